"""The times that a column of a long table holds, or that the columns of a wide one stand for."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..dates.labels import AmbiguousDate, parse_times
from .labels import printed
from .panel import as_numbers, is_grid, is_shared

_SAME_TIME = 1e-3  # Of the grid's smallest step. Headers are often rounded.
_NUMBER_IN_TEXT = re.compile(r"(\D*)(\d+(?:\.\d+)?)(\D*)")

_NOT_TIMES = (
    "are not times, so they are taken in the order in which they stand. "
    "Label them with numbers or dates, or pass the values with .to_numpy()"
)
_OTHER_TIMES = (
    "are not the times of the grid, which take their place from the earliest to the latest. "
    "Label them with the grid's times, or pass the values with .to_numpy()"
)
_OTHER_COUNT = "do not fit the grid, so their own times are used"


def as_times(column: pd.Series, what: str) -> Floats:
    """Numbers stay as they are. Dates and periods become years."""
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    if pd.api.types.is_datetime64_any_dtype(column):
        epoch = pd.Timestamp("1970-01-01", tz=None if column.dt.tz is None else "UTC")
        column = 1970 + (column - epoch) / pd.Timedelta(days=365.2425)
    return as_numbers(column, what)


def header_times(values: object) -> Floats | None:
    """The times that label the columns of a DataFrame, if they do."""
    if not isinstance(values, pd.DataFrame) or _are_positions(values.columns):
        return None
    return _read(values.columns)


def column_times(table: pd.DataFrame, grid: Any) -> tuple[ArrayLike | None, str | None]:
    """The time of each column, and what the user should be told about the columns, if anything.

    Without a ``grid`` the labels are the times. With one they say which of its times a column has.
    """
    if grid is not None and not is_shared(grid):
        return grid, None
    labels = _read(table.columns)
    if labels is None:
        return grid, _NOT_TIMES
    if _are_positions(table.columns):
        times = np.linspace(0, 1, len(labels)) if grid is None else as_numbers(grid, "grid")
        return (times[table.columns] if len(times) == len(labels) else times), None
    if grid is None:
        return labels, None
    times, grid_labels = as_numbers(grid, "grid"), _read(pd.Index(grid))
    if grid_labels is not None and len(grid_labels) > 1:
        distances = np.abs(labels[:, None] - grid_labels)
        if (distances.min(axis=1) <= _SAME_TIME * np.diff(np.sort(grid_labels)).min()).all():
            return times[distances.argmin(axis=1)], None
    if len(times) != len(labels):
        return labels, _OTHER_COUNT
    ranks = np.argsort(np.argsort(labels, kind="stable"))
    merely_count = np.array_equal(labels, ranks) or np.array_equal(labels, ranks + 1)
    if not is_grid(times):  # It is written out for the columns as they stand.
        return times, None if np.array_equal(np.sort(times)[ranks], times) else _NOT_TIMES
    return times[ranks], None if merely_count else _OTHER_TIMES


def _are_positions(columns: pd.Index) -> bool:
    """Whether these are the columns 0, 1, … that pandas gives by itself, either way round."""
    is_range = isinstance(columns, pd.RangeIndex) and columns.name is None
    return is_range and sorted(columns) == list(range(len(columns)))


def _read(labels: pd.Index) -> Floats | None:
    """Labels as times, or None unless all of them are."""
    if isinstance(labels, pd.MultiIndex):  # As ``pivot`` leaves them, under the values' name.
        levels = [labels.get_level_values(level) for level in range(labels.nlevels)]
        varying = [level for level in levels if level.nunique() > 1]
        return _read(varying[0]) if len(varying) == 1 else None
    if isinstance(labels, pd.TimedeltaIndex):
        labels = labels / pd.Timedelta(days=1)
    try:
        times = as_times(labels.to_series(), "the columns")
    except ValueError:
        times = _read_texts([printed(label) for label in labels])
    return times if np.isfinite(times).all() else None


def _read_texts(texts: list[str]) -> Floats:
    """Dates as files write them, or numbers within the same words, as in "gdp_2001" or "850nm"."""
    try:
        times = parse_times(texts, date_order=None)
    except AmbiguousDate as error:
        meanings = " or ".join(error.meanings.values())
        if error.option == "date_order":
            meanings += ", as it may have its day or its month first"
        raise ValueError(
            f"the column {texts[error.position]!r} could be {meanings}; "
            "convert the columns with pandas.to_datetime"
        ) from None
    parts = [match for text in texts if (match := _NUMBER_IN_TEXT.fullmatch(text))]
    same_words = len(parts) == len(texts) and len({(part[1], part[3]) for part in parts}) == 1
    if np.isnan(times).any() and same_words:
        return np.array([float(part[2]) for part in parts])
    return times
