"""A scenario that leaves the paper's design in one way or another."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.interpolate import BSpline

from ffasm_core.arrays import Floats
from ffasm_core.checks import require_between, require_choice, require_integer

from .data import Sample
from .population import (
    GRID,
    N_BASIS,
    WEIGHTS,
    Population,
    check_size,
    fourier_basis,
    orthonormalise,
)
from .scenarios import TYPE1_COEF, TYPE2_COEF, check_factors


@dataclass(frozen=True, kw_only=True)
class Stress:
    """Scenario I with more to vary, and with the true covariates at random positions.

    Called with a NumPy generator, it gives a ``Sample``.

    Parameters
    ----------
    G : int
        The number of covariates, at least ``n_true``.
    K : int
        The number of factors, below n.
    n : int, default=100
        The number of subjects, at least 10.
    n_true : int, default=6
        The number of true covariates.
    shape : {"paper", "flat", "high", "bumps", "zero"}, default="paper"
        The form of the true β. Under "paper", a third are of Type2 and the others of Type1. "flat"
        weighs all ten basis functions alike, "high" the last three, and "bumps" is a narrow peak;
        each such β has norm 1. Under "zero" no covariate matters.
    basis : {"fourier", "legendre", "splines"}, default="fourier"
        The ten orthonormal functions that the curves are made of.
    decay : float, default=0
        The variance of score j is multiplied by j^(−decay).
    factor_variance : float, default=25
        The variance of each factor.
    own_variance : float, default=1
        The variance ω of the idiosyncratic part u of each score.
    curve_noise : float, default=0.25
        The variance of the noise at each point of a curve.
    noise_df : float, default=None
        The degrees of freedom, above 2, of Student's t for the noise in y. None is normal noise.

    Raises
    ------
    ValueError
        If a parameter is out of range.

    Examples
    --------
    >>> import numpy as np
    >>> sample = Stress(G=10, K=2, n_true=3, shape="bumps")(np.random.default_rng(0))
    >>> int(sample.beta.any(axis=1).sum())
    3
    """

    G: int
    K: int
    n: int = 100
    n_true: int = 6
    shape: str = "paper"
    basis: str = "fourier"
    decay: float = 0
    factor_variance: float = 25
    own_variance: float = 1
    curve_noise: float = 0.25
    noise_df: float | None = None

    def __post_init__(self) -> None:
        require_integer("n_true", self.n_true, 0)
        check_size(self.n, self.G, self.n_true)
        check_factors(self.K, self.n)
        require_choice("shape", self.shape, ["paper", "flat", "high", "bumps", "zero"])
        require_choice("basis", self.basis, ["fourier", "legendre", "splines"])
        for name in ("decay", "factor_variance", "own_variance", "curve_noise"):
            if getattr(self, name) != 0:
                require_between(name, getattr(self, name), 0)
        if self.noise_df is not None:
            require_between("noise_df", self.noise_df, 2)

    def __call__(self, rng: np.random.Generator) -> Sample:
        basis = _basis(self.basis)
        beta = np.zeros((self.G, len(GRID)))
        beta[rng.choice(self.G, self.n_true, replace=False)] = self._functions(rng, basis)
        spread = np.tile(np.arange(1.0, N_BASIS + 1) ** (-self.decay / 2), self.G)
        loadings = self.factor_variance**0.5 * rng.standard_normal((len(spread), self.K))
        population = Population(
            basis=basis,
            loadings=spread[:, None] * loadings,
            idiosyncratic_sd=spread * self.own_variance**0.5,
            beta=beta,
            curve_noise_sd=self.curve_noise**0.5,
            noise_sd=0.1**0.5,
            noise_df=self.noise_df,
        )
        return population.sample(rng, self.n)

    def _functions(self, rng: np.random.Generator, basis: Floats) -> Floats:
        count = self.n_true
        if self.shape == "zero":
            return np.zeros((count, len(GRID)))
        if self.shape == "paper":
            second_type = np.arange(count)[:, None] >= count - count // 3
            return np.where(second_type, TYPE2_COEF, TYPE1_COEF) @ basis
        if self.shape == "bumps":
            centres = rng.uniform(0.15, 0.85, (count, 1))
            signs = rng.choice([-1, 1], (count, 1))
            functions = signs * np.exp(-(((GRID - centres) / 0.06) ** 2) / 2)
        else:
            used = basis if self.shape == "flat" else basis[-3:]
            functions = rng.choice([-1, 1], (count, len(used))) @ used
        return functions / np.sqrt(functions**2 @ WEIGHTS)[:, None]


@cache
def _basis(name: str) -> Floats:
    """Ten functions that are orthonormal under the trapezoid rule."""
    if name == "fourier":
        return fourier_basis()
    if name == "legendre":
        raw = np.polynomial.legendre.legvander(2 * GRID - 1, N_BASIS - 1)
    else:
        knots = np.pad(np.linspace(0, 1, N_BASIS - 2), 3, mode="edge")
        raw = BSpline.design_matrix(GRID, knots, 3).toarray()
    return orthonormalise(raw)
