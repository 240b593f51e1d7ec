"""Add normal noise to an array in place.

A replication needs up to a million normal numbers, and a call into NumPy's generator for each
is most of the cost of its data. This is Marsaglia and Tsang's ziggurat, which is exact. Its common
case draws on a SplitMix64 that the generator seeds, and its rare cases on the generator.
"""

import math

import numpy as np
from scipy.special import erfc

from ffasm_core.arrays import Floats
from ffasm_core.compiled.jit import inlined, kernel, rare_step

_LAYERS = 1024
_STEP = np.uint64(0x9E3779B97F4A7C15)  # Between the states of SplitMix64.


def _layer_edges(tail_start: float) -> Floats:
    """The right edges of layers of equal area under exp(−x²/2). The first includes the tail."""
    height = np.exp(-(tail_start**2) / 2)
    area = tail_start * height + np.sqrt(np.pi / 2) * erfc(tail_start / np.sqrt(2))
    edges = [area / height, tail_start]
    while len(edges) < _LAYERS and (height := height + area / edges[-1]) < 1:
        edges.append(math.sqrt(-2 * math.log(height)))
    return np.array([*edges, 0.0])


_EDGES = _layer_edges(4.038849846109504)  # The start at which the top layer ends at height 1.
_HEIGHTS = np.exp(-(_EDGES**2) / 2)
_UNITS = _EDGES * 2.0**-52  # What a step in a signed 53-bit number is worth in each layer.


def add_noise(rng: np.random.Generator, rows: Floats, sd: Floats) -> None:
    """Add N(0, sd[i]²) to each entry of row i."""
    _add_noise(rng, rng.integers(2**64, dtype=np.uint64), rows, sd)


@kernel
def _add_noise(rng: np.random.Generator, state: np.uint64, rows: Floats, sd: Floats) -> None:
    width = rows.shape[1]
    for i in range(len(rows)):
        row, j = rows[i], 0
        while j < width:
            before = state + np.uint64(i * width + j) * _STEP
            j, x, layer = _add_until_rare(before, row, j, sd[i])
            if j < width:
                row[j] += sd[i] * _wedge_or_tail(rng, x, layer)
                j += 1


@inlined
def _add_until_rare(state: np.uint64, row: Floats, start: int, sd: float) -> tuple[int, float, int]:
    """The common cases from ``start`` on. Returns the next rare one's place, point and layer.

    A call within this loop would halve its speed, as its values could not stay in registers.
    """
    for j in range(np.uintp(start), np.uintp(len(row))):
        state += _STEP
        bits = _splitmix64(state)
        layer = bits & np.uint64(_LAYERS - 1)
        x = (np.int64(bits) >> 11) * _UNITS[layer]
        if abs(x) >= _EDGES[layer + np.uint64(1)]:
            return int(np.intp(j)), x, int(np.intp(layer))
        row[j] += sd * x
    return len(row), 0.0, 0


@inlined
def _splitmix64(state: np.uint64) -> np.uint64:
    bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@rare_step
def _wedge_or_tail(rng: np.random.Generator, x: float, layer: int) -> float:
    inner = _EDGES[layer + 1]
    while layer == 0:
        beyond = rng.standard_exponential() / inner
        if 2 * rng.standard_exponential() > beyond**2:
            return np.copysign(inner + beyond, x)
    low, high = _HEIGHTS[layer], _HEIGHTS[layer + 1]
    # A rejected point is replaced by a fresh normal number.
    return x if low + rng.random() * (high - low) < np.exp(-(x**2) / 2) else rng.standard_normal()
