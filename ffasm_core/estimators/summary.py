"""The columns of ``summary()`` that follow from the coefficients alone."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from ..arrays import Floats, block_sums, trapezoid_weights
from ..scores.basis import Basis
from .inputs import Scalars


def summary_table(
    basis: Basis, coef: Floats, scalars: Scalars, scalar_coef: Mapping[str, float]
) -> pd.DataFrame:
    """One row for each curve, and then for each scalar covariate."""
    score_coef = coef[: len(basis.eigenvalues)]
    functions = zip(basis.expand(coef), basis.grids, strict=True)
    curves: dict[str, Collection[object]] = {
        "kind": ["curve"] * len(basis.names),
        "components": basis.counts,
        "effect": np.sqrt(block_sums(basis.eigenvalues * score_coef**2, basis.counts)),
        "integral": [beta @ trapezoid_weights(grid) for beta, grid in functions],
    }
    slopes = np.array(list(scalar_coef.values()))
    others: dict[str, Collection[object]] = {
        "kind": ["kept scalar" if kept else "scalar" for kept in scalars.kept],
        "components": np.ones(len(slopes), dtype=int),
        "effect": np.abs(slopes) * scalars.deviations,
        "integral": slopes,
    }
    return pd.DataFrame(
        {column: [*curves[column], *others[column]] for column in curves},
        index=pd.Index([*basis.names, *scalars.names], name="covariate"),
    )
