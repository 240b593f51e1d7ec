"""How well a model predicts each subject, and each group, from the others."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from .likelihood import Model

_LEAST_LEFT = 1e-8
_WORTH_A_VARIANCE = 0.5  # In log likelihood. For a smaller gain, no variance is added.


class HeldOut(NamedTuple):
    """The errors of prediction, and the variances of the predictions themselves."""

    errors: Floats
    variances: Floats


def residuals_and_leverage(model: Model) -> tuple[Floats, Floats]:
    """Each row's residual times its root weight, and how far its own value moves its fit."""
    working = model.likelihood.working
    residuals, leverage = _along(model, working.decorrelate)
    return residuals, leverage + working.group_leverage


def leave_one_out(model: Model) -> HeldOut:
    """Of a row that counts for several subjects, one is left out."""
    working, blocks = model.likelihood.working, model.likelihood.blocks
    residuals, leverage = residuals_and_leverage(model)
    share = 1 / np.maximum(blocks.copies, 1)
    left = np.maximum(1 - share * leverage, _LEAST_LEFT)
    errors = residuals / left / working.root_weights
    variances = model.noise_variance * (1 / left - 1) / working.root_weights**2 / share
    return HeldOut(errors, variances)


def group_errors(model: Model) -> HeldOut:
    """Each group's intercept as its own rows tell it, and the variance of that estimate."""
    working = model.likelihood.working
    assert working.group_effect is not None
    totals, explained = _along(model, lambda rows: working.decorrelate(rows) @ working.membership)
    at_most = working.group_weights * working.kept_of_groups
    information = np.maximum(at_most - explained, _LEAST_LEFT * at_most)
    variances = np.maximum(1 / information - working.group_effect.ratio, 1 / working.group_weights)
    return HeldOut(totals / information, model.noise_variance * variances)


def excess_variance(held_out: HeldOut) -> float:
    """The variance, perhaps 0, that best explains how far the errors exceed their variances."""
    squares, variances = held_out.errors**2, held_out.variances
    least = np.quantile(variances, 0.1) / 100
    options = np.append(0.0, np.geomspace(least, max(squares.max(), least), 300))
    totals = options[:, None] + variances
    fits = -np.sum(squares / totals + np.log(totals), axis=1) / 2
    return float(options[fits.argmax()]) if fits.max() > fits[0] + _WORTH_A_VARIANCE else 0.0


def _along(model: Model, combine: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    """For some combinations of the whitened subjects: their residuals, and their leverage."""
    likelihood = model.likelihood
    root_precision = likelihood.levels[model.level].root_precision
    span, axes = combine(likelihood.span.T).T, combine(likelihood.axes.T).T
    leverage = (
        np.sum(span**2, axis=1)
        + axes**2 @ (1 - root_precision**2)
        + np.sum(model.solve(model.z * root_precision @ axes.T) ** 2, axis=0)
    )
    return axes @ (root_precision * model.residual), leverage
