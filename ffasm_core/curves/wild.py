"""Find the wild values among curves or numbers.

Being many standard deviations out is ordinary in skewed data. A value is wild if a gap parts it
from all the rest, and the rest's own tail makes such a gap unlikely. Codes for a missing value,
such as −999, are known by sight, and so are found however many subjects have them.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Mask
from .extremes import Extremes, measure_extremes

_LEAST_RATIO = 4.0  # Of a wild subject's distance from the median to that of any of the rest.
_RATIOS_OF_NEW = (2.0, 30.0)  # The bounds of the same, for a subject that comes after the fit.
_FAMILYWISE_LEVEL = 0.05  # Of a gap that wide in any covariate, if their tails fell like a power.
_MOST_WILD = 0.1  # Of the subjects. More are a group of their own.
_TAIL_SHARE, _LEAST_TAIL = 0.15, 6  # The subjects from whom the tail's weight is estimated.
_LEAST_JUMP = 4.0  # In the usual subject's distances from the median.
_ROUNDING = 1e-9  # Of a covariate's level.
_MISSING_VALUE_CODES = (
    99,
    99.9,
    99.99,
    999,
    999.9,
    999.99,
    9999,
    9999.9,
    99999,
    999999,
    9999999,
    32767,
    32768,
)

_LEAST_FOR_MEDIAN = 5  # Values at one time.
_ENOUGH_FOR_MEDIAN = 50  # Subjects, where there are no gaps.
_ENOUGH_FOR_BINS, _BIN_SIZE = 800, 15  # Values, where subjects have their own times.


@dataclass(frozen=True)
class Outlier:
    """A subject's wildest value in one covariate, both given by position."""

    covariate: int
    subject: int
    value: float


def find_wild(
    values: Floats, times: Floats, n_covariates: int, first: int = 0
) -> Iterator[Outlier]:
    """Search (g, n, T) values, which are those of covariate ``first`` and on, of so many in all."""
    if len(values) == 0:
        return
    extremes = measure_extremes(values, lambda batch: _median_curves(values[batch], times))
    is_wild = _outlying_curves(extremes, values.shape[2], _FAMILYWISE_LEVEL / n_covariates)
    may_have_codes = np.any(is_missing_value_code(extremes.ranges), axis=1)
    for g in np.flatnonzero(is_wild.any(axis=1) | may_have_codes).tolist():
        distances = np.abs(values[g] - _median_curves(values[g : g + 1], times)[0])
        if may_have_codes[g]:
            codes = _missing_value_codes(values[g])
            distances[codes] = np.inf
            is_wild[g] |= codes.any(axis=1)
        for i in np.flatnonzero(is_wild[g]).tolist():
            yield Outlier(first + g, i, values[g, i, np.nanargmax(distances[i])])


def _outlying_curves(extremes: Extremes, n_times: int, chance: float) -> Mask:
    """Mark the (g, n) curves whose largest deviation, or largest jump in time, is wild."""
    distances, jumps, ranges = extremes
    is_real = distances > _ROUNDING * np.abs(ranges).max(axis=1, keepdims=True)
    if n_times == 1:
        return is_real & _spacings_test(distances, chance)
    # Among smooth curves a small kink stands out, and yet does no harm.
    is_large = jumps > _LEAST_JUMP * np.median(np.nan_to_num(distances), axis=1, keepdims=True)
    has_wild_jump = is_large & _spacings_test(jumps, chance / 2)
    return is_real & (_spacings_test(distances, chance / 2) | has_wild_jump)


def _median_curves(values: Floats, times: Floats) -> Floats:
    """Each covariate's median at each time, in a shape that broadcasts to the (g, n, T) values."""
    if times.ndim == 1 and not np.isnan(values).any():
        step = max(values.shape[1] // _ENOUGH_FOR_MEDIAN, 1)
        ordered = np.sort(values[:, ::step], axis=1)  # Quicker than np.median.
        return ordered[:, [ordered.shape[1] // 2]]
    return np.stack([_median_curve(curves, times) for curves in values])


def _median_curve(values: Floats, times: Floats) -> Floats:
    """The median of (n, T) values at ``times``, which borrows from nearby where few are seen."""
    counts = np.count_nonzero(~np.isnan(values), axis=0)
    if times.ndim == 1 and counts.min() >= _LEAST_FOR_MEDIAN:
        return np.sort(values, axis=0)[counts // 2, np.arange(len(times))][None]  # NaN sorts last.

    # Put the values of enough subjects in order of time, and cut them into bins of one size.
    step = max(min(counts.sum() // _ENOUGH_FOR_BINS, len(values) // _BIN_SIZE), 1)
    is_seen = ~np.isnan(values[::step])
    seen, when = values[::step][is_seen], np.broadcast_to(times, values.shape)[::step][is_seen]
    if len(seen) == 0:
        return np.full_like(np.atleast_2d(times), np.nan)
    size = min(_BIN_SIZE, len(seen))
    ranks = np.linspace(0, len(seen) - 1, len(seen) // size * size).astype(np.intp)
    bins = np.argsort(when)[ranks].reshape(-1, size)
    medians = np.sort(seen[bins], axis=1)[:, size // 2]
    return np.interp(np.atleast_2d(times), when[bins].mean(axis=1), medians)


def farthest_by_chance(distances: Floats, chance: float) -> Floats:
    """For each row of distances (g, n), what one more exceeds with at most about this chance.

    It is Weissman's quantile, with the tail's weight by Hill. Wild distances are left out.
    """
    tame = np.where(_spacings_test(distances, _FAMILYWISE_LEVEL), np.nan, distances)
    ordered = -np.sort(-np.where(tame > 0, tame, np.nan), axis=1)  # NaN sorts last.
    counts = np.count_nonzero(tame > 0, axis=1)
    tails = np.maximum((_TAIL_SHARE * counts).astype(np.intp), _LEAST_TAIL)
    limits = np.full(len(distances), np.inf)
    for tail in np.unique(tails[counts > tails]).tolist():
        rows = (tails == tail) & (counts > tail)
        largest, edges = ordered[rows, :tail], ordered[rows, tail]
        weights = np.log(largest / edges[:, None]).mean(axis=1)
        # The weight is itself in doubt, as in the test below.
        reaches = tail * ((tail / counts[rows] / chance) ** (1 / tail) - 1)
        quantiles = edges * np.exp(np.minimum(weights * reaches, 50))
        limits[rows] = np.clip(quantiles, *np.outer(_RATIOS_OF_NEW, largest[:, 0]))
    return limits


def _spacings_test(distances: Floats, chance: float) -> Mask:
    """Mark the subjects whose distances (g, n) from the median stand apart from all the rest.

    In a tail that falls like a power, k·ln(d_k / d_k+1) is exponential, where d_k is the kth
    largest distance. Its mean is the tail's weight, which Hill's estimator takes from the
    m distances that come next. The ratio of the two follows F(2, 2m).
    """
    n = distances.shape[1]
    tail = max(int(_TAIL_SHARE * n), _LEAST_TAIL)
    k = np.arange(1, min(max(int(_MOST_WILD * n), 1) + 1, n - tail))
    # Subjects at the median itself, as most are in a rare indicator, say nothing about the tail.
    logs = np.log(np.where(distances > 0, distances, np.nan))
    ordered = -np.sort(-logs, axis=1)
    sums = np.cumsum(ordered, axis=1)
    weights = (sums[:, k + tail - 1] - sums[:, k - 1]) / tail - ordered[:, k + tail]
    quantile = tail * (chance ** (-1 / tail) - 1)
    widest_by_chance = np.maximum(weights * quantile / k, np.log(_LEAST_RATIO))
    is_gap = ordered[:, k - 1] - ordered[:, k] > widest_by_chance
    least_wild = np.min(ordered[:, k - 1], axis=1, where=is_gap, initial=np.inf)
    return logs >= least_wild[:, None]


def is_missing_value_code(values: Floats) -> Mask:
    rounded = np.abs(values).round(3)  # Single precision has no exact 999.9.
    return np.isin(rounded, _MISSING_VALUE_CODES)


def _missing_value_codes(values: Floats) -> Mask:
    """Mark the codes that lie well outside the other values, or are the only negative ones."""
    is_code = is_missing_value_code(values)
    rest = values[~is_code & ~np.isnan(values)]
    if len(rest) == 0:
        return np.zeros_like(is_code)
    margin = np.ptp(rest) / 2
    floor = rest.min() - margin
    if rest.min() >= 0:
        floor = max(floor, 0)
    return is_code & ((values < floor) | (values > rest.max() + margin))
