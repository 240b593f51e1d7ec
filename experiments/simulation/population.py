"""The model behind every built-in scenario: curves whose scores have a factor structure."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ffasm_core.arrays import Floats, Ints, trapezoid_weights
from ffasm_core.checks import require_integer, require_memory
from ffasm_core.compiled.products import combine_rows

from .data import DEFAULT_FAMILY, Sample
from .noise import add_noise
from .responses import Variation, response_kind
from .survival import CENSORING

GRID = np.linspace(0, 1, 51)
WEIGHTS = trapezoid_weights(GRID)
N_BASIS = 10
_N_TEST = 100


def fourier_basis(grid: Floats = GRID, size: int = N_BASIS) -> Floats:
    """1, √2 sin 2πt, √2 cos 2πt, √2 sin 4πt, …, one function per row."""
    angles = 2 * np.pi * np.outer(np.arange(1, size + 1) // 2, grid)
    basis = np.sqrt(2) * np.where(np.arange(size)[:, None] % 2, np.sin(angles), np.cos(angles))
    basis[0] = 1
    return basis


def orthonormalise(columns: ArrayLike) -> Floats:
    """Gram and Schmidt's basis of (T, m) functions under the trapezoid rule, one per row."""
    roots = np.sqrt(WEIGHTS)
    orthonormal, triangle = np.linalg.qr(np.asarray(columns) * roots[:, None])
    return (orthonormal * np.sign(np.diag(triangle))).T / roots


def check_size(n: int, G: int, least_G: int) -> None:
    require_integer("n", n, 10)
    require_integer("G", G, 1)
    if least_G > G:
        raise ValueError(f"G must be at least {least_G}, the number of true covariates, not {G}")
    require_memory(2.0 * 8 * n * G * len(GRID), f"A replication with n={n} and G={G}")


@dataclass(frozen=True)
class Latent:
    """The unobserved side of a sample: a = Bf + u, with scores of shape (n, G·m)."""

    population: "Population"
    factors: Floats
    scores: Floats


@dataclass(frozen=True)
class Population:
    """X^(g) = Σ_j a_j^(g) φ_j + noise, with a = Bf + u and standard normal f.

    basis : φ, (m, T), orthonormal.
    loadings : B, (G·m, K).
    idiosyncratic_sd : the standard deviations of u, (G·m,).
    beta : (G, T).
    censoring : the expected share of survival times that are censored.
    """

    basis: Floats
    loadings: Floats
    idiosyncratic_sd: Floats
    beta: Floats
    curve_noise_sd: float
    noise_sd: float
    noise_df: float | None = None
    family: str = DEFAULT_FAMILY
    noisy_response: bool = False
    censoring: float = CENSORING

    @property
    def coef(self) -> Floats:
        """η, the coefficients of the generating scores."""
        return (self._true_weights @ self.basis.T).ravel()

    def sample(
        self, rng: np.random.Generator, n: int, types: tuple[Ints, Ints] | None = None
    ) -> Sample:
        curves, y, latent = self.draw(rng, n)

        def test() -> tuple[Floats, Floats]:
            return self.draw(rng, _N_TEST)[:2]

        r2 = self.linear_r2 if response_kind(self.family).is_linear else None
        return Sample(curves, y, GRID, self.beta, self.family, test, r2, types, latent)

    def draw(self, rng: np.random.Generator, n: int) -> tuple[Floats, Floats, Latent]:
        factors = rng.standard_normal((n, self.loadings.shape[1]))
        scores = combine_rows(self.loadings.T[None], factors.T)[0]  # B·fᵀ, (G·m, n).
        add_noise(rng, scores, self.idiosyncratic_sd)
        # One covariate after another in memory, which is how the estimators read them.
        curves = combine_rows(scores.reshape(-1, len(self.basis), n), self.basis)
        if self.curve_noise_sd:
            flat = curves.reshape(len(curves), -1)
            add_noise(rng, flat, np.full(len(flat), self.curve_noise_sd))
        if self.noisy_response:
            signal = np.einsum("git,gt->i", curves, self._true_weights)
        else:
            signal = self.coef @ scores
        variation = Variation(
            self._signal_variance**0.5, self.noise_sd, self.noise_df, self.censoring
        )
        y = response_kind(self.family).draw(rng, signal, variation)
        return curves.transpose(1, 0, 2), y, Latent(self, factors, scores.T)

    def linear_r2(self, offset: float, weights: Floats) -> float:
        """R² of the prediction offset + Σ weights·X over the whole population."""
        error = self._signal_error(weights) + self.noise_sd**2
        return 1 - (offset**2 + error) / (self._signal_variance + self.noise_sd**2)

    @cached_property
    def _true_weights(self) -> Floats:
        return self.beta * WEIGHTS

    @cached_property
    def _signal_variance(self) -> float:
        return self._signal_error(np.zeros_like(self.beta))

    def _signal_error(self, weights: Floats) -> float:
        """The mean squared difference between Σ weights·X and the true linear predictor."""
        missed = self._true_weights - weights
        on_scores = (missed @ self.basis.T).ravel()
        on_noise = missed if self.noisy_response else weights
        parts = (
            on_scores @ self.loadings,
            on_scores * self.idiosyncratic_sd,
            on_noise * self.curve_noise_sd,
        )
        return sum(float(np.vdot(part, part)) for part in parts)
