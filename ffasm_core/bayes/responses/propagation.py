"""Classes and counts, by expectation propagation (Minka, 2001).

Each subject's likelihood is replaced by a normal *site*. That is chosen so that, times what the
other subjects say of the subject's z (the *cavity*), it gives z the right mean and variance.
Unlike a Taylor expansion at the mode, this stays accurate where the classes all but separate.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logsumexp, softmax

from ...arrays import Floats
from ...families import Family, Poisson
from ...penalized.design import Regression
from ..held_out import leave_one_out, residuals_and_leverage
from ..likelihood import Model
from ..working import WorkingResponse
from .base import Approximation
from .grouping import null_predictor

_NODES = np.linspace(-6, 6, 41)  # In standard deviations.
_RECENTRINGS = 3
_LEAST_PRECISION = 1e-6
_LARGEST_GROUP_VARIANCE = 50.0  # On the scale of the link. Beyond it, a group decides its class.
_SETTLED = 0.03  # As a share of the information.


class Normal(NamedTuple):
    """A normal law, or a site, for each subject."""

    mean: Floats
    variance: Floats


class Propagation(Approximation):
    def __init__(self, regression: Regression, family: Family) -> None:
        super().__init__(regression, family)
        z = null_predictor(regression, family)
        self.regression = self._with_null_residuals(regression, z)
        self._is_count = isinstance(family, Poisson)
        if self._is_count:  # A large count is far from the mean of all, and sure of its own rate.
            z = np.log(self.y + np.minimum(family.mean(z), 0.5))
        curvature = np.maximum(family.variance(family.mean(z)), _LEAST_PRECISION)
        self._sites = Normal(z + (self.y - family.mean(z)) / curvature, 1 / curvature)
        self.working = self._working()

    def refine(self, model: Model, step: float = 1.0) -> bool:
        sites, old = self._sites, self.working
        cavities = _cavities(model, sites, self.noise.overdispersion)
        matched = matching_sites(self.y, self.family, cavities, sites)
        precision = step / matched.variance + (1 - step) / sites.variance
        pull = step * matched.mean / matched.variance + (1 - step) * sites.mean / sites.variance
        self._sites = Normal(pull / precision, 1 / precision)

        group_variance = min(self._group_variance(model), _LARGEST_GROUP_VARIANCE)
        overdispersion = self._overdispersion(model) if self._is_count else 0.0
        self.noise = replace(
            self.noise,
            group_variance=step * group_variance + (1 - step) * self.noise.group_variance,
            overdispersion=step * overdispersion + (1 - step) * self.noise.overdispersion,
        )
        self.working = self._working()
        return _distance(old, self.working, cavities.mean - self.offset) > _SETTLED

    def unexplained_variance(self, noise_variance: float) -> float:
        """By Nakagawa and Schielzeth (2013): a count's own, or that of the logistic law."""
        if self._is_count:
            own = float(np.log1p(1 / np.average(self.y, weights=self.copies)))
        else:
            own = np.pi**2 / 3
        return own + self.noise.overdispersion + self.noise.group_variance

    def intercept_shift(self, fitted: Floats) -> float:
        """Expected counts are to add up to the observed total, as z alone gives typical ones."""
        if not self._is_count:
            return 0.0
        expected = self.copies @ self.family.mean(self.offset + fitted)
        return float(np.log(self.copies @ self.y / expected))

    def _overdispersion(self, model: Model) -> float:
        """A step of Fisher scoring on the restricted likelihood, as in Breslow (1984)."""
        residuals, leverage = residuals_and_leverage(model)
        precisions = self.working.weights / model.noise_variance / self.copies
        excess = residuals**2 / model.noise_variance - (self.copies - leverage)
        step = precisions @ excess / (self.copies @ precisions**2)
        return max(self.noise.overdispersion + float(step), 0.0)

    def _working(self) -> WorkingResponse:
        precision = self.copies / (self._sites.variance + self.noise.overdispersion)
        variance = float(self.copies.sum() / precision.sum())
        return WorkingResponse(
            self._sites.mean - self.offset,
            precision * variance,
            variance,
            group_effect=self._group_effect(variance),
            correction=partial(self._correction, self._sites, self.noise.overdispersion),
        )

    def _correction(self, sites: Normal, overdispersion: float, model: Model) -> float:
        """Subject by subject, the mean ratio of the likelihood to its site under this model."""
        posterior = _product(_cavities(model, sites, overdispersion), sites)
        z = posterior.mean + np.outer(_NODES, np.sqrt(posterior.variance))
        # The site's own peak is left out, as it is the same for all models and may be far away.
        misfit = self.family.deviance(self.y, z) - z * (z - 2 * sites.mean) / sites.variance
        return float(self.copies @ logsumexp(-(misfit + _NODES[:, None] ** 2) / 2, axis=0))


def _cavities(model: Model, sites: Normal, overdispersion: float) -> Normal:
    errors, variances = leave_one_out(model)
    return Normal(sites.mean - errors, variances + overdispersion)


def _product(first: Normal, second: Normal) -> Normal:
    precision = 1 / first.variance + 1 / second.variance
    pull = first.mean / first.variance + second.mean / second.variance
    return Normal(pull / precision, 1 / precision)


def matching_sites(y: Floats, family: Family, cavities: Normal, sites: Normal) -> Normal:
    """The sites that change the cavities' means and variances as the likelihoods do.

    The integrals are sums over a grid, which starts where the present ``sites`` put z.
    """
    mean, variance = _product(cavities, sites)
    for _ in range(_RECENTRINGS):
        z = mean + np.outer(_NODES, np.sqrt(variance))
        misfit = family.deviance(y, z) + (z - cavities.mean) ** 2 / cavities.variance
        shares = softmax(-misfit / 2, axis=0)
        mean = np.sum(shares * z, axis=0)
        variance = np.maximum(np.sum(shares * (z - mean) ** 2, axis=0), variance / 100)
    site_precision = np.maximum(1 / variance - 1 / cavities.variance, _LEAST_PRECISION)
    site_mean = mean + (mean - cavities.mean) / (cavities.variance * site_precision)
    return Normal(site_mean, 1 / site_precision)


def mean_probability(means: Floats, variances: Floats) -> Floats:
    """The mean of the inverse logit of a normal z, on a grid that is fine enough for a wide one."""
    nodes, deviations = np.linspace(-7, 7, 281), np.sqrt(variances)
    pairs = zip(nodes, softmax(-(nodes**2) / 2), strict=True)
    total = sum(share * expit(means + node * deviations) for node, share in pairs)
    return np.minimum(total, 1.0)


def _distance(old: WorkingResponse, new: WorkingResponse, z: Floats) -> float:
    """How much the rows' precisions, their pulls on z, or the groups' weights have changed."""
    precisions = [each.weights / each.variance for each in (old, new) if each.variance]
    pulls = [precisions[0] * (old.y - z), precisions[1] * (new.y - z)]
    pairs = [precisions, pulls]
    if new.group_effect is not None:
        pairs.append([old.kept_of_groups, new.kept_of_groups])
    return max(float(np.abs(after - before).sum() / np.abs(after).sum()) for before, after in pairs)
