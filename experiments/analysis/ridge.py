"""Ridge regression on the points of all curves: the yardstick that selects nothing.

Unlike the ridge of the studies, it takes every family, scalar covariates, weights and an offset,
and keeps groups together while it is tuned.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.extmath import randomized_svd

from ffasm_core import Curves
from ffasm_core.arrays import Floats, Ints
from ffasm_core.estimators.training import Training
from ffasm_core.families import Family
from ffasm_core.penalized.tuning import make_splits

from ..simulation.ridge import side_by_side

# α over the sum of squares of the columns: from a constant fit to next to no penalty.
_RELATIVE_ALPHAS = np.logspace(2, -9, 34)
_TUNING_FOLDS = 5
_MOST_COMPONENTS = 400  # Of the columns. Ridge shrinks the last ones most, and they cost much.
_PATIENCE, _FAR_WORSE = 6, 1.5  # The path ends this many values past the best, at this ratio.
_MOST_STEPS, _MOST_HALVINGS, _TOLERANCE = 25, 20, 1e-5


@dataclass(frozen=True)
class _Problem:
    """Minimise the family's loss at z = offset + columns · b, plus α/2 · Σ shrunk · b²."""

    family: Family
    columns: Floats
    shrunk: Floats
    y: Floats
    weights: Floats
    offset: Floats

    def take(self, rows: Ints) -> "_Problem":
        parts = self.y[rows], self.weights[rows], self.offset[rows]
        return _Problem(self.family, self.columns[rows], self.shrunk, *parts)

    def z(self, coef: Floats) -> Floats:
        return self.offset + self.columns @ coef

    def objective(self, coef: Floats, alpha: float) -> float:
        loss = self.family.loss(self.y, self.z(coef), self.weights)
        return loss + alpha / 2 * float(self.shrunk @ coef**2)

    def solve(self, alpha: float, coef: Floats) -> Floats:
        """Newton's method from ``coef``, with steps halved until they help."""
        # The slight penalty on the free columns keeps the system regular.
        penalty = alpha * self.shrunk + 1e-9
        for _ in range(_MOST_STEPS):
            z, before = self.z(coef), self.objective(coef, alpha)
            slope = self.family.residuals(self.y, z, self.weights) @ self.columns - penalty * coef
            information = self.family.information(self.y, z, self.columns, self.weights)
            step = np.linalg.solve(information + np.diag(penalty), slope)
            if self.family.is_least_squares or slope @ step < _TOLERANCE * abs(before):
                return coef + step
            for _ in range(_MOST_HALVINGS):
                if self.objective(coef + step, alpha) <= before:
                    break
                step /= 2
            coef = coef + step
        return coef


def predict_by_ridge(
    training: Training, new: Curves, family: Family, keep: Collection[str], seed: int
) -> Floats:
    """The linear predictor of the ``new`` subjects, without their offset."""
    n = len(training.curves)
    free, penalized = _columns(training.curves, new, keep)
    if family.has_intercept:
        free = np.column_stack([np.ones(len(free)), free])
    components = penalized @ _principal_axes(penalized[:n]).T
    columns = np.hstack([free, components])
    problem = _Problem(
        family,
        columns[:n],
        shrunk=np.repeat([0.0, 1.0], [free.shape[1], components.shape[1]]),
        y=training.response.values,
        weights=np.ones(n) if training.sample_weight is None else training.sample_weight,
        offset=np.zeros(n) if training.offset is None else training.offset,
    )
    alphas = _RELATIVE_ALPHAS * (problem.weights @ components[:n] ** 2).sum()
    coef = np.zeros(columns.shape[1])
    for alpha in alphas[: _best_alpha(problem, alphas, training.groups, seed) + 1]:
        coef = problem.solve(alpha, coef)
    return columns[n:] @ coef


def _columns(training: Curves, new: Curves, keep: Collection[str]) -> tuple[Floats, Floats]:
    """The free and the penalised columns, for the training subjects and then the new ones.

    They are standardised on the former, and each covariate has the same total variance.
    """
    grids = [panel.grid() for panel in training.covariates()]
    points = np.vstack([side_by_side(training, grids), side_by_side(new, grids)])
    blocks, sizes = [points], [len(grid) for grid in grids]
    is_free = [False] * len(grids)
    scalars = np.vstack([training.scalars, new.scalars])
    for name, values in zip(training.scalar_names, scalars.T, strict=True):
        n_levels = len(training.scalar_levels.get(name, ()))
        blocks.append(values[:, None] == np.arange(1, n_levels) if n_levels else values[:, None])
        sizes.append(blocks[-1].shape[1])
        is_free.append(name in keep)
    raw = np.hstack(blocks)
    scaler = make_pipeline(SimpleImputer(keep_empty_features=True), StandardScaler())
    columns = scaler.fit(raw[: len(training)]).transform(raw) / np.sqrt(np.repeat(sizes, sizes))
    free = np.repeat(is_free, sizes)
    return columns[:, free], columns[:, ~free]


def _principal_axes(columns: Floats) -> Floats:
    """Orthonormal rows that span the data. Ridge is the same in them, and has fewer unknowns."""
    if min(columns.shape) > _MOST_COMPONENTS:
        return np.asarray(randomized_svd(columns, _MOST_COMPONENTS, n_iter=2, random_state=0)[2])
    return np.linalg.svd(columns, full_matrices=False).Vh


def _best_alpha(problem: _Problem, alphas: Floats, groups: Ints | None, seed: int) -> int:
    """The position of the α with the least held-out deviance."""
    family = problem.family
    strata = family.strata(problem.y)
    splits = make_splits(
        _TUNING_FOLDS,
        problem.y if strata is None else strata,
        strata is not None,
        seed,
        None,
        groups,
    )
    fitted = [problem.take(train) for train, _ in splits]
    judged = [
        problem.take(np.append(test, train) if family.couples_subjects else test)
        for train, test in splits
    ]
    coefs = np.zeros((len(splits), problem.columns.shape[1]))
    errors = np.full(len(alphas), np.inf)
    for k, alpha in enumerate(alphas):
        errors[k] = 0
        for fold, (_, test) in enumerate(splits):
            coefs[fold] = fitted[fold].solve(alpha, coefs[fold])
            held = judged[fold]
            z = held.z(coefs[fold])[None]
            errors[k] += family.held_out_deviance(held.y, z, held.weights, len(test))[0][0]
        best = int(np.nanargmin(errors))
        is_far_worse = errors[k] > _FAR_WORSE * errors[best]
        if is_far_worse and k - best >= _PATIENCE:
            break
    return best
