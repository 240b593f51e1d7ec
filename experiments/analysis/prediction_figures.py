"""The figures of a fit's report that set what was predicted beside what happened."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from scipy.stats import binomtest, rankdata

from ffasm_core.arrays import Floats, Ints
from ffasm_core.plots import COLORS, plain, styled

from .kaplan_meier import kaplan_meier
from .measures import HeldOut

_MOST_BINS, _LEAST_PER_BIN = 8, 12
_MOST_NAMED = 3
_RISKS = (
    ("lowest third", COLORS[0], "-"),
    ("middle third", COLORS[7], "--"),
    ("highest third", COLORS[1], "-."),
)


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
def predicted_chances(held: HeldOut, predicted: Floats, titles: Sequence[str]) -> Figure:
    """A panel for each column of the predictions. The observed shares have 95% intervals."""
    observed, figure = held.observed_like(predicted), Figure(figsize=(4.8, 4.2))
    columns = len(titles) if len(titles) < 4 else min(int(np.ceil(np.sqrt(len(titles)))), 4)
    rows = -(-len(titles) // columns)
    if len(titles) > 1:
        figure.set_size_inches(2.8 * columns, 2.6 * rows)
    panels = zip(titles, np.atleast_2d(predicted.T), np.atleast_2d(observed.T), strict=True)
    for place, (title, chances, outcomes) in enumerate(panels, start=1):
        ax = _calibration_axes(
            figure, plain(title, 50 if len(titles) == 1 else 28), rows, columns, place
        )
        for pool in _pools(chances):
            weights = held.weights[pool]
            x, share = np.average([chances[pool], outcomes[pool]], axis=1, weights=weights)
            _dot_with_bar(ax, x, share, _wilson_interval(share, weights))
        ax.plot(chances, 1.06 * outcomes - 0.03, "|", color="0.3", alpha=0.5)
    return figure


@styled
def predicted_risks(held: HeldOut, predicted: Floats, title: str) -> Figure:
    """Of an event by the horizon. What was observed is Kaplan and Meier's estimate."""
    assert held.horizon is not None
    figure = Figure(figsize=(4.8, 4.2))
    ax = _calibration_axes(figure, plain(title, 50), 1, 1, 1)
    for pool in _pools(predicted[:, 1]):
        curve = kaplan_meier(held.y[pool], held.weights[pool])
        risk = np.average(predicted[pool, 1], weights=held.weights[pool])
        observed = 1 - curve.at(held.horizon)
        interval = [1 - end for end in curve.interval(held.horizon)]
        if observed in (0, 1):  # Greenwood's interval then has no width.
            interval = _wilson_interval(observed, held.weights[pool])
        _dot_with_bar(ax, risk, observed, interval)
    return figure


def _calibration_axes(figure: Figure, title: str, rows: int, columns: int, place: int) -> Axes:
    ax = figure.add_subplot(rows, columns, place, xlabel="Predicted", title=title)
    ax.set_ylabel("Observed" if (place - 1) % columns == 0 else "")
    ax.plot([0, 1], [0, 1], color="0.4", linestyle=":")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return ax


def _pools(chances: Floats) -> list[Ints]:
    """The subjects with like predictions."""
    count = int(np.clip(len(chances) // _LEAST_PER_BIN, 2, _MOST_BINS))
    return np.array_split(np.argsort(chances, kind="stable"), count)


def _wilson_interval(share: float, weights: Floats) -> list[float]:
    count = max(round(weights.sum()), 1)
    return list(binomtest(round(share * count), count).proportion_ci(method="wilson"))


def _dot_with_bar(ax: Axes, x: float, y: float, interval: Sequence[float]) -> None:
    ax.plot([x, x], interval, color=COLORS[0], linewidth=1)
    ax.plot(x, y, "o", color=COLORS[0])


@styled
def survival_by_risk(held: HeldOut, predicted: Floats, name: str) -> Figure:
    """Kaplan and Meier's curves, for the thirds of each fold by their predicted hazard."""
    figure = Figure(figsize=(5.5, 3.8))
    ax = figure.add_subplot(xlabel=plain(name), ylabel="Still without the event", ylim=(0, 1.02))
    thirds = np.zeros(len(predicted), dtype=int)
    for fold in np.unique(held.folds):
        rows = held.folds == fold
        thirds[rows] = 3 * (rankdata(predicted[rows, 0]) - 0.5) // rows.sum()
    for third in np.unique(thirds):
        y = held.y[thirds == third]
        times, survival, _ = kaplan_meier(y, held.weights[thirds == third])
        steps = np.append(np.maximum(times, 0), y[:, 0].max()), np.append(survival, survival[-1])
        label, color, dashes = _RISKS[third]
        ax.step(*steps, where="post", label=label, color=color, linestyle=dashes)
    ax.legend(title="Predicted risk")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return figure
