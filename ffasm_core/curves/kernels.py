"""Compiled local linear smoothing of curves that have gaps, their own times or a long grid.

A curve's observed points are (t, y). At a target x, with distances d = (t − x)/h and Epanechnikov
weights w = 1 − d², the weighted line needs the moments s_k = Σ w·d^k and r_k = Σ w·d^k·y. Each
fit returns the line's value at x, and the leverage that a point at x has on it.
"""

import numpy as np

from ..arrays import Floats
from ..compiled.jit import kernel

_WIDENING = 1.5  # A widened window reaches this far beyond its third-nearest point.
_CROWDED = 64  # Windows with more points use running sums, which cost the same at any width.
_INSIDE = 1 - 1e-9  # Of h. Rounding must not let in a point on the window's edge.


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
    fewest_points = 2 if targets.shape[1] <= 2 else 3
    for row in range(len(values)):
        row_times = times[row if len(times) > 1 else 0]
        row_targets = targets[row if len(targets) > 1 else 0]
        count = 0
        for j in range(values.shape[1]):
            if not np.isnan(values[row, j]):
                t[count], y[count] = row_times[j], values[row, j]
                count += 1
        if count < fewest_points:
            continue
        if bandwidth == 0 or count == 2:
            _interpolate(t[:count], y[:count], row_targets, curves[row])
        else:
            _local_linear(t[:count], y[:count], row_targets, bandwidth, curves[row], leverage[row])
    return curves, leverage


@kernel
def _interpolate(t: Floats, y: Floats, targets: Floats, out: Floats) -> None:
    """Join the points by straight lines, and hold the end values beyond them."""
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
    """Slide a window of half-width h along increasing ``targets``, and fit a line in each."""
    low = high = 0  # The window holds the points from low up to high.
    # Running sums of u^k and of y·u^k, with u = (t − origin)/h, over an earlier window.
    u_sums, y_sums = np.zeros(5), np.zeros(4)
    summed_low = summed_high = 0
    origin = -np.inf
    for k in range(len(targets)):
        if np.isnan(targets[k]):
            continue
        x = min(max(targets[k], t[0]), t[-1])  # Hold the end value outside the observed range.
        while high < len(t) and t[high] < x + h * _INSIDE:
            high += 1
        while low < high and t[low] <= x - h * _INSIDE:
            low += 1
        if high - low < 3:
            out[k], leverage[k] = _fit_widened(t, y, x, low)
        elif high - low <= _CROWDED or t[high - 1] - t[low] < h / 2:
            out[k], leverage[k] = _fit_window(t, y, x, h, low, high)
        else:
            if x - origin > h / 2:  # Sums about a distant origin would lose digits.
                u_sums[:] = 0
                y_sums[:] = 0
                origin, summed_low, summed_high = x, low, low
            for j in range(summed_high, high):
                _add_powers(u_sums, y_sums, (t[j] - origin) / h, y[j] - y[0], 1.0)
            for j in range(summed_low, low):
                _add_powers(u_sums, y_sums, (t[j] - origin) / h, y[j] - y[0], -1.0)
            summed_low, summed_high = low, high
            out[k], leverage[k] = _fit_sums(u_sums, y_sums, (x - origin) / h)
            out[k] += y[0]


@kernel
def _fit_window(
    t: Floats, y: Floats, x: float, h: float, low: int, high: int
) -> tuple[float, float]:
    """Fit the points from ``low`` up to ``high``. Taking y[low] off y keeps the digits."""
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
    """Fit where the window has fewer than three points. ``near`` is an index next to x."""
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
def _add_powers(u_sums: Floats, y_sums: Floats, u: float, y: float, sign: float) -> None:
    """Add a point to the running sums, or with ``sign`` −1 take it out."""
    power = sign
    for degree in range(4):
        u_sums[degree] += power
        y_sums[degree] += power * y
        power *= u
    u_sums[4] += power


@kernel
def _fit_sums(u_sums: Floats, y_sums: Floats, c: float) -> tuple[float, float]:
    """The weighted line at u = c, whose weights 1 − (u − c)² are the polynomial a + b·u − u²."""
    a, b = 1 - c * c, 2 * c
    s0 = a * u_sums[0] + b * u_sums[1] - u_sums[2]
    s1 = a * u_sums[1] + b * u_sums[2] - u_sums[3]
    s2 = a * u_sums[2] + b * u_sums[3] - u_sums[4]
    r0 = a * y_sums[0] + b * y_sums[1] - y_sums[2]
    r1 = a * y_sums[1] + b * y_sums[2] - y_sums[3]
    determinant = s0 * s2 - s1 * s1
    value = (s2 * r0 - s1 * r1 + c * (s0 * r1 - s1 * r0)) / determinant
    return value, (s2 - 2 * c * s1 + c * c * s0) / determinant
