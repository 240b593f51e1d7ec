"""The path of a generalised linear model, by Newton steps on a growing set of blocks."""

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..families import Family
from ..families.multinomial import class_contrasts, count_classes
from .design import Design, free_span
from .fits import Path
from .newton import Subproblem, newton_step
from .penalties import Penalty

_SWEEPS_PER_STEP = 200
_FREE_STEPS = 100
_LEAST_STEP_COST = 20  # Sweeps that a Newton step counts as, so that max_iter bounds the time.


def fit_free(
    free: Floats,
    y: Floats,
    family: Family,
    offset: Floats | float | None = 0.0,
    weights: Floats | None = None,
) -> tuple[Floats, Floats]:
    """The unpenalised fit on orthonormal columns (n, r): its coefficients and z.

    In a family without an intercept, a constant column gets the coefficient 0. With a predictor
    for each class, the coefficients, z and any offset have a column for each.
    """
    offset = 0.0 if offset is None else offset
    classes = np.shape(offset)[1:]
    if family.has_predictor_per_class and not classes:
        classes = (count_classes(y),)
    coef, z = np.zeros((free.shape[1], *classes)), np.zeros((len(y), *classes)) + offset
    if not family.has_intercept:
        varies = np.ptp(free, axis=0) > 1e-10 * np.abs(free).max(axis=0)
        if not varies.all():
            coef[varies], z = fit_free(free[:, varies], y, family, z, weights)
            return coef, z
    if len(coef) == 0:
        return coef, z
    if z.any() and family.has_intercept and not family.is_least_squares:
        # A large offset would be far to come back from.
        coef -= np.linalg.lstsq(free, z)[0]
        z = z + free @ coef
    saturation = family.saturation_deviance(y, weights)
    loss = family.loss(y, z, weights)
    for _ in range(_FREE_STEPS):
        step = _free_step(free, y, z, family, weights)
        ceiling = loss + abs(loss) * 1e-12 + 1e-300
        while (loss := family.loss(y, z + free @ step, weights)) > ceiling:
            step /= 2
        coef, z = coef + step, z + free @ step
        if np.abs(free @ step).max() < 1e-10 or 2 * loss < saturation:
            break
        if np.ptp(z) > family.widest_range:
            break
    return coef, z


def null_predictor(
    y: Floats, family: Family, offset: Floats | None = None, weights: Floats | None = None
) -> Floats:
    """z in the model of a constant and the offset."""
    if family.has_predictor_per_class:
        logs = np.log(np.bincount(y.astype(np.intp), weights))
        return np.tile(logs - logs.mean(), (len(y), 1))
    constant, _ = free_span(np.ones((len(y), 1)))
    return fit_free(constant, y, family, offset, weights)[1]


def _free_step(
    free: Floats, y: Floats, z: Floats, family: Family, weights: Floats | None
) -> Floats:
    information = family.information(y, z, free, weights)
    gradient = free.T @ family.residuals(y, z, weights)
    if family.has_predictor_per_class:
        contrasts = class_contrasts(z.shape[1])
        step = np.linalg.lstsq(information, (gradient @ contrasts).ravel(), rcond=1e-12)[0]
        return np.asarray(step.reshape(len(gradient), -1) @ contrasts.T, dtype=float)
    if family.couples_subjects:  # A column may be constant within every risk set.
        return np.asarray(np.linalg.lstsq(information, gradient, rcond=1e-12)[0], dtype=float)
    return np.asarray(np.linalg.solve(information, gradient), dtype=float)


def is_saturated(family: Family, y: Floats, z: Floats, weights: Floats | None = None) -> bool:
    """Whether next to no deviance is left, and the coefficients are running to infinity."""
    if np.ptp(z) > family.widest_range:
        return True
    return 2 * family.loss(y, z, weights) < family.saturation_deviance(y, weights)


def gradient_tolerance(design: Design, family: Family, tol: float) -> float:
    """``tol`` in the units of the gradient, which is small if the response hardly varies."""
    if family.is_survival or family.has_predictor_per_class:
        return tol
    spread = min(float(design.y.std()), 1.0)
    return tol * spread if spread > 0 else tol


class NewtonPath:
    """Follows a path from the fit on the free columns.

    A fit that is saturated, or does not converge, is held to the end, since smaller λ would only
    be harder. ``coef``, ``free_coef`` and ``z`` are those of the current fit.
    """

    def __init__(self, design: Design, family: Family, penalty: Penalty, tol: float) -> None:
        self.design, self.family, self.penalty = design, family, penalty
        self.tol = gradient_tolerance(design, family, tol)
        self.x, span = design.plain_columns()
        self.free = span if family.has_intercept else span[:, 1:]
        self.sizes = np.diff(design.starts)
        self.ever_active = np.zeros(len(self.sizes), dtype=bool)
        self.coef = np.zeros(len(design.x))
        self.free_coef, self.z = fit_free(
            self.free, design.y, family, design.offset, design.sample_weight
        )

    def run(self, lambdas: Floats, max_iter: int) -> Path:
        """The fits, on the design's x and span."""
        sparse_fits, free_coef, converged = [], [], []
        converging, saturated = True, []
        for lam in lambdas:
            if converging:
                converging = self._solve(lam * self.design.weights, max_iter)
            converged.append(converging)
            saturated.append(self._is_saturated())
            nonzero = np.flatnonzero(self.coef)
            sparse_fits.append((nonzero, self.coef[nonzero]))
            free_coef.append(self.free_coef.copy())
        columns = self._columns(self.ever_active)
        coef = np.zeros((len(lambdas), len(columns)))
        for row, (nonzero, values) in zip(coef, sparse_fits, strict=True):
            row[np.searchsorted(columns, nonzero)] = values
        span_coef = np.zeros((len(lambdas), self.design.span.shape[1]))
        span_coef[:, 0 if self.family.has_intercept else 1 :] = np.reshape(
            free_coef, (len(lambdas), self.free.shape[1])
        )
        stops = np.flatnonzero(np.array(saturated, bool) | ~np.array(converged, bool))
        stopped_at = int(stops[0]) if len(stops) else None
        return Path(columns, coef, span_coef, np.array(converged, bool), stopped_at)

    def _solve(self, lams: Floats, sweeps_left: int) -> bool:
        """Admit a block and converge, until none breaks its optimality condition.

        ``lams`` has λ for each block. Returns whether the sweeps were enough.
        """
        settled = False
        while not self._is_saturated():
            working = self.design.block_norms(self.coef) > 0
            entering = self._worst_violator(lams, working, self.tol if settled else 0.0)
            if entering is not None:
                working[entering] = True
            elif settled or not working.any():
                break
            self.ever_active |= working
            settled = False
            while not (settled or self._is_saturated()):
                if sweeps_left <= 0:
                    return False
                sweeps, size = self._step(working, lams, min(sweeps_left, _SWEEPS_PER_STEP))
                sweeps_left -= max(sweeps, _LEAST_STEP_COST)
                settled = size <= self.tol
        return True

    def _worst_violator(self, lams: Floats, working: Mask, margin: float) -> int | None:
        """The one block to admit, as a concave penalty lets go of all that enter together."""
        residuals = self.family.residuals(self.design.y, self.z, self.design.sample_weight)
        gradient = self.x @ residuals / len(residuals)
        excess = self.design.block_norms(gradient) - lams * (1 + 1e-9)
        excess[working] = -np.inf
        worst = int(np.argmax(excess))
        return worst if excess[worst] > margin else None

    def _step(self, working: Mask, lams: Floats, max_sweeps: int) -> tuple[int, float]:
        """Take one Newton step on the working blocks. Returns its sweeps and its size."""
        design, columns, sizes = self.design, self._columns(working), self.sizes[working]
        slopes = self.penalty.slope(design.block_norms(self.coef)[working], lams[working])
        x, coef = self.x[columns], self.coef[columns]
        problem = Subproblem(
            x, sizes, coef, slopes, self.free, design.y, self.z, design.sample_weight
        )
        step = newton_step(problem, self.family, self.tol, max_sweeps)
        self.coef[columns] += step.coef
        self.free_coef += step.free_coef
        self.z += step.z
        return step.sweeps, step.size

    def _is_saturated(self) -> bool:
        return is_saturated(self.family, self.design.y, self.z, self.design.sample_weight)

    def _columns(self, blocks: Mask) -> Ints:
        return np.flatnonzero(np.repeat(blocks, self.sizes))
