"""Always-kept covariates whose coefficients have no finite estimate.

No penalty holds them back. So if some combination x·b of them moves subjects only towards a
better fit, b runs to infinity. A linear program looks for such a b, which finds complete and
quasi-complete separation alike.
"""

import numpy as np
from scipy.optimize import LinearConstraint, milp

from ...arrays import Floats
from ...checks import listing
from ...curves.container import Curves
from ...families import Family
from ..scalars import Scalars

_FIRST_LOOK = 500  # Subjects.


def separating_covariates(
    scalars: Scalars, curves: Curves, y: Floats, family: Family
) -> str | None:
    directions = family.unbounded_directions(y)
    if not (scalars.kept.any() and directions.any()):
        return None
    columns = scalars.centred(curves)[:, scalars.kept_columns]
    columns /= columns.std(axis=0)
    if not _separates(columns, directions):
        return None
    names = dict.fromkeys(scalars.kept_column_names[_culprits(columns, directions)])
    what = "the classes" if family.has_classes else "subjects whose y is 0 from the rest"
    return (
        f"the always-kept covariate {listing(names)} separates {what}, wholly or in part, so the "
        "size of its coefficient is arbitrary; merge its rare levels, or take it out of `keep` "
        "and set penalty='lasso'"
    )


def _culprits(columns: Floats, directions: Floats) -> list[int]:
    """The columns that separate alone, or else a set that does so and has none to spare."""
    everything = list(range(columns.shape[1]))
    if alone := [j for j in everything if _separates(columns[:, [j]], directions)]:
        return alone
    needed = everything
    for j in everything:
        others = [k for k in needed if k != j]
        if _separates(columns[:, others], directions):
            needed = others
    return needed


def _separates(columns: Floats, directions: Floats) -> bool:
    """Whether these (n, k) columns do, with an intercept."""
    design = np.column_stack([np.ones(len(columns)), columns])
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
