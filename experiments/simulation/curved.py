"""A scenario in which one effect is a straight line, and another need not be."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ffasm_core.arrays import Floats
from ffasm_core.checks import require_between, require_choice, require_integer

from .data import Sample
from .weather import NEW_SUBJECTS, TIMES, WEIGHTS, draw_loadings, draw_weather

_EARLY, _LATE = (np.exp(-(((TIMES - peak) / 0.2) ** 2) / 2) for peak in (0.3, 0.7))
_THRESHOLD = 1.0  # In standard deviations of a curve.
_SUBJECTS_FOR_MOMENTS = 2000

# Each takes two curves (n, T) to an effect (n,). Only the product reads the second.
_EFFECTS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "linear": lambda x, _: x * _LATE @ WEIGHTS,
    "optimum": lambda x, _: -((x * _LATE @ WEIGHTS) ** 2),
    "threshold": lambda x, _: np.maximum(x - _THRESHOLD, 0) @ WEIGHTS,
    "swings": lambda x, _: x**2 @ WEIGHTS,
    "product": lambda x, other: (x * _LATE @ WEIGHTS) * (other * _EARLY @ WEIGHTS),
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
        loadings = draw_loadings(rng, self.G)
        chosen = rng.choice(self.G, 3, replace=False)
        true = chosen[: {_NO_EFFECT: 0, "product": 3}.get(self.effect, 2)]
        many = draw_weather(rng, _SUBJECTS_FOR_MOMENTS, loadings[chosen], self.autocorrelation)
        of_many = self._effects(many)
        means, deviations = of_many.mean(axis=0), of_many.std(axis=0)

        def draw(count: int) -> tuple[Floats, Floats]:
            curves = draw_weather(rng, count, loadings, self.autocorrelation)
            signal = np.sum((self._effects(curves[:, chosen]) - means) / deviations, axis=1)
            return curves, signal + self.noise_sd * rng.standard_normal(count)

        return Sample(*draw(self.n), TIMES, test=lambda: draw(NEW_SUBJECTS), true_covariates=true)

    def _effects(self, chosen: Floats) -> Floats:
        """(n, effects), from each subject's three chosen curves."""
        if self.effect == _NO_EFFECT:
            return np.empty((len(chosen), 0))
        first, second, third = chosen.transpose(1, 0, 2)
        return np.column_stack([first * _EARLY @ WEIGHTS, _EFFECTS[self.effect](second, third)])
