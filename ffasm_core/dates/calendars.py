"""Labels from a calendar: years, quarters, months, weeks, dates, and days without a year.

All texts here are already in lower case.
"""

import calendar
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
# Each month in full, and by its first three or four letters.
MONTHS = {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES, start=1)
    for spelling in (name, name[:3], name[:4])
}
_CHINESE_DIGITS = str.maketrans("一二三四", "1234")  # Of quarters.

_YEAR, _SHORT_OR_FULL_YEAR = r"(?P<year>\d{4})", r"(?P<year>\d{4}|\d\d)"
_QUARTER = r"(?P<quarter>[1-4])"
_MONTH, _MONTH_NAME = r"(?P<month>\d\d?)", r"(?P<month>[a-z]{3,9})"
_WEEK, _DAY = r"(?P<week>\d\d?)", r"(?P<day>\d\d?)"
_DAY_AND_MONTH = r"(?P<first>\d\d?)[-/](?P<second>\d\d?)"  # In either order.
_CLOCK = (
    r"(?:[ t](?P<hours>\d\d?)[:.](?P<minutes>\d\d)(?:[:.](?P<seconds>\d\d))? ?(?P<am_pm>[ap]m)?)?"
)
_GAP = r"[-/.,_ ]*"
_DATE_FORMS = [
    re.compile(pattern)
    for pattern in (
        rf"(?:yr|fy|year ?)?{_YEAR}年?(?: \[yr\d+\])?",  # fy2024, 2024 [yr2024]
        rf"{_YEAR}[-/._ 年]?m?{_MONTH}月?(?: \[yr\w+\])?",  # 2024-01, 2024m1
        rf"{_MONTH}[-/]{_YEAR}",  # 01/2024
        rf"{_YEAR}{_GAP}[sh](?P<half>[12])",  # 2024-s1
        rf"{_YEAR}{_GAP}q{_QUARTER}(?: \[yr\w+\])?",  # 2024q1
        rf"q{_QUARTER}{_GAP}{_SHORT_OR_FULL_YEAR}",  # q1 2024
        rf"{_QUARTER}q{_GAP}{_SHORT_OR_FULL_YEAR}",  # 1q24
        rf"{_YEAR}年第?{_QUARTER}季度",  # 2024年第1季度
        rf"{_YEAR}{_GAP}w{_WEEK}",  # 2024-w05
        rf"{_YEAR}[-/._年m]{_MONTH}[-/._月d]{_DAY}日?{_CLOCK}",  # 2024-01-31 12:00
        rf"{_MONTH_NAME}{_GAP}{_SHORT_OR_FULL_YEAR}",  # jan-24
        rf"{_YEAR}{_GAP}{_MONTH_NAME}(?:{_GAP}{_DAY}{_CLOCK})?",  # 2024 jan 31
        rf"{_DAY}{_GAP}{_MONTH_NAME}{_GAP}{_SHORT_OR_FULL_YEAR}{_CLOCK}",  # 31 jan 2024
        rf"{_MONTH_NAME}{_GAP}{_DAY}[-/., ]+{_SHORT_OR_FULL_YEAR}{_CLOCK}",  # jan 31, 2024
        rf"{_DAY}\.{_MONTH}\.{_SHORT_OR_FULL_YEAR}{_CLOCK}",  # 31.01.2024
        rf"{_DAY_AND_MONTH}[-/]{_SHORT_OR_FULL_YEAR}{_CLOCK}",  # 31/01/2024, 1/31/24
    )
]
_DAY_FORMS = [
    re.compile(pattern)
    for pattern in (
        rf"{_MONTH_NAME}{_GAP}{_DAY}",  # jan08
        rf"{_DAY}{_GAP}{_MONTH_NAME}",  # 8 jan
        rf"--{_MONTH}-{_DAY}",  # --01-08, as ISO 8601 has it
        rf"--{_MONTH_NAME}-{_DAY}",
        rf"{_MONTH}月{_DAY}日",
        rf"{_DAY}\.{_MONTH}\.",  # 8.1.
        _DAY_AND_MONTH,  # 01-08
    )
]
_EPOCH, _MEAN_YEAR = datetime(1970, 1, 1), timedelta(days=365.2425)
_COMMON_YEAR, _LEAP_YEAR = 2001, 2000
LEAP_DAY = 59.5  # Between its neighbours, so that other days have one number in all years.


@dataclass(frozen=True)
class Period:
    """What a label names. It lasts some ``months`` or some ``days``, and an instant neither."""

    start: datetime
    months: int = 0
    days: int = 0

    @property
    def end(self) -> datetime:
        """The first moment after it."""
        years, month = divmod(self.start.month - 1 + self.months, 12)
        shifted = self.start.replace(year=self.start.year + years, month=month + 1)
        return shifted + timedelta(days=self.days)


def _iso_week(year: int, week: int) -> datetime:
    return datetime.fromisocalendar(year, week, 1)


def _us_week(year: int, week: int) -> datetime:
    """As the CDC's reports count: from the Sunday of the week that has 4 January."""
    fourth = datetime(year, 1, 4)
    start = fourth - timedelta(days=fourth.isoweekday() % 7) + timedelta(weeks=week - 1)
    if (start + timedelta(days=3)).year != year:
        raise ValueError(f"{year} has no week {week}")
    return start


def _plain_week(year: int, week: int) -> datetime:
    """Seven days each from 1 January, so that every year has a short week 53."""
    if not 1 <= week <= 53:
        raise ValueError(f"{year} has no week {week}")
    return datetime(year, 1, 1) + timedelta(weeks=week - 1)


# The first day of a week, under each style of dates. The first that fits all weeks is taken.
WEEK_RULES = {"date": _iso_week, "us-week": _us_week, "plain-week": _plain_week}


def parse_period(text: str, date_order: str, weeks: str = "date") -> Period | None:
    """The year, half, quarter, month, week, day or instant that the text names."""
    if not text.isascii():
        text = text.translate(_CHINESE_DIGITS)
    for form in _DATE_FORMS:
        if match := form.fullmatch(text):
            with suppress(
                ValueError, KeyError, OverflowError
            ):  # There is no such day, or no such month.
                return _period_from_parts(_parts(match), date_order, weeks)
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(text.upper())
        # Midnight in some zone is a date. Any other time is an instant.
        if moment.tzinfo is not None and not is_midnight(moment):
            moment = moment.astimezone(UTC)
        return Period(moment.replace(tzinfo=None))
    return None


def parse_day_of_year(text: str, date_order: str) -> float | None:
    """From 1 for 1 January to 365 for 31 December, if the text has a month and a day only."""
    for form in _DAY_FORMS:
        if match := form.fullmatch(text):
            with suppress(ValueError, KeyError):
                day = datetime(_LEAP_YEAR, *_month_and_day(_parts(match), date_order))
                if (day.month, day.day) == (2, 29):
                    return LEAP_DAY
                return day.replace(year=_COMMON_YEAR).timetuple().tm_yday
    return None


def _parts(match: re.Match[str]) -> dict[str, str]:
    return {name: part for name, part in match.groupdict().items() if part}


def _period_from_parts(parts: dict[str, str], date_order: str, weeks: str) -> Period:
    """``parts`` has the named groups of one of ``_DATE_FORMS``."""
    if date_order == "ymd" and "first" in parts and len(parts["year"]) == 2:
        parts = parts | {"year": parts["first"], "first": parts["second"], "second": parts["year"]}
    year = full_year(parts["year"])
    if "week" in parts:
        return Period(WEEK_RULES[weeks](year, int(parts["week"])), days=7)
    for part, months in (("half", 6), ("quarter", 3)):
        if part in parts:
            return Period(datetime(year, 1 + months * (int(parts[part]) - 1), 1), months)
    day = datetime(year, *_month_and_day(parts, date_order))
    if "hours" in parts:
        hours = int(parts["hours"])
        if "am_pm" in parts:
            hours = hours % 12 + (12 if parts["am_pm"] == "pm" else 0)
        minutes, seconds = int(parts["minutes"]), int(parts.get("seconds", 0))
        if (hours, minutes, seconds) == (24, 0, 0):
            return Period(day + timedelta(days=1))
        return Period(day.replace(hour=hours, minute=minutes, second=seconds))
    if "day" in parts or "first" in parts:
        return Period(day, days=1)
    return Period(day, months=1 if "month" in parts else 12)


def _month_and_day(parts: dict[str, str], date_order: str) -> tuple[int, int]:
    if "first" in parts:
        first, second = parts["first"], parts["second"]
        day, month = (first, second) if date_order == "dmy" else (second, first)
    else:
        day, month = parts.get("day", "1"), parts.get("month", "1")
    return int(month) if month.isdecimal() else MONTHS[month], int(day)


def full_year(digits: str) -> int:
    """Two digits are completed as spreadsheets do it."""
    year = int(digits)
    if len(digits) == 2:
        year += 2000 if year < 50 else 1900
    return year


def years_by_days(moment: datetime) -> float:
    """A moment in years, on a scale where all days are equally long."""
    return _EPOCH.year + (moment - _EPOCH) / _MEAN_YEAR


def years_by_months(moment: datetime) -> float:
    """A moment in years, on a scale where all months are equally long."""
    into_month = moment - datetime(moment.year, moment.month, 1)
    share = into_month / timedelta(days=_days_in_month(moment))
    return moment.year + (moment.month - 1 + share) / 12


def is_midnight(moment: datetime) -> bool:
    return moment.time() == datetime.min.time()


def ends_month(moment: datetime) -> bool:
    return moment.day == _days_in_month(moment)


def _days_in_month(moment: datetime) -> int:
    return calendar.monthrange(moment.year, moment.month)[1]


def month_name(number: int) -> str:
    return _MONTH_NAMES[number - 1].capitalize()


def date_in_words(years: float) -> str:
    """The date, and any time of day, that ``years_by_days`` gave this number for."""
    seconds = round((years - _EPOCH.year) * _MEAN_YEAR.total_seconds())
    moment = _EPOCH + timedelta(seconds=seconds)
    clock = "" if is_midnight(moment) else f", {moment.time()}"
    return f"{moment.day} {month_name(moment.month)} {moment.year}{clock}"
