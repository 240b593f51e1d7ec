"""``precision``: replicate each cell until its Monte Carlo errors are below their bounds.

A cell is looked at after fixed numbers of replications, and each look uses just that many rows.
So where it stops depends neither on the workers, nor on interruptions, nor on further stored rows.
All its methods get the same replications, and so stay paired.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import pandas as pd

from ffasm_core.errors import UserError, note, suggestion

from ..storage.conflicts import listed
from ..storage.labels import series_names
from ..storage.store import NUMBER, OUTCOME_FIELDS, Store
from ..study.plan import Cell, Job
from .runner import AlwaysFails, compute

# Of rows and the names of their factors: a table of method, estimand, measure, value and mc_se.
Performance = Callable[[pd.DataFrame, list[str]], pd.DataFrame]

_FIRST_LOOK = 20  # With fewer, the error is itself too uncertain to stop on.
_GROWTH = 1.25
_SHARES = ("coverage", "bias_eliminated_coverage", "rejection_rate")


@dataclass(frozen=True)
class _Error:
    """The Monte Carlo error of one series. ``share`` is the value, if that is a share of fits."""

    series: str
    mc_se: float
    count: int
    share: float | None = None

    @property
    def cautious(self) -> float:
        """A share of 20 in 20 has an error of 0. Agresti and Coull add two of each outcome."""
        if self.share is None or not math.isfinite(self.mc_se):
            return self.mc_se
        adjusted = (self.share * self.count + 2) / (self.count + 4)
        return max(self.mc_se, math.sqrt(adjusted * (1 - adjusted) / (self.count + 4)))


class Precision:
    """The bounds of one job."""

    def __init__(self, job: Job, performance: Performance) -> None:
        self.job, self._performance = job, performance

    def compute(self) -> None:
        """Add the rows that the bounds need."""
        first, *later = self._looks()
        failure = None
        try:
            compute(replace(self.job, replications=first))
        except AlwaysFails as error:  # The other methods go on.
            failure = error
        else:
            self._require_known_names(first)
        cells, reached = self.job.cells, first
        for count in later:
            cells = tuple(cell for cell in cells if not self._suffices(self._rows(cell), reached))
            if not cells:
                break
            with suppress(AlwaysFails):  # It may have worked in the cells that are done.
                compute(replace(self.job, cells=cells, replications=count), tell_stored=False)
            reached = count
        if failure:
            raise failure

    def replications(self, cell: Cell) -> int:
        """Where a cell has stopped."""
        rows = self._rows(cell)
        enough = (count for count in self._looks() if self._suffices(rows, count))
        return next(enough, self.job.replications)

    def shortfalls(self, cell: Cell, count: int) -> Iterator[tuple[str, str]]:
        """Each series that is not within a bound after ``count`` replications, and how."""
        rows = self._rows(cell)
        with_results = set(rows["method"][rows["status"] != "error"])
        yield from ((s.id, "every fit failed") for s in cell.series if s.id not in with_results)
        for name, bound in self.job.precision.items():
            errors = self._errors(rows, name, count)
            if not errors:
                yield cell.series[0].id, f"no method of this cell gives {name}"
            for error in errors:
                if not error.mc_se < bound:
                    yield error.series, f"{name} has error {error.mc_se:.3g}, not below {bound:g}"

    def _looks(self) -> list[int]:
        counts = [min(_FIRST_LOOK, self.job.replications)]
        while counts[-1] < self.job.replications:
            counts.append(min(math.ceil(_GROWTH * counts[-1]), self.job.replications))
        return counts

    def _suffices(self, rows: pd.DataFrame, count: int) -> bool:
        return all(
            error.cautious < bound
            for name, bound in self.job.precision.items()
            for error in self._errors(rows, name, count)
        )

    def _rows(self, cell: Cell) -> pd.DataFrame:
        """A cell's numbers. ``method`` holds the series, as a method's levels share a name."""
        store, tables = Store(self.job.output / "store"), []
        for series in cell.series:
            types = store.columns(series.id)
            numbers = [n for n, kind in types.items() if kind == NUMBER and n not in OUTCOME_FIELDS]
            if types:
                table = store.rows(series.id).select(["replication", "status", *numbers])
                tables.append(table.to_pandas(use_threads=False).assign(method=series.id))
        empty = pd.DataFrame(columns=["replication", "status", "method"])
        return pd.concat(tables, ignore_index=True) if tables else empty

    def _errors(self, rows: pd.DataFrame, name: str, count: int) -> list[_Error]:
        """Of a metric or else a measure, in the first ``count`` rows of each series with it."""
        rows = rows[(rows["replication"] < count) & (rows["status"] != "error")]
        if name in rows.columns.drop(["replication", "status", "method"]):
            given = rows.dropna(subset=name).groupby("method", sort=False)[name]
            return [_error_of_mean(str(series), values) for series, values in given]
        measures, counts = self._measures(rows), rows["method"].value_counts()
        is_named = (measures["measure"] == name) | (measures["name"] == name)
        found = measures.loc[is_named, ["method", "measure", "value", "mc_se"]]
        return [
            _Error(series, mc_se, counts[series], value if measure in _SHARES else None)
            for series, measure, value, mc_se in found.itertuples(index=False)
        ]

    def _measures(self, rows: pd.DataFrame) -> pd.DataFrame:
        if rows.empty:
            return pd.DataFrame(columns=["method", "measure", "value", "mc_se", "name"])
        measures = self._performance(rows, []).dropna(subset="value")
        names = zip(measures["estimand"], measures["measure"], strict=True)
        return measures.assign(name=[f"{estimand}.{measure}" for estimand, measure in names])

    def _require_known_names(self, count: int) -> None:
        unknown, known = set(self.job.precision), set()
        for cell in self.job.cells:
            rows = self._rows(cell)
            unknown = {name for name in unknown if not self._errors(rows, name, count)}
            if not unknown:
                return
            known |= {*rows.columns, *self._measures(rows)["measure"]}
        name, known = min(unknown), known - {"replication", "status", "method"} - unknown
        raise UserError(
            f"precision names {name!r}, which no method gave in the first {count} replications. "
            f"{suggestion(name, sorted(known))} Those rows are stored."
        )


def _error_of_mean(series: str, values: pd.Series) -> _Error:
    share = float(values.mean()) if values.isin([0, 1]).all() else None
    is_finite = values.abs().lt(math.inf).all()
    return _Error(series, float(values.sem()) if is_finite else math.nan, len(values), share)


def report_precision(bounds: list[Precision]) -> None:
    """Say how many replications the cells took, and which did not reach a bound."""
    names = series_names({s.id: s.settings for each in bounds for s in each.job.series})
    counts, lines, n_short = [], [], 0
    for precision in bounds:
        for cell in precision.job.cells:
            counts.append(count := precision.replications(cell))
            shortfalls = list(precision.shortfalls(cell, count))
            lines += [f"{names[s]}, {count:,} replications: {how}" for s, how in shortfalls]
            n_short += bool(shortfalls)
    taken = " to ".join(f"{count:,}" for count in sorted({min(counts), max(counts)}))
    if not lines:
        note(f"Every cell reached the precision, with {taken} replications.")
        return
    note(
        f"{n_short} of {len(counts)} cell(s) did not reach the precision:"
        f"{listed(lines, most=len(lines))}\nRaise replications, and the same command goes on."
    )
