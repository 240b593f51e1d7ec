"""Whole replications against the same protocol in R, one core each, in alternating rounds."""

import os
import subprocess
import time
from collections import defaultdict
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ffasm_core.errors import note
from ffasm_experiments.engine.memory import GLIBC_SETTINGS, reuse_freed_memory
from ffasm_experiments.reporting.terminal import print_table
from ffasm_experiments.simulation.metrics import evaluate
from ffasm_experiments.simulation.protocol import Protocol
from ffasm_experiments.simulation.replication import generate, replicate
from ffasm_experiments.study.plan import Cell

from .timing import ONE_THREAD, job_for, missing_in_r

PIPELINE = Path(__file__).with_name("pipeline.R")

_SIZES = (20, 50, 100, 150)
_SCENARIOS = {
    "factor": ("K", (1, 2, 3, 4, 5, 6)),
    "equicorrelated": ("rho", (0, 0.2, 0.4, 0.5, 0.7, 0.9)),
}
_R_LOOP = """
a <- commandArgs(TRUE); source(a[1]); v <- as.numeric(a[-1]); set.seed(1)
invisible(replication(v[1], v[2], v[3]))
t <- system.time(out <- replicate(v[4], replication(v[1], v[2], v[3])[, "imse"]))[["elapsed"]]
cat(t / v[4], rowMeans(matrix(out, 3)))
"""


def run(pipeline: Path, replications: int) -> None:
    """``replications`` is for each of six values of K or ρ in each row."""
    reuse_freed_memory()  # As the workers of a study do. R gets the same settings.
    obstacle = _obstacle(pipeline)
    if obstacle:
        note(f"No comparison with R: {obstacle}")
    records, stages = [], []
    for (number, (scenario, (axis, values))), G in product(
        enumerate(_SCENARIOS.items(), 1), _SIZES
    ):
        cells = [job_for(f"scenario={scenario}", f"G={G}", f"{axis}={v}").cells[0] for v in values]
        ours, theirs = [], []
        for cell, value in zip(cells, values, strict=True):
            ours.append(_ours(cell, replications))
            theirs.append(
                [np.nan] * 4 if obstacle else _in_r(pipeline, number, G, value, replications)
            )
        records.append([scenario, G, *np.mean(ours, axis=0), *np.mean(theirs, axis=0)])
        stages.append({"Scenario": scenario, "G": G, **_stages(cells)})
    print_table(
        _comparison(records), "Milliseconds per replication; mean IMSE of fFASM, MCP and grMCP"
    )
    print_table(pd.DataFrame(stages).round(1), "Our milliseconds per stage")


def _comparison(records: list[list]) -> pd.DataFrame:
    total = ["total", "", *np.sum([record[2:] for record in records], axis=0)]
    return pd.DataFrame(
        {
            "Scenario": record[0],
            "G": record[1],
            "ffasm": f"{1000 * record[2]:.1f}",
            "R": f"{1000 * record[6]:.0f}",
            "Ratio": f"{record[6] / record[2]:.1f}",
            **{
                f"IMSE in {side}": "" if record is total else " ".join(f"{x:5.2f}" for x in errors)
                for side, errors in (("ffasm", record[3:6]), ("R", record[7:]))
            },
        }
        for record in [*records, total]
    )


def _obstacle(pipeline: Path) -> str:
    if missing := missing_in_r("ncvreg", "grpreg"):
        return missing
    if not pipeline.is_file():
        return f"there is no {pipeline}; give the R pipeline with --pipeline."
    blas = subprocess.check_output(["Rscript", "-e", 'cat(extSoftVersion()[["BLAS"]])'], text=True)
    optimised = any(
        name in blas.lower() for name in ("openblas", "mkl", "blis", "accelerate", "veclib")
    )
    return "" if optimised else f"R uses an unoptimised BLAS ({blas}), which would be unfair to it."


def _in_r(pipeline: Path, scenario: int, G: int, value: float, count: int) -> list[float]:
    command = ["Rscript", "-e", _R_LOOP, *map(str, (pipeline, scenario, G, value, count))]
    output = subprocess.check_output(
        command, env=os.environ | ONE_THREAD | GLIBC_SETTINGS, text=True
    )
    return [float(word) for word in output.split()]


def _ours(cell: Cell, count: int) -> list[float]:
    parts = cell.scenario.scenario(), [m.method() for m in cell.methods], Protocol(**cell.protocol)
    replicate(*parts, cell.stream(count))
    start = time.perf_counter()
    outcomes = [replicate(*parts, cell.stream(number)) for number in range(count)]
    elapsed = time.perf_counter() - start
    return [
        elapsed / count,
        *np.array([[o.metrics["imse"] for o in row] for row in outcomes], float).mean(axis=0),
    ]


def _stages(cells: list[Cell], count: int = 5) -> dict[str, float]:
    spent: dict[str, float] = defaultdict(float)

    def timed(stage: str, work: Callable[..., Any], *arguments: Any) -> Any:
        start = time.perf_counter()
        result = work(*arguments)
        spent[stage] += (time.perf_counter() - start) * 1000 / (count * len(cells))
        return result

    for cell, number in product(cells, range(count)):
        scenario, protocol = cell.scenario.scenario(), Protocol(**cell.protocol)
        sample, problem = timed("data", generate, scenario, protocol, cell.stream(number))
        timed("scores", problem.scores)
        for method in cell.methods:
            timed("metrics", evaluate, sample, timed(method.name, method.method(), problem, sample))
    return spent
