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
    own_figures,
)
from .benchmark import is_benchmark
from .drawing import Drawing, drawable, save_all
from .formats import Picture
from .names import METRIC_NAMES, is_own
from .results import Results
from .statistics import NAN_COUNT

_GENERAL_NAMES = r"(outcomes|comparison|metrics|performance|calibration|application)\d*|benchmark"
_MOST_NAMED = 6


@dataclass(frozen=True)
class SpecialFigures:
    """Figures that only some studies have. The functions take the labelled summary.

    draw : gives the figures that the rows allow.
    shows : which rows of the summary they show, so that the general comparison leaves them out.
    shows_own : likewise, for the figures of the metrics that are not built in.
    names : a regular expression for the names that they can have.
    """

    draw: Callable[[Results, pd.DataFrame], Iterator[Drawing]]
    shows: Callable[[pd.DataFrame], pd.Series]
    shows_own: Callable[[pd.DataFrame], pd.Series]
    names: str


def draw_figures(results: Results, folder: Path, special: SpecialFigures) -> list[Picture]:
    remark = _remark(results.labelled(results.summary))
    results = replace(
        results,
        summary=drawable(results.summary),
        paired=drawable(results.paired),
        performance=drawable(results.performance),
    )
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
            own_figures.draw(results, summary[~special.shows_own(summary)]),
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


def _remark(summary: pd.DataFrame) -> str:
    """For the captions: which means are not drawn, and which leave out NaN."""
    summary = summary[[name in METRIC_NAMES or is_own(name) for name in summary["metric"]]]
    is_lost = (summary["replications"] > 0) & drawable(summary)["mean"].isna()
    kinds = {"Infinite or too large to draw": is_lost, "NaN is left out of": summary[NAN_COUNT] > 0}
    remark = ""
    for words, is_affected in kinds.items():
        rows = summary[is_affected].itertuples()
        affected = (f"{METRIC_NAMES.get(row.metric, row.metric)} of {row.label}" for row in rows)
        if names := list(dict.fromkeys(affected)):
            more = " and more" if len(names) > _MOST_NAMED else ""
            remark += f" {words}: {', '.join(names[:_MOST_NAMED])}{more}."
    return remark
