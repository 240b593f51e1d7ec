"""Draw every figure that a folder's rows allow."""

import re
from itertools import chain
from pathlib import Path

from ffasm_core.plots import style

from ..paper import figures as paper
from ..paper import theory_figure as theory
from . import application_figure as application
from . import comparison_figure as cases
from .formats import Picture
from .results import Results

_OURS = re.compile(r"(figure[1-4]|comparison|sensitivity|theory|application\d*)\.(png|pdf)")


def draw_figures(results: Results, folder: Path) -> list[Picture]:
    summary = results.labelled(results.summary)
    others = (module.draw(results, summary) for module in (cases, theory, application))
    with style():
        drawings = chain(paper.draw(summary), *others)
        pictures = [Picture(drawing.save(folder), drawing.caption) for drawing in drawings]
    current = {picture.path.stem for picture in pictures}
    for file in folder.glob("*"):
        if _OURS.fullmatch(file.name) and file.stem not in current:  # Its rows were replaced.
            file.unlink()
    return pictures
