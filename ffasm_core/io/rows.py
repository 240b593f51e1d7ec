"""Tell the rows of data from titles, units, repeated headers, totals and footnotes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..arrays import Ints, Mask
from ..errors import UserError
from .formats.sheets import Sheet
from .header import Header, NoTable
from .numbers import NumberColumn, as_mask
from .vocabulary import is_total

_FOOTNOTE = re.compile(r"(?i)(sources?|notes?|注|数据来源) ?[:：]")
_FOOTER_ROWS = 3  # How many of the last rows may be totals or footnotes.
_CODE_ROWS = 5  # How many of the first may be codes or units.
_CODE_ROW_NAME = re.compile(r"(?i)(.* )?(codes?|units?)|#.+|\(?1\)|[(\[].*[)\]]")


@dataclass(frozen=True)
class _RowContents:
    """What each row of a sheet holds."""

    below_header: Mask
    repeats_header: Mask
    n_filled: NDArray[np.int32]
    has_names: Mask  # In every column of names.
    has_number: Mask  # In some column of values.
    has_unreadable: Mask  # In some column of values.


def find_data_rows(
    sheet: Sheet,
    header: Header,
    name_columns: Sequence[int],
    value_columns: Sequence[NumberColumn],
    has_time: Mask | None,
    notes: list[str],
    lines: tuple[int | None, int | None] = (None, None),
    left_out: Mask | None = None,
) -> Mask:
    """Which rows are data. ``has_time`` is None unless the rows carry times.

    ``lines`` may state the first and the last line of data, and ``left_out`` rows that are none.
    A doubtful row counts as data, so that a mistyped value gets a message and is not dropped.
    """
    first_line, last_line = lines
    allowed = (sheet.lines >= (first_line or 0)) & (sheet.lines <= (last_line or sheet.lines[-1]))
    if left_out is not None:
        allowed &= ~left_out
    contents = _row_contents(sheet, header, name_columns, value_columns)
    contents = replace(contents, has_number=contents.has_number & allowed)
    certain = _certain_rows(sheet, contents, has_time)
    within_table = np.zeros(sheet.n_rows, dtype=bool)
    within_table[certain[0] : certain[-1] + 1] = True
    has_several_cells = contents.n_filled > 1

    # A row without a number is still data if its values are only missing, or mistyped.
    if has_time is None:
        identified = contents.has_names & has_several_cells & ~contents.has_unreadable
    else:
        identified = contents.has_names & has_time
    mistyped = within_table & has_several_cells & contents.has_unreadable
    rows = (contents.has_number | identified | mistyped) & ~contents.repeats_header

    if not name_columns and has_time is None:  # The rows are numbered, so each one counts.
        rows |= within_table & (contents.n_filled > 0) & ~contents.repeats_header
    rows &= allowed
    is_complete = contents.has_names if has_time is None else contents.has_names & has_time
    for row in np.flatnonzero(rows)[: 0 if first_line else _CODE_ROWS].tolist():
        if row == certain[-1] or not _is_code_row(sheet, row, name_columns, is_complete[row]):
            break
        rows[row] = False
    for row in np.flatnonzero(rows & ~is_complete).tolist():
        if not any(is_total(sheet.cell(row, j)) for j in range(len(sheet.columns))):
            break  # This row is refused, so the rest do not matter.
        rows[row] = False
    for row in np.flatnonzero(rows)[-_FOOTER_ROWS:].tolist():
        if not last_line and _is_footer(sheet, row, below_table=row > certain[-1]):
            rows[row] = False
    if not rows.any():
        raise NoTable(f"{sheet.place} has no rows of numbers but its totals")
    _refuse_extra_cells(sheet, header, rows)
    _refuse_empty_names(sheet, header, name_columns, rows & ~contents.has_names)
    _note_skipped(sheet, contents.below_header & (contents.n_filled > 0) & ~rows, notes)
    return rows


def _row_contents(
    sheet: Sheet, header: Header, name_columns: Sequence[int], value_columns: Sequence[NumberColumn]
) -> _RowContents:
    below_header = np.arange(sheet.n_rows) > header.row
    n_filled = np.zeros(sheet.n_rows, np.int32)
    has_names = below_header.copy()
    for j, column in enumerate(sheet.columns):
        filled = ~_equals(column, "")
        n_filled += filled
        if j in name_columns:
            has_names &= filled
    compared = [*name_columns, value_columns[0].index]
    same_as_header = [_equals(sheet.columns[j], header.labels[j]) for j in compared]
    return _RowContents(
        below_header=below_header,
        repeats_header=np.all(same_as_header, axis=0),
        n_filled=n_filled,
        has_names=has_names,
        has_number=below_header & np.any([column.numeric for column in value_columns], axis=0),
        has_unreadable=np.any([column.unreadable for column in value_columns], axis=0),
    )


def _certain_rows(sheet: Sheet, contents: _RowContents, has_time: Mask | None) -> Ints:
    """The rows with a number, names and a time; or, if there are none, those with a number."""
    numeric = contents.has_number & ~contents.repeats_header
    if not numeric.any():
        raise NoTable(f"{sheet.place} has a header, but no rows of numbers below it")
    complete = numeric & contents.has_names
    if has_time is not None:
        complete &= has_time
    return np.flatnonzero(complete if complete.any() else numeric)


def _is_code_row(sheet: Sheet, row: int, name_columns: Sequence[int], is_complete: bool) -> bool:
    """Whether a row just below the header has the columns' codes, units or numbers.

    Its cells may be numbers, but it lacks a name or a time, or its name says what it is. A name
    that other rows have too is that of a subject or covariate, whose row is only faulty.
    """
    names = {j: sheet.cell(row, j) for j in name_columns if sheet.cell(row, j)}
    if any(_equals(sheet.columns[j], name).sum() > 1 for j, name in names.items()):
        return False
    if is_complete:
        return bool(names) and all(map(_CODE_ROW_NAME.fullmatch, names.values()))
    # Measurements with decimals belong to a row of data, however faulty it is.
    return not any(re.fullmatch(r"-?\d+[.,]\d+", column[row].as_py()) for column in sheet.columns)


def _is_footer(sheet: Sheet, row: int, below_table: bool) -> bool:
    """Judge by the first filled cell. A "Total" that occurs in other rows too is a name."""
    column = next(column for column in sheet.columns if column[row].as_py())
    text = column[row].as_py()
    if is_total(text) and _equals(column, text).sum() == 1:
        return True
    return below_table and _FOOTNOTE.match(text) is not None


def _refuse_extra_cells(sheet: Sheet, header: Header, rows: Mask) -> None:
    """A comma in a number that has no quotation marks splits it, and shifts the rest of its row."""
    if not sheet.delimiter:
        return
    last_named = max((j for j, label in enumerate(header.labels) if label), default=0)
    for column in sheet.columns[last_named + 1 :]:
        shifted = rows & as_mask(pc.match_substring_regex(column, r"^-?\d[\d.]*$"))
        if shifted.any():
            raise UserError(
                f"{sheet.at(int(shifted.argmax()))} has more cells than the header. Put quotation "
                f"marks around any cell that holds {sheet.delimiter!r}, or name the last column."
            )


def _refuse_empty_names(
    sheet: Sheet, header: Header, name_columns: Sequence[int], unnamed: Mask
) -> None:
    if unnamed.any():
        row = int(unnamed.argmax())
        label = next(header.labels[j] for j in name_columns if not sheet.cell(row, j))
        raise UserError(
            f"{sheet.at(row)}: column {label!r} is empty. Fill it in, or delete the row."
        )


def _note_skipped(sheet: Sheet, skipped: Mask, notes: list[str]) -> None:
    if skipped.any():
        row, n_more = int(skipped.argmax()), skipped.sum() - 1
        cells = (column[row].as_py() for column in sheet.columns)
        text = " ".join(cell for cell in cells if cell)
        more = f" and {n_more} more row(s)" if n_more else ""
        notes.append(f"{sheet.at(row)}: skipped {text[:50]!r}{more}, as no data.")


def _equals(column: pa.ChunkedArray, text: str) -> Mask:
    return as_mask(pc.equal(column, text))
