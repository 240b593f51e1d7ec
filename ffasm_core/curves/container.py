"""Curves: the named functional and scalar covariates of a set of subjects."""

import copy
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import groupby
from types import EllipsisType
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict, Unpack, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints, Mask, block_starts
from ..checks import counted, listing
from .fdata import coordinate_names, fdata_panels, is_fdata, sample_index
from .labels import ABSENT, factorize, find, require_distinct
from .lags import adjustments_for, indexed_by_time, lagged_values
from .panel import Panel, as_numbers, is_grid, is_list_of_arrays, padded, panel_from_points
from .scalars import read_scalar
from .splines import SplineSize
from .subjects import Subjects, index_of, is_plain
from .tables import Table, join_tables, read_tables, split_frame
from .times import as_times

if TYPE_CHECKING:
    from skfda.representation import FData

Scalars: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike]
_Positions = int | slice | Sequence[int] | Ints | Mask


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
    values : array-like of shape (n, G, T), mapping, DataFrame or FData
        The observed values, with NaN for a gap. In a list of (G, T) arrays T may differ: all start
        together, and the shorter ones end in a gap. A mapping has each covariate's name, and its
        values with one row per subject. Those rows may differ in length if subjects have their
        own times. Where they are a DataFrame, its index labels the subjects and its columns the
        times. scikit-fda's objects are taken as in ``from_fdatagrid``. A DataFrame as `values`
        has a curve in each cell of some columns, and its other columns are scalar covariates.
    grid : array-like of shape (T,) or mapping, default=None
        The time points: one array for all covariates, or a mapping from each name to either an
        array or one array per subject. By default they are a DataFrame's columns, or evenly
        spaced on [0, 1]. They have to increase if `values` is an array, and are otherwise sorted.
    names : sequence of str, default=None
        The names of the covariates, if `values` is an array. By default "x0", "x1" and so on.
    subjects : sequence of hashable, default=None
        A label for each subject, by which tables and Series are matched. By default those of the
        first table with labels, or else 0, 1 and so on.
    scalars : DataFrame or mapping, default=None
        Scalar covariates: named columns of numbers, booleans, text or categories.

    Attributes
    ----------
    names : tuple of str
        The names of the G functional covariates.
    subjects : tuple
        The labels of the n subjects.
    scalar_names : tuple of str
        The names of the scalar covariates.
    scalars : ndarray of shape (n, len(scalar_names))
        Their values. For one with levels, the position of each subject's level.
    scalar_levels : dict of str to tuple of str
        The levels of each text or categorical scalar covariate.
    is_lagged : bool
        Whether the times are lags, over which an effect is a sum and not an integral.
    adjustments : dict
        The scalar covariates that ``from_lags`` added, which every model keeps.
    has_names : bool
        Whether the covariates' names were given, and are not the default ones.
    has_subjects : bool
        Whether the subjects' labels were given.
    subject_index : Subjects
        The labels, with all that is needed to match others to them.
    panels : tuple of Panel
        The values as they are stored: a stack for each run of covariates with the same times.
    shape : tuple of int
        The numbers of subjects and of functional covariates, (n, G).

    Raises
    ------
    ValueError
        If values, times and labels do not agree in size, a label repeats, a table lacks a
        subject, a value is not a number, or a scalar is missing.

    Warns
    -----
    DataWarning
        If a subject has several values at one time, which are averaged, or if labels are not used
        or can be read in two ways.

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
        values: "ArrayLike | Mapping[str, ArrayLike] | FData",
        grid: ArrayLike | Mapping[str, ArrayLike] | None = None,
        *,
        names: Sequence[str] | None = None,
        subjects: Sequence[Hashable] | None = None,
        scalars: Scalars | None = None,
    ) -> None:
        if isinstance(values, pd.DataFrame):
            values, own_scalars = split_frame(values)
            if own_scalars:
                require_distinct([*own_scalars, *_scalar_columns(scalars)], "covariate")
                scalars = {**own_scalars, **_scalar_columns(scalars)}
        if isinstance(values, Mapping):
            if names is not None:
                raise ValueError("the keys of `values` name the covariates; leave out `names`")
            tables, names = read_tables(values, grid), list(values)
        elif is_fdata(values):
            tables = [Table("X", part, sample_index(values)) for part in fdata_panels(values, "X")]
            names = coordinate_names(values) if names is None else names
        else:
            tables = [Table("X", _panel_from_cube(values, cast("ArrayLike | None", grid)))]
        self._assemble(tables, names, subjects, scalars)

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
            Scalar covariates: named columns of numbers, booleans, text or categories.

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
        times = as_times(table[time], f"column {time!r}")
        values = as_numbers(table[value], f"column {value!r}")
        # NumPy sorts small integers in linear time.
        order = np.argsort(covariate_codes.astype(np.min_scalar_type(len(names))), kind="stable")
        starts = block_starts(np.bincount(covariate_codes, minlength=len(names)))
        tables = []
        for g, name in enumerate(names):
            rows = order[starts[g] : starts[g + 1]]
            points = subject_codes[rows], times[rows], values[rows]
            tables.append(Table(str(name), panel_from_points(str(name), len(subjects), *points)))
        curves = cls.__new__(cls)
        curves._assemble(tables, names, subjects, scalars)
        return curves

    @classmethod
    def from_lags(
        cls,
        table: pd.DataFrame,
        lags: int,
        *,
        time: str | None = None,
        scalars: Scalars | None = None,
        trend: float | None = None,
        season: int | None = None,
        weekday: bool = False,
        year: float | None = None,
    ) -> "Curves":
        """Build from series with a row per time, each of which becomes a subject.

        A subject's curve has the series at that time and at each of so many steps before. A step
        is the shortest time between two rows. An effect is then a sum over the lags, so β is the
        effect per lag.

        Parameters
        ----------
        table : DataFrame
            A column of numbers for each series, in any order of the rows.
        lags : int
            The last lag. The first is 0.
        time : str, default=None
            The column of dates or numbers. By default it is the index, or the one column of dates.
        scalars : DataFrame or mapping, default=None
            Scalar covariates, with a value for each row.
        trend : float, default=None
            Adjust for a smooth trend, with so many degrees of freedom a year.
        season : int, default=None
            Adjust for the time of the year, with so many pairs of a sine and a cosine.
        weekday : bool, default=False
            Adjust for the day of the week.
        year : float, default=None
            The length of a year, if the times are numbers and there is a trend or a season.

        Returns
        -------
        Curves
            Labelled by their times. A lag is a gap if its row is absent, as before the first.

        Raises
        ------
        ValueError
            If a time is missing or repeated, the times are uneven, or a value is not a number.

        Examples
        --------
        >>> import pandas as pd
        >>> from ffasm_core import Curves
        >>> days = pd.to_datetime(["2024-05-01", "2024-05-02", "2024-05-04"])
        >>> Curves.from_lags(pd.DataFrame({"heat": [18, 21, 25]}, days), lags=2).values("heat")
        array([[18., nan, nan],
               [21., 18., nan],
               [25., nan, 21.]])
        """
        series = indexed_by_time(table, time)
        values, times = lagged_values(series, lags), series.index
        adjusted = adjustments_for(times, trend, season, weekday, year)
        columns = _scalar_columns(scalars)
        require_distinct([*columns, *adjusted.columns], "covariate")
        names, all_scalars = list(series.columns), columns | adjusted.columns
        curves = cls(
            values, np.arange(lags + 1), names=names, subjects=list(times), scalars=all_scalars
        )
        curves.is_lagged, curves.adjustments = True, adjusted.splines
        return curves

    @classmethod
    def from_fdatagrid(
        cls, data: "FData | Mapping[str, FData]", **labels: Unpack[_Labels]
    ) -> "Curves":
        """Build from scikit-fda's ``FDataGrid``, ``FDataIrregular`` or ``FDataBasis``.

        Parameters
        ----------
        data : FData, mapping or DataFrame
            One object with a coordinate per covariate, whose coordinate names are kept. Or a
            mapping or DataFrame with an object of one coordinate for each covariate. Sample
            names label the subjects.
        **labels : dict
            Any of ``names``, ``subjects`` and ``scalars``, as for ``Curves``.

        Returns
        -------
        Curves
            The same values on the same points. A basis is evaluated on an even grid.

        Raises
        ------
        ValueError
            If a domain is not one-dimensional, an object in a mapping has several coordinates,
            or the sample names do not match.
        """
        return cls(data, **labels)

    def _assemble(
        self,
        tables: list[Table],
        names: Iterable[Hashable] | None,
        subjects: Iterable[Hashable] | None,
        scalars: Scalars | None,
    ) -> None:
        panels, subject_index = join_tables(tables, subjects)
        self.panels = _merge_neighbours(panels)
        self.has_names = names is not None
        self.names = _covariate_names(names, sum(map(len, panels)))
        columns = _scalar_columns(scalars)
        self._set_subjects(_with_scalar_labels(subject_index, columns.values()))
        self.scalar_names = tuple(map(str, columns))
        if columns:
            require_distinct(self.names + self.scalar_names, "covariate")
        self.scalars = np.empty((len(self), len(columns)))
        self.scalar_levels: dict[str, tuple[str, ...]] = {}
        self.is_lagged = False
        self.adjustments: dict[str, SplineSize | None] = {}
        for j, (name, given) in enumerate(zip(self.scalar_names, columns.values(), strict=True)):
            column = read_scalar(given, self.subject_index, name)
            self.scalars[:, j] = column.values
            if column.levels:
                self.scalar_levels[name] = column.levels

    def _set_subjects(self, subject_index: Subjects) -> None:
        self.subject_index = subject_index
        self.subjects, self.has_subjects = subject_index.labels, subject_index.are_labelled

    def align(self, column: ArrayLike | Mapping[Any, Any], what: str = "y") -> Any:
        """Put one value per subject in the order of the subjects.

        A Series, a DataFrame or a mapping is matched by its labels, if the subjects
        have labels too. Labels that print alike match, such as 101 and "101". An array goes by
        position, and so does a Series whose index only numbers its rows.

        Parameters
        ----------
        column : array-like of shape (n,), (n, 1) or (n, 2), or mapping
            A value for each subject, such as the response; or two, such as a time and an event.
        what : str, default="y"
            What an error message calls the column.

        Returns
        -------
        array-like of shape (n,) or (n, 2)
            The values in order. A Series or a DataFrame of two columns stays one, with the
            subjects' labels.

        Raises
        ------
        ValueError
            If a labelled column lacks or repeats a subject, or there is not one value per subject.

        Warns
        -----
        DataWarning
            If it has further subjects, or its index may or may not be row numbers.

        Examples
        --------
        >>> import pandas as pd
        >>> from ffasm_core import Curves
        >>> curves = Curves({"gdp": [[1, 2], [3, 4]]}, subjects=["Chile", "Peru"])
        >>> curves.align(pd.Series({"Peru": 0.5, "Chile": 2.0})).tolist()
        [2.0, 0.5]
        """
        return self.subject_index.align(column, what, may_be_pairs=True)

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
        position = int(find([key], self.names)[0]) if isinstance(key, str) else key
        if isinstance(key, str) and position == ABSENT:
            raise KeyError(f"there is no covariate {key!r}; there are {listing(self.names)}")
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
        part._set_subjects(self.subject_index.take(rows))
        part.scalars = self.scalars[rows]
        return part

    def __repr__(self) -> str:
        scalars = f", {counted(len(self.scalar_names), 'scalar')}" if self.scalar_names else ""
        size = f"{counted(len(self), 'subject')}, {counted(len(self.names), 'covariate')}"
        return f"Curves({size}{scalars})"


def as_curves(
    X: "Curves | FData | ArrayLike | Mapping[str, ArrayLike]",
    grid: ArrayLike | Mapping[str, ArrayLike] | None,
) -> Curves:
    """Take whatever an estimator accepts as X."""
    return X if isinstance(X, Curves) else Curves(X, grid)


def _panel_from_cube(values: ArrayLike, grid: ArrayLike | None) -> Panel:
    """All covariates from an (n, G, T) array on one grid."""
    cube = (
        padded(cast("list[Floats]", values))
        if is_list_of_arrays(values)
        else as_numbers(values, "X")
    )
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


@lru_cache(maxsize=1)
def _default_names(count: int) -> tuple[str, ...]:
    return tuple(f"x{g}" for g in range(count))


def _covariate_names(given: Iterable[Hashable] | None, count: int) -> tuple[str, ...]:
    if count == 0:
        raise ValueError("there must be at least one subject and one covariate")
    if given is None:
        return _default_names(count)
    names = tuple(map(str, given))
    if len(names) != count:
        raise ValueError(
            f"got {counted(count, 'covariate')} but {counted(len(names), 'covariate name')}"
        )
    require_distinct(names, "covariate")
    return names


def _scalar_columns(scalars: Scalars | None) -> dict[Any, Any]:
    if scalars is None:
        return {}
    if not isinstance(scalars, Mapping | pd.DataFrame):
        raise ValueError("`scalars` must be a DataFrame or a mapping from names to columns")
    require_distinct(scalars, "covariate")
    return dict(scalars.items())


def _with_scalar_labels(subjects: Subjects, columns: Iterable[object]) -> Subjects:
    """If only the scalar covariates have labels, keep them to check other orders against."""
    if not subjects.are_labelled:
        for index in map(index_of, columns):
            if index is not None and len(index) == len(subjects) and not is_plain(index):
                return replace(subjects, scalar_labels=tuple(index.tolist()))
    return subjects


def _factorize(column: pd.Series) -> tuple[Ints, list[Hashable]]:
    if column.isna().any():
        raise ValueError(f"column {column.name!r} is empty in row {column.isna().idxmax()!r}")
    return factorize(column)
