"""Text whose columns are set apart by spaces, and perhaps aligned."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from ...errors import UserError

# A cell under each separator. Under two spaces, it may hold single ones.
_CELL = {" ": re.compile(r'"[^"]*"|\S+'), "  ": re.compile(r'"[^"]*"|\S+(?: \S+)*')}
SPACES = tuple(_CELL)
_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)?")
_COMMENT_SIGN = re.compile(r"^\s*# ")

Span = tuple[int, int]


def count_lines_of_one_width(lines: Sequence[str], separator: str) -> int:
    """How many lines have the commonest number of cells, if most of those lines have a number."""
    rows = [[cell[0] for cell in _cells(line, separator)] for line in lines]
    width, count = _commonest_width(rows)
    full = [row for row in rows if len(row) == width > 0]
    n_with_number = sum(any(map(_NUMBER.fullmatch, row)) for row in full)
    has_other_separator = any(re.search(r"[;|]|,.*,", row[-1]) for row in full)
    return count if n_with_number > count / 2 and not has_other_separator else 0


def spaced_rows(
    place: str, lines: Iterable[str], sample: Sequence[str], separator: str
) -> Iterator[tuple[int, list[str]]]:
    """Each line's number and cells. One with too few or too many is cut where the others align."""
    sampled = [_cells(line, separator) for line in sample]
    width = _commonest_width(sampled)[0]
    spans = _aligned_spans([row for row in sampled if len(row) == width], width)
    for number, line in enumerate(lines, start=1):
        cells = _cells(line, separator)
        texts = [cell[0].strip('"') for cell in cells]
        if cells and len(cells) != width:
            n_numbers = sum(bool(_NUMBER.fullmatch(text)) for text in texts)
            if spans:
                texts = _by_spans(cells, spans)
            elif number > 1 and n_numbers >= len(cells) / 2 > 1:
                raise UserError(
                    f"{place}, line {number} has {len(cells)} cells where the others have {width}, "
                    "and its spaces do not show which belong where. Write NA for a missing value, "
                    "and put quotation marks around a name with a space."
                )
        yield number, texts


def _cells(line: str, separator: str) -> list[re.Match[str]]:
    """The sign of a comment before a header is no cell."""
    line = _COMMENT_SIGN.sub(lambda sign: " " * len(sign[0]), line.expandtabs())
    return list(_CELL[separator].finditer(line))


def _commonest_width(rows: Sequence[Sequence[object]]) -> tuple[int, int]:
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return max(widths.items(), key=lambda pair: pair[::-1], default=(0, 0))


def _aligned_spans(rows: list[list[re.Match[str]]], width: int) -> list[Span]:
    """Where each column lies, if these rows are padded to keep each clear of the next."""
    spans = [
        (min(row[j].start() for row in rows), max(row[j].end() for row in rows))
        for j in range(width)
    ]
    is_padded = any(right.start() - left.end() > 1 for row in rows for left, right in pairwise(row))
    return spans if is_padded and all(a[1] < b[0] for a, b in pairwise(spans)) else []


def _by_spans(cells: list[re.Match[str]], spans: list[Span]) -> list[str]:
    """Give each cell to the column that it overlaps most, or lies nearest to."""
    parts: list[list[str]] = [[] for _ in spans]
    for cell in cells:
        overlaps = [min(end, cell.end()) - max(start, cell.start()) for start, end in spans]
        parts[overlaps.index(max(overlaps))].append(cell[0].strip('"'))
    # Two numbers in one column must not pass for one with a thousands separator.
    return [(", " if all(map(_NUMBER.fullmatch, it)) else " ").join(it) for it in parts]
