"""The path of a generalised linear model, by Newton steps on a growing set of blocks."""

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..families import Family
from .design import Design
from .newton import LEAST_VARIANCE, Subproblem, newton_step
from .penalties import Penalty

_SWEEPS_PER_STEP = 200
_FREE_STEPS = 100
_LEAST_STEP_COST = 20  # Sweeps that a Newton step counts as, so that max_iter bounds the time.


def fit_free(
    free: Floats, y: Floats, family: Family, offset: Floats | float = 0.0
) -> tuple[Floats, Floats]:
    """The unpenalised fit on orthonormal columns: its coefficients and z."""
    coef, z = np.zeros(free.shape[1]), np.zeros(len(y)) + offset
    for _ in range(_FREE_STEPS):
        mean = family.mean(z)
        variance = np.maximum(family.variance(mean), LEAST_VARIANCE)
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
    """Follows a path from the fit on the free columns.

    A fit that is saturated, or does not converge, is held to the end, since smaller λ would only
    be harder. ``coef``, ``free_coef`` and ``z`` are those of the current fit.
    """

    def __init__(self, design: Design, family: Family, penalty: Penalty, tol: float) -> None:
        self.design, self.family, self.penalty = design, family, penalty
        spread = min(float(design.y.std()), 1.0)
        self.tol = tol * spread if spread > 0 else tol
        self.sizes = np.diff(design.starts)
        self.ever_active = np.zeros(len(self.sizes), dtype=bool)
        self.coef = np.zeros(len(design.x))
        self.free_coef, self.z = fit_free(design.span, design.y, family)

    def run(self, lambdas: Floats, max_iter: int) -> tuple[Ints, Floats, Floats, Mask]:
        """The active columns, their and the free columns' coefficients, and convergence."""
        sparse_fits, free_coef, converged = [], [], []
        converging = True
        for lam in lambdas:
            if converging:
                converging = self._solve(lam * self.design.weights, max_iter)
            converged.append(converging)
            nonzero = np.flatnonzero(self.coef)
            sparse_fits.append((nonzero, self.coef[nonzero]))
            free_coef.append(self.free_coef.copy())
        columns = self._columns(self.ever_active)
        coef = np.zeros((len(lambdas), len(columns)))
        for row, (nonzero, values) in zip(coef, sparse_fits, strict=True):
            row[np.searchsorted(columns, nonzero)] = values
        return columns, coef, np.array(free_coef), np.array(converged)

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
        x, y = self.design.x, self.design.y
        gradient = x @ (y - self.family.mean(self.z)) / len(y)
        excess = self.design.block_norms(gradient) - lams * (1 + 1e-9)
        excess[working] = -np.inf
        worst = int(np.argmax(excess))
        return worst if excess[worst] > margin else None

    def _step(self, working: Mask, lams: Floats, max_sweeps: int) -> tuple[int, float]:
        """Take one Newton step on the working blocks. Returns its sweeps and its size."""
        design, columns, sizes = self.design, self._columns(working), self.sizes[working]
        slopes = self.penalty.slope(design.block_norms(self.coef)[working], lams[working])
        x, coef = design.x[columns], self.coef[columns]
        problem = Subproblem(x, sizes, coef, slopes, design.span, design.y, self.z)
        step = newton_step(problem, self.family, self.tol, max_sweeps)
        self.coef[columns] += step.coef
        self.free_coef += step.free_coef
        self.z += step.z
        return step.sweeps, step.size

    def _is_saturated(self) -> bool:
        return is_saturated(self.family, self.design.y, self.z)

    def _columns(self, blocks: Mask) -> Ints:
        return np.flatnonzero(np.repeat(blocks, self.sizes))
