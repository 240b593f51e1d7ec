"""Read time points. Numbers stay as they are, and anything from a calendar becomes years."""

import calendar
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta

import numpy as np

from ..arrays import Floats
from .numbers import plain_number

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:size]: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for size in (3, 4, 9)
}
_YEAR, _GAP = r"(?P<y>\d{4})", r"[-/., ]*"
_ANY_YEAR, _NAME = r"(?P<y>\d{4}|\d\d)", r"(?P<m>[a-z]{3,9})"
_CLOCK = r"(?:[ t](?P<H>\d\d?):(?P<M>\d\d)(?::(?P<S>\d\d))? ?(?P<half>[ap]m)?)?"
_FORMS = [
    re.compile(pattern)
    for pattern in (
        rf"(?:yr|fy|year ?)?{_YEAR}年?(?: \[yr\d+\])?",
        rf"{_YEAR}[-/. 年]?m?(?P<m>\d\d?)月?(?: \[yr\w+\])?",
        rf"(?P<m>\d\d?)[-/]{_YEAR}",
        rf"{_YEAR}{_GAP}q(?P<q>[1-4])(?: \[yr\w+\])?",
        rf"q(?P<q>[1-4]){_GAP}{_ANY_YEAR}",
        rf"(?P<q>[1-4])q{_GAP}{_ANY_YEAR}",
        rf"{_YEAR}年第?(?P<q>[1-4])季度",
        rf"{_YEAR}{_GAP}w(?P<w>\d\d?)",
        rf"{_YEAR}[-/.年](?P<m>\d\d?)[-/.月](?P<d>\d\d?)日?{_CLOCK}",
        rf"{_NAME}{_GAP}{_ANY_YEAR}",
        rf"{_YEAR}{_GAP}{_NAME}(?:{_GAP}(?P<d>\d\d?))?",
        rf"(?P<d>\d\d?){_GAP}{_NAME}{_GAP}{_ANY_YEAR}{_CLOCK}",
        rf"{_NAME}{_GAP}(?P<d>\d\d?)[-/., ]+{_ANY_YEAR}{_CLOCK}",
        rf"(?P<d>\d\d?)\.(?P<m>\d\d?)\.{_ANY_YEAR}{_CLOCK}",
        rf"(?P<a>\d\d?)[-/](?P<b>\d\d?)[-/]{_ANY_YEAR}{_CLOCK}",
    )
]
_PACKED = re.compile(r"(1[89]|2[01])\d\d(0[1-9]|1[0-2])([0-3]\d)?")  # 202401 or 20240131
_NUMBERED = re.compile(r"(t|x|y|v|time|day|week|month|year|wave|visit|period)[ _=]?(\d[\d.,]*)")


class AmbiguousDate(ValueError):
    """Day and month could be either way round. Its argument is the position of an example."""


def parse_times(labels: Sequence[str], date_order: str | None) -> Floats:
    """The time of each label, or NaN. All labels are read the same way."""
    texts = [unicodedata.normalize("NFKC", label).casefold().strip() for label in labels]
    times = np.array([_number(text) for text in texts], dtype=float)
    numeric = np.flatnonzero(~np.isnan(times))
    if len(numeric) and all(_PACKED.fullmatch(texts[k]) for k in numeric):
        for k in numeric:
            texts[k] = "-".join(filter(None, [texts[k][:4], texts[k][4:6], texts[k][6:]]))
        times[:] = np.nan
    rest = np.flatnonzero(np.isnan(times)).tolist()
    readings = [
        {k: _moment(texts[k], order) for k in rest}
        for order in ([date_order] if date_order else ["dmy", "mdy"])
    ]
    valid = [{k: moment for k, moment in reading.items() if moment} for reading in readings]
    best = max(valid, key=len)
    for other in valid:
        if len(other) == len(best) and other != best:
            raise AmbiguousDate(next(k for k in best if other.get(k) != best[k]))
    times[list(best)] = _in_years(list(best.values()))
    return times


def _number(text: str) -> float | None:
    numbered = _NUMBERED.fullmatch(text)
    return plain_number(numbered[2] if numbered else text)


def _moment(text: str, order: str) -> datetime | None:
    text = re.sub("[一二三四]", lambda digit: str("一二三四".index(digit[0]) + 1), text)
    for form in _FORMS:
        if match := form.fullmatch(text):
            with suppress(ValueError, KeyError):
                return _from_parts(
                    {key: part for key, part in match.groupdict().items() if part}, order
                )
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(text.upper())
        # Midnight in some zone is a date. Any other time is an instant.
        whole_day = moment.tzinfo is None or moment.time() == datetime.min.time()
        return (moment if whole_day else moment.astimezone(UTC)).replace(tzinfo=None)
    return None


def _from_parts(parts: dict[str, str], order: str) -> datetime:
    year = int(parts["y"])
    if len(parts["y"]) == 2:  # As spreadsheets complete it.
        year += 2000 if year < 50 else 1900
    if "w" in parts:
        return datetime.fromisocalendar(year, int(parts["w"]), 1)
    if "a" in parts:
        parts["d"], parts["m"] = (parts["a"], parts["b"])[:: 1 if order == "dmy" else -1]
    month = parts.get("m", str(3 * int(parts.get("q", 1)) - 2))
    hour = int(parts.get("H", 0))
    hour = hour % 12 + 12 * (parts["half"] == "pm") if "half" in parts else hour
    day, minute, second = int(parts.get("d", 1)), int(parts.get("M", 0)), int(parts.get("S", 0))
    return datetime(
        year, int(month) if month.isdecimal() else _MONTHS[month], day, hour, minute, second
    )


def _in_years(moments: list[datetime]) -> list[float]:
    """Dates that only name their month count as that month, so that months are evenly spaced."""
    midnight = all(moment.time() == datetime.min.time() for moment in moments)
    if midnight and (all(m.day == 1 for m in moments) or all(map(_ends_month, moments))):
        return [moment.year + (moment.month - 1) / 12 for moment in moments]
    return [1970 + (moment - datetime(1970, 1, 1)) / timedelta(days=365.2425) for moment in moments]


def _ends_month(day: date) -> bool:
    return day.day == calendar.monthrange(day.year, day.month)[1]
