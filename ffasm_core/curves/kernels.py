"""Compiled local linear smoothing of curves that have gaps, their own times or a long grid."""

import numpy as np

from ..arrays import Floats
from ..compiled.jit import kernel

_WIDENING = 1.5  # A widened window reaches this far beyond its third-nearest point.
_CROWDED = 64  # Windows with more points use running sums, which cost the same at any width.


@kernel
def smooth_rows(
    times: Floats, values: Floats, targets: Floats, bandwidth: float
) -> tuple[Floats, Floats]:
    """Smooth each row of ``values`` (rows, T), and evaluate it at ``targets``.

    ``times`` and ``targets`` have one row, or one for each row of values. A bandwidth of 0
    joins the points by straight lines. Returns the curves, which are NaN where a row has too
    few points, and the weight that a point at each target has in its own fit.
    """
    curves = np.full((len(values), targets.shape[1]), np.nan)
    leverage = np.zeros(curves.shape)
    t, y = np.empty(values.shape[1]), np.empty(values.shape[1])
    for row in range(len(values)):
        count = 0
        for j in range(values.shape[1]):
            if not np.isnan(values[row, j]):
                t[count], y[count] = times[row % len(times), j], values[row, j]
                count += 1
        if count < min(3, max(2, targets.shape[1])):
            continue
        at = targets[row % len(targets)]
        if bandwidth == 0 or count == 2:
            _interpolate(t[:count], y[:count], at, curves[row])
        else:
            _local_linear(t[:count], y[:count], at, bandwidth, curves[row], leverage[row])
    return curves, leverage


@kernel
def _interpolate(t: Floats, y: Floats, targets: Floats, out: Floats) -> None:
    left = 0
    for k in range(len(targets)):
        x = min(max(targets[k], t[0]), t[-1])
        while left < len(t) - 2 and t[left + 1] <= x:
            left += 1
        share = (x - t[left]) / (t[left + 1] - t[left])
        out[k] = (1 - share) * y[left] + share * y[left + 1]


@kernel
def _local_linear(
    t: Floats, y: Floats, targets: Floats, h: float, out: Floats, leverage: Floats
) -> None:
    sums = np.zeros(9)
    low = high = first = last = 0  # The window is [low, high); the sums cover [first, last).
    origin = -np.inf
    for k in range(len(targets)):
        if np.isnan(targets[k]):
            continue
        x = min(max(targets[k], t[0]), t[-1])  # Hold the end value outside the observed range.
        while high < len(t) and t[high] < x + h * (1 - 1e-9):
            high += 1
        while low < high and t[low] <= x - h * (1 - 1e-9):
            low += 1
        if high - low < 3:
            out[k], leverage[k] = _fit_widened(t, y, x, low)
        elif high - low <= _CROWDED or t[high - 1] - t[low] < h / 2:
            out[k], leverage[k] = _fit_window(t, y, x, h, low, high)
        else:
            if x - origin > h / 2:  # Sums about a distant origin would lose digits.
                sums[:] = 0
                origin, first, last = x, low, low
            for j in range(last, high):
                _add_powers(sums, (t[j] - origin) / h, y[j] - y[0], 1.0)
            for j in range(first, low):
                _add_powers(sums, (t[j] - origin) / h, y[j] - y[0], -1.0)
            first, last = low, high
            out[k], leverage[k] = _fit_sums(sums, (x - origin) / h)
            out[k] += y[0]


@kernel
def _fit_window(
    t: Floats, y: Floats, x: float, h: float, low: int, high: int
) -> tuple[float, float]:
    s0 = s1 = s2 = r0 = r1 = 0.0
    for j in range(low, high):
        d = (t[j] - x) / h
        weight = max(1 - d * d, 0.0)
        s0, s1, s2 = s0 + weight, s1 + weight * d, s2 + weight * d * d
        r0, r1 = r0 + weight * (y[j] - y[low]), r1 + weight * d * (y[j] - y[low])
    determinant = s0 * s2 - s1 * s1
    if determinant <= 1e-12 * s0 * s2:  # The points all but coincide, and give no slope.
        return y[low] + r0 / s0, 1 / s0
    return y[low] + (s2 * r0 - s1 * r1) / determinant, s2 / determinant


@kernel
def _fit_widened(t: Floats, y: Floats, x: float, near: int) -> tuple[float, float]:
    reach = np.inf
    for j in range(max(near - 3, 0), min(near + 3, len(t) - 2)):
        reach = min(reach, max(x - t[j], t[j + 2] - x))
    h = _WIDENING * reach
    low = high = near
    while low > 0 and t[low - 1] > x - h:
        low -= 1
    while high < len(t) and t[high] < x + h:
        high += 1
    return _fit_window(t, y, x, h, low, high)


@kernel
def _add_powers(sums: Floats, u: float, y: float, sign: float) -> None:
    """Keep Σ u^0 … Σ u^4 in sums[:5], and Σ y u^0 … Σ y u^3 in sums[5:]."""
    power = sign
    for degree in range(4):
        sums[degree] += power
        sums[5 + degree] += power * y
        power *= u
    sums[4] += power


@kernel
def _fit_sums(sums: Floats, c: float) -> tuple[float, float]:
    """The weighted line at u = c, whose weights 1 − (u − c)² are a polynomial in u."""
    a, b = 1 - c * c, 2 * c
    s0 = a * sums[0] + b * sums[1] - sums[2]
    s1 = a * sums[1] + b * sums[2] - sums[3]
    s2 = a * sums[2] + b * sums[3] - sums[4]
    r0 = a * sums[5] + b * sums[6] - sums[7]
    r1 = a * sums[6] + b * sums[7] - sums[8]
    determinant = s0 * s2 - s1 * s1
    value = (s2 * r0 - s1 * r1 + c * (s0 * r1 - s1 * r0)) / determinant
    return value, (s2 - 2 * c * s1 + c * c * s0) / determinant
