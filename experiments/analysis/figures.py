"""The figures of a fit's report that show the curves."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ffasm_core import Curves
from ffasm_core.arrays import Floats
from ffasm_core.plots import COLORS, class_legend, class_style, plain, styled

from .coverage import CurveCoverage

MOST_CURVES, MOST_SUBJECTS = 12, 100
_BINS = 20  # Of the times, where subjects have their own.


@styled
def input_curves(curves: Curves, shown: Sequence[CurveCoverage], logged: Sequence[str]) -> Figure:
    """A panel for each covariate, with a line for each subject and a ring on each wild value."""
    figure = Figure()
    subjects = np.unique(np.linspace(0, len(curves) - 1, MOST_SUBJECTS).astype(int))
    for ax, curve in _panels(figure, shown, logged):
        values = curves.values(curve.name)
        times = np.broadcast_to(curves.times(curve.name), values.shape)
        lines = [np.column_stack([times[i], values[i]])[~np.isnan(values[i])] for i in subjects]
        ax.add_collection(LineCollection(lines, color=COLORS[0], alpha=0.4, linewidth=0.6))
        if points := [line[0] for line in lines if len(line) == 1]:
            ax.plot(*np.transpose(points), ".", color=COLORS[0], markersize=2)
        for wild in curve.wild:
            ax.plot(wild.time, wild.value, "o", color=COLORS[1], fillstyle="none")
        ax.autoscale_view()
    return figure


@styled
def class_means(
    curves: Curves,
    codes: Floats,
    classes: Sequence[str],
    shown: Sequence[CurveCoverage],
    logged: Sequence[str],
) -> Figure:
    """A panel for each covariate, with the mean of the values that each class has at each time."""
    figure = Figure()
    for ax, curve in _panels(figure, shown, logged):
        values = curves.values(curve.name)
        times = np.broadcast_to(curves.times(curve.name), values.shape)
        for k in range(len(classes)):
            is_own = (codes == k)[:, None] & ~np.isnan(values)
            points = pd.DataFrame({"time": times[is_own], "value": values[is_own]})
            moments = points["time"]
            if curve.own_times:
                moments = np.ceil(_BINS * moments.rank(pct=True))
            means = points.groupby(moments.to_numpy()).mean()
            ax.plot(means["time"], means["value"], **class_style(k))
    class_legend(figure, figure.axes[0].lines, classes)
    return figure


def _panels(
    figure: Figure, shown: Sequence[CurveCoverage], logged: Sequence[str]
) -> Iterator[tuple[Axes, CurveCoverage]]:
    columns = min(len(shown), 3)
    rows = -(-len(shown) // columns)
    figure.set_size_inches(max(2.8 * columns, 5), max(1.9 * rows, 2.6))
    for place, curve in enumerate(shown, start=1):
        ax = figure.add_subplot(rows, columns, place)
        title = f"log of {curve.name}" if curve.name in logged else curve.name
        ax.set(title=plain(title, 32), xlabel="Time" if place > len(shown) - columns else "")
        ax.ticklabel_format(useOffset=False, scilimits=(-5, 10))
        ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        yield ax, curve
