"""Write the made-up files in data/. Growth depends on schooling and on late investment."""

from pathlib import Path

import numpy as np
import pandas as pd

NAMES = [
    "investment",
    "schooling",
    "exports",
    "energy use",
    "employment",
    "credit",
    "rents",
    "tourism",
]

if __name__ == "__main__":
    rng, years = np.random.default_rng(1), range(2005, 2021)
    regions = [f"Region {k}" for k in range(1, 41)]
    X = 50 + (rng.normal(size=(40, 8, 16)) + rng.normal(size=(40, 1, 16))).cumsum(axis=2)
    y = 0.5 * X[:, 0, 8:].mean(axis=1) + 0.4 * X[:, 1].mean(axis=1) - 42 + 0.4 * rng.normal(size=40)
    X[rng.random(X.shape) < 0.02] = np.nan
    folder = Path(__file__).parent / "data"
    index = pd.MultiIndex.from_product([regions, NAMES], names=["Region", "Indicator"])
    pd.DataFrame(X.reshape(-1, 16), index, years).round(1).to_csv(
        folder / "indicators.csv", na_rep=".."
    )
    pd.DataFrame({"Region": regions, "growth": y.round(2)}).to_csv(
        folder / "growth.csv", index=False
    )
