"""What the fit has learnt about each of its groups, for predicting further members."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints
from ..noise.groups import group_means
from ..responses import Approximation

_MOST_WITH_DEVIATIONS = 500  # Among more groups, the coefficients owe little to any one.


@dataclass(frozen=True)
class KnownGroups:
    """For each of m groups, what it adds to the z of a subject from a new one.

    variances : (m,), of those ``intercepts``, were the coefficients known.
    deviations : (m, draws) or None, how much of each draw's deviation in z they take back.
    """

    intercepts: Floats
    variances: Floats
    deviations: Floats | None

    def deviations_of(self, groups: Ints) -> Floats | float:
        return 0.0 if self.deviations is None else self.deviations[groups]


def known_groups(
    response: Approximation, shared_errors: Floats, deviations: Floats
) -> KnownGroups | None:
    """From each subject's shared error, and a root (draws, n) of the covariance of its z."""
    groups, sharing = response.row_groups, response.sharing
    if groups is None:
        return None
    intercepts, taken_back = group_means(shared_errors, groups, response.row_copies), None
    if len(intercepts) <= _MOST_WITH_DEVIATIONS:
        of_rows = sharing.errors(response.working.weigh(deviations))
        taken_back = np.ascontiguousarray(group_means(of_rows, groups, response.row_copies).T)
    return KnownGroups(intercepts, sharing.doubt_about_groups(groups), taken_back)
