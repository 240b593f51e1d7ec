"""Covariates that are observed at the same time points."""

import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..checks import DataWarning, require_memory

# Scattered points go onto the union of their times if they fill this share of it.
_LEAST_FILL = 0.25
# The fewest and the most points of a grid over times that differ between subjects.
_GRID_SIZES = (51, 501)


@dataclass(frozen=True)
class Panel:
    """A stack of g covariates.

    values : (g, n, T), NaN where not observed.
    times : (T,), increasing; or (n, T) where each subject has its own, padded with NaN.
    """

    values: Floats
    times: Floats

    def __len__(self) -> int:
        return len(self.values)

    def covariates(self, start: int, stop: int) -> "Panel":
        """A run of the covariates, without copying."""
        return Panel(self.values[start:stop], self.times)

    def subjects(self, rows: Ints) -> "Panel":
        """The same covariates for these subjects."""
        return Panel(self.values[:, rows], self.times if self.times.ndim == 1 else self.times[rows])

    def grid(self) -> Floats:
        """The shared times, or an even grid over the range of the subjects' own."""
        if self.times.ndim == 1:
            return self.times
        seen = self.times[~np.isnan(self.times)]
        if seen.size == 0 or seen.min() == seen.max():
            return np.array([0.0, 1.0])
        size = int(np.clip(self.times.shape[1], *_GRID_SIZES))
        return np.linspace(seen.min(), seen.max(), size)

    def is_on(self, grid: Floats) -> bool:
        """Whether all subjects share exactly these times."""
        return self.times is grid or np.array_equal(self.times, grid)


def as_numbers(values: ArrayLike, what: str) -> Floats:
    """Convert to floats, with NaN for None and for masked entries."""
    try:
        if isinstance(values, np.ma.MaskedArray):
            return np.ma.filled(values.astype(float), np.nan)
        if hasattr(values, "to_numpy"):
            return values.to_numpy(dtype=float, na_value=np.nan)
        if np.iscomplexobj(values):
            raise TypeError("it is complex")
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{what} must be a regular array of numbers: {error}") from None


def is_list_of_arrays(X: object) -> bool:
    """Whether X has a (G, T) array for each subject, whose T may differ, as in aeon."""
    if not isinstance(X, list | tuple) or not X:
        return False
    return all(isinstance(one, np.ndarray) and one.ndim == 2 for one in X)


def padded(arrays: Sequence[Floats], length: int = 0) -> Floats:
    """(n, G, T), where T is the longest, or ``length`` if more. A shorter subject ends in a gap."""
    if len(counts := {len(one) for one in arrays}) > 1:
        raise ValueError(
            f"each subject's array must have a row for each covariate, but they have from "
            f"{min(counts)} to {max(counts)} rows; transpose them if the rows are the times"
        )
    shape = len(arrays), len(arrays[0]), max(length, *(one.shape[1] for one in arrays))
    require_memory(8 * math.prod(shape), "X, with every subject as long as the longest")
    cube = np.full(shape, np.nan)
    for row, one in zip(cube, arrays, strict=True):
        row[:, : one.shape[1]] = as_numbers(one, "X")
    return cube


def panel_from_arrays(name: str, values: ArrayLike, times: ArrayLike | None) -> Panel:
    """One covariate from a row of values per subject, and shared times or a row per subject."""
    label = f"covariate {name!r}"
    rows = _rows_of_numbers(values, label)
    lengths = [len(row) for row in rows]
    if times is None:
        times = np.linspace(0, 1, lengths[0])
    if is_shared(times):
        time_rows = [as_numbers(times, f"the times of {label}")] * len(rows)
    else:
        time_rows = [
            as_numbers(row, f"the times of {label}") for row in cast(Iterable[ArrayLike], times)
        ]
    if [len(row) for row in time_rows] != lengths:
        raise ValueError(f"{label} needs one time point for each value of each subject")
    if is_shared(times) and is_grid(time_rows[0]):
        return Panel(np.stack(rows)[None], time_rows[0])
    subjects = np.repeat(np.arange(len(rows)), lengths)
    return panel_from_points(
        name, len(rows), subjects, np.concatenate(time_rows), np.concatenate(rows)
    )


def is_shared(times: ArrayLike) -> bool:
    """Whether these are the times of all subjects, and not a row of times for each."""
    if getattr(times, "ndim", 1) > 1:
        return False
    return np.ndim(next(iter(cast(Iterable[ArrayLike], times)), 0)) == 0


def is_grid(times: Floats) -> bool:
    """Whether the times are finite and strictly increasing."""
    return bool(np.isfinite(times).all() and (np.diff(times) > 0).all())


def _rows_of_numbers(values: ArrayLike, label: str) -> list[Floats]:
    # A table is converted whole, since iterating over a DataFrame gives its column names.
    # An array or Series with one dimension may hold rows of different lengths.
    is_array = hasattr(values, "to_numpy") or isinstance(values, np.ndarray)
    if is_array and np.ndim(values) != 1:
        values = as_numbers(values, label)
    rows = [as_numbers(row, label) for row in cast(Iterable[ArrayLike], values)]
    if not rows or any(row.ndim != 1 for row in rows):
        raise ValueError(f"{label} must have one row of values per subject")
    return rows


def panel_from_points(name: str, n: int, subjects: Ints, times: Floats, values: Floats) -> Panel:
    """One covariate from observations in any order. Repeated time points are averaged.

    ``subjects`` gives each observation's subject as a number below ``n``.
    """
    seen = ~np.isnan(values)
    subjects, times, values = subjects[seen], times[seen], values[seen]
    if not np.isfinite(times).all():
        raise ValueError(f"covariate {name!r} has a value whose time is missing or infinite")
    if len(values) == 0:
        return Panel(np.full((1, n, 2), np.nan), np.array([0.0, 1.0]))
    columns, grid = pd.factorize(times, sort=True)  # Quicker than np.unique, as times repeat.
    # Number the cells of the table of subjects by times, row by row.
    cells, cell_of = np.unique(subjects.astype(np.int64) * len(grid) + columns, return_inverse=True)
    if len(cells) < len(values):
        warnings.warn(
            f"covariate {name!r} repeats a subject's time point {len(values) - len(cells)} "
            "time(s); the repeated values were averaged",
            DataWarning,
            stacklevel=2,
        )
    means = np.bincount(cell_of, values) / np.bincount(cell_of)
    subjects, columns = np.divmod(cells, len(grid))
    counts = np.bincount(subjects, minlength=n)
    if len(cells) >= _LEAST_FILL * np.count_nonzero(counts) * len(grid):
        return Panel(_scatter(name, (n, len(grid)), subjects, columns, means)[None], grid)
    # Each subject keeps its own times, at the start of its row.
    shape = (n, int(counts.max()))
    first_cell_of_subject = np.cumsum(counts) - counts
    positions = np.arange(len(cells)) - first_cell_of_subject[subjects]
    return Panel(
        _scatter(name, shape, subjects, positions, means)[None],
        _scatter(name, shape, subjects, positions, grid[columns]),
    )


def _scatter(name: str, shape: tuple[int, int], rows: Ints, columns: Ints, data: Floats) -> Floats:
    require_memory(16.0 * shape[0] * shape[1], f"Covariate {name!r}")
    table = np.full(shape, np.nan)
    table[rows, columns] = data
    return table
