"""Find a sheet's header among its title rows, and what its columns are called."""

import re
from dataclasses import dataclass

import numpy as np

from ..errors import UserError, suggestion
from .formats.sheets import Sheet
from .numbers import plain_number
from .options import ReadOptions, name_key
from .times import AmbiguousDate, parse_times

# Usual column names for each role, the most telling first.
ROLES = {
    "subject": (
        "subject|subject name|subject id|country name|country|entity|patient|patient id|"
        "participant|firm|company|station|city|province|state|statefips|geo|ref area|id|region|"
        "name|地区|省份|国家|country code|iso3|iso code|code"
    ),
    "covariate": (
        "covariate|indicator name|series name|indicator|series|variable|measure|feature|指标|"
        "indicator code|series code"
    ),
    "time": "time|date|time period|period|timestamp|datetime|时间|日期|t|time code",
    "value": "value|obs value|values|val|数值",
    "year": "year|yr|年份|年",
    "quarter": "quarter|qtr|季度",
    "month": "month|月份|月",
    "day": "day|day endofmonth|day endofweek|day of month|日",
    "week": "week",
    "y": "y|response|outcome|target",
}
_SEARCHED_ROWS = 60


class NotAPanel(UserError):
    """A sheet has no table with time points, as a sheet of notes has none."""


@dataclass(frozen=True)
class Header:
    """``roles`` has the columns that could play each role. ``name`` is what the sheet is of."""

    row: int
    labels: tuple[str, ...]
    roles: dict[str, list[int]]
    name: str

    def first(self, role: str) -> int | None:
        return next(iter(self.roles[role]), None)

    def column(self, sheet: Sheet, label: str) -> int:
        keys = [_key(own) for own in self.labels]
        if _key(label) not in keys:
            hint = suggestion(label, filter(None, self.labels))
            raise UserError(f"{sheet.at(self.row)} has no column {label!r}. {hint}")
        return keys.index(_key(label))


def find_header(sheet: Sheet, options: ReadOptions) -> Header:
    rows = sheet.head(_SEARCHED_ROWS + 20)
    row = _header_row(sheet.place, rows, options)
    titles = (re.fullmatch(r"(?:地区|指标)[：:]\s*(.+)", above[0]) for above in rows[:row])
    name = next((title[1] for title in titles if title), sheet.name)
    return Header(row, rows[row], _roles(rows[row], options), name)


def _header_row(place: str, rows: list[tuple[str, ...]], options: ReadOptions) -> int:
    """The row with the most usual names, or with times, that is wide enough for the rows below."""
    filled = [sum(map(bool, row)) for row in rows]
    scores: dict[int, tuple[int, bool]] = {}
    in_table = False
    for k, row in enumerate(rows[:_SEARCHED_ROWS]):
        width = np.median([count for count in filled[k + 1 : k + 21] if count] or [0])
        if filled[k] >= max(2, width / 2):
            named = sum(2 for columns in _roles(row, options).values() if columns)
            times = time_columns(row) if filled[k] > 2 else []
            # Further down, rising numbers are more likely values than times.
            timed = bool(times) and (not in_table or _are_calendar_times([row[j] for j in times]))
            scores[k] = named + 3 * timed, filled[k] >= width
            in_table |= filled[k] + (not row[0]) >= max(3, width) or timed
    if not scores:
        raise NotAPanel(f"{place} holds no table with a header and at least two columns")
    best = max(scores, key=scores.__getitem__)
    if scores[best][0]:
        return best
    # No usual name: take the last row of words before the numbers start.
    numeric = [k for k in scores if any(plain_number(cell) is not None for cell in rows[k])]
    start = next((k for k in numeric if k + 1 in numeric), min(numeric, default=best + 1))
    if words := [k for k in scores if k < start and k not in numeric]:
        return words[-1]
    raise NotAPanel(f"{place} has no header; add a first row that names the columns")


def _are_calendar_times(labels: list[str]) -> bool:
    numbers = [plain_number(label) for label in labels]
    years = all(n is not None and n.is_integer() and 1800 <= n <= 2200 for n in numbers)
    return len(labels) > 2 and (years or all(number is None for number in numbers))


def time_columns(labels: tuple[str, ...]) -> list[int]:
    """The columns of a row that names one time point after another, or none."""
    try:
        times = parse_times(labels, None)
    except AmbiguousDate:
        times = parse_times(labels, "dmy")
    found = np.flatnonzero(~np.isnan(times))
    steps = np.diff(times[found])
    ordered = (steps > 0).all() or (steps < 0).all()
    if len(found) >= 2 and (ordered or _are_calendar_times([labels[j] for j in found])):
        return found.tolist()
    return []


def _key(label: str) -> str:
    return re.sub(r"[\W_]+", " ", name_key(label)).strip()


def _roles(labels: tuple[str, ...], options: ReadOptions) -> dict[str, list[int]]:
    keys = [_key(label) for label in labels]
    flagged = {role: getattr(options, role, None) for role in ROLES}
    taken = {_key(str(label)) for label in flagged.values() if label}
    roles = {}
    for role, usual in ROLES.items():
        names = [_key(str(flagged[role]))] if flagged[role] else []
        names += [name for name in usual.split("|") if name not in taken]
        roles[role] = [keys.index(name) for name in names if name in keys]
    return roles
