"""Tables that fit a page in plain LaTeX.

A document that inputs them needs no package, and longtable would not do inside a float. So the
layout is worked out here, from estimated widths. A wide table puts its cells on two lines, and
then splits into panels of columns. A long one splits into blocks, and pages break between those.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest

import pandas as pd

_FONT = r"\fontsize{8}{9.5}\selectfont"
# Widths are in em of that font, in which the text of the article class is 40.6 wide or more.
_PAGE_WIDTH = 39.5
_COLUMN_GAP = 0.5
_WIDEST_PIECE = 11.0
_LINES_IN_A_BLOCK = 22  # Two such blocks fill a page.
_MOST_LABELS = 2

_COMMENT = "% Needs no package. Input it outside a float, so that pages can break within it."
_RULE = r"\hline\noalign{\vskip 2pt}"
_ESCAPES = str.maketrans(
    {
        **{character: "\\" + character for character in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",
        "*": "{*}",
        "²": r"$^2$",
        "−": "$-$",
        "β": r"$\beta$",
        "ρ": r"$\rho$",
        "λ": r"$\lambda$",
    }
)
# Computer Modern's, rounded up. The other characters are capitals, or about 0.5 em wide.
_WIDTHS = {
    **dict.fromkeys(".,:;'![]il|", 0.28),
    **dict.fromkeys(" -fj", 0.34),
    **dict.fromkeys("()_rstI", 0.4),
    **dict.fromkeys("bdhnpu", 0.56),
    **dict.fromkeys("=+−<>&@w", 0.78),
    **dict.fromkeys("%#m", 0.84),
    **dict.fromkeys("MW", 1.03),
}
_HYPHEN_AS_MINUS = re.compile(r"(?<![\de])-(?=\d|inf)")
_BEFORE_BRACKET = re.compile(r" (?=[(\[])")
_BETWEEN_PHRASES = re.compile(r"(?<=, )|(?<= )(?=[−(])")
_AFTER_WORD = re.compile(r"(?<=[ _])")

Cell = list[str]  # Its lines.


@dataclass(frozen=True)
class _Column:
    heading: Cell
    cells: list[Cell]
    is_numeric: bool

    @property
    def width(self) -> float:
        lines = (line for cell in (self.heading, *self.cells) for line in cell)
        return max(map(_width, lines), default=0.0)


def typeset(table: pd.DataFrame, numeric: Sequence[bool]) -> str:
    """The table as LaTeX. ``numeric`` says which columns to align on the right."""
    columns = [
        _on_one_line(name, values, is_numeric)
        for (name, values), is_numeric in zip(table.items(), numeric, strict=True)
    ]
    panels = min(map(_panels, _candidate_layouts(columns)), key=_cost)
    blocks = [block for panel in panels for block in _blocks(panel)]
    opening = rf"\begingroup{_FONT}\setlength{{\tabcolsep}}{{{_COLUMN_GAP / 2}em}}"
    return "\n".join([_COMMENT, opening, *blocks, r"\endgroup", ""])


def _on_one_line(name: object, values: Iterable[object], is_numeric: bool) -> _Column:
    heading, *texts = (" ".join(str(value).split()) for value in (name, *values))
    if is_numeric:
        texts = [_HYPHEN_AS_MINUS.sub("−", text) for text in texts]
    return _Column([heading], [[text] for text in texts], is_numeric)


def _candidate_layouts(columns: list[_Column]) -> Iterator[list[_Column]]:
    """The layouts in order of preference: as it is, numbers stacked, and text wrapped too."""
    yield columns
    yield [_narrowed(column) if column.is_numeric else column for column in columns]
    yield [_narrowed(column) for column in columns]


def _cost(panels: list[list[_Column]]) -> tuple[bool, int]:
    return max(map(_total_width, panels)) > _PAGE_WIDTH, len(panels)


def _narrowed(column: _Column) -> _Column:
    """Errors and intervals go below their means, and text is wrapped, on two lines if it can be."""
    heading, texts = column.heading[0], [text for (text,) in column.cells]
    longest_in_heading = max(map(_width, _pieces(heading)))
    if column.is_numeric:
        cells = [_BEFORE_BRACKET.split(text) for text in texts]
        width = max(longest_in_heading, *(_width(line) for cell in cells for line in cell), 0)
    else:
        width = max(longest_in_heading, *map(_width_on_two_lines, set(texts)), 0)
        width = min(width, _WIDEST_PIECE)
        cells = [_wrap(text, width) for text in texts]
    return _Column(_wrap(heading, width), cells, column.is_numeric)


def _width(text: str) -> float:
    return sum(_WIDTHS.get(character) or _usual_width(character) for character in text.rstrip())


def _usual_width(character: str) -> float:
    if unicodedata.east_asian_width(character) == "W":
        return 1.0
    return 0.78 if character.isupper() else 0.5


def _total_width(columns: list[_Column]) -> float:
    return sum(column.width for column in columns) + _COLUMN_GAP * (len(columns) - 1)


def _pieces(text: str) -> list[str]:
    """What no line break divides: phrases if there are several, or else words."""
    phrases = _BETWEEN_PHRASES.split(text)
    words = _divide_wide(phrases, _AFTER_WORD.split) if phrases[1:] else _AFTER_WORD.split(text)
    return _divide_wide(words, list)


def _divide_wide(pieces: list[str], divide: Callable[[str], list[str]]) -> list[str]:
    divided = []
    for piece in pieces:
        divided += divide(piece) if _width(piece) > _WIDEST_PIECE else [piece]
    return divided


def _width_on_two_lines(text: str) -> float:
    pieces = _pieces(text)
    return min(
        max(_width("".join(pieces[:k])), _width("".join(pieces[k:]))) for k in range(len(pieces))
    )


def _wrap(text: str, width: float) -> Cell:
    lines = [""]
    for piece in _pieces(text):
        if lines[-1] and _width(lines[-1] + piece) > width:
            lines.append("")
        lines[-1] += piece
    return [line.strip() for line in lines]


def _panels(columns: list[_Column]) -> list[list[_Column]]:
    """The fewest groups of columns that each fit, all starting with those that name the rows."""
    if _total_width(columns) <= _PAGE_WIDTH:
        return [columns]
    first_number = next((k for k, column in enumerate(columns) if column.is_numeric), len(columns))
    label_count = min(max(first_number, 1), _MOST_LABELS)
    labels, rest = columns[:label_count], columns[label_count:]
    panels = [columns]
    for count in range(2, len(rest) + 1):
        size = math.ceil(len(rest) / count)
        panels = [labels + rest[start : start + size] for start in range(0, len(rest), size)]
        if max(map(_total_width, panels)) <= _PAGE_WIDTH:
            break
    return panels


def _blocks(columns: list[_Column]) -> Iterator[str]:
    """Tabulars of at most half a page, each with the headings."""
    heading = _row(column.heading for column in columns)
    rows = [_row(cells) for cells in zip(*(column.cells for column in columns), strict=True)]
    # Where rows take several lines, a gap shows which lines belong together.
    row_end = r" \\[2pt]" if any(len(row) > 1 for row in rows) else r" \\"
    alignment = "".join("r" if column.is_numeric else "l" for column in columns)
    for block in _fill_blocks(rows):
        lines = [
            rf"\noindent\begin{{tabular*}}{{\linewidth}}{{@{{\extracolsep{{\fill}}}}{alignment}@{{}}}}",
            _RULE,
            " \\\\\n".join(heading) + r" \\",
            _RULE,
            *(" \\\\\n".join(row) + row_end for row in block),
            r"\hline",
            r"\end{tabular*}\par\medskip",
        ]
        yield "\n".join(lines)


def _row(cells: Iterable[Cell]) -> list[str]:
    lines = zip_longest(*cells, fillvalue="")
    return [" & ".join(text.translate(_ESCAPES) for text in line) for line in lines]


def _fill_blocks(rows: list[list[str]]) -> Iterator[list[list[str]]]:
    block: list[list[str]] = []
    for row in rows:
        if block and sum(map(len, block)) + len(row) > _LINES_IN_A_BLOCK:
            yield block
            block = []
        block.append(row)
    yield block
