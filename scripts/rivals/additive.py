"""A penalised additive model by R's mgcv, as a rival on real data. additive.R has the model."""

from dataclasses import replace
from pathlib import Path

from ffasm_core import Curves
from ffasm_core.arrays import Floats
from ffasm_experiments import Estimate, Problem, r_method
from ffasm_experiments.simulation.rivals.task import Task


def fit(problem: Problem) -> Estimate:
    """R gets the standardised points that the other rivals get, with their gaps filled."""
    task = Task.of(problem, "mgcv")

    def as_one_curve(table: Floats) -> Floats:
        return table[:, None, :]

    in_r = r_method(Path(__file__).with_suffix(".R"), sizes=task.points.sizes)
    fitted = in_r(replace(problem, curves=as_one_curve(task.table), grid=None))
    assert isinstance(fitted, Estimate) and fitted.predict is not None
    predict_in_r = fitted.predict

    def predict(new: Floats | Curves) -> Floats:
        return predict_in_r(as_one_curve(task.points.transform(new)))

    return Estimate(None, predict=predict, selects=False)
