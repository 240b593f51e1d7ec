"""From an estimator's parameters to its λ: tuned on held-out subjects, or the one that is given."""

import warnings
from dataclasses import replace

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import PredefinedSplit

from ..arrays import Mask
from ..families.multinomial import count_classes
from ..penalized.design import Regression
from ..penalized.path import Solver, fit_path
from ..penalized.tuning import (
    CrossValidation,
    PathSettings,
    Seed,
    TunedPath,
    make_splits,
    tune_path,
)


def choose_lambda(
    regression: Regression,
    solver: Solver,
    settings: PathSettings,
    cv: CrossValidation,
    random_state: Seed,
) -> TunedPath:
    """Tune λ, unless there is just one. Then nothing is held out, and the errors are NaN."""
    if solver.family.has_predictor_per_class:
        if regression.penalize_intercept:
            raise ValueError("penalize_intercept does not go with family='multinomial'")
        # An offset sets the shape of z, also for a training part that lacks the last class.
        zeros = np.zeros((len(regression.y), count_classes(regression.y)))
        regression = replace(regression, offset=zeros)
    if settings.lambdas is not None and np.size(settings.lambdas) == 1:
        return _untuned(regression, solver, settings)
    strata = solver.family.strata(regression.y)
    y, stratify = (regression.y, False) if strata is None else (strata, True)
    blocks = regression.groups, regression.times, regression.laps
    splits = make_splits(cv, y, stratify, random_state, regression.subject_order, *blocks)
    return tune_path(regression, solver, splits, settings)


def _untuned(regression: Regression, solver: Solver, settings: PathSettings) -> TunedPath:
    lambdas = np.array(settings.lambdas, dtype=float, ndmin=1)
    path = fit_path(regression, solver, lambdas)
    if not path.converged.all():
        message = f"the fit did not converge in max_iter={solver.max_iter} sweeps; raise it or tol"
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    return TunedPath(lambdas, np.full(1, np.nan), 0, path, np.full(1, np.nan))


def identify_unpenalized(
    tuning: TunedPath, regression: Regression, n_scores: int, K: int
) -> TunedPath:
    """At λ = 0, move the K factors' part of z into H, which leaves the plain regression.

    The factors are combinations of the scores, so only a penalty says how the two share an effect.
    """
    path = tuning.path
    has_all_columns = len(path.columns) == regression.penalized.shape[1]
    if K == 0 or tuning.lambdas[len(path.coef) - 1] > 0 or not has_all_columns:
        return tuning
    coef, free_coef = path.coef.copy(), path.free_coef.copy()
    of_factors = regression.free[:, -K:] @ free_coef[-1, ..., -K:].T
    is_score = path.columns < n_scores
    scores = regression.penalized[:, path.columns[is_score]]
    coef[-1][..., is_score] += np.linalg.lstsq(scores, of_factors)[0].T
    free_coef[-1, ..., -K:] = 0
    return replace(tuning, path=replace(path, coef=coef, free_coef=free_coef))


def among_used(cv: CrossValidation, is_used: Mask) -> CrossValidation:
    """Splits that name the user's rows, renumbered for the subjects whose weight is not 0."""
    if isinstance(cv, PredefinedSplit) and not is_used.all():
        cv = cv.split()
    if is_used.all() or cv is None or np.isscalar(cv) or hasattr(cv, "split"):
        return cv
    renumbered = np.cumsum(is_used) - 1
    splits = [
        (renumbered[train[is_used[train]]], renumbered[test[is_used[test]]])
        for train, test in make_splits(cv, np.zeros(len(is_used)), False, None)
    ]
    return [(train, test) for train, test in splits if len(test)]
