"""Classes and counts, by expectation propagation (Minka, 2001).

Each subject's likelihood is replaced by a normal *site*. That is chosen so that, times what the
other subjects say of the subject's z (the *cavity*), it gives z the right mean and variance.
Unlike a Taylor expansion at the mode, this stays accurate where the classes all but separate.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ...arrays import Floats
from ...families import Family
from ...penalized.design import Regression
from ...penalized.glm import null_predictor
from ..inference.held_out import leave_one_out
from ..inference.likelihood import Model
from ..inference.working import WorkingResponse
from .base import Approximation

_NODES = np.linspace(-6, 6, 41)  # In standard deviations.
# Where many subjects pin every z down, Gauss and Hermite's five nodes give the same sums.
_MANY_SUBJECTS, _NARROW = 1000, 0.5
_HERMITE = np.polynomial.hermite_e.hermegauss(5)
_FEW_NODES = _HERMITE[0], np.log(_HERMITE[1] / (_NODES[1] - _NODES[0]))
_RECENTRINGS = 3
_LEAST_PRECISION = 1e-6
_SETTLED = 0.03  # As a share of the information.


Deviance = Callable[[Floats], Floats]  # Of each subject, for values (…, n) of z.


class Normal(NamedTuple):
    """A normal law, or a site, for each subject."""

    mean: Floats
    variance: Floats


class Propagation(Approximation):
    """For a family whose loss is a sum over the subjects.

    farthest_site : how far a site's mean may lie from its subject's z.
    """

    farthest_site: float = np.inf

    def __init__(self, regression: Regression, family: Family) -> None:
        super().__init__(regression, family)
        z = null_predictor(regression.y, family, regression.offset, regression.sample_weight)
        self.regression = self._with_null_residuals(regression, z)
        self._sites = self._first_sites(z)
        self._approximate()

    def refine(self, model: Model, step: float = 1.0) -> bool:
        sites, old = self._sites, self.working
        has_moved = self.sharing.refine(model, step)
        has_moved |= self._refine_noise(model, step)
        cavities = _cavities(model, sites)
        matched = matching_sites(self._deviance(), cavities, sites, self.farthest_site)
        precision = step / matched.variance + (1 - step) / sites.variance
        pull = step * matched.mean / matched.variance + (1 - step) * sites.mean / sites.variance
        self._sites = Normal(pull / precision, 1 / precision)
        self._approximate()
        changes = _changes(old, self.working, cavities.mean - self.offset)
        return has_moved or max(changes) > _SETTLED

    def own_variance(self, noise_variance: float) -> float:
        """For classes it is that of the logistic law, as in McKelvey and Zavoina's R²."""
        return np.pi**2 / 3 if self.family.has_classes else noise_variance

    def _first_sites(self, z: Floats) -> Normal:
        """By a Taylor expansion at z."""
        means = self.family.mean(z)
        curvature = np.maximum(self.family.variance(means), _LEAST_PRECISION)
        return Normal(z + (self.y - means) / curvature, 1 / curvature)

    def _refine_noise(self, model: Model, step: float) -> bool:
        """A family may have more to learn about its noise. Say if its kind has changed."""
        return False

    def _deviance(self) -> Deviance:
        return partial(self.family.deviance, self.y)

    def _approximate(self) -> None:
        """Make the working response of the present sites."""
        precision = self.copies / self._sites.variance
        variance = float(self.copies.sum() / precision.sum())
        y, weights = self._sites.mean - self.offset, precision * variance
        self.working = self.sharing.added_to(WorkingResponse(y, weights, variance), variance)
        self.correction = partial(_correction, self._deviance(), self._sites)


def _correction(deviance: Deviance, sites: Normal, model: Model) -> float:
    """Subject by subject, the mean ratio of the likelihood to its site under this model."""
    posterior = _product(_cavities(model, sites), sites)
    deviations = np.sqrt(posterior.variance)
    is_narrow = len(deviations) > _MANY_SUBJECTS and deviations.max() < _NARROW
    nodes, log_weights = _FEW_NODES if is_narrow else (_NODES, -(_NODES**2) / 2)
    z = posterior.mean + np.outer(nodes, deviations)
    misfit = deviance(z) - (z - sites.mean) ** 2 / sites.variance
    log_terms = log_weights[:, None] - misfit / 2
    peaks = log_terms.max(axis=0)  # SciPy's logsumexp would be a sixth of the whole fit.
    log_ratios = peaks + np.log(np.exp(log_terms - peaks).sum(axis=0))
    return float(model.likelihood.blocks.copies @ log_ratios)


def _cavities(model: Model, sites: Normal) -> Normal:
    errors, variances = leave_one_out(model)
    return Normal(sites.mean - errors, variances)


def _product(first: Normal, second: Normal) -> Normal:
    precision = 1 / first.variance + 1 / second.variance
    pull = first.mean / first.variance + second.mean / second.variance
    return Normal(pull / precision, 1 / precision)


def matching_sites(
    deviance: Deviance, cavities: Normal, sites: Normal, farthest: float = np.inf
) -> Normal:
    """The sites that change the cavities' means and variances as the likelihoods do.

    The integrals are sums over a grid, which starts where the present ``sites`` put z.

    Where a loss is nearly straight, the site would lie far off and promise a gain without end for
    moving z there. One that is brought in to ``farthest`` still gives z the right mean.
    """
    mean, variance = _product(cavities, sites)
    for _ in range(_RECENTRINGS):
        z = mean + np.outer(_NODES, np.sqrt(variance))
        misfit = deviance(z) + (z - cavities.mean) ** 2 / cavities.variance
        shares = softmax(-misfit / 2, axis=0)
        mean = np.sum(shares * z, axis=0)
        variance = np.maximum(np.sum(shares * (z - mean) ** 2, axis=0), variance / 100)
    site_precision = np.maximum(1 / variance - 1 / cavities.variance, _LEAST_PRECISION)
    pull = (mean - cavities.mean) / cavities.variance
    site_precision = np.maximum(site_precision, np.abs(pull) / farthest)
    return Normal(mean + pull / site_precision, 1 / site_precision)


def _changes(old: WorkingResponse, new: WorkingResponse, z: Floats) -> list[float]:
    """How much the rows' precisions, and their pulls on z, have changed."""
    assert old.variance is not None and new.variance is not None
    old_precision, new_precision = old.weights / old.variance, new.weights / new.variance
    old_pull, new_pull = old_precision * (old.y - z), new_precision * (new.y - z)
    return [_change(old_precision, new_precision), _change(old_pull, new_pull)]


def _change(before: Floats, after: Floats) -> float:
    return float(np.abs(after - before).sum() / np.abs(after).sum())
