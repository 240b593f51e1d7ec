"""When a curve matters: the probability of each time, and the stretches of probable times."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from ...arrays import Floats, block_starts
from .signals import select_at_fdr
from .slopes import Slope, Sums

_PRIOR = 0.25  # That a smooth β matters at a given time. With no evidence it must not be listed.


class Stretch(NamedTuple):
    """The ``times`` of a curve's grid, with the mean of their probabilities."""

    curve: int
    times: slice
    probability: float


def time_probabilities(slope: Slope) -> Floats:
    """That the curve's value at each time has an effect.

    A curved or a joint effect has one at all times. A window has one at its own, which counts for
    less where it is below half its height. A smooth β is nowhere exactly 0, so it counts for as
    much as the data show it to differ from 0.
    """
    models, g, T = slope.draws.models, slope.g, len(slope.basis.grids[slope.g])
    has_none = np.ones((len(models.inclusions), T))
    reach: Floats
    for block in models.blocks_of(g).tolist():
        if block == g:
            reach = _differs_from_zero(slope.smooth_sums)
        elif block in slope.windows:
            heights = slope.windows[block] / slope.windows[block].max(axis=1, keepdims=True)
            reach = np.minimum(2 * heights.max(axis=0), 1)
        else:
            reach = np.ones(1)
        has_none *= 1 - np.outer(models.inclusions[:, block], reach)
    return 1 - has_none.mean(axis=0)


def _differs_from_zero(sums: Sums) -> Floats:
    """By the ratio of Savage and Dickey, if β(t) is either 0 or about as large as elsewhere."""
    if sums.n_models == 0:
        return np.array([_PRIOR])
    typical = np.sqrt(np.mean(sums.squares) / sums.n_models)
    log_bayes_factors = np.log(sums.scale / typical) + (sums.mean / sums.scale) ** 2 / 2
    return np.asarray(expit(logit(_PRIOR) + log_bayes_factors))


def stretches(
    probabilities: Sequence[Floats], betas: Sequence[Floats], fdr: float
) -> Iterator[Stretch]:
    """Runs of times that are more probable than not, and in which β keeps its sign.

    Among the times of all curves together, a share of at most ``fdr`` is expected to be false.
    """
    pooled = np.concatenate(probabilities)
    is_chosen = np.isin(np.arange(len(pooled)), select_at_fdr(pooled, fdr)) & (pooled > 0.5)
    starts = block_starts(np.array(list(map(len, probabilities))))
    for g, chosen in enumerate(np.split(is_chosen, starts[1:-1])):
        start = 0
        for sign, run in groupby(np.where(betas[g] < 0, -1, 1) * chosen):
            times = slice(start, start := start + len(list(run)))
            if sign:
                yield Stretch(g, times, float(probabilities[g][times].mean()))
