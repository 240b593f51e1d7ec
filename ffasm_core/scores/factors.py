"""The factor model a_i = B f_i + u_i of the scores, and the rules for the number of factors."""

import warnings
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, Mask, block_starts, block_sums
from ..checks import DataWarning, require_between, require_choice, require_integer
from ..curves.copies import count_subjects
from .basis import Basis
from .spectrum import Spectrum
from .truncation import NEGLIGIBLE

RULES = ("ratio", "pc", "ic")
_FEW_COVARIATES = 2.5  # A factor of one or two covariates is no more than they are.


@dataclass(frozen=True)
class Factors:
    """F (n, K) with FᵀF/n = I, loadings B (p, K), and the eigenvalues of AᵀA, largest first.

    With weights, each row counts in these products as often as its weight says.
    """

    values: Floats
    loadings: Floats
    eigenvalues: Floats

    @property
    def count(self) -> int:
        return self.loadings.shape[1]

    @property
    def projection(self) -> Floats:
        """B(BᵀB)⁻¹, which takes the scores of any subject to its factors."""
        return self.loadings / (self.loadings**2).sum(axis=0)  # BᵀB is diagonal.

    def remove_from(self, scores: Floats) -> Floats:
        """The idiosyncratic part U of the scores."""
        return scores - scores @ self.projection @ self.loadings.T


def no_factors(scores: Floats) -> Factors:
    return Factors(np.empty((len(scores), 0)), np.empty((scores.shape[1], 0)), np.empty(0))


def check_factor_settings(n_factors: int | str, K_max: int, C_n: float) -> None:
    if isinstance(n_factors, str):
        require_choice("n_factors", n_factors, RULES)
    else:
        require_integer("n_factors", n_factors, 0)
    require_integer("K_max", K_max, 0)
    if C_n != 0:
        require_between("C_n", C_n, 0)


def estimate_factors(
    scores: Floats,
    n_factors: int | str = "ratio",
    K_max: int = 10,
    C_n: float = 0.0,
    sample_weight: Floats | None = None,
) -> Factors:
    """Principal components of the (n, p) scores, from the smaller of AAᵀ and AᵀA."""
    n, p = scores.shape
    scaled = scores if sample_weight is None else scores * np.sqrt(sample_weight)[:, None]
    gram = scaled @ scaled.T if n <= p else scaled.T @ scaled
    spectrum = Spectrum(gram)
    eigenvalues = spectrum.values
    if isinstance(n_factors, str):
        shape = (count_subjects(n, sample_weight), p)
        count = choose_factor_count(eigenvalues, shape, n_factors, K_max, C_n)
    elif (count := n_factors) > (rank := _rank(eigenvalues)):
        raise ValueError(f"n_factors is {count}, but the scores have only rank {rank}")
    elif count == rank:
        message = f"n_factors={count} takes all variation out of the scores: none is left to select"
        warnings.warn(message, DataWarning, stacklevel=2)
    if count == 0:
        return Factors(np.empty((n, 0)), np.empty((p, 0)), eigenvalues)
    vectors = spectrum.leading_vectors(count)
    if n > p:
        vectors = scores @ vectors / np.sqrt(eigenvalues[:count])
    elif sample_weight is not None:  # Dividing by the weights' roots would magnify rounding.
        vectors = scores @ (scaled.T @ vectors) / eigenvalues[:count]
    signs = np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(count)])
    total = n if sample_weight is None else sample_weight.sum()
    values = np.sqrt(total) * vectors * signs
    weighted = values if sample_weight is None else values * sample_weight[:, None]
    return Factors(values, scores.T @ weighted / total, eigenvalues)


def choose_factor_count(
    eigenvalues: Floats, shape: tuple[int, int], rule: str, K_max: int = 10, C_n: float = 0.0
) -> int:
    """K by the eigenvalue ratio, or by Bai and Ng's PC or IC criterion."""
    most = min(K_max, _rank(eigenvalues) // 2)
    if most == 0:
        return 0
    if rule == "ratio":
        return 1 + int(np.argmin((eigenvalues[1 : most + 1] + C_n) / (eigenvalues[:most] + C_n)))
    n, p = shape
    unexplained = np.cumsum(eigenvalues[::-1])[::-1][: most + 1] / (n * p)
    cost = np.arange(most + 1) * (n + p) / (n * p) * np.log(n * p / (n + p))
    if rule == "pc":
        return int(np.argmin(unexplained + cost * unexplained[most]))
    return int(np.argmin(np.log(unexplained) + cost))


def are_shared(loadings: Floats, basis: Basis) -> Mask:
    """Whether each factor is more than a few covariates' worth. One alone, or a chance mixture of
    independent ones, is worth about 1.

    That is its variance over the variance that its covariates have, one by one, in the direction
    in which they load on it, once the earlier factors are removed.
    """
    counts = np.empty(loadings.shape[1])
    for k, loading in enumerate(loadings.T):
        earlier = block_sums(loading[:, None] * loadings[:, :k], basis.counts)
        one_by_one = basis.eigenvalues @ loading**2 - np.sum(earlier**2)
        counts[k] = (loading @ loading) ** 2 / max(one_by_one, np.finfo(float).tiny)
    return counts > _FEW_COVARIATES


def warn_if_not_shared(factors: Factors, basis: Basis) -> None:
    """A rule finds the end of the curves' own first components as it would that of the factors."""
    n_curves = np.count_nonzero(basis.counts)
    most = max(n_curves / 2, 2)
    if factors.count <= most:
        return
    if (n_own := np.count_nonzero(~are_shared(factors.loadings, basis))) > most:
        warnings.warn(
            f"{factors.count} factors were taken from {n_curves} curves, and {n_own} of them are "
            "hardly shared: they hold single curves' own variation, whose effects then cannot be "
            "selected. Set n_factors=0 if the curves are independent, or lower K_max",
            DataWarning,
            stacklevel=2,
        )


def covariate_correlations(scores: Floats, counts: Ints) -> Floats:
    """The RV coefficient of each pair of covariates: a squared correlation for whole curves."""
    starts = block_starts(counts)
    owners = np.repeat(np.arange(len(counts)), counts)
    shared = np.zeros((len(counts), len(counts)))
    for g in range(len(counts)):
        products = scores.T @ scores[:, starts[g] : starts[g + 1]]
        shared[g] = np.bincount(owners, np.sum(products**2, axis=1), minlength=len(counts))
    norms = np.sqrt(np.diag(shared))
    return np.divide(shared, np.outer(norms, norms), out=np.zeros_like(shared), where=shared > 0)


def _rank(eigenvalues: Floats) -> int:
    return int(np.count_nonzero(eigenvalues > NEGLIGIBLE * 0.1 * eigenvalues[0]))
