"""A count: b(z) = eᶻ."""

import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_softmax, xlogy

from ..arrays import Floats
from ..checks import DataWarning, Diagnosis
from .base import Family, Response
from .words import Words

_CLEARLY_WORSE, _LEAST_LOSS = 1.2, 10.0  # As a ratio of losses, and as their difference.
_ABSURD_RANGE = 30.0  # Of the offsets. One subject's mean would be 10¹³ times another's.


class UnloggedOffsetWarning(Diagnosis, DataWarning):
    """``problem`` is the text without its advice."""

    problem: str


class UnloggedOffsetError(ValueError):
    """The same, where no fit could make sense."""

    def __init__(self, text: str, problem: str = "") -> None:
        super().__init__(text)
        self.problem = problem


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

    def check_offset(self, y: Floats, offset: Floats) -> None:
        """An exposure that lacks its logarithm is known by how much better that would fit."""
        if offset.min() < 0 or np.ptp(offset) == 0:
            return
        logs = np.log(np.maximum(offset, offset[offset > 0].min()))
        as_given, logged = (
            self.loss(y, np.log(y.sum()) + log_softmax(each)) for each in (offset, logs)
        )
        if not as_given > max(_CLEARLY_WORSE * logged, logged + _LEAST_LOSS):
            return
        problem = (
            f"the offset runs from {offset.min():g} to {offset.max():g}, and its logarithm would "
            "fit the counts far better. An offset is added to the logarithm of the mean"
        )
        text = f"{problem}, so give an exposure as offset=np.log(exposure)"
        if np.ptp(offset) > _ABSURD_RANGE:
            raise UnloggedOffsetError(text, problem)
        warnings.warn(UnloggedOffsetWarning(text, problem=problem), stacklevel=4)

    def unbounded_directions(self, y: Floats) -> Floats:
        return np.where(y == 0, -1.0, 0.0)
