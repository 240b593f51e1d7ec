"""One panel for each point of the paper's theory."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from ..reporting.drawing import Drawing, looks
from ..reporting.results import Results

_GUIDE: dict[str, Any] = {"color": "0.55", "linewidth": 0.8, "zorder": 0}
_X_LABELS = {
    "n": "Subjects n",
    "own_variance": "Idiosyncratic variance ω",
    "factor_variance": "Factor variance",
}


@dataclass(frozen=True)
class TheoryPanel:
    """``lines`` maps metrics to labels; ``rates`` are the powers of x that theory predicts."""

    method: str
    title: str
    x: str
    y_label: str
    lines: dict[str, str]
    statistic: str = "median"
    log: bool = True
    rates: tuple[float, ...] = ()


_PANELS = (
    TheoryPanel(
        "score_error",
        "Scores (grey: 1/n and 1/√n)",
        "n",
        "Median error",
        {"score_error": "a subject's scores, squared", "covariance_error": "their covariance"},
        rates=(-1, -0.5),
    ),
    TheoryPanel(
        "factor_error",
        "Factor error, and the terms of its bound",
        "own_variance",
        "Median square",
        {
            "factor_error": "error of f",
            "own_error": "error of u",
            "factor_leak": "(BᵀB)⁻¹Bᵀu",
            "own_leak": "B(BᵀB)⁻¹Bᵀu",
            "first_term": "(ω² + 1/n)‖a‖²",
        },
    ),
    TheoryPanel(
        "truncation",
        "Truncation (K = 3, ten true components)",
        "Components kept",
        "Median squared error of f",
        {},
    ),
    TheoryPanel(
        "linked_curves",
        "Linked curves (grey: K = m)",
        "Components m of the first curve",
        "Mean K found",
        {},
        "mean",
        False,
    ),
    TheoryPanel(
        "irrepresentable",
        "Irrepresentable quantity (grey: 1)",
        "factor_variance",
        "Median",
        {"on_scores": "on A", "without_factors": "on (1, U, F)"},
        log=False,
    ),
    TheoryPanel(
        "lasso_error",
        "Lasso error over its predicted order",
        "n",
        "Median ratio",
        {"max_error": "max norm / λ", "l2_error": "ℓ2 / λ√s", "l1_error": "ℓ1 / λs"},
        log=False,
    ),
    TheoryPanel(
        "lasso_error",
        "Lasso selection",
        "n",
        "Share of replications",
        {"no_false": "no false coefficient", "signs_right": "all signs right"},
        "mean",
        False,
    ),
    TheoryPanel(
        "estimated_loss",
        "Estimated against true scores",
        "n",
        "Median distance",
        {"minimiser_gap": "of the minimisers", "loss_gap": "of the losses"},
    ),
    TheoryPanel(
        "factor_rules",
        "Finding the true K = 3",
        "factor_variance",
        "Share of replications",
        {"ratio": "ratio", "pc": "pc", "ic": "ic"},
        "mean",
        False,
    ),
)


def is_of_theory(summary: pd.DataFrame) -> pd.Series:
    """Which rows are of the figure's methods, if it is drawn."""
    methods = {panel.method for panel in _PANELS}
    return summary["method"].isin(methods) & (methods <= set(summary["method"]))


def draw(results: Results, summary: pd.DataFrame) -> Iterator[Drawing]:
    if not is_of_theory(summary).any():
        return
    scenarios = pd.DataFrame(
        {s: settings["scenario"] for s, settings in results.settings.items()}
    ).T
    rows = summary.drop(columns="n", errors="ignore").join(scenarios[list(_X_LABELS)], on="series")
    figure = Figure(figsize=(10.5, 8.5))
    for ax, panel in zip(figure.subplots(3, 3).flat, _PANELS, strict=True):
        _panel(ax, panel, rows[rows["method"] == panel.method])
    yield Drawing("theory", figure, "The paper's theory, as things to observe.")


def _panel(ax: Axes, panel: TheoryPanel, rows: pd.DataFrame) -> None:
    if panel.lines:
        rows = rows.assign(line=rows["metric"].map(panel.lines), x=rows[panel.x].astype(float))
    else:  # The metric's name ends in its x.
        lines = [f"ω = {omega:g}" for omega in rows["own_variance"]]
        rows = rows.assign(line=lines, x=rows["metric"].str.rpartition("_")[2].astype(float))
    styles = looks(panel.lines.values() or rows["line"])
    for place, (line, style) in enumerate(styles.items()):
        points = rows[rows["line"] == line].sort_values("x")
        x, y = points["x"].to_numpy(), points[panel.statistic].to_numpy()
        ax.plot(x, y, label=line, **style)
        if panel.rates:
            ax.plot(x, y[0] * (x / x[0]) ** panel.rates[place], **_GUIDE)
    ticks = np.sort(rows["x"].unique())
    ax.set(title=panel.title, xlabel=_X_LABELS.get(panel.x, panel.x), ylabel=panel.y_label)
    if panel.method == "linked_curves":
        ax.plot(ticks, ticks, **_GUIDE)
    else:
        ax.set_xscale("log")
        ax.legend(fontsize=7)
    if panel.method == "irrepresentable":
        ax.axhline(1, **_GUIDE)
    if panel.log:
        ax.set_yscale("log")
    else:
        ax.set_ylim(-0.03, 1.1 * ax.get_ylim()[1])
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks], fontsize=8)
    ax.xaxis.set_minor_locator(NullLocator())
