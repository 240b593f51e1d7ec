"""Two classes, coded 0 and 1, or a share of successes: b(z) = ln(1 + eᶻ)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit
from sklearn.metrics import accuracy_score

from ..arrays import Floats, Ints
from ..checks import listing
from .base import SATURATED, Family, Response, encode_classes, require_informative
from .trials import COLUMNS, are_shares, has_columns, successes_and_trials


class Binomial(Family):
    name = "binomial"
    has_classes = True
    takes_columns = True

    def mean(self, z: Floats) -> Floats:
        return expit(z)

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean)

    def deviance(self, y: Floats, z: Floats) -> Floats:
        # Written out, as np.logaddexp is far slower.
        return 2 * (np.maximum(z, 0) - y * z + np.log1p(np.exp(-np.abs(z))))

    def is_suggested_by(self, y: pd.Series) -> bool:
        return not pd.api.types.is_numeric_dtype(y) or y.nunique() == 2

    def encode(self, y: ArrayLike, subjects: Sequence[object]) -> Response:
        if has_columns(y):
            successes, trials = successes_and_trials(y, subjects)
            return replace(self._of_shares(successes / trials), trials=trials)
        require_informative(np.asarray(y), subjects)
        if len(classes := np.unique(np.asarray(y))) > 2:
            raise ValueError(
                f"a binomial response needs two classes, but y has {listing(classes)}. Use "
                f"family='multinomial' for more, and for shares a DataFrame of {COLUMNS}"
            )
        return encode_classes(y, subjects)

    def from_codes(self, values: Floats, subjects: Sequence[object]) -> Response:
        return self._of_shares(values) if are_shares(values) else self.encode(values, subjects)

    def _of_shares(self, shares: Floats) -> Response:
        if shares.max() == 0 or shares.min() == 1:
            raise ValueError("all trials have the same result, so there is nothing to explain")
        return Response(shares, np.arange(2))

    def strata(self, y: Floats) -> Ints | None:
        return None if are_shares(y) else super().strata(y)

    def needed_rows(self, response: Response) -> dict[str, Ints]:
        return {} if are_shares(response.values) else super().needed_rows(response)

    def predict(self, z: Floats, classes: np.ndarray | None) -> np.ndarray:
        codes = (self.mean(z) > 0.5).astype(int)
        return codes if classes is None else classes[codes]

    def score(self, y: ArrayLike, predictions: ArrayLike, weights: ArrayLike | None) -> float:
        if not has_columns(y):
            return float(accuracy_score(y, predictions, sample_weight=weights))
        successes, trials = successes_and_trials(y, range(np.shape(y)[0]))
        right = np.where(np.equal(predictions, 1), successes, trials - successes)
        copies = trials if weights is None else trials * np.asarray(weights, dtype=float)
        return float(np.average(right / trials, weights=copies))

    def separates(self, y: Floats, z: Floats) -> bool:
        return bool(z[y > 0].min() > z[y < 1].max())

    def unbounded_directions(self, y: Floats) -> Floats:
        return np.trunc(2 * y - 1)

    def saturation_deviance(self, y: Floats, weights: Floats | None = None) -> float:
        half_a_subject = 0.5 / len(y)
        share = float(np.average(y, weights=weights))
        if share in (0, 1):  # A training part may hold one class only.
            share = abs(share - half_a_subject)
        null_z = np.full(len(y), np.log(share / (1 - share)))
        return SATURATED * 2 * self.loss(y, null_z, weights)
