"""How each kind of response becomes the normal regression that the models are compared on."""

from dataclasses import replace

from ...families import Cox, Family, Multinomial, Poisson
from ...penalized.design import Regression
from ..noise.sharing import MOST_FRAILTIES
from .base import Approximation, n_predictors
from .counts import Counts
from .grouping import discount_groups, is_constant_in_groups
from .numeric import Numeric
from .propagation import Propagation
from .several_classes import SeveralClasses
from .survival import Survival

__all__ = ["Approximation", "approximate"]

# The families that need more than their loss tells. Any other is numeric, or takes ``Propagation``.
_OWN_APPROXIMATIONS: dict[type[Family], type[Approximation]] = {
    Cox: Survival,
    Poisson: Counts,
    Multinomial: SeveralClasses,
}


def approximate(regression: Regression, family: Family, K: int) -> Approximation:
    """Groups get an intercept each. Where none can be fitted, their rows count for less.

    The last K free columns are factors. They get a prior, and so need no subjects of their own.
    """
    kind = _kind_for(family)
    if regression.groups is not None and (
        (
            kind.by_contrasts
            and (regression.groups.max() + 1) * n_predictors(regression.y, family) > MOST_FRAILTIES
        )
        or is_constant_in_groups(regression, family)
    ):
        copies = discount_groups(regression, family)
        if copies.sum() < regression.free.shape[1] - K + 2:
            raise ValueError(
                f"the {len(copies)} rows are so alike within their groups that they count as only "
                f"{copies.sum():.1f} subjects, which is too few to fit; more groups are needed"
            )
        regression = replace(regression, sample_weight=copies, groups=None)
    return kind(regression, family)


def _kind_for(family: Family) -> type[Approximation]:
    for ancestor in type(family).__mro__:
        if ancestor in _OWN_APPROXIMATIONS:
            return _OWN_APPROXIMATIONS[ancestor]
    return Numeric if family.is_least_squares else Propagation
