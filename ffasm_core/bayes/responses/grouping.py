"""Groups whose rows are too alike for an intercept each, and count for fewer subjects instead."""

import numpy as np

from ...arrays import Floats, Ints
from ...families import Family
from ...families.trials import are_shares
from ...penalized.design import Regression
from ...penalized.glm import null_predictor

_ALL_BUT_CONSTANT = 1e-3  # As a share of the variance of y.


def is_constant_in_groups(regression: Regression, family: Family) -> bool:
    """Whether y belongs to the group, as a diagnosis does to a person with several recordings."""
    groups = regression.groups
    assert groups is not None
    if family.has_classes and are_shares(regression.y):  # The trials of one row differ.
        return False
    y = regression.y.reshape(len(groups), -1)
    first_rows = np.unique(groups, return_index=True)[1]
    within = np.mean((y - y[first_rows][groups]) ** 2, axis=0)
    return bool(np.all(within <= _ALL_BUT_CONSTANT * y.var(axis=0)))


def discount_groups(regression: Regression, family: Family) -> Floats:
    """Each row's weight over its group's design effect, by Moulton: 1 + (size − 1)·ρ_y·ρ_x.

    The ρ are correlations within groups. ρ_x is that of the covariate which has the highest.
    """
    groups, n = regression.groups, len(regression.y)
    assert groups is not None
    weights = np.ones(n) if regression.sample_weight is None else regression.sample_weight
    of_y = 1.0
    if not is_constant_in_groups(regression, family):
        z = null_predictor(regression.y, family, regression.offset, regression.sample_weight)
        residuals = family.residuals(regression.y, z, weights)
        of_y = _correlation_within(residuals.reshape(n, -1) / weights[:, None], groups, weights)
    covariates = np.split(regression.penalized, np.cumsum(regression.sizes)[:-1], axis=1)
    covariates += np.split(regression.free, regression.free.shape[1], axis=1)[1:]
    of_x = max(_correlation_within(columns, groups, weights) for columns in covariates)
    others = np.maximum(np.bincount(groups, weights) - 1, 0)
    return weights / (1 + others * of_y * of_x)[groups]


def _correlation_within(columns: Floats, groups: Ints, weights: Floats) -> float:
    """Of centred (n, k) columns: the mean product of two rows of a group, over the mean square."""
    repeats = np.maximum(weights, 1)
    sizes, sums = np.bincount(groups, repeats), np.zeros((groups.max() + 1, columns.shape[1]))
    np.add.at(sums, groups, repeats[:, None] * columns)
    squares, pairs = np.sum(repeats @ columns**2), sizes @ (sizes - 1)
    if not squares * pairs > 0:
        return 0.0
    products = np.sum(sums**2) - squares
    return float(np.clip(products / pairs / (squares / sizes.sum()), 0, 1))
