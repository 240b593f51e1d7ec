"""Scores, scalar covariates and factors as the columns of a regression."""

import numpy as np

from ..arrays import Floats, Mask
from ..curves.labels import sorted_positions
from ..penalized.design import Regression
from ..scores.fpca import Scores
from .scalars import Scalars
from .training import Training


def lay_out_regression(
    scores: Scores, scalars: Scalars, factors: Floats, training: Training
) -> Regression:
    """One block for each curve and each selectable scalar covariate."""
    curves, kept, y = scores.curves, scalars.kept_columns, training.response.values
    penalized, free = regression_columns(scores.matrix, scalars.centred(curves), kept, factors)
    if len(y) < free.shape[1] + 2:
        raise ValueError(
            f"{len(y)} subjects are too few for an intercept, {factors.shape[1]} "
            f"factor(s) and {kept.sum()} always-kept covariate(s) or level(s)"
        )
    sizes = np.append(scores.basis.counts, scalars.sizes[~scalars.kept])
    order = sorted_positions(curves.subjects) if curves.has_subjects else None
    return Regression(
        penalized,
        sizes,
        free,
        y,
        subject_order=order,
        sample_weight=training.sample_weight,
        offset=training.offset,
        groups=training.groups,
    )


def regression_columns(
    scores: Floats, scalars: Floats, kept: Mask, factors: Floats
) -> tuple[Floats, Floats]:
    """The penalised columns, stored column by column for the solvers, and the free ones."""
    penalized = scores if kept.all() else np.vstack([scores.T, scalars.T[~kept]]).T
    return penalized, np.column_stack([np.ones(len(scores)), scalars[:, kept], factors])
