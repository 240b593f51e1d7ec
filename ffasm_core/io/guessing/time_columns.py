"""Find the columns that hold a sheet's times, and read their labels."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...arrays import Mask
from ...curves.labels import name_key
from ...dates.calendars import MONTHS
from ...dates.labels import AmbiguousDate, Times, read_times
from ...errors import UserError
from ..options import Known
from ..stems import TimedLabel, are_calendar_times, find_time_labels, split_labels
from ..table import Cells, Table
from ..vocabulary import OTHER_TIMES, is_id_label
from .given import Given

_CALENDAR_ROLES = ("year", "quarter", "month", "week", "day")
_SPLIT_DATES = (
    ("year", "month", "day"),
    ("year", "month"),
    ("year", "quarter"),
    ("year", "week"),
    ("month", "day"),
)
# What goes before each part of a time that has several columns: 2024-01-31, 2024q1, 2024w5.
_SEPARATORS = {"month": "-", "day": "-", "quarter": "q", "week": "w", "period": " ", "clock": " "}
_UNIT_AFTER = r"[.,]0$|[年月日]$"  # As in 2024.0 and 2024年.
_UNIT_BEFORE = r"^[QqWwMm](\d)"  # As in Q1 and M01.
_CLOCK = re.compile(r"(?i)\d\d?:\d\d(:\d\d)?( ?[ap]m)?")

TimeColumns = dict[str, int]  # The column of "time", or those of "year", "month" and so on.


@dataclass(frozen=True)
class TimeCandidates:
    """Where the times could be: in ``columns``, or in the ``labels`` of the columns of values."""

    columns: TimeColumns
    labels: dict[int, TimedLabel]


def find_times(table: Table, given: Given, known: Known) -> TimeCandidates:
    columns = _time_columns(table, given) if given.layout != "wide" else {}
    labels = _timed_labels(table, given, known) if given.layout != "long" else {}
    if not columns and given.layout != "wide":
        columns = _unlabelled_times(table, labels) or ({} if labels else _doubtful(table, given))
    return TimeCandidates(columns, labels)


def _time_columns(table: Table, given: Given) -> TimeColumns:
    """The columns that have both a usual label and times."""
    if given.time is not None:
        return {"time": given.time}
    roles = {
        role: [j for j in table.header.roles[role] if j not in given.set_aside]
        for role in ("time", *_CALENDAR_ROLES)
    }
    calendar = {role: roles[role][0] for role in _CALENDAR_ROLES if roles[role]}
    periods = [j for j in roles["time"] if table.label_keys[j] == "period"]
    if periods and periods[0] == roles["time"][0] and "year" in calendar:
        return {"year": calendar["year"], "period": periods[0]}
    # A column called "t" beside the years is a covariate.
    times = [j for j in roles["time"] if table.label_keys[j] != "t" or not calendar]
    times = [j for j in times if table.holds_times(j)]
    clocks = [j for j in times if all(map(_CLOCK.fullmatch, table.sample(j)))]
    dates = [j for j in times if j not in clocks]
    if dates:
        has_clock = clocks and times[0] == clocks[0]
        return {"time": dates[0], "clock": clocks[0]} if has_clock else {"time": dates[0]}
    for parts in _SPLIT_DATES:
        if all(role in calendar for role in parts):
            clock = {"clock": clocks[0]} if clocks and parts == _SPLIT_DATES[0] else {}
            return {role: calendar[role] for role in parts} | clock
    single = [*clocks, *filter(table.holds_times, calendar.values())]
    return {"time": single[0]} if single else {}


def _timed_labels(table: Table, given: Given, known: Known) -> dict[int, TimedLabel]:
    """The columns of numbers whose labels hold a time."""
    taken = {*given.set_aside, given.subject, *(given.keys or ())}
    free = {j: label for j, label in enumerate(table.labels) if j not in taken}
    timed = split_labels(free)
    if not any(part.stem for part in timed.values()):
        return timed
    # Beside each Y2011, FAOSTAT has a Y2011F for flags, and a Y2011N for notes.
    names = known.subjects | known.covariates
    stems_with_numbers = {
        part.stem for j, part in timed.items() if not (table.is_text(j) or table.is_empty(j))
    }
    kept = {
        j: free[j]
        for j, part in timed.items()
        if part.stem in stems_with_numbers
        and name_key(free[j]) not in names
        and not is_id_label(part.stem)
    }
    return timed if len(kept) == len(timed) else split_labels(kept)


def _unlabelled_times(table: Table, timed: dict[int, TimedLabel]) -> TimeColumns:
    """As pandas writes a time series. A column that counts from 0 is only the row numbers."""
    first_cells = table.sample(0)[:3]
    if table.labels[0] or not find_time_labels(first_cells) or first_cells[0] == "0":
        return {}
    is_numbers = not are_calendar_times(first_cells)
    return {} if timed and is_numbers and find_time_labels(table.labels) else {"time": 0}


def _doubtful(table: Table, given: Given) -> TimeColumns:
    """For want of a better one: a column with a less usual label, or one without clear times."""
    less_usual = [
        j
        for j, key in enumerate(table.label_keys)
        if OTHER_TIMES.fullmatch(key) and j not in given.set_aside and table.holds_times(j)
    ]
    if len(less_usual) == 1:
        return {"time": less_usual[0]}
    usual = [j for role in ("time", *_CALENDAR_ROLES) for j in table.header.roles[role]]
    return {"time": usual[0]} if usual else {}


def year_of_months(
    table: Table, timed: dict[int, TimedLabel], free: list[int], subject: list[int]
) -> int | None:
    """The column that gives a subject several years, where the labels are months without one."""
    years = [j for j in table.header.roles["year"] if j in free]
    if not (years and timed and all(part.time.casefold() in MONTHS for part in timed.values())):
        return None
    rows = table.rows_with_numbers(list(timed))
    n_subjects = table.count_distinct(subject, rows) if subject else 1
    return years[0] if table.count_distinct([*subject, years[0]], rows) > n_subjects else None


def month_labels(table: Table, year: int, months: list[str], rows: Mask) -> Cells:
    """The year and month of each value, down one column after another."""
    years = table.cells(year)
    year_codes, used = pd.factorize(years.codes[rows])
    month_codes, distinct = pd.factorize(np.array(months, dtype=object))
    plain_years = [re.sub(_UNIT_AFTER, "", years.texts[k]) for k in used]
    texts = [f"{month} {plain}" for month in distinct for plain in plain_years]
    return Cells(np.add.outer(month_codes * len(used), year_codes).ravel().astype(np.int32), texts)


def row_labels(table: Table, columns: TimeColumns) -> Cells:
    """The time of each row as one text, joined from year, month and day where they stand apart."""
    first_role, *later_roles = columns
    if not later_roles:
        return table.cells(columns[first_role])
    labels = table.sheet.columns[columns[first_role]]
    for role in later_roles:
        part = _without_units(table.sheet.columns[columns[role]], role)
        joined = pc.binary_join_element_wise(_without_units(labels, role), part, _SEPARATORS[role])
        part_has_year = pc.match_substring_regex(part, r"\d{4}")  # As in a month of "Jan 2024".
        labels = pc.if_else(part_has_year, part, joined)
    if first_role == "month":  # ISO 8601 writes a day without a year as --01-08.
        labels = pc.binary_join_element_wise("--", labels, "")
    return table.factorize(labels)


def _without_units(labels: pa.ChunkedArray, role: str) -> pa.ChunkedArray:
    if role == "period":  # Only its letter tells whether it is a quarter, a month or a week.
        return pc.replace_substring_regex(labels, _UNIT_AFTER, "")
    return pc.replace_substring_regex(labels, f"{_UNIT_AFTER}|{_UNIT_BEFORE}", r"\1")


def read_labels(table: Table, labels: Cells, given: Given, in_header: bool) -> Times:
    """The time of each of the distinct labels, or a question."""
    try:
        return read_times(labels.texts, given.date_order, given.time_style)
    except AmbiguousDate as question:
        below = table.below_header & (labels.codes == question.position) if not in_header else None
        place = table.sheet.at(table.header.row if below is None else int(below.argmax()))
        flag = f"--{question.option.replace('_', '-')}"
        choices = " or ".join(f"{flag} {key} ({text})" for key, text in question.meanings.items())
        raise UserError(
            f"{place}: the time {labels.texts[question.position]!r} can be read in more than "
            f"one way. Say which with {choices}."
        ) from None


def note_new_start(place: str, labels: Cells, times: Times, notes: list[str]) -> None:
    """Months or clock times that start again midway may be one winter, or one night."""
    known = np.flatnonzero(~np.isnan(times.values))
    values = times.values[known]
    falls = np.flatnonzero(np.diff(values) < 0)
    is_cyclic = times.style in ("month", "month-day") or all(
        _CLOCK.fullmatch(labels.texts[k]) for k in known
    )
    if is_cyclic and len(values) > 2 and len(falls) == 1 and values[-1] < values[0]:
        before, after = (labels.texts[k] for k in known[falls[0] : falls[0] + 2])
        notes.append(
            f"{place}: {after!r} follows {before!r}, but was taken for the earliest time, as the "
            "labels have no date. If they run across New Year or midnight, write the dates in full."
        )
