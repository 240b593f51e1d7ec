"""Survival curves from a Cox model's linear predictor."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..checks import DataWarning
from ..curves.panel import as_numbers
from ..families import baseline_hazard


@dataclass(frozen=True)
class Baseline:
    """The logarithm of the cumulative hazard for z = 0, at each of the m event ``times``.

    last_time : the end of the longest follow-up.
    """

    times: Floats
    log_hazard: Floats
    last_time: float

    def survival(self, z: Floats, times: ArrayLike) -> Floats:
        """(n, len(times)), the probability that a subject with each z outlives each time."""
        wanted = _checked_times(times)
        if (wanted > self.last_time).any():
            warnings.warn(
                f"no subject of the fit was followed beyond time {self.last_time:g}, so the "
                "survival curves are held level from there, and are too high",
                DataWarning,
                stacklevel=3,
            )
        n_passed = np.searchsorted(self.times, wanted, side="right")
        log_hazard = z[:, None] + np.append(-np.inf, self.log_hazard)[n_passed]
        with np.errstate(over="ignore"):  # An infinite hazard rightly gives 0.
            return np.exp(-np.exp(log_hazard))


def fit_baseline(y: Floats, z: Floats, sample_weight: Floats | None) -> Baseline:
    """From the training subjects' times and events (n, 2), and their linear predictors."""
    top = z.max()  # A large offset would take the hazard at z = 0 out of the range of floats.
    times, hazard = baseline_hazard(y, z - top, sample_weight)
    return Baseline(times, np.log(hazard) - top, float(y[:, 0].max()))


def _checked_times(times: ArrayLike) -> Floats:
    if np.asarray(times).dtype.kind in "mM":
        raise ValueError("times must be numbers in the unit of y, and not dates or durations")
    values = np.atleast_1d(as_numbers(times, "times"))
    if values.ndim > 1 or not (values >= 0).all():
        raise ValueError("times must be a list of numbers of at least 0, with none missing")
    return values
