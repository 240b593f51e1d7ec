"""The normal regression that the models are compared on.

A numeric response is one already. Any other is replaced by a working response, whose normal
likelihood is close to its own where the posterior lies.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...arrays import Floats


class Dependence:
    """What the rows' errors have in common. In this class they have nothing.

    Rows (…, n) that were multiplied by their root weights have errors of the covariance σ²Σ.
    """

    def decorrelate(self, weighted: Floats) -> Floats:
        """Multiply such rows by an R with RᵀR = Σ⁻¹, which makes their errors independent."""
        return weighted

    def transposed(self, whitened: Floats) -> Floats:
        """Multiply by Rᵀ."""
        return whitened

    @property
    def leverage(self) -> Floats | float:
        """How far each row's own value moves its fit, through what it has in common with others."""
        return 0.0

    @property
    def log_determinant(self) -> float:
        """Of Σ."""
        return 0.0


@dataclass(frozen=True)
class WorkingResponse:
    """y = z + error, where a row's own noise has the variance σ²/weight.

    variance : σ², or None if the data are to tell it.
    information : what a subject tells, as a share of what it would under normal noise.
    contrasts : for rows that tell only in comparison with others. It maps rows (…, n) to the
        contrasts of which ``y`` and ``weights`` then speak.
    """

    y: Floats
    weights: Floats
    variance: float | None = None
    information: float = 1.0
    dependence: Dependence = field(default_factory=Dependence)
    contrasts: Callable[[Floats], Floats] | None = None

    @cached_property
    def root_weights(self) -> Floats:
        return np.sqrt(self.weights)

    def weigh(self, columns: Floats) -> Floats:
        """Columns of the regression, given as rows, on the scale where own noise is N(0, σ²I)."""
        if self.contrasts is not None:
            columns = self.contrasts(columns)
        return columns * self.root_weights

    def whiten(self, columns: Floats) -> Floats:
        """The same, on the scale where the whole error is N(0, σ²I)."""
        return self.dependence.decorrelate(self.weigh(columns))

    @property
    def whitened_y(self) -> Floats:
        return self.dependence.decorrelate(self.y * self.root_weights)
