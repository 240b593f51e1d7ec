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

from ...arrays import Floats
from ...checks import Diagnosis, SeparationWarning, listing
from ...curves.container import Curves
from ...families import Family
from ..predictor import Predictor
from ..scalars import Scalars

_SCREENING_ROWS = 500


class KeptSeparationWarning(Diagnosis, SeparationWarning):
    """Always-kept ``covariates`` separate the response. ``problem`` is the text without advice."""

    covariates: list[str]
    problem: str


class StoppedShortWarning(Diagnosis, SeparationWarning):
    """Tuning passed over a better, saturated fit. ``problem`` is the text without advice."""

    problem: str


def warn_if_separated(family: Family, y: Floats, z: Floats) -> None:
    """A penalty or a prior keeps such a z finite, but the data set no limit to its size."""
    if not family.separates(y, z):
        return
    warnings.warn(
        f"the model {family.words.perfect_fit} perfectly, so the size of its coefficients is "
        f"arbitrary and its {family.words.predictions} may be too extreme",
        SeparationWarning,
        stacklevel=3,
    )


def stopped_short(model: Predictor, family: Family) -> StoppedShortWarning | None:
    """Either rule takes a λ within a standard error of the best, but for a saturated fit."""
    if (tuning := getattr(model, "tuning_", None)) is None:
        return None
    lowest = np.argmin(tuning.errors)
    chosen, least = tuning.errors[tuning.best], tuning.errors[lowest]
    margin = np.maximum(tuning.standard_errors[tuning.best], tuning.standard_errors[lowest])
    is_clearly_worse = chosen > least + margin  # False too if nothing was tuned, and these are NaN.
    if not is_clearly_worse:
        return None
    problem = (
        f"tuning passed over a model that {family.words.perfect_fit} perfectly, as its "
        f"coefficients have no finite size. But its held-out deviance is {least:.2g}, against "
        f"{chosen:.2g} for the chosen model, which may therefore lack covariates that matter"
    )
    advice = "BayesFFASM keeps such coefficients finite"
    return StoppedShortWarning(f"{problem}; {advice}", problem=problem)


def separating_covariates(
    scalars: Scalars, curves: Curves, y: Floats, family: Family
) -> KeptSeparationWarning | None:
    if not scalars.kept.any():
        return None
    columns = scalars.centred(curves)[:, scalars.kept_columns]
    columns, directions = family.contrasts(y, columns / columns.std(axis=0))
    if not directions.any():
        return None
    separates = partial(_separates, directions=directions, intercept=family.has_intercept)
    if not separates(columns):
        return None
    names = list(dict.fromkeys(scalars.kept_column_names[_separating_columns(columns, separates)]))
    problem = (
        f"the always-kept covariate {listing(names)} separates {family.words.separated}, wholly "
        "or in part, so the size of its coefficient is arbitrary"
    )
    advice = "merge its rare levels, or take it out of `keep` and set penalty='lasso'"
    return KeptSeparationWarning(f"{problem}; {advice}", covariates=names, problem=problem)


def _separating_columns(columns: Floats, separates: Callable[[Floats], bool]) -> list[int]:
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
    if (step := len(design) // _SCREENING_ROWS) > 1:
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
