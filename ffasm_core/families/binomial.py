"""Two classes, coded 0 and 1: b(z) = ln(1 + eᶻ)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit
from sklearn.metrics import accuracy_score

from ..arrays import Floats
from ..checks import listing
from .base import SATURATED, Family, Response, require_informative


class Binomial(Family):
    name = "binomial"
    has_classes = True

    def mean(self, z: Floats) -> Floats:
        return expit(z)

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean)

    def deviance(self, y: Floats, z: Floats) -> Floats:
        against = (1 - 2 * y) * z  # Written out, as np.logaddexp is far slower.
        return 2 * (np.maximum(against, 0) + np.log1p(np.exp(-np.abs(against))))

    def is_suggested_by(self, y: pd.Series) -> bool:
        return not pd.api.types.is_numeric_dtype(y) or y.nunique() == 2

    def encode(self, y: ArrayLike, subjects: Sequence[object]) -> Response:
        labels = np.asarray(y)
        require_informative(labels, subjects)
        classes, codes, counts = np.unique(labels, return_inverse=True, return_counts=True)
        if len(classes) > 2:
            raise ValueError(
                f"a binomial response needs two classes, but y has {listing(classes)}. To fit each "
                f"against the rest, wrap the estimator in sklearn.multiclass.OneVsRestClassifier"
            )
        if counts.min() < 2:
            rare = listing([classes[counts.argmin()]])
            raise ValueError(f"class {rare} has one member; it needs two")
        return Response(codes.astype(float), classes)

    def predict(self, z: Floats, classes: np.ndarray | None) -> np.ndarray:
        codes = (self.mean(z) > 0.5).astype(int)
        return codes if classes is None else classes[codes]

    def score(self, y: ArrayLike, predictions: ArrayLike, weights: ArrayLike | None) -> float:
        return float(accuracy_score(y, predictions, sample_weight=weights))

    def separates(self, y: Floats, z: Floats) -> bool:
        return bool(z[y == 1].min() > z[y == 0].max())

    def unbounded_directions(self, y: Floats) -> Floats:
        return 2 * y - 1

    def saturation_deviance(self, y: Floats, weights: Floats | None = None) -> float:
        half_a_subject = 0.5 / len(y)
        share = float(np.average(y, weights=weights))
        if y.min() == y.max():  # A training part may hold one class only.
            share = abs(share - half_a_subject)
        null_z = np.full(len(y), np.log(share / (1 - share)))
        return SATURATED * 2 * self.loss(y, null_z, weights)
