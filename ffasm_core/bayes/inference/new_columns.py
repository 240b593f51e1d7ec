"""What a model leaves for columns that are in no block, such as those that a term may offer."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from .likelihood import Model


class NormalEquations(NamedTuple):
    """XᵀΣ⁻¹X and XᵀΣ⁻¹y, where σ²Σ is the covariance of y under the model."""

    information: Floats
    score: Floats


def normal_equations(model: Model, columns: Floats) -> NormalEquations:
    """Of some (n, c) columns."""
    likelihood = model.likelihood
    x = likelihood.working.whiten(columns.T)
    x = x - x @ likelihood.span @ likelihood.span.T
    on_axes = x @ likelihood.axes
    whitened = on_axes * likelihood.levels[model.level].root_precision
    explained = model.solve(model.z @ whitened.T)
    off_axes = x @ x.T - on_axes @ on_axes.T  # Neither y nor any block reaches there.
    information = off_axes + whitened @ whitened.T - explained.T @ explained
    return NormalEquations(information, np.asarray(whitened @ model.residual))


def leading_equations(model: Model, columns: Floats) -> NormalEquations:
    """Of (n, c) columns of the subjects, for the mix of predictors that they tell most of."""
    blocks = model.likelihood.blocks
    information, score = normal_equations(model, blocks.for_all_predictors(columns))
    if (d := blocks.n_predictors) == 1:
        return NormalEquations(information, score)
    score = score.reshape(-1, d)
    mix = np.linalg.eigh(score.T @ score)[1][:, -1]
    by_pair = information.reshape(len(score), d, len(score), d)
    return NormalEquations(np.einsum("ajbk,j,k->ab", by_pair, mix, mix), score @ mix)
