"""Covariates that are given one by one, each with its own labels for subjects and times."""

import warnings
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..checks import DataWarning, listing
from .fdata import fdata_panels, is_fdata, sample_index
from .labels import ABSENT, find
from .panel import Panel, is_shared, panel_from_arrays
from .subjects import Cut, Subjects, could_be_row_numbers, index_of, is_plain, name_subjects
from .times import column_times


@dataclass(frozen=True)
class Table:
    """Curves in the order in which they were given, and the labels of their rows, if any.

    ``row_numbers`` are those of a DataFrame that held them, if they have other labels.
    """

    name: str
    panel: Panel
    index: pd.Index | None = None
    row_numbers: pd.Index | None = None


def split_frame(frame: pd.DataFrame) -> tuple[dict[Any, pd.Series], dict[Any, pd.Series]]:
    """The columns that hold a curve in each cell, and the others, which are scalar covariates."""
    curves: dict[Any, pd.Series] = {}
    scalars: dict[Any, pd.Series] = {}
    for name, column in frame.items():
        holds_rows = column.dtype == object and any(np.ndim(cell) == 1 for cell in column)
        (curves if is_fdata(column.array) or holds_rows else scalars)[name] = column
    if not curves:
        raise ValueError(
            "a DataFrame as X must have a column of curves; for a table of subjects by times pass "
            "{'name': table}, and for a long table use Curves.from_long"
        )
    if not frame.columns.is_unique:
        twice = frame.columns[frame.columns.duplicated()]
        raise ValueError(f"covariate names must differ, but these repeat: {listing(twice)}")
    return curves, scalars


def read_tables(values: Mapping[Any, Any], grid: Any) -> list[Table]:
    """Each covariate of a mapping, on its own times or on those of ``grid``."""
    tables = []
    remarks = defaultdict(list)
    for (key, given), times in zip(values.items(), _grid_of_each(values, grid), strict=True):
        name = str(key)
        if is_fdata(_unwrapped(given)):
            tables.append(_table_of_fdata(name, given))
            continue
        if isinstance(given, pd.DataFrame):
            times, remark = column_times(given, times)
            if remark:
                remarks[remark].append(name)
        index = index_of(given)
        panel = panel_from_arrays(name, given, _times_by_row(times, index, name))
        tables.append(Table(name, panel, index))
    for remark, names in remarks.items():
        warnings.warn(f"the columns of {listing(names)} {remark}", DataWarning, stacklevel=3)
    return tables


def join_tables(
    tables: Sequence[Table], given: Iterable[Hashable] | None
) -> tuple[list[Panel], Subjects]:
    """The curves with their rows in one order, and the subjects in that order."""
    sizes = [table.panel.values.shape[1] for table in tables]
    if not tables or not any(sizes):
        raise ValueError("there must be at least one subject and one covariate")
    indexes = [table.index for table in tables]
    own = name_subjects(sizes[0], None, indexes)
    subjects = own if given is None else name_subjects(sizes[0], given)
    are_renamed = (
        given is not None
        and own.are_labelled
        and (find(own.labels, subjects.labels) == ABSENT).all()
    )
    if are_renamed:
        message = f"`subjects` replace the curves' own labels ({listing(own.labels, 3)}) in order"
        warnings.warn(message, DataWarning, stacklevel=4)

    reference = own if are_renamed else subjects
    moves = [reference.rows_in(table.index, f"covariate {table.name!r}") for table in tables]
    panels = [
        table.panel if rows is None else table.panel.subjects(rows)
        for table, rows in zip(tables, moves, strict=True)
    ]
    counts = {panel.values.shape[1] for panel in panels}
    if len(counts) > 1:
        raise ValueError(f"the covariates differ in their number of subjects: {sorted(counts)}")
    if (n := counts.pop()) != len(subjects):
        raise ValueError(f"there are {n} subjects but {len(subjects)} subject names")

    if given is None and any(rows is not None for rows in moves):
        subjects = replace(subjects, order_is_disputed=True)
        unlabelled = [
            table.name
            for table, rows in zip(tables, moves, strict=True)
            if table.index is None or (rows is None and is_plain(table.index))
        ]
        if unlabelled and not subjects.could_be_row_numbers:
            subjects.warn_if_disputed(f"{listing(unlabelled)} is taken")
    if (row_numbers := tables[0].row_numbers) is not None and moves[0] is None:
        subjects = replace(subjects, cuts=(Cut(subjects.labels, row_numbers.to_numpy()),))
    return panels, subjects


def _unwrapped(given: object) -> object:
    """scikit-fda's objects can be the columns of a DataFrame."""
    return given.array if isinstance(given, pd.Series) else given


def _table_of_fdata(name: str, given: object) -> Table:
    """A DataFrame's own labels come before the sample names, and its row numbers after them."""
    data = _unwrapped(given)
    panels = fdata_panels(data, name)
    if sum(map(len, panels)) != 1:
        raise ValueError(f"each {type(data).__name__} of a mapping must have one coordinate")
    index, samples = index_of(given), sample_index(data)
    if samples is None or (index is not None and not could_be_row_numbers(index)):
        return Table(name, panels[0], index)
    return Table(name, panels[0], samples, row_numbers=index)


def _grid_of_each(values: Mapping[Any, Any], grid: Any) -> list[Any]:
    if not isinstance(grid, Mapping):
        return [grid] * len(values)
    grids, places = list(grid.values()), find(values, grid)
    absent = [
        name
        for (name, given), place in zip(values.items(), places, strict=True)
        if place == ABSENT and not (is_fdata(_unwrapped(given)) or isinstance(given, pd.DataFrame))
    ]
    if absent:
        raise ValueError(f"`grid` has no time points for {listing(absent)}")
    return [None if place == ABSENT else grids[place] for place in places]


def _times_by_row(times: Any, index: pd.Index | None, name: str) -> Any:
    """Subjects' own times, in the order of their values' rows if both have labels."""
    if times is None or is_shared(times) or index_of(times) is None:
        return times
    if index is not None:
        owners = name_subjects(len(index), None, [index, times.index])
        if (rows := owners.rows_in(times.index, f"the grid of {name!r}")) is not None:
            times = times.iloc[rows]
    return times.to_numpy()
