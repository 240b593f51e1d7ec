"""Tables that fit a page in plain LaTeX.

A document that inputs them needs no package, and longtable would not do inside a float. So the
layout is worked out here, from estimated widths. A wide table puts its cells on two lines, and
then splits into panels of columns. A long one splits into blocks, and pages break between those.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, zip_longest

import pandas as pd

_FONT = r"\fontsize{8}{9.5}\selectfont"
# Widths are in em of that font, in which the text of the article class is 40.6 wide or more.
_PAGE_WIDTH = 39.5
_COLUMN_GAP = 0.5
_WIDEST_PIECE = 11.0
_LINES_IN_A_BLOCK = 22  # Two such blocks fill a page.
_MOST_LABELS = 2
_BOLD_STRETCH = 1.15

_COMMENT = "% Needs no package. Input it outside a float, so that pages can break within it."
_RULE = r"\hline\noalign{\vskip 2pt}"
# The capitals that LaTeX has no command for look like Latin ones.
_GREEK = dict(
    zip(
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ",
        [
            "alpha",
            "beta",
            "gamma",
            "delta",
            "varepsilon",
            "zeta",
            "eta",
            "theta",
            "iota",
            "kappa",
            "lambda",
            "mu",
            "nu",
            "xi",
            "pi",
            "rho",
            "sigma",
            "tau",
            "upsilon",
            "phi",
            "chi",
            "psi",
            "omega",
            "Gamma",
            "Delta",
            "Theta",
            "Lambda",
            "Xi",
            "Pi",
            "Sigma",
            "Upsilon",
            "Phi",
            "Psi",
            "Omega",
        ],
        strict=True,
    )
)
_SYMBOLS = {"≤": "leq", "≥": "geq", "≠": "neq", "≈": "approx", "∞": "infty", "√": "surd"}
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
        '"': r'\texttt{"}',
        **{symbol: f"$\\{name}$" for symbol, name in (_GREEK | _SYMBOLS).items()},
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
_LIGATURE = re.compile(r"(?<=-)(?=-)|(?<=[!?])(?=`)")
_HYPHEN_AS_MINUS = re.compile(r"(?<![\de])-(?=\d|inf)")
_BEFORE_BRACKET = re.compile(r" (?=[(\[])")
_BETWEEN_PHRASES = re.compile(r"(?<=, )|(?<= )(?=[−(])")
_AFTER_WORD = re.compile(r"(?<=[ _])")

Cell = list[str]  # Its lines.


class Bold(str):
    """The text of a cell that is to stand out."""


@dataclass(frozen=True)
class _Column:
    """``spans`` are the headings above its own, which it shares with its neighbours."""

    spans: tuple[str, ...]
    heading: Cell
    cells: list[Cell]
    is_numeric: bool
    is_bold: list[bool]

    @property
    def width(self) -> float:
        widths = [_width(line) for line in self.heading]
        for cell, is_bold in zip(self.cells, self.is_bold, strict=True):
            widths += [_width(line) * (_BOLD_STRETCH if is_bold else 1) for line in cell]
        return max(widths, default=0.0)


def escape(text: str) -> str:
    """LaTeX that prints the text as it is, on one line."""
    return _LIGATURE.sub("{}", " ".join(text.split()).translate(_ESCAPES))


def typeset(
    table: pd.DataFrame, numeric: Sequence[bool], label_count: int | None = None, note: str = ""
) -> str:
    """The table as LaTeX. The outer levels of its columns become headings that span them.

    numeric : which columns to align on the right.
    label_count : how many columns name the rows, and so are in every panel. By default it is
        those before the first number.
    note : goes below the table.
    """
    columns = [
        _on_one_line(name, values, is_numeric)
        for (name, values), is_numeric in zip(table.items(), numeric, strict=True)
    ]
    if label_count is None:
        first_number = next((k for k, flag in enumerate(numeric) if flag), len(columns))
        label_count = min(max(first_number, 1), _MOST_LABELS)
    layouts = (_panels(layout, label_count) for layout in _candidate_layouts(columns))
    blocks = [block for panel in min(layouts, key=_cost) for block in _blocks(panel)]
    if note:
        blocks.append(rf"\noindent {escape(note)}\par\medskip")
    opening = rf"\begingroup{_FONT}\setlength{{\tabcolsep}}{{{_COLUMN_GAP / 2}em}}"
    return "\n".join([_COMMENT, opening, *blocks, r"\endgroup", ""])


def in_float(typeset_table: str, caption: str | None, label: str | None) -> str:
    lines = [r"\begin{table}", rf"\caption{{{escape(caption or '')}}}"]
    if label:
        lines.append(rf"\label{{{label}}}")
    body = typeset_table.removeprefix(_COMMENT).strip()
    return "\n".join([*lines, r"\medskip", body, r"\end{table}", ""])


def _on_one_line(name: object, values: pd.Series, is_numeric: bool) -> _Column:
    *spans, heading = map(_one_line, name if isinstance(name, tuple) else [name])
    texts = list(map(_one_line, values))
    if is_numeric:
        texts = [_HYPHEN_AS_MINUS.sub("−", text) for text in texts]
    is_bold = [isinstance(value, Bold) for value in values]
    return _Column(tuple(spans), [heading], [[text] for text in texts], is_numeric, is_bold)


def _one_line(value: object) -> str:
    return " ".join(str(value).split())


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
    return replace(column, heading=_wrap(heading, width), cells=cells)


def _width(text: str) -> float:
    return sum(_WIDTHS.get(character) or _usual_width(character) for character in text.rstrip())


def _usual_width(character: str) -> float:
    if unicodedata.east_asian_width(character) == "W":
        return 1.0
    return 0.78 if character.isupper() else 0.5


def _total_width(columns: list[_Column]) -> float:
    return _spanned_width(columns, 0)


def _spanned_width(columns: list[_Column], level: int) -> float:
    """A heading may be wider than the columns that it spans."""
    if level == len(columns[0].spans):
        widths = [column.width for column in columns]
    else:
        runs = _runs(columns, level)
        widths = [max(_width(text), _spanned_width(run, level + 1)) for text, run in runs]
    return sum(widths) + _COLUMN_GAP * (len(widths) - 1)


def _runs(columns: list[_Column], level: int) -> list[tuple[str, list[_Column]]]:
    """Each heading of that level, with the columns that it spans."""
    runs = groupby(columns, key=lambda column: column.spans[: level + 1])
    return [(spans[-1], list(run)) for spans, run in runs]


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


def _panels(columns: list[_Column], label_count: int) -> list[list[_Column]]:
    """The fewest groups of columns that each fit, all starting with those that name the rows."""
    if _total_width(columns) <= _PAGE_WIDTH:
        return [columns]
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
    spans = [_span_row(columns, level) for level in range(len(columns[0].spans))]
    heading = _row([(column.heading, False) for column in columns])
    cells = (zip(column.cells, column.is_bold, strict=True) for column in columns)
    rows = [_row(row) for row in zip(*cells, strict=True)]
    # Where rows take several lines, a gap shows which lines belong together.
    row_end = r" \\[2pt]" if any(len(row) > 1 for row in rows) else r" \\"
    alignment = "".join("r" if column.is_numeric else "l" for column in columns)
    for block in _fill_blocks(rows):
        lines = [
            rf"\noindent\begin{{tabular*}}{{\linewidth}}{{@{{\extracolsep{{\fill}}}}{alignment}@{{}}}}",
            _RULE,
            *spans,
            " \\\\\n".join(heading) + r" \\",
            _RULE,
            *(" \\\\\n".join(row) + row_end for row in block),
            r"\hline",
            r"\end{tabular*}\par\medskip",
        ]
        yield "\n".join(lines)


def _span_row(columns: list[_Column], level: int) -> str:
    """The headings of one level, each ruled off above its columns."""
    headings, rules = [], []
    for text, run in _runs(columns, level):
        span = rf"\multicolumn{{{len(run)}}}{{@{{}}c@{{}}}}"
        headings.append(f"{span}{{{escape(text)}}}")
        rules.append(span + (r"{\hrulefill}" if text else "{}"))
    return " & ".join(headings) + " \\\\[-6pt]\n" + " & ".join(rules) + r" \\"


def _row(cells: Sequence[tuple[Cell, bool]]) -> list[str]:
    """The lines of a row, from each cell and whether it is bold."""
    texts = [[_set(line, is_bold) for line in cell] for cell, is_bold in cells]
    return [" & ".join(line) for line in zip_longest(*texts, fillvalue="")]


def _set(text: str, is_bold: bool) -> str:
    return rf"\textbf{{{escape(text)}}}" if is_bold else escape(text)


def _fill_blocks(rows: list[list[str]]) -> Iterator[list[list[str]]]:
    block: list[list[str]] = []
    for row in rows:
        if block and sum(map(len, block)) + len(row) > _LINES_IN_A_BLOCK:
            yield block
            block = []
        block.append(row)
    yield block
