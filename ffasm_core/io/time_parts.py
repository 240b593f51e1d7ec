"""Make one label of a time whose parts stand in several columns, or in a column and the header."""

import re
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from itertools import pairwise

from ..dates.calendars import full_year
from ..errors import UserError
from .stems import are_calendar_times
from .table import Table
from .vocabulary import CLOCK, PART_LABELS

# What goes before each part of a date: 2024-01-31, 2024q1, 2024w5.
_SEPARATORS = {
    "year": "",
    "time": " ",
    "period": " ",
    "quarter": "q",
    "month": "-",
    "week": "w",
    "day": "-",
}
_UNIT_AFTER = re.compile(r"[.,]0$|[年月日]$|T00:00:00$")  # As in 2024.0 and 2024年.
_UNIT_BEFORE = re.compile(r"^[QqWwMm](?=\d)")  # As in Q1 and M01.
YEAR_AND_WEEK = re.compile(r"^((?:19|20)\d\d)([0-5]\d)$")
_NEXT_PART = {
    **dict(pairwise(("year", "month", "day", "hour", "minute", "second"))),
    **dict.fromkeys(("time", "day_of_year"), "hour"),
}


def joined_label(parts: Mapping[str, str]) -> str:
    """Such as "2024-1-31 6:00", of a year, a month, a day and an hour."""
    if list(parts) == ["week"]:
        return YEAR_AND_WEEK.sub(r"\1w\2", parts["week"])
    if len(parts) == 1 or not any(parts.values()):
        return next(iter(parts.values()))
    plain = {name: _UNIT_AFTER.sub("", text) for name, text in parts.items()}
    if re.fullmatch(r"\d\d", plain.get("year", "")):
        plain["year"] = str(full_year(plain["year"]))
    return f"{_date(plain)} {_clock(plain)}".strip()


def _date(parts: Mapping[str, str]) -> str:
    names = [name for name in _SEPARATORS if name in parts]
    label = ""
    for name in names:
        # Only its letter tells whether a period is a quarter, a month or a week.
        text = parts[name] if name in ("period", "time") else _UNIT_BEFORE.sub("", parts[name])
        stands_alone = name == names[0] or re.search(r"\d{4}", text)  # As a month of "Jan 2024".
        label = text if stands_alone else f"{label}{_SEPARATORS[name]}{text}"
    if "day_of_year" in parts:
        return _day_in_year(label, parts["day_of_year"])
    if names[:1] == ["month"]:  # ISO 8601 writes a day without a year as --01-08.
        return f"--{label}"
    return f"{label} days" if names == ["day"] else label


def _day_in_year(year: str, day: str) -> str:
    if not year:
        return f"{day} days"
    if re.fullmatch(r"[12]\d{3}", year) and re.fullmatch(r"\d{1,3}", day):
        found = date(int(year), 1, 1) + timedelta(days=int(day) - 1)
        if found.year == int(year):
            return found.isoformat()
    return f"{year}, day {day}"  # It is no time, and is refused as such.


def _clock(parts: Mapping[str, str]) -> str:
    if not parts.keys() & {"hour", "minute", "second"}:
        return parts.get("clock", "")
    minutes_and_seconds = (parts.get(name, "0").zfill(2) for name in ("minute", "second"))
    return ":".join([parts.get("hour", "0"), *minutes_and_seconds])


def name_parts(table: Table, columns: Sequence[int]) -> dict[str, int]:
    """Which part of the time each of the columns of ``--time`` is.

    Its cells or its label say so. If neither does, it is the part that follows the one before.
    """
    if len(columns) == 1:
        return {"time": columns[0]}
    parts: dict[str, int] = {}
    for j in columns:
        cells = table.sample(j)
        usual = [part for part, keys in PART_LABELS.items() if table.label_keys[j] in keys]
        if all(map(CLOCK.fullmatch, cells)):
            usual = ["clock"]
        elif table.is_text(j) and not parts and are_calendar_times(cells) and not usual:
            usual = ["time"]
        possible = [part for part in (*usual, _part_after(parts)) if part and part not in parts]
        if not possible:
            raise UserError(
                f"{table.sheet.place}: cannot tell which part of the time {table.labels[j]!r} is. "
                "Give --time for the year, month, day, hour, minute and second in that order."
            )
        parts[possible[0]] = j
    return parts


def _part_after(parts: Mapping[str, int]) -> str | None:
    return _NEXT_PART.get(list(parts)[-1]) if parts else "year"
