"""What a study does differently for each kind of response: hold, split, draw and score it."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit

from ffasm_core.arrays import Floats
from ffasm_core.families import Binomial, Cox, Gaussian, Poisson, has_classes, make_family

from .outcomes import score_classes, score_counts, score_numbers, score_survival
from .survival import as_records, draw_survival

SIMULATED_FAMILIES = (Gaussian.name, Binomial.name, Cox.name)


@dataclass(frozen=True)
class Variation:
    """How simulated responses vary. Each kind takes what it needs.

    signal_sd : of the linear predictor, in the population.
    noise_sd, noise_df : of additive noise, which is Student's if it has degrees of freedom.
    censoring : the expected share of survival times that are censored.
    """

    signal_sd: float
    noise_sd: float
    noise_df: float | None
    censoring: float


class ResponseKind:
    """The defaults suit a number of any family, also one that only a user's methods know.

    columns : the fields of y, if it is held as records.
    is_linear : y is the linear predictor plus noise, as exact R² and prediction intervals assume.
    """

    columns: ClassVar[tuple[str, ...]] = ()
    is_linear: ClassVar[bool] = False

    def standard_form(self, y: np.ndarray) -> np.ndarray:
        """A scenario's y as methods and metrics get it."""
        return y

    def strata(self, y: np.ndarray) -> np.ndarray | None:
        """What every split has about the same shares of, if anything."""
        return None

    def draw(self, rng: np.random.Generator, z: Floats, variation: Variation) -> np.ndarray:
        sd, df = variation.noise_sd, variation.noise_df
        if df is None:
            return z + sd * rng.standard_normal(len(z))
        return z + sd * np.sqrt((df - 2) / df) * rng.standard_t(df, len(z))

    def predict(self, model: Any, X: object) -> Floats:
        """What ``score`` needs of a fitted estimator: the expected response."""
        if hasattr(model, "predict_proba"):
            return model.predict_proba(X)[:, 1]
        return model.predict(X)

    def score(self, y: np.ndarray, predictions: Floats) -> dict[str, float]:
        return score_numbers(y.astype(float), predictions)


class Linear(ResponseKind):
    is_linear = True


class Counts(ResponseKind):
    def score(self, y: np.ndarray, predictions: Floats) -> dict[str, float]:
        return super().score(y, predictions) | score_counts(y.astype(float), predictions)


class Classes(ResponseKind):
    def strata(self, y: np.ndarray) -> np.ndarray:
        return y

    def draw(self, rng: np.random.Generator, z: Floats, variation: Variation) -> np.ndarray:
        return (rng.random(len(z)) < expit(z)).astype(float)

    def score(self, y: np.ndarray, predictions: Floats) -> dict[str, float]:
        return super().score(y, predictions) | score_classes(y.astype(float), predictions)


class Survival(ResponseKind):
    columns = ("time", "event")

    def standard_form(self, y: np.ndarray) -> np.ndarray:
        return as_records(y)

    def strata(self, y: np.ndarray) -> np.ndarray:
        return y["event"]

    def draw(self, rng: np.random.Generator, z: Floats, variation: Variation) -> np.ndarray:
        return draw_survival(rng, z, variation.signal_sd, variation.censoring)

    def predict(self, model: Any, X: object) -> Floats:
        """The log hazard, which scikit-survival's Cox models give by ``predict``."""
        return model.linear_predictor(X) if hasattr(model, "linear_predictor") else model.predict(X)

    def score(self, y: np.ndarray, predictions: Floats) -> dict[str, float]:
        return score_survival(y, predictions)


_KINDS = {Gaussian.name: Linear(), Poisson.name: Counts(), Cox.name: Survival()}


def response_kind(family: str) -> ResponseKind:
    has_two_classes = has_classes(family) and not make_family(family).has_predictor_per_class
    return _KINDS.get(family, Classes() if has_two_classes else ResponseKind())


def require_one_predictor(family: str, method: str) -> None:
    if make_family(family).has_predictor_per_class:
        raise ValueError(
            f"a study scores one β for each curve, and {method} would give one for each class; "
            "make the response binomial, with one class against the rest"
        )
