"""Propose the lines of a sheet that are its header."""

from dataclasses import replace
from itertools import takewhile

import numpy as np

from ..description import Description
from ..formats.sheets import Sheet
from ..header import find_header
from ..opening import with_header
from ..options import ReadOptions
from ..stems import any_reading, find_time_labels
from ..table import Table, position_name
from ..vocabulary import ROLES, label_key

_SEARCHED_ROWS = 200
_LEAST_ROWS = 3


def likeliest_header(sheet: Sheet, options: ReadOptions) -> Description:
    """A description that has nothing yet but the header."""
    header = find_header(sheet, options)
    table, line = Table(sheet, header, options), int(sheet.lines[header.row])
    description = Description(header=(line,) if line else None)  # Typed columns have no line.
    if _has_row_names(table):
        return replace(description, row_names=True)
    labels = _labels_from_below(table)
    with_stems = _stems_from_above(Table(sheet, replace(header, labels=labels), options))
    if with_stems != labels:
        description = Description(header=(int(sheet.lines[header.row - 1]), line))
        table = with_header(sheet, description, options)
    changed = [j for j, label in enumerate(with_stems) if label != table.labels[j]]
    return replace(description, rename={position_name(j): with_stems[j] for j in changed})


def no_header(sheet: Sheet) -> Description | None:
    """If the sheet is all numbers below any titles, and its first column could be the times."""
    rows = sheet.head(_SEARCHED_ROWS)
    times = any_reading([row[0] for row in rows])
    has_time = [k for k, row in enumerate(rows) if not np.isnan(times[k]) and any(row[1:])]
    if not sheet.delimiter or len(has_time) < _LEAST_ROWS:
        return None
    above = rows[has_time[0] - 1] if has_time[0] else ("",)
    if all(above) and np.isnan(any_reading(above)).all() and not above[0].startswith("#"):
        return None  # That is a header, though its labels are unusual.
    steps = np.diff(times[has_time])
    if not ((steps > 0).all() or (steps < 0).all()):
        return None
    return Description(header=(), data=(int(sheet.lines[has_time[0]]), None))


def _has_row_names(table: Table) -> bool:
    """R's ``write.table`` gives the row names no label, so that the header is one cell short."""
    labels = table.labels
    if not table.sheet.delimiter or labels[-1] or not all(labels[:-1]) or len(labels) < 4:
        return False
    first, last = table.sample(0), table.sample(len(labels) - 1)
    every_row_is_longer = len(last) == len(first) == len(set(first)) > 1
    first_label_fits = any(0 in columns for columns in table.header.roles.values())
    if not every_row_is_longer or table.is_text(len(labels) - 1):
        return False
    # Under a usual label, the first column is in its place, and a decimal comma split a number.
    return not first_label_fits or table.counts_rows(0)


def _labels_from_below(table: Table) -> tuple[str, ...]:
    """Eurostat's workbooks, and pandas, label the first columns one row below the others.

    The corner above those labels is empty, or says what the other labels are.
    """
    row, labels = table.header.row + 1, table.labels
    if row >= table.sheet.n_rows:
        return labels
    below = [table.sheet.cell(row, j) for j in range(len(labels))]
    names = list(takewhile(bool, below))
    if not names or any(below[len(names) :]) or len(names) + 1 >= len(labels):
        return labels
    if not np.isnan(any_reading(names)).all():  # It is a row of data that lacks its values.
        return labels
    time_words = ("", "year", *ROLES["time"].split("|"))
    is_above_times = label_key(names[-1]) in time_words
    is_beside_times = find_time_labels(labels)[:1] == [len(names)] and all(
        key in time_words for key in table.label_keys[: len(names)]
    )
    return (*names, *labels[len(names) :]) if is_above_times or is_beside_times else labels


def _stems_from_above(table: Table) -> tuple[str, ...]:
    """Where the times repeat, the row above names each run of them, perhaps in its first cell."""
    labels = list(table.labels)
    timed = find_time_labels(labels)
    if table.header.row == 0 or len({labels[j] for j in timed}) == len(timed):
        return table.labels
    stem = ""
    for j in timed:
        stem = table.sheet.cell(table.header.row - 1, j) or stem
        labels[j] = f"{stem} {labels[j]}"
    is_told_apart = len({labels[j] for j in timed}) == len(timed)
    return tuple(labels) if is_told_apart else table.labels
