"""Ridge regression on the points of all curves: the yardstick that selects nothing.

It is the studies' ridge, given also scalar covariates, weights, an offset and groups.
"""

from collections.abc import Collection

import numpy as np
from sklearn.preprocessing import StandardScaler

from ffasm_core import Curves
from ffasm_core.arrays import Floats
from ffasm_core.curves.splines import fit_spline
from ffasm_core.estimators.training import Training
from ffasm_core.families import Family
from ffasm_core.penalized.design import Regression
from ffasm_core.penalized.splits import family_folds

from ..simulation.rivals.points import tabulate
from ..simulation.rivals.ridge_path import RELATIVE_ALPHAS, TUNING_FOLDS, tuned_ridge

_MOST_COMPONENTS = 400  # Of the columns. Ridge shrinks the last ones most, and they cost much.


def predict_by_ridge(
    training: Training, new: Curves, family: Family, keep: Collection[str], seed: int
) -> Floats:
    """The linear predictor of the ``new`` subjects, without their offset."""
    n, y = len(training.curves), training.response.values
    kept, penalized = _columns(training.curves, new, keep)
    free = np.column_stack([np.ones(len(kept)), kept])
    regression = Regression(
        penalized[:n],
        np.array([penalized.shape[1]]),
        free[:n],
        y,
        sample_weight=training.sample_weight,
        offset=training.offset,
    )
    splits = family_folds(
        TUNING_FOLDS, y, family, seed, training.groups, training.times, training.laps
    )
    fit, _ = tuned_ridge(regression, family, splits, RELATIVE_ALPHAS, _MOST_COMPONENTS)
    return free[n:] @ fit.free_coef + penalized[n:] @ fit.coef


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
