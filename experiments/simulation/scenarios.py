"""The paper's two scenarios."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from numbers import Real

import numpy as np

from ffasm_core.arrays import Floats
from ffasm_core.checks import require_between, require_choice, require_integer
from ffasm_core.families import Cox, is_survival

from .data import DEFAULT_FAMILY, Sample
from .population import GRID, N_BASIS, Population, check_size, fourier_basis
from .responses import SIMULATED_FAMILIES
from .survival import CENSORING

TYPE1, TYPE2 = np.arange(4), np.arange(4, 6)
TYPE1_COEF = 1 / np.arange(1.0, N_BASIS + 1) ** 2
TYPE2_COEF = np.eye(N_BASIS)[1] / 4
_BASIS = fourier_basis()


def check_rho(rho: object) -> None:
    if isinstance(rho, bool) or not (isinstance(rho, Real) and 0 <= float(rho) < 1):
        raise ValueError(f"rho must be at least 0 and below 1, not {rho!r}")


@dataclass(frozen=True, kw_only=True)
class PaperScenario(ABC):
    """Six true covariates among G, with ten Fourier scores each."""

    G: int
    n: int = 100
    family: str = DEFAULT_FAMILY
    spread: str = "variance"
    noisy_response: bool = False
    censoring: float = CENSORING

    def __post_init__(self) -> None:
        check_size(self.n, self.G, len(TYPE1) + len(TYPE2))
        require_choice("family", self.family, SIMULATED_FAMILIES)
        require_choice("spread", self.spread, ["variance", "sd"])
        require_choice("noisy_response", self.noisy_response, [True, False])
        if self.censoring != 0:
            require_between("censoring, unless it is 0,", self.censoring, 0, 1)
        if self.censoring != CENSORING and not is_survival(self.family):
            raise ValueError(f"censoring is for family={Cox.name}, and the family is {self.family}")

    def __call__(self, rng: np.random.Generator) -> Sample:
        beta = np.zeros((self.G, len(GRID)))
        beta[TYPE1], beta[TYPE2] = TYPE1_COEF @ _BASIS, TYPE2_COEF @ _BASIS
        loadings, idiosyncratic_sd = self._structure(rng, self.G * N_BASIS)
        population = Population(
            basis=_BASIS,
            loadings=loadings,
            idiosyncratic_sd=np.full(len(loadings), idiosyncratic_sd),
            beta=beta,
            curve_noise_sd=self._sd(0.25),
            noise_sd=self._sd(0.1),
            family=self.family,
            noisy_response=self.noisy_response,
            censoring=self.censoring,
        )
        return population.sample(rng, self.n, (TYPE1, TYPE2))

    def _sd(self, v: float) -> float:
        """The standard deviation of the paper's N(0, v)."""
        return v if self.spread == "sd" else v**0.5

    @abstractmethod
    def _structure(self, rng: np.random.Generator, p: int) -> tuple[Floats, float]:
        """The loadings on standard normal factors, and the standard deviation of u."""


@dataclass(frozen=True, kw_only=True)
class Factor(PaperScenario):
    """Scenario I: K factors that are N(0, 25), with B drawn anew in each replication.

    Called with a NumPy generator, it gives a ``Sample``.

    Parameters
    ----------
    G : int
        The number of covariates, at least 6. The first six are the true ones.
    n : int, default=100
        The number of subjects, at least 10.
    family : {"gaussian", "binomial", "cox"}, default="gaussian"
        The kind of response. Under "cox" the hazards are proportional, with a Weibull baseline.
    spread : {"variance", "sd"}, default="variance"
        What v is in the paper's N(0, v).
    noisy_response : bool, default=False
        Whether y comes from the curves with their noise.
    censoring : float, default=0.3
        Under "cox", the expected share of censored times, at least 0 and below 1.
    K : int
        The number of factors, below n.

    Raises
    ------
    ValueError
        If a parameter is out of range.

    Examples
    --------
    >>> import numpy as np
    >>> Factor(G=20, K=3)(np.random.default_rng(0)).curves.shape
    (100, 20, 51)
    """

    K: int

    def __post_init__(self) -> None:
        super().__post_init__()
        check_factors(self.K, self.n)

    def _structure(self, rng: np.random.Generator, p: int) -> tuple[Floats, float]:
        return self._sd(25) * rng.standard_normal((p, self.K)), 1.0


@dataclass(frozen=True, kw_only=True)
class Equicorrelated(PaperScenario):
    """Scenario II: unit variances, and correlation ρ between all scores.

    Called with a NumPy generator, it gives a ``Sample``.

    Parameters
    ----------
    G : int
        The number of covariates, at least 6. The first six are the true ones.
    n : int, default=100
        The number of subjects, at least 10.
    family : {"gaussian", "binomial", "cox"}, default="gaussian"
        The kind of response. Under "cox" the hazards are proportional, with a Weibull baseline.
    spread : {"variance", "sd"}, default="variance"
        What v is in the paper's N(0, v).
    noisy_response : bool, default=False
        Whether y comes from the curves with their noise.
    censoring : float, default=0.3
        Under "cox", the expected share of censored times, at least 0 and below 1.
    rho : float
        The correlation ρ, at least 0 and below 1.

    Raises
    ------
    ValueError
        If a parameter is out of range.

    Examples
    --------
    >>> import numpy as np
    >>> Equicorrelated(G=20, rho=0.5)(np.random.default_rng(0)).curves.shape
    (100, 20, 51)
    """

    rho: float

    def __post_init__(self) -> None:
        super().__post_init__()
        check_rho(self.rho)

    def _structure(self, rng: np.random.Generator, p: int) -> tuple[Floats, float]:
        return np.full((p, 1), self.rho**0.5), (1 - self.rho) ** 0.5


def check_factors(K: int, n: int) -> None:
    require_integer("K", K, 0)
    if n <= K:
        raise ValueError(f"K must be below the number of subjects, {n}, not {K}")
