"""Predict new subjects from the folder that ``ffasm fit`` wrote."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ffasm_core import Curves, load_model
from ffasm_core.checks import listing
from ffasm_core.curves.labels import name_key
from ffasm_core.errors import UserError, note
from ffasm_core.io.options import Known, ReadOptions
from ffasm_core.io.reader import read_table

from .fitting import collected_warnings
from .output import MODEL, READING, READING_VERSION


def predict_files(folder: Path, paths: Sequence[Path], options: ReadOptions) -> pd.DataFrame:
    if not (folder / MODEL).is_file():
        raise UserError(f"{folder} holds no {MODEL}; give the --output folder of `ffasm fit` first")
    try:
        model = load_model(folder / MODEL)
        spellings = {name_key(name): name for name in model.covariate_names_}
        panel = read_table(
            paths, _with_period(options, folder), Known(covariates=frozenset(spellings))
        )
        names = panel.names("covariate")
        if extra := [name for name in names if name_key(name) not in spellings]:
            panel.notes.append(f"The model does not use {listing(extra)}.")
        renamed = [spellings.get(name_key(name), name) for name in names]
        panel.table["covariate"] = panel.table["covariate"].cat.rename_categories(renamed)
        with collected_warnings() as raised:
            curves = Curves.from_long(panel.table)
            table = pd.DataFrame({"subject": curves.subjects, "prediction": model.predict(curves)})
            if hasattr(model, "predict_proba"):
                table["probability"] = model.predict_proba(curves).max(axis=1)
    except ValueError as error:
        raise UserError(str(error)) from error
    for text in panel.notes + [f"Warning: {warning}" for warning in raised]:
        note(text)
    return table


def _with_period(options: ReadOptions, folder: Path) -> ReadOptions:
    """New subjects are cut to the period of the fit, unless another is given."""
    if not (folder / READING).is_file():
        return options
    stored = json.loads((folder / READING).read_text(encoding="utf-8"))
    if stored.get("format_version") != READING_VERSION:
        raise UserError(f"{folder / READING} has a format version that needs a newer ffasm")
    return replace(
        options, start=options.start or stored["start"], end=options.end or stored["end"]
    )
