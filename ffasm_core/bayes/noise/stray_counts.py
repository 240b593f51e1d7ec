"""Counts that owe nothing to their covariates: excess zeros, and a few wild values of any size.

The law of a count is then a mixture of these and the negative binomial. Each part is kept only if
it clearly explains the counts better than more overdispersion would.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from .overdispersion import UNNOTICEABLE, log_density

_SHARES_OF_ZEROS = np.append([0.0, 0.02], np.arange(1, 18) / 20)
_SHARE_OF_WILD = 0.005
_WORTH_ZEROS, _WORTH_WILD = 2.5, 4.0  # In log likelihood.
_TO_STAY = 1.0  # What the present mixture may lose by.
_OVERDISPERSIONS = np.geomspace(1e-3, 30, 16)
_REACH_OF_WILD = 1000  # Times the largest count. Up to there, ln(y + 1) is uniform.


class Strays(NamedTuple):
    """The share of excess ``zeros``, and that of ``wild`` values among the other counts."""

    zeros: float = 0.0
    wild: float = 0.0

    @property
    def log_ordinary(self) -> float:
        return float(np.log1p(-self.zeros) + np.log1p(-self.wild))

    def log_stray(self, y: Floats) -> Floats:
        """The probability of each count and of its being stray."""
        of_wild = 1 / ((y + 1) * np.log(_REACH_OF_WILD * (y.max() + 1)))
        with np.errstate(divide="ignore"):
            return np.log(self.zeros * (y == 0) + (1 - self.zeros) * self.wild * of_wild)

    def log_density(self, y: Floats, of_ordinary: Floats) -> Floats:
        return np.logaddexp(self.log_ordinary + of_ordinary, self.log_stray(y))

    def chance_of_ordinary(self, y: Floats, of_ordinary: Floats) -> Floats:
        return np.exp(self.log_ordinary + of_ordinary - self.log_density(y, of_ordinary))


def ordinary_density(y: Floats, overdispersion: Floats | float, z: Floats, doubt: Floats) -> Floats:
    """The log probability of each count, where its z is known up to the variance ``doubt``."""
    doubt = np.minimum(doubt, 2.0)
    widened = np.exp(doubt) * (1 + overdispersion) - 1
    return log_density(y, np.maximum(widened, UNNOTICEABLE / max(y.max(), 1)), z + doubt / 2)


def fit_strays(
    y: Floats, z: Floats, doubt: Floats, copies: Floats, present: Strays
) -> tuple[Strays, Floats]:
    """From what the other subjects say of each z under the ``present`` mixture.

    Also gives each count's log probability if it is ordinary, under the best overdispersion.
    """
    share_of_zeros = np.average(y == 0, weights=copies)
    fits: dict[Strays, tuple[float, Floats]] = {}
    for zeros in _SHARES_OF_ZEROS[share_of_zeros >= _SHARES_OF_ZEROS].tolist():
        raised = z + np.log1p(-present.zeros) - np.log1p(-zeros)  # This keeps the mean count.
        of_ordinary = ordinary_density(y, _OVERDISPERSIONS[:, None], raised, doubt)
        for option in (Strays(zeros), Strays(zeros, _SHARE_OF_WILD)):
            by_overdispersion = option.log_density(y, of_ordinary) @ copies
            cost = _WORTH_ZEROS * (option.zeros > 0) + _WORTH_WILD * (option.wild > 0)
            worth = by_overdispersion.max() - cost + _TO_STAY * (option == present)
            fits[option] = worth, of_ordinary[by_overdispersion.argmax()]
    best = max(fits, key=lambda option: fits[option][0])
    return best, fits[best][1]
