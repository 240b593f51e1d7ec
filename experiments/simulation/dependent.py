"""A scenario whose subjects follow each other in time, and drift."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from ffasm_core.arrays import Floats
from ffasm_core.checks import require_choice, require_integer
from ffasm_core.families import Gaussian, Poisson

from .data import Estimate, Sample, as_indices

_TIMES = np.linspace(0, 1, 20)
_COSINES = np.cos(np.pi * np.outer(np.arange(4), _TIMES)) * np.sqrt([[1], [2], [2], [2]])
_MEASUREMENT_SD = 0.1
_LOG_COUNT, _SD_OF_LOG_ERRORS = 2.0, 0.5
_SURE = 0.95


@dataclass(frozen=True, kw_only=True)
class Dependent:
    """Curves and errors that each follow an autoregression over the subjects, and are unrelated.

    Called with a NumPy generator, it gives a ``Sample``. Each curve has four scores, and these and
    the errors all have innovations of the variance 1.

    Parameters
    ----------
    G : int
        The number of curves.
    n : int, default=200
        The number of subjects, at least 10.
    autocorrelation : float, default=0.8
        From one subject to the next: 0 for independent ones, up to 1 for random walks.
    effect : float, default=0
        The coefficient of the mean of one curve, at a random position. With 0, no curve matters.
    family : {"gaussian", "poisson"}, default="gaussian"
        Counts have a log mean of about 2, plus that number scaled so that the errors in it have a
        standard deviation of 0.5.
    declared : bool, default=True
        Whether methods are told the subjects' order.

    Raises
    ------
    ValueError
        If a parameter is out of range.

    Examples
    --------
    >>> import numpy as np
    >>> sample = Dependent(G=8, effect=1)(np.random.default_rng(0))
    >>> sample.curves.shape, len(sample.true_covariates), sample.order[:3]
    ((200, 8, 20), 1, array([0., 1., 2.]))
    """

    G: int
    n: int = 200
    autocorrelation: float = 0.8
    effect: float = 0.0
    family: str = Gaussian.name
    declared: bool = True

    def __post_init__(self) -> None:
        require_integer("G", self.G, 1)
        require_integer("n", self.n, 10)
        require_choice("family", self.family, [Gaussian.name, Poisson.name])
        require_choice("declared", self.declared, [True, False])
        if not 0 <= self.autocorrelation <= 1:
            raise ValueError(f"autocorrelation must be from 0 to 1, not {self.autocorrelation!r}")

    def __call__(self, rng: np.random.Generator) -> Sample:
        scores, errors = self._series(rng, self.G, len(_COSINES)), self._series(rng)
        curves = scores @ _COSINES + rng.normal(0, _MEASUREMENT_SD, (self.n, self.G, len(_TIMES)))
        true = int(rng.integers(self.G))
        y = self.effect * scores[:, true, 0] + errors
        if self.family == Poisson.name:
            log_means = _LOG_COUNT + (y - y.mean()) * _SD_OF_LOG_ERRORS / errors.std()
            y = rng.poisson(np.exp(log_means)).astype(float)
        return Sample(
            curves,
            y,
            _TIMES,
            family=self.family,
            true_covariates=np.array([true] if self.effect else [], dtype=np.intp),
            order=np.arange(self.n, dtype=float) if self.declared else None,
        )

    def _series(self, rng: np.random.Generator, *shape: int) -> Floats:
        innovations = rng.standard_normal((self.n, *shape))
        return lfilter([1], [1, -self.autocorrelation], innovations, axis=0)


def sure_and_wrong(estimate: Estimate, sample: Sample) -> float | None:
    """Say whether a curve that has no effect gets a probability above 0.95.

    Parameters
    ----------
    estimate : Estimate
        What a method gave.
    sample : Sample
        The data, with their ``true_covariates``.

    Returns
    -------
    float or None
        1 or 0, or None for a method without probabilities.

    Examples
    --------
    >>> import numpy as np
    >>> sample = Dependent(G=2)(np.random.default_rng(0))
    >>> sure_and_wrong(Estimate(selected=[1], inclusion_probabilities=[0.1, 0.99]), sample)
    1.0
    """
    if estimate.inclusion_probabilities is None or sample.true_covariates is None:
        return None
    of_others = np.delete(estimate.inclusion_probabilities, as_indices(sample.true_covariates))
    return float((of_others > _SURE).any())
