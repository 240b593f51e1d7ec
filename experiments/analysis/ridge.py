"""The yardsticks that select nothing: ridge on the points of all curves, and the kept scalars.

The former is the studies' ridge, given also scalar covariates, weights, an offset and groups.
"""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np
from sklearn.preprocessing import StandardScaler

from ffasm_core import Curves
from ffasm_core.arrays import Floats
from ffasm_core.curves.splines import fit_spline
from ffasm_core.estimators.training import Training
from ffasm_core.families import Family
from ffasm_core.penalized.design import Regression
from ffasm_core.penalized.splits import Split, family_folds

from ..simulation.rivals.points import principal_axes, tabulate
from ..simulation.rivals.ridge_path import (
    RELATIVE_ALPHAS,
    TUNING_FOLDS,
    RidgeFit,
    ridge_path,
    tuned_ridge,
)
from .choices import Choices

_MOST_COMPONENTS = 400  # Of the columns. Ridge shrinks the last ones most, and they cost much.
_SLIGHT_ALPHA = np.array([0.1])  # Of standardised columns; a tenth of one subject's information.


def predict_by_ridge(
    training: Training, new: Curves, family: Family, keep: Collection[str], seed: int
) -> Floats:
    """The linear predictor of the ``new`` subjects, without their offset."""
    kept, penalized = _columns(training.curves, new, keep)
    y = training.response.values
    splits = family_folds(
        TUNING_FOLDS, y, family, seed, training.groups, training.times, training.laps
    )

    def solve(regression: Regression, family: Family, splits: list[Split]) -> RidgeFit:
        return tuned_ridge(regression, family, splits, RELATIVE_ALPHAS, _MOST_COMPONENTS)[0]

    return _new_z(training, kept, penalized, family, splits, solve)


def predict_by_kept_scalars(
    training: Training, new: Curves, family: Family, keep: Collection[str]
) -> Floats:
    """The same from those alone, by a fit whose penalty only keeps a rare level finite."""
    kept, _ = _columns(training.curves, new, keep)

    def solve(regression: Regression, family: Family, splits: list[Split]) -> RidgeFit:
        return next(ridge_path(regression, family, _SLIGHT_ALPHA, np.arange(len(regression.y))))

    return _new_z(training, kept[:, :0], kept, family, [], solve)


def _new_z(
    training: Training,
    kept: Floats,
    penalized: Floats,
    family: Family,
    splits: list[Split],
    solve: Callable[[Regression, Family, list[Split]], RidgeFit],
) -> Floats:
    """The columns have a row for each training subject, and then for each new one."""
    n, free = len(training.curves), np.column_stack([np.ones(len(kept)), kept])
    regression = Regression(
        penalized[:n],
        np.array([penalized.shape[1]]),
        free[:n],
        training.response.values,
        sample_weight=training.sample_weight,
        offset=training.offset,
    )
    if not family.has_predictor_per_class:
        fit = solve(regression, family, splits)
        return free[n:] @ fit.free_coef + penalized[n:] @ fit.coef
    choices = Choices.among(regression.y)
    axes = principal_axes(penalized[:n], _MOST_COMPONENTS // (choices.n_classes - 1))
    on_axes = replace(regression, penalized=penalized[:n] @ axes, sizes=np.array([axes.shape[1]]))
    fit = solve(choices.regression(on_axes), choices.family, choices.splits(splits))
    coef, free_coef = choices.by_class(fit.coef), choices.by_class(fit.free_coef[1:])
    return free[n:] @ free_coef.T + penalized[n:] @ axes @ coef.T


def _columns(training: Curves, new: Curves, keep: Collection[str]) -> tuple[Floats, Floats]:
    """The free and the penalised columns, for the training subjects and then the new ones.

    They are standardised on the former, and each covariate has the same total variance.
    """
    points, table = tabulate(training)
    blocks, sizes = [np.vstack([table, points.transform(new)])], list(points.sizes)
    is_free = [False] * len(sizes)
    scalars = np.vstack([training.scalars, new.scalars])
    for name, values in zip(training.scalar_names, scalars.T, strict=True):
        if (size := training.adjustments.get(name)) is not None:
            blocks.append(fit_spline(values[: len(training)], size, None).columns(values))
        elif n_levels := len(training.scalar_levels.get(name, ())):
            blocks.append(values[:, None] == np.arange(1, n_levels))
        else:
            blocks.append(values[:, None])
        sizes.append(blocks[-1].shape[1])
        is_free.append(name in keep)
    raw = np.hstack(blocks)
    scaler = StandardScaler().fit(raw[: len(training)])
    columns = scaler.transform(raw) / np.sqrt(np.repeat(sizes, sizes))
    free = np.repeat(is_free, sizes)
    return columns[:, free], columns[:, ~free]
