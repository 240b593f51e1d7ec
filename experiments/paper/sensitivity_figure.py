"""Which of the details that the paper leaves open change the ranking of its methods."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from ffasm_core.plots import plain

from ..reporting.comparison_figure import case_order, draw_dots
from ..reporting.drawing import Drawing, add_legend, point_looks
from ..reporting.results import Results
from ..storage.labels import describe

BASE_CASE = "paper protocol"
_SHADE = "#FBE3B8"
_CAPTION = (
    "Mean IMSE, ± 2 Monte Carlo errors, when one unstated detail changes. A case is shaded if "
    "two methods change places against the first row, and the paired 95% interval of their "
    "difference excludes 0 in both."
)


def draw(results: Results, summary: pd.DataFrame) -> Iterator[Drawing]:
    rows = summary[summary["metric"] == "imse"].dropna(subset="mean")
    if not (rows["case"] == BASE_CASE).any():
        return
    rows = rows.assign(row=rows["case"])
    cases = [case for case in case_order(results) if case in set(rows["case"])]
    styles = point_looks(rows["label"])
    cells = list(rows.groupby(["scenario", "G", "K", "rho", "setting"], sort=False, dropna=False))
    figure = Figure(figsize=(2 + 1.5 * len(cells), 1.6 + 0.33 * len(cases)))
    axes = figure.subplots(1, len(cells), sharey=True, squeeze=False)[0]
    for ax, ((_, G, K, rho, setting), cell) in zip(axes, cells, strict=True):
        draw_dots(ax, cell, cases, styles)
        title = describe({"G": G, "ρ": rho} if pd.isna(K) else {"G": G, "K": K})
        ax.set(title=plain(f"{title} {setting}", 22), xlabel="IMSE")
        base_wins = _clear_wins(cell[cell["case"] == BASE_CASE], results.paired)
        for case, variant in cell.groupby("case"):
            place = cases.index(case)
            ax.axhline(place + 0.5, color="0.9", linewidth=0.5)
            wins = _clear_wins(variant, results.paired)
            if any((loser, winner) in base_wins for winner, loser in wins):
                ax.axhspan(place - 0.5, place + 0.5, color=_SHADE, zorder=0)
    shading = {"color": _SHADE, "linewidth": 9, "solid_capstyle": "butt"}
    add_legend(figure, styles | {"two methods change places": shading})
    yield Drawing("sensitivity", figure, _CAPTION)


def _clear_wins(rows: pd.DataFrame, paired: pd.DataFrame) -> set[tuple[str, str]]:
    """(winner, loser) for the pairs of methods whose IMSE clearly differs."""
    labels = dict(zip(rows["series"], rows["label"], strict=True))
    differences = paired[(paired["metric"] == "imse") & paired["series"].isin(labels)]
    wins = set()
    for difference in differences.itertuples():
        first, second = labels[difference.series], labels[difference.other]
        if difference.upper < 0:
            wins.add((first, second))
        elif difference.lower > 0:
            wins.add((second, first))
    return wins
