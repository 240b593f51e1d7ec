"""Take the observations out of one sheet."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..arrays import Floats, Mask
from ..curves.labels import name_key
from ..dates.labels import Times, describe_time, read_times
from ..errors import UserError
from .attributes import Attribute, find_attributes
from .formats.sheets import Sheet
from .guessing.given import Given, what_is_given
from .guessing.layout import Layout, find_layout
from .guessing.time_columns import month_labels, note_new_start, read_labels, row_labels
from .header import NoTable
from .numbers import find_decimal_mark, read_numbers
from .options import Known, ReadOptions
from .reading import ColumnUse, Reading, Role, Source, TimeLabel
from .rows import find_data_rows
from .stems import any_reading
from .table import Cells, Table, open_table
from .vocabulary import is_remark_label, is_total

NAME_SEPARATOR = " / "
_NO_SERIES = "no series, and not one value for each subject"


@dataclass(frozen=True)
class Observations:
    """One entry per value cell: down the first column of values, then down the next.

    line_prefix, lines : where each stood, as in "a.csv, line" and 3.
    attributes : the columns with one value for each subject, by their position.
    keys_are_guessed : whether neither a flag nor a label said what names the covariates.
    suggested_keys : labels for --covariate that would tell repeated rows apart.
    """

    subjects: pd.Categorical
    covariates: pd.Categorical
    times: Floats
    values: Floats
    line_prefix: str
    lines: NDArray[np.int32]
    reading: Reading
    attributes: dict[int, Attribute]
    keys_are_guessed: bool
    suggested_keys: tuple[str, ...]


def extract_observations(sheet: Sheet, options: ReadOptions, known: Known) -> Observations:
    """The subject, covariate, time and value of each cell of data, whatever the layout."""
    notes: list[str] = []
    table = open_table(sheet, options)
    given = what_is_given(table, known)
    layout = find_layout(table, given, known, notes)
    sheet, n_columns = table.sheet, len(layout.values)
    columns = [table.numbers(j) for j in layout.values]

    if layout.time_columns:
        labels = row_labels(table, layout.time_columns)
        times = read_labels(table, labels, given, in_header=False)
        rows = _rows_with_times(table, layout, labels, times, given, notes)
        label_codes = np.tile(labels.codes[rows], n_columns)
    else:
        rows = find_data_rows(sheet, table.header, layout.name_columns, columns, None, notes)
        labels = _header_labels(table, layout, rows)
        times, label_codes = read_labels(table, labels, given, in_header=True), labels.codes
        if times.count < len(labels.texts):
            label = labels.texts[np.isnan(times.values).argmax()]
            raise _unreadable_time(sheet.at(table.header.row), label, given)
    note_new_start(sheet.place, labels, times, notes)

    mark = find_decimal_mark(sheet, columns, rows, options, given.likely_decimal, notes)
    values = read_numbers(sheet, columns, rows, table.labels, options, notes, mark or "point")
    subjects = _subjects(table, layout, rows)
    uses = _column_uses(table, layout, known)
    spare = [j for j, use in enumerate(uses) if use.role in (Role.UNUSED, Role.RESERVED)]
    spare = [j for j in spare if j in given.set_aside or uses[j].why == _NO_SERIES]
    attributes = {}
    if layout.subject is not Source.HEADER:
        attributes = find_attributes(table, spare, subjects[: rows.sum()], rows, mark)
    first_time, last_time = _first_and_last(labels.texts, times, label_codes)
    reading = Reading(
        place=sheet.place,
        columns=uses,
        subjects_from=Source.COLUMNS if isinstance(layout.subject, int) else layout.subject,
        covariates_from=_source_of_covariates(layout),
        times_from=Source.COLUMNS if layout.time_columns else Source.HEADER,
        time_style=times.style,
        date_order=times.date_order,
        decimal=mark,
        first_time=first_time,
        last_time=last_time,
        notes=tuple(notes),
        title=table.header.title,
        keys=tuple(table.labels[j] for j in layout.keys.columns),
    )
    return Observations(
        subjects=subjects,
        covariates=_covariates(table, layout, rows),
        times=times.values[label_codes],
        values=np.concatenate(values),
        line_prefix=sheet.line_prefix,
        lines=np.tile(sheet.lines[rows], n_columns),
        reading=reading,
        attributes=attributes,
        keys_are_guessed=layout.keys.is_guess,
        suggested_keys=tuple(table.labels[j] for j in layout.keys.suggestion),
    )


def _header_labels(table: Table, layout: Layout, rows: Mask) -> Cells:
    """The time label of each value of a wide table."""
    if layout.year is not None:
        return month_labels(table, layout.year, layout.time_labels, rows)
    codes, texts = pd.factorize(np.array(layout.time_labels, dtype=object))
    return Cells(np.repeat(codes.astype(np.int32), rows.sum()), list(texts))


def _rows_with_times(
    table: Table, layout: Layout, labels: Cells, times: Times, given: Given, notes: list[str]
) -> Mask:
    """The rows of data, where each has its own time."""
    has_time = ~np.isnan(times.values)[labels.codes] & table.below_header
    columns = [table.numbers(j) for j in layout.values]
    rows = find_data_rows(table.sheet, table.header, layout.name_columns, columns, has_time, notes)
    if (lacks_time := rows & ~has_time).any():
        row = int(lacks_time.argmax())
        error = _unreadable_time(table.sheet.at(row), labels.texts[labels.codes[row]], given)
        is_no_table = np.isnan(any_reading(labels.texts)).all()
        raise NoTable(str(error)) if is_no_table else error
    return rows


def _unreadable_time(place: str, label: str, given: Given) -> UserError:
    other_order = {"dmy": "mdy", "mdy": "dmy"}.get(given.date_order or "")
    if other_order and read_times([label], other_order).count:
        return UserError(
            f"{place}: {label!r} is no date in the order {given.date_order}. "
            f"Correct it, or give --date-order {other_order}."
        )
    return UserError(
        f"{place}: cannot read {label!r} as a time. Write all times alike, as a number, 2024, "
        "2024-01, 2024Q1, 2024-01-31 or 12:30; or name another column with --time."
    )


def _first_and_last(
    labels: list[str], times: Times, codes: NDArray[np.int32]
) -> tuple[TimeLabel, TimeLabel]:
    used = np.flatnonzero(np.bincount(codes, minlength=len(labels)))
    first, last = (
        TimeLabel(labels[k], float(times.values[k]), describe_time(times.values[k], times.style))
        for k in (used[times.values[used].argmin()], used[times.values[used].argmax()])
    )
    return first, last


def _subjects(table: Table, layout: Layout, rows: Mask) -> pd.Categorical:
    """The subject of each observation."""
    n_rows = int(rows.sum())
    if layout.subject is Source.HEADER:
        return pd.Categorical([table.labels[j] for j in layout.values]).repeat(n_rows)
    if layout.subject is Source.ROW_NUMBERS:
        codes, names = np.arange(n_rows), [str(k) for k in range(1, n_rows + 1)]
    elif isinstance(layout.subject, int):
        codes, names = _joined_cells(table, [layout.subject], rows)
    else:
        codes, names = np.zeros(n_rows, np.int32), [table.header.title]
    return pd.Categorical.from_codes(np.tile(codes, len(layout.values)), pd.Index(names))


def _covariates(table: Table, layout: Layout, rows: Mask) -> pd.Categorical:
    """The covariate of each observation: its row's keys, then its column's name; or the title."""
    row_codes, row_names = _joined_cells(table, layout.keys.columns, rows)
    series = np.array(layout.series_names or [""] * len(layout.values), dtype=object)
    column_codes, column_names = pd.factorize(series)
    names = [
        NAME_SEPARATOR.join(filter(None, (row_name, column_name))) or table.header.title
        for column_name in column_names
        for row_name in row_names
    ]
    merged, distinct = pd.factorize(np.array(names, dtype=object))
    by_column = merged.astype(np.int32).reshape(len(column_names), len(row_names))[column_codes]
    return pd.Categorical.from_codes(by_column[:, row_codes].ravel(), pd.Index(distinct))


def _joined_cells(table: Table, columns: list[int], rows: Mask) -> tuple[np.ndarray, list[str]]:
    """Each row's position among the combinations of cells that occur, and those as names."""
    codes, names = np.zeros(rows.sum(), np.int32), [""]
    for j in columns:
        cells = table.cells(j)
        # A final period does not count in a name, so neither may it in a part of one.
        texts = [text.removesuffix(".") for text in cells.texts] if columns[1:] else cells.texts
        n_texts = len(texts)
        codes, pairs = pd.factorize(codes.astype(np.int64) * n_texts + cells.codes[rows])
        names = [
            NAME_SEPARATOR.join(filter(None, (names[pair // n_texts], texts[pair % n_texts])))
            for pair in pairs.tolist()
        ]
    return codes.astype(np.int32), names


def _source_of_covariates(layout: Layout) -> Source:
    if layout.keys.columns:
        return Source.COLUMNS_AND_HEADER if layout.series_names else Source.COLUMNS
    return Source.HEADER if layout.series_names else Source.SHEET


def _column_uses(table: Table, layout: Layout, known: Known) -> tuple[ColumnUse, ...]:
    """The roles as far as this sheet shows them. Those of its attributes are settled later."""
    roles: dict[int | Source, Role] = dict.fromkeys(layout.values, Role.VALUE)
    roles |= dict.fromkeys(layout.time_columns.values(), Role.TIME)
    if layout.year is not None:
        roles[layout.year] = Role.TIME
    roles |= dict.fromkeys(layout.keys.columns, Role.COVARIATE)
    roles[layout.subject] = Role.SUBJECT
    value_labels = {table.labels[j] for j in layout.values}
    uses = []
    for j, label in enumerate(table.labels):
        # FAOSTAT's Y2011F, and the unlabelled columns of Eurostat's workbooks, follow their values.
        is_beside_values = label[:-1] in value_labels if label else j - 1 in layout.values
        if j in roles:
            uses.append(ColumnUse(label, roles[j]))
        elif name_key(label) in known.reserved:
            uses.append(ColumnUse(label, Role.RESERVED))
        elif is_total(label):
            uses.append(ColumnUse(label, Role.UNUSED, "a total"))
        elif is_beside_values or is_remark_label(label):
            uses.append(ColumnUse(label, Role.UNUSED, "remarks on the values"))
        else:
            uses.append(ColumnUse(label, Role.UNUSED, _NO_SERIES))
    return tuple(uses)
