"""The effect of a scalar covariate: a slope, or a coefficient for each level but the first."""

from dataclasses import dataclass

import numpy as np

from .base import Columns, Covariates, Term


@dataclass(frozen=True)
class Scalar(Term):
    name = "scalar"
    effect = "smooth"
    is_straight = True

    def columns(self, data: Covariates) -> Columns:
        covariates = np.arange(len(data.basis.names), data.n_selectable)
        return Columns(data.scalars, data.scalar_sizes, covariates)
