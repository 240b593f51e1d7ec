"""How each kind of response becomes the normal regression that the models are compared on."""

from dataclasses import replace

from ...families import Cox, Family, Poisson
from ...penalized.design import Regression
from .base import Approximation
from .counts import Counts
from .grouping import discount_groups, is_constant_in_groups
from .numeric import Numeric
from .propagation import Propagation
from .survival import Survival

__all__ = ["Approximation", "approximate"]


def approximate(regression: Regression, family: Family, K: int) -> Approximation:
    """Groups get an intercept each. Where none can be fitted, their rows count for less.

    The last K free columns are factors. They get a prior, and so need no subjects of their own.
    """
    is_survival = isinstance(family, Cox)
    if regression.groups is not None and (is_survival or is_constant_in_groups(regression)):
        copies = discount_groups(regression, family)
        if copies.sum() < regression.free.shape[1] - K + 2:
            raise ValueError(
                f"the {len(copies)} rows are so alike within their groups that they count as only "
                f"{copies.sum():.1f} subjects, which is too few to fit; more groups are needed"
            )
        regression = replace(regression, sample_weight=copies, groups=None)
    if family.is_least_squares:
        return Numeric(regression, family)
    if is_survival:
        return Survival(regression, family)
    if isinstance(family, Poisson):
        return Counts(regression, family)
    return Propagation(regression, family)
