"""The statistics of one metric, whatever numbers it holds."""

import math

import numpy as np

from ffasm_core.arrays import Floats

NAN_COUNT, INFINITE_COUNT = NOT_FINITE_COLUMNS = ("nan_values", "infinite_values")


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
