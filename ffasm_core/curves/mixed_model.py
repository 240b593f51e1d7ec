"""The distribution of all covariates' coefficients, fitted by EM.

A subject's coefficients of covariate g are c_g = m_g + Λ_g f + u_g, with f ~ N(0, I) shared by all
covariates and u_g ~ N(0, Ψ_g). Given f the covariates are independent, so no step needs a matrix
larger than one covariate's k × k or the factors' K × K.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, matvec
from .expansion import LEAST_NOISE, Evidence
from .inverses import invert_positive_definite

_MOST_FACTORS = 10
_RELIABLE = 0.05  # Directions of which the points reveal less are left out of the search for f.
_EDGE_MARGIN = 1.05
_SHRINKAGE = 0.5  # Ψ's correlations shrink as if this many subjects per coefficient had none.
_LEAST_VARIANCE = 1e-8


@dataclass(frozen=True)
class Prior:
    """One covariate's m (k,), Λ (k, K), Ψ (k, k) and the variance σ² of its noise."""

    centre: Floats
    loadings: Floats
    covariance: Floats
    noise_variance: float


@dataclass(frozen=True)
class Conditional:
    """One covariate's coefficients given its points and f: N(intercepts + slopes·f, covariances).

    The shapes are (n, k), (n, k, K) and (n, k, k). The last two have 1 for n if the times agree.
    """

    intercepts: Floats
    slopes: Floats
    covariances: Floats

    def means(self, factors: Floats) -> Floats:
        return np.asarray(self.intercepts + matvec(self.slopes, factors))


@dataclass(frozen=True)
class Posterior:
    """Given all points: f's means (n, K) and covariances (n, K, K), and the rest given f."""

    factors: Floats
    factor_covariances: Floats
    conditionals: Sequence[Conditional]


def standard_prior(k: int, noise_variance: float) -> Prior:
    return Prior(np.zeros(k), np.zeros((k, 0)), np.eye(k), noise_variance)


def condition(priors: Sequence[Prior], evidence: Sequence[Evidence]) -> Posterior:
    """The E step."""
    n, K = len(evidence[0].products), priors[0].loadings.shape[1]
    factor_precisions, factor_products = np.tile(np.eye(K), (n, 1, 1)), np.zeros((n, K))
    conditionals = []
    for prior, seen in zip(priors, evidence, strict=True):
        precisions = seen.grams / prior.noise_variance
        products = seen.products / prior.noise_variance - precisions @ prior.centre
        prior_precision = np.linalg.inv(prior.covariance)
        covariances = invert_positive_definite(precisions + prior_precision)
        slopes = covariances @ (prior_precision @ prior.loadings)
        factor_precisions += (precisions @ prior.loadings).mT @ slopes
        factor_products += matvec(slopes.mT, products)
        intercepts = prior.centre + matvec(covariances, products)
        conditionals.append(Conditional(intercepts, slopes, covariances))
    factor_covariances = invert_positive_definite(factor_precisions)
    factors = matvec(factor_covariances, factor_products)
    return Posterior(factors, factor_covariances, conditionals)


def improve(priors: Sequence[Prior], evidence: Sequence[Evidence], rounds: int) -> list[Prior]:
    """Rounds of EM. Their number is fixed, which also keeps ill-determined variances from 0."""
    for _ in range(rounds):
        priors = _maximise(condition(priors, evidence), evidence)
    return list(priors)


def add_factors(priors: Sequence[Prior], evidence: Sequence[Evidence]) -> list[Prior]:
    """Start the factors from what the covariates' separate conditional means have in common.

    Each covariate's means are whitened, so that an eigenvalue of them all together is above the
    Marchenko–Pastur edge only if it is shared.
    """
    separate = condition(priors, evidence).conditionals
    whitened = np.hstack([_reliable_directions(conditional) for conditional in separate])
    n, p = whitened.shape
    vectors, singular, _ = np.linalg.svd(whitened, full_matrices=False)
    above = singular**2 > _EDGE_MARGIN * (1 + np.sqrt(p / n)) ** 2
    K = min(int(above.sum()), _MOST_FACTORS, n // 5)
    if K == 0:
        return list(priors)
    conditionals = [
        Conditional(one.intercepts, np.zeros((*one.slopes.shape[:2], K)), one.covariances)
        for one in separate
    ]
    posterior = Posterior(np.sqrt(n) * vectors[:, :K], np.zeros((n, K, K)), conditionals)
    return _maximise(posterior, evidence)


def _reliable_directions(conditional: Conditional) -> Floats:
    """Orthonormal columns (n, ·) that span the conditional means, where those are informed."""
    centred = conditional.intercepts - conditional.intercepts.mean(axis=0)
    total = centred.T @ centred + len(centred) * conditional.covariances.mean(axis=0)
    standardised = np.linalg.solve(np.linalg.cholesky(total), centred.T).T
    vectors, singular, _ = np.linalg.svd(standardised, full_matrices=False)
    return np.asarray(vectors[:, singular**2 > _RELIABLE])


def _maximise(posterior: Posterior, evidence: Sequence[Evidence]) -> list[Prior]:
    """The M step: regress each covariate's coefficients on f, and standardise f."""
    factors, factor_covariances = posterior.factors, posterior.factor_covariances
    n = len(factors)
    centred_factors = factors - factors.mean(axis=0)
    factor_moments = centred_factors.T @ centred_factors / n + factor_covariances.mean(axis=0)
    standardise = np.linalg.inv(np.linalg.cholesky(factor_moments)).T
    priors = []
    for conditional, seen in zip(posterior.conditionals, evidence, strict=True):
        means = conditional.means(factors)
        with_factors = conditional.slopes @ factor_covariances
        covariances = conditional.covariances + with_factors @ conditional.slopes.mT
        centre = means.mean(axis=0)
        centred = means - centre
        loadings = (centred.T @ centred_factors / n + with_factors.mean(axis=0)) @ standardise
        own = centred.T @ centred / n + covariances.mean(axis=0) - loadings @ loadings.T
        weight = _SHRINKAGE * len(own) / (n + _SHRINKAGE * len(own))
        own = (1 - weight) * (own + own.T) / 2 + np.diag(weight * np.diag(own) + _LEAST_VARIANCE)
        priors.append(Prior(centre, loadings, own, _noise_variance(seen, means, covariances)))
    return priors


def _noise_variance(seen: Evidence, means: Floats, covariances: Floats) -> float:
    """The expected mean square of the whitened residuals."""
    if seen.squares == 0:  # The subjects do not differ, and any variance will do.
        return 1.0
    explained = np.vdot(means, 2 * seen.products - matvec(seen.grams, means))
    squares = seen.squares - explained + np.sum(seen.grams * covariances)
    return float(max(squares, LEAST_NOISE * seen.squares) / seen.n_points)
