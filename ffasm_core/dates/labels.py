"""Read time labels. All labels of a table are read in one style, which they settle together.

=============  ===========================  ===========================
style          labels                       times
=============  ===========================  ===========================
number         3, t1, 2019/20, 900nm        as they are
month-year     2024-01, 2024Q1, Jan-24      years, with equal months
date           2024-01-31, 31/01/24 12:00   years, with equal days
us-week        2014-W53                     as date, with weeks of the CDC
plain-week     2013-W53                     as date, with weeks from 1 Jan
year.month     2024.01                      years, with equal months
year.quarter   2024.1                       years, with equal months
month-day      jan08, 8 Jan                 days of the year, from 1
month          Jan                          months of the year, from 1
hours, days …  47:59, 90 min, PT1H          in that unit
=============  ===========================  ===========================
"""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

from ..arrays import Floats
from . import calendars
from .durations import SECONDS_IN, UNITS, parse_duration

STYLES_IN_YEARS = ("number", "month-year", *calendars.WEEK_RULES, "year.month", "year.quarter")
STYLES = (*STYLES_IN_YEARS, "month-day", "month", *SECONDS_IN)
BASELINE = re.compile(r"base ?line|bl|pre[- ]?dose")
# From 1980 to 2050. Such numbers are too large for the days that R, Stata and SAS count.
EXCEL_DAYS = (29_221, 54_789)

_COMPACT_DATE = re.compile(r"(1[89]|2[01])\d\d(0[1-9]|1[0-2])([0-3]\d)?")  # 202401, 20240131
_PREFIXED_NUMBER = re.compile(  # t1, week 12
    r"(?P<word>t|x|y|v|time|day|week|month|year|wave|visit|period)[ _=]?(?P<number>\d[\d.,]*)"
)
_MEASURE = re.compile(  # 900nm, 50 Hz
    r"(?P<number>-?\d[\d.,]*) ?"
    r"(?P<unit>[nμumck]?m|cm[-−^]+1|1/cm|[kmg]?hz|[km]?ev|ppm|°[cf]?|deg|[mk]?da|m/z|[mμu]?[gv])"
)
_THREE_SHORT_PARTS = re.compile(r"\d\d[-/]\d\d[-/]\d\d(?!\d)")
_WEEK_53 = re.compile(r"\d{4}\W*w53")
_YEAR_DOT_PART = re.compile(r"[xy]?(?P<year>(?:1[89]|2[01])\d\d)[.,](?P<part>0?[1-9]|1[0-2])")
_SPAN = re.compile(r"(?:fy ?)?((?:1[89]|2[01])\d\d) ?[-–/] ?(\d\d|(?:1[89]|2[01])\d\d)")
_CLEARLY_MORE_EVEN = 5  # A ratio of ``_unevenness``.


class AmbiguousDate(ValueError):
    """The label at ``position`` has several readings.

    ``option`` settles which, and ``meanings`` says in words what each of its choices would give.
    """

    def __init__(self, position: int, option: str, meanings: dict[str, str]) -> None:
        super().__init__(position, option, meanings)
        self.position, self.option, self.meanings = position, option, meanings


@dataclass(frozen=True)
class Times:
    """The time of each label or NaN, their style, and the order of day and month if it matters."""

    values: Floats
    style: str
    date_order: str | None = None

    @cached_property
    def count(self) -> int:
        return int(np.sum(~np.isnan(self.values)))


def parse_times(labels: Sequence[str], date_order: str | None) -> Floats:
    """The time of each label, or NaN."""
    return read_times(labels, date_order).values


def read_times(
    labels: Sequence[str], date_order: str | None = None, style: str | None = None
) -> Times:
    """Read the labels in the style that fits most of them, and in ``style`` if that is one.

    Raises ``AmbiguousDate`` where the labels leave the style or the order of day and month open.
    """
    texts = _spans_as_years([normalized(label) for label in labels])
    texts = _baseline_as_zero(_without_shared_unit(texts))
    if style in ("date", "month-year"):
        texts = [excel_day_as_date(text).casefold() for text in texts]
    numbers = _as_floats([_number(text) for text in texts])
    if dotted := _years_with_parts(texts, numbers, style):
        return dotted
    words = {k: texts[k] for k in np.flatnonzero(np.isnan(numbers)).tolist()}
    dated = _in_either_order(lambda order: _dates(texts, numbers, order, style), date_order)
    if not date_order and any(map(_THREE_SHORT_PARTS.match, words.values())):
        dated += _if_more_orderly(_dates(texts, numbers, "ymd", style), dated)
    days = _in_either_order(lambda order: _days_of_year(words, len(texts), order), date_order)
    elapsed = _durations(texts, numbers, style)
    months = _as_floats([calendars.MONTHS.get(text.removesuffix(".")) for text in texts])
    # The first of these wins a tie.
    candidates = [dated, days, [elapsed], [Times(months, "month")]]
    if _has_several_units(texts):
        candidates.insert(0, [elapsed])
    most = max(readings[0].count for readings in candidates)
    best = [readings for readings in candidates if readings[0].count == most]
    if preferred := [readings for readings in best if readings[0].style == style]:
        return _only_reading(preferred[0])
    if dated[0].style != "number" and dated[0].count == days[0].count == most:
        return _years_or_days(_only_reading(dated), _only_reading(days))
    return _only_reading(best[0])


def describe_time(time: float, style: str) -> str:
    """A time in words, such as "March 2021" or "day 8 of the year"."""
    if style in calendars.WEEK_RULES and 1 < time < 10_000:
        return calendars.date_in_words(time)
    if style in ("month-year", "year.month", "year.quarter"):
        year, month = divmod(round(12 * time), 12)
        return f"{calendars.month_name(month + 1)} {year}"
    if style == "month-day":
        time = time - 365 if time > 365 else time  # A season goes on after New Year.
        return "29 February" if time == calendars.LEAP_DAY else f"day {time:g} of the year"
    if style == "month":
        return f"month {(time - 1) % 12 + 1:g} of the year"
    return f"{time:g} {style}" if style in SECONDS_IN else f"the number {time:.10g}"


def normalized(label: str) -> str:
    """A label in lower case, with plain digits and without quotation marks."""
    return unicodedata.normalize("NFKC", label).casefold().strip().strip("'")


def plain_number(text: str) -> float | None:
    """A time or a header that is a number, where a comma can only be a decimal mark."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace(",", ".")
    try:
        return float(text) if "_" not in text and np.isfinite(float(text)) else None
    except ValueError:
        return None


def excel_day_as_date(text: str) -> str:
    """2021-03-01 for 44256, with any fraction as the time of day. Other texts stay."""
    if not re.fullmatch(r"[1-7]\d{4}([.,]\d+)?", text):
        return text
    seconds = round(float(text.replace(",", ".")) * SECONDS_IN["days"])
    moment = datetime(1899, 12, 30) + timedelta(seconds=seconds)
    return moment.isoformat().removesuffix("T00:00:00")


def _without_shared_unit(texts: list[str]) -> list[str]:
    """Measures such as 900nm and 920nm are their numbers, if no label has another unit."""
    measures = {k: match for k, text in enumerate(texts) if (match := _MEASURE.fullmatch(text))}
    if len({match["unit"] for match in measures.values()}) != 1 or any(map(parse_duration, texts)):
        return texts
    return [measures[k]["number"] if k in measures else text for k, text in enumerate(texts)]


def _baseline_as_zero(texts: list[str]) -> list[str]:
    """Among times that count from a start. Among years or dates, a baseline has no time."""
    if not any(map(BASELINE.fullmatch, texts)):
        return texts
    numbers = [number for number in map(_number, texts) if number is not None]
    if max(numbers, default=0) >= 1800 or not (numbers or any(map(parse_duration, texts))):
        return texts
    return ["0" if BASELINE.fullmatch(text) else text for text in texts]


def _spans_as_years(texts: list[str]) -> list[str]:
    """1999-2001 counts as its middle year, and 2019/20 as its first.

    2011/12 could be a month, so two digits count only if all such labels fit, and several do.
    """
    spans = {k: match for k, text in enumerate(texts) if (match := _SPAN.fullmatch(text))}
    short = {(int(span[1]), int(span[2])) for span in spans.values() if len(span[2]) == 2}
    are_years = len(short) > 1 and all((first + 1) % 100 == last for first, last in short)
    texts = list(texts)
    for k, span in spans.items():
        first, last = int(span[1]), int(span[2])
        if last > first or are_years:
            texts[k] = str((first + max(first, last)) // 2)
    return texts


def _number(text: str) -> float | None:
    prefixed = _PREFIXED_NUMBER.fullmatch(text)
    return plain_number(prefixed["number"] if prefixed else text)


def _as_floats(values: Sequence[float | None]) -> Floats:
    return np.array(values, dtype=float)


def _in_either_order(read: Callable[[str], Times], date_order: str | None) -> list[Times]:
    """The reading under the order that fits more labels; or both, if they fit alike and differ."""
    if date_order:
        return [read(date_order)]
    day_first = read("dmy")
    if day_first.date_order is None:
        return [day_first]
    month_first = read("mdy")
    if day_first.count != month_first.count:
        return [max(day_first, month_first, key=lambda times: times.count)]
    if np.array_equal(day_first.values, month_first.values, equal_nan=True):
        return [Times(day_first.values, day_first.style)]
    return [day_first, month_first]


def _if_more_orderly(year_first: Times, others: list[Times]) -> list[Times]:
    """Most dates such as 18/05/24 could have their year first. Few are in order only if so."""
    ours, *theirs = (times.values[~np.isnan(times.values)] for times in (year_first, *others))
    is_orderly = _is_ordered(ours) and len(ours) >= len(theirs[0]) > 2
    is_better = all(
        not _is_ordered(times) or _unevenness(times) >= _CLEARLY_MORE_EVEN * _unevenness(ours)
        for times in theirs
    )
    return [year_first] if is_orderly and is_better else []


def _only_reading(readings: list[Times]) -> Times:
    if len(readings) > 1:
        raise _ambiguity("date_order", {times.date_order or "dmy": times for times in readings})
    return readings[0]


def _ambiguity(option: str, readings: dict[str, Times]) -> AmbiguousDate:
    """The question, about a label that the readings put more than a few days apart if any."""
    one, other, *_ = (times.values for times in readings.values())
    gaps = np.nan_to_num(np.abs(one - other), nan=-1)
    position = int(np.argmax(gaps > 0.01) if (gaps > 0.01).any() else gaps.argmax())
    meanings = {
        choice: "no time" if np.isnan(time) else describe_time(time, times.style)
        for choice, times in readings.items()
        for time in [times.values[position]]
    }
    return AmbiguousDate(position, option, meanings)


def _order_if_needed(texts: dict[int, str], date_order: str) -> str | None:
    needed = any(re.match(r"\d\d?[-/]\d\d?(?!\d)", text) for text in texts.values())
    return date_order if needed else None


def _dates(texts: list[str], numbers: Floats, date_order: str, style: str | None) -> Times:
    """Numbers stay as they are, unless all are like 202401. Dates become years."""
    values = numbers.copy()
    numeric = np.flatnonzero(~np.isnan(numbers)).tolist()
    words = {k: texts[k] for k in np.flatnonzero(np.isnan(numbers)).tolist()}
    if style != "number" and all(_COMPACT_DATE.fullmatch(texts[k]) for k in numeric):
        words |= {k: with_hyphens(texts[k]) for k in numeric}
        values[numeric] = np.nan
    weeks = _rule_of_weeks(list(words.values()), style)
    periods = {k: calendars.parse_period(text, date_order, weeks) for k, text in words.items()}
    starts = {k: period.start for k, period in periods.items() if period}
    order = _order_if_needed(words, date_order)
    if not starts:
        return Times(values, "number", order)
    # Dates that only name their month count as that month, so that months are evenly spaced.
    moments = starts.values()
    monthly = all(day.day == 1 for day in moments) or all(map(calendars.ends_month, moments))
    if monthly and style not in calendars.WEEK_RULES and all(map(calendars.is_midnight, moments)):
        values[list(starts)] = [calendars.years_by_months(day.replace(day=1)) for day in moments]
        return Times(values, "month-year", order)
    values[list(starts)] = [calendars.years_by_days(moment) for moment in moments]
    return Times(values, weeks, order)


def _rule_of_weeks(texts: list[str], style: str | None) -> str:
    """ISO's, unless the style names another, or a year has a week 53 that only another gives it."""
    if style in calendars.WEEK_RULES and style != "date":
        return style
    late = list(filter(_WEEK_53.fullmatch, texts))
    fitting = (
        rule
        for rule in calendars.WEEK_RULES
        if all(calendars.parse_period(text, "dmy", rule) for text in late)
    )
    return next(fitting, "date")


def with_hyphens(text: str) -> str:
    """2024-01 for 202401, and 2024-01-31 for 20240131. Other texts stay."""
    if not _COMPACT_DATE.fullmatch(text):
        return text
    year, month, day = text[:4], text[4:6], text[6:]
    return f"{year}-{month}-{day}" if day else f"{year}-{month}"


def _days_of_year(words: dict[int, str], n_labels: int, date_order: str) -> Times:
    values = np.full(n_labels, np.nan)
    days = [calendars.parse_day_of_year(text, date_order) for text in words.values()]
    values[list(words)] = _as_floats(days)
    return Times(values, "month-day", _order_if_needed(words, date_order))


def _durations(texts: list[str], numbers: Floats, style: str | None) -> Times:
    """In the unit ``style``, or else the smallest that the labels name. A bare 0 needs none."""
    durations = [parse_duration(text) for text in texts]
    units = {duration.unit for duration in durations if duration}
    if not units:
        return Times(np.full(len(texts), np.nan), "hours")
    unit = style if style in SECONDS_IN else min(units, key=SECONDS_IN.__getitem__)
    values = _as_floats([each.measured_in(unit) if each else None for each in durations])
    values[numbers == 0] = 0
    return Times(values, unit)


def _has_several_units(texts: list[str]) -> bool:
    """As "day 3" and "week 2" have, whose numbers cannot be compared as they stand."""
    words = {match["word"] for text in texts if (match := _PREFIXED_NUMBER.fullmatch(text))}
    return len(words & UNITS.keys()) > 1


def _years_with_parts(texts: list[str], numbers: Floats, style: str | None) -> Times | None:
    """Numbers such as 2021.01 … 2021.12 as months, if that is what all of them are."""
    positions = np.flatnonzero(~np.isnan(numbers))
    matches = []
    for k in positions:
        if not (match := _YEAR_DOT_PART.fullmatch(texts[k])):
            return None
        matches.append(match)
    if not matches or style == "number":
        return None
    years = np.array([int(match["year"]) for match in matches])
    written = {match["part"] for match in matches}
    parts = np.array([int(match["part"]) for match in matches])

    def reading(style: str, counts: Floats, per_year: int) -> Times:
        values = np.full(len(texts), np.nan)
        values[positions] = years + (counts - 1) / per_year
        return Times(values, style)

    # Where months have two digits, 2021.1 is 2021.10 after a spreadsheet has dropped the zero.
    is_padded = any(part.startswith("0") for part in written)
    if is_padded or (written <= {"1", "11", "12"} and len(written) > 1):
        months = np.where([match["part"] == "1" for match in matches], 10, parts)
        return reading("year.month", months, 12)
    readings = {"year.month": reading("year.month", parts, 12), "number": Times(numbers, "number")}
    if parts.max() <= 4:
        readings["year.quarter"] = reading("year.quarter", parts, 4)
    if style in readings:
        return readings[style]
    if parts.max() > 10:
        return readings["year.month"]
    counts_from_one = len(written) > 1 and set(parts) == set(range(1, parts.max() + 1))
    if counts_from_one and len(set(years)) > 1:
        raise _ambiguity("time_as", readings)
    return None


def _years_or_days(years: Times, days: Times) -> Times:
    """Whether jan08 is in 2008 or on the 8th, by which gives the more orderly times."""
    year_values, day_values = (times.values[~np.isnan(times.values)] for times in (years, days))
    is_from_new_year = day_values.min() == 1 and day_values.max() <= 31 and len(day_values) > 1
    if _is_ordered(year_values) and not is_from_new_year:
        return years
    uneven_years, uneven_days = _unevenness(year_values), _unevenness(day_values)
    if uneven_days >= _CLEARLY_MORE_EVEN * uneven_years:
        return years
    if uneven_years >= _CLEARLY_MORE_EVEN * uneven_days:
        return days
    only_days_are_even = uneven_days == 1 < uneven_years
    if only_days_are_even or (_is_ordered(day_values) and uneven_days <= uneven_years):
        return days
    raise _ambiguity("time_as", {"month-year": years, "month-day": days})


def _is_ordered(times: Floats) -> bool:
    steps = np.diff(times)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _unevenness(times: Floats) -> float:
    """The longest step between the times, over the shortest."""
    steps = np.diff(np.unique(np.ceil(times) if calendars.LEAP_DAY in times else times))
    return round(steps.max() / steps.min(), 6) if len(steps) else 1
