"""Errors that share a level which moves in time, taken out by a Kalman filter in linear time."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...compiled.jit import kernel
from ..inference.working import Dependence


class _Filter(NamedTuple):
    """For each row, in the order of time.

    decays : the share of the level that is left from the row before.
    roots : of the weights.
    gains : how far the level follows the row's surprise, whose standard deviation is ``scales``.
    """

    decays: Floats
    roots: Floats
    gains: Floats
    scales: Floats


@dataclass(frozen=True)
class MovingLevel(Dependence):
    """The level has ``ratio`` times the variance σ².

    order : the rows in the order of time.
    decays : in that order, its correlation with the level of the row before.
    """

    order: Ints
    decays: Floats
    root_weights: Floats
    ratio: float

    @cached_property
    def _filter(self) -> _Filter:
        roots = self.root_weights[self.order]
        return _Filter(self.decays, roots, *_gains_and_scales(self.decays, roots, self.ratio))

    def decorrelate(self, weighted: Floats) -> Floats:
        rows = np.array(weighted, order="C", ndmin=2)
        _surprises(rows, self.order, self._filter)
        return rows.reshape(weighted.shape)

    def transposed(self, whitened: Floats) -> Floats:
        rows = np.array(whitened, order="C", ndmin=2)
        _surprises_transposed(rows, self.order, self._filter)
        return rows.reshape(whitened.shape)

    @property
    def leverage(self) -> Floats:
        return 1 - _precisions(self.order, self._filter)

    @property
    def log_determinant(self) -> float:
        return 2 * float(np.log(self._filter.scales).sum())


@kernel
def _gains_and_scales(decays: Floats, roots: Floats, ratio: float) -> tuple[Floats, Floats]:
    gains, scales, doubt = np.empty(len(roots)), np.empty(len(roots)), 0.0
    for k in range(len(roots)):
        doubt = decays[k] ** 2 * doubt + (1 - decays[k] ** 2) * ratio
        variance = 1 + roots[k] ** 2 * doubt
        doubt /= variance
        gains[k], scales[k] = doubt * roots[k], np.sqrt(variance)
    return gains, scales


@kernel
def _surprises(rows: Floats, order: Ints, steps: _Filter) -> None:
    """Replace each value by its standardised error of prediction from those before."""
    for row in rows:
        level = 0.0
        for k in range(len(order)):
            level *= steps.decays[k]
            surprise = row[order[k]] - steps.roots[k] * level
            level += steps.gains[k] * surprise
            row[order[k]] = surprise / steps.scales[k]


@kernel
def _surprises_transposed(rows: Floats, order: Ints, steps: _Filter) -> None:
    for row in rows:
        later = 0.0
        for k in range(len(order) - 1, -1, -1):
            row[order[k]] = row[order[k]] / steps.scales[k] + steps.gains[k] * later
            later = steps.decays[k] * (later - steps.roots[k] * row[order[k]])


@kernel
def _precisions(order: Ints, steps: _Filter) -> Floats:
    """The diagonal of Σ⁻¹."""
    precisions, later = np.empty(len(order)), 0.0
    for k in range(len(order) - 1, -1, -1):
        own, gain, root = 1 / steps.scales[k] ** 2, steps.gains[k], steps.roots[k]
        precisions[order[k]] = own + gain**2 * later
        later = steps.decays[k] ** 2 * (root**2 * own + (1 - gain * root) ** 2 * later)
    return precisions
