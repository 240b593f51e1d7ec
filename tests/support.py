"""Data and plain NumPy references that several test files use."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("FFASM_DATA", ROOT.parent / "shared" / "data"))
COMMAND = [sys.executable, "-m", "ffasm_experiments"]
GRID = np.linspace(0, 1, 31)
BETA = 1 + np.cos(np.pi * GRID)


def slow(*values):
    """A case of a parametrized test that only ``scripts/release`` runs."""
    return pytest.param(*values, marks=pytest.mark.release)


def reference(name):
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())


def factor_data(rng, n=80, G=8, true=(1, 5), noise=0.2):
    """Polynomial curves with two strong factors. Nothing here is the study's design."""
    basis = np.polynomial.legendre.legvander(2 * GRID - 1, 3).T
    scores = 2 * rng.normal(size=(n, 2)) @ rng.normal(size=(2, 4 * G)) + rng.normal(size=(n, 4 * G))
    X = scores.reshape(n, G, 4) @ basis
    y = np.trapezoid(X[:, list(true)] * BETA, GRID).sum(axis=1) + noise * rng.normal(size=n)
    return X + 0.05 * rng.normal(size=X.shape), y


def from_scores(rng, scores):
    """Noisy curves on ``GRID``, from (n, G, 4) coefficients of cosines."""
    curves = scores @ np.cos(np.pi * np.outer(np.arange(4), GRID))
    return curves + 0.1 * rng.normal(size=curves.shape)


def response_of(rng, family, z):
    if family == "cox":
        deaths = rng.exponential(np.exp(-z))
        return pd.DataFrame({"time": np.minimum(deaths, 2), "event": deaths <= 2})
    if family == "poisson":
        return rng.poisson(np.exp(1 + z / 2))
    return (
        z + rng.normal(size=len(z)) if family == "gaussian" else z > rng.logistic(size=len(z)) / 2
    )


def hospitals(rng, family, n, count):
    """Curve 3 has an effect. Curve 0 has none, but its level goes with the hospitals' effects."""
    hospital, effects = np.arange(n) % count, np.linspace(-1.7, 1.7, count)
    scores = rng.normal(size=(n, 5, 4)) / np.arange(1, 5)
    scores[:, 0, 0] += 0.9 * effects[hospital]
    y = response_of(rng, family, effects[hospital] + 0.8 * scores[:, 3, 0])
    return from_scores(rng, scores), y, hospital, effects


def slope(penalty, size, lam):
    """J′, as the papers on each penalty give it."""
    if penalty == "mcp":
        return max(lam - size / 3, 0)
    if penalty == "scad" and size > lam:
        return max(3.7 * lam - size, 0) / 2.7
    return lam


def optimality_gap(X, groups, residual, coef, penalty, lam):
    """The worst breach of stationarity, with each centred block made orthonormal."""
    worst, n = 0.0, len(X)
    for group in np.unique(groups):
        block = X[:, groups == group] - X[:, groups == group].mean(axis=0)
        q = np.linalg.qr(block)[0] * np.sqrt(n)
        scaled, gradient = q.T @ block @ coef[groups == group] / n, q.T @ residual / n
        size, limit = np.linalg.norm(scaled), lam * np.sqrt(block.shape[1])
        if size == 0:
            worst = max(worst, np.linalg.norm(gradient) - limit)
        else:
            worst = max(
                worst, np.linalg.norm(gradient - slope(penalty, size, limit) * scaled / size)
            )
    return worst


def run_command(*arguments, check=True, **options):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=280, **options
    )
    assert not check or done.returncode == 0, done.stderr
    return done


def write_files(folder, X, subjects, heading="subject", **columns):
    """curves.csv and y.csv. Gives the arguments of a quick ``ffasm fit`` to them."""
    subjects = pd.Index(subjects, name=heading)
    names = [f"x{g}" for g in range(X.shape[1])]
    rows = pd.MultiIndex.from_product([subjects, names], names=[heading, "covariate"])
    pd.DataFrame(X.reshape(len(rows), -1), rows).to_csv(folder / "curves.csv")
    table = pd.DataFrame({name: np.asarray(values) for name, values in columns.items()}, subjects)
    table.to_csv(folder / "y.csv")
    files = [folder / "curves.csv", "--response", folder / "y.csv", "--output", folder / "fit"]
    return [*files, "--effects", "smooth"]


def stored_rows(folder):
    return pd.read_parquet(Path(folder) / "replications.parquet")


def own_method(folder, body, name="mine", label=None):
    """Write a method as a user would: one Python file and one YAML file."""
    (folder / "method").mkdir(parents=True, exist_ok=True)
    head = "import os, time, warnings\nimport numpy as np\nfrom ffasm_experiments import Estimate\n"
    zeros = "return Estimate(np.zeros(problem.curves.shape[1:]))"
    lines = "".join(f"    {line}\n" for line in [*body.splitlines(), zeros])
    (folder / f"{name}_code.py").write_text(f"{head}def fit(problem):\n{lines}")
    named = f"name: {json.dumps(label)}\n" if label else ""
    (folder / "method" / f"{name}.yaml").write_text(f"_target_: {name}_code.fit\n{named}")
    return folder
