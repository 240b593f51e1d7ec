"""What the comparisons of paths share: problems, their λ, and the measure of accuracy."""

from collections.abc import Iterator

import numpy as np

from ffasm_core.arrays import Floats
from ffasm_core.families import Gaussian
from ffasm_core.penalized.design import Design, Regression, prepare
from ffasm_core.penalized.least_squares import gaussian_path
from ffasm_core.penalized.path import largest_lambda
from ffasm_core.penalized.penalties import Penalty
from ffasm_experiments.simulation.protocol import Protocol
from ffasm_experiments.simulation.replication import generate

from .timing import cpu_seconds, job_for

TOLERANCES = 1e-4 / 2.0 ** np.arange(30)  # The default, and ever tighter ones.


def gaussian_designs(scenario: str, G: int, count: int, grouped: bool) -> Iterator[Design]:
    """The prepared scores of a scenario's first replications, with y centred."""
    cell = job_for(f"scenario={scenario}", f"G={G}").cells[0]
    for number in range(count):
        _, problem = generate(
            cell.scenario.scenario(), Protocol(**cell.protocol), cell.stream(number)
        )
        scores = problem.scores()
        n, p = scores.matrix.shape
        sizes = scores.basis.counts if grouped else np.ones(p, dtype=np.intp)
        y = problem.y - problem.y.mean()
        yield prepare(Regression(scores.matrix, sizes, np.ones((n, 1)), y))


def default_lambdas(design: Design) -> Floats:
    p, n = design.x.shape
    return largest_lambda(design, Gaussian()) * np.geomspace(1, 0.001 if n > p else 0.05, 100)


def gaussian_breach(design: Design, penalty: Penalty, lambdas: Floats, coef: Floats) -> float:
    """The worst breach of the optimality conditions by the rows of ``coef``, over SD(y)."""
    worst, sizes = 0.0, np.diff(design.starts)
    for lam, row in zip(lambdas, coef, strict=True):
        gradient = design.x @ (design.y - row @ design.x) / len(design.y)
        norms = design.block_norms(row)
        slopes = penalty.slope(norms, lam * design.weights)
        pull = row * np.repeat(slopes / np.where(norms > 0, norms, 1), sizes)
        worst = max(worst, np.max(design.block_norms(gradient - pull) - slopes * (norms == 0)))
    return worst / design.y.std()


def our_gaussian_path(
    design: Design, penalty: Penalty, lambdas: Floats, allowed: float
) -> tuple[float, float]:
    """Our CPU seconds and breach, at the loosest tolerance that has no more than ``allowed``."""
    problem = design.x, design.y, design.starts, design.weights, lambdas, penalty
    for tol in TOLERANCES * design.y.std():
        columns, active, _ = gaussian_path(*problem, tol, 10_000)
        coef = np.zeros((len(lambdas), len(design.x)))
        coef[:, columns] = active
        if (breach := gaussian_breach(design, penalty, lambdas, coef)) <= allowed:
            break
    return cpu_seconds(lambda: gaussian_path(*problem, tol, 10_000)), breach
