"""MiniRocket (Dempster, Schmidt and Webb, 2021) from aeon, as a rival on real data."""

import numpy as np

from ffasm_core import Curves
from ffasm_core.arrays import Floats
from ffasm_experiments import Estimate, Problem
from ffasm_experiments.simulation.rivals.ridge_path import tuned_ridge
from ffasm_experiments.simulation.rivals.task import Task, with_intercept, with_margin

_LEAST_LENGTH = 9  # That of a kernel.


def fit(problem: Problem) -> Estimate:
    """Ridge regression on its 9,996 standardised features, tuned on the problem's splits."""
    # Here, so that its stored rows can be matched to their command where aeon is not installed.
    from aeon.transformations.collection.convolution_based import MiniRocket

    task = Task.of(problem, "minirocket")
    length = max(*task.points.sizes, _LEAST_LENGTH)

    def series(table: Floats) -> Floats:
        """(n, G, length). The points are standardised, so that no curve's unit drowns the rest."""
        curves = task.points.by_covariate(table)
        return np.stack([curve @ _stretching(curve.shape[1], length) for curve in curves], axis=1)

    rocket = MiniRocket(random_state=problem.seed)
    features = rocket.fit_transform(series(task.table)).astype(float)
    means, deviations = features.mean(axis=0), features.std(axis=0)
    deviations[deviations == 0] = 1
    regression = with_intercept((features - means) / deviations, task.y)
    ridge, held_out = tuned_ridge(regression, task.family, problem.splits)

    def predict(new: Floats | Curves) -> Floats:
        new_features = rocket.transform(series(task.points.transform(new)))
        z = ridge.free_coef[0] + (new_features - means) / deviations @ ridge.coef
        return z if task.family.is_survival else task.family.mean(z)

    residuals = task.residuals(held_out, problem.splits)
    interval = None if residuals is None else with_margin(predict, residuals)
    return Estimate(None, predict=predict, predict_interval=interval, selects=False)


def _stretching(count: int, length: int) -> Floats:
    """(count, length), which joins so many points by straight lines."""
    places = np.linspace(0, count - 1, length)
    return np.array([np.interp(places, np.arange(count), unit) for unit in np.eye(count)])
