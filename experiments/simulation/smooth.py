"""Scenarios that resemble measured curves more than the paper's do."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ffasm_core.arrays import Floats, Ints
from ffasm_core.checks import require_between, require_choice, require_integer

from .data import Sample
from .population import GRID, WEIGHTS, Population, check_size, orthonormalise
from .scenarios import check_factors

# Each true β is a random sum of these broad peaks, which are no estimator's basis.
_PEAKS = np.exp(-(((GRID - np.linspace(0, 1, 5)[:, None]) / 0.2) ** 2) / 2)
_WILD_SHARE = 0.02
_WILD_SHIFT = 10  # In standard deviations of y.


@dataclass(frozen=True, kw_only=True)
class Smooth:
    """Smooth curves with decaying eigenvalues and shared factors, and smooth β.

    Called with a NumPy generator, it gives a ``Sample``. A covariate's *own part* is what the
    factors leave of it. The true covariates stand at random positions, their own parts contribute
    equally to y, and the noise in y has variance 1.

    Parameters
    ----------
    G : int
        The number of covariates.
    K : int
        The number of factors, below n. On average each adds as much to a curve as its own part.
    n : int, default=100
        The number of subjects, at least 10.
    n_true : int or "all", default=4
        The number of true covariates. No two of them are look-alikes of each other.
    signal : float, default=4
        The variance that the own parts of all true covariates together add to y.
    basis : {"legendre", "brownian"}, default="legendre"
        The eigenfunctions: Legendre's polynomials, or those of Brownian motion.
    n_basis : int, default=8
        The number of eigenfunctions, at most 50.
    decay : float, default=2
        The own part of score j has variance j^(−decay).
    curve_noise : float, default=0.04
        The variance of the noise at each point of a curve.
    look_alikes : int, default=1
        The covariates come in runs of this many, which have the same factor loadings.
    own_correlation : float, default=0
        The correlation, below 1, between the own parts of look-alikes.

    Raises
    ------
    ValueError
        If a parameter is out of range.

    Examples
    --------
    >>> import numpy as np
    >>> scenario = Smooth(G=12, K=2, look_alikes=3, own_correlation=0.9)
    >>> true = scenario(np.random.default_rng(0)).beta.any(axis=1)
    >>> true.reshape(4, 3).sum(axis=1)
    array([1, 1, 1, 1])
    """

    G: int
    K: int
    n: int = 100
    n_true: int | str = 4
    signal: float = 4
    basis: str = "legendre"
    n_basis: int = 8
    decay: float = 2
    curve_noise: float = 0.04
    look_alikes: int = 1
    own_correlation: float = 0

    def __post_init__(self) -> None:
        if self.n_true != "all":
            require_integer('n_true, unless it is "all",', self.n_true, 1)
        require_integer("G", self.G, 1)
        check_size(self.n, self.G, self._true_count)
        check_factors(self.K, self.n)
        require_between("signal", self.signal, 0)
        require_choice("basis", self.basis, ["legendre", "brownian"])
        require_integer("n_basis", self.n_basis, 1)
        if self.n_basis >= len(GRID):
            raise ValueError(f"n_basis must be below {len(GRID)}, the number of points of a curve")
        for name, limit in (("decay", np.inf), ("curve_noise", np.inf), ("own_correlation", 1)):
            if getattr(self, name) != 0:
                require_between(name, getattr(self, name), 0, limit)
        require_integer("look_alikes", self.look_alikes, 1)
        if self._true_count > self._run_count:
            raise ValueError(
                f"G={self.G} makes {self._run_count} runs of {self.look_alikes} look-alikes, too "
                f"few for {self._true_count} true covariates; raise G or lower n_true"
            )

    @property
    def _true_count(self) -> int:
        return self.G if self.n_true == "all" else int(self.n_true)

    @property
    def _run_count(self) -> int:
        return math.ceil(self.G / self.look_alikes)

    def __call__(self, rng: np.random.Generator) -> Sample:
        basis = self._eigenfunctions()
        spread = np.arange(1.0, self.n_basis + 1) ** (-self.decay / 2)
        run_of = np.arange(self.G) // self.look_alikes
        beta = np.zeros((self.G, len(GRID)))
        beta[self._true_covariates(rng, run_of)] = self._functions(rng, basis, spread)
        population = Population(
            basis=basis,
            loadings=self._loadings(rng, run_of, spread),
            idiosyncratic_sd=np.tile(spread, self.G) * (1 - self.own_correlation) ** 0.5,
            beta=beta,
            curve_noise_sd=self.curve_noise**0.5,
            noise_sd=1.0,
        )
        return population.sample(rng, self.n)

    def _eigenfunctions(self) -> Floats:
        if self.basis == "legendre":
            return orthonormalise(np.polynomial.legendre.legvander(2 * GRID - 1, self.n_basis - 1))
        return orthonormalise(np.sin(np.pi * np.outer(GRID, np.arange(self.n_basis) + 0.5)))

    def _true_covariates(self, rng: np.random.Generator, run_of: Ints) -> list[int]:
        runs = rng.choice(self._run_count, self._true_count, replace=False)
        return [rng.choice(np.flatnonzero(run_of == run)) for run in runs]

    def _functions(self, rng: np.random.Generator, basis: Floats, spread: Floats) -> Floats:
        functions = rng.standard_normal((self._true_count, len(_PEAKS))) @ _PEAKS
        own_variances = (functions * WEIGHTS @ basis.T) ** 2 @ spread**2
        return functions * np.sqrt(self.signal / self._true_count / own_variances)[:, None]

    def _loadings(self, rng: np.random.Generator, run_of: Ints, spread: Floats) -> Floats:
        """Columns for the K factors, and then for what a run's own parts have in common."""
        of_runs = spread[:, None] * rng.standard_normal((self._run_count, self.n_basis, self.K))
        loadings = np.concatenate(of_runs[run_of])
        if self.own_correlation == 0:
            return loadings
        common = np.kron(np.eye(self._run_count)[run_of], np.diag(spread))
        return np.hstack([loadings, self.own_correlation**0.5 * common])


class WildSmooth(Smooth):
    """``Smooth``, with 2% of the responses, and at least one, off by 10 standard deviations of y.

    It has the parameters of ``Smooth``. From the same generator it gives the same sample but for
    those responses, and new subjects have no wild ones.

    Examples
    --------
    >>> import numpy as np
    >>> clean, wild = (kind(G=5, K=1)(np.random.default_rng(0)) for kind in (Smooth, WildSmooth))
    >>> int(np.sum(clean.y != wild.y))
    2
    """

    def __call__(self, rng: np.random.Generator) -> Sample:
        sample = super().__call__(rng)
        (apart,) = rng.spawn(1)  # New subjects are drawn later from rng, which must not move.
        count = max(round(_WILD_SHARE * self.n), 1)
        shifts = np.zeros(self.n)
        shifts[apart.choice(self.n, count, replace=False)] = apart.choice([-1, 1], count)
        return replace(sample, y=sample.y + _WILD_SHIFT * sample.y.std() * shifts)
