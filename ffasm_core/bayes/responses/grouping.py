"""Groups whose rows are too alike for an intercept each, and count for fewer subjects instead."""

import numpy as np

from ...arrays import Floats, Ints
from ...families import Family
from ...penalized.design import Regression
from ...penalized.glm import fit_free


def is_constant_in_groups(regression: Regression) -> bool:
    """Whether y belongs to the group, as a diagnosis does to a person with several recordings."""
    groups = regression.groups
    assert groups is not None
    first_rows = np.unique(groups, return_index=True)[1]
    return bool(np.array_equal(regression.y, regression.y[first_rows][groups]))


def discount_groups(regression: Regression, family: Family) -> Floats:
    """Each row's weight over its group's design effect 1 + (size − 1)ρ."""
    groups, n = regression.groups, len(regression.y)
    assert groups is not None
    weights = np.ones(n) if regression.sample_weight is None else regression.sample_weight
    if is_constant_in_groups(regression):
        correlation = 1.0
    else:
        residuals = family.residuals(regression.y, null_predictor(regression, family), weights)
        correlation = _correlation_within(residuals / weights, groups, weights)
    others = np.maximum(np.bincount(groups, weights) - 1, 0)
    return weights / (1 + others * correlation)[groups]


def null_predictor(regression: Regression, family: Family) -> Floats:
    """z when there is only an intercept and the offset."""
    n = len(regression.y)
    offset = np.zeros(n) if regression.offset is None else regression.offset
    if not family.has_intercept:
        return offset
    constant = np.full((n, 1), n**-0.5)
    coef, _ = fit_free(constant, regression.y, family, offset, regression.sample_weight)
    return offset + constant @ coef


def _correlation_within(residuals: Floats, groups: Ints, weights: Floats) -> float:
    """The mean product of two residuals of one group, over the mean square."""
    repeats = np.maximum(weights, 1)
    squares = repeats @ residuals**2
    products = np.sum(np.bincount(groups, repeats * residuals) ** 2) - squares
    sizes = np.bincount(groups, repeats)
    return float(np.clip(products / (sizes @ (sizes - 1)) / (squares / sizes.sum()), 0, 1))
