"""How well a model predicts each subject from the others."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from .likelihood import Model

LEAST_LEFT = 1e-8


class HeldOut(NamedTuple):
    """The errors of prediction, and the variances of the predictions themselves."""

    errors: Floats
    variances: Floats


def residuals_and_leverage(model: Model) -> tuple[Floats, Floats]:
    """Each row's residual times its root weight, and how far its own value moves its fit."""
    likelihood = model.likelihood
    y, leverage = likelihood.level_by_row(model.level)
    blocks = [
        likelihood.prior_root(block, choice).T @ likelihood.block_by_row(block, model.level)
        for block, choice in model.members.items()
    ]
    z = np.concatenate([np.empty((0, len(y))), *blocks])
    root = model.solve(z)
    leverage = leverage + np.einsum("ij,ij->j", root, root) + likelihood.working.dependence.leverage
    return y - model.mean @ z, leverage


def leave_one_out(model: Model) -> HeldOut:
    """Of a row that counts for several subjects, one is left out."""
    working, blocks = model.likelihood.working, model.likelihood.blocks
    residuals, leverage = residuals_and_leverage(model)
    share = 1 / np.maximum(blocks.copies, 1)
    left = np.maximum(1 - share * leverage, LEAST_LEFT)
    errors = residuals / left / working.root_weights
    variances = model.noise_variance * (1 / left - 1) / working.root_weights**2 / share
    return HeldOut(errors, variances)


def residuals_along(model: Model, combine: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    """For some combinations of the whitened subjects: their residuals, and their leverage."""
    residuals, root = residuals_and_hat_root(model, combine)
    return residuals, np.einsum("ij,ij->j", root, root)


def residuals_and_hat_root(
    model: Model, combine: Callable[[Floats], Floats]
) -> tuple[Floats, Floats]:
    """The same, with an R whose RᵀR is the hat matrix in place of its diagonal."""
    likelihood = model.likelihood
    root_precision = likelihood.levels[model.level].root_precision
    span, axes = combine(likelihood.span.T), combine(likelihood.axes.T)
    is_standing = root_precision < 1
    of_standing = axes[is_standing] * np.sqrt(1 - root_precision[is_standing, None] ** 2)
    root = np.vstack([span, of_standing, model.solve(model.z * root_precision @ axes)])
    return (root_precision * model.residual) @ axes, root
