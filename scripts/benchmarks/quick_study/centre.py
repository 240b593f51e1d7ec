"""A study whose fits take no time, so that it shows the cost of its rows."""

import numpy as np

from ffasm_experiments import Estimand, Estimate, Problem, Sample


def shifted(rng: np.random.Generator, shift: float) -> Sample:
    y = shift + rng.standard_normal(12)
    return Sample(np.zeros((len(y), 1, 2)), y, estimands={"centre": shift})


def mean(problem: Problem) -> Estimate:
    error = problem.y.std(ddof=1) / len(problem.y) ** 0.5
    return Estimate(estimands={"centre": Estimand(problem.y.mean(), se=error)})


def median(problem: Problem) -> Estimate:
    return Estimate(estimands={"centre": Estimand(float(np.median(problem.y)))})
