"""Coefficients that have no finite estimate: all of a model's, or those of always-kept covariates.

No penalty holds the latter back. So if some combination x·b of them moves subjects only towards a
better fit, b runs to infinity. A linear program looks for such a b, which finds complete and
quasi-complete separation alike.
"""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import LinearConstraint, milp

from ...arrays import Floats, Ints
from ...checks import SeparationWarning, listing
from ...curves.container import Curves
from ...families import Cox, Family
from ..scalars import Scalars

_FIRST_LOOK = 500  # Subjects.


def warn_if_separated(family: Family, y: Floats, z: Floats) -> None:
    """A penalty or a prior keeps such a z finite, but the data set no limit to its size."""
    if not family.separates(y, z):
        return
    what, predictions = "separates the two classes", "probabilities"
    if isinstance(family, Cox):
        what, predictions = "orders the events", "survival curves"
    warnings.warn(
        f"the model {what} perfectly, so the size of its coefficients is arbitrary and "
        f"its {predictions} may be too extreme",
        SeparationWarning,
        stacklevel=3,
    )


def separating_covariates(
    scalars: Scalars, curves: Curves, y: Floats, family: Family
) -> str | None:
    is_cox = isinstance(family, Cox)
    if not (scalars.kept.any() and (is_cox or family.unbounded_directions(y).any())):
        return None
    columns = scalars.centred(curves)[:, scalars.kept_columns]
    columns /= columns.std(axis=0)
    if is_cox:  # An intercept cancels in each comparison.
        higher, lower, directions = _comparisons(y)
        columns = columns[higher] - columns[lower]
        what = "the earlier events from those who outlive them"
    else:
        directions = family.unbounded_directions(y)
        what = "the classes" if family.has_classes else "subjects whose y is 0 from the rest"
    separates = partial(_separates, directions=directions, intercept=family.has_intercept)
    if not separates(columns):
        return None
    names = dict.fromkeys(scalars.kept_column_names[_culprits(columns, separates)])
    return (
        f"the always-kept covariate {listing(names)} separates {what}, wholly or in part, so the "
        "size of its coefficient is arbitrary; merge its rare levels, or take it out of `keep` "
        "and set penalty='lasso'"
    )


def _comparisons(y: Floats) -> tuple[Ints, Ints, Floats]:
    """Pairs of subjects, and 1 if the first's z may rise above the second's or 0 if they must tie.

    The partial likelihood rises for ever along a b that gives each event the highest x·b of those
    at risk. It is enough to compare each subject with one event of the last time at which it was
    at risk, and each such event with the next.
    """
    times, events = y[:, 0], np.flatnonzero(y[:, 1])
    event_times, firsts = np.unique(times[events], return_index=True)
    leaders = events[firsts]
    at_risk = np.flatnonzero(times >= event_times[0])
    own_leaders = leaders[np.searchsorted(event_times, times[at_risk], side="right") - 1]
    directions = np.append(1 - y[at_risk, 1], np.ones(len(leaders) - 1))
    return np.append(own_leaders, leaders[:-1]), np.append(at_risk, leaders[1:]), directions


def _culprits(columns: Floats, separates: Callable[[Floats], bool]) -> list[int]:
    """The columns that separate alone, or else a set that does so and has none to spare."""
    everything = list(range(columns.shape[1]))
    if alone := [j for j in everything if separates(columns[:, [j]])]:
        return alone
    needed = everything
    for j in everything:
        others = [k for k in needed if k != j]
        if separates(columns[:, others]):
            needed = others
    return needed


def _separates(columns: Floats, directions: Floats, intercept: bool = True) -> bool:
    """Whether these (n, k) columns do, with an intercept if there is one."""
    design = np.column_stack([np.ones(len(columns)), columns]) if intercept else columns
    if (step := len(design) // _FIRST_LOOK) > 1:
        # Where some subjects fix every coefficient, more subjects cannot set one free.
        full_rank = np.linalg.matrix_rank(design[::step]) == design.shape[1]
        if full_rank and not _has_unbounded_direction(design[::step], directions[::step]):
            return False
    return _has_unbounded_direction(design, directions)


def _has_unbounded_direction(design: Floats, directions: Floats) -> bool:
    """Maximise the subjects' total move, when each may move by 0 to 1 in its own direction."""
    moves = design * np.where(directions == 0, 1, directions)[:, None]
    limits = LinearConstraint(moves, 0, np.abs(directions))
    best = milp(-moves.sum(axis=0), constraints=limits, bounds=(-np.inf, np.inf))
    # Any move can be scaled until one subject's is 1, so the maximum is 0 or at least 1.
    return bool(best.success and -best.fun > 0.5)
