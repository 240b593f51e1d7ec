"""Warnings of wild values in the response, the curves and the scalar covariates."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from ...arrays import Floats
from ...checks import DataWarning, Diagnosis
from ...curves.container import Curves
from ...curves.wild import Outlier, find_wild

_MOST_NAMED = 3


class WildValueWarning(Diagnosis, DataWarning):
    """Some ``subjects`` have wild values in one ``part`` of the data.

    ``problem`` is the text without its advice.
    """

    part: Literal["y", "scalar", "curve"]
    subjects: list[object]
    problem: str


def wild_response(y: Floats, subjects: Sequence[object]) -> WildValueWarning | None:
    outliers = list(find_wild(y[None, :, None], np.zeros(1), n_covariates=1))
    advice = "correct it if it is wrong, or leave the subject out"
    return _warning("y", outliers, subjects, None, advice)


def wild_scalars(curves: Curves) -> WildValueWarning | None:
    is_number = [name not in curves.scalar_levels for name in curves.scalar_names]
    names = tuple(name for name in curves.scalar_names if name not in curves.scalar_levels)
    outliers = list(find_wild(curves.scalars.T[is_number, :, None], np.zeros(1), len(names)))
    advice = "check its value and unit, or leave the subject out"
    return _warning("scalar", outliers, curves.subjects, names, advice)


def wild_curves(curves: Curves) -> WildValueWarning | None:
    outliers: list[Outlier] = []
    first = 0
    for panel in curves.panels:
        outliers += find_wild(panel.values, panel.times, len(curves.names), first)
        first += len(panel)
    advice = "check its values and unit, and mark a missing value with NaN"
    return _warning("curve", outliers, curves.subjects, curves.names, advice)


def _warning(
    part: str,
    outliers: list[Outlier],
    subjects: Sequence[object],
    covariates: Sequence[str] | None,
    advice: str,
) -> WildValueWarning | None:
    if not outliers:
        return None
    cases = []
    for outlier in outliers:
        where = "" if covariates is None else f" in {covariates[outlier.covariate]!r}"
        cases.append(f"subject {str(subjects[outlier.subject])!r}{where} ({outlier.value:g})")
    what = "y" if covariates is None else f"a {part}"
    problem = f"{what} is far from all the rest for {_first_few(cases)}"
    wild = list(dict.fromkeys(subjects[outlier.subject] for outlier in outliers))
    return WildValueWarning(f"{problem}; {advice}", part=part, subjects=wild, problem=problem)


def _first_few(cases: list[str]) -> str:
    rest = f" and {len(cases) - _MOST_NAMED} more" if len(cases) > _MOST_NAMED else ""
    return ", ".join(cases[:_MOST_NAMED]) + rest
