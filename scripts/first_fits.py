"""Fit and predict a little in the families that are named, so that their kernels are compiled."""

import sys
import warnings

import numpy as np

from ffasm_core.estimators.registry import SELECTORS


def main(families: list[str]) -> None:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 6, 20)).cumsum(axis=2)
    z = X[:, 0].mean(axis=1) + rng.normal(size=len(X))
    responses = {
        "gaussian": z,
        "binomial": z > 0,
        "poisson": rng.poisson(np.exp(z / 4)),
        "cox": np.column_stack([np.exp(-z), rng.random(len(X)) < 0.7]),
    }
    with_gaps = np.where(rng.random(X.shape) < 0.1, np.nan, X)
    warnings.simplefilter("ignore")
    for family in families:
        for kind in SELECTORS.values():
            for curves in (X, X[:, :, :4], with_gaps) if family == "gaussian" else (X,):
                kind(family=family).fit(curves, responses[family]).predict(curves)


if __name__ == "__main__":
    main(sys.argv[1:])
