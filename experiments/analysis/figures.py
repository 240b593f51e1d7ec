"""The figures of a fit's report that show the data: the curves, and predicted against observed."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from scipy.stats import CensoredData, binomtest, ecdf, rankdata

from ffasm_core import Curves
from ffasm_core.arrays import Floats
from ffasm_core.plots import COLORS, plain, styled

from .coverage import CurveCoverage
from .measures import HeldOut

MOST_CURVES, MOST_SUBJECTS = 12, 100
_MOST_BINS, _LEAST_PER_BIN = 8, 12
_MOST_NAMED = 3
_RISKS = (
    ("lowest third", COLORS[0], "-"),
    ("middle third", COLORS[7], "--"),
    ("highest third", COLORS[1], "-."),
)


@styled
def input_curves(curves: Curves, shown: Sequence[CurveCoverage], logged: Sequence[str]) -> Figure:
    """A panel for each covariate, with a line for each subject and a ring on each wild value."""
    columns = min(len(shown), 3)
    rows = -(-len(shown) // columns)
    figure = Figure(figsize=(max(2.8 * columns, 5), max(1.9 * rows, 2.6)))
    subjects = np.unique(np.linspace(0, len(curves) - 1, MOST_SUBJECTS).astype(int))
    for place, curve in enumerate(shown, start=1):
        ax = figure.add_subplot(rows, columns, place)
        values = curves.values(curve.name)
        times = np.broadcast_to(curves.times(curve.name), values.shape)
        lines = [np.column_stack([times[i], values[i]])[~np.isnan(values[i])] for i in subjects]
        ax.add_collection(LineCollection(lines, color=COLORS[0], alpha=0.4, linewidth=0.6))
        if points := [line[0] for line in lines if len(line) == 1]:
            ax.plot(*np.transpose(points), ".", color=COLORS[0], markersize=2)
        for wild in curve.wild:
            ax.plot(wild.time, wild.value, "o", color=COLORS[1], fillstyle="none")
        ax.autoscale_view()
        title = f"log of {curve.name}" if curve.name in logged else curve.name
        ax.set(title=plain(title, 32), xlabel="Time" if place > len(shown) - columns else "")
        ax.ticklabel_format(useOffset=False, scilimits=(-5, 10))
        ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    return figure


@styled
def predicted_amounts(
    held: HeldOut, predicted: Floats, name: str, subjects: Sequence[object]
) -> Figure:
    """A point for each subject. Those that were missed by most are named."""
    figure = Figure(figsize=(4.8, 4.2))
    ax = figure.add_subplot(xlabel="Predicted", ylabel="Observed", title=plain(name, 50))
    ax.plot(predicted, held.y, "o", color=COLORS[0], alpha=0.6, markersize=4, markeredgewidth=0)
    ax.axline((held.y.mean(), held.y.mean()), slope=1, color="0.4", linestyle=":")
    ax.ticklabel_format(useOffset=False, scilimits=(-5, 10))
    ax.xaxis.set_major_locator(MaxNLocator(5))
    misses = np.abs(held.y - predicted)
    for i in np.argsort(-misses)[:_MOST_NAMED]:
        if misses[i] > 4 * np.median(misses):
            label, point = plain(subjects[i], 20), (predicted[i], held.y[i])
            ax.annotate(label, point, xytext=(4, 3), textcoords="offset points", fontsize=7)
    return figure


@styled
def predicted_chances(held: HeldOut, predicted: Floats, name: str) -> Figure:
    """Subjects with like predictions are pooled, and their observed share has a 95% interval."""
    figure = Figure(figsize=(4.8, 4.2))
    ax = figure.add_subplot(xlabel="Predicted", ylabel="Observed", title=plain(name, 50))
    n_bins = int(np.clip(len(predicted) // _LEAST_PER_BIN, 2, _MOST_BINS))
    for rows in np.array_split(np.argsort(predicted, kind="stable"), n_bins):
        x, share = np.average([predicted[rows], held.y[rows]], axis=1, weights=held.weights[rows])
        interval = binomtest(round(share * len(rows)), len(rows)).proportion_ci(method="wilson")
        ax.plot([x, x], interval, color=COLORS[0], linewidth=1)
        ax.plot(x, share, "o", color=COLORS[0])
    ax.plot(predicted, 1.06 * held.y - 0.03, "|", color="0.3", alpha=0.5)
    ax.plot([0, 1], [0, 1], color="0.4", linestyle=":")
    _in_percent(ax, "xy")
    return figure


@styled
def survival_by_risk(held: HeldOut, predicted: Floats, name: str) -> Figure:
    """Kaplan and Meier's curves, for the thirds of each fold by their predicted risk."""
    figure = Figure(figsize=(5.5, 3.8))
    ax = figure.add_subplot(xlabel=plain(name), ylabel="Still without the event", ylim=(0, 1.02))
    thirds = np.zeros(len(predicted), dtype=int)
    for fold in np.unique(held.folds):
        rows = held.folds == fold
        thirds[rows] = 3 * (rankdata(predicted[rows]) - 0.5) // rows.sum()
    for third in np.unique(thirds):
        times, events = held.y[thirds == third, :2].T
        curve = ecdf(CensoredData.right_censored(times, events == 0)).sf
        steps = np.append(0, curve.quantiles), np.append(1, curve.probabilities)
        label, color, dashes = _RISKS[third]
        ax.step(*steps, where="post", label=label, color=color, linestyle=dashes)
    ax.legend(title="Predicted risk")
    _in_percent(ax, "y")
    return figure


def _in_percent(ax: Axes, axes: str) -> None:
    for name in axes:
        getattr(ax, f"{name}axis").set_major_formatter(PercentFormatter(1))
