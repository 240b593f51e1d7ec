"""Studies whose cells are named cases: where each method wins, and what changes the ranking."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from ffasm_core.plots import plain

from ..storage.labels import describe
from .drawing import Drawing, Looks, add_legend, point_looks, stripe_rows
from .results import Results
from .tables import METRIC_NAMES

_BASE_CASE = "paper protocol"
_SHADE = "#FBE3B8"
_LEAST_IMSE = 1e-3


def draw(results: Results, summary: pd.DataFrame) -> Iterator[Drawing]:
    """Cases of the paper's scenarios are a sensitivity study. Any other scenario is compared
    cell by cell."""
    rows = summary[summary["metric"].isin(METRIC_NAMES) & ~summary["application"]]
    rows = rows.dropna(subset="mean")
    if (rows["case"] == _BASE_CASE).any():
        yield _sensitivity(rows[rows["metric"] == "imse"], _case_order(results), results.paired)
        return
    rows = rows[(rows["case"] != "") | ~rows["scenario"].isin(["factor", "equicorrelated"])]
    if (rows["metric"] == "imse").any():
        yield _comparison(rows, _case_order(results))


def _case_order(results: Results) -> list[str]:
    studies = [c.get("study", {}) for run in results.runs for c in run["configs"]]
    entries = [e for s in studies for key in ("variants", "cells") for e in s.get(key) or []]
    return list(dict.fromkeys([*(str(e.get("case")) for e in entries), *results.series["case"]]))


def _comparison(rows: pd.DataFrame, order: list[str]) -> Drawing:
    rows = rows.sort_values("case", key=lambda cases: cases.map(order.index), kind="stable")
    named = rows.groupby("case")["cell"].transform("nunique").eq(1) & (rows["case"] != "")
    rows = rows.assign(row=rows["case"].where(named, rows["cell"]))
    names, styles = list(rows["row"].unique()), point_looks(rows["label"])
    metrics = [m for m in ("imse", "tpr", "false_selections", "r2") if (rows["metric"] == m).any()]
    figure = Figure(figsize=(10, 1.4 + 0.42 * len(names)))
    axes = figure.subplots(1, len(metrics), sharey=True, squeeze=False)[0]
    for ax, metric in zip(axes, metrics, strict=True):
        _dots(ax, rows[rows["metric"] == metric], names, styles)
        ax.set_xlabel(METRIC_NAMES[metric])
        stripe_rows(ax, len(names))
    attainable = rows[(rows["metric"] == "imse") & rows["attainable"]]
    for name, own in attainable.groupby("row"):
        best = own.loc[own["mean"].idxmin()]
        y = names.index(name) + _offset(best["label"], styles)
        axes[0].plot(max(best["mean"], _LEAST_IMSE), y, **_RING)
    add_legend(figure, styles | {"lowest attainable IMSE": _RING})
    caption = "Means with ± 2 Monte Carlo errors. An IMSE below 0.001 is drawn at 0.001."
    return Drawing("comparison", figure, f"Where each method wins and loses. {caption}")


_RING = {"marker": "o", "markersize": 10, "fillstyle": "none", "color": "0.3", "linestyle": ""}


def _sensitivity(rows: pd.DataFrame, order: list[str], paired: pd.DataFrame) -> Drawing:
    rows = rows.assign(row=rows["case"])
    names, styles = (
        [case for case in order if case in set(rows["case"])],
        point_looks(rows["label"]),
    )
    cells = list(rows.groupby(["scenario", "G", "K", "rho", "setting"], sort=False, dropna=False))
    figure = Figure(figsize=(2 + 1.5 * len(cells), 1.6 + 0.33 * len(names)))
    axes = figure.subplots(1, len(cells), sharey=True, squeeze=False)[0]
    for ax, ((_, G, K, rho, setting), own) in zip(axes, cells, strict=True):
        _dots(ax, own, names, styles)
        title = describe({"G": G, "ρ": rho} if pd.isna(K) else {"G": G, "K": K})
        ax.set(title=plain(f"{title} {setting}", 22), xlabel="IMSE")
        base = _clear_wins(own[own["case"] == _BASE_CASE], paired)
        for case, variant in own.groupby("case"):
            place = names.index(case)
            ax.axhline(place + 0.5, color="0.9", linewidth=0.5)
            if any((loser, winner) in base for winner, loser in _clear_wins(variant, paired)):
                ax.axhspan(place - 0.5, place + 0.5, color=_SHADE, zorder=0)
    shading = {"color": _SHADE, "linewidth": 9, "solid_capstyle": "butt"}
    add_legend(figure, styles | {"two methods change places": shading})
    caption = (
        "Mean IMSE, ± 2 Monte Carlo errors, when one unstated detail changes. A case is shaded if "
        "two methods change places against the first row, and the paired 95% interval of their "
        "difference excludes 0 in both."
    )
    return Drawing("sensitivity", figure, caption)


def _clear_wins(rows: pd.DataFrame, paired: pd.DataFrame) -> set[tuple[str, str]]:
    """(winner, loser) for the pairs of methods whose IMSE clearly differs."""
    labels = dict(zip(rows["series"], rows["label"], strict=True))
    own = paired[(paired["metric"] == "imse") & paired["series"].isin(labels)]
    return {
        (labels[row.series], labels[row.other])[:: 1 if row.upper < 0 else -1]
        for row in own[(own["upper"] < 0) | (own["lower"] > 0)].itertuples()
    }


def _offset(label: str, styles: Looks) -> float:
    return 0.75 * (list(styles).index(label) - (len(styles) - 1) / 2) / len(styles)


def _dots(ax: Axes, rows: pd.DataFrame, names: list[str], styles: Looks) -> None:
    floor = _LEAST_IMSE if (rows["metric"] == "imse").all() else -np.inf
    for label, own in rows.groupby("label", sort=False):
        y = own["row"].map(names.index) + _offset(label, styles)
        low, high = (np.maximum(own["mean"] + k * own["mc_se"], floor) for k in (-2, 2))
        ax.hlines(y, low, high, color=styles[label]["color"], linewidth=0.7)
        ax.plot(np.maximum(own["mean"], floor), y, **styles[label])
    if floor > 0:
        ax.set_xscale("log")
        if np.divide(*ax.get_xlim()[::-1]) < 100:
            ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(NullFormatter())
    elif (rows["metric"] == "r2").all() and ax.get_xlim()[0] < -1:
        ax.set_xscale("symlog", linthresh=1)
        ax.set_xlim(right=1.1)
    ax.set_yticks(range(len(names)), [plain(name) for name in names])
    ax.set_ylim(len(names) - 0.5, -0.5)
