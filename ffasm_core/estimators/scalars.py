"""Scalar covariates as columns of a regression: one for a number, and indicators for levels."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..arrays import Floats, Ints, Mask, block_starts, block_sums
from ..checks import DataWarning, listing
from ..curves.container import Curves
from ..curves.copies import mean_and_deviation
from ..curves.labels import ABSENT, find, printed
from ..curves.splines import Spline, fit_spline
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
    splines : by their names, the columns of the numbers that are adjusted for smoothly.
    """

    names: tuple[str, ...]
    means: Floats
    deviations: Floats
    kept: Mask
    levels: tuple[tuple[str, ...], ...] = ()
    splines: Mapping[str, Spline] = field(default_factory=dict)

    @cached_property
    def sizes(self) -> Ints:
        """The number of columns of each covariate. A single level has one, of zeros."""
        sizes = np.array([max(len(levels) - 1, 1) for levels in self.levels], dtype=np.intp)
        for name, spline in self.splines.items():
            sizes[self.names.index(name)] = spline.to_columns.shape[1]
        return sizes

    @cached_property
    def is_spline(self) -> Mask:
        return np.array([name in self.splines for name in self.names], dtype=bool)

    @cached_property
    def is_number(self) -> Mask:
        """(S,), whether each covariate's one column is the covariate itself."""
        return np.array([not levels for levels in self.levels], dtype=bool) & ~self.is_spline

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
            elif name not in self.splines:
                named[name] = float(part[0])
        return named

    def effects(self, coef: Floats) -> Floats:
        """(S,), the standard deviation of each covariate's term over the training subjects."""
        # Indicators exclude each other, so the term takes the value of each with its mean's chance.
        mean_terms = block_sums(self.means * coef, self.sizes)
        variances = block_sums(self.means * coef**2, self.sizes) - mean_terms**2
        if_uncorrelated = block_sums((coef * self.deviations) ** 2, self.sizes)
        are_uncorrelated = (self.sizes == 1) | self.is_spline
        return np.sqrt(np.where(are_uncorrelated, if_uncorrelated, np.maximum(variances, 0)))

    def have_new_levels(self, curves: Curves) -> Mask:
        """(S,), whether the new subjects have a level that the training subjects did not."""
        is_new = np.zeros(len(self.names), dtype=bool)
        for j, place in enumerate(find(self.names, curves.scalar_names).tolist()):
            if self.levels[j] and place != ABSENT:
                labels, _ = _distinct_values(curves, place)
                is_new[j] = ABSENT in _find_levels(labels, self.levels[j])
        return is_new

    def category_codes(self, curves: Curves) -> dict[str, Ints]:
        """For those with levels that some subjects have: each one's level, or ``ABSENT``."""
        found = {}
        for j, place in enumerate(find(self.names, curves.scalar_names).tolist()):
            if self.levels[j] and place != ABSENT:
                labels, codes = _distinct_values(curves, place)
                found[self.names[j]] = _find_levels(labels, self.levels[j])[codes]
        return found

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
                spline = self.splines.get(self.names[j])
                columns = _columns(curves, places[j], self.levels[j], spline)
                values[:, own] = columns - self.means[own]
            elif self.levels[j] and places[j] != ABSENT:
                _level_codes(curves, places[j], self.levels[j], is_needed=False)
        return values


# Most fits have none, and a study makes so many small fits that the steps below would show.
_NO_SCALARS = Scalars((), np.empty(0), np.empty(0), np.empty(0, dtype=bool))


def kept_covariates(curves: Curves, keep: object) -> tuple[Mask, Mask]:
    """Whether each curve, and each scalar covariate, is always in the model."""
    wanted = list(keep) if isinstance(keep, Iterable) and not isinstance(keep, str) else [keep]
    wanted = [*([] if keep is None else wanted), *curves.adjustments]
    names = curves.names + curves.scalar_names
    is_kept = np.zeros(len(names), dtype=bool)
    if wanted:
        places = find(wanted, names)
        if unknown := [name for name, at in zip(wanted, places, strict=True) if at == ABSENT]:
            hint = "" if curves.scalar_names else "; for scalar covariates see Curves(scalars=…)"
            raise ValueError(
                f"keep names {listing(unknown)}, which is no scalar covariate or curve (there are "
                f"{listing(curves.scalar_names + curves.names)}{hint})"
            )
        is_kept[places] = True
    return is_kept[: len(curves.names)], is_kept[len(curves.names) :]


def fit_scalars(curves: Curves, kept: Mask, sample_weight: Floats | None = None) -> Scalars:
    names = curves.scalar_names
    if not names:
        return _NO_SCALARS
    levels = tuple(_levels_present(curves, j) for j in range(len(names)))
    splines = {
        name: fit_spline(curves.scalars[:, names.index(name)], size, sample_weight)
        for name, size in curves.adjustments.items()
        if size is not None
    }
    blocks = [_columns(curves, j, levels[j], splines.get(name)) for j, name in enumerate(names)]
    columns = np.hstack(blocks)
    means, deviations = mean_and_deviation(columns, sample_weight)
    means = np.where(np.ptp(columns, axis=0) == 0, columns[0], means)
    scalars = Scalars(names, means, deviations, kept, levels, splines)
    if scalars.kept.any():
        _require_independent(scalars, columns - means)
    if constant := [name for name, block in zip(names, blocks, strict=True) if not np.ptp(block)]:
        message = f"scalar {listing(constant)} is constant, and cannot be selected"
        warnings.warn(message, DataWarning, stacklevel=2)
    return scalars


def _require_independent(scalars: Scalars, centred: Floats) -> None:
    kept = scalars.kept_columns
    _, span_to_free = free_span(np.column_stack([np.ones(len(centred)), centred[:, kept]]))
    is_of_spline = np.repeat(scalars.is_spline, scalars.sizes)[kept]  # A trend may hold the season.
    dependent = ~span_to_free[1:].any(axis=1) & ~is_of_spline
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


def _columns(curves: Curves, j: int, levels: tuple[str, ...], spline: Spline | None) -> Floats:
    """Scalar covariate j as the indicators of these levels, as this spline, or as a number."""
    if spline is not None:
        return spline.columns(curves.scalars[:, j])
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
