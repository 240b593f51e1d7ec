"""Errors that drift from one subject to the next: an autoregression in continuous time.

It is added to each row's own noise, so steps may be uneven and subjects may share a time. With a
memory as long as the whole series it is all but a random walk. Its size and its memory are chosen
on a grid, by the marginal likelihood of a model.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from ...arrays import Floats, Ints
from ...penalized.design import free_span
from ..inference.coefficients import mean_of_standing
from ..inference.likelihood import Model
from ..inference.working import WorkingResponse
from .kalman import MovingLevel

_GRID_STEP = math.sqrt(2)
_SIZES = range(-32, 13)  # In steps of the grid, as are the memories.
_SHORTEST_MEMORY = -2
_COARSE = 6  # Steps between the points from which a search may start.
_WORTH_A_DRIFT, _WORTH_A_MOVE = 1.0, 0.2  # In log likelihood.


class Drift(NamedTuple):
    """A point of the grid."""

    size: int
    memory: int

    @property
    def innovation(self) -> float:
        """The variance that a usual step brings, as a multiple of that of a row's own noise."""
        return _GRID_STEP**self.size

    @property
    def reach(self) -> float:
        """The usual steps over which the correlation falls to 1/e."""
        return _GRID_STEP**self.memory

    @property
    def ratio(self) -> float:
        """The variance of the drift itself, in the unit of ``innovation``."""
        return self.innovation / -math.expm1(-2 / self.reach)


@dataclass(frozen=True)
class Timeline:
    """The rows in the ``order`` of their series and times.

    steps : from the row before, in usual steps. It is infinite at the start of a series.
    span : of all times, in usual steps.
    """

    order: Ints
    steps: Floats
    span: float

    @classmethod
    def of(cls, times: Floats, series: Ints | None) -> Self:
        series = np.zeros(len(times), np.intp) if series is None else series
        order = np.lexsort([times, series])
        steps = np.diff(times[order], prepend=0.0)
        steps[np.diff(series[order], prepend=-1) != 0] = np.inf
        real = steps[(steps > 0) & np.isfinite(steps)]
        usual = float(np.median(real)) if len(real) else 1.0
        return cls(order, steps / usual, float(np.ptp(times)) / usual)

    def added_to(self, working: WorkingResponse, drift: Drift) -> WorkingResponse:
        """Where the data are to tell σ², it stands for own noise and one innovation together.

        The own noise may vanish, and σ² would then be no measure for the priors of effects.
        """
        own = own_share(working, drift)
        working = replace(working, weights=working.weights / own)
        decays = np.exp(-self.steps / drift.reach)
        level = MovingLevel(self.order, decays, working.root_weights, drift.ratio * own)
        return replace(working, dependence=level)

    def share_seen(self, drift: Drift) -> float:
        """Of the drift's variance. The rest is the mean of a single series, which looks fixed."""
        if np.isinf(self.steps).sum() > 1:
            return 1.0
        reaches = self.span / drift.reach
        return 1 - 2 * (reaches + math.expm1(-reaches)) / reaches**2

    @property
    def memories(self) -> range:
        longest = math.ceil(math.log(max(self.span, 1), _GRID_STEP))
        return range(_SHORTEST_MEMORY, longest + 1)


def own_share(working: WorkingResponse, drift: Drift | None) -> float:
    """The share of σ² that is a row's own noise."""
    return 1.0 if drift is None or working.variance is not None else 1 / (1 + drift.innovation)


def fit_drift(
    model: Model,
    timeline: Timeline,
    present: Drift | None,
    with_drift: Callable[[Drift | None], WorkingResponse],
) -> Drift | None:
    """Climb from the present drift, or else from the best of a coarse grid."""
    log_likelihood = _log_likelihood_of(model)

    @cache
    def fit(drift: Drift | None) -> float:
        return log_likelihood(with_drift(drift))

    coarse = product(_SIZES[::-_COARSE], timeline.memories[:: -_COARSE // 2])
    start = present or max((Drift(*point) for point in coarse), key=fit)
    best = start
    while True:
        nearby = [
            Drift(best.size + up, best.memory + along)
            for up, along in product((-1, 0, 1), repeat=2)
            if best.size + up in _SIZES and best.memory + along in timeline.memories
        ]
        if fit(better := max(nearby, key=fit)) <= fit(best) + _WORTH_A_MOVE / 10:
            break
        best = better
    if fit(best) - fit(None) < (_WORTH_A_MOVE if present else _WORTH_A_DRIFT):
        return None
    return best if fit(best) > fit(start) + _WORTH_A_MOVE else start


def _log_likelihood_of(model: Model) -> Callable[[WorkingResponse], float]:
    """The model's, under other errors. Its standing term is held at its mean."""
    likelihood, blocks = model.likelihood, model.likelihood.blocks
    free = free_span(blocks.free)[0].T
    members = [
        likelihood.prior_root(block, choice).T @ blocks.x[blocks.rows(block)]
        for block, choice in model.members.items()
    ]
    left = likelihood.working.y - mean_of_standing(model) @ blocks.x
    rows = np.vstack([free, *members, left - left @ free.T @ free])
    prior_precisions = np.diag(np.arange(len(rows) - 1) >= len(free))

    def log_likelihood(working: WorkingResponse) -> float:
        whitened = working.whiten(rows)
        x, y = whitened[:-1], whitened[-1]
        precision = x @ x.T + prior_precisions
        coef = np.linalg.solve(precision, x @ y)
        squares = np.sum((y - coef @ x) ** 2) + np.sum(coef[len(free) :] ** 2)
        if working.variance is None:
            misfit = (len(y) - len(free)) * np.log(squares + 1e-300)
        else:
            misfit = squares / working.variance
        log_determinant = working.dependence.log_determinant - np.log(working.weights).sum()
        return -float(misfit + log_determinant + np.linalg.slogdet(precision)[1]) / 2

    return log_likelihood
