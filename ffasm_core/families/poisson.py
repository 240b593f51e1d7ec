"""A count: b(z) = eᶻ."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlogy

from ..arrays import Floats
from .base import Family, Response
from .words import Words


class Poisson(Family):
    name = "poisson"
    words = Words(measure="rate ratio")

    def mean(self, z: Floats) -> Floats:
        return np.exp(np.minimum(z, 300))  # A wild trial step must cost much, not overflow.

    def variance(self, mean: Floats) -> Floats:
        return mean

    def deviance(self, y: Floats, z: Floats) -> Floats:
        return 2 * (xlogy(y, y) - y - y * z + self.mean(z))

    def encode(self, y: ArrayLike, subjects: Sequence[object]) -> Response:
        response = super().encode(y, subjects)
        if (least := response.values.min()) < 0:
            raise ValueError(f"a Poisson response cannot be negative, but y has {least:g}")
        return response

    def unbounded_directions(self, y: Floats) -> Floats:
        return np.where(y == 0, -1.0, 0.0)
