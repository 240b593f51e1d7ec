"""A scenario in which curves matter only within stretches of time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ffasm_core.arrays import Floats
from ffasm_core.checks import require_between, require_choice, require_integer

from .data import Sample
from .weather import NEW_SUBJECTS, TIMES, WEIGHTS, draw_loadings, draw_weather

_SHORTEST, _LONGEST = 0.08, 0.3  # As shares of the range.
# Each takes places between 0 and 1 in the window to β there.
_SHAPES: dict[str, Callable[[Floats], Floats]] = {
    "box": np.ones_like,
    "arch": lambda place: np.sin(np.pi * place),
    "triangle": lambda place: 1 - np.abs(2 * place - 1),
    "ramp": lambda place: place,
}


@dataclass(frozen=True, kw_only=True)
class Windows:
    """Curves like daily weather, of which a few matter within windows of 8% to 30% of the range.

    Called with a NumPy generator, it gives a ``Sample``. The curves are those of ``Curved``. Each
    of three windows has an effect with the variance 1, and a random sign, length and place.

    Parameters
    ----------
    G : int
        The number of curves, at least 3.
    n : int, default=200
        The number of subjects, at least 10.
    shape : {"box", "arch", "triangle", "ramp"}, default="box"
        Of β within a window.
    n_true : {1, 2, 3}, default=3
        The number of curves among which the windows are dealt. Those of one curve may overlap.
    autocorrelation : float, default=0.8
        From one time to the next.
    noise_sd : float, default=0.7
        Of the noise in y.

    Raises
    ------
    ValueError
        If a parameter is out of range.

    Examples
    --------
    >>> import numpy as np
    >>> sample = Windows(G=10)(np.random.default_rng(0))
    >>> sample.curves.shape, int(sample.beta.any(axis=1).sum())
    ((200, 10, 120), 3)
    """

    G: int
    n: int = 200
    shape: str = "box"
    n_true: int = 3
    autocorrelation: float = 0.8
    noise_sd: float = 0.7

    def __post_init__(self) -> None:
        require_integer("G", self.G, 3)
        require_integer("n", self.n, 10)
        require_choice("shape", self.shape, list(_SHAPES))
        require_choice("n_true", self.n_true, [1, 2, 3])
        require_between("autocorrelation", self.autocorrelation, -1, 1)
        require_between("noise_sd", self.noise_sd, 0)

    def __call__(self, rng: np.random.Generator) -> Sample:
        loadings, beta = draw_loadings(rng, self.G), np.zeros((self.G, len(TIMES)))
        for g in np.resize(rng.choice(self.G, self.n_true, replace=False), 3):
            beta[g] += self._window(rng)

        def draw(count: int) -> tuple[Floats, Floats]:
            curves = draw_weather(rng, count, loadings, self.autocorrelation)
            signal = np.tensordot(curves, beta * WEIGHTS)
            return curves, signal + self.noise_sd * rng.standard_normal(count)

        return Sample(*draw(self.n), TIMES, beta=beta, test=lambda: draw(NEW_SUBJECTS))

    def _window(self, rng: np.random.Generator) -> Floats:
        T = len(TIMES)
        length = round(T * rng.uniform(_SHORTEST, _LONGEST))
        start, window = rng.integers(T - length + 1), np.zeros(T)
        window[start : start + length] = _SHAPES[self.shape]((np.arange(length) + 0.5) / length)
        covariance = self.autocorrelation ** np.abs(np.subtract.outer(range(T), range(T)))
        variance = window * WEIGHTS @ covariance @ (window * WEIGHTS)
        return rng.choice([-1, 1]) * window / np.sqrt(variance)
