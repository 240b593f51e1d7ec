"""Scalar covariates as columns of a regression: one for a number, and indicators for levels."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..arrays import Floats, Ints, Mask, block_starts, block_sums
from ..checks import DataWarning, listing
from ..curves.container import Curves
from ..curves.copies import mean_and_deviation
from ..curves.labels import ABSENT, find, printed
from ..penalized.design import free_span

# Levels that are more than this many, and more than half the subjects, can only be ids or notes.
_FEW_LEVELS = 10


@dataclass(frozen=True)
class Scalars:
    """The S scalar covariates of a fit, and the c columns that they make.

    names, kept : (S,), and whether each is always in the model.
    means, deviations : (c,), of each column over the training subjects.
    levels : for each covariate, those of the training subjects, or none if it is a number. The
        first is the reference, and each other has an indicator column.
    """

    names: tuple[str, ...]
    means: Floats
    deviations: Floats
    kept: Mask
    levels: tuple[tuple[str, ...], ...] = ()

    @cached_property
    def sizes(self) -> Ints:
        """The number of columns of each covariate. A single level has one, of zeros."""
        return np.array([max(len(levels) - 1, 1) for levels in self.levels], dtype=np.intp)

    @property
    def selectable_sizes(self) -> Ints:
        return self.sizes[~self.kept]

    @cached_property
    def _starts(self) -> Ints:
        return block_starts(self.sizes)

    @cached_property
    def kept_columns(self) -> Mask:
        """(c,), whether each column is always in the model."""
        return np.repeat(self.kept, self.sizes)

    @cached_property
    def kept_column_names(self) -> np.ndarray:
        """The covariate of each column that is always in the model."""
        return np.repeat(self.names, self.sizes)[self.kept_columns]

    def split(self, values: Floats) -> list[Floats]:
        """Each covariate's part of (c,) values."""
        return [values[start:stop] for start, stop in pairwise(self._starts)]

    def by_name(self, coef: Floats) -> dict[str, float]:
        """A slope under "name", and each level's distance from the reference under "name=level"."""
        named: dict[str, float] = {}
        for name, levels, part in zip(self.names, self.levels, self.split(coef), strict=True):
            if levels:
                distances = zip(levels, [0.0, *part.tolist()], strict=False)
                named |= {f"{name}={level}": distance for level, distance in distances}
            else:
                named[name] = float(part[0])
        return named

    def effects(self, coef: Floats) -> Floats:
        """(S,), the standard deviation of each covariate's term over the training subjects."""
        # Indicators exclude each other, so the term takes the value of each with its mean's chance.
        mean_terms = block_sums(self.means * coef, self.sizes)
        variances = block_sums(self.means * coef**2, self.sizes) - mean_terms**2
        of_one_column = block_sums(np.abs(coef) * self.deviations, self.sizes)
        return np.where(self.sizes == 1, of_one_column, np.sqrt(np.maximum(variances, 0)))

    def have_new_levels(self, curves: Curves) -> Mask:
        """(S,), whether the new subjects have a level that the training subjects did not."""
        is_new = np.zeros(len(self.names), dtype=bool)
        for j, place in enumerate(find(self.names, curves.scalar_names).tolist()):
            if self.levels[j] and place != ABSENT:
                labels, _ = _distinct_values(curves, place)
                is_new[j] = ABSENT in _find_levels(labels, self.levels[j])
        return is_new

    def centred(self, curves: Curves, needed: Mask | bool = True) -> Floats:
        """The (n, c) columns less the training means, found by name; 0 where not needed."""
        values = np.zeros((len(curves), len(self.means)))
        if not self.names:
            return values
        starts, places = self._starts, find(self.names, curves.scalar_names)
        for j, is_needed in enumerate(np.broadcast_to(needed, len(self.names))):
            if is_needed and places[j] == ABSENT:
                raise ValueError(f"the new data lack the scalar covariate {self.names[j]!r}")
            own = slice(starts[j], starts[j + 1])
            if is_needed:
                values[:, own] = _columns(curves, places[j], self.levels[j]) - self.means[own]
            elif self.levels[j] and places[j] != ABSENT:
                _level_codes(curves, places[j], self.levels[j], is_needed=False)
        return values


# Most fits have none, and a study makes so many small fits that the steps below would show.
_NO_SCALARS = Scalars((), np.empty(0), np.empty(0), np.empty(0, dtype=bool))


def fit_scalars(
    curves: Curves, keep: Sequence[str] | str | None, sample_weight: Floats | None = None
) -> Scalars:
    names = curves.scalar_names
    if not names and keep is None:
        return _NO_SCALARS
    levels = tuple(_levels_present(curves, j) for j in range(len(names)))
    blocks = [_columns(curves, j, levels[j]) for j in range(len(names))]
    columns = np.hstack([np.empty((len(curves), 0)), *blocks])
    means, deviations = mean_and_deviation(columns, sample_weight)
    means = np.where(np.ptp(columns, axis=0) == 0, columns[0], means)
    scalars = Scalars(names, means, deviations, _kept(names, keep), levels)
    if scalars.kept.any():
        _require_independent(scalars, columns - means)
    if constant := [name for name, block in zip(names, blocks, strict=True) if not np.ptp(block)]:
        message = f"scalar {listing(constant)} is constant, and cannot be selected"
        warnings.warn(message, DataWarning, stacklevel=2)
    return scalars


def _kept(names: tuple[str, ...], keep: object) -> Mask:
    if keep is None:
        return np.zeros(len(names), dtype=bool)
    wanted = list(keep) if isinstance(keep, Iterable) and not isinstance(keep, str) else [keep]
    places = find(wanted, names)
    if unknown := [name for name, place in zip(wanted, places, strict=True) if place == ABSENT]:
        known = f"there are {listing(names)}" if names else "X has none; see Curves(scalars=…)"
        raise ValueError(f"keep names {listing(unknown)}, which is no scalar covariate ({known})")
    return np.isin(np.arange(len(names)), places)


def _require_independent(scalars: Scalars, centred: Floats) -> None:
    kept = scalars.kept_columns
    _, span_to_free = free_span(np.column_stack([np.ones(len(centred)), centred[:, kept]]))
    dependent = ~span_to_free[1:].any(axis=1)
    if dependent.any():
        names = dict.fromkeys(scalars.kept_column_names[dependent])
        raise ValueError(
            f"the always-kept covariate {listing(names)} is "
            "constant, or collinear with those before it; take it out of `keep`"
        )


def _levels_present(curves: Curves, j: int) -> tuple[str, ...]:
    name = curves.scalar_names[j]
    if name not in curves.scalar_levels:
        return ()
    levels = tuple(curves.scalar_levels[name][int(k)] for k in np.unique(curves.scalars[:, j]))
    if len(levels) > max(_FEW_LEVELS, len(curves) / 2):
        raise ValueError(
            f"scalar covariate {name!r} has {len(levels)} levels for {len(curves)} subjects; "
            "merge its rare levels, or leave it out if it is an id"
        )
    return levels


def _columns(curves: Curves, j: int, levels: tuple[str, ...]) -> Floats:
    """Scalar covariate j as the indicators of these levels, or as a number if there are none."""
    if levels:
        codes = _level_codes(curves, j, levels, is_needed=True)
        return (codes[:, None] == np.arange(1, max(len(levels), 2))).astype(float)
    name = curves.scalar_names[j]
    if name not in curves.scalar_levels:
        return curves.scalars[:, [j]]
    labels, codes = _distinct_values(curves, j)
    # Models of the first format took booleans and numerals as numbers, even as categories.
    numerals = [{"False": "0", "True": "1"}.get(label, label) for label in labels]
    try:
        return np.array(numerals, dtype=float)[codes, None]
    except ValueError:
        raise ValueError(
            f"scalar covariate {name!r} was a number in the fit, but now holds {listing(labels)}"
        ) from None


def _distinct_values(curves: Curves, j: int) -> tuple[list[str], Ints]:
    """The values that scalar covariate j takes, as labels, and each subject's position in them."""
    values, codes = np.unique(curves.scalars[:, j], return_inverse=True)
    levels = curves.scalar_levels.get(curves.scalar_names[j])
    return [levels[int(value)] if levels else printed(value) for value in values], codes


def _find_levels(labels: Sequence[str], levels: tuple[str, ...]) -> Ints:
    if set(levels) <= {"False", "True"}:  # Plain booleans are held as 0 and 1.
        labels = [{"0": "False", "1": "True"}.get(label, label) for label in labels]
    return find(labels, levels)


def _level_codes(curves: Curves, j: int, levels: tuple[str, ...], is_needed: bool) -> Ints:
    """Each subject's position among the levels of the fit."""
    labels, codes = _distinct_values(curves, j)
    places = _find_levels(labels, levels)
    if new := [label for label, place in zip(labels, places, strict=True) if place == ABSENT]:
        problem = (
            f"scalar covariate {curves.scalar_names[j]!r} has the level {listing(new)}, which no "
            f"subject of the fit had (they had {listing(levels)})"
        )
        if is_needed:
            raise ValueError(
                f"{problem}. Merge rare levels or leave these subjects out; in cross-validation, "
                "stratify the folds by it"
            )
        warnings.warn(f"{problem}; it is not in the model", DataWarning, stacklevel=2)
    return places[codes]
