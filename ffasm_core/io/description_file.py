"""The YAML file of ``--describe`` and ``--reading``: descriptions, and flags for all sheets."""

import json
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import yaml

from ..checks import listing
from ..errors import UserError, suggestion
from .description import KEYS, Description, as_text, as_texts
from .formats.base import InputFile
from .formats.decoding import open_text
from .formats.limits import require_within
from .formats.loading import require_file
from .options import ReadOptions

FORMAT_VERSION = 1
WAY_OUT = (
    "To say what the files hold, run ffasm read with --describe FILE, edit that file, and give "
    "it as --reading FILE."
)
# The flags that hold for all sheets. The others are keys of a description.
_SINGLE_FLAGS = ("encoding", "labelled", "each", "start", "end", "duplicates")
_LIST_FLAGS = ("sheet", "missing", "status_flag", "exclude")
_OWN_KEYS = ("format_version", "tables", *_SINGLE_FLAGS, *_LIST_FLAGS)
_INNER = re.compile(r"(.+?), (?:sheet|table) ['\"](.+)['\"]")
_MOST_BYTES = 4_000_000
_PREFACE = """\
# What the files hold. Edit this, and give it as --reading. A column is its label, or "column 3".
# subject, covariate: a column or a list of them; also (file name) and (row number).
# time: a column, or one for each part, as in {year: YR, month: MO}.
# value: a column, a list of them, or patterns such as '{subject}' and {wool: 'wool_{time}'}.
"""


def with_reading_loaded(options: ReadOptions) -> ReadOptions:
    """With the contents of the ``reading`` in place of its path, and with the flags in it."""
    if options.reading is None or isinstance(options.reading, Mapping):
        return options
    if options.layout or options.each == "subject":
        raise UserError("--reading says what --layout and --each would; leave those out")
    path = Path(options.reading)
    try:
        plain = _load(path)
        loaded = replace(options, reading=plain, **_flags_in(plain, options))
        descriptions_of(loaded)
    except UserError as error:
        raise error if str(path) in str(error) else UserError(f"{path}: {error}") from None
    return loaded


def _load(path: Path) -> dict[str, Any]:
    require_file(path)
    require_within(path, path.stat().st_size, _MOST_BYTES, "bytes")
    try:
        with open_text(InputFile(path, None, (), [])) as stream:
            # This loader keeps every text as it is written: 2021.10, no, 007.
            plain = yaml.load(stream.read(), yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        raise UserError(
            f"{path}{f', line {mark.line + 1}' if mark else ''} is not YAML. Indent with spaces, "
            "and put quotation marks around a text that has any of , : # * { } [ ]."
        ) from None
    if not isinstance(plain, dict):
        raise UserError("this is no description; ffasm read --describe FILE writes one")
    if plain.get("format_version", "1") != str(FORMAT_VERSION):
        raise UserError("its format version needs a newer ffasm")
    if unknown := [key for key in plain if key not in (*_OWN_KEYS, *KEYS)]:
        hint = suggestion(unknown[0], (*_OWN_KEYS, *KEYS))
        raise UserError(f"there is no key {unknown[0]!r}. {hint}")
    return plain


def _flags_in(plain: Mapping[str, Any], options: ReadOptions) -> dict[str, Any]:
    """A flag that is given takes the place of the file's, or joins its list."""
    flags: dict[str, Any] = {}
    for name in (*_SINGLE_FLAGS, *_LIST_FLAGS):
        if not plain.get(name):
            continue
        given = getattr(options, name)
        try:
            if name in _LIST_FLAGS:
                flags[name] = [*as_texts(plain[name]), *_as_list(given)]
            elif given is None:
                flags[name] = as_text(plain[name])
        except TypeError:
            raise UserError(f"{name} takes what the flag of that name takes") from None
    return flags


def _as_list(given: str | Sequence[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(map(str, given))


def descriptions_of(options: ReadOptions) -> list[Description]:
    """Those of a loaded ``reading``. Each of its ``tables`` has the keys of the top level too."""
    if not isinstance(options.reading, Mapping):
        return []
    shared = {key: entry for key, entry in options.reading.items() if key not in _OWN_KEYS}
    tables = options.reading.get("tables") or [{}]
    if not (isinstance(tables, list) and all(isinstance(table, Mapping) for table in tables)):
        raise UserError("write tables as a list, in which each starts with a hyphen")
    return [Description.from_plain(shared | table) for table in tables]


def descriptions_for(place: str, descriptions: Sequence[Description]) -> list[Description]:
    """Those that name this file or sheet; or else those that name none; or else all."""
    name = short_name(place)
    spellings = [name, *name.split(": ")]

    def names_it(description: Description) -> bool:
        return any(p == it or fnmatchcase(it, p) for p in description.files for it in spellings)

    named = list(filter(names_it, descriptions))
    return named or [each for each in descriptions if not each.files] or list(descriptions)


def short_name(place: str) -> str:
    """As "book.xlsx: GDP", for the place "data/book.xlsx, sheet 'GDP'"."""
    file, inner = match.groups() if (match := _INNER.fullmatch(place)) else (place, "")
    return ": ".join(filter(None, (Path(file).name, inner)))


def to_yaml(
    by_place: Mapping[str, Description], options: ReadOptions, labels: Sequence[str] = ()
) -> str:
    """Sheets that are alike share an entry. ``labels`` are listed, to help the user fill it in."""
    tables = [_with_blanks(each.to_plain()) for each in _merged(by_place)]
    flags = {name: getattr(options, name) for name in _SINGLE_FLAGS}
    flags |= {name: _as_list(getattr(options, name)) for name in _LIST_FLAGS}
    if flags["each"] == "subject":
        del flags["each"]
    document = {
        "format_version": FORMAT_VERSION,
        **(tables[0] if len(tables) == 1 else {"tables": tables}),
        **{name: flag for name, flag in flags.items() if flag not in (None, [])},
    }
    columns = textwrap.wrap(f"The columns are {listing(labels, 60)}.", 96) if labels else []
    body = yaml.dump(document, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100)
    return "".join([_PREFACE, *(f"# {line}\n" for line in columns), body])


class _Dumper(yaml.SafeDumper):
    """Writes lists of texts on one line, and no references from one entry to another."""

    def ignore_aliases(self, data: object) -> bool:
        return True

    def represent_list(self, data: Iterable[object]) -> yaml.Node:
        is_flat = all(isinstance(item, str | int) for item in data)
        return self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=is_flat)


_Dumper.add_representer(list, _Dumper.represent_list)


def _with_blanks(plain: dict[str, Any]) -> dict[str, Any]:
    """A draft that names no values gets the keys that the user has to fill in."""
    return plain if "value" in plain else plain | {"subject": "", "time": "", "value": []}


def _merged(by_place: Mapping[str, Description]) -> list[Description]:
    """One for each layout. The commonest comes last, and stands for all that are not named."""
    decimal, date_order = (
        next((it for each in by_place.values() if (it := getattr(each, name))), None)
        for name in ("decimal", "date_order")
    )
    groups: dict[str, dict[str, Description]] = {}
    for place, each in by_place.items():
        # A sheet that shows no decimal mark or order of dates reads alike under any.
        each = replace(
            each, decimal=each.decimal or decimal, date_order=each.date_order or date_order
        )
        key = json.dumps(replace(each, data=(None, each.data[1])).to_plain())
        groups.setdefault(key, {})[short_name(place)] = each
    merged = []
    for group in sorted(groups.values(), key=len):
        first, *others = group.values()
        if any(other.data != first.data for other in others):
            first = replace(first, data=(None, first.data[1]))
        merged.append(replace(first, files=tuple(group)))
    return [*merged[:-1], replace(merged[-1], files=())]
