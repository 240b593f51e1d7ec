"""Curves: the named functional and scalar covariates of a set of subjects."""

import copy
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..checks import listing
from .panel import Panel, as_numbers, panel_from_arrays, panel_from_points


class Curves:
    """G curves, and any scalar covariates, for each of n subjects.

    Parameters
    ----------
    values
        An (n, G, T) array; or a mapping from each covariate's name to its values, with one row
        per subject. NaN marks a gap. Rows may differ in length if subjects have their own times.
    grid
        The time points: one array for all covariates, or a mapping from name to either an array
        or one array per subject. By default they are evenly spaced on [0, 1].
    names, subjects
        Labels of the covariates (for an array) and of the subjects.
    scalars
        A DataFrame or a mapping of columns, with one number per subject.

    Indexing selects subjects, so scikit-learn can split a ``Curves`` like an array.

    Examples
    --------
    >>> curves = Curves(
    ...     {"gdp": [[1, 2, 3], [2, 4, 5]], "jobs": [[5, 6, 7, 8], [4, 4, 5]]},
    ...     grid={"gdp": [2000, 2001, 2002], "jobs": [[0, 1, 2, 3], [0, 2, 3]]},
    ...     subjects=["Chile", "Peru"],
    ... )
    >>> curves[[1]].subjects
    ('Peru',)
    """

    def __init__(
        self,
        values: Any,
        grid: Any = None,
        *,
        names: Sequence[Any] | None = None,
        subjects: Sequence[Any] | None = None,
        scalars: Any = None,
    ) -> None:
        if not isinstance(values, Mapping):
            panel = _panel_from_cube(values, grid)
            self._assemble([panel], names, subjects, scalars)
            return
        if names is not None:
            raise ValueError("the keys of `values` name the covariates; leave out `names`")
        grids = grid if isinstance(grid, Mapping) else dict.fromkeys(values, grid)
        if absent := [name for name in values if name not in grids]:
            raise ValueError(f"`grid` has no time points for {listing(absent)}")
        panels = [panel_from_arrays(str(key), values[key], grids[key]) for key in values]
        self._assemble(panels, list(values), subjects, scalars)

    @classmethod
    def from_long(
        cls,
        table: pd.DataFrame,
        *,
        subject: str = "subject",
        covariate: str = "covariate",
        time: str = "time",
        value: str = "value",
        scalars: Any = None,
    ) -> "Curves":
        """Build from a table with one observation per row.

        Subjects and covariates keep the order in which they first appear. A categorical column
        gives all of its categories, in their order. Dates count as years.
        """
        if absent := [name for name in (subject, covariate, time, value) if name not in table]:
            raise ValueError(f"the table has no column {listing(absent)}")
        rows, subjects = _codes(table[subject])
        owners, names = _codes(table[covariate])
        times = _as_times(table[time])
        values = as_numbers(table[value], f"column {value!r}")
        order = np.argsort(owners, kind="stable")
        parts = np.split(order, np.cumsum(np.bincount(owners, minlength=len(names)))[:-1])
        panels = [
            panel_from_points(str(name), len(subjects), rows[part], times[part], values[part])
            for name, part in zip(names, parts, strict=False)
        ]
        curves = cls.__new__(cls)
        curves._assemble(panels, names, subjects, scalars)
        return curves

    @classmethod
    def from_fdatagrid(cls, data: Any, **labels: Any) -> "Curves":
        """Build from a scikit-fda ``FDataGrid`` with one coordinate per covariate, or from a
        mapping of names to one-coordinate ``FDataGrid`` objects."""
        parts = data.values() if isinstance(data, Mapping) else [data]
        if any(len(part.grid_points) != 1 for part in parts):
            raise ValueError("an FDataGrid must have a one-dimensional domain")
        if isinstance(data, Mapping):
            if any(part.data_matrix.shape[2] != 1 for part in parts):
                raise ValueError("each FDataGrid of a mapping must have one coordinate")
            values = {name: part.data_matrix[:, :, 0] for name, part in data.items()}
            return cls(values, {name: part.grid_points[0] for name, part in data.items()}, **labels)
        for key, attribute in (("names", "coordinate_names"), ("subjects", "sample_names")):
            given = getattr(data, attribute, None)
            if given is not None and None not in given:
                labels.setdefault(key, list(given))
        return cls(np.transpose(data.data_matrix, (0, 2, 1)), data.grid_points[0], **labels)

    def _assemble(self, panels: list[Panel], names: Any, subjects: Any, scalars: Any) -> None:
        counts = {panel.values.shape[1] for panel in panels}
        if len(counts) > 1:
            raise ValueError(f"the covariates differ in their number of subjects: {sorted(counts)}")
        size = sum(map(len, panels))
        if size == 0 or counts == {0}:
            raise ValueError("there must be at least one subject and one covariate")
        n = counts.pop()
        self.panels = _merge_neighbours(panels)
        self.has_names, self.has_subjects = names is not None, subjects is not None
        default_names = [f"x{g}" for g in range(size)]
        self.names = _labels(default_names if names is None else map(str, names), size, "covariate")
        self.subjects = _labels(range(n) if subjects is None else subjects, n, "subject")
        self.scalar_names: tuple[str, ...] = ()
        self.scalars = np.empty((n, 0))
        if scalars is not None:
            self._add_scalars(scalars)

    def _add_scalars(self, scalars: Any) -> None:
        if not isinstance(scalars, Mapping | pd.DataFrame):
            raise ValueError("`scalars` must be a DataFrame or a mapping from names to columns")
        self.scalar_names = tuple(map(str, scalars))
        everything = self.names + self.scalar_names
        _labels(everything, len(everything), "covariate")
        self.scalars = np.empty((len(self), len(self.scalar_names)))
        for j, key in enumerate(scalars):
            label = f"scalar covariate {key!r}"
            self.scalars[:, j] = as_numbers(self.align(scalars[key], label), label)
            if bad := [self.subjects[i] for i in np.flatnonzero(~np.isfinite(self.scalars[:, j]))]:
                raise ValueError(f"{label} is missing or infinite for subject {listing(bad)}")

    def align(self, column: Any, what: str = "y") -> Any:
        """Put one value per subject in order: by name for a labelled Series, else by position."""
        if isinstance(column, pd.DataFrame) and column.shape[1] == 1:
            column = column.iloc[:, 0]
        if isinstance(column, pd.Series) and self.has_subjects:
            subjects = pd.Index(self.subjects)
            absent = subjects[~subjects.isin(column.index)]
            numbered = isinstance(column.index, pd.RangeIndex) or (
                column.index.dtype.kind == "i" and subjects.dtype.kind != "i"
            )
            if absent.empty and column.index.is_unique and len(column) == len(self):
                return column.loc[subjects]
            if not (numbered or absent.empty):
                raise ValueError(f"{what} has no value for subject {listing(absent)}")
        if np.shape(column) == (len(self), 1):
            return np.ravel(column)
        if np.shape(column) != (len(self),):
            raise ValueError(
                f"{what} must hold one value for each of the {len(self)} subjects, "
                f"but has shape {np.shape(column)}"
            )
        return column

    def covariates(self) -> Iterator[Panel]:
        """Each covariate as a panel of its own, without copying."""
        return (panel.covariates(g, g + 1) for panel in self.panels for g in range(len(panel)))

    def values(self, covariate: int | str) -> Floats:
        """The (n, T) values of one covariate, by position or by name."""
        return self._covariate(covariate).values[0]

    def times(self, covariate: int | str) -> Floats:
        """Its time points: (T,) if they are shared, else (n, T) padded with NaN."""
        return self._covariate(covariate).times

    def _covariate(self, key: int | str) -> Panel:
        if isinstance(key, str) and key not in self.names:
            raise KeyError(f"there is no covariate {key!r}; there are {listing(self.names)}")
        return list(self.covariates())[self.names.index(key) if isinstance(key, str) else key]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.subjects), len(self.names)

    def __len__(self) -> int:
        return len(self.subjects)

    def __getitem__(self, key: Any) -> "Curves":
        if isinstance(key, tuple) and key[1:] == (Ellipsis,):  # As scikit-learn writes it.
            key = key[0]
        rows = np.atleast_1d(np.arange(len(self))[key])
        part = copy.copy(self)
        part.panels = tuple(panel.subjects(rows) for panel in self.panels)
        part.subjects = tuple(self.subjects[i] for i in rows)
        part.scalars = self.scalars[rows]
        return part

    def __repr__(self) -> str:
        scalars = f", {len(self.scalar_names)} scalars" if self.scalar_names else ""
        return f"Curves({len(self)} subjects, {len(self.names)} covariates{scalars})"


def as_curves(X: Any, grid: Any) -> Curves:
    """Take whatever an estimator accepts as X."""
    if isinstance(X, Curves):
        return X
    return Curves.from_fdatagrid(X) if hasattr(X, "data_matrix") else Curves(X, grid)


def _panel_from_cube(values: Any, grid: Any) -> Panel:
    cube = as_numbers(values, "X")
    if cube.ndim != 3:
        raise ValueError(
            f"X must have shape (subjects, covariates, time points), not {cube.shape}; "
            "for a single covariate pass X[:, None, :]"
        )
    times = np.linspace(0, 1, cube.shape[2]) if grid is None else as_numbers(grid, "grid")
    if times.shape != cube.shape[2:]:
        raise ValueError(f"grid has shape {times.shape}, but X has {cube.shape[2]} time points")
    if not (np.isfinite(times).all() and (np.diff(times) > 0).all()):
        raise ValueError(
            "grid must be finite and strictly increasing; Curves sorts and averages unsorted or "
            "repeated time points if you give it a mapping of covariates or a long table"
        )
    return Panel(cube.transpose(1, 0, 2), times)


def _merge_neighbours(panels: list[Panel]) -> tuple[Panel, ...]:
    """Stack consecutive covariates on the same times, so that they are processed together."""
    by_times = groupby(panels, lambda panel: (panel.times.shape, panel.times.tobytes()))
    runs = [list(run) for _, run in by_times]
    return tuple(
        run[0] if len(run) == 1 else Panel(np.concatenate([p.values for p in run]), run[0].times)
        for run in runs
    )


def _labels(given: Any, count: int, kind: str) -> tuple[Any, ...]:
    labels = tuple(given.tolist() if hasattr(given, "tolist") else given)
    if len(labels) != count:
        raise ValueError(f"there are {count} {kind}s but {len(labels)} {kind} names")
    if len(set(labels)) < count:
        repeated = [label for label, times in Counter(labels).items() if times > 1]
        raise ValueError(f"{kind} names must differ, but these repeat: {listing(repeated)}")
    return labels


def _codes(column: pd.Series) -> tuple[Any, list[Any]]:
    if column.isna().any():
        raise ValueError(f"column {column.name!r} is empty in row {column.isna().idxmax()!r}")
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.codes.to_numpy(), column.cat.categories.tolist()
    codes, labels = pd.factorize(column)
    return codes, labels.tolist()


def _as_times(column: pd.Series) -> Floats:
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    if pd.api.types.is_datetime64_any_dtype(column):
        epoch = pd.Timestamp("1970-01-01", tz=None if column.dt.tz is None else "UTC")
        column = 1970 + (column - epoch) / pd.Timedelta(days=365.2425)
    return as_numbers(column, f"column {column.name!r}")
