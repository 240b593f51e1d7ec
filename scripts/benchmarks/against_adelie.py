"""The Gaussian group lasso path against adelie's, on the same prepared columns and λ.

adelie runs at its default tolerance, and our own is the loosest that is at least as accurate. The
ratio is to the time that it reports for its compiled solver, which leaves out its work in Python.
"""

import os
import subprocess
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from ffasm_core.errors import note
from ffasm_core.penalized.design import Design
from ffasm_core.penalized.penalties import LASSO
from ffasm_experiments.reporting.terminal import print_table

from .paths import default_lambdas, gaussian_breach, gaussian_designs, our_gaussian_path
from .timing import ONE_THREAD

_WORKER = Path(__file__).with_name("adelie_worker.py")


def run(python: Path | None, replications: int) -> None:
    if python is None:
        note("No comparison with adelie: name a Python that has it with --adelie.")
        return
    records = []
    for scenario, G in product(("factor", "equicorrelated"), (20, 50, 100, 150)):
        designs = list(gaussian_designs(scenario, G, replications, grouped=True))
        ours, our_breach, calls, theirs, their_breach = np.transpose(_compare(python, designs))
        records.append(
            {
                "Scenario": scenario,
                "G": G,
                "ffasm": f"{1000 * ours.mean():.2f}",
                "grpnet": f"{1000 * calls.mean():.2f}",
                "Its solver": f"{1000 * theirs.mean():.2f}",
                "Ratio": f"{theirs.sum() / ours.sum():.1f}",
                "Our breach": f"{our_breach.max():.1e}",
                "Its breach": f"{their_breach.max():.1e}",
            }
        )
    title = "Milliseconds per group lasso path of 100 λ; worst optimality breach over SD(y)"
    print_table(pd.DataFrame(records), title)


def _compare(python: Path, designs: list[Design]) -> list[tuple[float, ...]]:
    """For each design, our seconds and breach, and then adelie's two times and breach."""
    found: list[tuple[float, ...]] = []
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"{number}.npz") for number in range(len(designs))]
        for file, design in zip(files, designs, strict=True):
            arrays = {name: getattr(design, name) for name in ("x", "y", "starts", "weights")}
            np.savez(file, lambdas=default_lambdas(design), **arrays)
        subprocess.run([python, "-I", _WORKER, *files], env=os.environ | ONE_THREAD, check=True)
        for file, design in zip(files, designs, strict=True):
            with np.load(file) as theirs:
                lambdas = default_lambdas(design)
                breach = gaussian_breach(design, LASSO, lambdas, theirs["coef"])
                ours = our_gaussian_path(design, LASSO, lambdas, breach)
                found.append((*ours, float(theirs["call"]), float(theirs["solver"]), breach))
    return found
