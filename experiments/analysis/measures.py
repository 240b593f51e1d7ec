"""How well held-out subjects were predicted, in the measures that suit each kind of response."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import xlogy

from ffasm_core.arrays import Floats, Ints, Mask
from ffasm_core.families import Binomial, Cox, Family, Multinomial, Poisson
from ffasm_core.families.concordance import concordance
from ffasm_core.families.survival_data import follow_up

from .kaplan_meier import kaplan_meier
from .wording import amount

_LEAST_CHANCE = 1e-15


@dataclass(frozen=True)
class HeldOut:
    """The n subjects, each with the fold in which it was held out.

    y : as its family codes it.
    baseline : the prediction from no covariate: a constant and any offset.
    horizon : for survival, the time by which risks are predicted.

    A subject's prediction is an expected response, a probability, a probability for each of several
    classes, or a pair of a relative hazard and the risk of an event by the horizon.
    """

    y: Floats
    weights: Floats
    folds: Ints
    baseline: Floats
    horizon: float | None = None

    def take(self, rows: Mask) -> "HeldOut":
        columns = {
            name: getattr(self, name)[rows] for name in ("y", "weights", "folds", "baseline")
        }
        return replace(self, **columns)

    def observed_like(self, predicted: Floats) -> Floats:
        """With a column of 0 and 1 for each class, if the predictions have one."""
        return self.y if predicted.ndim == 1 else np.eye(predicted.shape[1])[self.y.astype(int)]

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
    by_guessing : for a headline, its value without any covariate; None if that of the baseline.
    """

    name: str
    heading: str
    meaning: str
    compute: Callable[[HeldOut, Floats], float]
    in_words: str = "it accounts for {} of the differences between them"
    by_guessing: float | None = 0.0

    def guess(self, held: HeldOut) -> float:
        return self.compute(held, held.baseline) if self.by_guessing is None else self.by_guessing

    def show(self, value: float) -> str:
        """Two decimals, but for an error in the response's units and for a hopeless score."""
        if self is RMSE or not abs(value) < 100:
            return amount(value)
        return f"{round(value, 2) + 0.0:.2f}"


def _r2(held: HeldOut, predicted: Floats) -> float:
    if held.horizon is not None:
        return np.nan
    observed = held.observed_like(predicted)
    errors, at_baseline = ((observed - each).T ** 2 for each in (predicted, held.baseline))
    return float(1 - np.sum(errors @ held.weights) / np.sum(at_baseline @ held.weights))


def _rmse(held: HeldOut, predicted: Floats) -> float:
    return float(np.sqrt(held.mean((held.y - predicted) ** 2)))


def _auc(held: HeldOut, predicted: Floats) -> float:
    """Each trial counts, where y is a share of successes."""

    def of_fold(rows: Mask) -> float:
        ranks = np.unique(predicted[rows], return_inverse=True)[1]
        successes = np.bincount(ranks, held.weights[rows] * held.y[rows])
        failures = np.bincount(ranks, held.weights[rows] * (1 - held.y[rows]))
        pairs = successes.sum() * failures.sum()
        return float(successes @ (np.cumsum(failures) - failures / 2) / pairs) if pairs else np.nan

    return held.mean_over_folds(of_fold)


def _log_loss(held: HeldOut, predicted: Floats) -> float:
    observed = held.observed_like(predicted)
    if predicted.ndim == 1:
        observed, predicted = (np.column_stack([1 - each, each]) for each in (observed, predicted))
    return -held.mean(xlogy(observed, np.maximum(predicted, _LEAST_CHANCE)).sum(axis=1))


def _brier(held: HeldOut, predicted: Floats) -> float:
    observed = held.observed_like(predicted)
    errors = observed * (1 - predicted) ** 2 + (1 - observed) * predicted**2
    return held.mean(errors.reshape(len(errors), -1).sum(axis=1))


def _survival_brier(held: HeldOut, predicted: Floats) -> float:
    """Those whose fate is known stand in for the censored (Graf et al., 1999)."""
    assert held.horizon is not None
    times, events, entries, _ = follow_up(held.y)
    if (entries > 0).any():  # Those who had the event before they could enter are unknown.
        return np.nan
    uncensored = kaplan_meier(np.column_stack([times, 1 - events]), held.weights)
    had_event, outlived = (times <= held.horizon) & (events > 0), times > held.horizon
    errors, risks = np.zeros(len(times)), predicted[:, 1]
    errors[had_event] = (1 - risks[had_event]) ** 2 / uncensored.just_before(times[had_event])
    errors[outlived] = risks[outlived] ** 2 / uncensored.at(held.horizon)
    return held.mean(errors)


def _accuracy(held: HeldOut, predicted: Floats) -> float:
    return held.mean(predicted.argmax(axis=1) == held.y)


def _deviance(held: HeldOut, predicted: Floats) -> float:
    return 2 * held.mean(xlogy(held.y, held.y) - xlogy(held.y, predicted) - held.y + predicted)


def _deviance_explained(held: HeldOut, predicted: Floats) -> float:
    return 1 - _deviance(held, predicted) / _deviance(held, held.baseline)


def _c_index(held: HeldOut, predicted: Floats) -> float:
    return held.mean_over_folds(
        lambda rows: concordance(held.y[rows], predicted[rows, 0], held.weights[rows])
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
BRIER = Measure(
    "brier",
    "Brier score",
    "The Brier score is the mean squared error of the predicted chances; lower is better.",
    _brier,
)
SURVIVAL_BRIER = replace(
    BRIER,
    meaning="The Brier score is the mean squared error of the predicted risk of an event by the "
    "median time of the events; lower is better. With late entry there is none.",
    compute=_survival_brier,
)
ACCURACY = Measure(
    "accuracy",
    "Accuracy",
    "Accuracy is how often the likeliest class is the right one.",
    _accuracy,
    in_words="it names the right class {} of the time",
    by_guessing=None,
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
    Binomial.name: (BRIER, LOG_LOSS, AUC),
    Multinomial.name: (BRIER, LOG_LOSS, ACCURACY),
    Poisson.name: (DEVIANCE, DEVIANCE_EXPLAINED),
    Cox.name: (SURVIVAL_BRIER, C_INDEX),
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
