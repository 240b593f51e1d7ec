"""What a sheet holds, and where: all that the reader has to know in order not to guess."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, Self

from ..dates.labels import STYLES
from ..errors import UserError, suggestion

# These may stand in the place of a column, as a part of a name.
FILE_NAME, ROW_NUMBER = "(file name)", "(row number)"
SKIP = "skip"  # In the place of a time.
TIME_PARTS = (
    *("time", "year", "quarter", "month", "week", "period", "day", "day_of_year"),
    *("clock", "hour", "minute", "second"),
)
PLACEHOLDER = re.compile(rf"\{{(subject|covariate|{'|'.join(TIME_PARTS)})\}}")
_SEPARATORS = {"tab": "\t", "spaces": " ", "two spaces": "  "}


class Series(NamedTuple):
    """The columns of values whose labels fit a ``pattern``, such as "wool_{time}".

    ``name`` is what they add to the name of their covariate. None stands for each one's label.
    """

    name: str | None
    pattern: str


class Season(NamedTuple):
    """Times that go round, as months do. Those before ``start`` come a ``length`` later."""

    start: float
    length: float


@dataclass(frozen=True)
class Description:
    """Each field is a key of the file that ``--describe`` writes; docs/files.md explains them.

    A column is given by its label, or as "column 3". Lines are numbered as in the file.

    header : its lines, which may be none at all. None stands for the first.
    data : its first and last line. None leaves an end to ``rows.find_data_rows``.
    time : the column of each of the ``TIME_PARTS`` that the rows have.
    """

    files: tuple[str, ...] = ()
    separator: str | None = None
    header: tuple[int, ...] | None = None
    row_names: bool = False
    rename: Mapping[str, str] = field(default_factory=dict)
    data: tuple[int | None, int | None] = (None, None)
    subject: tuple[str, ...] = ()
    covariate: tuple[str, ...] = ()
    time: Mapping[str, str] = field(default_factory=dict)
    value: tuple[Series, ...] = ()
    not_value: tuple[str, ...] = ()
    power_of_ten: str | None = None
    time_labels: Mapping[str, str] = field(default_factory=dict)
    time_as: str | None = None
    date_order: str | None = None
    season: Season | None = None
    decimal: str | None = None

    def to_plain(self) -> dict[str, Any]:
        """The fields that say something, as YAML and JSON take them."""
        blank = Description()
        stated = {name: getattr(self, name) for name in KEYS}
        return {
            name: _FORMS[name].write(value)
            for name, value in stated.items()
            if value != getattr(blank, name)
        }

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> Self:
        """The inverse of ``to_plain``. An empty entry says nothing."""
        stated = {}
        for name, entry in plain.items():
            if name not in KEYS:
                raise UserError(f"there is no key {name!r}. {suggestion(name, KEYS)}")
            if entry not in ("", []):
                try:
                    stated[name] = _FORMS[name].read(entry)
                except (ValueError, TypeError, KeyError, AttributeError):
                    raise UserError(f"write {name} as in {name}: {_FORMS[name].example}") from None
        return cls(**stated)


KEYS = tuple(each.name for each in fields(Description))


class _Form(NamedTuple):
    """How a field is read from plain values, how it is written, and an example for the user."""

    read: Callable[[Any], Any]
    write: Callable[[Any], Any]
    example: str


def as_text(entry: object) -> str:
    if not isinstance(entry, str | int | float):
        raise TypeError("a list or a mapping stands in the place of a text")
    return str(entry)


def as_texts(entry: object) -> tuple[str, ...]:
    return tuple(map(as_text, entry if isinstance(entry, list) else [entry]))


def _one_or_list(entries: tuple[Any, ...] | list[Any]) -> Any:
    return entries[0] if len(entries) == 1 else list(entries)


def _read_pairs(entry: Mapping[object, object]) -> dict[str, str]:
    return {as_text(key): as_text(value) for key, value in entry.items()}


def _read_separator(entry: object) -> str:
    text = as_text(entry)
    if text not in _SEPARATORS and (len(text) != 1 or text in '"\r\n'):
        raise ValueError(text)
    return _SEPARATORS.get(text, text)


def _write_separator(mark: str) -> str:
    return next((name for name, known in _SEPARATORS.items() if known == mark), mark)


def _read_header(entry: object) -> tuple[int, ...]:
    return () if entry == "none" else tuple(sorted(map(int, as_texts(entry))))


def _read_lines(entry: object) -> tuple[int | None, int | None]:
    first, _, last = (part.strip() for part in as_text(entry).partition("-"))
    return int(first) if first else None, int(last) if last else None


def _read_time(entry: object) -> dict[str, str]:
    parts = _read_pairs(entry) if isinstance(entry, Mapping) else {"time": as_text(entry)}
    if not (parts.keys() <= set(TIME_PARTS) and all(parts.values())):
        raise ValueError(entry)
    return parts


def _read_value(entry: object) -> tuple[Series, ...]:
    if isinstance(entry, Mapping):
        series = [Series(str(name), each) for name, it in entry.items() for each in as_texts(it)]
    elif isinstance(entry, list):
        series = [Series("" if PLACEHOLDER.search(it) else None, it) for it in as_texts(entry)]
    else:
        series = [Series("", as_text(entry))]
    if not all(each.pattern for each in series):  # As YAML reads {time} without quotation marks.
        raise ValueError(entry)
    return tuple(series)


def _write_value(series: tuple[Series, ...]) -> object:
    patterns = [each.pattern for each in series]
    if len(series) == 1 and series[0].name == "":
        return patterns[0]
    if _read_value(patterns) == series:
        return patterns
    by_name: dict[str, list[str]] = {}
    for name, pattern in series:
        by_name.setdefault(pattern if name is None else name, []).append(pattern)
    return {name: _one_or_list(own) for name, own in by_name.items()}


def _one_of(*choices: str) -> _Form:
    return _Form(lambda entry: choices[choices.index(entry)], str, " or ".join(choices))


def _names(example: str) -> _Form:
    return _Form(as_texts, _one_or_list, example)


_FORMS = {
    "files": _names("[2024*.csv, extra.csv]"),
    "separator": _Form(_read_separator, _write_separator, "';', tab, spaces or two spaces"),
    "header": _Form(_read_header, lambda lines: _one_or_list(lines) or "none", "1, [1, 2] or none"),
    "row_names": _Form(lambda it: {"true": True, "false": False}[str(it).lower()], bool, "true"),
    "rename": _Form(_read_pairs, dict, "{column 1: country}"),
    "data": _Form(_read_lines, lambda ends: f"{ends[0] or ''}-{ends[1] or ''}", "4- or 4-250"),
    "subject": _names("[farm, plot]"),
    "covariate": _names("[item, element]"),
    "time": _Form(
        _read_time,
        lambda parts: parts["time"] if list(parts) == ["time"] else dict(parts),
        f"{{year: YR, month: MO}}. The parts are {', '.join(TIME_PARTS)}",
    ),
    "value": _Form(_read_value, _write_value, "[height, cover], '{time}' or {wool: 'wool_{time}'}"),
    "not_value": _names("[annual, note]"),
    "power_of_ten": _Form(as_text, str, "UNIT_MULT"),
    "time_labels": _Form(_read_pairs, dict, "{Screening: -2, Unscheduled: skip}"),
    "time_as": _one_of(*STYLES),
    "date_order": _one_of("dmy", "mdy", "ymd"),
    "season": _Form(
        lambda entry: Season(float(entry["start"]), float(entry["length"])),
        lambda season: {key: int(n) if n % 1 == 0 else n for key, n in season._asdict().items()},
        "{start: 11, length: 12}",
    ),
    "decimal": _one_of("point", "comma"),
}
