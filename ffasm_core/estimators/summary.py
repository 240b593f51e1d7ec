"""The columns of ``summary()`` that follow from the coefficients alone."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from ..arrays import Floats, block_sums, trapezoid_weights
from ..scores.basis import Basis
from .scalars import Scalars


def summary_table(
    basis: Basis, coef: Floats, scalars: Scalars, scalar_coef: Floats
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
    others: dict[str, Collection[object]] = {
        "kind": ["kept scalar" if kept else "scalar" for kept in scalars.kept],
        "components": scalars.sizes,
        "effect": scalars.effects(scalar_coef),
        "integral": [part[0] if len(part) == 1 else np.nan for part in scalars.split(scalar_coef)],
    }
    return pd.DataFrame(
        {column: [*curves[column], *others[column]] for column in curves},
        index=pd.Index([*basis.names, *scalars.names], name="covariate"),
    )
