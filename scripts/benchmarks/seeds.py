"""How far the seed moves BayesFFASM's probabilities, on the data of the stress study."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from ffasm_core import BayesFFASM
from ffasm_core.arrays import Floats
from ffasm_experiments.reporting.terminal import print_table
from ffasm_experiments.simulation.data import Sample
from ffasm_experiments.study.compose import compose_job

from .timing import cpu_seconds

_SEEDS = 6
_MAX_ERRORS = (BayesFFASM().max_error, None)


def run(replications: int) -> None:
    cells = compose_job("reproduce", ["study=stress"]).cells
    samples = [
        cell.scenario.scenario()(np.random.default_rng([place, number]))
        for place, cell in enumerate(cells)
        for number in range(replications)
    ]
    records = []
    for max_error in _MAX_ERRORS:
        fits = Parallel(-1)(delayed(_over_seeds)(sample, max_error) for sample in samples)
        deviations, seconds = np.concatenate([own for own, _ in fits]), [own for _, own in fits]
        records.append(
            {
                "max_error": str(max_error),
                "Probabilities": len(deviations),
                "Mean SD": f"{deviations.mean():.3f}",
                "Largest SD": f"{deviations.max():.2f}",
                "Mean seconds": f"{np.mean(seconds):.1f}",
                "Median seconds": f"{np.median(seconds):.1f}",
                "Most seconds": f"{np.max(seconds):.1f}",
            }
        )
    print_table(pd.DataFrame(records), f"Probabilities between 0.2 and 0.8, over {_SEEDS} seeds")


def _over_seeds(sample: Sample, max_error: float | None) -> tuple[Floats, float]:
    """The standard deviations of the middling probabilities, and the median time of a fit."""
    models = [BayesFFASM(max_error=max_error, random_state=seed) for seed in range(_SEEDS)]
    with warnings.catch_warnings(action="ignore"):
        seconds = [cpu_seconds(partial(model.fit, sample.curves, sample.y)) for model in models]
    probabilities = np.array([model.inclusion_probabilities_ for model in models])
    is_middling = np.abs(probabilities.mean(axis=0) - 0.5) <= 0.3
    return probabilities.std(axis=0, ddof=1)[is_middling], float(np.median(seconds))
