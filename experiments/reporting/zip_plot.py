"""The zip plot of Morris, White and Crowther: intervals, ranked by how nearly they miss."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ffasm_core.plots import COLORS, plain

from .design import METHOD, Design
from .drawing import add_legend
from .factor_plots import REACH, TARGET, panel_grid
from .quantities import Quantity

_MOST_DRAWN = 500  # A panel has fewer rows of pixels.
_COVERS = {"color": "#9CC7E0", "linewidth": 2}
_MISSES = {"color": COLORS[1], "linewidth": 2}
_COVERAGE: dict[str, Any] = {"color": "black", "linewidth": 0.7, "linestyle": ":"}


def draw_zips(
    design: Design,
    coverage: Quantity,
    points: pd.DataFrame,
    intervals: Callable[[str], pd.DataFrame],
    rows: Sequence[str],
    columns: Sequence[str],
) -> Figure:
    """A panel for each series that ``points`` has the coverage of.

    ``intervals`` gives ``lower`` and ``upper`` of a series, less the true value.
    """
    design = design.only(points["series"])
    of_data, of_methods = design.left_out([*rows, *columns])
    if METHOD not in (*rows, *columns, *of_methods):
        of_methods = [METHOD, *of_methods]
    if columns:
        rows = [*rows, *of_data, *of_methods]
    else:
        rows, columns = [*of_data, *rows], of_methods
    down, across = design.groups(rows), design.groups(columns)
    figure, axes = panel_grid(len(down), len(across), 2.5, 1.9)
    by_series, reaches = points.set_index("series"), []
    for (i, j), ax in np.ndenumerate(axes):
        row, column = list(down)[i], list(across)[j]
        ax.set_title(plain(design.describe([*columns, *rows], (*column, *row)), 38))
        for series in set(down[row]) & set(across[column]):
            limits = _ranked(intervals(series))
            _draw_zip(ax, limits, by_series.loc[series], coverage.target or 0.95)
            reaches.append(limits.where(np.isfinite(limits)).abs().quantile(0.99).max())
        ax.set(ylim=(0, 102), yticks=[0, 25, 50, 75, 100])
        ax.tick_params(labelleft=j == 0, labelbottom=i == len(down) - 1)
    reach = 1.1 * (np.nanmax([0.0, *reaches]) or 1.0)
    for ax in axes.flat:
        ax.set_xlim(-reach, reach)
    for ax in axes[:, 0]:
        ax.set_ylabel("Centile of |z|")
    estimand = design.labels.get(str(coverage.estimand), coverage.estimand)
    for ax in axes[-1]:
        ax.set_xlabel(plain(f"Interval for {estimand}, less the true value", 30))
    legend = {"covers": _COVERS, "misses": _MISSES, "nominal coverage": TARGET}
    add_legend(figure, legend | {"coverage, 95% Monte Carlo interval": _COVERAGE})
    return figure


def _ranked(limits: pd.DataFrame) -> pd.DataFrame:
    """By the truth's distance from the middle, in half widths. For a normal interval that is |z|.

    Unlike |z|, it puts just the intervals that miss on top also where they are not symmetric.
    """
    lower, upper = limits["lower"].to_numpy(), limits["upper"].to_numpy()
    with np.errstate(invalid="ignore", divide="ignore"):
        distance = np.abs(lower + upper) / (upper - lower)
    # An interval with one limit has no middle, and goes by that limit.
    order = np.lexsort([np.maximum(lower, -upper), distance, (lower > 0) | (upper < 0)])
    count = min(len(order), _MOST_DRAWN)
    middles = (np.arange(count) + 0.5) / count
    return limits.iloc[order[(middles * len(order)).astype(int)]][["lower", "upper"]]


def _draw_zip(ax: Axes, limits: pd.DataFrame, coverage: pd.Series, level: float) -> None:
    finite = limits.to_numpy()[np.isfinite(limits.to_numpy())]
    far = 1e3 * (np.abs(finite).max(initial=0.0) or 1.0)
    lower, upper = limits.clip(-far, far).to_numpy().T
    edges, count = np.linspace(0, 100, len(lower) + 1), np.sum((lower <= 0) & (upper >= 0))
    for style, start, end in ((_COVERS, 0, count), (_MISSES, count, len(lower))):
        y = np.repeat(edges[start : end + 1], 2)[1:-1]
        ends = np.repeat(lower[start:end], 2), np.repeat(upper[start:end], 2)
        ax.fill_betweenx(y, *ends, color=style["color"], linewidth=0)
    ax.axvline(0, color="black", linewidth=0.6)
    ax.axhline(100 * level, **TARGET).set_zorder(2)
    for sign in (-1, 1):
        ax.axhline(100 * (coverage["value"] + sign * REACH * coverage["mc_se"]), **_COVERAGE)
    ax.text(0.99, 0.02, f"{coverage['value']:.1%}", transform=ax.transAxes, ha="right", va="bottom")
