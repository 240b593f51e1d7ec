"""Covariates that are observed at the same time points."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..checks import DataWarning, require_memory

# Scattered points go onto the union of their times if they fill this share of it.
_LEAST_FILL = 0.25
_OWN_TIMES_GRID = (51, 501)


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
        return Panel(self.values[start:stop], self.times)

    def subjects(self, rows: Ints) -> "Panel":
        return Panel(self.values[:, rows], self.times if self.times.ndim == 1 else self.times[rows])

    def grid(self) -> Floats:
        """The shared times, or an even grid over the range of the subjects' own."""
        if self.times.ndim == 1:
            return self.times
        seen = self.times[~np.isnan(self.times)]
        if seen.size == 0 or seen.min() == seen.max():
            return np.array([0.0, 1.0])
        size = int(np.clip(self.times.shape[1], *_OWN_TIMES_GRID))
        return np.linspace(seen.min(), seen.max(), size)

    def is_on(self, grid: Floats) -> bool:
        return self.times is grid or np.array_equal(self.times, grid)


def as_numbers(values: Any, what: str) -> Floats:
    """Convert to floats, with NaN for None and for masked entries."""
    try:
        if np.ma.isMaskedArray(values):
            return np.ma.filled(values.astype(float), np.nan)
        if hasattr(values, "to_numpy"):
            return values.to_numpy(dtype=float, na_value=np.nan)
        if np.iscomplexobj(values):
            raise TypeError("it is complex")
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{what} must be a regular array of numbers: {error}") from None


def panel_from_arrays(name: str, values: Any, times: Any) -> Panel:
    """One covariate from a row of values per subject, and shared times or a row per subject."""
    label = f"covariate {name!r}"
    if hasattr(values, "to_numpy") or isinstance(values, np.ndarray):
        values = values if np.ndim(values) == 1 else as_numbers(values, label)
    rows = [as_numbers(row, label) for row in values]
    if not rows or any(row.ndim != 1 for row in rows):
        raise ValueError(f"{label} must have one row of values per subject")
    if times is None:
        times = np.linspace(0, 1, len(rows[0]))
    shared = np.ndim(next(iter(times), 0)) == 0
    own = [as_numbers(row, f"the times of {label}") for row in ([times] if shared else times)]
    lengths = [len(row) for row in rows]
    if [len(row) for row in own] * (len(rows) if shared else 1) != lengths:
        raise ValueError(f"{label} needs one time point for each value of each subject")
    if shared and np.isfinite(own[0]).all() and (np.diff(own[0]) > 0).all():
        return Panel(np.stack(rows)[None], own[0])
    subjects = np.repeat(np.arange(len(rows)), lengths)
    all_times = np.tile(own[0], len(rows)) if shared else np.concatenate(own)
    return panel_from_points(name, len(rows), subjects, all_times, np.concatenate(rows))


def panel_from_points(name: str, n: int, subjects: Ints, times: Floats, values: Floats) -> Panel:
    """One covariate from observations in any order. Repeated time points are averaged."""
    seen = ~np.isnan(values)
    subjects, times, values = subjects[seen], times[seen], values[seen]
    if not np.isfinite(times).all():
        raise ValueError(f"covariate {name!r} has a value whose time is missing or infinite")
    if len(values) == 0:
        return Panel(np.full((1, n, 2), np.nan), np.array([0.0, 1.0]))
    grid, columns = np.unique(times, return_inverse=True)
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
    shape = (n, int(counts.max()))
    places = np.arange(len(cells)) - (np.cumsum(counts) - counts)[subjects]
    return Panel(
        _scatter(name, shape, subjects, places, means)[None],
        _scatter(name, shape, subjects, places, grid[columns]),
    )


def _scatter(name: str, shape: tuple[int, int], rows: Ints, columns: Ints, data: Floats) -> Floats:
    require_memory(16.0 * shape[0] * shape[1], f"Covariate {name!r}")
    table = np.full(shape, np.nan)
    table[rows, columns] = data
    return table
