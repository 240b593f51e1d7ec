"""Errors and warnings about curves that cannot be scored as they are."""

import warnings

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..checks import DataWarning, is_integer, listing
from ..curves.container import Curves
from ..curves.panel import Panel

_TOLERATED_OVERHANG = 0.1  # Of the domain, for the time points of new subjects.


def require_no_infinity(panel: Panel, names: tuple[str, ...]) -> None:
    if infinite := [names[g] for g in np.flatnonzero(np.isinf(panel.values).any(axis=(1, 2)))]:
        raise ValueError(f"covariate {listing(infinite)} holds infinity; mark a gap with NaN")


def report_unusable_curves(
    curves: Curves, counts: Ints, too_sparse: Mask, n_components: float | str
) -> None:
    """Say what a fit had to leave out, given each covariate's count of components.

    ``too_sparse`` (G, n) marks the curves that had too few points to smooth.
    """

    def warn(marked: Mask, problem: str) -> None:
        if marked.any():
            names = listing(curves.names[g] for g in np.flatnonzero(marked))
            warnings.warn(f"covariate {names} {problem}", DataWarning, stacklevel=2)

    missing, constant = np.asarray(too_sparse.all(axis=1)), counts == 0
    if constant.all():
        raise ValueError("no curve varies between subjects: all are constant or missing")
    warn(missing, "is missing, or has too few points, for every subject, and cannot be selected")
    warn(constant & ~missing, "is constant across subjects, and cannot be selected")
    warn_of_sparse_curves(too_sparse & ~missing[:, None], curves.names, curves)
    if is_integer(n_components):
        too_few = ~constant & (counts < int(n_components))
        warn(too_few, f"has fewer than the {n_components} components asked for")


def warn_of_sparse_curves(too_sparse: Mask, names: tuple[str, ...], curves: Curves) -> None:
    """Name the curves, marked in a (G, n) mask, that were replaced by their covariate's mean."""
    for g in np.flatnonzero(too_sparse.any(axis=1)):
        subjects = listing(curves.subjects[i] for i in np.flatnonzero(too_sparse[g]))
        warnings.warn(
            f"covariate {names[g]!r} has too few points to smooth for subject {subjects}; "
            "its mean curve was used instead",
            DataWarning,
            stacklevel=2,
        )


def warn_of_times_off_the_grid(panel: Panel, grid: Floats, name: str) -> None:
    """Warn if new subjects were observed well outside the domain that was fitted."""
    if panel.is_on(grid):
        return
    times = np.broadcast_to(panel.times, panel.values.shape)[~np.isnan(panel.values)]
    margin = _TOLERATED_OVERHANG * (grid[-1] - grid[0])
    if times.size and (times.min() < grid[0] - margin or times.max() > grid[-1] + margin):
        warnings.warn(
            f"covariate {name!r} runs from {times.min():g} to {times.max():g}, but the model "
            f"covers only {grid[0]:g} to {grid[-1]:g} and ignores the rest",
            DataWarning,
            stacklevel=2,
        )
