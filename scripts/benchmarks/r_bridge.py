"""What it costs to hand one fit to R and take the estimate back, against an Rscript for each."""

import statistics
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ffasm_experiments import Estimate, Problem, r_method
from ffasm_experiments.r.session import close_sessions
from ffasm_experiments.reporting.terminal import print_table
from ffasm_experiments.simulation.protocol import Protocol
from ffasm_experiments.simulation.replication import generate

from .timing import job_for, missing_in_r, seconds

# Both do next to nothing in R, so that what is timed is the way there and back.
_FUNCTION = """
fit <- function(curves, y, grid, splits, seed) {
  list(coef_functions = curves[1, , ], predict = function(curves) curves[, 1, 1])
}
"""
_PROGRAM = """
given <- commandArgs(trailingOnly = TRUE)
shape <- as.integer(given[-(1:2)])
curves <- array(readBin(given[1], "double", prod(shape)), shape)
writeBin(as.vector(curves[1, , ]), given[2])
"""


def run(replications: int) -> None:
    if reason := missing_in_r("stats"):
        print(reason)
        return
    print_table(compare(50, replications), f"A fit in R at G = 50: the median of {replications}")


def compare(G: int, repeats: int) -> pd.DataFrame:
    """The ways take turns, so that a busy machine slows them alike."""
    cell = job_for(f"G={G}").cells[0]
    _, problem = generate(cell.scenario.scenario(), Protocol(**cell.protocol), cell.stream(0))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "function.R").write_text(_FUNCTION)
        (folder / "program.R").write_text(_PROGRAM)
        method = r_method(folder / "function.R")

        def fit() -> Estimate:
            estimate = method(problem)
            assert isinstance(estimate, Estimate)
            return estimate

        def fit_and_predict() -> object:
            predict = fit().predict
            return predict and predict(problem.curves)

        functions = np.asarray(fit().coef_functions)  # R starts here.
        if not np.array_equal(functions, _by_rscript(folder, problem)):
            raise RuntimeError("the two ways give different estimates")
        ways: dict[str, Callable[[], object]] = {
            "r_method": fit,
            "r_method, and predicting n subjects": fit_and_predict,
            "an Rscript for each fit": partial(_by_rscript, folder, problem),
        }
        rounds = [{way: seconds(work) for way, work in ways.items()} for _ in range(repeats)]
        close_sessions()
    costs = {way: statistics.median(one[way] for one in rounds) for way in ways}
    peer = costs["an Rscript for each fit"]
    return pd.DataFrame(
        {"Way": way, "ms": f"{1000 * cost:.1f}", "Ratio": f"{cost / peer:.3f}"}
        for way, cost in costs.items()
    )


def _by_rscript(folder: Path, problem: Problem) -> np.ndarray:
    curves = np.asarray(problem.curves)
    (folder / "in").write_bytes(curves.tobytes("F"))
    command = ["Rscript", "program.R", "in", "out", *map(str, curves.shape)]
    subprocess.run(command, cwd=folder, check=True)
    return np.fromfile(folder / "out").reshape(curves.shape[1:], order="F")
