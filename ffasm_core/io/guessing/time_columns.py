"""Find the columns, or the labels, that could hold a sheet's times."""

import re
from dataclasses import dataclass

from ...curves.labels import name_key
from ...dates.calendars import MONTHS
from ...dates.labels import plain_number
from ..options import Known
from ..stems import TimedLabel, are_calendar_times, find_time_labels, split_labels
from ..table import Table
from ..time_parts import YEAR_AND_WEEK
from ..vocabulary import CLOCK, OTHER_TIMES, PART_LABELS, is_id_label
from .given import Given, as_columns
from .subjects import is_one_subject

_CALENDAR_ROLES = ("year", "quarter", "month", "week", "day")
_SPLIT_DATES = (
    ("year", "month"),
    ("year", "quarter"),
    ("year", "week"),
    ("month", "day"),
)
_WHOLE_DAYS = (("year", "month", "day"), ("year", "day_of_year"))
_ALL_PART_LABELS = {key for keys in PART_LABELS.values() for key in keys}
_SMALLER_PARTS = {"hour": 24, "minute": 59, "second": 59}  # With the most that each can be.

TimeColumns = dict[str, int]  # The column of "time", or those of "year", "month" and so on.


@dataclass(frozen=True)
class TimeCandidates:
    """Where the times could be: in ``columns``, or in the ``labels`` of the columns of values."""

    columns: TimeColumns
    labels: dict[int, TimedLabel]


def find_times(table: Table, given: Given, known: Known) -> TimeCandidates:
    columns = _time_columns(table, given, known) if given.layout != "wide" else {}
    labels = _timed_labels(table, given, known) if given.layout != "long" else {}
    if not columns and given.layout != "wide":
        columns = _unlabelled_times(table, labels) or (
            {} if labels else _doubtful(table, given, known)
        )
    return TimeCandidates(columns, labels)


def _time_columns(table: Table, given: Given, known: Known) -> TimeColumns:
    """The columns that have both a usual label and times."""
    if given.time is not None:
        return given.time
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
    clocks = [j for j in times if all(map(CLOCK.fullmatch, table.sample(j)))]
    dates = [j for j in times if j not in clocks]
    unknown = [
        j
        for j in given.free_columns(table, [])
        if table.label_keys[j] in _ALL_PART_LABELS
        and name_key(table.labels[j]) not in known.covariates
    ]
    if dates:
        if clocks and times[0] == clocks[0]:
            return {"time": dates[0], "clock": clocks[0]}
        has_days = all(":" not in it and plain_number(it) is None for it in table.sample(dates[0]))
        return {"time": dates[0]} | (_time_of_day(table, unknown) if has_days else {})
    if day := _parts_of_day(table, calendar, unknown):
        rest = [j for j in unknown if j not in day.values()]
        return day | ({"clock": clocks[0]} if clocks else _time_of_day(table, rest))
    for parts in _SPLIT_DATES:
        if all(role in calendar for role in parts):
            return {role: calendar[role] for role in parts}
    single = [*clocks, *filter(table.holds_times, calendar.values())]
    is_week = single and table.label_keys[single[0]] in PART_LABELS["week"]
    if (
        is_week
        and not known.uncorrected
        and all(map(YEAR_AND_WEEK.fullmatch, table.sample(single[0])))
    ):
        return {"week": single[0]}
    return {"time": single[0]} if single else {}


def _parts_of_day(table: Table, calendar: TimeColumns, columns: list[int]) -> TimeColumns:
    """The columns that together give a day, if there are such."""
    for parts in _WHOLE_DAYS:
        found = {part: calendar.get(part, _labelled(table, part, columns)) for part in parts}
        if None not in found.values():
            return {part: j for part, j in found.items() if j is not None}
    return {}


def _time_of_day(table: Table, columns: list[int]) -> TimeColumns:
    """The hour, the minute and the second, as far as these columns have them."""
    found: TimeColumns = {}
    for part, most in _SMALLER_PARTS.items():
        if (j := _labelled(table, part, columns)) is None:
            break
        numbers = [number for number in map(plain_number, table.sample(j)) if number is not None]
        n_others = sum(number not in range(most + 1) for number in numbers)
        if n_others > 1 or n_others == len(numbers):  # One may be a total.
            break
        found[part] = j
    return found


def _labelled(table: Table, part: str, columns: list[int]) -> int | None:
    return next((j for j in columns if table.label_keys[j] in PART_LABELS[part]), None)


def _timed_labels(table: Table, given: Given, known: Known) -> dict[int, TimedLabel]:
    """The columns of numbers whose labels hold a time."""
    taken = {*given.set_aside, *as_columns(given.subject), *(given.keys or ())}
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


def _doubtful(table: Table, given: Given, known: Known) -> TimeColumns:
    """For want of a better one: a column with a less usual label, or one without clear times."""
    if len(less_usual := less_usual_times(table, given)) == 1:
        return {"time": less_usual[0]}
    if usual := [j for role in ("time", *_CALENDAR_ROLES) for j in table.header.roles[role]]:
        return {"time": usual[0]}
    is_one_curve = is_one_subject(table, known) and len(table.labels) == 2
    return {"time": 0} if is_one_curve and table.is_in_order(0) and table.is_numbers(1) else {}


def less_usual_times(table: Table, given: Given) -> list[int]:
    return [
        j
        for j, key in enumerate(table.label_keys)
        if OTHER_TIMES.fullmatch(key) and j not in given.set_aside and table.holds_times(j)
    ]


def part_in_labels(table: Table, timed: dict[int, TimedLabel]) -> str:
    """Whether the labels have each a "month" or a "quarter" of no year, or else a whole "time"."""
    if all(part.time.casefold() in MONTHS for part in timed.values()):
        return "month"
    if [part.time.lstrip("0") for part in timed.values()] == [str(k) for k in range(1, 13)]:
        return "month" if all(part.stem in ("", "M", "m") for part in timed.values()) else "time"
    is_quarters = all(re.fullmatch(r"q(tr)? ?[1-4]", table.label_keys[j]) for j in timed)
    return "quarter" if is_quarters else "time"


def year_of_labels(table: Table, timed: dict[int, TimedLabel], free: list[int]) -> list[int]:
    """The column of years, if there is one and the labels are months or quarters without any."""
    years = [j for j in table.header.roles["year"] if j in free]
    return years[:1] if timed and part_in_labels(table, timed) != "time" else []
