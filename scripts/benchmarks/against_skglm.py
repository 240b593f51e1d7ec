"""The MCP and group lasso paths against skglm's, on the same prepared columns and λ.

skglm has no group MCP for a single response, so the group paths use the lasso. Accuracy is the
worst breach of the optimality conditions along the path. skglm runs at that tolerance, and our
own is the loosest that is at least as accurate as skglm turned out to be.
"""

import importlib.util
import time
import warnings
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ffasm_core.arrays import Floats
from ffasm_core.errors import note
from ffasm_core.families import Gaussian
from ffasm_core.penalized.design import Design, Regression, prepare
from ffasm_core.penalized.least_squares import gaussian_path
from ffasm_core.penalized.path import largest_lambda
from ffasm_core.penalized.penalties import Penalty, make_penalty
from ffasm_experiments.reporting.terminal import print_table
from ffasm_experiments.simulation.protocol import Protocol
from ffasm_experiments.simulation.replication import generate

from .timing import job_for, seconds

_TOLERANCE = 1e-4


def run(replications: int) -> None:
    if importlib.util.find_spec("skglm") is None:
        note("No comparison with skglm: it is not installed.")
        return
    records = []
    for name, scenario, G in product(
        ("mcp", "lasso"), ("factor", "equicorrelated"), (20, 50, 100, 150)
    ):
        cell = job_for(f"scenario={scenario}", f"G={G}").cells[0]
        found = []
        for number in range(replications + 1):
            _, problem = generate(
                cell.scenario.scenario(), Protocol(**cell.protocol), cell.stream(number)
            )
            scores = problem.scores()
            n, p = scores.matrix.shape
            sizes = np.ones(p, dtype=np.intp) if name == "mcp" else scores.basis.counts
            y = problem.y - problem.y.mean()
            found.append(
                _compare(prepare(Regression(scores.matrix, sizes, np.ones((n, 1)), y)), name)
            )
        ours, theirs, our_breach, their_breach = np.array(found[1:]).T  # The first one compiles.
        records.append(
            {
                "Path": "MCP" if name == "mcp" else "group lasso",
                "Scenario": scenario,
                "G": G,
                "ffasm": f"{1000 * ours.mean():.2f}",
                "skglm": f"{1000 * theirs.mean():.1f}",
                "Ratio": f"{theirs.sum() / ours.sum():.1f}",
                "Breach in ffasm": f"{our_breach.max():.1e}",
                "Breach in skglm": f"{their_breach.max():.1e}",
            }
        )
    print_table(
        pd.DataFrame(records), "Milliseconds per path of 100 λ; worst optimality breach over SD(y)"
    )


def _compare(design: Design, name: str) -> tuple[float, float, float, float]:
    p, n = design.x.shape
    penalty, spread = make_penalty(name), design.y.std()
    lambdas = largest_lambda(design, Gaussian()) * np.geomspace(1, 0.001 if n > p else 0.05, 100)
    coef = np.zeros((len(lambdas), p))
    their_time = seconds(lambda: _skglm_path(design, name, lambdas, _TOLERANCE * spread, coef))
    their_breach = _breach(design, penalty, lambdas, coef) / spread
    for tolerance in _TOLERANCE / 2.0 ** np.arange(20):
        start = time.perf_counter()
        columns, active, _ = gaussian_path(
            design.x,
            design.y,
            design.starts,
            design.weights,
            lambdas,
            penalty,
            tolerance * spread,
            10_000,
        )
        our_time = time.perf_counter() - start
        coef[:] = 0
        coef[:, columns] = active
        if (our_breach := _breach(design, penalty, lambdas, coef) / spread) <= their_breach:
            break
    return our_time, their_time, our_breach, their_breach


def _skglm_path(design: Design, name: str, lambdas: Floats, tol: float, out: Floats) -> None:
    """Its solvers are called directly, with warm starts, which spares it an estimator's checks."""
    from skglm import datafits, penalties, solvers
    from skglm.utils.jit_compilation import compiled_clone

    X, y = design.x.T, design.y
    if name == "mcp":
        parts: Any = datafits.Quadratic(), penalties.MCPenalty(lambdas[0], 3.0)
        solver = solvers.AndersonCD(tol=tol, fit_intercept=False)
    else:
        groups = design.starts.astype(np.int32), np.arange(X.shape[1], dtype=np.int32)
        parts = (
            datafits.QuadraticGroup(*groups),
            penalties.WeightedGroupL2(lambdas[0], design.weights, *groups),
        )
        solver = solvers.GroupBCD(tol=tol, fit_intercept=False)
    datafit, penalty = map(compiled_clone, parts)
    coef = np.zeros(X.shape[1])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # It deprecates compiled arguments, which are its fast way.
        for row, lam in zip(out, lambdas, strict=True):
            penalty.alpha = lam
            coef = row[:] = solver.solve(X, y, datafit, penalty, coef, X @ coef, run_checks=False)[
                0
            ]


def _breach(design: Design, penalty: Penalty, lambdas: Floats, coef: Floats) -> float:
    worst, sizes = 0.0, np.diff(design.starts)
    for lam, row in zip(lambdas, coef, strict=True):
        gradient = design.x @ (design.y - row @ design.x) / len(design.y)
        norms = design.block_norms(row)
        slopes = penalty.slope(norms, lam * design.weights)
        pull = row * np.repeat(slopes / np.where(norms > 0, norms, 1), sizes)
        worst = max(worst, np.max(design.block_norms(gradient - pull) - slopes * (norms == 0)))
    return worst
