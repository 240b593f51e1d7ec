"""Fit and time adelie's group lasso. This runs in adelie's own environment, without ffasm."""

import sys
import time
from pathlib import Path

import adelie
import numpy as np


def solve(file: Path) -> None:
    """Replace the problem in ``file`` by its coefficients and the least time that they took."""
    with np.load(file) as stored:
        problem = dict(stored)
    calls, solves = [], []
    for _ in range(5):
        start = time.process_time()
        state = adelie.grpnet(
            problem["x"].T,
            adelie.glm.gaussian(problem["y"]),
            groups=problem["starts"][:-1],
            penalty=problem["weights"],
            lmda_path=problem["lambdas"],
            intercept=False,
            early_exit=False,
            progress_bar=False,
        )
        calls.append(time.process_time() - start)
        solves.append(state.total_time)
    np.savez(file, coef=state.betas.toarray(), call=min(calls), solver=min(solves))


if __name__ == "__main__":
    for name in sys.argv[1:]:
        solve(Path(name))
