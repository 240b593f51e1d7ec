"""Work out where a sheet keeps its subjects, covariates, times and values.

``find_layout`` asks four questions in turn. Each is answered by a flag or a stored reading, else
by the names that another file has, else by the labels, and else by what the cells hold.
"""

from dataclasses import dataclass

from ...checks import listing
from ...errors import UserError
from ..header import NoTable
from ..options import Known
from ..reading import Source
from ..stems import TimedLabel, are_calendar_times
from ..table import Table
from ..vocabulary import PLACES
from .given import Given, as_columns
from .keys import Keys, complete_keys, key_of_sparse_series, labelled_key, with_suggestion
from .shape import has_times_in_labels
from .subjects import (
    subjects_of_long,
    subjects_of_wide,
)
from .time_columns import TimeCandidates, TimeColumns, find_times, year_of_months
from .values import find_value_columns


@dataclass(frozen=True)
class Layout:
    """The role of the columns of a sheet, which are given by their index.

    subject : the column of the subjects' names, or where else they come from.
    keys : the columns whose cells name the covariates.
    time_columns : empty in a wide table, whose ``time_labels`` have the time of each of ``values``.
    values : the columns of values.
    series_names : what each of ``values`` adds to the name of its covariate; or nothing at all.
    year : the column of years, in a wide table whose labels are only months.
    """

    subject: int | Source
    keys: Keys
    time_columns: TimeColumns
    time_labels: list[str]
    values: list[int]
    series_names: list[str]
    year: int | None = None

    @property
    def name_columns(self) -> list[int]:
        return [*as_columns(self.subject), *self.keys.columns]


def find_layout(table: Table, given: Given, known: Known, notes: list[str]) -> Layout:
    """Give the columns their roles, and add to ``notes`` what had to be assumed."""
    # 1. Are the times in a column, or in the labels of the values?
    times = find_times(table, given, known)
    _require_times(table, times)
    if times.columns and times.labels:
        is_wide = has_times_in_labels(table, times, given, known, notes)
    else:
        is_wide = bool(times.labels)
    time_columns, timed = ({}, times.labels) if is_wide else (times.columns, {})
    free = given.free_columns(table, [*time_columns.values(), *timed])

    # 2. What names the subjects?
    key = labelled_key(table, free, known) if given.keys is None else None
    start = given.keys if given.keys is not None else as_columns(key)
    free = [j for j in free if j not in start]
    if given.subject is not None:
        subject = given.subject
    elif is_wide:
        subject = subjects_of_wide(table, free, list(timed), start, known, notes)
    else:
        subject = subjects_of_long(table, free, start, known, notes)
    year = year_of_months(table, timed, free, as_columns(subject))
    free = [j for j in free if j not in (subject, year)]

    # 3. Which columns hold values?
    values = list(timed) or find_value_columns(table, free, given, has_key=bool(start))
    spare = [j for j in free if j not in values]

    # 4. What names the covariates?
    keys = Keys(start)
    point = [*as_columns(subject), *time_columns.values(), *([] if year is None else [year])]
    maybe_keys = [] if is_wide else values[:-1]
    if subject is not Source.ROW_NUMBERS and (spare or maybe_keys):
        rows = table.rows_with_numbers(values)
        if given.keys is None:
            keys = complete_keys(table, start, point, spare, rows)
            _check_found_keys(table, subject, keys, start, given, known, notes)
            if not keys.columns and values == table.header.roles["value"][:1]:
                keys = key_of_sparse_series(table, as_columns(subject), spare, rows, notes)
        keys = with_suggestion(table, keys, point, [*spare, *maybe_keys], rows)
    names = _series_names(table, subject, keys, values, timed, given)
    time_labels = [part.time for part in timed.values()]
    return Layout(subject, keys, time_columns, time_labels, values, names, year)


def _require_times(table: Table, times: TimeCandidates) -> None:
    """A sheet without times is no table, whatever the flags say. Any other has their columns."""
    sheet, options = table.sheet, table.options
    if not (times.columns or times.labels):
        if options.time:
            _require_time_column(table, options.time)
        dated = (j for j, label in enumerate(table.labels[:30]) if label and _has_dates(table, j))
        example = "".join(f" {table.labels[j]!r}" for j in list(dated)[:1])
        way_out = f"Name the column with --time{example}."
        if options.layout == "wide":
            way_out = "If a column has the times, leave out --layout wide."
        raise NoTable(
            f"{sheet.at(table.header.row)} has no time column, and no times as column names. "
            + way_out
        )
    for label in (options.subject, *options.covariate_columns, options.time, options.value):
        if label:
            table.header.require_column(sheet, label)


def _require_time_column(table: Table, label: str) -> None:
    try:
        table.header.require_column(table.sheet, label)
    except UserError as error:
        raise NoTable(str(error)) from None


def _has_dates(table: Table, j: int) -> bool:
    return table.holds_times(j) and are_calendar_times(table.sample(j))


def _check_found_keys(
    table: Table,
    subject: int | Source,
    keys: Keys,
    start: list[int],
    given: Given,
    known: Known,
    notes: list[str],
) -> None:
    """Tell of the keys that were found. The OECD's SUBJECT is a topic, so ask if it could be."""
    if keys.columns == start:
        return
    places = [
        j
        for j in keys.columns
        if j in table.header.roles["subject"] or table.label_keys[j] in PLACES
    ]
    is_open = isinstance(subject, int) and given.subject is None
    if places and is_open and not table.count_known(int(subject), known.subjects):
        flags = " or ".join(f"--subject {table.labels[j]!r}" for j in (places[0], int(subject)))
        raise UserError(f"{table.sheet.place}: two columns could name the subjects. Give {flags}.")
    if len(keys.columns) > 1:
        notes.append(
            f"{table.sheet.place}: a covariate is named by "
            f"{listing(table.labels[j] for j in keys.columns)} together."
        )


def _series_names(
    table: Table,
    subject: int | Source,
    keys: Keys,
    values: list[int],
    timed: dict[int, TimedLabel],
    given: Given,
) -> list[str]:
    """The stems or labels of the values, where they are needed to name the covariates."""
    if subject is Source.HEADER:
        return []
    names = [part.stem for part in timed.values()] or [table.labels[j] for j in values]
    if len(set(names)) > 1:
        return names
    if keys.columns:
        return []
    if subject is Source.SHEET:
        return [name or "value" for name in names]
    is_called_value = given.value is not None or values[0] in table.header.roles["value"]
    is_no_name = not names[0] or (is_called_value and not timed)
    return [] if is_no_name or table.options.each == "covariate" else names
