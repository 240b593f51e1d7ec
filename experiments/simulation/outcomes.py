"""How well the numbers, classes, counts or survival of new subjects are predicted.

The *calibration slope* is the coefficient of a regression of y on the predicted z: a logistic one
for classes, and Cox's for survival. Below 1, the predictions are too extreme.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit
from sklearn.metrics import mean_poisson_deviance, roc_auc_score

from ffasm_core.arrays import Floats
from ffasm_core.families.concordance import concordance
from ffasm_core.families.risk_sets import RiskSets, risk_sets
from ffasm_core.families.survival_data import survival_values

from .tallies import SLOPES, tally_slope_scores

_LEAST_PREDICTION = 1e-15  # Nearer to 1 than this, a probability has no digits left.
_STEEPEST = 200  # Per standard deviation of z. A slope beyond it counts as infinite.
_FLAT = 1e-6  # A score this small is that of a likelihood which has levelled off.


def score_numbers(y: Floats, means: Floats) -> dict[str, float]:
    return {"r2": float(1 - np.mean((y - means) ** 2) / y.var())} if y.var() > 0 else {}


def score_classes(y: Floats, probabilities: Floats) -> dict[str, float]:
    if np.any((probabilities < 0) | (probabilities > 1)):
        raise ValueError("for a binomial response, predict must give probabilities from 0 to 1")
    z = logit(probabilities.clip(_LEAST_PREDICTION, 1 - _LEAST_PREDICTION))
    metrics = {
        "accuracy": float(np.mean((probabilities > 0.5) == y)),
        "log_loss": float(np.mean(np.logaddexp(0, z) - y * z)),
    }
    if 0 < y.sum() < len(y):
        metrics["auc"] = float(roc_auc_score(y, probabilities))
        metrics |= _calibration_slope(z, partial(_logistic_score, y))
        metrics |= tally_slope_scores(_conditional_scores(y, z))
    return metrics


def score_counts(y: Floats, means: Floats) -> dict[str, float]:
    if np.any(means < 0):
        raise ValueError("for a Poisson response, predict must give means of at least 0")
    return {"mean_deviance": mean_poisson_deviance(y, np.maximum(means, _LEAST_PREDICTION))}


def score_survival(y: np.ndarray, z: Floats) -> dict[str, float]:
    """y holds records of ``event`` and ``time``, and z the log relative hazards.

    ``Cox.loss`` would not do here. It takes ties by Efron's rule and not Breslow's, and it does
    not resolve the hazards of a wild fit or a steep slope.
    """
    if not y["event"].any():
        return {}
    values = survival_values(y)
    sets = risk_sets(values, None)
    gain = _breslow_log_likelihood(sets, z) - _breslow_log_likelihood(sets, np.zeros(len(z)))
    metrics = {"deviance_gain": 2 * gain / y["event"].sum()}
    if not np.isnan(c_index := concordance(values, z)):
        metrics["c_index"] = c_index
    score = partial(_breslow_score, sets)
    metrics |= _calibration_slope(z, score)
    return metrics | tally_slope_scores(np.array([score(z, slope) for slope in SLOPES]))


def _calibration_slope(z: Floats, score: Callable[[Floats, float], float]) -> dict[str, float]:
    """The root of the score. There is none if z is constant, or orders the subjects perfectly."""
    if not np.ptp(z) > 0:
        return {}
    standard = (z - z.mean()) / z.std()
    if not (score(standard, -_STEEPEST) > _FLAT and score(standard, _STEEPEST) < -_FLAT):
        return {}
    root = brentq(lambda slope: score(standard, slope), -_STEEPEST, _STEEPEST)
    return {"calibration_slope": root / z.std()}


def _logistic_score(y: Floats, z: Floats, slope: float) -> float:
    """The derivative of the log-likelihood in the slope, at the best intercept for that slope."""
    reach = np.abs(slope * z).max() + np.log(len(y))
    # At a steep slope the sum is level around its root, and the default steps are too few.
    intercept = brentq(lambda a: np.sum(y - expit(a + slope * z)), -reach, reach, maxiter=2500)
    return float(z @ (y - expit(intercept + slope * z)))


def _conditional_scores(y: Floats, z: Floats) -> Floats:
    """The score at each of ``SLOPES``, given the number of subjects with y = 1.

    Conditioning removes the intercept. To estimate one in each replication would bias the pooled
    slope upwards, however many replications there are.
    """
    z, cases = z - z[0], int(y.sum())
    # Column k is for the subsets of k of the subjects so far, each with the weight exp(slope·Σz):
    # the log of their total weight, and their weighted mean of Σz.
    log_total = np.full((len(SLOPES), cases + 1), -np.inf)
    log_total[:, 0] = 0
    mean = np.zeros_like(log_total)
    for count, value in enumerate(z, start=1):
        sizes, smaller = slice(1, min(count, cases) + 1), slice(min(count, cases))
        log_with_subject = log_total[:, smaller] + value * np.array(SLOPES)[:, None]
        log_total[:, sizes] = np.logaddexp(log_total[:, sizes], log_with_subject)
        share = np.exp(log_with_subject - log_total[:, sizes])
        mean[:, sizes] += share * (mean[:, smaller] + value - mean[:, sizes])
    return y @ z - mean[:, cases]


def _breslow_log_likelihood(sets: RiskSets, z: Floats) -> float:
    z = z[sets.order]
    return float(np.sum(z[sets.status > 0] - sets.log_totals(z)))


def _breslow_score(sets: RiskSets, z: Floats, slope: float) -> float:
    """The derivative of the partial log-likelihood in the slope."""
    z = z[sets.order] - z.min() + 1  # A shift changes nothing, and gives z a logarithm.
    log_means = sets.log_totals(slope * z + np.log(z)) - sets.log_totals(slope * z)
    return float(np.sum(z[sets.status > 0] - np.exp(log_means)))
