"""Draw every figure that a folder's rows allow."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import pandas as pd

from ffasm_core.errors import note
from ffasm_core.plots import style

from . import application_figure, calibration_figure, comparison_figure, outcome_figure
from .drawing import Drawing, save_all
from .formats import Picture
from .results import Results

_GENERAL_NAMES = r"outcomes\d*|comparison\d*|calibration\d*|application\d*"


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
    summary = results.labelled(results.summary)
    with style():
        drawings = chain(
            outcome_figure.draw(results, summary),
            special.draw(results, summary),
            comparison_figure.draw(results, summary[~special.shows(summary)]),
            calibration_figure.draw(results),
            application_figure.draw(results, summary),
        )
        pictures, notes = save_all(drawings, folder)
    for text in notes:
        note(text)
    current = {picture.path.stem for picture in pictures}
    ours = re.compile(rf"({_GENERAL_NAMES}|{special.names})\.(png|pdf)")
    for file in folder.glob("*"):
        if ours.fullmatch(file.name) and file.stem not in current:  # Its rows were replaced.
            file.unlink()
    return pictures
