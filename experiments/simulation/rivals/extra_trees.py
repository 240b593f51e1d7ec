"""Extremely randomised trees on the points of all curves, as a reference that is not linear."""

from dataclasses import dataclass, replace

import numpy as np
from sklearn.ensemble import ExtraTreesRegressor

from ffasm_core.arrays import Floats
from ffasm_core.curves.container import Curves
from ffasm_core.families import Binomial, Gaussian
from ffasm_core.penalized.tuning import Split

from ..data import Estimate, Problem
from .task import Task, tested, with_margin

_TREES = 300
_TUNING_TREES = 100  # For each setting, shared among the splits.
_FEWEST_TREES = 10  # In a split.
_LEAF_SIZES = (1, 3, 8, 20, 50)
_FEATURE_MULTIPLES = (1, 3, 9)  # Of the square root of the number of points.


@dataclass(frozen=True)
class _Settings:
    max_features: int
    min_samples_leaf: int


@dataclass(frozen=True)
class _Trial:
    """The held-out mean squared error of a large forest, and the predictions of a small one."""

    error: float
    held_out: Floats


def extra_trees(problem: Problem) -> Estimate:
    """Fit 300 of scikit-learn's extremely randomised trees to the points of all curves.

    Gaps are filled by straight lines. Small forests are tried on the problem's splits: first the
    least size of a leaf grows, and then the number of points that a node chooses among, each for
    as long as the held-out squared error falls. Two classes are coded 0 and 1, which makes the
    trees those of a classifier with Gini's criterion, and their mean a probability.

    Parameters
    ----------
    problem : Problem
        The data of one replication.

    Returns
    -------
    Estimate
        The predictions, and for a Gaussian response intervals from the held-out residuals. It makes
        no selection, and has no coefficient functions.

    Raises
    ------
    ValueError
        If the response is neither Gaussian nor binomial, or there are scalar covariates.

    Examples
    --------
    >>> from ffasm_core.penalized.splits import make_splits
    >>> from ffasm_experiments.simulation.smooth import Smooth
    >>> sample = Smooth(G=4, K=1)(np.random.default_rng(0))
    >>> splits = make_splits(5, sample.y, False, 0)
    >>> problem = Problem(sample.curves, sample.y, sample.grid, "gaussian", None, splits, seed=0)
    >>> extra_trees(problem).predict(sample.curves[:3]).shape
    (3,)
    """
    task = Task.of(problem, "extra_trees", [Gaussian.name, Binomial.name])
    settings, trial = _tune(task, problem.splits, problem.seed)
    forest = _grow(task.table, task.y, settings, _TREES, problem.seed)

    def predict(new: Floats | Curves) -> Floats:
        means = forest.predict(task.points.transform(new))
        if task.family.has_classes:  # A unanimous vote is no certainty, and would cost without end.
            return means.clip(0.5 / _TREES, 1 - 0.5 / _TREES)
        return means

    residuals = task.residuals(trial.held_out, problem.splits)
    return Estimate(
        None,
        predict=predict,
        predict_interval=None if residuals is None else with_margin(predict, residuals),
        selects=False,
    )


def _tune(task: Task, splits: list[Split], seed: int) -> tuple[_Settings, _Trial]:
    p = task.table.shape[1]
    n_features = sorted({min(round(multiple * p**0.5), p) for multiple in _FEATURE_MULTIPLES})
    best = _Settings(n_features[0], _LEAF_SIZES[0])
    best_trial = _try(task, best, splits, seed)
    for name, values in [("min_samples_leaf", _LEAF_SIZES), ("max_features", n_features)]:
        for value in values[1:]:
            settings = replace(best, **{name: value})
            trial = _try(task, settings, splits, seed)
            if trial.error >= best_trial.error:
                break
            best, best_trial = settings, trial
    return best, best_trial


def _try(task: Task, settings: _Settings, splits: list[Split], seed: int) -> _Trial:
    n_trees, parts = max(_TUNING_TREES // len(splits), _FEWEST_TREES), []
    for train, test in splits:
        forest = _grow(task.table[train], task.y[train], settings, n_trees, seed)
        new = task.table[test].astype(np.float32)
        parts.append([tree.predict(new, check_input=False) for tree in forest.estimators_])
    by_tree = np.hstack(parts)
    held_out, y = by_tree.mean(axis=0), task.y[tested(splits)]
    # What the forest's being small adds to its error. Left in, it would favour large leaves.
    excess = by_tree.var(axis=0, ddof=1) / n_trees
    return _Trial(float(np.mean((y - held_out) ** 2 - excess)), held_out)


def _grow(
    table: Floats, y: Floats, settings: _Settings, n_trees: int, seed: int
) -> ExtraTreesRegressor:
    forest = ExtraTreesRegressor(n_trees, random_state=seed, **vars(settings))
    return forest.fit(np.asfortranarray(table, dtype=np.float32), y)  # A node reads columns.
