"""Measure prediction from curves that are only partly observed.

Run it as `scripts/python scripts/partial_curves.py [--replications N] [PART ...]`.

`accuracy` compares R² on new subjects, at 2 to 6 points a curve, with what the true conditional
expectations give. `coverage` gives the share of new responses inside the 95% intervals.
"""

import argparse
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from sklearn.metrics import r2_score
from threadpoolctl import threadpool_limits

from ffasm_core import BayesFFASM, Curves, DataWarning
from ffasm_core.arrays import Floats

GRID = np.linspace(0, 1, 51)
N_TRAIN, N_TEST, G = 200, 400, 10


@dataclass(frozen=True)
class Design:
    """Curves X_g = Σ_j a_gj φ_j + noise with Gaussian scores a, and y = Σ η_gj a_gj + noise.

    covariance : (G·J, G·J), of the scores.
    coef : η, (G, J).
    """

    covariance: Floats
    coef: Floats
    curve_noise: float
    response_noise: float

    def functions(self, times: Floats) -> Floats:
        """The cosines φ_j, along a new last axis."""
        orders = np.arange(self.coef.shape[1])
        return np.where(orders, np.sqrt(2), 1) * np.cos(np.pi * times[..., None] * orders)


def _design(
    spreads: Floats, shared: Floats, true: list[int], coef: Floats, noises: tuple[float, float]
) -> Design:
    """Scores ``spreads`` × (``shared``·f + u), and ±``coef`` for each ``true`` covariate."""
    all_spreads = np.tile(spreads, G)
    covariance = (shared @ shared.T + np.eye(len(shared))) * np.outer(all_spreads, all_spreads)
    all_coef = np.zeros((G, len(spreads)))
    all_coef[true] = np.outer((-1) ** np.arange(len(true)), coef)
    return Design(covariance, all_coef, *noises)


def independent(rng: np.random.Generator) -> Design:
    j = np.arange(1.0, 7)
    return _design(1 / j, np.zeros((G * 6, 0)), [0, 1, 2], 1 / j, (0.3, 0.5))


def correlated(rng: np.random.Generator) -> Design:
    """Each of four scores has correlation 0.5 with its like in every other covariate."""
    j = np.arange(1.0, 5)
    return _design(1 / j, np.tile(np.eye(4), (G, 1)), [1, 4], np.array([1.0, 1, 0, 0]), (0.1, 0.3))


def two_factors(rng: np.random.Generator) -> Design:
    j = np.arange(1.0, 9)
    return _design(1 / j, rng.normal(size=(G * 8, 2)), [0, 1, 2, 3], 1 / j, (0.5, 0.5))


def strong_factors(rng: np.random.Generator) -> Design:
    """As the paper's Scenario I: ten scores of equal size, and three factors of variance 25."""
    j = np.arange(1.0, 11)
    shared = 5 * rng.normal(size=(G * 10, 3))
    return _design(np.ones(10), shared, [0, 1, 2, 3], 1 / j**2, (0.5, 0.1**0.5))


DESIGNS = (independent, correlated, two_factors, strong_factors)

# Each gives the times (n, G, m) at which subjects are seen, with NaN for none.
Pattern = Callable[[np.random.Generator, int], Floats]


def complete(rng: np.random.Generator, n: int) -> Floats:
    return np.broadcast_to(GRID, (n, G, len(GRID)))


def gaps(rng: np.random.Generator, n: int) -> Floats:
    return np.where(rng.random((n, G, len(GRID))) < 0.2, np.nan, GRID)


def short(rng: np.random.Generator, n: int) -> Floats:
    return np.where(GRID <= 0.3, complete(rng, n), np.nan)


def half_short(rng: np.random.Generator, n: int) -> Floats:
    return np.where(np.arange(n)[:, None, None] % 2, short(rng, n), GRID)


def sparse(rng: np.random.Generator, n: int) -> Floats:
    """2 to 6 visits of each subject, at which all covariates are measured."""
    times = np.where(np.arange(6) < rng.integers(2, 7, (n, 1, 1)), rng.random((n, 1, 6)), np.nan)
    return np.broadcast_to(np.sort(times), (n, G, 6))


@dataclass(frozen=True)
class Draw:
    times: Floats
    values: Floats
    y: Floats

    def curves(self) -> Curves:
        if self.times.shape[2] == len(GRID):
            return Curves(self.values, GRID)
        values = {f"x{g}": self.values[:, g] for g in range(G)}
        return Curves(values, {f"x{g}": self.times[:, g] for g in range(G)})


def draw(design: Design, pattern: Pattern, rng: np.random.Generator, n: int) -> Draw:
    root = np.linalg.cholesky(design.covariance)
    scores = (rng.normal(size=(n, len(root))) @ root.T).reshape(n, G, -1)
    times = pattern(rng, n)
    values = np.einsum("ngmj,ngj->ngm", design.functions(times), scores)
    values += design.curve_noise * rng.normal(size=values.shape)
    y = np.einsum("ngj,gj->n", scores, design.coef) + design.response_noise * rng.normal(size=n)
    return Draw(times, values, y)


def expected_scores(design: Design, sample: Draw, jointly: bool) -> Floats:
    """E[a | points] under the true model: given all covariates' points, or each one's own."""
    n, J = len(sample.y), design.coef.shape[1]
    own = np.kron(np.eye(G), np.ones((J, J)))
    prior_precision = np.linalg.inv(design.covariance if jointly else design.covariance * own)
    functions = np.nan_to_num(design.functions(sample.times)) / design.curve_noise
    products = np.einsum("ngmj,ngm->ngj", functions, np.nan_to_num(sample.values))
    grams = np.einsum("ngjk,gh->ngjhk", functions.mT @ functions, np.eye(G)).reshape(n, G * J, -1)
    right = products.reshape(n, -1, 1) / design.curve_noise
    return np.linalg.solve(prior_precision + grams, right).reshape(n, G, J)


def accuracy(design: Design, rng: np.random.Generator) -> dict[str, float]:
    """R² of the estimator on the points, and on the true conditional expectations of the curves.

    "ceiling" knows the true coefficients too, and is the most that any method can reach.
    """
    train, test = draw(design, sparse, rng, N_TRAIN), draw(design, sparse, rng, N_TEST)
    found = {
        f"gaps={how}": BayesFFASM(gaps=how)
        .fit(train.curves(), train.y)
        .score(test.curves(), test.y)
        for how in ("smooth", "model")
    }
    for label, jointly in (("true, each alone", False), ("true, jointly", True)):
        old, new = (expected_scores(design, sample, jointly) for sample in (train, test))
        functions = design.functions(GRID).T
        found[label] = BayesFFASM().fit(old @ functions, train.y).score(new @ functions, test.y)
    return found | {"ceiling": r2_score(test.y, np.einsum("ngj,gj->n", new, design.coef))}


def coverage(design: Design, training: Pattern, rng: np.random.Generator) -> dict[str, float]:
    """The share of new responses in their intervals, for each way to observe the new curves."""
    train = draw(design, training, rng, N_TRAIN)
    model, found = BayesFFASM().fit(train.curves(), train.y), {}
    for pattern in (complete, gaps, short, sparse):
        test = draw(design, pattern, rng, N_TEST)
        lower, upper = model.predict_interval(test.curves()).T
        found[f"new {pattern.__name__}"] = float(np.mean((lower < test.y) & (test.y < upper)))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help="accuracy, coverage, or both")
    parser.add_argument("--replications", type=int, default=10)
    given = parser.parse_args()
    parts = given.parts or ["accuracy", "coverage"]
    if set(parts) - {"accuracy", "coverage"} or given.replications < 1:
        parser.error("choose among accuracy and coverage, with at least one replication")
    warnings.simplefilter("ignore", DataWarning)
    for part in parts:
        rows = {}
        for make in DESIGNS:
            for seed in range(given.replications):
                rng = np.random.default_rng(seed)
                design = make(rng)
                if part == "accuracy":
                    rows[make.__name__, "sparse", seed] = accuracy(design, rng)
                    continue
                for training in (complete, gaps, half_short, sparse):
                    rows[make.__name__, training.__name__, seed] = coverage(design, training, rng)
        table = pd.DataFrame(rows).T.rename_axis(["design", "training", "seed"])
        means = table.groupby(["design", "training"], sort=False).mean()
        print(f"{part}, mean of {given.replications} replications\n{means.round(3)}\n", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1), pd.option_context("display.width", 120, "display.max_columns", 9):
        main()
