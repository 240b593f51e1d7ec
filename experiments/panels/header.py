"""Find a sheet's header among its title rows, and what its columns are called."""

import re
from dataclasses import dataclass

import numpy as np

from ..errors import UserError, suggestion
from .numbers import plain_number
from .options import ReadOptions, name_key
from .sheets import Sheet
from .times import AmbiguousDate, parse_times

# Usual column names for each role, the most telling first.
ROLES = {
    "subject": (
        "subject|subject name|subject id|country name|country|entity|patient|patient id|participant|"
        "firm|company|station|city|province|state|statefips|geo|ref area|id|region|name|地区|省份|国家|"
        "country code|iso3|iso code|code"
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
    """``roles`` lists the columns that could play each role, and ``name`` is what the sheet is of."""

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
    filled = [sum(map(bool, row)) for row in rows]
    scores = {}
    for k, row in enumerate(rows[:_SEARCHED_ROWS]):
        below = [count for count in filled[k + 1 : k + 21] if count]
        if filled[k] >= 2 and filled[k] >= np.median(below or [0]) / 2:
            roles = _roles(row, options)
            named = sum(2 for columns in roles.values() if columns)
            scores[k] = named + 3 * bool(time_columns(row)), filled[k] >= np.median(below or [0])
    if not scores:
        raise NotAPanel(f"{sheet.place} holds no table with a header and at least two columns")
    row = max(scores, key=scores.__getitem__)
    if not scores[row][0]:  # No usual name: take the last row of words before the numbers start.
        numeric = [k for k in scores if any(plain_number(cell) is not None for cell in rows[k])]
        runs = [k for k in numeric if k + 1 in numeric] or numeric or [row + 1]
        row = max((k for k in scores if k < runs[0] and k not in numeric), default=-1)
        if row < 0:
            raise NotAPanel(f"{sheet.place} has no header; add a first row that names the columns")
    titles = (re.fullmatch(r"(?:地区|指标)[：:]\s*(.+)", above[0]) for above in rows[:row])
    name = next((title[1] for title in titles if title), sheet.name)
    return Header(row, rows[row], _roles(rows[row], options), name)


def time_columns(labels: tuple[str, ...]) -> list[int]:
    """The columns of a row that names one time point after another, or none."""
    try:
        times = parse_times(labels, None)
    except AmbiguousDate:
        times = parse_times(labels, "dmy")
    found = np.flatnonzero(~np.isnan(times))
    steps = np.diff(times[found])
    ordered = (steps > 0).all() or (steps < 0).all()
    yearlike = (np.abs(times[found] - 2000) < 200).all() and (times[found] * 12 % 1 < 1e-6).any()
    dated = any(plain_number(labels[j]) is None for j in found)
    return found.tolist() if len(found) >= 2 and (ordered or yearlike or dated) else []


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
