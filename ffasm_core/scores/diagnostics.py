"""Errors and warnings about curves that cannot be scored as they are."""

import warnings
from collections.abc import Mapping

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..checks import DataWarning, Diagnosis, is_integer, listing
from ..curves.container import Curves
from ..curves.panel import Panel
from ..curves.points import TOLERATED_OVERHANG

# The share of the fitted range that new times must reach to pass without a warning. Without a
# model of what was not observed, the rest is held at the end values, and intervals do not widen.
_LEAST_OVERLAP, _LEAST_OVERLAP_UNMODELLED = 0.1, 0.5


class UnusableCurvesWarning(Diagnosis, DataWarning):
    """Some of the ``subjects`` have too few points in some of the ``covariates``."""

    covariates: list[str]
    subjects: list[object]


def require_no_infinity(panel: Panel, names: tuple[str, ...]) -> None:
    if infinite := [names[g] for g in np.flatnonzero(np.isinf(panel.values).any(axis=(1, 2)))]:
        raise ValueError(f"covariate {listing(infinite)} holds infinity; mark a gap with NaN")


def report_unusable_curves(
    curves: Curves, counts: Ints, unusable: Mask, modelled: bool, n_components: float | str
) -> None:
    """Say what a fit had to leave out, given each covariate's count of components.

    ``unusable`` and ``modelled`` are as for ``warn_of_unusable_curves``.
    """

    def warn(marked: Mask, problem: str) -> None:
        if marked.any():
            names = listing(curves.names[g] for g in np.flatnonzero(marked))
            warnings.warn(f"covariate {names} {problem}", DataWarning, stacklevel=2)

    missing, constant = np.asarray(unusable.all(axis=1)), counts == 0
    if constant.all():
        raise ValueError("no curve varies between subjects: all are constant or missing")
    warn(missing, "is missing, or has too few points, for every subject, and cannot be selected")
    warn(constant & ~missing, "is constant across subjects, and cannot be selected")
    warn_of_unusable_curves(unusable & ~missing[:, None], modelled, curves.names, curves)
    if is_integer(n_components):
        too_few = ~constant & (counts < int(n_components))
        warn(too_few, f"has fewer than the {n_components} components asked for")


def warn_of_unusable_curves(
    unusable: Mask, modelled: bool, names: tuple[str, ...], curves: Curves
) -> None:
    """Name the curves, in a (G, n) mask, that had no point, or too few if not ``modelled``."""
    if not unusable.any():
        return
    covariates = [names[g] for g in np.flatnonzero(unusable.any(axis=1))]
    subjects = [curves.subjects[i] for i in np.flatnonzero(unusable.any(axis=0))]
    if modelled:
        problem, remedy = "no point", "filled in from the mean curve and the other covariates"
    else:
        problem, remedy = "too few points to smooth", "replaced by the mean curve"
    text = (
        f"covariate {listing(covariates, 4)} has {problem} for subject {listing(subjects, 4)}; "
        f"{unusable.sum()} curve(s) were {remedy}"
    )
    warning = UnusableCurvesWarning(text, covariates=covariates, subjects=subjects)
    warnings.warn(warning, stacklevel=2)


def check_new_times(
    panels: Mapping[str, tuple[Panel, Floats]], modelled: bool, refuse_disjoint: bool
) -> None:
    """Compare the times of each named covariate's new curves with its fitted grid."""
    least_overlap = _LEAST_OVERLAP if modelled else _LEAST_OVERLAP_UNMODELLED
    disjoint, overhanging, narrow = {}, {}, {}
    for name, (panel, grid) in panels.items():
        times = np.broadcast_to(panel.times, panel.values.shape)[~np.isnan(panel.values)]
        if times.size == 0:
            continue
        first, last, span = times.min(), times.max(), grid[-1] - grid[0]
        ranges = f"from {first:g} to {last:g}, and the model from {grid[0]:g} to {grid[-1]:g}"
        overlap = (min(last, grid[-1]) - max(first, grid[0])) / span
        overhangs = max(grid[0] - first, last - grid[-1]) > TOLERATED_OVERHANG * span
        if overhangs and overlap < 0 and refuse_disjoint:
            disjoint[name] = ranges
        elif overlap < least_overlap:
            narrow[name] = ranges
        elif overhangs:
            overhanging[name] = ranges

    def describe(found: Mapping[str, str], problem: str) -> str:
        name, ranges = next(iter(found.items()))
        return f"the new times of covariate {listing(found, 4)} {problem}: {name!r} runs {ranges}"

    advice = "; check the unit and the origin of the times"
    if disjoint:
        raise ValueError(describe(disjoint, "lie outside the fitted range") + advice)
    if narrow:
        message = describe(narrow, "cover little of the fitted range") + advice
        warnings.warn(message, DataWarning, stacklevel=2)
    if overhanging:
        message = describe(overhanging, "go beyond the fitted range") + ", so it ignores the rest"
        warnings.warn(message, DataWarning, stacklevel=2)
