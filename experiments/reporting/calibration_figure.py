"""Claimed against true probability, with a panel for each cell."""

import math
from collections.abc import Iterator

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ffasm_core.plots import plain

from .comparison_figure import name_rows
from .drawing import Drawing, Looks, add_legend, numbered, point_looks
from .results import Results

_MOST_COLUMNS = 5
_MOST_PANELS = 25
_FEW_COVARIATES = 10
_CAPTION = (
    "Claimed against true probability. The covariates of all replications are pooled in bins of "
    "their inclusion probability, with 95% Monte Carlo intervals. Below the diagonal, a method "
    f"claims too much. A pale point has fewer than {_FEW_COVARIATES} covariates."
)


def draw(results: Results) -> Iterator[Drawing]:
    if results.calibration.empty:
        return
    bins = name_rows(results.labelled(results.calibration), results)
    names, styles = list(bins["row"].unique()), point_looks(results.series["label"])
    styles = {label: styles[label] for label in bins["label"].unique()}
    for number, start in enumerate(range(0, len(names), _MOST_PANELS), start=1):
        figure = _figure(bins, names[start : start + _MOST_PANELS], styles)
        yield Drawing(numbered("calibration", number), figure, _CAPTION)


def _figure(bins: pd.DataFrame, names: list[str], styles: Looks) -> Figure:
    n_rows = math.ceil(len(names) / _MOST_COLUMNS)
    n_columns = math.ceil(len(names) / n_rows)
    side = 2.0 if n_columns > 2 else 3.2
    figure = Figure(figsize=(0.5 + side * n_columns, 0.6 + side * n_rows))
    for place, name in enumerate(names):
        ax = figure.add_subplot(n_rows, n_columns, place + 1)
        _panel(ax, bins[bins["row"] == name], styles)
        ax.set_title(plain(name, 32), fontsize=8)
        if place % n_columns == 0:
            ax.set_ylabel("Share that are true")
        if place + n_columns >= len(names):
            ax.set_xlabel("Claimed probability")
    add_legend(figure, styles)
    return figure


def _panel(ax: Axes, bins: pd.DataFrame, styles: Looks) -> None:
    ax.plot([0, 1], [0, 1], color="0.6", linewidth=0.7, linestyle="--")
    is_pale = bins["covariates"] < _FEW_COVARIATES
    for (label, pale), points in bins.groupby(["label", is_pale], sort=False):
        style, x, alpha = styles[label], points["claimed"], 0.3 if pale else 1
        ax.vlines(x, points["lower"], points["upper"], style["color"], linewidth=0.7, alpha=alpha)
        ax.plot(x, points["true_share"], alpha=alpha, **style)
    ax.set(xlim=(-0.04, 1.04), ylim=(-0.04, 1.04), xticks=[0, 0.5, 1], yticks=[0, 0.5, 1])
