"""Find a sheet's header among its title rows, and what its columns are called."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..dates.labels import plain_number
from ..errors import UserError, suggestion
from .formats.sheets import Sheet
from .options import ReadOptions
from .stems import are_calendar_times, find_time_labels, split_labels
from .vocabulary import ROLES, is_unit, label_key

_SEARCHED_ROWS = 60
_COMPARED_ROWS = 20  # Those below a row, which tell how wide its table is.
_COMPARED_COLUMNS = 100
_POINTS_PER_ROLE, _POINTS_FOR_TIMES = 2, 3
_SMALL_NUMBER = re.compile(r"(-?\d{1,3}([.,]\d*)?)?")  # Or nothing. It is no year and no date.
# China's statistical bureau names an export's region or indicator above the header.
_TITLE = re.compile(r"(?:地区|指标)[：:]\s*(.+)")


class NoTable(UserError):
    """A sheet has no table with time points, as a sheet of notes has none."""


@dataclass(frozen=True)
class Header:
    """The row that names a sheet's columns.

    row : its index in the sheet, and -1 if the sheet has no header.
    labels : its cells.
    roles : for each key of ``ROLES``, the columns that could play it, the likeliest first.
    title : what the sheet is of, from a title row or else the sheet's name.
    """

    row: int
    labels: tuple[str, ...]
    roles: dict[str, list[int]]
    title: str

    def place(self, sheet: Sheet) -> str:
        return sheet.at(self.row) if self.row >= 0 else sheet.place

    def column_for(self, role: str) -> int | None:
        """The likeliest column for a role."""
        return next(iter(self.roles[role]), None)

    def find_column(self, label: str) -> int | None:
        """The column with this very label, or else the first whose label is spelt alike."""
        if label in self.labels:
            return self.labels.index(label)
        keys = [_role_key(cell) for cell in self.labels]
        return keys.index(_role_key(label)) if _role_key(label) in keys else None

    def require_column(self, sheet: Sheet, label: str) -> int:
        """The column that the user named."""
        if (column := self.find_column(label)) is None:
            hint = suggestion(label, filter(None, self.labels))
            raise UserError(f"{self.place(sheet)} has no column {label!r}. {hint}")
        return column


@dataclass(frozen=True, order=True)
class _Score:
    """How much a row looks like a header. Its width breaks a tie."""

    points: int
    spans_table: bool


def find_header(sheet: Sheet, options: ReadOptions) -> Header:
    rows = sheet.head(_SEARCHED_ROWS + _COMPARED_ROWS)
    row = _header_row(sheet, rows, options)
    return header_at(sheet, row, rows[row], options)


def header_at(sheet: Sheet, row: int, labels: tuple[str, ...], options: ReadOptions) -> Header:
    above = sheet.columns[0][: min(max(row, 0), _SEARCHED_ROWS)].to_pylist()
    title = next((match[1] for match in map(_TITLE.fullmatch, above) if match), sheet.name)
    return Header(row, labels, _roles(labels, options), title)


def header_with_labels(header: Header, labels: tuple[str, ...], options: ReadOptions) -> Header:
    return replace(header, labels=labels, roles=_roles(labels, options))


def _header_row(sheet: Sheet, rows: list[tuple[str, ...]], options: ReadOptions) -> int:
    """The row with the most usual names or with times; or else the last one above the numbers."""
    place, scores = sheet.place, _score_rows(rows, options)
    if not scores:
        raise NoTable(f"{place} holds no table with a header and at least two columns")
    ranked = sorted(scores, key=scores.__getitem__, reverse=True)
    best = next((k for k in ranked if not _is_too_late(k, rows, sheet.n_rows)), ranked[0])
    if scores[best].points > 0 and not (best > min(scores) and _are_units(rows[best])):
        return best
    numeric = [k for k in scores if any(plain_number(cell) is not None for cell in rows[k])]
    last_width = max(sum(map(bool, row)) for row in rows[-_COMPARED_ROWS:])
    numeric = [k for k in numeric if sum(map(bool, rows[k])) > last_width / 2] or numeric
    # A title may hold a number too, so two such rows in succession are the better sign of data.
    successive = [k for k in numeric if k + 1 in numeric]
    data_start = min(successive or numeric, default=best + 1)
    if rows_of_words := [k for k in scores if k < data_start and k not in numeric]:
        return _row_of_names(rows, rows_of_words)
    raise NoTable(f"{place} has no header; add a first row that names the columns")


def _row_of_names(rows: list[tuple[str, ...]], rows_of_words: list[int]) -> int:
    """The last of these rows, unless it only gives the units or statistics of the one above."""
    k = rows_of_words[-1]
    for above in reversed(rows_of_words[:-1]):
        n_here, n_above = (len(set(rows[i]) - {""}) for i in (k, above))
        is_as_wide = sum(map(bool, rows[above])) >= sum(map(bool, rows[k]))
        if not (is_as_wide and (n_above > n_here or _are_units(rows[k]))):
            break
        k = above
    return k


def _are_units(row: tuple[str, ...]) -> bool:
    cells = [cell for cell in row if cell]
    return sum(map(is_unit, cells)) > len(cells) / 2


def _is_like_data(k: int, rows: list[tuple[str, ...]]) -> bool:
    """Whether row k has numbers just as the rows below do, and a row of words above it.

    A cell such as "Y" or "Country" then does not make it the header.
    """
    width = sum(map(bool, rows[k]))
    if not any(sum(map(bool, row)) >= width and not _numbers_in(row) for row in rows[:k]):
        return False
    numbers = _numbers_in(rows[k])
    times = [rows[k][j] for j in find_time_labels(rows[k])]
    could_be_times = len(times) > 2 and all(map(str.isdecimal, times))
    return bool(numbers) and not could_be_times and numbers in map(_numbers_in, rows[k + 1 :])


def _numbers_in(row: tuple[str, ...]) -> list[int]:
    return [j for j, cell in enumerate(row[:_COMPARED_COLUMNS]) if plain_number(cell) is not None]


def _is_too_late(k: int, rows: list[tuple[str, ...]], n_rows: int) -> bool:
    """Whether row k is a footer, a repeated header, or a row of #tags below the header."""
    filled = [cell for cell in rows[k] if cell]
    if rows[k] in rows[:k] or (k > 0 and all(cell.startswith("#") for cell in filled)):
        return True
    is_data = [
        sum(map(bool, row)) >= len(filled) and any(re.match(r"[-+]?\.?\d", cell) for cell in row)
        for row in rows
    ]
    n_below = sum(any(map(str.isdigit, "".join(row))) for row in rows[k + 1 :])
    return sum(is_data[:k]) > max(1, n_below + n_rows - len(rows))


def _score_rows(rows: list[tuple[str, ...]], options: ReadOptions) -> dict[int, _Score]:
    """Score each row that fills two cells or more, and half as many as the rows below it."""
    widths = [sum(map(bool, row)) for row in rows]
    if len(rows[0]) == 2 and rows[0][1]:  # R and pandas leave the names beside one column unheaded.
        widths[0] = 2
    scores = {}
    in_table = False
    for k, row in enumerate(rows[:_SEARCHED_ROWS]):
        widths_below = [width for width in widths[k + 1 : k + 1 + _COMPARED_ROWS] if width]
        table_width = float(np.median(widths_below)) if widths_below else 0.0
        if widths[k] < max(2, table_width / 2):
            continue
        n_roles = sum(1 for columns in _roles(row, options).values() if columns)
        if n_roles and _is_like_data(k, rows):
            n_roles = 0
        n_possible = (
            sum(not _SMALL_NUMBER.fullmatch(cell) for cell in row) if in_table else widths[k]
        )
        time_labels = [row[j] for j in find_time_labels(row)] if n_possible > 2 else []
        # Once the table has begun, rising numbers are more likely values than times.
        has_times = _are_sure_times(time_labels) if in_table else bool(time_labels)
        if not (in_table or has_times) and widths[k] >= max(3, table_width):
            words = {j: cell for j, cell in enumerate(row) if plain_number(cell) is None}
            has_times = bool(split_labels(words))
        points = _POINTS_PER_ROLE * n_roles + (_POINTS_FOR_TIMES if has_times else 0)
        scores[k] = _Score(points, spans_table=widths[k] >= table_width)
        # A header's corner may be empty or, as R writes it, absent.
        lacks_corner = not row[0] or (k == 0 and all(row[:-1]) and not row[-1])
        width_with_corner = widths[k] + 1 if lacks_corner else widths[k]
        if has_times or width_with_corner >= max(3, table_width):
            in_table = True
    return scores


def _are_sure_times(time_labels: list[str]) -> bool:
    """Values may lie between 1800 and 2200 as years do, but they are seldom whole or in order."""
    numbers = [number for number in map(plain_number, time_labels) if number is not None]
    is_whole = all(number.is_integer() for number in numbers)
    is_monthly = all(re.fullmatch(r"\d{4}[.,](0[1-9]|1[0-2]?)", label) for label in time_labels)
    return are_calendar_times(time_labels) and (is_whole or is_monthly)


def _roles(labels: tuple[str, ...], options: ReadOptions) -> dict[str, list[int]]:
    """A label that the user gave for a role comes first there, and counts for no other role."""
    keys = [_role_key(label) for label in labels]
    flags: dict[str, Sequence[str | None]] = {
        "subject": options.subject_columns,
        "covariate": options.covariate_columns,
        "time": options.time_columns,
        "value": [options.value],
    }
    given = {role: [_role_key(str(x)) for x in named if x] for role, named in flags.items()}
    taken = {key for named in given.values() for key in named}
    roles = {}
    for role, usual in ROLES.items():
        names = given.get(role, []) + [name for name in usual.split("|") if name not in taken]
        roles[role] = [keys.index(name) for name in names if name in keys]
    return roles


def _role_key(label: str) -> str:
    """SDMX may put a description after a label, as in "REF_AREA: Reference area"."""
    return label_key(re.sub(r"^([A-Z_]+): .+", r"\1", label))
