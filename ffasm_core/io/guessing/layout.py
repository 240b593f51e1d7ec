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
from ..vocabulary import PLACES, WELL
from .given import Given, Subject, as_columns
from .keys import Keys, complete_keys, key_of_sparse_series, labelled_key, with_suggestion
from .shape import has_times_in_labels
from .subjects import (
    are_wells,
    subjects_of_long,
    subjects_of_wide,
)
from .time_columns import TimeCandidates, TimeColumns, find_times, year_of_labels
from .values import find_value_columns


@dataclass(frozen=True)
class Layout:
    """The role of the columns of a sheet, which are given by their index.

    subject : the columns of the subjects' names, or where else they come from.
    keys : the columns whose cells name the covariates.
    time_columns : those that give the time of each row, or a part of it.
    timed : the time in the label of each of ``values``, in a wide table.
    values : the columns of values.
    series_names : what each of ``values`` adds to the name of its covariate; or nothing at all.
    spare : the columns that have no role, and are not set aside.
    """

    subject: Subject
    keys: Keys
    time_columns: TimeColumns
    timed: dict[int, TimedLabel]
    values: list[int]
    series_names: list[str]
    spare: list[int]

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
    years = year_of_labels(table, timed, free)
    subject: Subject
    if given.subject is not None:
        subject = given.subject
    elif is_wide:
        others = [j for j in free if j not in years]
        subject = subjects_of_wide(table, others, list(timed), start, known, notes, years)
    else:
        subject = subjects_of_long(table, free, start, known, notes)
    if years and _has_several_rows(table, as_columns(subject), years, list(timed)):
        time_columns = {"year": years[0]}
    free = [j for j in free if j not in (*as_columns(subject), *time_columns.values())]

    # 3. Which columns hold values?
    values = list(timed) or find_value_columns(table, free, given, has_key=bool(start))
    if subject is Source.HEADER and are_wells(table, values):  # And not the plate's temperature.
        values = [j for j in values if WELL.fullmatch(table.labels[j])]
    spare = [j for j in free if j not in values]

    # 4. What names the covariates?
    keys = Keys(start)
    point = [*as_columns(subject), *time_columns.values()]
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
    if years and {part.stem.casefold() for part in timed.values()} <= {"q", "qtr", "m"}:
        names = []
    return Layout(subject, keys, time_columns, timed, values, names, spare)


def _has_several_rows(
    table: Table, subject: list[int], years: list[int], values: list[int]
) -> bool:
    """Whether the years give a subject several rows. If not, they only describe it."""
    rows = table.rows_with_numbers(values)
    return table.count_distinct([*subject, *years], rows) > table.count_distinct(subject, rows)


def _require_times(table: Table, times: TimeCandidates) -> None:
    """A sheet without times is no table, whatever the flags say. Any other has their columns."""
    sheet, options = table.sheet, table.options
    if not (times.columns or times.labels):
        for label in options.time_columns:
            table.column(label)
        dated = (j for j, label in enumerate(table.labels[:30]) if label and _has_dates(table, j))
        example = "".join(f" {table.labels[j]!r}" for j in list(dated)[:1])
        way_out = f"Name the column with --time{example}."
        if options.layout == "wide":
            way_out = "If a column has the times, leave out --layout wide."
        raise NoTable(
            f"{table.header_place} has no time column, and no times as column names. " + way_out
        )
    for label in options.named_columns:
        table.header.require_column(sheet, label)


def _has_dates(table: Table, j: int) -> bool:
    return table.holds_times(j) and are_calendar_times(table.sample(j))


def _check_found_keys(
    table: Table,
    subject: Subject,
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
    guessed = as_columns(subject) if given.subject is None else []
    if places and guessed and not table.count_known(guessed[0], known.subjects):
        flags = " or ".join(f"--subject {table.labels[j]!r}" for j in (places[0], guessed[0]))
        raise UserError(f"{table.sheet.place}: two columns could name the subjects. Give {flags}.")
    if len(keys.columns) > 1:
        notes.append(
            f"{table.sheet.place}: a covariate is named by "
            f"{listing(table.labels[j] for j in keys.columns)} together."
        )


def _series_names(
    table: Table,
    subject: Subject,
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
