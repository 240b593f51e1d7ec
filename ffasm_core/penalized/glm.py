"""Logistic and Poisson paths, by proximal Newton steps.

Each step replaces the loss by its quadratic expansion and the penalty by its tangent. That is a
weighted lasso, which the compiled descent solves. The tangent lies above a concave penalty, so a
step that lowers loss plus tangent lowers the objective too, and a fixed point is stationary.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, Mask, block_starts
from ..families import Family
from .descent import weighted_lasso
from .design import Design
from .penalties import Penalty

_LEAST_VARIANCE = 1e-12
_SWEEPS_PER_STEP = 200
_FREE_STEPS = 100
_LEAST_STEP_COST = 20  # Sweeps that a Newton step counts as, so that max_iter bounds the time.
_STALLED = 0.1  # Of tol, for the change in z weighted by the variance.


@dataclass
class _Fit:
    """The coefficients of the active blocks and of the free columns, and z."""

    coef: Floats
    free_coef: Floats
    z: Floats


def fit_free(
    free: Floats, y: Floats, family: Family, offset: Floats | float = 0.0
) -> tuple[Floats, Floats]:
    """The unpenalised fit on orthonormal columns: its coefficients and z."""
    coef, z = np.zeros(free.shape[1]), np.zeros(len(y)) + offset
    for _ in range(_FREE_STEPS):
        mean = family.mean(z)
        variance = np.maximum(family.variance(mean), _LEAST_VARIANCE)
        step = np.linalg.solve(free.T * variance @ free, free.T @ (y - mean))
        loss = family.deviance(y, z).sum()
        while family.deviance(y, z + free @ step).sum() > loss * (1 + 1e-12) + 1e-300:
            step /= 2
        coef, z = coef + step, z + free @ step
        if np.abs(free @ step).max() < 1e-10 or is_saturated(family, y, z):
            break
    return coef, z


def is_saturated(family: Family, y: Floats, z: Floats) -> bool:
    """Whether next to no deviance is left, and the coefficients are running to infinity."""
    return bool(family.deviance(y, z).sum() < family.saturation_deviance(y))


class NewtonPath:
    """Follows a path from the fit on the free columns. A fit that is saturated, or does not
    converge, is held to the end, since smaller λ would only be harder."""

    def __init__(self, design: Design, family: Family, penalty: Penalty, tol: float) -> None:
        self.design, self.free, self.family, self.penalty = design, design.span, family, penalty
        self.tol = tol * min(float(design.y.std()), 1.0) or tol
        self.active = np.zeros(len(design.weights), dtype=bool)
        self.fit = _Fit(np.zeros(len(design.x)), *fit_free(self.free, design.y, family))

    def run(self, lambdas: Floats, max_iter: int) -> tuple[Ints, Floats, Floats, Mask]:
        """The active columns, their and the free columns' coefficients, and convergence."""
        fits, free_coef, converged, going = [], [], [], True
        for lam in lambdas:
            going = going and self._solve(lam * self.design.weights, max_iter)
            converged.append(going)
            nonzero = np.flatnonzero(self.fit.coef)
            fits.append((nonzero, self.fit.coef[nonzero]))
            free_coef.append(self.fit.free_coef.copy())
        columns = self._columns(self.active)
        coef = np.zeros((len(lambdas), len(columns)))
        for row, (nonzero, values) in zip(coef, fits, strict=True):
            row[np.searchsorted(columns, nonzero)] = values
        return columns, coef, np.array(free_coef), np.array(converged)

    def _columns(self, blocks: Mask) -> Ints:
        return np.flatnonzero(np.repeat(blocks, np.diff(self.design.starts)))

    def _solve(self, lams: Floats, budget: int) -> bool:
        design, settled = self.design, False
        while not is_saturated(self.family, design.y, self.fit.z):
            gradient = design.x @ (design.y - self.family.mean(self.fit.z)) / len(design.y)
            excess = design.block_norms(gradient) - lams * (1 + 1e-9)
            working = design.block_norms(self.fit.coef) > 0
            entering = ~working & (excess > (self.tol if settled else 0))
            if not entering.any() and (settled or not working.any()):
                break
            if entering.any():
                # One at a time: a concave penalty lets go of all that enter together.
                working[np.argmax(np.where(entering, excess, -np.inf))] = True
            self.active |= working
            settled = False
            while not (settled or is_saturated(self.family, design.y, self.fit.z)):
                if budget <= 0:
                    return False
                sweeps, move = self._step(working, lams[working], min(budget, _SWEEPS_PER_STEP))
                budget, settled = budget - max(sweeps, _LEAST_STEP_COST), move <= self.tol
        return True

    def _step(self, working: Mask, lams: Floats, max_sweeps: int) -> tuple[int, float]:
        """One damped Newton step on the working blocks. Returns its sweeps and its size."""
        fit, y, columns = self.fit, self.design.y, self._columns(working)
        sizes = np.diff(self.design.starts)[working]
        starts = block_starts(sizes)[:-1]
        x, old = self.design.x[columns], fit.coef[columns]
        mean = self.family.mean(fit.z)
        weights = np.maximum(self.family.variance(mean), _LEAST_VARIANCE) / len(y)
        residual = (y - mean) / len(y)

        # The free columns take their best value for any H, which leaves a problem in H alone.
        weighted_free = self.free.T * weights
        targets = np.column_stack([weighted_free @ x.T, self.free.T @ residual])
        solved = np.linalg.solve(weighted_free @ self.free, targets)
        x = x - (self.free @ solved[:, :-1]).T
        gram = x * weights @ x.T

        # Scale each block so that its curvature is at most 1, as the descent assumes.
        within = np.add.reduceat(np.abs(gram), starts, axis=1)
        row_sums = within[np.arange(len(x)), np.repeat(np.arange(len(sizes)), sizes)]
        block_scales = np.sqrt(np.maximum.reduceat(row_sums, starts))
        scales = np.repeat(block_scales, sizes)
        slopes = self.penalty.slope(np.sqrt(np.add.reduceat(old**2, starts)), lams)
        start, gradient = old * scales, x @ residual / scales
        gram /= np.outer(scales, scales)
        if not slopes.any():  # No penalty is left, and sweeps crawl where classes all but separate.
            exact = np.linalg.solve(gram + 1e-10 * np.eye(len(gram)), gradient)
            start, gradient = start + exact, gradient - gram @ exact
        tol = self.tol * block_scales.min() / 10
        solution, sweeps = weighted_lasso(
            gram, start, gradient, sizes, slopes / block_scales, tol, max_sweeps
        )
        step = solution / scales - old
        step_z = step @ x + self.free @ solved[:, -1]

        def surrogate(length: float) -> float:
            norms = np.sqrt(np.add.reduceat((old + length * step) ** 2, starts))
            return self.family.deviance(y, fit.z + length * step_z).mean() / 2 + slopes @ norms

        length, ceiling = 1.0, surrogate(0.0) + 1e-13 * (1 + y.mean())
        while length > 1e-10 and not surrogate(length) <= ceiling:
            length /= 2
        fit.coef[columns] = old + length * step
        fit.free_coef += length * (solved[:, -1] - solved[:, :-1] @ step)
        fit.z += length * step_z
        move = max(np.abs(step).max(), np.abs(self.free @ solved[:, -1]).max())
        # Where some means run to 0 or 1, coefficients go on moving and the fit no longer does.
        effect = np.sqrt(self.family.variance(mean) @ step_z**2 / (y.sum() + 1))
        return sweeps, min(move, effect / _STALLED)
