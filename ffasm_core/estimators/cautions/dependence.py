"""Subjects whose errors are alike, where the fit was told of no order and no such groups.

Curves that drift as y does can take up all of the drift, and leave residuals that look independent.
So where y itself is dependent and the residuals are not, a model that can allow for it is fitted
again, to see whether what it selected still stands.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri
from scipy.stats import rankdata

from ...arrays import Floats, Ints, leading_column
from ...checks import DataWarning, Diagnosis, listing
from ...curves.order import times_of_labels
from ...families import Family
from ...penalized.glm import null_predictor
from ..predictor import Predictor
from ..threads import collect_warnings
from ..training import Training
from .truncation import Refit

_LEVEL, _LEVEL_OF_A_HINT = 2e-4, 0.02
_LEAST_CORRELATION = 0.1
_LEAST_SUBJECTS = 15


class DependenceWarning(Diagnosis, DataWarning):
    """Errors are alike ``along`` the rows or the subjects' labels, or within a ``scalar``.

    ``problem`` is the text without its advice.
    """

    along: Literal["rows", "labels"] | None
    scalar: str | None
    problem: str


class _Test(NamedTuple):
    correlation: float
    p_value: float

    def rejects(self, level: float) -> bool:
        return self.p_value < level and self.correlation > _LEAST_CORRELATION


@dataclass(frozen=True)
class _Suspect:
    """A way in which subjects may be dependent, and the training data with it ``declared``."""

    along: Literal["rows", "labels"] | None
    scalar: str | None
    test: Callable[[Floats], _Test]
    declared: Training | None

    def warning(self, finding: str) -> DependenceWarning:
        if self.scalar is None:
            who = f"subjects that are neighbours by their {self.along}"
            advice = "give fit their places in time as order=, or their clusters as groups="
        else:
            who = f"subjects with the same {self.scalar!r}"
            advice = "give it to fit as groups=, or name it in keep"
        problem = (
            f"{who} are alike, {finding}. The fit takes subjects as independent, and may be sure "
            "of links that are not there"
        )
        text = f"{problem}; {advice}"
        return DependenceWarning(text, along=self.along, scalar=self.scalar, problem=problem)


def undeclared_dependence(
    model: Predictor, training: Training, family: Family, fitted: Floats, refit: Refit
) -> DependenceWarning | None:
    if training.times is not None or len(fitted) < _LEAST_SUBJECTS:
        return None
    y, offset = training.response.values, training.offset
    groups = np.zeros(len(y), np.intp) if training.groups is None else training.groups
    z = fitted if offset is None else fitted + offset
    null_z = null_predictor(y, family, offset, training.sample_weight)
    of_y, left = (
        _normal_scores(leading_column(family.residuals(y, each)), groups) for each in (null_z, z)
    )
    if not of_y.any():  # y belongs to the groups.
        return None

    suspects = [*_categories(model, training), *_sequences(training, family, groups)]
    for suspect in suspects:
        if (test := suspect.test(left)).rejects(_LEVEL):
            return suspect.warning(f"and their errors have a correlation of {test.correlation:.2f}")
    likeliest = min(suspects, key=lambda suspect: suspect.test(of_y).p_value, default=None)
    if likeliest is None or not likeliest.test(of_y).rejects(_LEVEL_OF_A_HINT):
        return None
    if lost := _lost_once_declared(model, likeliest.declared, refit):
        return likeliest.warning(
            f"and with that allowed for, {listing(lost)} would not be selected"
        )
    return None


def _lost_once_declared(model: Predictor, declared: Training | None, refit: Refit) -> list[str]:
    if declared is None or not (hasattr(model, "drift_variance_") and len(model.selected_)):
        return []
    with collect_warnings():  # The fit has said all that there is to say about these data.
        try:
            other = refit(declared, {})
        except ValueError:
            return []
    found = "group_variance_" if declared.times is None else "drift_variance_"
    if not getattr(other, found):
        return []
    return [model.basis_.names[g] for g in np.setdiff1d(model.selected_, other.selected_)]


def _normal_scores(residuals: Floats, groups: Ints) -> Floats:
    """Of their ranks, less each group's mean."""
    scores = ndtri((rankdata(residuals) - 0.5) / len(residuals))
    left = scores - (np.bincount(groups, scores) / np.bincount(groups))[groups]
    return left.round(12)


def _categories(model: Predictor, training: Training) -> Iterator[_Suspect]:
    """The scalar covariates with levels that are not in the model."""
    in_model = np.array(model.scalars_.names)[model._scalars_in_model()]
    for name, codes in model.scalars_.category_codes(training.curves).items():
        if name not in in_model and 1 <= codes.max() < len(codes) / 2:
            declared = replace(training, groups=codes) if training.groups is None else None
            yield _Suspect(None, name, partial(_within_levels, codes=codes), declared)


def _sequences(training: Training, family: Family, groups: Ints) -> Iterator[_Suspect]:
    """The orders in which subjects may follow each other, group by group.

    One in which they were sorted by y says nothing. Only a number may simply have grown in time.
    """

    def suspect(along: Literal["rows", "labels"], times: Floats) -> _Suspect:
        test = partial(_serial, rows=np.lexsort([times, groups]), groups=groups)
        return _Suspect(along, None, test, replace(training, times=times))

    curves, y = training.curves, training.response.values
    times = times_of_labels(curves.subjects) if curves.has_subjects else None
    if times is not None and (family.is_numeric or not _is_sorted(y[np.argsort(times)], family)):
        yield suspect("labels", times)
    if not _is_sorted(y, family):
        yield suspect("rows", np.arange(len(y), dtype=float))


def _is_sorted(y: Floats, family: Family) -> bool:
    """Also if it is two sorted runs, as when a test set follows a training set."""
    steps = np.diff(y.reshape(len(y), -1)[:, :2], axis=0)
    if family.strata(y) is not None and family.has_classes:
        return int(np.count_nonzero(steps)) < 2 * len(np.unique(y))
    return bool((np.minimum((steps > 0).sum(axis=0), (steps < 0).sum(axis=0)) <= 1).any())


def _serial(scores: Floats, rows: Ints, groups: Ints) -> _Test:
    """Whether each goes with the one before it in its group."""
    products = (scores[rows[1:]] * scores[rows[:-1]])[np.diff(groups[rows]) == 0]
    if not products.any():
        return _Test(0.0, 1.0)
    correlation = products.mean() / np.mean(scores**2)
    return _Test(correlation, float(ndtr(-correlation * np.sqrt(len(products)))))


def _within_levels(scores: Floats, codes: Ints) -> _Test:
    """Van der Waerden's test, with the correlation of two subjects of one level."""
    if not scores.any():
        return _Test(0.0, 1.0)
    sizes, sums = np.bincount(codes), np.bincount(codes, scores)
    variance = scores @ scores / (len(scores) - 1)
    correlation = (sums @ sums - scores @ scores) / (sizes @ (sizes - 1)) / variance
    return _Test(correlation, float(chdtrc(len(sizes) - 1, np.sum(sums**2 / sizes) / variance)))
