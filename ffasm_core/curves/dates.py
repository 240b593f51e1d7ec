"""Read time points. Numbers stay as they are, and anything from a calendar becomes years."""

import calendar
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta

import numpy as np

from ..arrays import Floats

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
# Each month in full, and by its first three or four letters.
_MONTHS = {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES.split(), start=1)
    for spelling in (name, name[:3], name[:4])
}
_CHINESE_DIGITS = str.maketrans("一二三四", "1234")  # Of quarters.

_YEAR, _SHORT_OR_FULL_YEAR = r"(?P<year>\d{4})", r"(?P<year>\d{4}|\d\d)"
_QUARTER = r"(?P<quarter>[1-4])"
_MONTH, _MONTH_NAME = r"(?P<month>\d\d?)", r"(?P<month>[a-z]{3,9})"
_WEEK, _DAY = r"(?P<week>\d\d?)", r"(?P<day>\d\d?)"
_DAY_AND_MONTH = r"(?P<first>\d\d?)[-/](?P<second>\d\d?)"  # In either order.
_CLOCK = r"(?:[ t](?P<hours>\d\d?):(?P<minutes>\d\d)(?::(?P<seconds>\d\d))? ?(?P<am_pm>[ap]m)?)?"
_GAP = r"[-/., ]*"
_DATE_FORMS = [
    re.compile(pattern)
    for pattern in (
        rf"(?:yr|fy|year ?)?{_YEAR}年?(?: \[yr\d+\])?",  # fy2024, 2024 [yr2024]
        rf"{_YEAR}[-/. 年]?m?{_MONTH}月?(?: \[yr\w+\])?",  # 2024-01, 2024m1
        rf"{_MONTH}[-/]{_YEAR}",  # 01/2024
        rf"{_YEAR}{_GAP}q{_QUARTER}(?: \[yr\w+\])?",  # 2024q1
        rf"q{_QUARTER}{_GAP}{_SHORT_OR_FULL_YEAR}",  # q1 2024
        rf"{_QUARTER}q{_GAP}{_SHORT_OR_FULL_YEAR}",  # 1q24
        rf"{_YEAR}年第?{_QUARTER}季度",  # 2024年第1季度
        rf"{_YEAR}{_GAP}w{_WEEK}",  # 2024-w05
        rf"{_YEAR}[-/.年]{_MONTH}[-/.月]{_DAY}日?{_CLOCK}",  # 2024-01-31 12:00
        rf"{_MONTH_NAME}{_GAP}{_SHORT_OR_FULL_YEAR}",  # jan-24
        rf"{_YEAR}{_GAP}{_MONTH_NAME}(?:{_GAP}{_DAY})?",  # 2024 jan 31
        rf"{_DAY}{_GAP}{_MONTH_NAME}{_GAP}{_SHORT_OR_FULL_YEAR}{_CLOCK}",  # 31 jan 2024
        rf"{_MONTH_NAME}{_GAP}{_DAY}[-/., ]+{_SHORT_OR_FULL_YEAR}{_CLOCK}",  # jan 31, 2024
        rf"{_DAY}\.{_MONTH}\.{_SHORT_OR_FULL_YEAR}{_CLOCK}",  # 31.01.2024
        rf"{_DAY_AND_MONTH}[-/]{_SHORT_OR_FULL_YEAR}{_CLOCK}",  # 31/01/2024, 1/31/24
    )
]
_COMPACT_DATE = re.compile(r"(1[89]|2[01])\d\d(0[1-9]|1[0-2])([0-3]\d)?")  # 202401, 20240131
_PREFIXED_NUMBER = re.compile(  # t1, week 12
    r"(?:t|x|y|v|time|day|week|month|year|wave|visit|period)[ _=]?(?P<number>\d[\d.,]*)"
)


class AmbiguousDate(ValueError):
    """Day and month could be either way round, as in the label at ``position``."""

    def __init__(self, position: int) -> None:
        super().__init__(position)
        self.position = position


def parse_times(labels: Sequence[str], date_order: str | None) -> Floats:
    """The time of each label, or NaN. All labels are read the same way."""
    texts = [unicodedata.normalize("NFKC", label).casefold().strip() for label in labels]
    times = np.array([_number(text) for text in texts], dtype=float)
    numeric = np.flatnonzero(~np.isnan(times))
    if all(_COMPACT_DATE.fullmatch(texts[k]) for k in numeric):
        for k in numeric:
            texts[k] = _with_hyphens(texts[k])
        times[numeric] = np.nan
    not_numbers = {k: texts[k] for k in np.flatnonzero(np.isnan(times)).tolist()}
    dates = _dates(not_numbers, date_order) if date_order else _dates_in_either_order(not_numbers)
    times[list(dates)] = _in_years(list(dates.values()))
    return times


def plain_number(text: str) -> float | None:
    """A time or a header that is a number, where a comma can only be a decimal mark."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace(",", ".")
    try:
        return float(text) if "_" not in text and np.isfinite(float(text)) else None
    except ValueError:
        return None


def _number(text: str) -> float | None:
    prefixed = _PREFIXED_NUMBER.fullmatch(text)
    return plain_number(prefixed["number"] if prefixed else text)


def _with_hyphens(compact_date: str) -> str:
    year, month, day = compact_date[:4], compact_date[4:6], compact_date[6:]
    return f"{year}-{month}-{day}" if day else f"{year}-{month}"


def _dates_in_either_order(texts: dict[int, str]) -> dict[int, datetime]:
    """Take the order that reads more of the texts. If both read as many, they have to agree."""
    day_first, month_first = _dates(texts, "dmy"), _dates(texts, "mdy")
    if len(day_first) == len(month_first):
        for position, moment in day_first.items():
            if month_first.get(position) != moment:
                raise AmbiguousDate(position)
    return max(day_first, month_first, key=len)


def _dates(texts: dict[int, str], date_order: str) -> dict[int, datetime]:
    """Those of the texts that are dates, under the same keys."""
    return {k: moment for k, text in texts.items() if (moment := _date(text, date_order))}


def _date(text: str, date_order: str) -> datetime | None:
    """The start of the year, quarter, month, week or day that the text names, or its instant."""
    if not text.isascii():
        text = text.translate(_CHINESE_DIGITS)
    for form in _DATE_FORMS:
        if match := form.fullmatch(text):
            parts = {name: part for name, part in match.groupdict().items() if part}
            with suppress(ValueError, KeyError):  # There is no such day, or no such month.
                return _date_from_parts(parts, date_order)
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(text.upper())
        # Midnight in some zone is a date. Any other time is an instant.
        if moment.tzinfo is not None and not _is_midnight(moment):
            moment = moment.astimezone(UTC)
        return moment.replace(tzinfo=None)
    return None


def _date_from_parts(parts: dict[str, str], date_order: str) -> datetime:
    """``parts`` has the named groups of one of ``_DATE_FORMS``."""
    year = int(parts["year"])
    if len(parts["year"]) == 2:  # As spreadsheets complete it.
        year += 2000 if year < 50 else 1900
    if "week" in parts:
        return datetime.fromisocalendar(year, int(parts["week"]), 1)
    if "quarter" in parts:
        return datetime(year, 1 + 3 * (int(parts["quarter"]) - 1), 1)
    if "first" in parts:
        first, second = parts["first"], parts["second"]
        day, month = (first, second) if date_order == "dmy" else (second, first)
    else:
        day, month = parts.get("day", "1"), parts.get("month", "1")
    month_number = int(month) if month.isdecimal() else _MONTHS[month]
    hours = int(parts.get("hours", 0))
    if "am_pm" in parts:
        hours = hours % 12 + (12 if parts["am_pm"] == "pm" else 0)
    minutes, seconds = int(parts.get("minutes", 0)), int(parts.get("seconds", 0))
    return datetime(year, month_number, int(day), hours, minutes, seconds)


def _in_years(moments: list[datetime]) -> list[float]:
    """Dates that only name their month count as that month, so that months are evenly spaced."""
    monthly = all(moment.day == 1 for moment in moments) or all(map(_ends_month, moments))
    if monthly and all(map(_is_midnight, moments)):
        return [moment.year + (moment.month - 1) / 12 for moment in moments]
    epoch, mean_year = datetime(1970, 1, 1), timedelta(days=365.2425)
    return [epoch.year + (moment - epoch) / mean_year for moment in moments]


def _is_midnight(moment: datetime) -> bool:
    return moment.time() == datetime.min.time()


def _ends_month(day: date) -> bool:
    return day.day == calendar.monthrange(day.year, day.month)[1]
