"""Cross-validated logistic, Poisson and Cox lasso fits against ncvreg's, on the same five folds.

Accuracy is the worst breach of the optimality conditions along the path on all subjects. ncvreg
runs at its default tolerance, without its check of convexity. Our own tolerance is the default, or
as much tighter as it takes to be at least as accurate.
"""

import os
import subprocess
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

from ffasm_core.arrays import Floats
from ffasm_core.errors import note
from ffasm_core.families import Family, make_family
from ffasm_core.penalized.design import Regression
from ffasm_core.penalized.path import Solver
from ffasm_core.penalized.penalties import LASSO
from ffasm_core.penalized.tuning import PathSettings, tune_path
from ffasm_experiments.reporting.terminal import print_table
from ffasm_experiments.simulation.protocol import Protocol
from ffasm_experiments.simulation.replication import generate

from .paths import TOLERANCES
from .timing import ONE_THREAD, cpu_seconds, job_for, missing_in_r

_P, _FOLDS = 226, 5
_DATA_SETS = {200: 5, 1000: 1}  # For each n.
_EFFECTS = {0: 1, 1: -0.7, 7: 0.8, 8: 0.5, 14: -0.6, 20: 0.5}
_R_FIT = """
library(ncvreg); a <- commandArgs(TRUE)
read <- function(name) drop(as.matrix(read.table(file.path(a[1], name))))
X <- read("X"); y <- read("y")
fit <- function(X, ...) suppressWarnings(
  (if (a[2] == "cox") cv.ncvsurv else function(...) cv.ncvreg(..., family = a[2]))(
    X, y, penalty = "lasso", fold = rep(1:as.integer(a[3]), length = nrow(X)), convex = FALSE, ...))
invisible(fit(X[, 1:2], nlambda = 3))
t <- system.time(m <- fit(X)$fit)
fits <- cbind(m$lambda, if (a[2] == "cox") 0, t(m$beta))
write.table(fits, file.path(a[1], "path"), row.names = FALSE, col.names = FALSE)
cat(t[["user.self"]] + t[["sys.self"]])
"""


def run() -> None:
    if obstacle := missing_in_r("ncvreg"):
        note(f"No comparison with ncvreg: {obstacle}")
        return
    records = []
    for name, n, columns in product(
        ("binomial", "poisson", "cox"), _DATA_SETS, ("independent", "scores")
    ):
        found = [_compare(name, *_draw(name, n, columns, seed)) for seed in range(_DATA_SETS[n])]
        ours, our_breach, theirs, their_breach = np.transpose(found)
        records.append(
            {
                "Family": name,
                "n": n,
                "Columns": columns,
                "ffasm": f"{1000 * ours.mean():.0f}",
                "ncvreg": f"{1000 * theirs.mean():.0f}",
                "Ratio": f"{theirs.sum() / ours.sum():.1f}",
                "Our breach": f"{our_breach.max():.1e}",
                "Its breach": f"{their_breach.max():.1e}",
            }
        )
    title = f"CPU milliseconds per {_FOLDS}-fold lasso at p = {_P}; worst optimality breach"
    print_table(pd.DataFrame(records), title)


def _draw(family: str, n: int, columns: str, seed: int) -> tuple[Floats, Floats]:
    """Standardised columns, independent or the scores of correlated curves, and a response."""
    rng = np.random.default_rng(seed)
    if columns == "independent":
        X = rng.normal(size=(n, _P))
    else:
        cell = job_for("scenario=equicorrelated", "G=50", f"n={n}").cells[0]
        _, problem = generate(
            cell.scenario.scenario(), Protocol(**cell.protocol), cell.stream(seed)
        )
        X = problem.scores().matrix[:, :_P]
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    z = X[:, list(_EFFECTS)] @ list(_EFFECTS.values())
    z /= z.std()
    if family == "binomial":
        return X, rng.binomial(1, expit(1.5 * z)).astype(float)
    if family == "poisson":
        return X, rng.poisson(np.exp(0.5 + 0.6 * z)).astype(float)
    times, ends = rng.exponential(np.exp(-z)), rng.exponential(2.5, n)
    return X, np.column_stack([np.minimum(times, ends), times < ends])


def _compare(name: str, X: Floats, y: Floats) -> tuple[float, float, float, float]:
    """Our seconds and breach, and then ncvreg's."""
    family, folds = make_family(name), np.arange(len(y)) % _FOLDS
    their_time, fits = _in_r(name, X, y)
    their_breach = _breach(family, X, y, fits)
    regression = Regression(X, np.ones(_P, np.intp), np.ones((len(y), 1)), y)
    splits = [(np.flatnonzero(folds != k), np.flatnonzero(folds == k)) for k in range(_FOLDS)]
    for tol in TOLERANCES:
        problem = regression, Solver(family, LASSO, tol), splits, PathSettings()
        tuned = tune_path(*problem)
        coef = [tuned.path.dense(k, _P) for k in range(len(tuned.lambdas))]
        fits = np.column_stack([tuned.lambdas, tuned.path.free_coef, coef])
        if (our_breach := _breach(family, X, y, fits[: tuned.path.stopped_at])) <= their_breach:
            break
    return cpu_seconds(lambda: tune_path(*problem)), our_breach, their_time, their_breach


def _in_r(name: str, X: Floats, y: Floats) -> tuple[float, Floats]:
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "X"), X)
        np.savetxt(Path(folder, "y"), y)
        command = ["Rscript", "-e", _R_FIT, folder, name, str(_FOLDS)]
        printed = subprocess.check_output(command, env=os.environ | ONE_THREAD, text=True)
        return float(printed), np.loadtxt(Path(folder, "path"))


def _breach(family: Family, X: Floats, y: Floats, fits: Floats) -> float:
    """Each row of ``fits`` has λ, the intercept and the coefficients."""
    worst = 0.0
    for lam, intercept, coef in zip(fits[:, 0], fits[:, 1], fits[:, 2:], strict=True):
        residuals = family.residuals(y, intercept + X @ coef)
        breaches = np.abs(residuals @ X / len(y) - lam * np.sign(coef)) - lam * (coef == 0)
        worst = max(worst, breaches.max(), abs(residuals.mean()))
    return worst
