"""Any smooth function of a curve's broad shape, such as an optimum of a weighted mean of it.

It is a Gaussian process with a Matérn 3/2 kernel on the curve's first cosine coefficients, written
as a sum of waves (Rahimi and Recht, 2007). Waves are bounded, so far from the curves of the fit
the effect goes back to being straight.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints
from .base import Covariates, Pilot
from .cosines import cosine_weights
from .departure import Departure, Features, Settings, promise_of

_COSINES = 12
_WAVES = 48
_LENGTH_SCALE = 2.0  # As a multiple of the typical distance from the mean curve.
_MATERN_DOF = 3  # The kernel's frequencies follow a Student t law.
_SCREENED = 3  # Cosine coefficients, whose squares and products are tested.


@dataclass(frozen=True)
class CurvedSurface(Departure):
    name = "curved_surface"
    effect = "curved"
    weight = 0.03

    @classmethod
    def screen(cls, data: Covariates, shares: Floats, pilot: Pilot) -> tuple[Ints, Floats]:
        curves, promise = np.flatnonzero(data.basis.counts), []
        for g in curves.tolist():
            leading = data.curves[g] @ cosine_weights(data.basis, g, _SCREENED)
            first, second = np.triu_indices(leading.shape[1])
            scores = promise_of(leading[:, first] * leading[:, second], shares, pilot)
            promise.append(scores @ 2.0 ** -(first + second))
        return curves[:, None], np.array(promise)

    @classmethod
    def learn(cls, data: Covariates, covariates: Ints, shares: Floats, pilot: Pilot) -> Settings:
        """The weights (T, m) that give the curve's coefficients, and the frequencies (m, waves)."""
        in_time = cosine_weights(data.basis, covariates[0], _COSINES, damping=0.5)
        squared_distance = shares @ np.sum((data.curves[covariates[0]] @ in_time) ** 2, axis=1)
        length_scale = _LENGTH_SCALE * np.sqrt(max(squared_distance, 1e-300))
        return in_time / length_scale, _frequencies()[: in_time.shape[1]]

    @classmethod
    def features(cls, data: Covariates, covariates: Ints, settings: Settings) -> Features:
        in_time, frequencies = settings
        coefficients = data.curves[covariates[0]] @ in_time
        phases = coefficients @ frequencies
        return Features(coefficients, np.hstack([np.cos(phases), np.sin(phases)]))


def _frequencies() -> Floats:
    """The same in every fit: NumPy promises never to change the stream of a ``RandomState``."""
    stream = np.random.RandomState(0)
    normals = stream.standard_normal((_COSINES, _WAVES))
    return normals / np.sqrt(stream.chisquare(_MATERN_DOF, _WAVES) / _MATERN_DOF)
