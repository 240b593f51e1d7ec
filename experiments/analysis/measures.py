"""How well held-out subjects were predicted, in the measures that suit each kind of response."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy
from sklearn.metrics import log_loss, roc_auc_score

from ffasm_core.arrays import Floats, Ints, Mask
from ffasm_core.families import Binomial, Cox, Family, Poisson
from ffasm_core.families.concordance import concordance

from .wording import amount


@dataclass(frozen=True)
class HeldOut:
    """The n subjects, each with the fold in which it was held out.

    y : (n,), or (n, 2) for times and events.
    baseline : (n,), the prediction from no covariate: a constant and any offset.

    A prediction is an expected response, a probability, or a relative hazard.
    """

    y: Floats
    weights: Floats
    folds: Ints
    baseline: Floats

    def mean(self, values: Floats) -> float:
        return float(np.average(values, weights=self.weights))

    def mean_over_folds(self, score: Callable[[Mask], float]) -> float:
        """Rankings are judged within a fold, as each fold's model has a scale of its own."""
        folds = [self.folds == fold for fold in np.unique(self.folds)]
        scores = np.array([score(rows) for rows in folds])
        sizes = np.array([self.weights[rows].sum() for rows in folds])
        known = ~np.isnan(scores)
        return float(np.average(scores[known], weights=sizes[known])) if known.any() else np.nan


@dataclass(frozen=True)
class Measure:
    """A column of cross_validation.csv, its heading in the report, and what it means.

    in_words : for a headline, what its value says. {} stands for it in per cent.
    by_guessing : for a headline, its value without any covariate.
    """

    name: str
    heading: str
    meaning: str
    compute: Callable[[HeldOut, Floats], float]
    in_words: str = "it accounts for {} of the differences between them"
    by_guessing: float = 0.0

    def show(self, value: float) -> str:
        """Two decimals, but for an error in the response's units and for a hopeless score."""
        if self is RMSE or not abs(value) < 100:
            return amount(value)
        return f"{round(value, 2) + 0.0:.2f}"


def _r2(held: HeldOut, predicted: Floats) -> float:
    if held.y.ndim > 1:
        return np.nan
    return 1 - held.mean((held.y - predicted) ** 2) / held.mean((held.y - held.baseline) ** 2)


def _rmse(held: HeldOut, predicted: Floats) -> float:
    return float(np.sqrt(held.mean((held.y - predicted) ** 2)))


def _auc(held: HeldOut, predicted: Floats) -> float:
    def of_fold(rows: Mask) -> float:
        if np.ptp(held.y[rows]) == 0:
            return np.nan
        return float(roc_auc_score(held.y[rows], predicted[rows], sample_weight=held.weights[rows]))

    return held.mean_over_folds(of_fold)


def _log_loss(held: HeldOut, predicted: Floats) -> float:
    return float(log_loss(held.y, predicted, sample_weight=held.weights))


def _deviance(held: HeldOut, predicted: Floats) -> float:
    return 2 * held.mean(xlogy(held.y, held.y) - xlogy(held.y, predicted) - held.y + predicted)


def _deviance_explained(held: HeldOut, predicted: Floats) -> float:
    return 1 - _deviance(held, predicted) / _deviance(held, held.baseline)


def _c_index(held: HeldOut, predicted: Floats) -> float:
    return held.mean_over_folds(
        lambda rows: concordance(held.y[rows], predicted[rows], held.weights[rows])
    )


R2 = Measure(
    "r2",
    "R²",
    "R² is the share of the differences between subjects that is predicted: 1 is perfect, and 0 "
    "is no better than using no covariate.",
    _r2,
)
RMSE = Measure(
    "rmse", "Typical error", "The typical error is the root of the mean squared error.", _rmse
)
AUC = Measure(
    "auc",
    "AUC",
    "AUC is how often two subjects, one of each class, are put in the right order: 1 is perfect, "
    "and 0.5 is tossing a coin.",
    _auc,
    in_words="it puts two subjects of different classes in the right order {} of the time",
    by_guessing=0.5,
)
LOG_LOSS = Measure(
    "log_loss",
    "Log loss",
    "Log loss is the error of the predicted chances, and punishes false confidence; lower is "
    "better.",
    _log_loss,
)
DEVIANCE_EXPLAINED = Measure(
    "deviance_explained",
    "Deviance explained",
    "Deviance explained is the share of that error which the covariates remove: 1 is perfect, and "
    "0 is no help.",
    _deviance_explained,
)
DEVIANCE = Measure(
    "deviance",
    "Deviance",
    "Deviance is the error of a predicted count, allowing for large counts varying more; lower is "
    "better.",
    _deviance,
)
C_INDEX = Measure(
    "c_index",
    "C index",
    "The C index is how often, of two subjects, the one who had the event first was given the "
    "higher risk: 1 is perfect, and 0.5 is tossing a coin.",
    _c_index,
    in_words="it tells which of two subjects has the event first {} of the time",
    by_guessing=0.5,
)
_BY_FAMILY = {
    Binomial.name: (LOG_LOSS, AUC),
    Poisson.name: (DEVIANCE, DEVIANCE_EXPLAINED),
    Cox.name: (C_INDEX,),
}


def measures_for(family: Family) -> tuple[Measure, ...]:
    """The last one is the headline, for which higher is better."""
    return _BY_FAMILY.get(family.name, (RMSE, R2))


def measure(held: HeldOut, predicted: Floats, family: Family) -> dict[str, float]:
    """R² and the family's own measures, which are NaN unless every subject was predicted."""
    is_complete = np.isfinite(predicted).all()
    return {
        kind.name: kind.compute(held, predicted) if is_complete else np.nan
        for kind in (R2, *measures_for(family))
    }
