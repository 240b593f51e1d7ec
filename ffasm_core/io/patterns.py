"""Find the columns of values that a description names, and what their labels say of them."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from .description import PLACEHOLDER, Series
from .header import NoTable
from .table import Table

_OPEN_PART = re.compile(rf"{PLACEHOLDER.pattern}|\*")
_MOST_OPEN_PARTS = 4  # Each multiplies the time that a label can take to be turned down.


@dataclass(frozen=True)
class ValueColumn:
    """A column, and the parts that it adds to the subject, covariate and time of its values."""

    index: int
    subject: str
    covariate: str
    time: dict[str, str]


def match_values(
    table: Table, series: Sequence[Series], taken: Collection[int]
) -> list[ValueColumn]:
    """The columns that are named outright, and those of the rest that fit a pattern."""
    found: dict[int, ValueColumn] = {}
    patterns = []
    for each in series:
        if _OPEN_PART.search(each.pattern) and each.pattern not in table.columns_by_label:
            patterns.append(each)
            continue
        for j in table.columns_by_label.get(each.pattern) or [table.column(each.pattern)]:
            found[j] = ValueColumn(j, "", table.labels[j] if each.name is None else each.name, {})
    free = [j for j in range(len(table.labels)) if j not in taken and j not in found]
    matches = fitting_columns(table, patterns, free)
    used = {each for each, _ in matches}
    if unused := [each.pattern for each in patterns if each not in used]:
        raise NoTable(f"{table.header_place} has no column like {unused[0]!r}")
    found |= {column.index: column for _, column in matches}
    return [found[j] for j in sorted(found)]


def fitting_columns(
    table: Table, patterns: Sequence[Series], columns: Sequence[int]
) -> list[tuple[Series, ValueColumn]]:
    """Each column that fits a pattern, with the pattern that spells out most of its label."""
    # A table may have thousands of patterns, so a label is held only against those of its start.
    by_start = defaultdict(list)
    for each in patterns:
        by_start[_OPEN_PART.split(each.pattern)[0]].append((each, _expression(each.pattern)))
    lengths = sorted(set(map(len, by_start)))
    found = []
    for j in columns:
        label = table.labels[j]
        possible = [pair for length in lengths for pair in by_start.get(label[:length], ())]
        fitting = [(each, match) for each, form in possible if (match := form.fullmatch(label))]
        if label and fitting:
            each, match = max(fitting, key=lambda fit: len(_OPEN_PART.sub("", fit[0].pattern)))
            parts = match.groupdict()
            subject, covariate = parts.pop("subject", ""), parts.pop("covariate", each.name)
            name = label if covariate is None else covariate
            found.append((each, ValueColumn(j, subject, name, parts)))
    return found


def _expression(pattern: str) -> re.Pattern[str]:
    names = PLACEHOLDER.findall(pattern)
    if len(set(names)) < len(names) or len(_OPEN_PART.findall(pattern)) > _MOST_OPEN_PARTS:
        raise NoTable(
            f"the pattern {pattern!r} may have {_MOST_OPEN_PARTS} open parts, each of them once"
        )
    pieces = _OPEN_PART.split(pattern)  # Fixed text, then the name of an open part, and so on.
    pieces[::2] = map(re.escape, pieces[::2])
    pieces[1::2] = (f"(?P<{name}>.+?)" if name else ".*" for name in pieces[1::2])
    return re.compile("".join(pieces), re.DOTALL)
