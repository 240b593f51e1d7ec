"""Tables as CSV and LaTeX, and pages as HTML, in which users' text stays text."""

import base64
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import jinja2
import pandas as pd

from . import latex

_FORMULA = re.compile(r"(?![-+]?[\d.]+$)\s*[=+\-@]|[\t\r]")
# Markdown's own signs, and those of HTML, mathematics and citations. An underscore within a word
# is text already.
_MARKUP = re.compile(r"[\\`*|$~^@&#]|<(?!\d)|\[(?=.*\][(\[{])|(?<![^\W_])_|_(?![^\W_])")


def to_csv(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""

    def defuse(value: object) -> object:
        return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value

    safe = table.copy()
    for name in table:
        if not pd.api.types.is_numeric_dtype(table[name]):
            safe[name] = table[name].map(defuse)
    return safe.rename(columns=defuse).to_csv(index=False, lineterminator="\n")


def to_latex(table: pd.DataFrame) -> str:
    """LaTeX that needs no package, fits the width of a page, and breaks between pages."""
    return latex.typeset(table, numeric_columns(table))


def to_markdown(table: pd.DataFrame, numeric: Sequence[bool], note: str = "") -> str:
    """A pipe table. It has one row of headings, so those of several levels are joined."""
    columns = []
    for (levels, cells), is_numeric in zip(table.items(), numeric, strict=True):
        texts = [_markdown(", ".join(filter(None, levels))), *map(_markdown, cells)]
        width = max(*map(len, texts), 3)
        heading, *rest = (text.rjust(width) if is_numeric else text.ljust(width) for text in texts)
        columns.append([heading, "-" * (width - 1) + (":" if is_numeric else "-"), *rest])
    lines = [f"| {' | '.join(row)} |" for row in zip(*columns, strict=True)]
    return "\n".join([*lines, *(["", _markdown(note)] if note else []), ""])


def _markdown(text: str) -> str:
    escaped = _MARKUP.sub(r"\\\g<0>", " ".join(text.split()))
    return f"**{escaped}**" if isinstance(text, latex.Bold) else escaped


def numeric_columns(table: pd.DataFrame) -> list[bool]:
    looks_numeric = re.compile(r"(?:[-−+\d.,e()\[\] %–]|inf|NaN)*").fullmatch
    return [all(looks_numeric(str(cell)) for cell in table[name].tolist()) for name in table]


def number(value: float, digits: int = 3) -> str:
    if pd.isna(value):
        return "–"
    fixed = value == 0 or 10**-digits <= abs(value) < 1e6
    return f"{value:.{digits}f}" if fixed else f"{value:.1e}"


def with_error(mean: float, error: float) -> str:
    return number(mean) if pd.isna(error) else f"{number(mean)} ({number(error)})"


@dataclass(frozen=True)
class Picture:
    path: Path
    caption: str

    @property
    def source(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.path.read_bytes()).decode()


@dataclass(frozen=True)
class Details:
    """Text and tables that stay folded until the reader clicks on ``summary``."""

    summary: str
    text: Sequence[str] = ()
    tables: Sequence[pd.DataFrame] = ()


@dataclass(frozen=True)
class Section:
    """Part of a page. ``points`` are a list below the text. A long table starts folded."""

    title: str
    text: Sequence[str] = ()
    tables: Sequence[pd.DataFrame] = ()
    pictures: Sequence[Picture] = ()
    listing: str = ""
    points: Sequence[str] = ()
    details: Sequence[Details] = ()


def render_page(title: str, lead: str, sections: Sequence[Section]) -> str:
    """One self-contained page, with no script."""
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    template = environment.get_template("page.html.j2")
    return template.render(title=title, lead=lead, sections=sections, numeric=numeric_columns)
