"""Work out where a sheet keeps its subjects, covariates, times and values."""

from dataclasses import dataclass
from enum import Enum, auto

import pyarrow.compute as pc

from ..curves.labels import name_key
from ..errors import UserError
from .formats.sheets import Sheet
from .header import Header, NoTable, find_time_labels
from .numbers import NumberColumn, scan_column
from .options import Known, ReadOptions

_MOSTLY_TEXT = 0.8  # A column with a greater share of unreadable cells holds no values.
_MOSTLY_REPEATED = 0.6  # Distinct keys per row, at most, where a key has several covariates.
_ROW_NUMBER_LABELS = ("", "unnamed: 0")  # As pandas and R head the row numbers that they write.
_SEARCHED_COLUMNS, _SEARCHED_ROWS = 10, 10_000  # For names that are known from another file.
_CALENDAR_ROLES = ("year", "quarter", "month", "week", "day")
_SPLIT_DATES = (("year", "month", "day"), ("year", "month"), ("year", "quarter"), ("year", "week"))


class NamedBy(Enum):
    """Where the names of subjects or covariates come from, if they have no column."""

    HEADER = auto()  # Each column of values is one subject or covariate.
    SHEET = auto()  # The whole sheet is.


NameSource = int | NamedBy  # A number is the index of a column.


@dataclass(frozen=True)
class Layout:
    """The role of each column of a sheet.

    ``time_columns`` maps "time", or "year", "month" and so on, to a column. It is empty where
    the labels of the value columns are the times.
    """

    subject: NameSource
    covariate: NameSource
    time_columns: dict[str, int]
    value_columns: list[NumberColumn]
    unused_columns: list[int]

    @property
    def name_columns(self) -> list[int]:
        return [source for source in (self.subject, self.covariate) if isinstance(source, int)]


def find_layout(sheet: Sheet, header: Header, options: ReadOptions, known: Known) -> Layout:
    """Give columns their roles by their labels, then by known names, then by what they hold."""
    time_columns = _time_columns(sheet, header)
    headed_by_time = [] if time_columns else find_time_labels(header.labels)
    if not (time_columns or headed_by_time):
        raise NoTable(
            f"{sheet.at(header.row)} has no time column, and no times as column names. "
            "Name the column with --time."
        )
    for label in (options.subject, options.covariate, options.time, options.value):
        if label:
            header.require_column(sheet, label)

    all_columns = range(len(header.labels))
    subject, covariate = header.column_for("subject"), header.column_for("covariate")
    taken = {subject, covariate, *time_columns.values(), *headed_by_time}
    taken |= {j for j in all_columns if name_key(header.labels[j]) in known.reserved}
    free = [j for j in all_columns if j not in taken]
    if subject is None:
        subject = _take_column_of(known.subjects, free, sheet, header)
    if covariate is None:
        covariate = _take_column_of(known.covariates, free, sheet, header)

    settled = headed_by_time or _labelled_value_column(header, free, covariate, options)
    value_columns, text_columns = _sort_columns(sheet, header, settled, free, options)

    # Text under an unusual label names the subjects first, and then the covariates.
    sheet_is_one_subject = options.each == "subject" or name_key(header.title) in known.subjects
    if subject is None and text_columns and not sheet_is_one_subject:
        subject = text_columns.pop(0)
    one_series_per_row = bool(headed_by_time) or len(value_columns) == 1
    if covariate is None and text_columns and one_series_per_row and options.each != "covariate":
        key_columns = [j for j in (*time_columns.values(), subject) if j is not None]
        if _keys_repeat(sheet, header, key_columns):
            covariate = text_columns[0]

    labels_are_names = not headed_by_time and _labels_are_names(
        header, value_columns, covariate, options
    )
    series_labels = [header.labels[c.index] for c in value_columns] if labels_are_names else []
    sources = _name_sources(sheet, header, subject, covariate, series_labels, options, known)
    used = {*sources, *time_columns.values(), *(column.index for column in value_columns)}
    return Layout(*sources, time_columns, value_columns, [j for j in all_columns if j not in used])


def _time_columns(sheet: Sheet, header: Header) -> dict[str, int]:
    """The column of times, or the columns that make up a date, by role. There may be none."""
    calendar = {role: header.roles[role][0] for role in _CALENDAR_ROLES if header.roles[role]}
    time = header.column_for("time")
    if time is not None:
        label = name_key(header.labels[time])
        if label == "period" and "year" in calendar:
            return {"year": calendar["year"], "period": time}
        if label != "t" or not calendar:  # A column called "t" beside the years is a covariate.
            return {"time": time}
    for roles in _SPLIT_DATES:
        if all(role in calendar for role in roles):
            return {role: calendar[role] for role in roles}
    if calendar:
        return {"time": next(iter(calendar.values()))}
    return {"time": 0} if _starts_with_unlabelled_times(sheet, header) else {}


def _starts_with_unlabelled_times(sheet: Sheet, header: Header) -> bool:
    """As pandas writes a time series. A column that counts from 0 is only the row numbers."""
    if header.labels[0] or find_time_labels(header.labels):
        return False
    first_cells = sheet.columns[0][header.row + 1 : header.row + 4].to_pylist()
    return bool(find_time_labels(first_cells)) and first_cells[0] != "0"


def _take_column_of(
    names: frozenset[str], free: list[int], sheet: Sheet, header: Header
) -> int | None:
    """Remove from ``free``, and return, the first column that holds mostly these names."""
    if not names:
        return None
    for j in free[:_SEARCHED_COLUMNS]:
        cells = sheet.columns[j][header.row + 1 : header.row + _SEARCHED_ROWS]
        distinct = pc.unique(cells).to_pylist()
        if sum(name_key(cell) in names for cell in distinct) > len(distinct) / 2:
            free.remove(j)
            return j
    return None


def _labelled_value_column(
    header: Header, free: list[int], covariate: int | None, options: ReadOptions
) -> list[int]:
    """The column called "value", if it holds all the values. In a wide table it is one series."""
    value = header.column_for("value")
    holds_all = covariate is not None or bool(options.value)
    return [value] if value is not None and value in free and holds_all else []


def _sort_columns(
    sheet: Sheet, header: Header, settled: list[int], free: list[int], options: ReadOptions
) -> tuple[list[NumberColumn], list[int]]:
    """The columns of values, and the columns of text that have no role yet.

    The values are in the ``settled`` columns or, without any, in each free column of numbers.
    """
    passed_over = {*settled, *_identifying_columns(header)}
    number_columns, text_columns = [], []
    for j in free:
        if j in passed_over:
            continue
        column = scan_column(sheet, j, options)
        n_unreadable, n_numeric = column.count_below(header.row)
        if n_unreadable > _MOSTLY_TEXT * (n_unreadable + n_numeric):
            text_columns.append(j)
        elif name_key(header.labels[j]) not in _ROW_NUMBER_LABELS:
            number_columns.append(column)
    value_columns = [scan_column(sheet, j, options) for j in settled] or number_columns
    if not value_columns:
        raise UserError(f"{sheet.place} has no column of numbers; name the values with --value")
    return value_columns, text_columns


def _identifying_columns(header: Header) -> set[int]:
    """Columns such as "Country Code", which are no series even where they hold numbers."""
    identifying = {
        j for role, columns in header.roles.items() if role not in ("value", "y") for j in columns
    }
    return identifying - {j for j in header.roles["time"] if name_key(header.labels[j]) == "t"}


def _keys_repeat(sheet: Sheet, header: Header, key_columns: list[int]) -> bool:
    """Whether most rows share their cells in the key columns with another row."""
    first_row = header.row + 1
    n_distinct = 1
    if key_columns:
        cells = [sheet.columns[j][first_row:] for j in key_columns]
        n_distinct = len(pc.unique(pc.binary_join_element_wise(*cells, "\0")))
    return n_distinct <= _MOSTLY_REPEATED * (sheet.n_rows - first_row)


def _labels_are_names(
    header: Header, value_columns: list[NumberColumn], covariate: int | None, options: ReadOptions
) -> bool:
    """Whether the value columns are headed by subjects or covariates, and not by "value"."""
    if len(value_columns) > 1:
        return True
    covariate_is_named = covariate is not None or options.each == "covariate"
    return not (covariate_is_named or value_columns[0].index in header.roles["value"])


def _name_sources(
    sheet: Sheet,
    header: Header,
    subject: int | None,
    covariate: int | None,
    series_labels: list[str],
    options: ReadOptions,
    known: Known,
) -> tuple[NameSource, NameSource]:
    """The sources of the subjects' and the covariates' names.

    Those without a column come from the labels of the value columns, and then from the sheet.
    ``series_labels`` has those labels, and is empty if they are no names.
    """
    if subject is not None and covariate is not None:
        if series_labels:
            names = ", ".join(map(repr, series_labels[:5]))
            raise UserError(
                f"{sheet.place} has several columns of numbers ({names}); choose one with --value"
            )
        return subject, covariate
    elsewhere = NamedBy.HEADER if series_labels else NamedBy.SHEET
    if subject is not None:
        return subject, elsewhere
    if covariate is not None:
        return elsewhere, covariate
    if not series_labels:
        raise UserError(f"{sheet.place} has no column of subjects; name it with --subject")
    each = options.each or _what_the_sheet_is_of(sheet, header, series_labels, known)
    if each == "subject":
        return NamedBy.SHEET, NamedBy.HEADER
    return NamedBy.HEADER, NamedBy.SHEET


def _what_the_sheet_is_of(
    sheet: Sheet, header: Header, series_labels: list[str], known: Known
) -> str:
    """Either "subject" or "covariate", as told by the names that another file has."""
    title, labels = name_key(header.title), set(map(name_key, series_labels))
    of_subject = title in known.subjects or bool(labels & known.covariates)
    of_covariate = title in known.covariates or bool(labels & known.subjects)
    if of_subject == of_covariate:
        raise UserError(
            f"{sheet.place} has no column of subjects. Name it with --subject; or say with "
            "--each subject or --each covariate what one file or sheet holds."
        )
    return "subject" if of_subject else "covariate"
