"""Where each method wins and loses on real data: a grid of data sets by methods."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ffasm_core.plots import plain

from .benchmark import scoreboard, standings
from .benchmark_tables import percent, set_names
from .drawing import Drawing
from .formats import number
from .results import Results

_TICKS = (-0.3, -0.1, -0.03, 0)
_DARK = 0.07  # A loss beyond this has so dark a colour that its text is white.
_CAPTION = (
    "Each method's mean score on the test parts of each data set. The colour is its difference "
    "from the best method there, which has a frame. A bold score is not behind that one by "
    "more than its paired 95% interval. A method sits out a kind of response that it cannot fit."
)


def draw(results: Results) -> Iterator[Drawing]:
    board = scoreboard(results)
    best = board.groupby("data_set")["score"].transform("max")
    # Unlike the paired `lead`, this difference exists for every method.
    board = board.assign(data_set=set_names(board), from_best=board["score"] - best)
    table = standings(board)
    methods, sets = list(table.index), list(board["data_set"].unique())
    figure = Figure(figsize=(3.2 + 0.85 * len(methods), 1.5 + 0.36 * len(sets)))
    ax = figure.add_subplot()
    from_best = board.pivot(index="data_set", columns="label", values="from_best")
    scale = SymLogNorm(0.05, vmin=-0.5, vmax=0)
    cells = from_best.loc[sets, methods].to_numpy(float)
    image = ax.imshow(cells, cmap="Reds_r", norm=scale, aspect="auto")
    bar = figure.colorbar(image, extend="min", ticks=_TICKS, format="{x:g}", shrink=0.8)
    bar.set_label("Score less that of the best method")
    bar.minorticks_off()
    _write_scores(ax, board, sets, methods)

    footer = {"Mean rank": [number(rank, 2) for rank in table["rank"]]}
    if table["decoy_share"].notna().any():
        footer["Decoys selected"] = [percent(share) for share in table["decoy_share"]]
    for place, texts in enumerate(footer.values(), start=len(sets)):
        for column, text in enumerate(texts):
            ax.text(column, place, text, ha="center", va="center")
    ax.axhline(len(sets) - 0.5, color="0.2", linewidth=0.8)
    ax.set_yticks(range(len(sets) + len(footer)), [plain(name, 40) for name in (*sets, *footer)])
    ax.set_ylim(len(sets) + len(footer) - 0.5, -0.5)
    headings = [plain(name, 30).replace("_", "_\n", 1 if len(name) > 9 else 0) for name in methods]
    ax.set_xticks(range(len(methods)), headings)
    ax.xaxis.tick_top()
    ax.tick_params(length=0)
    ax.grid(False)
    ax.spines[:].set_visible(False)
    yield Drawing("benchmark", figure, _CAPTION)


def _write_scores(ax: Axes, board: pd.DataFrame, sets: list[str], methods: list[str]) -> None:
    sits_out = np.ones((len(sets), len(methods)), dtype=bool)
    for row in board.itertuples():
        x, y = methods.index(row.label), sets.index(row.data_set)
        sits_out[y, x] = False
        color = "white" if row.from_best < -_DARK else "black"
        weight = "bold" if row.upper >= 0 else "normal"
        ax.text(x, y, number(row.score), ha="center", va="center", color=color, weight=weight)
        if row.is_best:
            ax.add_patch(Rectangle((x - 0.47, y - 0.44), 0.94, 0.88, fill=False, linewidth=1.2))
    for y, x in np.argwhere(sits_out):
        ax.text(x, y, "sits out", ha="center", va="center", color="0.4", style="italic")
