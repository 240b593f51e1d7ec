"""Curves: the named functional and scalar covariates of a set of subjects."""

import copy
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from types import EllipsisType
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict, TypeVar, Unpack, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints, Mask, block_starts
from ..checks import listing
from .panel import Panel, as_numbers, is_grid, panel_from_arrays, panel_from_points

if TYPE_CHECKING:
    from skfda import FDataGrid

Scalars: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike]
_Positions = int | slice | Sequence[int] | Ints | Mask
_Label = TypeVar("_Label", bound=Hashable)


class _Labels(TypedDict, total=False):
    names: Sequence[str] | None
    subjects: Sequence[Hashable] | None
    scalars: Scalars | None


class Curves:
    """G curves, and any scalar covariates, for each of n subjects.

    Every estimator takes it as ``X``. Indexing selects subjects by position, so scikit-learn can
    split it like an array.

    Parameters
    ----------
    values : array-like of shape (n, G, T), or mapping
        The observed values, with NaN for a gap. A mapping has each covariate's name, and its
        values with one row per subject. Those rows may differ in length if subjects have their
        own times.
    grid : array-like of shape (T,) or mapping, default=None
        The time points: one array for all covariates, or a mapping from each name to either an
        array or one array per subject. By default they are evenly spaced on [0, 1]. They have to
        increase if `values` is an array, and are otherwise sorted.
    names : sequence of str, default=None
        The names of the covariates, if `values` is an array. By default "x0", "x1" and so on.
    subjects : sequence of hashable, default=None
        A label for each subject, by which a Series is matched. By default 0, 1 and so on.
    scalars : DataFrame or mapping, default=None
        Scalar covariates: named columns with one finite number per subject.

    Attributes
    ----------
    names : tuple of str
        The names of the G functional covariates.
    subjects : tuple
        The labels of the n subjects.
    scalar_names : tuple of str
        The names of the scalar covariates.
    scalars : ndarray of shape (n, len(scalar_names))
        Their values.
    has_names : bool
        Whether the covariates' names were given, and are not the default ones.
    has_subjects : bool
        Whether the subjects' labels were given.
    panels : tuple of Panel
        The values as they are stored: a stack for each run of covariates with the same times.
    shape : tuple of int
        The numbers of subjects and of functional covariates, (n, G).

    Raises
    ------
    ValueError
        If values, times and labels do not agree in size, a label repeats, a value is not a
        number, or a scalar is missing.

    Warns
    -----
    DataWarning
        If a subject has several values at one time. They are averaged.

    See Also
    --------
    read_panel : Read curves from files.

    Examples
    --------
    >>> from ffasm_core import Curves
    >>> curves = Curves(
    ...     {"gdp": [[1, 2, 3], [2, 4, 5]], "jobs": [[5, 6, 7, 8], [4, 4, 5]]},
    ...     grid={"gdp": [2000, 2001, 2002], "jobs": [[0, 1, 2, 3], [0, 2, 3]]},
    ...     subjects=["Chile", "Peru"],
    ... )
    >>> curves
    Curves(2 subjects, 2 covariates)
    >>> curves[[1]].subjects
    ('Peru',)
    """

    def __init__(
        self,
        values: ArrayLike | Mapping[str, ArrayLike],
        grid: ArrayLike | Mapping[str, ArrayLike] | None = None,
        *,
        names: Sequence[str] | None = None,
        subjects: Sequence[Hashable] | None = None,
        scalars: Scalars | None = None,
    ) -> None:
        if not isinstance(values, Mapping):
            panel = _panel_from_cube(values, cast("ArrayLike | None", grid))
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
        scalars: Scalars | None = None,
    ) -> "Curves":
        """Build from a table with one observation per row.

        Subjects and covariates keep the order in which they first appear. A categorical column
        gives all of its categories, in their order.

        Parameters
        ----------
        table : DataFrame
            The observations, in any order.
        subject : str, default="subject"
            The column of subject labels.
        covariate : str, default="covariate"
            The column of covariate names.
        time : str, default="time"
            The column of time points: numbers, or dates or periods, which count as years.
        value : str, default="value"
            The column of values. A row with NaN is left out.
        scalars : DataFrame or mapping, default=None
            Scalar covariates: named columns with one finite number per subject.

        Returns
        -------
        Curves
            The curves, with a gap wherever the table has no row.

        Raises
        ------
        ValueError
            If a column is absent, a row lacks its subject or covariate, a value lacks its time,
            or a time or value is not a number.

        Warns
        -----
        DataWarning
            If a subject has several values of a covariate at one time. They are averaged.

        Examples
        --------
        >>> import pandas as pd
        >>> from ffasm_core import Curves
        >>> table = pd.DataFrame(
        ...     [("Peru", "gdp", 2000, 1), ("Peru", "gdp", 2001, 2), ("Cuba", "gdp", 2001, 3)],
        ...     columns=["country", "covariate", "year", "value"],
        ... )
        >>> Curves.from_long(table, subject="country", time="year").values("gdp")
        array([[ 1.,  2.],
               [nan,  3.]])
        """
        if absent := [name for name in (subject, covariate, time, value) if name not in table]:
            raise ValueError(f"the table has no column {listing(absent)}")
        subject_codes, subjects = _factorize(table[subject])
        covariate_codes, names = _factorize(table[covariate])
        times = _as_times(table[time])
        values = as_numbers(table[value], f"column {value!r}")
        order = np.argsort(covariate_codes, kind="stable")
        starts = block_starts(np.bincount(covariate_codes, minlength=len(names)))
        panels = []
        for g, name in enumerate(names):
            rows = order[starts[g] : starts[g + 1]]
            points = subject_codes[rows], times[rows], values[rows]
            panels.append(panel_from_points(str(name), len(subjects), *points))
        curves = cls.__new__(cls)
        curves._assemble(panels, names, subjects, scalars)
        return curves

    @classmethod
    def from_fdatagrid(
        cls, data: "FDataGrid | Mapping[str, FDataGrid]", **labels: Unpack[_Labels]
    ) -> "Curves":
        """Build from scikit-fda's ``FDataGrid``.

        Parameters
        ----------
        data : FDataGrid or mapping
            One ``FDataGrid`` with a coordinate per covariate, whose coordinate and sample names
            are kept. Or a mapping from each covariate's name to an ``FDataGrid`` with one
            coordinate.
        **labels : dict
            Any of ``names``, ``subjects`` and ``scalars``, as for ``Curves``.

        Returns
        -------
        Curves
            The same values on the same grid points.

        Raises
        ------
        ValueError
            If a domain is not one-dimensional, or an ``FDataGrid`` in a mapping has several
            coordinates.
        """
        parts = data.values() if isinstance(data, Mapping) else [data]
        if any(len(part.grid_points) != 1 for part in parts):
            raise ValueError("an FDataGrid must have a one-dimensional domain")
        if isinstance(data, Mapping):
            if any(part.data_matrix.shape[2] != 1 for part in parts):
                raise ValueError("each FDataGrid of a mapping must have one coordinate")
            values = {name: part.data_matrix[:, :, 0] for name, part in data.items()}
            return cls(values, {name: part.grid_points[0] for name, part in data.items()}, **labels)
        if (names := _complete_names(data, "coordinate_names")) is not None:
            labels.setdefault("names", names)
        if (subjects := _complete_names(data, "sample_names")) is not None:
            labels.setdefault("subjects", subjects)
        return cls(np.transpose(data.data_matrix, (0, 2, 1)), data.grid_points[0], **labels)

    def _assemble(
        self,
        panels: list[Panel],
        names: Iterable[Hashable] | None,
        subjects: Iterable[Hashable] | None,
        scalars: Scalars | None,
    ) -> None:
        counts = {panel.values.shape[1] for panel in panels}
        if len(counts) > 1:
            raise ValueError(f"the covariates differ in their number of subjects: {sorted(counts)}")
        n_covariates = sum(map(len, panels))
        if n_covariates == 0 or counts == {0}:
            raise ValueError("there must be at least one subject and one covariate")
        n = counts.pop()
        self.panels = _merge_neighbours(panels)
        self.has_names, self.has_subjects = names is not None, subjects is not None
        if names is None:
            names = [f"x{g}" for g in range(n_covariates)]
        self.names: tuple[str, ...] = _labels(map(str, names), n_covariates, "covariate")
        # Labels are the user's own: text, numbers, dates or tuples.
        self.subjects: tuple[Any, ...] = _labels(
            range(n) if subjects is None else subjects, n, "subject"
        )
        self.scalar_names: tuple[str, ...] = ()
        self.scalars = np.empty((n, 0))
        if scalars is not None:
            self._add_scalars(scalars)

    def _add_scalars(self, scalars: Scalars) -> None:
        if not isinstance(scalars, Mapping | pd.DataFrame):
            raise ValueError("`scalars` must be a DataFrame or a mapping from names to columns")
        self.scalar_names = tuple(map(str, scalars))
        _require_distinct(self.names + self.scalar_names, "covariate")
        self.scalars = np.empty((len(self), len(self.scalar_names)))
        for j, key in enumerate(scalars):
            label = f"scalar covariate {key!r}"
            self.scalars[:, j] = as_numbers(self.align(scalars[key], label), label)
            if bad := [self.subjects[i] for i in np.flatnonzero(~np.isfinite(self.scalars[:, j]))]:
                raise ValueError(f"{label} is missing or infinite for subject {listing(bad)}")

    def align(self, column: ArrayLike | pd.Series | pd.DataFrame, what: str = "y") -> Any:
        """Put one value per subject in the order of the subjects.

        A Series is matched by its index, if the subjects were given labels and it has each of
        them once. Anything else is taken by position.

        Parameters
        ----------
        column : array-like of shape (n,) or (n, 1)
            A value for each subject, such as the response.
        what : str, default="y"
            What an error message calls the column.

        Returns
        -------
        array-like of shape (n,)
            The values in order. A Series stays a Series.

        Raises
        ------
        ValueError
            If a labelled Series lacks a subject, or there is not one value per subject.

        Examples
        --------
        >>> import pandas as pd
        >>> from ffasm_core import Curves
        >>> curves = Curves({"gdp": [[1, 2], [3, 4]]}, subjects=["Chile", "Peru"])
        >>> curves.align(pd.Series({"Peru": 0.5, "Chile": 2.0})).tolist()
        [2.0, 0.5]
        """
        if isinstance(column, pd.DataFrame) and column.shape[1] == 1:
            column = column.iloc[:, 0]
        if isinstance(column, pd.Series) and self.has_subjects:
            subjects = pd.Index(self.subjects)
            absent = subjects[~subjects.isin(column.index)]
            index_is_row_numbers = isinstance(column.index, pd.RangeIndex) or (
                column.index.dtype.kind == "i" and subjects.dtype.kind != "i"
            )
            if absent.empty and column.index.is_unique and len(column) == len(self):
                return column.loc[subjects]
            if not (index_is_row_numbers or absent.empty):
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
        """Go through the functional covariates one at a time, without copying.

        Returns
        -------
        iterator of Panel
            One for each of ``names``, with its ``values`` of shape (1, n, T) and its ``times``.

        Examples
        --------
        >>> from ffasm_core import Curves
        >>> curves = Curves({"gdp": [[1, 2, 3]], "jobs": [[5, 6]]})
        >>> [panel.values.shape for panel in curves.covariates()]
        [(1, 1, 3), (1, 1, 2)]
        """
        return (panel.covariates(g, g + 1) for panel in self.panels for g in range(len(panel)))

    def values(self, covariate: int | str) -> Floats:
        """Give the observed values of one covariate.

        Parameters
        ----------
        covariate : int or str
            Its position or its name.

        Returns
        -------
        ndarray of shape (n, T)
            A row per subject, with NaN where nothing was observed. It is not a copy.

        Raises
        ------
        KeyError
            If no covariate has that name.
        IndexError
            If none has that position.

        Examples
        --------
        >>> from ffasm_core import Curves
        >>> Curves({"gdp": [[1, 2], [3, None]]}).values("gdp")
        array([[ 1.,  2.],
               [ 3., nan]])
        """
        return self._covariate(covariate).values[0]

    def times(self, covariate: int | str) -> Floats:
        """Give the time points of one covariate's ``values``.

        Parameters
        ----------
        covariate : int or str
            Its position or its name.

        Returns
        -------
        ndarray of shape (T,) or (n, T)
            The times of all subjects together. Where they have few in common, a row per subject,
            padded with NaN.

        Raises
        ------
        KeyError
            If no covariate has that name.
        IndexError
            If none has that position.

        Examples
        --------
        >>> from ffasm_core import Curves
        >>> Curves({"gdp": [[1, 2], [3, 4]]}, grid=[2000, 2005]).times("gdp")
        array([2000., 2005.])
        """
        return self._covariate(covariate).times

    def _covariate(self, key: int | str) -> Panel:
        if isinstance(key, str) and key not in self.names:
            raise KeyError(f"there is no covariate {key!r}; there are {listing(self.names)}")
        position = self.names.index(key) if isinstance(key, str) else key
        return list(self.covariates())[position]

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of subjects and of functional covariates.

        Returns
        -------
        tuple of int
            The pair (n, G). Scalar covariates do not count.

        Examples
        --------
        >>> from ffasm_core import Curves
        >>> Curves({"gdp": [[1, 2, 3], [4, 5, 6]]}).shape
        (2, 1)
        """
        return len(self.subjects), len(self.names)

    def __len__(self) -> int:
        return len(self.subjects)

    def __getitem__(self, key: _Positions | tuple[_Positions, EllipsisType]) -> "Curves":
        """Select subjects by a position, a slice, a list of positions or a boolean mask."""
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


def as_curves(
    X: "Curves | FDataGrid | ArrayLike | Mapping[str, ArrayLike]",
    grid: ArrayLike | Mapping[str, ArrayLike] | None,
) -> Curves:
    """Take whatever an estimator accepts as X."""
    if isinstance(X, Curves):
        return X
    if hasattr(X, "data_matrix"):  # scikit-fda is not imported, since it need not be installed.
        return Curves.from_fdatagrid(cast("FDataGrid", X))
    return Curves(X, grid)


def _panel_from_cube(values: ArrayLike, grid: ArrayLike | None) -> Panel:
    """All covariates from an (n, G, T) array on one grid."""
    cube = as_numbers(values, "X")
    if cube.ndim != 3:
        raise ValueError(
            f"X must have shape (subjects, covariates, time points), not {cube.shape}; "
            "for a single covariate pass X[:, None, :]"
        )
    times = np.linspace(0, 1, cube.shape[2]) if grid is None else as_numbers(grid, "grid")
    if times.shape != cube.shape[2:]:
        raise ValueError(f"grid has shape {times.shape}, but X has {cube.shape[2]} time points")
    if not is_grid(times):
        raise ValueError(
            "grid must be finite and strictly increasing; Curves sorts and averages unsorted or "
            "repeated time points if you give it a mapping of covariates or a long table"
        )
    return Panel(cube.transpose(1, 0, 2), times)


def _merge_neighbours(panels: list[Panel]) -> tuple[Panel, ...]:
    """Stack consecutive covariates on the same times, so that they are processed together."""
    by_times = groupby(panels, lambda panel: (panel.times.shape, panel.times.tobytes()))
    return tuple(_stack(list(run)) for _, run in by_times)


def _stack(panels: list[Panel]) -> Panel:
    if len(panels) == 1:  # It needs no copy.
        return panels[0]
    return Panel(np.concatenate([panel.values for panel in panels]), panels[0].times)


def _complete_names(data: "FDataGrid", attribute: str) -> list[str] | None:
    """scikit-fda has None for each name that was not given."""
    names = getattr(data, attribute, None)
    return None if names is None or None in names else list(names)


def _labels(given: Iterable[_Label], count: int, kind: str) -> tuple[_Label, ...]:
    """``count`` distinct labels, as Python's own strings or numbers."""
    labels = tuple(given.tolist() if hasattr(given, "tolist") else given)
    if len(labels) != count:
        raise ValueError(f"there are {count} {kind}s but {len(labels)} {kind} names")
    _require_distinct(labels, kind)
    return labels


def _require_distinct(labels: Sequence[Hashable], kind: str) -> None:
    if len(set(labels)) < len(labels):
        repeated = [label for label, count in Counter(labels).items() if count > 1]
        raise ValueError(f"{kind} names must differ, but these repeat: {listing(repeated)}")


def _factorize(column: pd.Series) -> tuple[Ints, list[Hashable]]:
    """Each row's position among the column's labels, and those labels."""
    if column.isna().any():
        raise ValueError(f"column {column.name!r} is empty in row {column.isna().idxmax()!r}")
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.codes.to_numpy(), column.cat.categories.tolist()
    codes, labels = pd.factorize(column)
    return codes, labels.tolist()


def _as_times(column: pd.Series) -> Floats:
    """Numbers stay as they are. Dates and periods become years."""
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    if pd.api.types.is_datetime64_any_dtype(column):
        epoch = pd.Timestamp("1970-01-01", tz=None if column.dt.tz is None else "UTC")
        column = 1970 + (column - epoch) / pd.Timedelta(days=365.2425)
    return as_numbers(column, f"column {column.name!r}")
