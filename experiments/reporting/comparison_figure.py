"""Where each method wins and loses: a row of dots for each cell or named case."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from ffasm_core.plots import plain

from .drawing import Drawing, Looks, add_legend, dodge, numbered, point_looks, stripe_rows
from .names import METRIC_NAMES
from .results import Results

_OF_TRUTH = ("imse", "tpr")  # Without either there is too little to compare.
_LEAST_IMSE = 1e-3
_MOST_ROWS = 16  # With more, each scenario gets a figure of its own.
_ROW_SHARE = 0.75  # Of a row's height, over which its methods are spread.
_RING = {"marker": "o", "markersize": 10, "fillstyle": "none", "color": "0.3", "linestyle": ""}
_RING_LABEL = "lowest IMSE, beyond Monte Carlo error"


def draw(results: Results, summary: pd.DataFrame) -> Iterator[Drawing]:
    rows = summary[summary["metric"].isin(METRIC_NAMES) & ~summary["application"]]
    rows = rows.dropna(subset="mean")
    if not rows["metric"].isin(_OF_TRUTH).any():
        return
    rows = name_rows(rows, results)
    parts = [rows]
    if rows["row"].nunique() > _MOST_ROWS:
        scenarios = [part for _, part in rows.groupby("scenario", sort=False)]
        parts = [part for part in scenarios if part["metric"].isin(_OF_TRUTH).any()]
    for number, part in enumerate(parts, start=1):
        yield _comparison(part, results.paired, numbered("comparison", number))


def name_rows(rows: pd.DataFrame, results: Results) -> pd.DataFrame:
    """A labelled table in the order of the cases, with each cell's shortest name as ``row``."""
    order = case_order(results)
    rows = rows.sort_values("case", key=lambda cases: cases.map(order.index), kind="stable")
    has_one_cell = rows.groupby("case")["cell"].transform("nunique") == 1
    return rows.assign(row=rows["case"].where(has_one_cell & (rows["case"] != ""), rows["cell"]))


def case_order(results: Results) -> list[str]:
    """The cases as the studies' files list them, and then any others."""
    listed = []
    for run in results.runs:
        for config in run["configs"]:
            study = config.get("study", {})
            entries = [*(study.get("variants") or []), *(study.get("cells") or [])]
            listed += [str(entry.get("case")) for entry in entries]
    return list(dict.fromkeys([*listed, *results.series["case"]]))


def _comparison(rows: pd.DataFrame, paired: pd.DataFrame, file_name: str) -> Drawing:
    names, styles = list(rows["row"].unique()), point_looks(rows["label"])
    metrics = [m for m in ("imse", "tpr", "false_selections", "r2") if (rows["metric"] == m).any()]
    row_height = max(0.42, 0.07 * len(styles))
    figure = Figure(figsize=(10, 1.4 + row_height * len(names)))
    axes = figure.subplots(1, len(metrics), sharey=True, squeeze=False)[0]
    for ax, metric in zip(axes, metrics, strict=True):
        draw_dots(ax, rows[rows["metric"] == metric], names, styles)
        ax.set_xlabel(METRIC_NAMES[metric])
        stripe_rows(ax, len(names))
    winners = _lowest_imse(rows, paired)
    for best in winners.itertuples():
        y = names.index(best.row) + dodge(best.label, styles, _ROW_SHARE)
        axes[0].plot(max(best.mean, _LEAST_IMSE), y, **_RING)
    add_legend(figure, styles | ({_RING_LABEL: _RING} if len(winners) else {}))
    caption = "Means with ± 2 Monte Carlo errors."
    if "imse" in metrics:
        caption += " An IMSE below 0.001 is drawn at 0.001."
    if len(winners):
        caption += (
            " A ring marks a method whose IMSE is below each other's by more than their paired 95% "
            "interval. Methods that are given the truth take no part in that."
        )
    if set(rows["label"]) - set(rows["label"][rows["metric"] == "model_size"]):
        caption += " A method that does not select has no TPR and no false selections."
    return Drawing(file_name, figure, f"Where each method wins and loses. {caption}")


def _lowest_imse(rows: pd.DataFrame, paired: pd.DataFrame) -> pd.DataFrame:
    """The rows of the attainable methods that beat all others of their cell on shared data."""
    paired = paired[paired["metric"] == "imse"]
    wins = {(pair.series, pair.other) for pair in paired[paired["upper"] < 0].itertuples()}
    wins |= {(pair.other, pair.series) for pair in paired[paired["lower"] > 0].itertuples()}
    rows = rows[(rows["metric"] == "imse") & rows["attainable"]]
    winners = []
    for _, cell in rows.groupby("row"):
        best, *others = cell.sort_values("mean")["series"]
        if others and all((best, other) in wins for other in others):
            winners.append(best)
    return rows[rows["series"].isin(winners)]


def draw_dots(ax: Axes, rows: pd.DataFrame, names: list[str], styles: Looks) -> None:
    """One metric's means ± 2 Monte Carlo errors, each at the place of its ``row`` in ``names``."""
    metrics = set(rows["metric"])
    is_imse = metrics == {"imse"}
    floor = _LEAST_IMSE if is_imse else -np.inf
    for label, points in rows.groupby("label", sort=False):
        y = points["row"].map(names.index) + dodge(label, styles, _ROW_SHARE)
        low = np.maximum(points["mean"] - 2 * points["mc_se"], floor)
        high = np.maximum(points["mean"] + 2 * points["mc_se"], floor)
        ax.hlines(y, low, high, color=styles[label]["color"], linewidth=0.7)
        ax.plot(np.maximum(points["mean"], floor), y, **styles[label])
    if is_imse:
        _use_log_scale(ax)
    elif metrics == {"r2"} and ax.get_xlim()[0] < -1:
        ax.set_xscale("symlog", linthresh=1)
        ax.set_xlim(right=1.1)
    ax.set_yticks(range(len(names)), [plain(name) for name in names])
    ax.set_ylim(len(names) - 0.5, -0.5)


def _use_log_scale(ax: Axes) -> None:
    ax.set_xscale("log")
    left, right = ax.get_xlim()
    if right / left < 100:  # Powers of ten alone would be too few.
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())
