"""The sizes τ that an effect may have, as a multiple of the variance of the noise."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Floats

_LARGE_RATIO = 300.0
_LARGE_ON_LINK = 1.0  # A variance: one SD of such an effect multiplies the odds or the rate by e.


def signal_ratios(n: float) -> Floats:
    """The values of τ, from an effect that n subjects can hardly detect to one without noise."""
    return 2.0 ** np.arange(0, 30, 1.25) * 3 / n


@dataclass(frozen=True)
class Sizes:
    """``variance`` is σ² where it is known, and so effects are on the scale of a link function."""

    ratios: Floats
    n: float
    variance: float | None

    @property
    def detectability(self) -> Floats:
        """Each τ over the least that n subjects can detect well."""
        return self.ratios * self.n / 10

    @property
    def large(self) -> float:
        return _LARGE_RATIO if self.variance is None else _LARGE_ON_LINK / self.variance

    @cached_property
    def broad(self) -> Floats:
        """A prior that is even in ln τ, from what can just be detected to a large effect."""
        with_tails = np.minimum(self.detectability, np.sqrt(self.large / self.ratios))
        return normalised(np.minimum(with_tails, 1))


def normalised(weights: Floats) -> Floats:
    return weights / weights.sum(axis=-1, keepdims=True)
