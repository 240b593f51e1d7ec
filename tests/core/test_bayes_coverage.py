"""How often the intervals of effects, and simultaneous bands, hold the truth."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from ffasm_core import BayesFFASM, Curves
from ffasm_experiments.simulation.weather import TIMES, WEIGHTS, draw_loadings, draw_weather

FITS_PER_FAMILY = 75
# The SD of each curve's effect, at which it is nearly always found. Intervals hold less often where
# one is missed; docs/bayes-limits.md has the figures for classes at 0.8.
SIZES = {"gaussian": 0.8, "binomial": 1.5, "poisson": 0.8, "cox": 0.8}


def one_fit(rng, family, n=250):
    """One curve has a smooth effect and one a window. A kept scalar goes with the first."""
    X, beta = draw_weather(rng, n, draw_loadings(rng, 3), 0.9), np.zeros((3, len(TIMES)))
    beta[0] = np.sin(rng.uniform(2, 8) * TIMES + rng.uniform(0, 6))
    length = rng.integers(10, 37)
    start = rng.integers(len(TIMES) - length)
    beta[1, start : start + length] = np.hanning(length + 2)[1:-1] if rng.random() < 0.5 else 1
    parts = np.einsum("ngt,gt->ng", X, beta * WEIGHTS)[:, :2]
    beta[:2] *= SIZES[family] / parts.std(axis=0)[:, None]
    age = parts[:, 0] / parts[:, 0].std() + rng.normal(size=n)
    z = np.tensordot(X, beta * WEIGHTS) + 0.3 * age
    y = {
        "gaussian": lambda: z + rng.normal(size=n),
        "binomial": lambda: rng.random(n) < expit(z),
        "poisson": lambda: rng.poisson(np.exp(z)),
        "cox": lambda: np.column_stack([rng.exponential(np.exp(-z)), np.ones(n)]),
    }[family]()
    model = BayesFFASM(family=family, keep=["age"], max_error=None)  # As in a study.
    model.fit(Curves(X, scalars={"age": age}), y)

    effect = model.effect("age")
    yield "kept scalar", effect.lower < 0.3 < effect.upper
    for g, (first, last) in enumerate([np.sort(rng.choice(120, 2)), (start, start + length - 1)]):
        for times in (slice(first, last + 1), slice(None)):
            effect = model.effect(f"x{g}", *TIMES[times][[0, -1]])
            yield "stretch", effect.lower < beta[g, times] @ WEIGHTS[times] < effect.upper
    for g, (lower, upper) in model.coef_bands(simultaneous=True).items():
        if g < 2:
            yield "band", ((lower <= beta[g]) & (beta[g] <= upper)).all()


@pytest.mark.release
@pytest.mark.filterwarnings("ignore")
def test_intervals_hold_the_truth_as_often_as_they_say(rng):
    held = pd.DataFrame(
        [
            (family, *outcome)
            for family in SIZES
            for _ in range(FITS_PER_FAMILY)
            for outcome in one_fit(rng, family)
        ],
        columns=["family", "what", "holds"],
    )
    print(held.pivot_table("holds", "family", "what", margins=True).round(3))
    shares = held.groupby("what")["holds"].mean()
    assert shares[["kept scalar", "stretch"]].between(0.92, 0.98).all()
    assert shares["band"] >= 0.9
