"""One class's part of a fit whose blocks are stacked for several predictors.

``mix`` (d,) takes those predictors to the class's own.
"""

from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ..inference.coefficients import Coefficients, Moments
from ..inference.posterior import Posterior
from .known_groups import KnownGroups


def mixed(rows: Floats, mix: Floats) -> Floats:
    """Each run of d rows becomes one."""
    runs = rows.reshape(len(rows) // len(mix), len(mix), *rows.shape[1:])
    return np.tensordot(mix, runs, (0, 1))


def coefficients_of(stacked: Coefficients, mix: Floats) -> Coefficients:
    def moments_of(sums: Moments) -> Moments:
        squares = mixed(mixed(sums.squares, mix).T, mix)
        variance = sums.prior_variance * float(mix @ mix)
        return replace(sums, coef=mixed(sums.coef, mix), squares=squares, prior_variance=variance)

    return replace(
        stacked,
        sizes=stacked.sizes // len(mix),
        n=stacked.n / len(mix),
        included=mixed(stacked.included, mix),
        standing=mixed(stacked.standing, mix),
        moments=tuple(map(moments_of, stacked.moments)),
        draws=mixed(stacked.draws, mix),
    )


def posterior_of(stacked: Posterior, mix: Floats) -> Posterior:
    d, n_free = len(mix), len(stacked.free_mean)
    columns, runs = np.unique(stacked.columns // d, return_inverse=True)
    rows = np.append(np.arange(n_free), n_free + runs * d + stacked.columns % d)
    whole = np.zeros((n_free + len(columns) * d, 1 + stacked.root.shape[1]))
    whole[rows] = np.column_stack([stacked.mean, stacked.root])
    own = mixed(whole, mix)
    return replace(stacked, columns=columns, mean=own[:, 0].copy(), root=own[:, 1:].copy())


def known_groups_of(stacked: KnownGroups | None, mix: Floats) -> KnownGroups | None:
    if stacked is None:
        return None
    deviations = None if stacked.deviations is None else mixed(stacked.deviations, mix)
    return KnownGroups(mixed(stacked.intercepts, mix), mixed(stacked.variances, mix**2), deviations)
