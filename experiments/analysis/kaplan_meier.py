"""Kaplan and Meier's estimate, with weights and late entry."""

from typing import NamedTuple

import numpy as np

from ffasm_core.arrays import Floats
from ffasm_core.families.survival_data import follow_up


class SurvivalCurve(NamedTuple):
    """From each of the ``times`` on, of which the first is −∞.

    variances : Greenwood's, of the logarithm of the survival.
    """

    times: Floats
    survival: Floats
    variances: Floats

    def at(self, time: float) -> float:
        return float(self.survival[np.searchsorted(self.times, time, "right") - 1])

    def just_before(self, times: Floats) -> Floats:
        return self.survival[np.searchsorted(self.times, times) - 1]

    def interval(self, time: float) -> tuple[float, float]:
        """95%, on the scale of the logarithm of the hazard."""
        if not 0 < (survival := self.at(time)) < 1:
            return survival, survival
        variance = self.variances[np.searchsorted(self.times, time, "right") - 1]
        stretch = np.exp(1.96 * np.sqrt(variance) / -np.log(survival))
        return survival**stretch, survival ** (1 / stretch)


def kaplan_meier(y: Floats, weights: Floats) -> SurvivalCurve:
    times, events, entries, _ = follow_up(y)
    moments, places = np.unique(times[events > 0], return_inverse=True)

    def weight_from_each_moment(values: Floats) -> Floats:
        passed = np.searchsorted(moments, values, "right")
        leaving = np.bincount(passed, weights, len(moments) + 1)
        return np.cumsum(leaving[::-1], dtype=float)[::-1][1:]

    at_risk = weight_from_each_moment(times) - weight_from_each_moment(entries)
    hazards = np.minimum(np.bincount(places, weights[events > 0]) / at_risk, 1)
    with np.errstate(divide="ignore"):
        variances = np.cumsum(hazards / (at_risk * (1 - hazards)))
    survival = np.cumprod(1 - hazards)
    return SurvivalCurve(
        np.append(-np.inf, moments), np.append(1, survival), np.append(0, variances)
    )
