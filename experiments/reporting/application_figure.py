"""An application: each method's R² and model size, and what it selects."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ffasm_core.plots import plain

from .drawing import Drawing, add_legend, dodge, point_looks, stripe_rows
from .results import Results

_MOST_COVARIATES = 10


def draw(results: Results, summary: pd.DataFrame) -> Iterator[Drawing]:
    selections = results.labelled(results.selections)
    cells = summary[summary["application"]].groupby("cell", sort=False)
    for number, (cell, rows) in enumerate(cells, start=1):
        caption = (
            f"{cell}: out-of-sample R² and model size (means ± 2 Monte Carlo errors; the upright "
            "stroke is the median), and the covariates that were selected most often."
        )
        name = "application" if len(cells) == 1 else f"application{number}"
        yield Drawing(name, _figure(rows, selections[selections["cell"] == cell]), caption)


def _figure(rows: pd.DataFrame, selections: pd.DataFrame) -> Figure:
    styles = point_looks(rows["label"])
    figure = Figure(figsize=(8, 6))
    upper, lower = figure.subfigures(2, height_ratios=[1, 2.3], squeeze=False)[:, 0]
    metrics = {"r2": "Out-of-sample R²", "model_size": "Model size"}
    for ax, metric in zip(upper.subplots(1, 2, sharey=True), metrics, strict=True):
        for row in rows[rows["metric"] == metric].itertuples():
            place, style = list(styles).index(row.label), styles[row.label]
            ax.errorbar(row.mean, place, xerr=2 * row.mc_se, **style)
            ax.plot(row.median, place, "|", color=style["color"], markersize=9)
        ax.set_yticks(range(len(styles)), [plain(label) for label in styles])
        ax.set(xlabel=metrics[metric], ylim=(len(styles) - 0.5, -0.5))

    selections = selections.assign(
        share=(selections["times"] / selections["results"]).astype(float)
    )
    names = list(selections.groupby("covariate")["share"].sum().nlargest(_MOST_COVARIATES).index)
    ax = lower.add_subplot(xlabel="Share of splits in which it was selected", xlim=(-0.02, 1.02))
    for label in rows["label"][rows["metric"] == "model_size"]:  # The methods that select.
        shares = selections[selections["label"] == label].set_index("covariate")["share"]
        y = np.arange(len(names)) + dodge(label, styles, 0.6)
        ax.plot(shares.reindex(names, fill_value=0), y, **styles[label])
    if not names:
        ax.text(0.5, 0.5, "No covariate was selected.", ha="center", transform=ax.transAxes)
    stripe_rows(ax, len(names))
    ax.set_yticks(range(len(names)), [plain(name, 55) for name in names], fontsize=8)
    ax.set_ylim(max(len(names), 1) - 0.5, -0.5)
    add_legend(figure, styles)
    return figure
