"""Scores, scalar covariates and factors as the columns of a regression."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..curves.labels import sorted_positions
from ..penalized.design import Regression
from ..scores.factors import Factors
from ..scores.fpca import Scores
from .scalars import Scalars
from .training import Training


@dataclass(frozen=True)
class Layout:
    """The ``regression`` of a fit, with all that it was made from."""

    training: Training
    scores: Scores
    scalars: Scalars
    factors: Factors
    regression: Regression


def lay_out(training: Training, scores: Scores, scalars: Scalars, factors: Factors) -> Layout:
    """One block for each curve and each selectable scalar covariate."""
    curves, kept, y = scores.curves, scalars.kept_columns, training.response.values
    centred = scalars.centred(curves)
    penalized, free = regression_columns(scores.matrix, centred, kept, factors.values)
    if len(y) < free.shape[1] + 2:
        raise ValueError(
            f"{len(y)} subjects are too few for an intercept, {factors.count} "
            f"factor(s) and {kept.sum()} always-kept covariate(s) or level(s)"
        )
    sizes = np.concatenate([scores.basis.counts, scalars.selectable_sizes])
    order = sorted_positions(curves.subjects) if curves.has_subjects else None
    regression = Regression(
        penalized,
        sizes,
        free,
        y,
        subject_order=order,
        sample_weight=training.sample_weight,
        offset=training.offset,
        groups=training.groups,
        times=training.times,
        laps=training.laps,
    )
    return Layout(training, scores, scalars, factors, regression)


def with_free_columns(regression: Regression, columns: Ints, K: int) -> Regression:
    """With some penalised columns set to 0, and put among the free ones before the K factors."""
    if len(columns) == 0:
        return regression
    n, q = regression.free.shape
    if n < q + len(columns) + 2:
        raise ValueError(
            f"{n} subjects are too few for the {len(columns)} scores of the curves in `keep`; "
            "lower n_components"
        )
    penalized = regression.penalized.copy(order="F")
    penalized[:, columns] = 0
    first, factors = np.hsplit(regression.free, [q - K])
    free = np.hstack([first, regression.penalized[:, columns], factors])
    return replace(regression, penalized=penalized, free=free)


def regression_columns(
    scores: Floats, scalars: Floats, kept: Mask, factors: Floats
) -> tuple[Floats, Floats]:
    """The penalised columns, stored column by column for the solvers, and the free ones."""
    penalized = scores if kept.all() else np.vstack([scores.T, scalars.T[~kept]]).T
    return penalized, np.column_stack([np.ones(len(scores)), scalars[:, kept], factors])
