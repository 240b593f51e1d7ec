"""The choice of λ by hold-out or k-fold cross-validation."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import KFold, ShuffleSplit, StratifiedKFold, StratifiedShuffleSplit

from ..arrays import Floats, Ints
from ..checks import DataWarning, is_integer, require_between, require_choice, require_integer
from .design import Regression, prepare
from .path import Path, Solver, largest_lambda, solve


class Splitter(Protocol):
    """A scikit-learn splitter, such as ``KFold``."""

    def split(self, X: Any, y: Any) -> Iterable[tuple[ArrayLike, ArrayLike]]: ...


Split = tuple[Ints, Ints]
CrossValidation = int | str | Splitter | Iterable[tuple[ArrayLike, ArrayLike]]
Seed = int | np.random.Generator | np.random.RandomState | None

_TIE = 1e-9  # Errors that are closer than this differ by rounding alone.


@dataclass(frozen=True)
class TunedPath:
    """The path on all subjects, the held-out error at each λ, and the index of the chosen λ."""

    lambdas: Floats
    errors: Floats
    best: int
    path: Path


@dataclass(frozen=True)
class PathSettings:
    """The values of λ. With ``full=False`` the final path stops at the chosen one."""

    n_lambdas: int = 100
    min_ratio: float | None = None
    full: bool = True

    def __post_init__(self) -> None:
        require_integer("n_lambdas", self.n_lambdas, 2)
        if self.min_ratio is not None:
            require_between("lambda_min_ratio", self.min_ratio, 0, 1)


def tune_path(
    regression: Regression, solver: Solver, splits: list[Split], settings: PathSettings
) -> TunedPath:
    """Take λ from all subjects, fit it anew on each training part, and pool the deviance."""
    n, p = regression.penalized.shape
    design = prepare(regression)
    ratio = settings.min_ratio or (0.001 if n > p else 0.05)
    lambdas = largest_lambda(design, solver.family) * ratio ** np.linspace(0, 1, settings.n_lambdas)

    errors, stalled = np.zeros(len(lambdas)), 0
    for train, test in splits:
        part = solve(prepare(regression, train), solver, lambdas, regression.penalize_intercept)
        z = part.linear_predictors(regression, test)
        errors += solver.family.deviance(regression.y[test], z).sum(axis=1)
        stalled += int(np.count_nonzero(~part.converged))
    errors /= sum(len(test) for _, test in splits)
    best = int(np.argmax(errors <= errors.min() * (1 + _TIE)))

    wanted = lambdas if settings.full else lambdas[: best + 1]
    path = solve(design, solver, wanted, regression.penalize_intercept)
    if stalled or not path.converged.all():
        warnings.warn(
            f"{np.count_nonzero(~path.converged)} fit(s) on the path and {stalled} in tuning did "
            f"not converge in max_iter={solver.max_iter} sweeps; the chosen fit "
            f"{'did' if path.converged[best] else 'is one of them'}. Raise max_iter or tol.",
            ConvergenceWarning,
            stacklevel=2,
        )
    return TunedPath(lambdas, errors, best, path)


def make_splits(
    cv: CrossValidation, y: Floats, stratify: bool, random_state: Seed, order: Ints | None = None
) -> list[Split]:
    """(train, test) indices from a number of folds, "holdout", a splitter or a list of pairs.

    The first two deal the subjects in ``order``, if it is given. The others speak of positions.
    """
    if order is not None and (isinstance(cv, str) or is_integer(cv)):
        splits = make_splits(cv, y[order], stratify, random_state)
        return [(order[train], order[test]) for train, test in splits]
    if isinstance(random_state, np.random.Generator):
        random_state = int(random_state.integers(2**32))
    if isinstance(cv, str):
        require_choice("cv", cv, ["holdout"])
        cv = _holdout(len(y), stratify, random_state)
    elif np.isscalar(cv) or cv is None:
        cv = _folds(cv, y, stratify, random_state)
    pairs = cv.split(np.zeros((len(y), 1)), y) if hasattr(cv, "split") else cv
    return _checked_splits(pairs, len(y))


def _holdout(n: int, stratify: bool, random_state: Seed) -> Splitter:
    if stratify:  # The held-out part needs room for both classes.
        return StratifiedShuffleSplit(1, test_size=max(n // 3, 2), random_state=random_state)
    return ShuffleSplit(1, test_size=max(n // 3, 1), random_state=random_state)


def _folds(count: Any, y: Floats, stratify: bool, random_state: Seed) -> Splitter:
    require_integer("cv", count, 2)
    most = int(np.unique(y, return_counts=True)[1].min()) if stratify else len(y)
    if most < count:
        holder = "the smaller class has" if stratify else "there are"
        message = f"{holder} only {most} subjects, so tuning uses {most} folds and not {count}"
        warnings.warn(message, DataWarning, stacklevel=3)
    folds = StratifiedKFold if stratify else KFold
    return folds(min(count, most), shuffle=True, random_state=random_state)


def _checked_splits(pairs: Any, n: int) -> list[Split]:
    try:
        splits = [(np.arange(n)[np.asarray(a)], np.arange(n)[np.asarray(b)]) for a, b in pairs]
    except (TypeError, IndexError) as error:
        raise ValueError(f"cv must give (train, test) indices of {n} subjects: {error}") from None
    if not splits or any(len(train) < 2 or len(test) < 1 for train, test in splits):
        raise ValueError("cv must give splits with at least two training and one test subject")
    if any(np.bincount(train, minlength=n)[test].any() for train, test in splits):
        raise ValueError("cv puts a subject in both the training and the test part of a split")
    return splits
