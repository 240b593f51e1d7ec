"""What a kind of response must know about itself."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.metrics import r2_score

from ..arrays import Floats, Ints
from ..checks import listing
from ..curves.panel import as_numbers
from .words import OF_CLASSES, Words

SATURATED = 0.01  # Of the null deviance.
LEAST_VARIANCE = 1e-12


@dataclass(frozen=True)
class Response:
    """y as numbers: (n,), or in columns for survival. Classes are positions in ``classes``.

    trials : (n,), if the values are shares of successes, each of which counts for so many subjects.
    """

    values: Floats
    classes: np.ndarray | None = None
    trials: Floats | None = None


class Family(ABC):
    """A distribution of y, given by the b of its loss −y·z + b(z) at the linear predictor z.

    The defaults suit a numeric response. ``weights`` are positive, and None is 1 for all.

    has_classes : the estimators are classifiers, and every split is stratified.
    has_predictor_per_class : z has a column for each class, and each effect is one for each.
    is_survival : y is a time and an event, and the estimators predict survival curves.
    takes_columns : y may have several columns, which ``encode`` checks.
    is_least_squares : z is in the units of y, and the solvers skip their Newton steps.
    couples_subjects : the loss is no sum over subjects, so the family overrides ``loss`` and the
        four methods after it.
    widest_range : a fit whose z spans more than this is running to infinity.
    """

    name: ClassVar[str]
    has_classes: ClassVar[bool] = False
    has_predictor_per_class: ClassVar[bool] = False
    is_survival: ClassVar[bool] = False
    takes_columns: ClassVar[bool] = False
    has_intercept: ClassVar[bool] = True
    is_least_squares: ClassVar[bool] = False
    couples_subjects: ClassVar[bool] = False
    widest_range: ClassVar[float] = np.inf

    @property
    def is_numeric(self) -> bool:
        """Whether y is an amount, so that its size counts and one wild value can spoil a fit."""
        return not (self.has_classes or self.is_survival)

    @property
    def words(self) -> Words:
        return OF_CLASSES if self.has_classes else Words()

    @abstractmethod
    def mean(self, z: Floats) -> Floats:
        """b′(z)."""

    @abstractmethod
    def variance(self, mean: Floats) -> Floats:
        """b″(z), as a function of the mean."""

    @abstractmethod
    def deviance(self, y: Floats, z: Floats) -> Floats:
        """Twice each subject's loss, less that of a perfect fit."""

    def loss(self, y: Floats, z: Floats, weights: Floats | None = None) -> float:
        """The weighted total, up to a constant."""
        return float(weighted(self.deviance(y, z), weights).sum()) / 2

    def residuals(self, y: Floats, z: Floats, weights: Floats | None = None) -> Floats:
        """(n,), minus the gradient of ``loss`` in z."""
        return weighted(y - self.mean(z), weights)

    def information(
        self, y: Floats, z: Floats, columns: Floats, weights: Floats | None = None
    ) -> Floats:
        """(m, m), the Hessian of ``loss`` in the coefficients of ``columns`` (n, m)."""
        variance = np.maximum(self.variance(self.mean(z)), LEAST_VARIANCE)
        return columns.T * weighted(variance, weights) @ columns

    def held_out_deviance(
        self, y: Floats, z: Floats, weights: Floats | None, n_held: int
    ) -> tuple[Floats, Floats]:
        """For each fit (row of z): the weighted total of the first ``n_held`` subjects, and each
        one's own value, whose spread gives the standard error.

        The training subjects follow them only if the family ``couples_subjects``.
        """
        deviance = self.deviance(y, z)
        return weighted(deviance, weights).sum(axis=1), deviance

    def unexplained_share(
        self, y: Floats, z: Floats, null_z: Floats, weights: Floats | None = None
    ) -> float:
        """1 − R², or its like: the deviance at z as a share of that at ``null_z``."""
        left = np.average(self.deviance(y, z), weights=weights)
        return float(left / np.average(self.deviance(y, null_z), weights=weights))

    def strata(self, y: Floats) -> Ints | None:
        """The codes by which splits are stratified, if they are."""
        return y.astype(np.intp) if self.has_classes else None

    def needed_rows(self, response: Response) -> dict[str, Ints]:
        """The sets of rows that every fit needs some of, under words that say how many they are."""
        needed = {}
        for code, label in enumerate([] if response.classes is None else response.classes):
            members = np.flatnonzero(response.values == code)
            needed[f"class {listing([label])} has {len(members)} members"] = members
        return needed

    def is_suggested_by(self, y: pd.Series) -> bool:
        """Whether ``ffasm fit`` should take this family when the user names none."""
        return False

    def encode(self, y: ArrayLike, subjects: Sequence[object]) -> Response:
        """Check y, which is in the order of ``subjects``, and turn it into numbers."""
        values = np.array(as_numbers(y, "y"))
        require_informative(values, subjects)
        return Response(values)

    def from_codes(self, values: Floats, subjects: Sequence[object]) -> Response:
        """As ``encode``, for some rows of the values that it gave."""
        return self.encode(values, subjects)

    def predict(self, z: Floats, classes: np.ndarray | None) -> np.ndarray:
        """What an estimator's ``predict`` gives."""
        return self.mean(z)

    def probabilities(self, z: Floats) -> Floats:
        """(n, classes), for a family that has classes."""
        second = self.mean(z)
        return np.column_stack([1 - second, second])

    def check_offset(self, y: Floats, offset: Floats) -> None:
        """Refuse, or warn of, an offset that cannot be what the user meant."""
        if self.has_predictor_per_class:
            raise ValueError("an offset would add the same to every class, so leave it out")

    def score(self, y: ArrayLike, predictions: ArrayLike, weights: ArrayLike | None) -> float:
        """What an estimator's ``score`` gives. Higher is better."""
        return float(r2_score(y, predictions, sample_weight=weights))

    def separates(self, y: Floats, z: Floats) -> bool:
        """Whether any multiple of z would fit better still, so that no estimate exists."""
        return False

    def unbounded_directions(self, y: Floats) -> Floats:
        """For each subject, 1 or −1 if its loss falls for ever as z rises or falls; else 0."""
        return np.zeros(len(y))

    def contrasts(self, y: Floats, columns: Floats) -> tuple[Floats, Floats]:
        """The m combinations (m, k) of the rows of ``columns`` (n, k) that the loss depends on,
        and the unbounded direction (m,) of each. By default they are the subjects themselves.
        """
        return columns, self.unbounded_directions(y)

    def saturation_deviance(self, y: Floats, weights: Floats | None = None) -> float:
        """Twice the loss below which coefficients are running to infinity."""
        return -np.inf


def weighted(values: Floats, weights: Floats | None) -> Floats:
    return values if weights is None else values * weights


def encode_classes(y: ArrayLike, subjects: Sequence[object]) -> Response:
    labels = np.asarray(y)
    require_informative(labels, subjects)
    classes, codes, counts = np.unique(labels, return_inverse=True, return_counts=True)
    if counts.min() < 2:
        raise ValueError(
            f"class {listing([classes[counts.argmin()]])} has one member; it needs two"
        )
    return Response(codes.astype(float), classes)


def require_informative(values: np.ndarray, subjects: Sequence[object]) -> None:
    """Refuse a response that is incomplete, or the same for all."""
    unusable = ~np.isfinite(values) if values.dtype.kind == "f" else pd.isna(values)
    if unusable.any():
        names = listing(subjects[i] for i in np.flatnonzero(unusable).tolist())
        raise ValueError(f"y is missing or infinite for subject {names}; leave them out of X too")
    if (values == values[0]).all():
        raise ValueError("y is constant, so there is nothing to explain")
