"""The statistics of one metric, whatever numbers it holds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.special import stdtrit

from ffasm_core.arrays import Floats, Ints

NAN_COUNT, INFINITE_COUNT = NOT_FINITE_COLUMNS = ("nan_values", "infinite_values")


@dataclass(frozen=True)
class MetricValues:
    """A metric's values in the replications that have one. NaN is a value, and None is not."""

    replications: Ints
    values: Floats

    def less(self, other: "MetricValues") -> Floats:
        """The differences, in the replications that both have."""
        _, left, right = np.intersect1d(self.replications, other.replications, return_indices=True)
        with np.errstate(invalid="ignore", over="ignore"):  # Such differences are counted.
            return self.values[left] - other.values[right]


def on_shared_replications(metrics: Sequence[MetricValues]) -> list[MetricValues]:
    """Each one in just the replications in which all have a number.

    One that never has a number takes no part, lest it leave the others nothing.
    """
    numbered = [one.replications[~np.isnan(one.values)] for one in metrics]
    shared = reduce(np.intersect1d, list(filter(len, numbered)) or numbered)
    kept = [np.isin(one.replications, shared) for one in metrics]
    return [
        MetricValues(one.replications[is_kept], one.values[is_kept])
        for one, is_kept in zip(metrics, kept, strict=True)
    ]


def describe_with_interval(values: Floats) -> dict[str, float]:
    """The statistics, with ``lower`` and ``upper`` of Student's 95% interval for the mean."""
    found = describe_values(values)
    reach = float(stdtrit(max(found["replications"] - 1, 1), 0.975)) * found["mc_se"]
    return {**found, "lower": found["mean"] - reach, "upper": found["mean"] + reach}


def describe_values(values: Floats) -> dict[str, float]:
    """NaN is counted and left out. Infinity is counted and kept, lest the worst fits vanish.

    ``replications`` is the number of values in the mean.
    """
    is_nan = np.isnan(values)
    kept = values[~is_nan]
    count, unit = len(kept), _power_of_two_scale(kept)
    scaled = kept / unit
    with np.errstate(invalid="ignore"):  # Infinite values have no spread.
        mean = float(scaled.mean()) * unit if count else math.nan
        sd = float(scaled.std(ddof=1)) * unit if count > 1 else math.nan
        median = float(np.median(scaled)) * unit if count else math.nan
    return {
        "mean": mean,
        "sd": sd,
        "mc_se": sd / max(count, 1) ** 0.5,
        "replications": count,
        "median": median,
        NAN_COUNT: int(is_nan.sum()),
        INFINITE_COUNT: int(np.isinf(kept).sum()),
    }


def _power_of_two_scale(values: Floats) -> float:
    """A power of 2 in which no square overflows. To divide by it changes no digit."""
    largest = np.abs(values[np.isfinite(values)]).max(initial=0.0)
    return math.ldexp(1.0, max(math.frexp(largest)[1] - 400, 0))
