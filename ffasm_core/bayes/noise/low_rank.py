"""Errors that share a few random effects, whose columns may be any."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Floats
from ..inference.held_out import LEAST_LEFT, HeldOut
from ..inference.new_columns import NormalEquations
from ..inference.working import Dependence


@dataclass(frozen=True)
class LowRank(Dependence):
    """Added to an ``inner`` dependence: ``effects`` (k, n), weighted, each with the variance σ²."""

    inner: Dependence
    effects: Floats

    @cached_property
    def _axes(self) -> Floats:
        """(k, n), the same effects once ``inner`` is taken out, turned to be orthogonal."""
        rows = self.inner.decorrelate(self.effects)
        return np.linalg.eigh(rows @ rows.T)[1].T @ rows

    @cached_property
    def _deviations(self) -> Floats:
        """Of the errors along each axis, in units of σ."""
        return np.sqrt(1 + np.sum(self._axes**2, axis=1))

    def decorrelate(self, weighted: Floats) -> Floats:
        return self._shrink(self.inner.decorrelate(weighted))

    def transposed(self, whitened: Floats) -> Floats:
        return self.inner.transposed(self._shrink(whitened))

    def _shrink(self, rows: Floats) -> Floats:
        deviations = self._deviations
        return rows - (rows @ self._axes.T / (deviations * (1 + deviations))) @ self._axes

    @cached_property
    def taken(self) -> Floats:
        """(k, n), a root of what the effects take from the Σ⁻¹ of ``inner``."""
        return self.inner.transposed(self._axes) / self._deviations[:, None]

    @property
    def leverage(self) -> Floats:
        return self.inner.leverage + np.sum(self.taken**2, axis=0)

    @property
    def log_determinant(self) -> float:
        return self.inner.log_determinant + 2 * float(np.log(self._deviations).sum())


def estimate_effects(equations: NormalEquations, ratio: float, noise_variance: float) -> HeldOut:
    """Independent combinations of some effects, as the data alone tell them.

    The equations are of a model whose errors hold these effects, with ``ratio`` times σ² each.
    """
    information, axes = np.linalg.eigh(equations.information)
    is_told = information > LEAST_LEFT * max(information.max(), 1)
    information, axes = information[is_told], axes[:, is_told]
    variances = np.maximum(1 / information - ratio, LEAST_LEFT / information)
    return HeldOut(equations.score @ axes / information, noise_variance * variances)
