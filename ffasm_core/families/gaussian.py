"""A numeric response: b(z) = z²/2."""

import numpy as np
import pandas as pd

from ..arrays import Floats
from .base import Family
from .words import Words


class Gaussian(Family):
    name = "gaussian"
    is_least_squares = True
    words = Words(measure="difference", explained="R²")

    def mean(self, z: Floats) -> Floats:
        return z

    def variance(self, mean: Floats) -> Floats:
        return np.ones_like(mean)

    def deviance(self, y: Floats, z: Floats) -> Floats:
        return (y - z) ** 2

    def is_suggested_by(self, y: pd.Series) -> bool:
        return pd.api.types.is_numeric_dtype(y) and y.nunique() != 2
