"""What a selector is fitted to: curves and a response, with any weights, offset and groups."""

import warnings
from collections.abc import Mapping, Sized
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils import _safe_indexing

from ..arrays import Floats, Ints, Mask
from ..checks import DataWarning, Diagnosis, listing
from ..curves.container import Curves
from ..curves.labels import factorize, sorted_positions
from ..curves.panel import as_numbers
from ..families import Family, Response
from ..scores.fpca import Scores
from .inputs import encode_aligned

_FAR_FROM_ONE = 2.0  # As a ratio, for the mean of weights that are not whole numbers.
_LEAST_TOTAL = 10.0  # Small weights that add up to less are shares, and not numbers of subjects.


class WeightsWarning(Diagnosis, DataWarning):
    """The weights of ``n_subjects`` add up to a ``total`` that is far from their number."""

    n_subjects: int
    total: float
    were_rescaled: bool


@dataclass(frozen=True)
class Training:
    """The n subjects that take part in a fit, which are all but those of weight 0.

    is_used : for each subject that the user gave, whether it is one of them.
    sample_weight, offset, groups : (n,) or None, as in ``Regression``.
    """

    curves: Curves
    response: Response
    is_used: Mask
    sample_weight: Floats | None = None
    offset: Floats | None = None
    groups: Ints | None = None

    def take(self, rows: Ints, family: Family) -> "Training":
        """Some of the subjects, whose response is checked anew. Classes stay as their codes."""
        curves = self.curves[rows]
        return Training(
            curves,
            family.encode(self.response.values[rows], curves.subjects),
            np.ones(len(rows), dtype=bool),
            None if self.sample_weight is None else self.sample_weight[rows],
            None if self.offset is None else self.offset[rows],
            None if self.groups is None else np.unique(self.groups[rows], return_inverse=True)[1],
        )

    def has_weights_of(self, scores: Scores) -> bool:
        """Whether scores of the subjects that the user gave were computed with these weights."""
        ours, theirs = self.sample_weight, scores.sample_weight
        if ours is None or theirs is None:
            return ours is theirs and bool(self.is_used.all())
        return bool(self.is_used.all()) and np.array_equal(ours, theirs)


@dataclass(frozen=True)
class UsedSubjects:
    """The ``given`` subjects, and the positive ``weights`` of those for which ``is_used`` holds."""

    given: Curves
    is_used: Mask
    weights: Floats | None = None

    @cached_property
    def curves(self) -> Curves:
        return self.given if self.is_used.all() else self.given[self.is_used]

    def align(self, column: ArrayLike, what: str = "y") -> ArrayLike:
        """The used subjects' part of a column. One with labels need not have the others."""
        subjects, table = self.given.subject_index, what == "y"
        if self.curves is self.given:
            return subjects.align(column, what, table)
        has_labels = isinstance(column, pd.Series | pd.DataFrame) and self.given.has_subjects
        if (has_labels or isinstance(column, Mapping)) and len(cast(Sized, column)) < len(
            self.given
        ):
            return self.curves.subject_index.align(column, what, table)
        return _safe_indexing(subjects.align(column, what, table), np.flatnonzero(self.is_used))

    def offset(self, offset: ArrayLike | None) -> Floats | None:
        """The used subjects' offsets (n,). A single number is that of all."""
        if offset is None:
            return None
        is_one_number = np.ndim(offset) == 0 and not isinstance(offset, Mapping)
        column = (
            np.full(len(self.curves), offset) if is_one_number else self.align(offset, "offset")
        )
        values = np.array(as_numbers(column, "offset"))
        _refuse(
            ~np.isfinite(values),
            self.curves,
            "offset is missing or infinite for subject {}; the logarithm of an exposure of 0 has "
            "no place in the model, so correct it or leave the subject out",
        )
        return values

    def groups(self, groups: ArrayLike | None) -> Ints | None:
        """Codes from 0 in the order of the groups' names, so that the rows' order cannot matter."""
        if groups is None:
            return None
        # As plain objects, categories that no subject has get no code.
        column = pd.Series(self.align(groups, "groups")).astype(object)
        _refuse(
            column.isna().to_numpy(),
            self.curves,
            "groups is missing for subject {}; give a subject that stands alone its own group",
        )
        codes, names = factorize(column)
        if len(names) < 2:
            raise ValueError("groups puts all subjects in one group; there must be at least two")
        return np.argsort(sorted_positions(names))[codes]


def used_subjects(curves: Curves, sample_weight: ArrayLike | None) -> UsedSubjects:
    """Check the weights, and set the subjects of weight 0 aside. Weights of 1 are no weights."""
    if sample_weight is None:
        return UsedSubjects(curves, np.ones(len(curves), dtype=bool))
    what = "sample_weight"
    weights = as_numbers(curves.subject_index.align(sample_weight, what), what)
    _refuse(
        ~np.isfinite(weights),
        curves,
        "sample_weight is missing or infinite for subject {}; a weight of 0 leaves a subject out",
    )
    _refuse(
        weights < 0,
        curves,
        "sample_weight is negative for subject {}; a weight is a number of copies of the subject",
    )
    is_used = weights > 0
    if not is_used.any():
        raise ValueError("sample_weight is zero for all subjects, so none is left")
    return UsedSubjects(
        curves, is_used, None if (weights[is_used] == 1).all() else weights[is_used]
    )


def gather_training(
    curves: Curves,
    y: ArrayLike | None,
    family: Family,
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    groups: ArrayLike | None = None,
) -> Training:
    """Check all that ``fit`` is given, and put it in the order of the subjects."""
    if y is None:
        raise ValueError("fit needs the response y")
    used = used_subjects(curves, sample_weight)
    return Training(
        used.curves,
        encode_aligned(used.curves, used.align(y), family),
        used.is_used,
        _as_copies(used.weights),
        used.offset(offset),
        used.groups(groups),
    )


def _as_copies(weights: Floats | None) -> Floats | None:
    """Warn of weights that look like a survey's, and scale up those that can only be shares."""
    if weights is None or (weights == np.round(weights)).all():
        return weights
    mean, total = weights.mean(), weights.sum()
    if 1 / _FAR_FROM_ONE <= mean <= _FAR_FROM_ONE:
        return weights
    are_shares = mean < 1 and total < _LEAST_TOTAL
    outcome = (
        "That is too few, so they were scaled to a mean of 1"
        if are_shares
        else "That misstates how much is known, unless they are counts; if not, divide them by "
        "their mean"
    )
    text = (
        f"sample_weight counts copies of subjects, and these weights make {len(weights)} subjects "
        f"count as {total:.6g}. {outcome}"
    )
    warning = WeightsWarning(text, n_subjects=len(weights), total=total, were_rescaled=are_shares)
    warnings.warn(warning, stacklevel=4)
    return weights / mean if are_shares else weights


def _refuse(is_bad: Mask, curves: Curves, message: str) -> None:
    """Raise the message if any subject is marked, with their names in place of its {}."""
    if is_bad.any():
        names = listing(curves.subjects[i] for i in np.flatnonzero(is_bad))
        raise ValueError(message.format(names))
