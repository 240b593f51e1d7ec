"""The choice of λ by hold-out or k-fold cross-validation."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from ..arrays import Floats, Ints, block_sums
from ..checks import Diagnosis, require_between, require_choice, require_integer
from ..curves.panel import as_numbers
from ..families import Family
from ..progress import report
from .design import Design, Regression, prepare
from .fits import Path
from .path import Solver, largest_lambda, solve
from .splits import CrossValidation, Seed, Split, make_splits

__all__ = [
    "CrossValidation",
    "PathSettings",
    "Seed",
    "Split",
    "TunedPath",
    "make_splits",
    "tune_path",
]

_TIE = 1e-9  # Errors that are closer than this differ by rounding alone.


@dataclass(frozen=True)
class TunedPath:
    """The path on all subjects, the held-out error at each λ, and the index of the chosen λ.

    standard_errors : those of ``errors``. NaN if one subject or group was held out in all.
    is_last : whether the chosen λ ends the path, or is the last before it stopped early.

    Models that were stored without these two have None and False.
    """

    lambdas: Floats
    errors: Floats
    best: int
    path: Path
    standard_errors: Floats | None = None
    is_last: bool = False


@dataclass(frozen=True)
class PathSettings:
    """The values of λ, and the rule that chooses among them.

    full : if False, the final path stops at the chosen λ.
    lambdas : the user's own, in any order, in place of ``n_lambdas`` and ``min_ratio``.
    rule : "min" for the least error, or "1se" for the largest λ within a standard error of it.
    """

    n_lambdas: int = 100
    min_ratio: float | None = None
    full: bool = True
    lambdas: ArrayLike | None = None
    rule: str = "min"

    def __post_init__(self) -> None:
        require_integer("n_lambdas", self.n_lambdas, 2)
        if self.min_ratio is not None:
            require_between("lambda_min_ratio", self.min_ratio, 0, 1)
        if self.lambdas is not None:
            _descending(self.lambdas)
        require_choice("lambda_rule", self.rule, ["min", "1se"])


class PathConvergenceWarning(Diagnosis, ConvergenceWarning):
    """Some fits ran out of sweeps. ``problem`` is the text without its advice."""

    problem: str


def tune_path(
    regression: Regression, solver: Solver, splits: list[Split], settings: PathSettings
) -> TunedPath:
    """Take λ from all subjects, fit it anew on each training part, and pool the deviance."""
    design = prepare(regression)
    lambdas = _lambdas(regression, design, solver.family, settings)

    errors, by_subject, stalled = np.zeros(len(lambdas)), [], 0
    for number, (train, test) in enumerate(splits, start=1):
        report(f"tuning, split {number} of {len(splits)}")
        part = solve(prepare(regression, train), solver, lambdas, regression.penalize_intercept)
        predictors = partial(part.linear_predictors, regression)
        total, each = held_out_deviance(regression, solver.family, (train, test), predictors)
        errors += total
        by_subject.append(each)
        stalled += int(np.count_nonzero(~part.converged))
    tested = np.concatenate([test for _, test in splits])
    weights = regression.sample_weight
    errors /= len(tested) if weights is None else weights[tested].sum()
    standard_errors = _standard_errors(regression, np.concatenate(by_subject, axis=1), tested)
    best = _choose(errors, standard_errors, settings.rule)

    # Newton paths take one more λ, to see whether they stop there.
    n_needed = best + 1 if solver.family.is_least_squares else best + 2
    wanted = lambdas if settings.full else lambdas[:n_needed]
    path = solve(design, solver, wanted, regression.penalize_intercept)
    best = _avoid_saturation(best, path, errors, standard_errors, settings.rule)
    if stalled or not path.converged.all():
        problem = (
            f"{np.count_nonzero(~path.converged)} fit(s) on the path and {stalled} in tuning did "
            f"not converge in max_iter={solver.max_iter} sweeps; the chosen fit "
            f"{'did' if path.converged[best] else 'is one of them'}"
        )
        warning = PathConvergenceWarning(f"{problem}. Raise max_iter or tol.", problem=problem)
        warnings.warn(warning, stacklevel=2)
    last = len(lambdas) - 1 if path.stopped_at is None else path.stopped_at - 1
    if not settings.full:
        path = path.head(best + 1)
    return TunedPath(lambdas, errors, best, path, standard_errors, best >= last)


def _lambdas(
    regression: Regression, design: Design, family: Family, settings: PathSettings
) -> Floats:
    if settings.lambdas is not None:
        return _descending(settings.lambdas)
    n, p = regression.penalized.shape
    if regression.sample_weight is not None:
        n = max(n, regression.sample_weight.sum())
    ratio = settings.min_ratio or (0.001 if n > p else 0.05)
    return largest_lambda(design, family) * _geometric_steps(ratio, settings.n_lambdas)


@lru_cache
def _geometric_steps(ratio: float, count: int) -> Floats:
    return ratio ** np.linspace(0, 1, count)


def _descending(lambdas: ArrayLike) -> Floats:
    values = np.atleast_1d(as_numbers(lambdas, "lambdas"))
    if values.ndim > 1 or len(values) == 0 or not (np.isfinite(values) & (values >= 0)).all():
        raise ValueError(f"lambdas must be a list of finite numbers of at least 0, not {lambdas!r}")
    return np.unique(values)[::-1].copy()


def held_out_deviance(
    regression: Regression, family: Family, split: Split, predictors: Callable[[Ints], Floats]
) -> tuple[Floats, Floats]:
    """``Family.held_out_deviance`` of a split. ``predictors`` gives z (fits, rows) for any rows."""
    train, test = split
    rows = np.concatenate([test, train]) if family.couples_subjects else test
    weights = None if regression.sample_weight is None else regression.sample_weight[rows]
    return family.held_out_deviance(regression.y[rows], predictors(rows), weights, len(test))


def _standard_errors(regression: Regression, deviance: Floats, tested: Ints) -> Floats:
    """The standard error of the weighted mean of each row of ``deviance`` (λ, tested).

    The independent units are the groups if there are any, and otherwise the subjects, however
    often they were tested. A subject of weight w above 1 is w units.
    """
    weights = np.ones(len(tested))
    if regression.sample_weight is not None:
        weights = regression.sample_weight[tested]
    shares = weights / weights.sum()
    deviations = deviance - (deviance @ shares)[:, None]
    copies = np.maximum(weights, 1) if regression.groups is None else np.ones(len(tested))
    units = tested if regression.groups is None else regression.groups[tested]
    sizes = np.bincount(units)
    if sizes.max() > 1:
        order, sizes = np.argsort(units), sizes[sizes > 0]
        deviations = block_sums((deviations * shares).T[order], sizes).T
        shares, copies = np.ones(len(sizes)), block_sums(copies[order], sizes) / sizes
    if len(copies) < 2:
        return np.full(len(deviance), np.nan)
    n_units = copies.sum()
    return np.sqrt(deviations**2 @ (shares**2 / copies) * n_units / (n_units - 1))


def _avoid_saturation(
    best: int, path: Path, errors: Floats, standard_errors: Floats, rule: str
) -> int:
    """Choose again among the fits before a saturated one, whose size is arbitrary.

    It stays if the other choice is to select nothing, for then the curves really do separate y.
    """
    end = path.stopped_at
    if not end or best < end or not path.converged[end]:
        return best
    earlier = _choose(errors[:end], standard_errors[:end], rule)
    return earlier if path.coef[earlier].any() else best


def _choose(errors: Floats, standard_errors: Floats, rule: str) -> int:
    least = errors.min()
    best = int((errors <= least * (1 + math.copysign(_TIE, least))).argmax())
    if rule == "min":
        return best
    if np.isnan(standard_errors[best]):
        raise ValueError("lambda_rule='1se' needs at least two held-out subjects or groups")
    return int(np.argmax(errors <= errors[best] + standard_errors[best]))
