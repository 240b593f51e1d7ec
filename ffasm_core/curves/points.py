"""The observed points of one covariate, and the noise that joins neighbouring points."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, Mask
from .panel import Panel

TOLERATED_OVERHANG = 0.1  # Of the fitted range, for the times of new subjects.
_NO_CORRELATION = 1e-6  # Not 0, so that a time that is off the grid by rounding counts as on it.
_LEAST_CORRELATION, _MOST_CORRELATION = 0.1, 0.999


@dataclass(frozen=True)
class Points:
    """Each subject's observations in order of time, at the start of its row.

    times, seen : (n, m), or (1, m) if all subjects have the same.
    values : (n, m), and 0 where not ``seen``.
    """

    times: Floats
    values: Floats
    seen: Mask

    @property
    def counts(self) -> Ints:
        """The number of points of each of the n subjects."""
        return np.broadcast_to(self.seen.sum(axis=1), len(self.values))

    def take(self, columns: Ints) -> "Points":
        """These columns of each row."""
        return Points(
            np.take_along_axis(self.times, columns, axis=1),
            np.take_along_axis(self.values, columns, axis=1),
            np.take_along_axis(self.seen, columns, axis=1),
        )

    def flatten(self, table: Floats) -> Floats:
        """The entries of an (n, m) or (1, m) table that belong to observations."""
        shape = self.values.shape
        return np.broadcast_to(table, shape)[np.broadcast_to(self.seen, shape)]


def is_complete(panel: Panel, grid: Floats) -> bool:
    """Whether every curve was observed at exactly the times of ``grid``."""
    return panel.is_on(grid) and not np.isnan(panel.values.min())


def observed_points(panel: Panel, grid: Floats) -> Points:
    """The points of a panel of one covariate that tell of the range of ``grid``."""
    values, times = panel.values[0], np.atleast_2d(panel.times)
    seen = ~np.isnan(values)
    if len(times) == 1 and (seen == seen[0]).all():
        seen = seen[:1]
    times = np.broadcast_to(times, seen.shape)
    usable = (times >= grid[0]) & (times <= grid[-1])
    if (seen & ~usable).any():
        # A point just outside the range stands in for that end, if no point inside is near it.
        inside = seen & usable
        for end in (grid[0], grid[-1]):
            distances = np.where(seen, np.abs(times - end), np.inf)
            is_near = distances <= TOLERATED_OVERHANG * (grid[-1] - grid[0])
            is_nearest = distances == distances.min(axis=1, keepdims=True)
            usable |= is_near & is_nearest & ~(is_near & inside).any(axis=1, keepdims=True)
    seen = seen & usable
    width = max(int(seen.sum(axis=1).max()), 1)
    order = np.argsort(~seen, axis=1, kind="stable")[:, :width]
    packed = Points(times, values, seen).take(order)
    times = np.where(packed.seen, np.clip(packed.times, grid[0], grid[-1]), grid[-1])
    return Points(times, np.where(packed.seen, packed.values, 0.0), packed.seen)


@dataclass(frozen=True)
class Noise:
    """An Ornstein–Uhlenbeck process of variance 1, with this ``correlation`` one ``step`` apart.

    It is white for measurement error. For a rough curve it is the detail that no few functions
    describe, and carries that detail from the observed points into the gaps beside them.
    """

    correlation: float
    step: float

    def correlation_at(self, distances: Floats) -> Floats:
        return np.asarray(self.correlation ** (distances / self.step))

    def whiten(self, points: Points, table: Floats) -> Floats:
        """Take from each point's row of ``table`` (·, m, k) what the point before foretells."""
        whitened = table * points.seen[:, :, None]
        if self.correlation > _NO_CORRELATION:
            # Two points that nearly coincide must not be taken to agree exactly.
            distances = np.maximum(np.diff(points.times, axis=1), self.step)
            rho = (self.correlation_at(distances) * points.seen[:, 1:])[:, :, None]
            whitened[:, 1:] = (whitened[:, 1:] - rho * whitened[:, :-1]) / np.sqrt(1 - rho**2)
        return whitened

    def interpolate(self, points: Points, noise: Floats, grid: Floats) -> tuple[Floats, Floats]:
        """The conditional mean and variance on ``grid``, given the ``noise`` (n, m) at the points.

        The process is Markov, so only the nearest point on each side counts.
        """
        n_rows, width = points.times.shape
        arrivals = np.zeros((n_rows, len(grid)), dtype=np.intp)
        rows = np.arange(n_rows)[:, None]
        np.add.at(arrivals, (rows, np.searchsorted(grid, points.times)), points.seen)
        passed = arrivals.cumsum(axis=1)  # The points at or before each time of the grid.
        before, after = np.maximum(passed - 1, 0), np.minimum(passed, width - 1)
        left = self.correlation_at(np.abs(grid - points.times[rows, before])) * (passed > 0)
        right = self.correlation_at(np.abs(grid - points.times[rows, after]))
        right *= passed < points.seen.sum(axis=1, keepdims=True)
        determinant = np.maximum(1 - (left * right) ** 2, np.finfo(float).tiny)
        mean = left * (1 - right**2) * np.take_along_axis(noise, before, axis=1)
        mean += right * (1 - left**2) * np.take_along_axis(noise, after, axis=1)
        return mean / determinant, (1 - left**2) * (1 - right**2) / determinant

    def variance_of_sum(self, weights: Floats, grid: Floats) -> Floats:
        """The variance of Σ_t w(t) e(t), for each row w of ``weights`` (·, T)."""
        variance = np.sum(weights**2, axis=1)
        if self.correlation > _NO_CORRELATION:
            carried = np.zeros(len(weights))  # The covariance of e(t) with the sum before t.
            for t, rho in enumerate(self.correlation_at(np.diff(grid)), start=1):
                carried = rho * (carried + weights[:, t - 1])
                variance += 2 * carried * weights[:, t]
        return variance


def white_noise(grid: Floats) -> Noise:
    return Noise(_NO_CORRELATION, float(np.median(np.diff(grid))))


def fit_noise(points: Points, residuals: Floats, grid: Floats) -> Noise:
    """From the correlation of consecutive ``residuals`` (n, m)."""
    pairs = np.broadcast_to(points.seen[:, 1:], residuals[:, 1:].shape)
    earlier, later = residuals[:, :-1][pairs], residuals[:, 1:][pairs]
    spread = np.linalg.norm(earlier) * np.linalg.norm(later)
    correlation = float(earlier @ later / spread) if spread > 0 else 0.0
    if correlation < _LEAST_CORRELATION:
        return white_noise(grid)
    step = np.median(np.diff(points.times, axis=1)[points.seen[:, 1:]])
    return Noise(min(correlation, _MOST_CORRELATION), float(step))
