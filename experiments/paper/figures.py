"""The paper's Figures 1 to 4, with the panels that there are rows for."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..reporting.drawing import Drawing, Looks, add_legend, dodge, looks

_TRUE_SIZE = 6
_MOST_TICKS = 7
_TRUTH = {"color": "0.5", "linewidth": 0.8, "linestyle": "-"}
_SCENARIOS = {
    "factor": ("Scenario I", "K", "Number of factors K"),
    "equicorrelated": ("Scenario II", "rho", "Correlation ρ"),
}
_ACCURACY = {"imse": "IMSE (± 0.5 SD)", "tpr": "True positive rate", "model_size": "Model size"}
_ACCURACY_CAPTION = "mean IMSE with ± 0.5 SD, true positive rate and model size"
_FIGURES = (
    ("factor", _ACCURACY, _ACCURACY_CAPTION),
    ("equicorrelated", _ACCURACY, _ACCURACY_CAPTION),
    (
        "factor",
        {"type1_most": "Share with ≥ 3 of 4 Type1", "type2_any": "Share with ≥ 1 of 2 Type2"},
        "how often most Type1 covariates, and any Type2 covariate, were selected",
    ),
    (
        "equicorrelated",
        {"type1_all": "Share with all 4 Type1", "type2_all": "Share with both Type2"},
        "how often all Type1, and all Type2, covariates were selected",
    ),
)


def draw(summary: pd.DataFrame) -> Iterator[Drawing]:
    summary = summary[(summary["case"] == "") & summary["G"].notna()]
    pairs = zip(summary["label"], summary["setting"], strict=True)
    summary = summary.assign(line=[", ".join(filter(None, pair)) for pair in pairs])
    for number, (scenario, metrics, caption) in enumerate(_FIGURES, start=1):
        title, axis, axis_label = _SCENARIOS[scenario]
        rows = summary[(summary["scenario"] == scenario) & summary["metric"].isin(metrics)]
        rows = rows.dropna(subset=["mean", axis])
        if len(rows):
            figure = _grid(rows, metrics, axis, axis_label)
            yield Drawing(f"figure{number}", figure, f"Figure {number}. {title}: {caption}.")


def _grid(rows: pd.DataFrame, metrics: dict[str, str], axis: str, axis_label: str) -> Figure:
    sizes, styles = sorted(rows["G"].unique()), looks(rows["line"])
    figure = Figure(figsize=(max(2.1 * len(sizes) + 0.6, 5), 1.9 * len(metrics) + 0.9))
    axes = figure.subplots(len(metrics), len(sizes), sharex=True, sharey="row", squeeze=False)
    xs = np.sort(rows[axis].unique().astype(float))
    for panels, (metric, label) in zip(axes, metrics.items(), strict=True):
        for ax, G in zip(panels, sizes, strict=True):
            _panel(ax, rows[(rows["metric"] == metric) & (rows["G"] == G)], axis, styles, xs)
            if metric == "model_size":
                ax.axhline(_TRUE_SIZE, zorder=0, **_TRUTH)
        panels[0].set_ylabel(label)
        _set_range(panels[0], metric, rows["mean"][rows["metric"] == metric])
    for top, bottom, G in zip(axes[0], axes[-1], sizes, strict=True):
        top.set_title(f"G = {G}")
        bottom.set(xlabel=axis_label, xticks=xs[:: math.ceil(len(xs) / _MOST_TICKS)])
    add_legend(figure, styles | ({"true model size": _TRUTH} if "model_size" in metrics else {}))
    return figure


def _set_range(ax: Axes, metric: str, means: pd.Series) -> None:
    if metric == "imse" and means.max() > 50 * means.min() > 0:
        ax.set(yscale="log", ylim=(means.min() / 2, means.max() * 10))
    elif metric in ("imse", "model_size"):
        ax.set_ylim(bottom=0)
    else:
        ax.set_ylim(-0.03, 1.03)


def _panel(ax: Axes, rows: pd.DataFrame, axis: str, styles: Looks, xs: np.ndarray) -> None:
    step = np.diff(xs).min() if len(xs) > 1 else 0.0
    width = min(0.4 * step, 0.08 * np.ptp(xs))  # Few, distant values must not move a mark far.
    for line, style in styles.items():
        points = rows[rows["line"] == line].sort_values(axis)
        x = points[axis].to_numpy(float)
        if (points["metric"] == "imse").any():
            x = x + dodge(line, styles, width)  # So that the bars do not hide one another.
            low, high = points["mean"] - points["sd"] / 2, points["mean"] + points["sd"] / 2
            ax.vlines(x, low, high, color=style["color"], linewidth=0.7)
        ax.plot(x, points["mean"], **style)
