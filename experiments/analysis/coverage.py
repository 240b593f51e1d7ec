"""How much of each curve was observed, and which of its values are wild."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ffasm_core import Curves
from ffasm_core.checks import counted, listing
from ffasm_core.curves.panel import Panel
from ffasm_core.curves.wild import find_wild

from .wording import amount, moment, percent

_MOST_NAMED = 3


@dataclass(frozen=True)
class WildValue:
    """A subject's wildest value in a curve, which is far from those of all other subjects."""

    covariate: str
    subject: str
    time: float
    value: float

    def __str__(self) -> str:
        return f"{self.subject!r} has {amount(self.value)} at time {moment(self.time)}"


@dataclass(frozen=True)
class CurveCoverage:
    """One covariate. ``n_gaps`` is 0 where the subjects have their ``own_times``."""

    name: str
    start: float
    end: float
    n_values: int
    n_gaps: int
    absent: list[str]  # The subjects without any value.
    lowest: float
    highest: float
    wild: list[WildValue]
    own_times: bool = False


def survey(curves: Curves) -> list[CurveCoverage]:
    named = zip(curves.names, curves.covariates(), strict=True)
    return [_cover(name, panel, curves) for name, panel in named]


def _cover(name: str, panel: Panel, curves: Curves) -> CurveCoverage:
    values, subjects = panel.values[0], [str(subject) for subject in curves.subjects]
    seen, times = ~np.isnan(values), np.broadcast_to(panel.times, values.shape)
    if not seen.any():
        return CurveCoverage(name, np.nan, np.nan, 0, 0, subjects, np.nan, np.nan, [])
    wild = []
    for found in find_wild(panel.values, panel.times, len(curves.names)):
        time = times[found.subject, np.argmax(values[found.subject] == found.value)]
        wild.append(WildValue(name, subjects[found.subject], time, found.value))
    return CurveCoverage(
        name,
        start=times[seen].min(),
        end=times[seen].max(),
        n_values=int(seen.sum()),
        n_gaps=int(np.sum(~seen)) if panel.times.ndim == 1 else 0,
        absent=[subjects[i] for i in np.flatnonzero(~seen.any(axis=1))],
        lowest=np.nanmin(values),
        highest=np.nanmax(values),
        wild=wild,
        own_times=panel.times.ndim > 1,
    )


def coverage_table(coverage: Sequence[CurveCoverage]) -> pd.DataFrame:
    """A row for each curve. The last two columns are there only if they have anything to say."""
    table = pd.DataFrame(
        {
            "Curve": curve.name,
            "From": moment(curve.start),
            "To": moment(curve.end),
            "Values": f"{curve.n_values:,}",
            "Gaps": _gaps(curve),
            "Lowest": amount(curve.lowest),
            "Highest": amount(curve.highest),
            "Subjects with no value": listing(curve.absent, _MOST_NAMED),
            "Wild values": _first_few(list(map(str, curve.wild))),
        }
        for curve in coverage
    )
    return table.loc[:, (table != "").any()]


def _gaps(curve: CurveCoverage) -> str:
    if curve.own_times:
        return "own times"
    return percent(curve.n_gaps / (curve.n_values + curve.n_gaps or np.nan))


def coverage_cautions(coverage: Sequence[CurveCoverage]) -> list[str]:
    """What the table shows, in a sentence or two."""
    sentences = []
    if wild := [value for curve in coverage for value in curve.wild]:
        cases = _first_few([f"{value} in {value.covariate!r}" for value in wild])
        sentences.append(
            f"Some values are far from all the rest, and can spoil the result: {cases}. Correct "
            "any that is wrong, or add --exclude-subject NAME. If it marks a missing value, add "
            "--missing and that value as the file writes it."
        )
    if lacking := [curve for curve in coverage if curve.absent]:
        n_subjects = len({subject for curve in lacking for subject in curve.absent})
        sentences.append(
            f"A whole curve is missing for {counted(n_subjects, 'subject')}, in "
            f"{listing([curve.name for curve in lacking], _MOST_NAMED)}. The fit estimates it "
            "from the other subjects and curves."
        )
    return sentences


def _first_few(cases: list[str]) -> str:
    rest = [f"and {len(cases) - _MOST_NAMED} more"] if len(cases) > _MOST_NAMED else []
    return "; ".join([*cases[:_MOST_NAMED], *rest])
