"""A folder's rows as numbers, read one series at a time so that memory stays flat."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa

from ffasm_core.errors import UserError, suggestion

from ..simulation import tallies
from ..storage.catalog import settings_to_report, stored_series
from ..storage.labels import factor_columns
from ..storage.provenance import Provenance
from ..storage.rows import RowFile
from ..storage.store import NUMBER
from ..study.settings import Settings, identify
from .design import METHOD, Design
from .performance import estimand_names, is_estimand_column, performance
from .statistics import MetricValues

USUAL_LEVEL = 0.95
PERFORMANCE_COLUMNS = ["series", "estimand", "measure", "value", "mc_se"]

Numbers = dict[str, MetricValues]  # Of one series, by metric.


class StudyRows:
    """``metrics`` are the columns that are neither tallies nor parts of an estimand.

    reference, level : the method for relative precision, and the intervals' nominal coverage.
    """

    def __init__(
        self, output: Path, reference: str | None = None, level: float = USUAL_LEVEL
    ) -> None:
        self.reference, self.level = reference, level
        self.file, self.provenance = RowFile(output), Provenance.read(output)
        self.stored = stored_series(self.file.settings, self.provenance)
        settings = settings_to_report(self.stored)
        data = {series: _data_key(one) for series, one in settings.items()}
        self.design = Design(factor_columns(settings, self.file.metrics), settings, data)
        self.estimands = list(estimand_names(self.file.metrics))
        self.metrics = [
            name
            for name in self.file.metrics
            if name not in tallies.COLUMNS and not is_estimand_column(name)
        ]
        # The series that got the same data sets, by their key.
        self.cells: dict[str, list[str]] = {}
        for series, key in data.items():
            self.cells.setdefault(key, []).append(series)
        methods = set(self.design.levels(METHOD).values())
        if reference is not None and reference not in methods:
            raise UserError(f"there is no method {reference!r}. {suggestion(reference, methods)}")

    def read_cell(self, key: str) -> dict[str, pa.Table]:
        return {series: self.file.read(series) for series in self.cells[key]}

    def performance(self) -> pd.DataFrame:
        measured = [self.measure_cell(self.read_cell(key)) for key in self.cells]
        return stacked(measured, PERFORMANCE_COLUMNS)

    def measure_cell(self, cell: Mapping[str, pa.Table]) -> pd.DataFrame:
        """The performance measures of the series of one cell."""
        keys = self.design.keys.loc[list(cell)].rename_axis("series")
        factors = [
            name for name in keys.columns.drop(METHOD) if keys[name].nunique(dropna=False) > 1
        ]
        keys = keys[[*factors, METHOD]].reset_index()
        frames = [estimand_rows(rows).assign(series=series) for series, rows in cell.items()]
        rows = pd.concat(frames, ignore_index=True).merge(keys)
        if not estimand_names(rows.columns):
            return pd.DataFrame(columns=PERFORMANCE_COLUMNS)
        sits_out = self.reference is not None and self.reference not in set(keys[METHOD])
        found = performance(rows, factors, None if sits_out else self.reference, self.level)
        if sits_out:
            found = found[found["measure"] != "relative_precision"]
        return found.merge(keys)[PERFORMANCE_COLUMNS]


def _data_key(settings: Settings) -> str:
    same_data = [settings[key] for key in ("scenario", "protocol", "seed", "case")]
    return identify([*same_data, settings["code"]["ffasm"], settings["code"]["scenario"]])


def estimand_rows(rows: pa.Table) -> pd.DataFrame:
    names = ["replication", "status", *filter(is_estimand_column, rows.schema.names)]
    return rows.select(names).to_pandas(use_threads=False)


def metric_values(rows: pa.Table, metrics: Sequence[str]) -> Numbers:
    replications, numbers = rows["replication"].to_numpy(), {}
    types = dict(zip(rows.schema.names, rows.schema.types, strict=True))
    for name in metrics:
        if types.get(name) == NUMBER:
            is_given = rows[name].is_valid().to_numpy()
            numbers[name] = MetricValues(replications[is_given], rows[name].to_numpy()[is_given])
    return numbers


def stacked(tables: Sequence[pd.DataFrame], columns: Sequence[str]) -> pd.DataFrame:
    """pandas 2 warns when it joins an empty table to another."""
    filled = list(filter(len, tables))
    return pd.concat(filled, ignore_index=True) if filled else pd.DataFrame(columns=columns)
