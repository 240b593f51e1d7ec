"""The time of each value of a sheet, and which of its rows are data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..arrays import Floats, Mask
from ..checks import listing
from ..curves.labels import name_key
from ..dates.labels import AmbiguousDate, Times, describe_time, read_times
from ..errors import UserError
from .description import SKIP, Description, Season
from .header import NoTable
from .patterns import ValueColumn
from .reading import TimeLabel
from .rows import find_data_rows
from .stems import any_reading
from .table import Cells, Table
from .time_parts import joined_label


@dataclass(frozen=True)
class Timing:
    """``codes`` has each value's position among the ``labels``, down one column after another.

    rows : those of data.
    times : of the labels. Only a missing or a skipped value can have NaN.
    timeless : the rows below the header whose time is blank.
    """

    rows: Mask
    labels: list[str]
    times: Times
    codes: NDArray[np.int32]
    timeless: Mask

    def ends(self) -> tuple[TimeLabel, TimeLabel]:
        """The earliest and the latest label."""
        times, style = self.times.values, self.times.style
        used = np.flatnonzero(np.bincount(self.codes, minlength=len(self.labels)))
        first, last = (
            TimeLabel(self.labels[k], float(times[k]), describe_time(times[k], style))
            for k in (used[np.nanargmin(times[used])], used[np.nanargmax(times[used])])
        )
        return first, last


def find_timing(
    table: Table,
    description: Description,
    values: Sequence[ValueColumn],
    name_columns: Sequence[int],
    notes: list[str],
) -> Timing:
    columns = {part: table.column(label) for part, label in description.time.items()}
    if lacking := [table.labels[value.index] for value in values if not (columns or value.time)]:
        raise UserError(
            f"{table.sheet.place}: nothing gives the times of {listing(lacking, 3)}. Name their "
            "column under time, or say where the labels have them, as in value: 'wool_{time}'."
        )
    find = _in_labels if any(value.time for value in values) else _in_rows
    timing = find(table, description, columns, values, name_columns, notes)
    times = in_season(timing.times.values, description.season)
    return replace(timing, times=replace(timing.times, values=times))


def in_season(times: Floats, season: Season | None) -> Floats:
    return times if season is None else np.where(times < season.start, times + season.length, times)


def _in_rows(
    table: Table,
    description: Description,
    columns: Mapping[str, int],
    values: Sequence[ValueColumn],
    name_columns: Sequence[int],
    notes: list[str],
) -> Timing:
    """Where each row has one time."""
    labels = _row_labels(table, columns)
    times, is_skipped = _read(table, labels, description, in_header=False)
    has_time = ~np.isnan(times.values)[labels.codes] & table.below_header
    numbers = [table.numbers(value.index) for value in values]
    left_out = is_skipped[labels.codes]
    rows = find_data_rows(
        table.sheet,
        table.header,
        name_columns,
        numbers,
        has_time,
        notes,
        description.data,
        left_out,
    )
    if (lacks_time := rows & ~has_time).any():
        row = int(lacks_time.argmax())
        error = _unreadable(table.sheet.at(row), labels.texts[labels.codes[row]], description)
        is_no_table = np.isnan(any_reading(labels.texts)).all()
        raise NoTable(str(error)) if is_no_table else error
    timeless = np.array([not text for text in labels.texts])[labels.codes] & table.below_header
    return Timing(rows, labels.texts, times, np.tile(labels.codes[rows], len(values)), timeless)


def _row_labels(table: Table, columns: Mapping[str, int]) -> Cells:
    if list(columns) == ["time"]:
        return table.cells(columns["time"])
    cells = [table.cells(j) for j in columns.values()]
    codes, combinations = combine(cells, np.ones(table.sheet.n_rows, dtype=bool))
    return Cells(codes, [joined_label(dict(zip(columns, it, strict=True))) for it in combinations])


def _in_labels(
    table: Table,
    description: Description,
    columns: Mapping[str, int],
    values: Sequence[ValueColumn],
    name_columns: Sequence[int],
    notes: list[str],
) -> Timing:
    """Where the labels of the values have the times, or a part of them."""
    if twice := [part for value in values for part in value.time if part in columns]:
        raise UserError(f"{table.sheet.place}: both a column and the labels give the {twice[0]}")
    numbers = [table.numbers(value.index) for value in values]
    rows = find_data_rows(
        table.sheet, table.header, name_columns, numbers, None, notes, description.data
    )
    row_codes, of_rows = combine([table.cells(j) for j in columns.values()], rows)
    positions: dict[tuple[tuple[str, str], ...], int] = {}
    column_codes = [positions.setdefault(tuple(v.time.items()), len(positions)) for v in values]
    texts = [
        joined_label(dict([*zip(columns, of_row, strict=True), *of_column]))
        for of_column in positions
        for of_row in of_rows
    ]
    codes = np.add.outer(np.array(column_codes, np.int32) * len(of_rows), row_codes).ravel()
    times, is_skipped = _read(table, Cells(codes, texts), description, in_header=True)
    # A column for each day of the month has a 30 February too, but no value for it.
    is_filled = np.concatenate([~number.missing[rows] for number in numbers]) if columns else True
    is_bad = (np.isnan(times.values) & ~is_skipped)[codes] & is_filled
    if is_bad.any() or not times.count:
        first = int(is_bad.argmax())
        row = np.flatnonzero(rows)[first % len(row_codes)]
        place = table.sheet.at(row) if columns else table.header_place
        raise _unreadable(place, texts[codes[first]], description)
    return Timing(rows, texts, times, codes, np.zeros(table.sheet.n_rows, dtype=bool))


def combine(
    columns: Sequence[Cells], rows: Mask
) -> tuple[NDArray[np.int32], list[tuple[str, ...]]]:
    """Each row's position among the combinations of cells that occur, and those combinations."""
    codes = np.zeros(rows.sum(), np.int32)
    combinations: list[tuple[str, ...]] = [()]
    for cells in columns:
        n_texts = len(cells.texts)
        codes, pairs = pd.factorize(codes.astype(np.int64) * n_texts + cells.codes[rows])
        combinations = [
            (*combinations[pair // n_texts], cells.texts[pair % n_texts]) for pair in pairs.tolist()
        ]
    return codes.astype(np.int32), combinations


def _read(
    table: Table, labels: Cells, description: Description, in_header: bool
) -> tuple[Times, Mask]:
    """The time of each of the distinct labels, and whether it is to be skipped; or a question."""
    texts = table.without_thousands(labels.texts)
    if meanings := {name_key(label): it for label, it in description.time_labels.items()}:
        texts = [meanings.get(name_key(text), text) for text in texts]
    try:
        times = read_times(texts, description.date_order, description.time_as)
    except AmbiguousDate as question:
        place = table.header_place
        if not in_header:
            has_it = table.below_header & (labels.codes == question.position)
            place = table.sheet.at(int(has_it.argmax()))
        flag = f"--{question.option.replace('_', '-')}"
        choices = " or ".join(f"{flag} {key} ({text})" for key, text in question.meanings.items())
        raise UserError(
            f"{place}: the time {labels.texts[question.position]!r} can be read in more than "
            f"one way. Say which with {choices}."
        ) from None
    return times, np.array([bool(meanings) and text == SKIP for text in texts])


def _unreadable(place: str, label: str, description: Description) -> UserError:
    order = description.date_order
    other_order = {"dmy": "mdy", "mdy": "dmy"}.get(order or "")
    if other_order and read_times([label], other_order).count:
        return UserError(
            f"{place}: {label!r} is no date in the order {order}. "
            f"Correct it, or give --date-order {other_order}."
        )
    return UserError(
        f"{place}: cannot read {label!r} as a time. Write all times alike, as a number, 2024, "
        "2024-01, 2024Q1, 2024-01-31 or 12:30; or name another column with --time. "
        "A description can give a label its time, or skip it, under time_labels."
    )
