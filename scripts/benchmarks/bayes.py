"""What BayesFFASM costs: against FFASM, its smooth model and another checkout, and as data grow."""

import json
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ffasm_core import FFASM, BayesFFASM
from ffasm_experiments.reporting.terminal import print_table
from ffasm_experiments.simulation.stress import Stress

from . import one_fit
from .timing import cpu_seconds, job_for

_THIS_CHECKOUT = Path(__file__).resolve().parents[2]
_CELLS = (
    ("scenario=factor", "K=1"),
    ("scenario=factor", "K=6"),
    ("scenario=equicorrelated", "rho=0"),
    ("scenario=equicorrelated", "rho=0.9"),
    ("scenario=smooth", "K=2"),
)
_DEFAULT_CELLS = (
    ("scenario=factor", "G=20"),
    ("scenario=factor", "G=150"),
    ("scenario=equicorrelated", "G=50", "n=1000"),
    ("scenario=factor", "G=20", "scenario.family=binomial"),
    ("scenario=curved", "G=10", "n=200", "scenario.effect=linear"),
    ("scenario=curved", "G=10", "n=200", "scenario.effect=optimum"),
)
_REPEATS = 3


@dataclass(frozen=True)
class Cost:
    """Of one fit. ``fit_mb`` is the peak of what it allocates, without the data and libraries."""

    seconds: float
    fit_mb: float
    process_mb: float
    n_selected: int


def run(replications: int, other: Path | None) -> None:
    print_table(against_ffasm(replications), "Milliseconds per fit at n = 100, G = 150")
    print_table(against_smooth(replications), 'Seconds per fit, by default and with "smooth" alone')
    print_table(growth(), "BayesFFASM on ten times the data, with the ratios to the first row")
    print_table(many_true(other), "Smooth effects at n = 2,000, with 80 true covariates of 150")


def against_ffasm(replications: int, G: int = 150) -> pd.DataFrame:
    records = []
    for cell in _CELLS:
        draw = job_for(*cell, f"G={G}").cells[0].scenario.scenario()
        samples = (draw(np.random.default_rng(seed)) for seed in range(3 * replications + 1))
        times = [
            [
                cpu_seconds(partial(model.fit, s.curves, s.y))
                for model in (FFASM(cv=10), BayesFFASM())
            ]
            for s in samples
        ]
        penalized, bayes = 1000 * np.mean(times[1:], axis=0)
        records.append(
            {
                "Cell": ", ".join(cell).removeprefix("scenario="),
                "FFASM, 10 folds": f"{penalized:.0f}",
                "BayesFFASM": f"{bayes:.0f}",
                "Ratio": f"{bayes / penalized:.2f}",
            }
        )
    return pd.DataFrame(records)


def against_smooth(replications: int) -> pd.DataFrame:
    records = []
    for cell in _DEFAULT_CELLS:
        draw = job_for(*cell).cells[0].scenario.scenario()
        samples = [draw(np.random.default_rng(seed)) for seed in range(replications + 1)]
        models = [BayesFFASM(family=samples[0].family, effects=kind) for kind in ("auto", "smooth")]
        times = [
            [cpu_seconds(partial(model.fit, s.curves, s.y)) for model in models] for s in samples
        ]
        default, smooth = np.mean(times[1:], axis=0)
        records.append(
            {
                "Cell": ", ".join(cell).replace("scenario.", "").removeprefix("scenario="),
                "Default": f"{default:.2f}",
                "Smooth": f"{smooth:.2f}",
                "Ratio": f"{default / smooth:.1f}",
            }
        )
    return pd.DataFrame(records)


def growth(n: int = 100, G: int = 150) -> pd.DataFrame:
    scenarios = [Stress(n=n, G=G, K=3), Stress(n=10 * n, G=G, K=3), Stress(n=n, G=10 * G, K=3)]
    costs = [measure(scenario, _THIS_CHECKOUT, _REPEATS) for scenario in scenarios]
    first = costs[0]
    return pd.DataFrame(
        {
            "n": scenario.n,
            "G": scenario.G,
            "Seconds": f"{cost.seconds:.3f}",
            "Time ratio": f"{cost.seconds / first.seconds:.1f}",
            "Fit's peak MB": f"{cost.fit_mb:.1f}",
            "Memory ratio": f"{cost.fit_mb / first.fit_mb:.1f}",
            "Process's peak MB": f"{cost.process_mb:.0f}",
        }
        for scenario, cost in zip(scenarios, costs, strict=True)
    )


def many_true(other: Path | None, n: int = 2000, G: int = 150, n_true: int = 80) -> pd.DataFrame:
    scenario = Stress(n=n, G=G, K=3, n_true=n_true)
    checkouts = {"this": _THIS_CHECKOUT} | ({"other": other} if other else {})
    costs = {name: measure(scenario, folder, 1, "smooth") for name, folder in checkouts.items()}
    table = pd.DataFrame(
        {"Checkout": name, "Seconds": f"{cost.seconds:.2f}", "Selected": cost.n_selected}
        for name, cost in costs.items()
    )
    if other:
        table["Ratio"] = [f"{cost.seconds / costs['other'].seconds:.2f}" for cost in costs.values()]
    return table


def measure(scenario: Stress, checkout: Path, repeats: int, effects: str = "auto") -> Cost:
    """Fit the scenario's first sample in a new process, with that checkout's ``ffasm_core``."""
    sample = scenario(np.random.default_rng(1))
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder) / "data.npz"
        np.savez(data, X=np.asarray(sample.curves), y=sample.y)
        answer = subprocess.check_output(
            [sys.executable, one_fit.__file__, str(data), str(repeats), effects],
            env={**os.environ, "PYTHONPATH": str(checkout)},
        )
    return Cost(**json.loads(answer))
