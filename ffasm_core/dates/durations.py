"""Labels of elapsed time, such as 47:59, 90 min, week 2, 1 days 02:00:00 or PT1H30M."""

import re
from dataclasses import dataclass

_DAY = 86_400
SECONDS_IN = {
    "milliseconds": 0.001,
    "seconds": 1,
    "minutes": 60,
    "hours": 3600,
    "days": _DAY,
    "weeks": 7 * _DAY,
    "months": 365.2425 * _DAY / 12,
    "years": 365.2425 * _DAY,
}
# A lone "m" is left out: it could be minutes, months or metres.
_SHORT_FORMS = {
    "milliseconds": "ms msec",
    "seconds": "s sec secs",
    "minutes": "min mins",
    "hours": "h hr hrs",
    "days": "d",
    "weeks": "w wk wks",
    "months": "mo mos",
    "years": "y yr yrs",
}
UNITS = {
    spelling: unit
    for unit, short_forms in _SHORT_FORMS.items()
    for spelling in (unit, unit.removesuffix("s"), *short_forms.split())
}
_NUMBER = r"\d+(?:[.,]\d+)?"
_AMOUNT = re.compile(rf"({_NUMBER})[ _]?([a-z]+)[ ,]*")
_UNIT_FIRST = re.compile(rf"([a-z]{{3,}})[ _]?(-?{_NUMBER})")
_CLOCK = re.compile(
    r"(?:(?P<days>-?\d+) ?d(?:ays?)?,? )?(?P<sign>[-+])?(?P<first>\d+):(?P<second>[0-5]\d)"
    r"(?::(?P<third>[0-5]\d))?(?P<fraction>\.\d+)? ?(?P<am_pm>[ap]m)?"
)


@dataclass(frozen=True)
class Duration:
    """An ``amount`` of a ``unit``, which is a key of ``SECONDS_IN``."""

    amount: float
    unit: str

    def measured_in(self, unit: str) -> float:
        if unit == self.unit:
            return self.amount
        return self.amount * SECONDS_IN[self.unit] / SECONDS_IN[unit]


def parse_duration(text: str) -> Duration | None:
    """A text in lower case as a duration in the smallest unit that it names, if it is one."""
    if clock := _CLOCK.fullmatch(text):
        return _from_clock(clock)
    if (named := _UNIT_FIRST.fullmatch(text)) and named[1] in UNITS:
        return Duration(_as_float(named[2]), UNITS[named[1]])
    sign = -1 if text.startswith("-") else 1
    text = _with_plain_units(text.lstrip("+-"))
    amounts = _AMOUNT.findall(text)
    if not amounts or _AMOUNT.sub("", text) or any(unit not in UNITS for _, unit in amounts):
        return None
    parts = [Duration(_as_float(number), UNITS[unit]) for number, unit in amounts]
    unit = min((part.unit for part in parts), key=SECONDS_IN.__getitem__)
    return Duration(sign * sum(part.measured_in(unit) for part in parts), unit)


def _from_clock(clock: re.Match[str]) -> Duration:
    """Two parts are hours and minutes, unless decimals show that the last are seconds."""
    first, second = int(clock["first"]), int(clock["second"])
    fraction = float(clock["fraction"] or 0)
    if clock["fraction"] and not clock["third"]:
        seconds = 60 * first + second + fraction
    else:
        if clock["am_pm"]:
            first = first % 12 + (12 if clock["am_pm"] == "pm" else 0)
        seconds = 3600 * first + 60 * second + int(clock["third"] or 0) + fraction
    if clock["sign"] == "-":
        seconds = -seconds
    return Duration((int(clock["days"] or 0) * _DAY + seconds) / 3600, "hours")


def _with_plain_units(text: str) -> str:
    """Spell out an "m" whose meaning is clear from ISO 8601's form, or from hours before it."""
    if text.startswith("p"):
        days, _, clock = text[1:].partition("t")
        return days.replace("m", "mo") + clock.replace("m", "min")
    return re.sub(r"(?<=h)( ?\d+ ?)m(?![a-z])", r"\1min", text)


def _as_float(number: str) -> float:
    return float(number.replace(",", "."))
