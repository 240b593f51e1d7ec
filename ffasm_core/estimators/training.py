"""What a selector is fitted to: curves and a response, with all else that ``fit`` is told."""

import warnings
from collections.abc import Mapping, Sized
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils import _safe_indexing

from ..arrays import Floats, Ints, Mask
from ..checks import DataWarning, Diagnosis, listing
from ..curves.container import Curves
from ..curves.labels import factorize, printed, sorted_positions
from ..curves.order import as_order, times_of_labels
from ..curves.panel import as_numbers
from ..families import Family, Response
from ..families.survival_data import with_strata
from ..scores.fpca import Scores
from .inputs import encode_aligned

_FAR_FROM_ONE = 2.0  # As a ratio, for the mean of weights that are not whole numbers.
_LEAST_TOTAL = 10.0  # Small weights that add up to less are shares, and not numbers of subjects.


class WeightsWarning(Diagnosis, DataWarning):
    """The weights of ``n_subjects`` add up to a ``total`` that is far from their number."""

    n_subjects: int
    total: float
    were_rescaled: bool


class Categories(NamedTuple):
    """Each subject's position among the sorted ``names``."""

    codes: Ints
    names: tuple[str, ...]


@dataclass(frozen=True)
class Training:
    """The n subjects that take part in a fit, which are all but those of weight 0.

    is_used : for each subject that the user gave, whether it is one of them.
    sample_weight, offset, groups, times : (n,) or None, as in ``Regression``.
    group_names, stratum_names : by their codes. Those of the strata are a column of the response.
    """

    curves: Curves
    response: Response
    is_used: Mask
    sample_weight: Floats | None = None
    offset: Floats | None = None
    groups: Ints | None = None
    times: Floats | None = None
    group_names: tuple[str, ...] = ()
    stratum_names: tuple[str, ...] = ()

    @property
    def laps(self) -> int:
        """A smooth trend in time can bridge only a stretch that is short beside its own bends."""
        return max((size.dof for size in self.curves.adjustments.values() if size), default=1)

    def take(self, rows: Ints, family: Family) -> "Training":
        """Some of the subjects, whose response is checked anew. Classes stay as their codes."""
        curves, groups, group_names = self.curves[rows], None, ()
        if self.groups is not None:
            present, groups = np.unique(self.groups[rows], return_inverse=True)
            group_names = tuple(self.group_names[code] for code in present)
        return Training(
            curves,
            family.from_codes(self.response.values[rows], curves.subjects),
            np.ones(len(rows), dtype=bool),
            None if self.sample_weight is None else self.sample_weight[rows],
            None if self.offset is None else self.offset[rows],
            groups,
            None if self.times is None else self.times[rows],
            group_names,
            self.stratum_names,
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

    def categories(self, labels: ArrayLike, what: str) -> Categories:
        """They are coded in the order of their names, so that the rows' order cannot matter."""
        # As plain objects, categories that no subject has get no code.
        column = pd.Series(self.align(labels, what)).astype(object)
        _refuse(
            column.isna().to_numpy(),
            self.curves,
            f"{what} is missing for subject {{}}; give a subject that stands alone its own group",
        )
        codes, names = factorize(column)
        order = sorted_positions(names)
        return Categories(np.argsort(order)[codes], tuple(printed(names[k]) for k in order))

    def times(self, order: ArrayLike | None) -> Floats | None:
        """The subjects of lagged series are labelled by their times, and need no ``order``."""
        if order is None:
            return times_of_labels(self.curves.subjects) if self.curves.is_lagged else None
        times = as_order(pd.Series(self.align(order, "order")))
        _refuse(~np.isfinite(times), self.curves, "order is missing or infinite for subject {}")
        if np.ptp(times) == 0:
            raise ValueError("order gives all subjects the same time, and so orders nothing")
        return times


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
    order: ArrayLike | None = None,
    strata: ArrayLike | None = None,
) -> Training:
    """Check all that ``fit`` is given, and put it in the order of the subjects."""
    if y is None:
        raise ValueError("fit needs the response y")
    used = used_subjects(curves, sample_weight)
    response = encode_aligned(used.curves, used.align(y), family)
    weights, offsets = _as_copies(used.weights), used.offset(offset)
    if response.trials is not None:
        weights = response.trials if weights is None else weights * response.trials
    if offsets is not None:
        family.check_offset(response.values, offsets)
    training = Training(
        used.curves, response, used.is_used, weights, offsets, times=used.times(order)
    )
    if groups is not None:
        training = _in_groups(training, used.categories(groups, "groups"))
    if strata is not None:
        training = _in_strata(training, used.categories(strata, "strata"), family)
    return training


def _in_groups(training: Training, groups: Categories) -> Training:
    if len(groups.names) < 2:
        raise ValueError("groups puts all subjects in one group; there must be at least two")
    return replace(training, groups=groups.codes, group_names=groups.names)


def _in_strata(training: Training, strata: Categories, family: Family) -> Training:
    if not family.is_survival:
        raise ValueError(
            "strata have a baseline hazard each, and so need family='cox'. For another response, "
            "give them as `groups`, or as a scalar covariate in `keep`"
        )
    values = with_strata(training.response.values, strata.codes)
    response = family.from_codes(values, training.curves.subjects)
    return replace(training, response=response, stratum_names=strata.names)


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
