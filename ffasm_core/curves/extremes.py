"""How far curves lie from their centre, measured in one pass over their values."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..compiled.jit import kernel

_BATCH_VALUES = 100_000  # So that the centres and a copy of the values stay in the cache.


class Extremes(NamedTuple):
    """Of g covariates. Each is NaN where there are no values to take it from.

    distances : (g, n), each curve's largest absolute deviation from the centre.
    jumps : (g, n), the largest change in that deviation between neighbouring times.
    ranges : (g, 2), each covariate's lowest and highest value.
    """

    distances: Floats
    jumps: Floats
    ranges: Floats


def measure_extremes(values: Floats, centres_of: Callable[[slice], Floats]) -> Extremes:
    """Of (g, n, T) values. ``centres_of`` gives a batch's centres, (·, 1, T) or (·, n, T)."""
    g, n, n_times = values.shape
    distances, jumps, ranges = np.empty((g, n)), np.empty((g, n)), np.empty((g, 2))
    size = max(_BATCH_VALUES // (n * n_times), 1)
    for start in range(0, g, size):
        batch = slice(start, start + size)
        # Copies have one layout, so that one compiled kernel serves any input.
        curves = np.array(values[batch], float, order="C")
        centres = np.array(centres_of(batch), float, order="C")
        _measure(curves, centres, distances[batch], jumps[batch], ranges[batch])
    return Extremes(distances, jumps, ranges)


def join_extremes(parts: Iterable[Extremes]) -> Extremes:
    return Extremes(*map(np.concatenate, zip(*parts, strict=True)))


@kernel
def _measure(
    values: Floats, centres: Floats, distances: Floats, jumps: Floats, ranges: Floats
) -> None:
    """Fill the last three. A NaN fails every comparison, and so is passed over."""
    for g in range(len(values)):
        lowest, highest = np.inf, -np.inf
        for i in range(values.shape[1]):
            row = min(i, centres.shape[1] - 1)  # A single centre serves all subjects.
            distance, jump, before = -1.0, -1.0, np.nan
            for t in range(values.shape[2]):
                value = values[g, i, t]
                deviation = value - centres[g, row, t]
                size, change = abs(deviation), abs(deviation - before)
                distance = size if size > distance else distance
                jump = change if change > jump else jump
                lowest = value if value < lowest else lowest
                highest = value if value > highest else highest
                before = deviation
            distances[g, i] = distance if distance >= 0 else np.nan
            jumps[g, i] = jump if jump >= 0 else np.nan
        ranges[g, 0], ranges[g, 1] = (lowest, highest) if lowest <= highest else (np.nan, np.nan)
