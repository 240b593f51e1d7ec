"""Values over any factors: line plots, nested-loop plots and lollipop plots, in panels."""

import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from ffasm_core.errors import UserError
from ffasm_core.plots import plain

from .design import METHOD, Design, Level, Levels
from .drawing import Looks, add_legend, dodge, looks, point_looks, stripe_rows
from .quantities import Quantity

REACH = 1.96  # Of a bar, in Monte Carlo errors.
TARGET: dict[str, Any] = {
    "color": "0.45",
    "linewidth": 0.8,
    "linestyle": (0, (4, 3)),
    "zorder": 0.5,
}
_MOST_PANELS = 48
_MOST_TICKS = 8
_STRIP_HEIGHT = 0.32  # Inches, for each factor below a nested-loop plot.
_LOOP_HEIGHT = 2.3


@dataclass(frozen=True)
class Plot:
    """What a plot shows. Between them, its factors tell all of the design's series apart.

    points : ``series``, ``metric``, ``value`` and ``mc_se``.
    x : the factors within a panel.
    lines : those of the legend.
    rows, columns : those of the panels. Each quantity also has rows of its own.
    """

    design: Design
    quantities: Sequence[Quantity]
    points: pd.DataFrame
    x: Sequence[str]
    lines: Sequence[str]
    rows: Sequence[str]
    columns: Sequence[str]
    log: bool = False

    @cached_property
    def line_of(self) -> dict[str, str]:
        """The legend's text for each series."""
        groups = self.design.groups(self.lines)
        return {s: self.design.describe(self.lines, key) for key in groups for s in groups[key]}

    @cached_property
    def styles(self) -> Looks:
        return looks(self.line_of.values())


@dataclass(frozen=True)
class _Panel:
    ax: Axes
    quantity: Quantity
    points: pd.DataFrame  # By series.
    is_lowest: bool
    strip: Axes | None  # Below the lowest panels, if there is one.


def arrange(
    design: Design,
    quantities: Sequence[Quantity],
    points: pd.DataFrame,
    kind: str,
    x: Sequence[str] = (),
    rows: Sequence[str] = (),
    columns: Sequence[str] = (),
) -> Plot:
    """Give each factor that was left out a place, so that no series are mixed."""
    design = design.only(series for series in design.series if series in set(points["series"]))
    named = [*x, *rows, *columns]
    of_data, of_methods = design.left_out(named)
    lines = [name for name in dict.fromkeys([METHOD, *of_methods]) if name not in named]
    if kind != "line":
        return Plot(design, quantities, points, [*of_data, *x], lines, rows, columns)
    if len(x) > 1:
        raise UserError(f'a line plot has one x, not {len(x)}; try kind="nested_loop"')
    if not x and of_data:
        x = [max(of_data, key=lambda factor: len(design.groups([factor])))]
        of_data.remove(x[0])
    elif not x and lines:
        x = [lines.pop()]
    elif not x:
        raise UserError("a line plot needs a factor for x")
    if of_data and not columns:
        columns = [of_data.pop()]
    return Plot(design, quantities, points, x, lines, [*of_data, *rows], columns)


def draw_lines(plot: Plot) -> Figure:
    (factor,), design = plot.x, plot.design
    levels = [level for (level,) in design.groups([factor]) if level is not None]
    if not levels:
        raise UserError(f"none of the rows that are drawn has a value of {factor}")
    is_numeric = all(type(level) in (int, float) for level in levels)
    is_log = is_numeric and _suits_log_scale(levels)
    # Marks stand side by side, so the axis is linear in their places.
    places = np.arange(len(levels)) if not is_numeric else np.log(levels) if is_log else levels
    place_of: dict[Level, float] = dict(zip(levels, places, strict=True))
    gap = np.diff(np.sort(places)).min() if len(levels) > 1 else 1.0
    width = min(0.4 * gap, 0.08 * max(np.ptp(places), gap))
    figure, panels = _panels(plot, width=2.6, height=2.1)
    for panel in panels:
        panel.points["x"] = panel.points.index.map(design.levels(factor).get).map(place_of.get)
        for line, points in _by_line(plot, panel):
            style = plot.styles[line] | ({} if factor != METHOD else {"linestyle": ""})
            _draw_line(panel.ax, points, style, dodge(line, plot.styles, width))
        _mark_target(panel.ax.axhline, panel.quantity)
        ticked = levels[:: -(-len(levels) // _MOST_TICKS)] if is_numeric else levels
        texts = [plain(design.level_label(factor, level), 16) for level in ticked]
        slant: dict[str, Any] = {"rotation": 40, "ha": "right"} if sum(map(len, texts)) > 30 else {}
        panel.ax.set_xticks([place_of[level] for level in ticked], texts, **slant)
        panel.ax.set_xlim(min(places) - 0.1 * gap - width, max(places) + 0.1 * gap + width)
        if panel.is_lowest:
            panel.ax.set_xlabel(plain(design.factor_label(factor)))
    return _finish(figure, plot, plot.styles)


def _suits_log_scale(levels: Sequence[float]) -> bool:
    """Whether the levels are more evenly spaced in their logarithms, and crowd otherwise."""
    if len(levels) < 3 or min(levels) <= 0:
        return False

    def evenness(places: np.ndarray) -> float:
        return float(np.diff(places).min() / np.ptp(places))

    ordered = np.sort(levels)
    return evenness(ordered) < min(0.1, evenness(np.log(ordered)))


def _draw_line(ax: Axes, points: pd.DataFrame, style: dict[str, Any], shift: float) -> None:
    """A series that lacks the factor, as a method may lack a parameter, is a level line."""
    for value in points["value"][points["x"].isna()].dropna():
        ax.axhline(value, **style).set_marker("")
    points = points.dropna(subset="x").sort_values("x")
    x, reach = points["x"].to_numpy(float) + shift, REACH * points["mc_se"]
    low, high = points["value"] - reach, points["value"] + reach
    ax.vlines(x, low, high, color=style["color"], linewidth=0.7)
    ax.plot(x, points["value"], **style)


def draw_nested_loop(plot: Plot) -> Figure:
    """Rücker and Schwarzer's plot: all cells in a row, with each factor's steps below them."""
    if not plot.x:
        raise UserError('a nested-loop plot needs a factor that varies; try kind="lollipop"')
    cells = plot.design.groups(plot.x)
    place_of = {series: k for k, members in enumerate(cells.values()) for series in members}
    edges, strips = np.arange(len(cells) + 1), _STRIP_HEIGHT * len(plot.x)
    styles: Looks = {line: style | {"marker": ""} for line, style in plot.styles.items()}
    width = float(np.clip(0.2 * len(cells), 5.5, 10)) / len(plot.design.groups(plot.columns)) ** 0.5
    figure, panels = _panels(plot, width, _LOOP_HEIGHT, below=strips)
    for panel in panels:
        for line, points in _by_line(plot, panel):
            by_cell = points.set_axis(points.index.map(place_of)).reindex(range(len(cells)))
            # Each cell has both ends of its step, so that one beside a gap is drawn too.
            x = np.repeat(edges, 2)[1:-1]
            value, reach = np.repeat(by_cell["value"], 2), REACH * np.repeat(by_cell["mc_se"], 2)
            color = styles[line]["color"]
            panel.ax.fill_between(x, value - reach, value + reach, color=color, alpha=0.15, lw=0)
            panel.ax.plot(x, value, **styles[line])
        _mark_target(panel.ax.axhline, panel.quantity)
        panel.ax.set(xlim=(0, len(cells)), xticks=[])
        if panel.strip:
            _draw_steps(panel.strip, plot, list(cells), int(15 * width))
    return _finish(figure, plot, styles)


def _draw_steps(ax: Axes, plot: Plot, cells: list[Levels], letters: int) -> None:
    """For each factor, a line that climbs through its levels, below a list of them."""
    design = plot.design
    for depth, factor in enumerate(plot.x):
        levels = [level for (level,) in design.groups([factor]) if level is not None]
        rise = {level: k / max(len(levels) - 1, 1) for k, level in enumerate(levels)}
        heights = np.array([rise.get(cell[depth], np.nan) for cell in cells])
        ax.stairs(0.36 * heights - depth - 0.97, baseline=None, color="0.35", linewidth=0.9)
        listed = ", ".join(design.level_label(factor, level) for level in levels)
        text = textwrap.shorten(
            f"{design.factor_label(factor)}: {listed}", letters, placeholder="…"
        )
        ax.text(0, -depth - 0.56, plain(text, letters), fontsize=8, va="bottom", in_layout=False)
    ax.set(xlim=(0, len(cells)), ylim=(-len(plot.x) - 0.05, 0))
    ax.set_axis_off()


def draw_lollipops(plot: Plot) -> Figure:
    """A stem from the target, or from 0, to each value, and brackets for its interval."""
    cells = plot.design.groups(plot.x)
    place_of = {series: k for k, members in enumerate(cells.values()) for series in members}
    styles = point_looks(plot.styles)
    height = 0.6 + len(cells) * max(0.3, 0.13 * len(styles))
    figure, panels = _panels(plot, 3.0, height, is_upright=False)
    for panel in panels:
        ax, target = panel.ax, panel.quantity.target
        for line, points in _by_line(plot, panel):
            y = points.index.map(place_of).to_numpy(float) + dodge(line, styles, 0.85)
            value, reach, color = points["value"], REACH * points["mc_se"], styles[line]["color"]
            start = plot.points["value"].min() if plot.log else target or 0
            ax.hlines(y, start, value, color=color, linewidth=0.8)
            for end, bracket in ((value - reach, "$($"), (value + reach, "$)$")):
                ax.plot(end, y, marker=bracket, linestyle="", color=color, markeredgewidth=0.3)
            ax.plot(value, y, **styles[line])
        _mark_target(ax.axvline, panel.quantity)
        stripe_rows(ax, len(cells))
        ax.set_yticks(range(len(cells)), [plain(plot.design.describe(plot.x, c)) for c in cells])
        ax.set_ylim(len(cells) - 0.5, -0.5)
        if not plot.log:
            ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    return _finish(figure, plot, styles)


KINDS: dict[str, Callable[[Plot], Figure]] = {
    "line": draw_lines,
    "nested_loop": draw_nested_loop,
    "lollipop": draw_lollipops,
}


def panel_grid(
    rows: int, columns: int, width: float, height: float, below: float = 0.0
) -> tuple[Figure, np.ndarray]:
    """A figure with panels of about that many inches each, and a row of that height ``below``."""
    if rows * columns > _MOST_PANELS:
        raise UserError(
            f"the plot would have {rows * columns} panels, as it never averages over a factor. "
            'Choose levels with where=, or try kind="nested_loop".'
        )
    figure = Figure(figsize=(max(width * columns + 1, 4.5), height * rows + below + 0.7))
    heights = [height] * rows + ([below] if below else [])
    return figure, figure.subplots(len(heights), columns, squeeze=False, height_ratios=heights)


def _panels(
    plot: Plot, width: float, height: float, below: float = 0.0, is_upright: bool = True
) -> tuple[Figure, list[_Panel]]:
    """A quantity's panels share its axis. They are rows if it is upright, and else columns."""
    design, once = plot.design, [None]
    rows, columns = design.groups(plot.rows), design.groups(plot.columns)
    down = [(q, key) for q in (plot.quantities if is_upright else once) for key in rows]
    across = [(q, key) for q in (once if is_upright else plot.quantities) for key in columns]
    figure, axes = panel_grid(len(down), len(across), width, height, below)
    panels: list[_Panel] = []
    first: dict[str, Axes] = {}
    for (i, j), ax in np.ndenumerate(axes[: len(down)]):
        (of_row, row), (of_column, column) = down[i], across[j]
        quantity = of_row or of_column
        assert quantity is not None
        points = plot.points[plot.points["metric"] == quantity.name].set_index("series")
        points = points[points.index.isin(set(rows[row]) & set(columns[column]))].copy()
        is_lowest = i == len(down) - 1
        strip = axes[-1, j] if is_lowest and below else None
        panels.append(_Panel(ax, quantity, points, is_lowest, strip))
        if plot.rows or i == 0:
            title = design.describe([*plot.rows, *plot.columns], (*row, *column))
            ax.set_title(plain(title, int(13 * width)))
        axis, share = ("y", ax.sharey) if is_upright else ("x", ax.sharex)
        if plot.log:
            _use_log_scale(ax, axis, plot.points["value"])
        if first.setdefault(quantity.name, ax) is not ax:
            share(first[quantity.name])
        if (j == 0) if is_upright else is_lowest:
            ax.set(**{f"{axis}label": plain(quantity.heading, 28)})
        ax.tick_params(labelleft=j == 0, which="both")
    return figure, panels


def _use_log_scale(ax: Axes, name: str, values: pd.Series) -> None:
    ax.set(**{f"{name}scale": "log"})
    axis = ax.xaxis if name == "x" else ax.yaxis
    if values.max() < 100 * values.min():  # Powers of ten alone would be too few.
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def _by_line(plot: Plot, panel: _Panel) -> Iterator[tuple[str, pd.DataFrame]]:
    lines = panel.points.index.map(plot.line_of)
    for line in plot.styles:
        if (lines == line).any():
            yield line, panel.points[lines == line]


def _mark_target(draw_line: Callable[..., object], quantity: Quantity) -> None:
    if quantity.target is not None:
        draw_line(quantity.target, **TARGET)


def _finish(figure: Figure, plot: Plot, styles: Looks) -> Figure:
    if plot.lines:
        add_legend(figure, styles)
    return figure


def on_log_scale(plot: Plot) -> Plot:
    if (plot.points["value"] <= 0).any():
        raise UserError("a logarithmic axis cannot show these values, as some are 0 or negative")
    return replace(plot, log=True)
