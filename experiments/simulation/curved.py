"""A scenario in which one effect is a straight line, and another need not be."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from ffasm_core.arrays import Floats, trapezoid_weights
from ffasm_core.checks import require_between, require_choice, require_integer

from .data import Sample

_TIMES = np.linspace(0, 1, 120)
_WEIGHTS = trapezoid_weights(_TIMES)
_EARLY, _LATE = (np.exp(-(((_TIMES - peak) / 0.2) ** 2) / 2) for peak in (0.3, 0.7))
_FACTORS = 2
_SHARED = 0.5  # Of a curve's variance.
_THRESHOLD = 1.0  # In standard deviations of a curve.
_NEW_SUBJECTS = 500
_SUBJECTS_FOR_MOMENTS = 2000

# Each takes two curves (n, T) to an effect (n,). Only the product reads the second.
_EFFECTS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "linear": lambda x, _: x * _LATE @ _WEIGHTS,
    "optimum": lambda x, _: -((x * _LATE @ _WEIGHTS) ** 2),
    "threshold": lambda x, _: np.maximum(x - _THRESHOLD, 0) @ _WEIGHTS,
    "swings": lambda x, _: x**2 @ _WEIGHTS,
    "product": lambda x, other: (x * _LATE @ _WEIGHTS) * (other * _EARLY @ _WEIGHTS),
}
_NO_EFFECT = "none"


@dataclass(frozen=True, kw_only=True)
class Curved:
    """Curves like daily weather, of which one has a linear effect and another any ``effect``.

    Called with a NumPy generator, it gives a ``Sample``. Each curve is an autoregression over 120
    times with variance 1, half of which comes from two such curves that all share. Both effects
    have a variance of about 1, and the true curves stand at random positions.

    Parameters
    ----------
    G : int
        The number of curves, at least 3.
    n : int, default=200
        The number of subjects, at least 10.
    effect : {"linear", "optimum", "threshold", "swings", "product", "none"}, default="optimum"
        The second effect: a weighted mean of its curve; minus the square of that; the mean excess
        over 1; the mean square; or the product of two curves' weighted means. With "none" there is
        no effect at all, not even the first.
    autocorrelation : float, default=0.9
        From one time to the next.
    noise_sd : float, default=0.7
        Of the noise in y. The default leaves an R² of about 0.80.

    Raises
    ------
    ValueError
        If a parameter is out of range.

    Examples
    --------
    >>> import numpy as np
    >>> sample = Curved(G=10, effect="product")(np.random.default_rng(0))
    >>> sample.curves.shape, len(sample.true_covariates)
    ((200, 10, 120), 3)
    """

    G: int
    n: int = 200
    effect: str = "optimum"
    autocorrelation: float = 0.9
    noise_sd: float = 0.7

    def __post_init__(self) -> None:
        require_integer("G", self.G, 3)
        require_integer("n", self.n, 10)
        require_choice("effect", self.effect, [*_EFFECTS, _NO_EFFECT])
        require_between("autocorrelation", self.autocorrelation, -1, 1)
        require_between("noise_sd", self.noise_sd, 0)

    def __call__(self, rng: np.random.Generator) -> Sample:
        loadings = rng.standard_normal((self.G, _FACTORS))
        loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
        chosen = rng.choice(self.G, 3, replace=False)
        true = chosen[: {_NO_EFFECT: 0, "product": 3}.get(self.effect, 2)]
        of_many = self._effects(self._curves(rng, _SUBJECTS_FOR_MOMENTS, loadings[chosen]))
        means, deviations = of_many.mean(axis=0), of_many.std(axis=0)

        def draw(count: int) -> tuple[Floats, Floats]:
            curves = self._curves(rng, count, loadings)
            signal = np.sum((self._effects(curves[:, chosen]) - means) / deviations, axis=1)
            return curves, signal + self.noise_sd * rng.standard_normal(count)

        return Sample(*draw(self.n), _TIMES, test=lambda: draw(_NEW_SUBJECTS), true_covariates=true)

    def _curves(self, rng: np.random.Generator, n: int, loadings: Floats) -> Floats:
        """(n, G, T), with a row of ``loadings`` for each curve."""
        shared = loadings @ rng.standard_normal((n, _FACTORS, len(_TIMES)))
        shocks = _SHARED**0.5 * shared + (1 - _SHARED) ** 0.5 * rng.standard_normal(shared.shape)
        shocks[:, :, 1:] *= (1 - self.autocorrelation**2) ** 0.5
        return lfilter([1], [1, -self.autocorrelation], shocks)

    def _effects(self, chosen: Floats) -> Floats:
        """(n, effects), from each subject's three chosen curves."""
        if self.effect == _NO_EFFECT:
            return np.empty((len(chosen), 0))
        first, second, third = chosen.transpose(1, 0, 2)
        return np.column_stack([first * _EARLY @ _WEIGHTS, _EFFECTS[self.effect](second, third)])
