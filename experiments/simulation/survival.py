"""Survival times with proportional hazards, and the form in which methods get them."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import expit, ndtri

from ffasm_core.arrays import Floats
from ffasm_core.families.survival_data import survival_values

CENSORING = 0.3  # The default share.
# scikit-survival's record array, which the estimators take too.
_RECORD = np.dtype([("event", bool), ("time", float)])

_WEIBULL_SHAPE = 2
_NORMAL_QUANTILES = ndtri((np.arange(2000) + 0.5) / 2000)


def as_records(y: ArrayLike) -> np.ndarray:
    """A scenario's survival response as (n,) records of ``event`` and ``time``."""
    time, event = survival_values(y).T
    return _records(event, time)


def draw_survival(rng: np.random.Generator, z: Floats, z_sd: float, censoring: float) -> np.ndarray:
    """Times with the cumulative hazard t²·eᶻ, where z is N(0, z_sd²) in the population.

    Censoring times have the cumulative hazard t²·c for all subjects, so they are independent of the
    curves and of the events. c is such that the expected share of censored times is ``censoring``.
    """
    for_event, for_censoring = np.log(rng.standard_exponential((2, len(z))))
    of_event = for_event - z
    of_censoring = for_censoring - _log_censoring_rate(z_sd, censoring)
    time = np.exp(np.minimum(of_event, of_censoring) / _WEIBULL_SHAPE)
    return _records(of_event <= of_censoring, time)


def _log_censoring_rate(z_sd: float, censoring: float) -> float:
    """ln c. A subject is censored with probability c / (c + eᶻ)."""
    if censoring == 0:
        return -np.inf

    def excess(log_rate: float) -> float:
        return float(expit(log_rate - z_sd * _NORMAL_QUANTILES).mean()) - censoring

    reach = 4 * z_sd + 750  # Where the probability has rounded to 0 or 1 for every z.
    return float(brentq(excess, -reach, reach))


def _records(event: np.ndarray, time: np.ndarray) -> np.ndarray:
    records = np.empty(len(time), _RECORD)
    records["event"], records["time"] = event, time
    return records
