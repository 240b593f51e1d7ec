"""Keep the times between the options ``start`` and ``end``."""

import re
from collections.abc import Sequence
from datetime import MAXYEAR

import numpy as np

from ..arrays import Mask
from ..dates import calendars
from ..dates.calendars import WEEK_RULES
from ..dates.durations import SECONDS_IN
from ..dates.labels import (
    STYLES_IN_YEARS,
    AmbiguousDate,
    Times,
    normalized,
    plain_number,
    read_times,
    with_hyphens,
)
from ..errors import UserError
from .extract import Observations
from .options import ReadOptions

_YEAR = re.compile(r"(1[89]|2[01])\d\d")
_TOLERANCE = 1e-9
_MONTHS_IN = {"year.month": 1, "year.quarter": 3}


class EmptyPeriod(UserError):
    """No observation lies between ``start`` and ``end``. ``extent`` says where they do lie."""

    extent: str


def in_period(parts: Sequence[Observations], options: ReadOptions, notes: list[str]) -> Mask:
    """Which observations of all the parts lie in the period."""
    inside = np.concatenate([_in_period(part, options) for part in parts])
    if not inside.any():
        first = min((part.reading.first_time for part in parts), key=lambda label: label.time)
        last = max((part.reading.last_time for part in parts), key=lambda label: label.time)
        extent = f"the data run from {first.label} to {last.label}"
        error = EmptyPeriod(f"no time lies between --start and --end; {extent}")
        error.extent = extent
        raise error
    if not inside.all():
        notes.append(f"Left out {np.sum(~inside):,} cells outside the chosen period.")
    return inside


def _in_period(part: Observations, options: ReadOptions) -> Mask:
    date_order = options.date_order or part.reading.date_order
    inside = np.ones(len(part.times), dtype=bool)
    if options.start is not None:
        inside &= part.times >= _bounds("start", options.start, part, date_order)[0]
    if options.end is not None:
        inside &= part.times <= _bounds("end", options.end, part, date_order)[1]
    return inside


def _bounds(
    name: str, given: str | float, part: Observations, date_order: str | None
) -> tuple[float, float]:
    style, season = part.reading.time_style, part.reading.season
    has_months = style in STYLES_IN_YEARS and style not in ("number", "year.quarter")
    if has_months and isinstance(given, float) and re.fullmatch(r"\d{4}\.1", str(given)):
        year = int(given)
        raise UserError(
            f"{name} is the number {given}, which is what YAML and Python make of {year}.10 too. "
            f"Write {year}-01 or {year}-10."
        )
    label = str(given)
    if has_months and re.fullmatch(r"\d{4}\.(0[1-9]|1[0-2])", label):
        label = label.replace(".", "-")
    first, last = _extent(label, style, date_order)
    shift = season.length if season and last < season.start else 0
    return first + shift, last + shift


def _extent(label: str, style: str, date_order: str | None) -> tuple[float, float]:
    """The first and the last time that a label covers, on the scale of times of this style."""
    text = normalized(label)
    try:
        bound = read_times([text], date_order, style)
    except AmbiguousDate:
        bound = Times(np.array([np.nan]), style)
    time = float(bound.values[0])
    if style == "month-day" and bound.style == "month":
        return _days_of_month(int(time))
    is_number = plain_number(text) is not None and bound.style == "number"
    if np.isnan(time) or not (is_number or _scale(bound.style) == _scale(style)):
        example = {"years": "2024 or 2024-01-31", "month-day": "jan31", "month": "jan"}
        raise UserError(
            f"cannot read {label!r} as a time like those of the data; "
            f"write it as {example.get(_scale(style), f'a number of {style}')}"
        )
    if bound.style in _MONTHS_IN:
        return time - _TOLERANCE, time + _MONTHS_IN[bound.style] / 12 - _TOLERANCE
    if style in STYLES_IN_YEARS and (bound.style != "number" or _YEAR.fullmatch(text)):
        orders = [bound.date_order] if bound.date_order else ["dmy", "mdy"]
        periods = (calendars.parse_period(with_hyphens(text), order) for order in orders)
        if period := next(filter(None, periods), None):
            return _in_years(period, style)
    return time - _TOLERANCE, time + _TOLERANCE


def _scale(style: str) -> str:
    """Styles of one scale can be compared."""
    if style in STYLES_IN_YEARS:
        return "years"
    return "elapsed" if style in SECONDS_IN else style


def _days_of_month(month: int) -> tuple[float, float]:
    first, following = (calendars.parse_day_of_year(f"--{m}-1", "mdy") for m in (month, month + 1))
    return first or 1, (following or 366) - _TOLERANCE


def _in_years(period: calendars.Period, style: str) -> tuple[float, float]:
    to_years = calendars.years_by_days if style in WEEK_RULES else calendars.years_by_months
    start = period.start
    if style not in WEEK_RULES and calendars.ends_month(start) and calendars.is_midnight(start):
        start = start.replace(day=1)  # Among months, a month's last day stands for all of it.
    if period.start.year == MAXYEAR:  # It has no next day, and is written to mean no end.
        return to_years(start), np.inf
    is_instant = period.end == period.start
    end = to_years(period.end) + (_TOLERANCE if is_instant else -_TOLERANCE)
    return to_years(start) - _TOLERANCE, end
