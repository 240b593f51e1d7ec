"""Classes and survival at a glance: prediction, calibration, false selections and IMSE."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .comparison_figure import draw_dots, name_rows
from .drawing import Drawing, Looks, add_legend, numbered, point_looks, stripe_rows
from .names import METRIC_NAMES
from .pooling import POOLED_SLOPE
from .results import Results

_GOOD_SLOPES = (0.8, 1.25)
_FEW_FALSE = 0.3
_MOST_ROWS = 16


@dataclass(frozen=True)
class _Outcome:
    """The metrics of one family. ``sign`` is 1 if a higher ``fit`` is better, and else −1."""

    fit: str
    sign: int
    ranking: str
    lead_label: str


@dataclass(frozen=True)
class _Panel:
    """Points with ``mean`` and ``mc_se``, the range that is good, and the widest range to show."""

    label: str
    points: pd.DataFrame
    good: tuple[float, float] | None = None
    window: tuple[float, float] = (0, 1)


_OUTCOMES = (
    _Outcome("log_loss", -1, "auc", "Log loss: lead over\nthe best other method"),
    _Outcome("deviance_gain", 1, "c_index", "Deviance gain: lead over\nthe best other method"),
)
_CAPTION = (
    "Prediction of new subjects, and selection. Bars are ± 2 Monte Carlo errors; those of the lead "
    "are paired. Green marks a method that predicts best, a pooled calibration slope from "
    f"{_GOOD_SLOPES[0]} to {_GOOD_SLOPES[1]}, at most {_FEW_FALSE} false selections, and an IMSE "
    "below that of selecting nothing. An arrowhead at an edge is a mean beyond it, which the "
    "summary gives."
)


def draw(results: Results, summary: pd.DataFrame) -> Iterator[Drawing]:
    summary = summary[~summary["application"]].dropna(subset="mean")
    number = 0
    for outcome in _OUTCOMES:
        series = summary["series"][summary["metric"] == outcome.fit]
        rows = name_rows(summary[summary["series"].isin(series)], results)
        names = list(rows["row"].unique())
        for start in range(0, len(names), _MOST_ROWS):
            shown = names[start : start + _MOST_ROWS]
            part, number = rows[rows["row"].isin(shown)], number + 1
            if panels := _panels(results, part, outcome):
                figure = _figure(panels, shown, point_looks(part["label"]))
                yield Drawing(numbered("outcomes", number), figure, _CAPTION)


def _panels(results: Results, rows: pd.DataFrame, outcome: _Outcome) -> list[_Panel]:
    def means(metric: str) -> pd.DataFrame:
        return rows[rows["metric"] == metric].set_index("series")

    fits = means(outcome.fit)
    pooled = results.pooled[results.pooled["metric"] == POOLED_SLOPE].set_index("series")
    slopes = fits.assign(mean=pooled["value"], mc_se=pooled["mc_se"])
    relative = fits.assign(
        **means("imse")[["mean", "mc_se"]].div(means("null_imse")["mean"], axis=0)
    )
    reach = 0.25 * fits["mean"].abs().median() or 1.0
    panels = [
        _Panel(outcome.lead_label, _leads(results, fits, outcome), (0, 2 * reach), (-reach, reach)),
        _Panel(METRIC_NAMES[outcome.ranking], means(outcome.ranking)),
        _Panel("Pooled\ncalibration slope", slopes, _GOOD_SLOPES, (0, 2)),
        _Panel("False selections", means("false_selections"), (0, _FEW_FALSE), (0, 3)),
        _Panel("IMSE over that of\nselecting nothing", relative, (0, 1), (0, 2)),
    ]
    return [panel for panel in panels if panel.points["mean"].notna().any()]


def _leads(results: Results, fits: pd.DataFrame, outcome: _Outcome) -> pd.DataFrame:
    """``fits``, by series, with how far each is ahead of the best other attainable method."""
    paired = results.paired[results.paired["metric"] == outcome.fit]
    mirrored = paired.assign(series=paired["other"], other=paired["series"], mean=-paired["mean"])
    both = pd.concat([paired, mirrored])
    both = both[both["other"].isin(fits.index[fits["attainable"]])]
    both = both.assign(mean=outcome.sign * both["mean"])
    least = both.sort_values("mean").drop_duplicates("series").set_index("series")
    return fits.assign(mean=least["mean"], mc_se=least["mc_se"])


def _figure(panels: list[_Panel], names: list[str], styles: Looks) -> Figure:
    figure = Figure(figsize=(11, 1.5 + max(0.42, 0.07 * len(styles)) * len(names)))
    axes = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for ax, panel in zip(axes, panels, strict=True):
        _draw_panel(ax, panel, names, styles)
    add_legend(figure, styles)
    return figure


def _draw_panel(ax: Axes, panel: _Panel, names: list[str], styles: Looks) -> None:
    """A few wild fits can make a mean so large that it would hide all other differences."""
    points, (low, high) = panel.points, panel.window
    draw_dots(ax, points[points["mean"].between(low, high)], names, styles)
    if panel.good:
        ax.axvspan(*panel.good, color="#009e73", alpha=0.13, linewidth=0, zorder=0.5)
    for edge, arrow, beyond in (
        (low, "<", points["mean"] < low),
        (high, ">", points["mean"] > high),
    ):
        arrows = {label: style | {"marker": arrow} for label, style in styles.items()}
        draw_dots(ax, points[beyond].assign(mean=edge, mc_se=0), names, arrows)
    (left, right), margin = ax.get_xlim(), 0.04 * (high - low)
    ax.set(xlim=(max(left, low - margin), min(right, high + margin)), xlabel=panel.label)
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    stripe_rows(ax, len(names))
