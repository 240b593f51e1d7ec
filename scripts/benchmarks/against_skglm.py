"""The MCP and group lasso paths against skglm's, on the same prepared columns and λ.

skglm has no group MCP for a single response, so the group paths use the lasso. Accuracy is the
worst breach of the optimality conditions along the path. skglm runs at that tolerance, and our
own is the loosest that is at least as accurate as skglm turned out to be.
"""

import importlib.util
import warnings
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ffasm_core.arrays import Floats
from ffasm_core.errors import note
from ffasm_core.penalized.design import Design
from ffasm_core.penalized.penalties import make_penalty
from ffasm_experiments.reporting.terminal import print_table

from .paths import TOLERANCES, default_lambdas, gaussian_breach, gaussian_designs, our_gaussian_path
from .timing import cpu_seconds


def run(replications: int) -> None:
    if importlib.util.find_spec("skglm") is None:
        note("No comparison with skglm: it is not installed.")
        return
    records = []
    for name, scenario, G in product(
        ("mcp", "lasso"), ("factor", "equicorrelated"), (20, 50, 100, 150)
    ):
        designs = gaussian_designs(scenario, G, replications + 1, grouped=name == "lasso")
        found = [_compare(design, name) for design in designs]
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
        pd.DataFrame(records),
        "CPU milliseconds per path of 100 λ; worst optimality breach over SD(y)",
    )


def _compare(design: Design, name: str) -> tuple[float, float, float, float]:
    penalty, lambdas = make_penalty(name), default_lambdas(design)
    coef, tol = np.zeros((len(lambdas), len(design.x))), TOLERANCES[0] * design.y.std()
    their_time = cpu_seconds(lambda: _skglm_path(design, name, lambdas, tol, coef))
    their_breach = gaussian_breach(design, penalty, lambdas, coef)
    our_time, our_breach = our_gaussian_path(design, penalty, lambdas, their_breach)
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
