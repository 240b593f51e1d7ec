"""How a fit's time and memory grow from 2,000 subjects to 20,000, in each family and with gaps."""

import tracemalloc
import warnings
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from ffasm_core import FFASM, BayesFFASM, FunctionalGroupMCP, FunctionalMCP
from ffasm_core.arrays import Floats
from ffasm_core.estimators.selector import Selector
from ffasm_experiments.reporting.terminal import print_table
from ffasm_experiments.simulation.population import N_BASIS, fourier_basis

from .timing import cpu_seconds

_SIZES = (2000, 20_000)
_ESTIMATORS = (FFASM, FunctionalMCP, FunctionalGroupMCP, BayesFFASM)
_FAMILIES = ("gaussian", "binomial", "poisson", "cox", "multinomial")
_G, _T, _GAPS = 20, 25, 0.2
_LEAST_SECONDS = 4.0


class _Cost(NamedTuple):
    seconds: float
    megabytes: float


def run() -> None:
    cases = [*product(_ESTIMATORS, _FAMILIES, [0.0]), *product(_ESTIMATORS, ["gaussian"], [_GAPS])]
    records, numeric = [], dict[type, float]()
    for kind, family, gaps in cases:
        model = kind(family=family)
        with warnings.catch_warnings(action="ignore"):
            model.fit(*draw(200, family, gaps))  # It loads the kernels.
        small, large = (_cost(model, *draw(n, family, gaps)) for n in _SIZES)
        numeric.setdefault(kind, large.seconds)
        records.append(
            {
                "Estimator": kind.__name__,
                "Response": family + (", with gaps" if gaps else ""),
                "Seconds": f"{small.seconds:.2f}",
                "Then": f"{large.seconds:.1f}",
                "Ratio": f"{large.seconds / small.seconds:.1f}",
                "Memory ratio": f"{large.megabytes / small.megabytes:.1f}",
                "To a number": f"{large.seconds / numeric[kind]:.1f}",
            }
        )
    print_table(pd.DataFrame(records), f"A default fit of {_G} curves, at n = 2,000 and 20,000")


def draw(n: int, family: str, gaps: float = 0.0) -> tuple[Floats, np.ndarray]:
    """Curves with two factors, of which three have an effect. ``gaps`` is a share of the values."""
    rng = np.random.default_rng(1)
    shared = rng.standard_normal((2, _G * N_BASIS))
    scores = rng.standard_normal((n, 2)) @ shared + rng.standard_normal((n, _G * N_BASIS))
    scores = scores.reshape(n, _G, N_BASIS) / np.arange(1, N_BASIS + 1)
    X = scores @ fourier_basis(np.linspace(0, 1, _T)) + 0.2 * rng.standard_normal((n, _G, _T))
    X[rng.random(X.shape) < gaps] = np.nan
    z = scores[:, :3, :2].sum(axis=(1, 2))
    z /= z.std()
    lives, ends = rng.exponential(np.exp(-z)), rng.exponential(2, n)
    responses = {
        "gaussian": z + rng.standard_normal(n),
        "binomial": rng.random(n) < expit(z),
        "poisson": rng.poisson(np.exp(z / 2)),
        "cox": np.column_stack([np.minimum(lives, ends), lives < ends]),
        "multinomial": np.argmax(np.outer(z, [-1, 0, 1]) + rng.gumbel(size=(n, 3)), axis=1),
    }
    return X, responses[family]


def _cost(model: Selector, X: Floats, y: np.ndarray) -> _Cost:
    """The time is a mean, so that a short fit meets as much of the machine's noise as a long one.

    The memory is the peak of what one more fit allocates, since tracing that slows it.
    """
    with warnings.catch_warnings(action="ignore"):
        times = [cpu_seconds(lambda: model.fit(X, y))]
        while sum(times) < _LEAST_SECONDS:
            times.append(cpu_seconds(lambda: model.fit(X, y)))
        tracemalloc.start()
        model.fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return _Cost(float(np.mean(times)), peak / 1e6)
