"""What ``ffasm fit`` writes."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from ffasm_core.estimators.registry import SELECTORS
from ffasm_core.estimators.selector import Selector
from ffasm_core.families.survival_data import follow_up

from ..reporting.drawing import save_all
from ..reporting.formats import Picture, to_csv
from .fit_folder import move_into_place, save_fit
from .fitting import Analysis
from .report import CLASSES, drawings, render_report
from .stored_reading import StoredReading
from .validation import CALIBRATION, PREDICTED


def write_fit(analysis: Analysis, output: Path) -> list[str]:
    """Everything is made aside first, so that a failure leaves an earlier output whole.

    Gives any notes for the user.
    """
    with tempfile.TemporaryDirectory(dir=output, prefix=".partial") as name:
        stage = Path(name)
        save_fit(analysis.model, StoredReading.of(analysis.inputs), stage)
        pictures, notes = _save_figures(analysis, stage / "figures")
        texts = {
            "selected.csv": to_csv(analysis.summary.drop(columns="kind").reset_index()),
            "coefficients.csv": to_csv(_coefficients(analysis)),
            "cross_validation.csv": to_csv(analysis.comparison.table),
            "held_out.csv": to_csv(_held_out(analysis)),
            "report.html": render_report(analysis, pictures, notes),
        }
        optional = {"effects.csv": analysis.effects, "windows.csv": analysis.windows}
        texts |= {file: to_csv(table) for file, table in optional.items() if table is not None}
        for file, text in texts.items():
            (stage / file).write_text(text, encoding="utf-8", newline="\n")
        move_into_place(stage, output, outdated=[*optional, *_files_of_any_figure()])
    return notes


def _save_figures(analysis: Analysis, folder: Path) -> tuple[dict[str, Picture], list[str]]:
    """The pictures by name, and any note on fonts."""
    pictures, notes = save_all(drawings(analysis), folder)
    return {picture.path.stem: picture for picture in pictures}, notes


def _files_of_any_figure() -> list[str]:
    """An earlier fit may have used a method with other figures."""
    of_methods = (plot.name for kind in SELECTORS.values() for plot in kind.report_plots)
    names = (PREDICTED, CALIBRATION, CLASSES, *of_methods)
    return [f"figures/{name}.{suffix}" for name in names for suffix in ("png", "pdf")]


def _coefficients(analysis: Analysis) -> pd.DataFrame:
    tables = list(map(_coefficients_of, analysis.parts))
    if len(tables) == 1:
        return tables[0]
    return pd.concat(tables, keys=analysis.classes, names=["class"]).reset_index("class")


def _coefficients_of(model: Selector) -> pd.DataFrame:
    lengths = [len(grid) for grid in model.grids_]
    table = pd.DataFrame(
        {
            "covariate": np.repeat(model.covariate_names_, lengths),
            "time": np.concatenate(model.grids_),
            "beta": np.concatenate(model.coef_functions_),
        }
    )
    if hasattr(model, "coef_bands"):
        bands = model.coef_bands()
        edges = [bands.get(g, np.full((2, length), np.nan)) for g, length in enumerate(lengths)]
        table["lower"], table["upper"] = np.concatenate(edges, axis=1)
    return table


def _held_out(analysis: Analysis) -> pd.DataFrame:
    """Each subject's fold and response, and what every method predicted without having seen it."""
    held = analysis.comparison.held_out
    table = pd.DataFrame({"subject": analysis.comparison.subjects, "fold": held.folds})
    if held.horizon is not None:
        table["time"], table["event"], entries, _ = follow_up(held.y)
        if analysis.inputs.roles.entry_column:
            table["entry"] = entries
        endings = ["", f": risk by {held.horizon:g}"]
    elif analysis.family.has_predictor_per_class:
        table["observed"] = np.array(analysis.classes)[held.y.astype(int)]
        endings = [f": {name}" for name in analysis.classes]
    else:
        table["observed"], endings = held.y, [""]
    columns = {
        method + ending: values
        for method, predicted in analysis.comparison.predictions.items()
        for ending, values in zip(endings, np.atleast_2d(predicted.T), strict=True)
    }
    return table.join(pd.DataFrame(columns))
