"""Read one table with a row per day, or per any other step of time, as lagged series."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ffasm_core import Curves
from ffasm_core.curves.labels import name_key
from ffasm_core.dates.calendars import parse_period
from ffasm_core.dates.labels import AmbiguousDate, normalized, plain_number, read_times
from ffasm_core.errors import UserError, suggestion
from ffasm_core.io.numbers import find_decimal_mark, scan_column
from ffasm_core.io.options import ReadOptions
from ffasm_core.io.subject_table import SubjectTable, open_subject_table

from . import columns
from .roles import Lagging

_OF_OTHER_LAYOUTS = (
    "subject",
    "value",
    "layout",
    "each",
    "time_as",
    "start",
    "end",
    "duplicates",
    "reading",
)
_SAMPLE = 20  # Cells, by which a column of dates is known.


@dataclass(frozen=True)
class SeriesTable:
    """``times`` are those of its rows, indexed by the rows' labels as the file writes them."""

    table: SubjectTable
    times: pd.Series
    notes: list[str]

    @property
    def labels(self) -> list[str]:
        """Of the columns that have any value, but for that of the times."""
        filled = [j for j in self.table.other_columns() if not self.table.is_empty(j)]
        return [self.table.header.labels[j] for j in filled]

    def column(self, label: str, purpose: str, as_text: bool = False) -> pd.Series:
        if (j := self.table.find(label)) is None:
            hint = suggestion(label, self.labels)
            raise UserError(f"{purpose}: {self.table.path} has no column {label!r}. {hint}")
        return self.table.read(j, self.notes, as_text).values.reindex(self.times.index)

    def curves(self, series: pd.DataFrame, scalars: pd.DataFrame, lagging: Lagging) -> Curves:
        """A subject for each row, named by its label."""
        times = pd.Index(self.times)
        try:
            curves = Curves.from_lags(
                series.set_axis(times), scalars=scalars.set_axis(times), **asdict(lagging)
            )
        except ValueError as error:
            raise UserError(f"{self.table.path}: {error}") from error
        curves._set_subjects(replace(curves.subject_index, labels=tuple(self.times.index)))
        return curves


def open_series(paths: Sequence[Path], options: ReadOptions, notes: list[str]) -> SeriesTable:
    if len(paths) != 1:
        raise UserError("lagged series are read from one file, with a row for each time")
    if given := [name for name in _OF_OTHER_LAYOUTS if getattr(options, name) is not None]:
        raise UserError(f"--{given[0].replace('_', '-')} does not go with lagged series")
    if len(options.time_columns) > 1:
        raise UserError("lagged series take their times from one column; give --time once")
    sheets = [name_key(name) for name in options.sheet]
    table = open_subject_table(paths[0], options, notes, sheet_names=sheets)
    table = replace(table, subject=_time_column(table, *options.time_columns))
    filled = [j for j in table.other_columns() if not table.is_empty(j)]
    table = _with_one_decimal_mark(table, filled, notes)
    labels = [label for j in filled for label in table.read(j, notes).values.index]
    return SeriesTable(table, _times(list(dict.fromkeys(labels)), options.date_order), notes)


def logged(values: pd.Series, names: Sequence[str]) -> pd.Series:
    is_named = name_key(str(values.name)) in map(name_key, names)
    return columns.log_column(values) if is_named else values


def _with_one_decimal_mark(
    table: SubjectTable, filled: list[int], notes: list[str]
) -> SubjectTable:
    """The columns are read one at a time, but 0,5 in one tells what 1.234 is in another."""
    scanned = [scan_column(table.sheet, j, table.options) for j in filled]
    numbers = [column for column in scanned if column.numeric.sum() > column.unreadable.sum()]
    rows = np.arange(table.sheet.n_rows) > table.header.row
    mark = find_decimal_mark(table.sheet, numbers, rows, table.options, None, notes)
    return replace(table, options=replace(table.options, decimal=mark))


def _time_column(table: SubjectTable, label: str | None = None) -> int:
    if label:
        return table.header.require_column(table.sheet, label)
    first = table.header.row + 1
    for j, column in enumerate(table.sheet.columns):
        cells = [normalized(cell) for cell in column[first : first + _SAMPLE].to_pylist()]
        if cells and all(plain_number(cell) is None and _is_date(cell) for cell in cells):
            return j
    if table.header.roles["time"]:
        return int(table.header.roles["time"][0])
    raise UserError(f"{table.path} has no column of dates; name that of the times with --time")


def _is_date(text: str) -> bool:
    return any(parse_period(text, order) for order in ("dmy", "mdy"))


def _times(labels: list[str], date_order: str | None) -> pd.Series:
    """Numbers if all are, and else dates."""
    numbers = [plain_number(label) for label in labels]
    if None not in numbers:
        return pd.Series(numbers, labels, dtype=float)
    try:
        order = read_times(labels, date_order).date_order or date_order or "dmy"
    except AmbiguousDate as doubt:
        flag = f"--{doubt.option.replace('_', '-')}"
        choices = "; ".join(f"{flag} {key} for {text}" for key, text in doubt.meanings.items())
        raise UserError(f"{labels[doubt.position]!r} is ambiguous. Give {choices}.") from None
    starts = {}
    for label in labels:
        if (period := parse_period(normalized(label), order)) is None:
            raise UserError(f"the time {label!r} is no date; correct it, or take its row out")
        starts[label] = period.start
    return pd.Series(starts)
