"""Draw every figure that a folder's rows allow."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import pandas as pd

from ffasm_core.errors import note
from ffasm_core.plots import style

from . import (
    application_figure,
    benchmark_figure,
    calibration_figure,
    comparison_figure,
    outcome_figure,
)
from .benchmark import is_benchmark
from .drawing import Drawing, save_all
from .formats import Picture
from .results import Results
from .statistics import NAN_COUNT
from .tables import METRIC_NAMES

_GENERAL_NAMES = r"outcomes\d*|comparison\d*|calibration\d*|application\d*|benchmark"
_LARGEST_DRAWN = 1e100  # The ticks and margins of an axis overflow long before a float does.
_STATISTICS = ("mean", "sd", "mc_se", "median", "lower", "upper")
_MOST_NAMED = 6


@dataclass(frozen=True)
class SpecialFigures:
    """Figures that only some studies have. Both functions take the labelled summary.

    draw : gives the figures that the rows allow.
    shows : which rows of the summary they show, so that the general comparison leaves them out.
    names : a regular expression for the names that they can have.
    """

    draw: Callable[[Results, pd.DataFrame], Iterator[Drawing]]
    shows: Callable[[pd.DataFrame], pd.Series]
    names: str


def draw_figures(results: Results, folder: Path, special: SpecialFigures) -> list[Picture]:
    remark = _remark(results.labelled(results.summary))
    results = replace(results, summary=_drawable(results.summary), paired=_drawable(results.paired))
    summary = results.labelled(results.summary)
    if is_benchmark(results):
        on_real_data = benchmark_figure.draw(results)
    else:
        on_real_data = application_figure.draw(results, summary)
    with style():
        drawings = chain(
            outcome_figure.draw(results, summary),
            special.draw(results, summary),
            comparison_figure.draw(results, summary[~special.shows(summary)]),
            calibration_figure.draw(results),
            on_real_data,
        )
        pictures, notes = save_all(drawings, folder)
    for text in notes:
        note(text)
    current = {picture.path.stem for picture in pictures}
    ours = re.compile(rf"({_GENERAL_NAMES}|{special.names})\.(png|pdf)")
    for file in folder.glob("*"):
        if ours.fullmatch(file.name) and file.stem not in current:  # Its rows were replaced.
            file.unlink()
    return [replace(picture, caption=picture.caption + remark) for picture in pictures]


def _drawable(table: pd.DataFrame) -> pd.DataFrame:
    """The table with NaN, which is not drawn, for each statistic that no axis can hold."""
    statistics = table[[name for name in _STATISTICS if name in table]].astype(float)
    return table.assign(**statistics.where(statistics.abs() <= _LARGEST_DRAWN))


def _remark(summary: pd.DataFrame) -> str:
    """For the captions: which means are not drawn, and which leave out NaN."""
    summary = summary[summary["metric"].isin(METRIC_NAMES)]
    is_lost = (summary["replications"] > 0) & ~(summary["mean"].abs() <= _LARGEST_DRAWN)
    kinds = {"Infinite or too large to draw": is_lost, "NaN is left out of": summary[NAN_COUNT] > 0}
    remark = ""
    for words, is_affected in kinds.items():
        rows = summary[is_affected].itertuples()
        if names := list(dict.fromkeys(f"{METRIC_NAMES[r.metric]} of {r.label}" for r in rows)):
            more = " and more" if len(names) > _MOST_NAMED else ""
            remark += f" {words}: {', '.join(names[:_MOST_NAMED])}{more}."
    return remark
