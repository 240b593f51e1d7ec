"""Take the observations out of one sheet."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..arrays import Floats, Mask
from ..curves.dates import AmbiguousDate, parse_times
from ..errors import UserError
from .attributes import Attribute
from .formats.sheets import Sheet
from .header import Header, find_header
from .layout import Layout, NamedBy, NameSource, find_layout
from .numbers import read_numbers, scan_column
from .options import Known, ReadOptions
from .reading import ColumnUse, Reading, Role, Source, TimeLabel
from .rows import find_data_rows

# What goes before each part of a time that has several columns: 2024-01-31, 2024q1, 2024w5.
_SEPARATORS = {"month": "-", "day": "-", "quarter": "q", "week": "w", "period": " "}
_UNIT_AFTER = r"[.,]0$|[年月日]$"  # As in 2024.0 and 2024年.
_UNIT_BEFORE = r"^[QqWwMm](\d)"  # As in Q1 and M01.


@dataclass(frozen=True)
class Observations:
    """One entry per value cell: down the first column of values, then down the next.

    ``line_prefix`` and ``lines`` say where each stood, as in "a.csv, line" and 3.
    """

    subjects: pd.Categorical
    covariates: pd.Categorical
    times: Floats
    values: Floats
    line_prefix: str
    lines: NDArray[np.int32]
    reading: Reading
    attributes: dict[int, Attribute]


def extract_observations(
    sheet: Sheet, options: ReadOptions, known: Known, notes: list[str]
) -> Observations:
    """The subject, covariate, time and value of each cell of data, whatever the layout."""
    n_earlier_notes = len(notes)
    header = find_header(sheet, options)
    layout = find_layout(sheet, header, options, known)
    if layout.time_columns:
        rows, times = _rows_with_times_in_columns(sheet, header, layout, options.date_order, notes)
    else:
        rows, times = _rows_with_times_in_header(sheet, header, layout, options.date_order, notes)
    values = read_numbers(sheet, layout.value_columns, rows, header.labels, options, notes)
    reading = _reading(sheet, header, layout, times, options, notes[n_earlier_notes:])
    return Observations(
        subjects=_names(layout.subject, sheet, header, layout, rows),
        covariates=_names(layout.covariate, sheet, header, layout, rows),
        times=times,
        values=np.concatenate(values),
        line_prefix=sheet.line_prefix,
        lines=np.tile(sheet.lines[rows], len(layout.value_columns)),
        reading=reading,
        attributes=_attributes(sheet, header, layout, rows, options),
    )


def _reading(
    sheet: Sheet,
    header: Header,
    layout: Layout,
    times: Floats,
    options: ReadOptions,
    notes: list[str],
) -> Reading:
    roles: dict[NameSource, Role] = {layout.subject: Role.SUBJECT, layout.covariate: Role.COVARIATE}
    roles |= dict.fromkeys(layout.time_columns.values(), Role.TIME)
    roles |= {column.index: Role.VALUE for column in layout.value_columns}
    columns = tuple(
        ColumnUse(label, roles[j]) if j in roles else ColumnUse(label, Role.UNUSED, "no series")
        for j, label in enumerate(header.labels)
    )
    sources: dict[NameSource, Source] = {NamedBy.HEADER: Source.HEADER, NamedBy.SHEET: Source.SHEET}
    first, last = (TimeLabel(f"{t:g}", float(t), f"{t:g}") for t in (times.min(), times.max()))
    return Reading(
        place=sheet.place,
        columns=columns,
        subjects_from=sources.get(layout.subject, Source.COLUMNS),
        covariates_from=sources.get(layout.covariate, Source.COLUMNS),
        times_from=Source.COLUMNS if layout.time_columns else Source.HEADER,
        time_style="number",
        date_order=options.date_order,
        decimal=options.decimal,
        first_time=first,
        last_time=last,
        notes=tuple(notes),
    )


def _attributes(
    sheet: Sheet, header: Header, layout: Layout, rows: Mask, options: ReadOptions
) -> dict[int, Attribute]:
    """Those of the remaining columns that have one value for each subject."""
    if layout.subject is NamedBy.HEADER:
        return {}
    subjects = _names(layout.subject, sheet, header, layout, rows)[: rows.sum()]
    found = {}
    for j in layout.unused_columns:
        column = scan_column(sheet, j, options)
        if (rows & column.unreadable).any():
            cells = sheet.columns[j].to_numpy()
        else:
            cells = column.values(options.decimal or "point")
        present = ~column.missing[rows]
        by_subject = pd.Series(cells[rows][present]).groupby(subjects[present], observed=True)
        if (by_subject.nunique() == 1).all():
            found[j] = Attribute(sheet.place, header.labels[j], by_subject.first())
    return found


def _rows_with_times_in_columns(
    sheet: Sheet, header: Header, layout: Layout, date_order: str | None, notes: list[str]
) -> tuple[Mask, Floats]:
    """The rows of data, and the time of each observation, where each row has its own time."""
    labels = _time_labels(sheet, layout.time_columns)
    first_row = header.row + 1
    codes, distinct = _factorize(labels[first_row:])
    times = np.full(sheet.n_rows, np.nan)
    try:
        times[first_row:] = parse_times(distinct, date_order)[codes]
    except AmbiguousDate as error:
        row = first_row + int(np.argmax(codes == error.position))
        raise _ask_date_order(sheet.at(row), distinct[error.position]) from None
    has_time = ~np.isnan(times)
    rows = find_data_rows(sheet, header, layout.name_columns, layout.value_columns, has_time, notes)
    if (lacks_time := rows & ~has_time).any():
        row = int(lacks_time.argmax())
        raise UserError(
            f"{sheet.at(row)}: cannot read {labels[row].as_py()!r} as a time. Write a number, "
            "2024, 2024-01, 2024Q1 or 2024-01-31, or name another column with --time."
        )
    return rows, np.tile(times[rows], len(layout.value_columns))


def _rows_with_times_in_header(
    sheet: Sheet, header: Header, layout: Layout, date_order: str | None, notes: list[str]
) -> tuple[Mask, Floats]:
    """The rows of data, and the time of each observation, where times head the columns."""
    labels = [header.labels[column.index] for column in layout.value_columns]
    try:
        times = parse_times(labels, date_order)
    except AmbiguousDate as error:
        raise _ask_date_order(sheet.at(header.row), labels[error.position]) from None
    rows = find_data_rows(sheet, header, layout.name_columns, layout.value_columns, None, notes)
    return rows, np.repeat(times, rows.sum())


def _ask_date_order(place: str, label: str) -> UserError:
    return UserError(
        f"{place}: the date {label!r} could have its day or its month first. "
        "Say which with --date-order dmy or --date-order mdy."
    )


def _time_labels(sheet: Sheet, time_columns: dict[str, int]) -> pa.ChunkedArray:
    """The time of each row as one text, joined from year, month and day where they stand apart."""
    first_role, *later_roles = time_columns
    labels = sheet.columns[time_columns[first_role]]
    for role in later_roles:
        part = _without_units(sheet.columns[time_columns[role]], role)
        joined = pc.binary_join_element_wise(_without_units(labels, role), part, _SEPARATORS[role])
        part_has_year = pc.match_substring_regex(part, r"\d{4}")  # As in a month of "Jan 2024".
        labels = pc.if_else(part_has_year, part, joined)
    return labels


def _without_units(labels: pa.ChunkedArray, role: str) -> pa.ChunkedArray:
    if role == "period":  # Only its letter tells whether it is a quarter, a month or a week.
        return pc.replace_substring_regex(labels, _UNIT_AFTER, "")
    return pc.replace_substring_regex(labels, f"{_UNIT_AFTER}|{_UNIT_BEFORE}", r"\1")


def _names(
    source: NameSource, sheet: Sheet, header: Header, layout: Layout, rows: Mask
) -> pd.Categorical:
    """The subject, or the covariate, of each observation."""
    if isinstance(source, int):
        codes, names = _factorize(sheet.columns[source].filter(rows))
        return pd.Categorical.from_codes(np.tile(codes, len(layout.value_columns)), names)
    if source is NamedBy.HEADER:
        name_of_column = [header.labels[column.index] for column in layout.value_columns]
    else:
        name_of_column = [header.title] * len(layout.value_columns)
    return pd.Categorical(name_of_column).repeat(int(rows.sum()))


def _factorize(column: pa.ChunkedArray) -> tuple[NDArray[np.int32], list[str]]:
    """Each cell's position among the column's distinct texts, and those texts."""
    distinct = pc.unique(column)
    return pc.index_in(column, distinct).to_numpy(), distinct.to_pylist()
