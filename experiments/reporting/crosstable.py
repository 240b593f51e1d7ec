"""A table of metrics over any factors, as LaTeX, Markdown or a DataFrame."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ffasm_core.errors import UserError, suggestion

from . import latex
from .design import Design, Levels
from .formats import to_csv, to_markdown
from .goals import describe_goal
from .quantities import METRIC, Quantity, note_on_replications
from .tables import with_counts

_STATISTICS = ("value", "mc_se", "replications", "best")
_USUAL_DIGITS, _MOST_DIGITS = 3, 15
_LARGEST_FIXED = 1e6


@dataclass(frozen=True)
class Arrangement:
    """What a table shows, and where. ``METRIC`` is among either ``rows`` or ``columns``.

    points : as ``quantities.evaluate`` gives them.
    digits : the decimals of all quantities, or of some by name.
    """

    design: Design
    quantities: Sequence[Quantity]
    points: pd.DataFrame
    rows: Sequence[str]
    columns: Sequence[str]
    digits: int | Mapping[str, int] | None
    shows_errors: bool


class Table:
    """A study's metrics over its factors, as ``Study.table`` gives them.

    Each entry is a value with its Monte Carlo standard error in brackets. It is bold if that method
    is the best beyond Monte Carlo error. Printing a table shows its Markdown.

    Parameters
    ----------
    arrangement : Arrangement
        What the table shows. ``Study.table`` makes it.

    Examples
    --------
    >>> import contextlib, io, tempfile
    >>> from ffasm_experiments import load_study, run_study
    >>> with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
    ...     rows = run_study(G=8, methods=["ffasm", "mcp"], replications=2, n_jobs=1, output=folder)
    ...     table = load_study(folder).table(rows="G", metrics="imse")
    >>> table.to_frame("replications")["imse"].loc[8].to_dict()
    {'ffasm': 2, 'mcp': 2}
    """

    def __init__(self, arrangement: Arrangement) -> None:
        self._shown = arrangement
        self._headings = {quantity.name: quantity.heading for quantity in arrangement.quantities}
        self._rows, row_of = _lay_out(arrangement, arrangement.rows)
        self._columns, column_of = _lay_out(arrangement, arrangement.columns)
        self._entries: dict[tuple[int, int], Any] = {
            (row_of[point.series, point.metric], column_of[point.series, point.metric]): point
            for point in arrangement.points.itertuples()
        }

    def to_frame(self, statistic: str = "value") -> pd.DataFrame:
        """Give the table's numbers, unrounded and under the names that the rows have.

        Parameters
        ----------
        statistic : {"value", "mc_se", "replications", "best"}, default="value"
            The values, their Monte Carlo errors, how many replications each is from, or whether
            each is marked as the best.

        Returns
        -------
        pandas.DataFrame
            With a level of the index for each factor of the rows, and likewise for the columns.
        """
        if statistic not in _STATISTICS:
            raise UserError(
                f"a table has no statistic {statistic!r}. {suggestion(statistic, _STATISTICS)}"
            )
        blank = {"replications": 0, "best": False}.get(statistic, np.nan)
        numbers = np.full((len(self._rows), len(self._columns)), blank)
        for place, point in self._entries.items():
            numbers[place] = getattr(point, statistic)
        index = _index(self._rows, self._shown.rows)
        return pd.DataFrame(numbers, index, _index(self._columns, self._shown.columns))

    def to_latex(
        self,
        path: str | PathLike[str] | None = None,
        caption: str | None = None,
        label: str | None = None,
        note: bool = True,
    ) -> str:
        r"""Give LaTeX that needs no package and fits the width of a page.

        Parameters
        ----------
        path : str or path, default=None
            A file to write it to as well.
        caption : str, default=None
            Plain text. With a caption or a label, the table is put in a ``table`` float.
        label : str, default=None
            The key for ``\ref``.
        note : bool, default=True
            Whether to say below the table what brackets and bold type mean.

        Returns
        -------
        str
            The text to ``\input``.
        """
        if label and re.search(r"[\\{}%#~\s]", label):
            raise UserError(f"LaTeX cannot take {label!r} as a label; try one like 'tab:imse'")
        table, label_count = self._texts(), len(self._shown.rows)
        text = latex.typeset(table, self._is_numeric(), label_count, self._note() if note else "")
        return _written(latex.in_float(text, caption, label) if caption or label else text, path)

    def to_markdown(self, path: str | PathLike[str] | None = None, note: bool = True) -> str:
        """Give a table in GitHub's Markdown, which pandoc and Quarto read too.

        Parameters
        ----------
        path : str or path, default=None
            A file to write it to as well.
        note : bool, default=True
            Whether to say below the table what brackets and bold type mean.

        Returns
        -------
        str
            The table, aligned so that it can be read as it is.
        """
        text = to_markdown(self._texts(), self._is_numeric(), self._note() if note else "")
        return _written(text, path)

    def to_csv(self, path: str | PathLike[str] | None = None) -> str:
        """Give a line for each entry, with its factors, its metric and its unrounded statistics.

        Parameters
        ----------
        path : str or path, default=None
            A file to write it to as well.

        Returns
        -------
        str
            The text of the file.
        """
        factors = [*self._shown.rows, *self._shown.columns]
        lines = [
            [*self._rows[row], *self._columns[column], *(getattr(point, s) for s in _STATISTICS)]
            for (row, column), point in sorted(self._entries.items())
        ]
        return _written(to_csv(pd.DataFrame(lines, columns=[*factors, *_STATISTICS])), path)

    def __repr__(self) -> str:
        return self.to_markdown()

    def _repr_markdown_(self) -> str:
        return self.to_markdown()

    def _is_numeric(self) -> list[bool]:
        return [False] * len(self._shown.rows) + [True] * len(self._columns)

    def _texts(self) -> pd.DataFrame:
        """Every cell as text, after the columns that name the rows. Each heading is a tuple."""
        design, rows, columns = self._shown.design, self._shown.rows, self._shown.columns
        digits = {name: self._digits(name) for name in self._headings}
        entries = [["–"] * len(self._columns) for _ in self._rows]
        for (row, column), point in self._entries.items():
            entries[row][column] = _entry(point, digits[point.metric], self._shown.shows_errors)
        body = [
            [*map(self._row_label, rows, levels), *line]
            for levels, line in zip(self._rows, entries, strict=True)
        ]
        above = [""] * (len(columns) - 1)
        headings = [(*above, design.factor_label(factor)) for factor in rows]
        for levels in self._columns:
            headings.append(tuple(map(self._column_label, columns, levels)) or ("Value",))
        return pd.DataFrame(body, columns=pd.MultiIndex.from_tuples(headings), dtype=object)

    def _row_label(self, factor: str, level: Any) -> str:
        if factor == METRIC:
            return self._headings[level]
        return self._shown.design.level_label(factor, level)

    def _column_label(self, factor: str, level: Any) -> str:
        if factor == METRIC:
            return self._headings[level]
        return self._shown.design.describe([factor], (level,))

    def _digits(self, metric: str) -> int:
        """By default, enough to show a digit of the typical error."""
        digits, points = self._shown.digits, self._shown.points
        given = digits.get(metric) if isinstance(digits, Mapping) else digits
        if given is not None:
            return given
        errors = points["mc_se"][(points["metric"] == metric) & (points["mc_se"] > 1e-12)]
        needed = -math.floor(math.log10(min(errors.median(), 1))) if len(errors) else 0
        return max(needed, _USUAL_DIGITS)

    def _note(self) -> str:
        points = self._shown.points
        sentences = [note_on_replications(points)]
        if self._shown.shows_errors:
            sentences.append("Monte Carlo standard errors are in brackets.")
        if points["compared"].any():
            goals = ", ".join(
                f"{quantity.heading}: {describe_goal(quantity.goal)}"
                for quantity in self._shown.quantities
                if quantity.goal is not None
            )
            sentences.append(
                "Bold marks a method that beats each other one on the same data, by more than "
                f"their paired 95% interval ({goals})."
            )
        return " ".join(sentences)


def check_digits(digits: int | Mapping[str, int] | None) -> None:
    for count in digits.values() if isinstance(digits, Mapping) else [digits]:
        if not (count is None or (isinstance(count, int) and 0 <= count <= _MOST_DIGITS)):
            raise UserError(f"digits must be whole numbers from 0 to {_MOST_DIGITS}, not {count!r}")


def _lay_out(
    shown: Arrangement, factors: Sequence[str]
) -> tuple[list[Levels], dict[tuple[str, str], int]]:
    """The levels of each row or column that is not empty, and which one each point is in."""
    levels = {}
    groups = shown.design.groups([factor for factor in factors if factor != METRIC])
    metrics = [quantity.name for quantity in shown.quantities]
    depth = factors.index(METRIC) if METRIC in factors else len(factors)
    outer = {key: k for k, key in enumerate(dict.fromkeys(key[:depth] for key in groups))}
    having = set(zip(shown.points["series"], shown.points["metric"], strict=True))
    order = {}
    for place, (key, members) in enumerate(groups.items()):
        for number, metric in enumerate(metrics):
            full = (*key[:depth], metric, *key[depth:]) if METRIC in factors else key
            for series in members:
                if (series, metric) in having:
                    levels[series, metric] = full
                    order[full] = outer[key[:depth]], number if METRIC in factors else 0, place
    places = {full: place for place, full in enumerate(sorted(order, key=order.__getitem__))}
    return list(places), {point: places[full] for point, full in levels.items()}


def _index(levels: list[Levels], names: Sequence[str]) -> pd.Index:
    if len(names) > 1:
        return pd.MultiIndex.from_tuples(levels, names=names)
    return pd.Index([key[0] for key in levels], name=names[0]) if names else pd.Index(["value"])


def _entry(point: Any, digits: int, shows_error: bool) -> str:
    text = _fixed(point.value, digits)
    if shows_error and not math.isnan(point.mc_se):
        error = _fixed(point.mc_se, digits)
        is_hidden = point.mc_se > 1e-12 and float(error) == 0
        text += f" (<{_fixed(10.0**-digits, digits)})" if is_hidden else f" ({error})"
    text = with_counts(text, point)
    if point.failed:
        text += f" [{point.failed} failed]"
    return latex.Bold(text) if point.best else text


def _fixed(value: float, digits: int) -> str:
    if math.isnan(value):
        return "–"
    return f"{value:z.{digits}f}" if abs(value) < _LARGEST_FIXED else f"{value:.1e}"


def _written(text: str, path: str | PathLike[str] | None) -> str:
    if path is not None:
        Path(path).expanduser().write_text(text, encoding="utf-8", newline="\n")
    return text
