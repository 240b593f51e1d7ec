"""95% intervals for a measure of held-out predictions, by leaving out a part of them at a time.

They show how the measure would vary with other subjects to test on, and not with others to fit to.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from ffasm_core.arrays import Floats, Ints
from ffasm_core.curves.order import holds_out_time, stretches

from .measures import DEVIANCE_EXPLAINED, R2, HeldOut, Measure

_MOST_PARTS, _MOST_STRETCHES = 40, 10


def independent_parts(n: int, groups: Ints | None, times: Floats | None, seed: int) -> Ints:
    """Each subject's part. A group or a stretch of time stays whole."""
    if times is not None and holds_out_time(times, groups):
        return stretches(times, _MOST_STRETCHES, groups)
    units = np.arange(n) if groups is None else np.unique(groups, return_inverse=True)[1]
    return np.random.default_rng(seed).permutation(units.max() + 1)[units] % _MOST_PARTS


@dataclass(frozen=True)
class Jackknife:
    measure: Measure
    held: HeldOut
    parts: Ints

    def interval(self, predicted: Floats) -> tuple[float, float]:
        """It is even in the logarithm of the shortfall from 1, and so never passes that."""
        shortfall = 1 - self.measure.compute(self.held, predicted)
        if not shortfall > 0:
            return np.nan, np.nan
        stretch = np.exp(min(self._reach(self._without_each(predicted)) / shortfall, 20))
        least = -np.inf if self.measure in (R2, DEVIANCE_EXPLAINED) else 0.0
        return max(1 - shortfall * stretch, least), 1 - shortfall / stretch

    def gain(self, predicted: Floats, by_other: Floats) -> tuple[float, float, float]:
        """The difference from another method on the same subjects, and its interval."""
        gain = self.measure.compute(self.held, predicted) - self.measure.compute(
            self.held, by_other
        )
        reach = self._reach(self._without_each(predicted) - self._without_each(by_other))
        return gain, gain - reach, gain + reach

    def _without_each(self, predicted: Floats) -> Floats:
        rests = (self.parts != part for part in np.unique(self.parts))
        with np.errstate(divide="ignore", invalid="ignore"):
            scores = [
                self.measure.compute(self.held.take(rest), predicted[rest])
                for rest in rests
                if rest.any()
            ]
        return np.array(scores)

    @staticmethod
    def _reach(scores: Floats) -> float:
        if (freedom := len(scores) - 1) < 1 or not np.isfinite(scores).all():
            return np.nan
        return float(stdtrit(freedom, 0.975) * np.sqrt(freedom * scores.var()))
