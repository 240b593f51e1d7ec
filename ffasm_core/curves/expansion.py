"""The few functions in which one covariate's curves are written: x = μ + Σ_j c_j b_j + noise.

Curves that fill much of a shared grid get their own principal components, however rough. Others
get the leading eigenfunctions of a Matérn process that is as smooth as they are. Either way the
functions are scaled so that the coefficients c have a variance of about 1, in any unit.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import Akima1DInterpolator, CubicSpline

from ..arrays import Floats, matvec
from .inverses import invert_positive_definite
from .panel import Panel
from .points import Noise, Points, observed_points, white_noise
from .smoothing import smooth

LEAST_NOISE = 1e-9  # Of the variance. Less would make the equations singular.
_MOST_FUNCTIONS = 30
_DENSE_POINTS, _DENSE_SHARE = 10, 0.4  # What the average curve needs for principal components.
_ROUNDS = 12
_DAMPING = 1.0  # In subjects. It steadies the functions at times that few subjects have.
_MOST_KNOTS = 101
_EVEN_STEPS = 4  # The most by which the steps between even knots differ, as a ratio.
_RUN = 12  # The consecutive points of each curve by which its smoothness is judged.
_LENGTH_SCALES = np.geomspace(0.03, 2.0, 7)  # As shares of the range.
_NOISE_RATIOS = np.geomspace(1e-6, 10.0, 15)
_FEWEST_SMOOTH, _MOST_SPARSE = 5, 16


@dataclass(frozen=True)
class Evidence:
    """All that n subjects' points say about their coefficients, for noise of variance 1.

    With B the whitened functions at a subject's times and r its whitened values less μ:
    grams : BᵀB, (n, k, k), or (1, k, k) if all have the same times.
    products : Bᵀr, (n, k).
    squares, n_points : rᵀr and the length of r, each summed over subjects.
    """

    grams: Floats
    products: Floats
    squares: float
    n_points: int


@dataclass(frozen=True)
class Expansion:
    """μ (T,) and the ``functions`` (T, k) at ``knots`` (T,), and how the noise is correlated.

    sampling_error : the variance of the error in each value of the functions, as a share of the
        noise's. It is 0 unless they are principal components.
    """

    knots: Floats
    mean: Floats
    functions: Floats
    noise: Noise
    sampling_error: float = 0.0

    def at(self, times: Floats) -> tuple[Floats, Floats]:
        """μ and the functions at ``times``, of any shape, within the range of the knots."""
        table = np.column_stack([self.mean, self.functions])
        places = np.searchsorted(self.knots, times)
        if np.array_equal(self.knots[places], times):
            table = table[places]
        else:
            table = _interpolate(self.knots, table, times)
        return table[..., 0], table[..., 1:]

    def evidence(self, points: Points) -> Evidence:
        mean, functions = self.at(points.times)
        functions = self.noise.whiten(points, functions)
        centred = self.noise.whiten(points, (points.values - mean)[:, :, None])
        products = (centred.mT @ functions)[:, 0]
        n_points = int(points.counts.sum())
        return Evidence(functions.mT @ functions, products, float(np.sum(centred**2)), n_points)

    def discounted_evidence(self, points: Points, noise_variance: float) -> Evidence:
        """The evidence, less what is due to the sampling error in the functions.

        That error makes the functions differ where the true ones do not. Taken at its word, it
        would let many points on a short stretch determine the whole curve. So each direction is
        scaled by its reliability, as for a regressor that is measured with error.
        """
        evidence = self.evidence(points)
        if self.sampling_error == 0:
            return evidence
        sizes, directions = np.linalg.eigh(evidence.grams)
        counts, k = points.seen.sum(axis=1, keepdims=True), self.functions.shape[1]
        spurious = self.sampling_error * noise_variance * (np.sqrt(counts) + np.sqrt(k)) ** 2
        reliabilities = 1 - spurious / np.maximum(sizes, spurious)
        discount = directions * reliabilities[:, None] @ directions.mT
        grams = discount @ evidence.grams @ discount
        return replace(evidence, grams=grams, products=matvec(discount, evidence.products))

    def residuals(self, points: Points, coefficients: Floats) -> Floats:
        """The values (n, m) less the curves that have these (n, k) coefficients."""
        mean, functions = self.at(points.times)
        fitted = mean + matvec(functions, coefficients)
        return (points.values - fitted) * points.seen


def _interpolate(knots: Floats, table: Floats, times: Floats) -> Floats:
    """Each column by a cubic spline; or on uneven knots, where that may swing far, by Akima's."""
    steps = np.diff(knots)
    if steps.max() <= _EVEN_STEPS * steps.min():
        return np.asarray(CubicSpline(knots, table)(times))
    origin, scales = table[0], np.maximum(np.ptp(table, axis=0), np.finfo(float).tiny)
    cubics = Akima1DInterpolator(knots, (table - origin) / scales, method="makima")
    return np.asarray(origin + scales * cubics(times))


def choose_expansion(panel: Panel, grid: Floats) -> tuple[Expansion, float]:
    """The expansion of one covariate, with white noise, and a first guess at its variance."""
    values = panel.values[0]
    seen = ~np.isnan(values)
    if (common := _common_curve(panel, grid)) is not None:
        return Expansion(grid, common, np.zeros((len(grid), 1)), white_noise(grid)), 1.0
    counts = seen.sum(axis=1)
    enough = max(_DENSE_POINTS, _DENSE_SHARE * len(grid))
    if panel.times.ndim == 1 and counts[counts > 0].mean() >= enough:
        return _principal_components(values[counts > 0], grid)
    return _matern_components(observed_points(panel, grid), grid)


def _common_curve(panel: Panel, grid: Floats) -> Floats | None:
    """The curve that all subjects have, if they do not differ. It is 0 if nothing was observed."""
    values = panel.values[0]
    observed = values[~np.isnan(values)]
    if observed.size == 0 or np.ptp(observed) == 0:
        return np.full(len(grid), observed[0] if observed.size else 0.0)
    if panel.times.ndim > 1:
        return None
    highest, lowest = np.fmax.reduce(values), np.fmin.reduce(values)
    seen = ~np.isnan(highest)
    has_repeats = observed.size > seen.sum() or np.isfinite(values).any(axis=1).sum() == 1
    if has_repeats and np.array_equal(highest[seen], lowest[seen]):
        return np.interp(grid, grid[seen], highest[seen])
    return None


def _principal_components(values: Floats, grid: Floats) -> tuple[Expansion, float]:
    """A probabilistic PCA of (n, T) curves, of the components that stand above the noise."""
    n, gaps = len(values), np.isnan(values)
    most = max(min(_MOST_FUNCTIONS, n // 3, int((~gaps).sum() / n) // 2), 1)
    filled = values
    if gaps.any():
        lines = smooth(Panel(values[None], grid), grid, 0.0)[0]
        too_sparse = np.isnan(lines[:, 0])
        lines[too_sparse] = lines[~too_sparse].mean(axis=0)
        filled = np.where(gaps, lines, values)
        # Straight lines are far off in long gaps, and their errors would pass for components.
        for _ in range(2):
            filled = _refill(values, *_decompose(filled, most))
    mean, functions, noise_variance = _decompose(filled, most)
    sampling_error = 1 / max(n - 1 - functions.shape[1], 1)
    return Expansion(grid, mean, functions, white_noise(grid), sampling_error), noise_variance


def _decompose(curves: Floats, most: int) -> tuple[Floats, Floats, float]:
    """The mean, up to ``most`` components (T, k) of complete curves, and the variance left."""
    n, n_times = curves.shape
    mean = curves.mean(axis=0)
    _, singular, directions = np.linalg.svd((curves - mean) / np.sqrt(n), full_matrices=False)
    variances = singular**2
    # The noise level if k components are signal, and the largest eigenvalue that it would give.
    k = np.arange(1, most + 1)
    left = np.cumsum(variances[::-1])[::-1][k]
    noise = n * left / (np.maximum(n - 1 - k, 1) * (n_times - k))
    noise = np.maximum(noise, LEAST_NOISE * variances.sum() / n_times)
    is_noise = variances[k] <= noise * (1 + np.sqrt(n_times / n)) ** 2
    count = int(k[is_noise][0]) if is_noise.any() else most
    return mean, directions[:count].T * singular[:count], float(noise[count - 1])


def _refill(values: Floats, mean: Floats, functions: Floats, noise_variance: float) -> Floats:
    """Improve a probabilistic PCA by EM on the observed ``values``, and fill their gaps by it."""
    seen = ~np.isnan(values)
    centred, weights = np.where(seen, values - mean, 0.0), seen.astype(float)
    (n, n_times), k = values.shape, functions.shape[1]
    least_noise = LEAST_NOISE * np.sum(functions**2) / n_times
    offset = np.zeros(n_times)
    for _ in range(_ROUNDS):
        outer_products = (functions[:, :, None] * functions[:, None, :]).reshape(n_times, -1)
        grams = (weights @ outer_products).reshape(n, k, k)
        covariances = invert_positive_definite(grams / noise_variance + np.eye(k))
        products = (centred - weights * offset) @ functions / noise_variance
        coefficients = matvec(covariances, products)
        fitted = offset + coefficients @ functions.T
        squares = np.sum((centred - weights * fitted) ** 2) + np.vdot(grams, covariances)
        noise_variance = max(squares / weights.sum(), least_noise)
        # At each time, regress the observed values on 1 and the coefficients.
        regressors = np.column_stack([np.ones(n), coefficients])
        moments = regressors[:, :, None] * regressors[:, None, :]
        moments[:, 1:, 1:] += covariances
        normal = (weights.T @ moments.reshape(n, -1)).reshape(n_times, k + 1, k + 1)
        right = centred.T @ regressors + _DAMPING * np.column_stack([offset, functions])
        solution = np.linalg.solve(normal + _DAMPING * np.eye(k + 1), right[:, :, None])[:, :, 0]
        offset, functions = solution[:, 0], solution[:, 1:]
    return np.where(seen, values, mean + fitted)


def _matern_components(points: Points, grid: Floats) -> tuple[Expansion, float]:
    """As many eigenfunctions of the likeliest Matérn process as the points can tell from noise."""
    span = grid[-1] - grid[0]
    level = points.flatten(points.values).mean()
    length_scale, variance, noise_ratio = _likeliest_matern(points, level, span)
    knots = grid if len(grid) <= _MOST_KNOTS else np.linspace(grid[0], grid[-1], _MOST_KNOTS)
    eigenvalues, vectors = np.linalg.eigh(_matern(knots, length_scale))
    eigenvalues, vectors = np.maximum(eigenvalues[::-1], 0), vectors[:, ::-1]
    counts = points.counts[points.counts > 0]
    # A variance is detected when it is as large as its standard error.
    detected = eigenvalues / len(knots) * counts.mean() * np.sqrt(len(counts)) > noise_ratio
    most = _MOST_FUNCTIONS if counts.mean() >= _DENSE_POINTS else _MOST_SPARSE
    k = int(np.clip(detected.sum(), _FEWEST_SMOOTH, most))
    functions = vectors[:, :k] * np.sqrt(variance * eigenvalues[:k])
    expansion = Expansion(knots, np.full(len(knots), level), functions, white_noise(grid))
    return expansion, variance * (noise_ratio + eigenvalues[k:].sum() / len(knots))


def _likeliest_matern(points: Points, level: float, span: float) -> tuple[float, float, float]:
    """The length scale, the variance, and the noise as a share of that, from a grid of choices."""
    width = min(_RUN, points.values.shape[1])
    first = np.maximum(points.seen.sum(axis=1, keepdims=True) - width, 0) // 2
    run = points.take(first + np.arange(width))
    times, seen = run.times, run.seen
    centred = (run.values - level) * seen
    n_points = run.counts.sum()
    n_padded = centred.size - n_points
    best, least_deviance = (span, 1.0, 1.0), np.inf
    # The longest comes first, and stays where nothing tells them apart, as with one point a curve.
    for length_scale in span * _LENGTH_SCALES[::-1]:
        kernels = _matern(times, length_scale) * seen[:, :, None] * seen[:, None, :]
        eigenvalues, vectors = np.linalg.eigh(kernels)
        squares = matvec(vectors.mT, centred) ** 2
        for ratio in _NOISE_RATIOS[::-1]:
            spreads = np.broadcast_to(eigenvalues + ratio, squares.shape)
            variance = max(np.sum(squares / spreads) / n_points, np.finfo(float).tiny)
            deviance = n_points * np.log(variance) + np.log(spreads).sum()
            deviance -= n_padded * np.log(ratio)
            if deviance < least_deviance - 1e-3:
                best, least_deviance = (length_scale, variance, ratio), deviance
    return best


def _matern(times: Floats, length_scale: float) -> Floats:
    """The correlations of smoothness 5/2 between the times along the last axis."""
    d = np.sqrt(5) * np.abs(times[..., :, None] - times[..., None, :]) / length_scale
    return np.asarray((1 + d + d**2 / 3) * np.exp(-d))
