"""Find a sheet's header among its title rows, and what its columns are called."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..curves.dates import AmbiguousDate, parse_times, plain_number
from ..curves.labels import name_key
from ..errors import UserError, suggestion
from .formats.sheets import Sheet
from .options import ReadOptions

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
_COMPARED_ROWS = 20  # Those below a row, which tell how wide its table is.
_POINTS_PER_ROLE, _POINTS_FOR_TIMES = 2, 3
# China's statistical bureau names an export's region or indicator above the header.
_TITLE = re.compile(r"(?:地区|指标)[：:]\s*(.+)")


class NoTable(UserError):
    """A sheet has no table with time points, as a sheet of notes has none."""


@dataclass(frozen=True)
class Header:
    """The row that names a sheet's columns.

    row : its index in the sheet.
    labels : its cells.
    roles : for each key of ``ROLES``, the columns that could play it, the likeliest first.
    title : what the sheet is of, from a title row or else the sheet's name.
    """

    row: int
    labels: tuple[str, ...]
    roles: dict[str, list[int]]
    title: str

    def column_for(self, role: str) -> int | None:
        """The likeliest column for a role."""
        return next(iter(self.roles[role]), None)

    def require_column(self, sheet: Sheet, label: str) -> int:
        """The column that the user named."""
        keys = [label_key(cell) for cell in self.labels]
        if label_key(label) not in keys:
            hint = suggestion(label, filter(None, self.labels))
            raise UserError(f"{sheet.at(self.row)} has no column {label!r}. {hint}")
        return keys.index(label_key(label))


@dataclass(frozen=True, order=True)
class _Score:
    """How much a row looks like a header. Its width breaks a tie."""

    points: int
    spans_table: bool


def find_header(sheet: Sheet, options: ReadOptions) -> Header:
    rows = sheet.head(_SEARCHED_ROWS + _COMPARED_ROWS)
    row = _header_row(sheet.place, rows, options)
    titles = (_TITLE.fullmatch(above[0]) for above in rows[:row])
    title = next((match[1] for match in titles if match), sheet.name)
    return Header(row, rows[row], _roles(rows[row], options), title)


def _header_row(place: str, rows: list[tuple[str, ...]], options: ReadOptions) -> int:
    """The row with the most usual names or with times; or else the last one above the numbers."""
    scores = _score_rows(rows, options)
    if not scores:
        raise NoTable(f"{place} holds no table with a header and at least two columns")
    best = max(scores, key=scores.__getitem__)
    if scores[best].points > 0:
        return best
    numeric = [k for k in scores if any(plain_number(cell) is not None for cell in rows[k])]
    # A title may hold a number too, so two such rows in succession are the better sign of data.
    successive = [k for k in numeric if k + 1 in numeric]
    data_start = min(successive or numeric, default=best + 1)
    if rows_of_words := [k for k in scores if k < data_start and k not in numeric]:
        return rows_of_words[-1]
    raise NoTable(f"{place} has no header; add a first row that names the columns")


def _score_rows(rows: list[tuple[str, ...]], options: ReadOptions) -> dict[int, _Score]:
    """Score each row that fills two cells or more, and half as many as the rows below it."""
    widths = [sum(map(bool, row)) for row in rows]
    scores = {}
    in_table = False
    for k, row in enumerate(rows[:_SEARCHED_ROWS]):
        widths_below = [width for width in widths[k + 1 : k + 1 + _COMPARED_ROWS] if width]
        table_width = float(np.median(widths_below)) if widths_below else 0.0
        if widths[k] < max(2, table_width / 2):
            continue
        n_roles = sum(1 for columns in _roles(row, options).values() if columns)
        time_labels = [row[j] for j in find_time_labels(row)] if widths[k] > 2 else []
        # Once the table has begun, rising numbers are more likely values than times.
        has_times = _are_calendar_times(time_labels) if in_table else bool(time_labels)
        points = _POINTS_PER_ROLE * n_roles + (_POINTS_FOR_TIMES if has_times else 0)
        scores[k] = _Score(points, spans_table=widths[k] >= table_width)
        width_with_corner = widths[k] if row[0] else widths[k] + 1  # A header's may be empty.
        if has_times or width_with_corner >= max(3, table_width):
            in_table = True
    return scores


def find_time_labels(labels: Sequence[str]) -> list[int]:
    """The positions of the times, if the labels name one time point after another; else none."""
    try:
        times = parse_times(labels, None)
    except AmbiguousDate:  # Either order shows that they are dates.
        times = parse_times(labels, "dmy")
    found = np.flatnonzero(~np.isnan(times)).tolist()
    steps = np.diff(times[found])
    ordered = (steps > 0).all() or (steps < 0).all()
    if len(found) >= 2 and (ordered or _are_calendar_times([labels[j] for j in found])):
        return found
    return []


def _are_calendar_times(time_labels: list[str]) -> bool:
    """Whether three or more times are all years, or are all written as more than a number."""
    numbers = [plain_number(label) for label in time_labels]
    all_years = all(n is not None and n.is_integer() and 1800 <= n <= 2200 for n in numbers)
    all_dates = all(number is None for number in numbers)
    return len(time_labels) > 2 and (all_years or all_dates)


def _roles(labels: tuple[str, ...], options: ReadOptions) -> dict[str, list[int]]:
    """A label that the user gave for a role comes first there, and counts for no other role."""
    keys = [label_key(label) for label in labels]
    flags = {
        "subject": options.subject,
        "covariate": options.covariate,
        "time": options.time,
        "value": options.value,
    }
    given = {role: label_key(str(label)) for role, label in flags.items() if label}
    roles = {}
    for role, usual in ROLES.items():
        names = [given[role]] if role in given else []
        names += [name for name in usual.split("|") if name not in given.values()]
        roles[role] = [keys.index(name) for name in names if name in keys]
    return roles


def label_key(label: str) -> str:
    """Punctuation does not count in a label either: "Country_Name" is "country name"."""
    return re.sub(r"[\W_]+", " ", name_key(label)).strip()
