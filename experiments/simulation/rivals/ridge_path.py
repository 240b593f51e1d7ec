"""Ridge regression for every family: the fits along a path of penalties, and the choice of one.

A fit minimises the family's loss at z = offset + free·γ + penalized·b, plus α/2 · |b|².
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ffasm_core.arrays import Floats, Ints
from ffasm_core.families import Family
from ffasm_core.penalized.design import Regression, free_span
from ffasm_core.penalized.tuning import Split, held_out_deviance

from .points import principal_axes

# α over the sum of squares of the penalised columns: from a constant fit to next to no penalty.
RELATIVE_ALPHAS = np.logspace(2, -12, 57)
TUNING_FOLDS = 5
# Least squares takes the largest α whose error is within this share of the least. Where a fold has
# more columns than subjects, its error levels off as α falls. The fit to all subjects may have
# about as many of each, and would then run wild at an α from far along that level.
_NEAR_TIE = 0.005
_PATIENCE, _FAR_WORSE = 6, 1.5  # The path ends this many values past the best, at this ratio.
_MOST_STEPS, _MOST_HALVINGS, _TOLERANCE = 25, 20, 1e-5
_SLIGHT_PENALTY = 1e-9  # On the free columns. It keeps Newton's system regular.


@dataclass(frozen=True)
class RidgeFit:
    """b and γ at one α. A family without an intercept has 0 for it."""

    coef: Floats
    free_coef: Floats
    converged: bool = True


def tuned_ridge(
    regression: Regression,
    family: Family,
    splits: list[Split],
    relative_alphas: Floats = RELATIVE_ALPHAS,
    most_axes: int | None = None,
) -> tuple[RidgeFit, Floats]:
    """The fit to all subjects at the best α, and z at that α for each split's test subjects.

    It works on the principal axes of the penalised columns, or on the first ``most_axes``.
    """
    axes = principal_axes(regression.penalized, most_axes)
    rotated = replace(
        regression, penalized=regression.penalized @ axes, sizes=np.array([axes.shape[1]])
    )
    everyone = np.arange(len(regression.y))
    total = float(_weights(rotated, everyone) @ (rotated.penalized**2).sum(axis=1))
    alphas = relative_alphas * (total or 1.0)
    best, held_out = _cross_validate(rotated, family, splits, alphas)
    *_, fit = ridge_path(rotated, family, alphas[: best + 1], everyone)
    if not fit.converged:
        warnings.warn(
            f"ridge regression did not converge in {_MOST_STEPS} Newton steps, "
            "so its predictions may be poor",
            ConvergenceWarning,
            stacklevel=2,
        )
    return replace(fit, coef=axes @ fit.coef), held_out


def _cross_validate(
    regression: Regression, family: Family, splits: list[Split], alphas: Floats
) -> tuple[int, Floats]:
    """The index of the chosen α, and the held-out z at it."""
    paths = [ridge_path(regression, family, alphas, train) for train, _ in splits]
    errors, held_out, best = [], [], 0
    for k, fits in enumerate(zip(*paths, strict=True)):
        pairs = [
            (_linear_predictor(regression, fit), split)
            for fit, split in zip(fits, splits, strict=True)
        ]
        errors.append(sum(_held_out_deviance(regression, family, z, split) for z, split in pairs))
        held_out.append(np.concatenate([z[test] for z, (_, test) in pairs]))
        if errors[k] < errors[best]:
            best = k
        if errors[k] > _FAR_WORSE * errors[best] and k - best >= _PATIENCE:
            break
    if family.is_least_squares:
        best = int(np.argmax(np.array(errors) <= (1 + _NEAR_TIE) * errors[best]))
    return best, held_out[best]


def ridge_path(
    regression: Regression, family: Family, alphas: Floats, rows: Ints
) -> Iterator[RidgeFit]:
    """The fit to the subjects in ``rows`` at each α in turn."""
    part = _Part(
        family,
        regression.penalized[rows],
        regression.free[rows, 0 if family.has_intercept else 1 :],
        regression.y[rows],
        _weights(regression, rows),
        np.zeros(len(rows)) if regression.offset is None else regression.offset[rows],
    )
    return (
        _least_squares_path(part, alphas) if family.is_least_squares else _newton_path(part, alphas)
    )


@dataclass(frozen=True)
class _Part:
    """A regression on some of its subjects, with an intercept only if the family has one."""

    family: Family
    penalized: Floats
    free: Floats
    y: Floats
    weights: Floats
    offset: Floats


def _least_squares_path(part: _Part, alphas: Floats) -> Iterator[RidgeFit]:
    """With the free columns projected out, one eigendecomposition serves every α."""
    roots = np.sqrt(part.weights)
    x, y = part.penalized * roots[:, None], (part.y - part.offset) * roots
    span, span_to_free = free_span(part.free * roots[:, None])
    overlaps = span.T @ x
    x -= span @ overlaps
    eigenvalues, axes = np.linalg.eigh(x.T @ x)
    eigenvalues, rotated, in_span = np.maximum(eigenvalues, 0), y @ x @ axes, y @ span
    for alpha in alphas:
        coef = axes @ (rotated / (eigenvalues + alpha))
        yield RidgeFit(coef, span_to_free @ (in_span - overlaps @ coef))


def _newton_path(part: _Part, alphas: Floats) -> Iterator[RidgeFit]:
    """Each fit starts from the one before."""
    columns, p = np.hstack([part.penalized, part.free]), part.penalized.shape[1]
    coef, penalty = np.zeros(columns.shape[1]), np.full(columns.shape[1], _SLIGHT_PENALTY)
    for alpha in alphas:
        penalty[:p] = alpha
        coef, converged = _minimize(part, columns, penalty, coef)
        free_coef = coef[p:] if part.family.has_intercept else np.append(0.0, coef[p:])
        yield RidgeFit(coef[:p], free_coef, converged)


def _minimize(part: _Part, columns: Floats, penalty: Floats, coef: Floats) -> tuple[Floats, bool]:
    """Newton's method from ``coef``, with steps halved until they help. True if it converged."""
    family, y, weights = part.family, part.y, part.weights

    def objective(coef: Floats) -> float:
        return family.loss(y, part.offset + columns @ coef, weights) + float(penalty @ coef**2) / 2

    for _ in range(_MOST_STEPS):
        z, before = part.offset + columns @ coef, objective(coef)
        slope = family.residuals(y, z, weights) @ columns - penalty * coef
        step = np.linalg.solve(family.information(y, z, columns, weights) + np.diag(penalty), slope)
        if slope @ step <= _TOLERANCE * abs(before):
            return coef + step, True
        for _ in range(_MOST_HALVINGS):
            if objective(coef + step) <= before:
                break
            step /= 2
        coef = coef + step
    return coef, False


def _weights(regression: Regression, rows: Ints) -> Floats:
    weights = regression.sample_weight
    return np.ones(len(rows)) if weights is None else weights[rows]


def _linear_predictor(regression: Regression, fit: RidgeFit) -> Floats:
    z = regression.penalized @ fit.coef + regression.free @ fit.free_coef
    return z if regression.offset is None else z + regression.offset


def _held_out_deviance(regression: Regression, family: Family, z: Floats, split: Split) -> float:
    totals, _ = held_out_deviance(regression, family, split, lambda rows: z[None, rows])
    return float(totals[0])
