"""Several classes, coded from 0. z has a column for each, whose softmax is their chances."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg import helmert
from scipy.special import softmax
from sklearn.metrics import accuracy_score

from ..arrays import Floats
from ..checks import listing
from .base import SATURATED, Family, Response, encode_classes, weighted

MOST_CLASSES = 20


def count_classes(y: Floats) -> int:
    return int(y.max()) + 1


def class_contrasts(n_classes: int) -> Floats:
    """(K, K − 1), which takes free predictors to the classes' z, whose sum is 0.

    If those predictors have the variance 1, so have the log odds of any class against another.
    """
    return helmert(n_classes).T / np.sqrt(2)


class Multinomial(Family):
    name = "multinomial"
    has_classes = True
    has_predictor_per_class = True
    widest_range = 200.0  # One class may be separated from the others, and yet much loss be left.

    def mean(self, z: Floats) -> Floats:
        return softmax(z, axis=-1)

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean)

    def deviance(self, y: Floats, z: Floats) -> Floats:
        z = z - z.max(axis=-1, keepdims=True)
        return 2 * (np.log(np.exp(z).sum(axis=-1)) - z[..., np.arange(len(y)), y.astype(np.intp)])

    def residuals(self, y: Floats, z: Floats, weights: Floats | None = None) -> Floats:
        left = (y[:, None] == np.arange(z.shape[-1])) - self.mean(z)
        return left if weights is None else left * weights[:, None]

    def information(
        self, y: Floats, z: Floats, columns: Floats, weights: Floats | None = None
    ) -> Floats:
        """In the coefficients of each column in turn on the K − 1 ``class_contrasts``."""
        chances, contrasts = self.mean(z), class_contrasts(z.shape[1])
        means, (q, m) = chances @ contrasts, (columns.shape[1], contrasts.shape[1])
        hessian = np.empty((q, m, q, m))
        for d, e in combinations_with_replacement(range(m), 2):
            covariance = chances @ (contrasts[:, d] * contrasts[:, e]) - means[:, d] * means[:, e]
            hessian[:, d, :, e] = hessian[:, e, :, d] = (
                columns.T * weighted(covariance, weights) @ columns
            )
        return hessian.reshape(q * m, q * m)

    def saturation_deviance(self, y: Floats, weights: Floats | None = None) -> float:
        count = len(y) if weights is None else weights.sum()
        return float(2 * SATURATED * count * np.log(count_classes(y)))

    def is_suggested_by(self, y: pd.Series) -> bool:
        return not pd.api.types.is_numeric_dtype(y) and y.nunique() > 2

    def encode(self, y: ArrayLike, subjects: Sequence[object]) -> Response:
        if len(labels := pd.unique(np.asarray(y))) > MOST_CLASSES:
            raise ValueError(
                f"y has {len(labels):,} classes ({listing(labels, 3)}), and a fit takes at most "
                f"{MOST_CLASSES}; join some, or take another family if these are amounts"
            )
        return encode_classes(y, subjects)

    def from_codes(self, values: Floats, subjects: Sequence[object]) -> Response:
        if len(np.unique(values)) <= values.max():
            raise ValueError("a class has no member among these subjects")
        return self.encode(values, subjects)

    def predict(self, z: Floats, classes: np.ndarray | None) -> np.ndarray:
        return z.argmax(axis=1) if classes is None else classes[z.argmax(axis=1)]

    def probabilities(self, z: Floats) -> Floats:
        return self.mean(z)

    def score(self, y: ArrayLike, predictions: ArrayLike, weights: ArrayLike | None) -> float:
        return float(accuracy_score(y, predictions, sample_weight=weights))

    def separates(self, y: Floats, z: Floats) -> bool:
        return bool((z.argmax(axis=1) == y).all())
