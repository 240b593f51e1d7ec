"""What the models in ``tests/stored/v*/models`` are asked. ``answers.json`` has what they said."""

import json

import numpy as np
import pandas as pd

from ffasm_core import Curves
from support import ROOT

FOLDER = ROOT / "tests/stored/v1/models"
PREDICTIONS = ["predict", "predict_proba", "linear_predictor", "predict_interval", "transform"]


def new_subjects(folder):
    """Complete curves; curves with gaps; and curves at times of their own."""
    stored = json.loads((folder / "new_subjects.json").read_text())
    return {label: Curves(**arguments) for label, arguments in stored.items()}


def answers(model, subjects):
    """Each answer as a flat list, by its question."""
    found = attributes(model) | predictions(model, subjects) | summaries(model)
    return {question: np.ravel(answer).tolist() for question, answer in found.items()}


def attributes(model):
    """The fitted attributes. Of one that is a record, such as the basis, only that it is there."""
    found = {}
    for name in dir(model):
        if name.startswith("_") or not name.endswith("_") or not hasattr(model, name):
            continue
        value = getattr(model, name)
        if isinstance(value, dict):
            found |= {f"{name} {key}": item for key, item in value.items()}
        elif isinstance(value, list | tuple):
            found[name] = np.concatenate([np.ravel(item) for item in value] or [[]])
        elif isinstance(value, np.ndarray | np.generic | int | float | str):
            found[name] = value
        else:
            found[f"has {name}"] = True
    return found


def predictions(model, subjects):
    found = {}
    for label, curves in subjects.items():
        has_offset = getattr(model, "has_offset_", False)
        offset = {"offset": np.linspace(0, 1, len(curves))} if has_offset else {}
        for name in PREDICTIONS:
            if hasattr(model, name):
                found[f"{name} {label}"] = getattr(model, name)(curves, **offset)
        if hasattr(model, "predict_interval"):
            found[f"50% interval {label}"] = model.predict_interval(curves, 0.5, **offset)
        if hasattr(model, "predict_survival"):
            found[f"survival {label}"] = model.predict_survival(curves, [0.2, 0.5, 1], **offset)
    return found


def summaries(model):
    found = {}
    if hasattr(model, "summary"):
        table = pd.DataFrame(model.summary())
        found |= {f"summary {name}": column for name, column in table.items()}
        found |= {"summary order": table.index, "explain": model.explain()}
    if hasattr(model, "point_weights") and len(set(map(len, model.coef_functions_))) == 1:
        found["constant"], found["point weights"] = model.point_weights()
    if hasattr(model, "coef_bands"):
        found |= {f"band {g}": band for g, band in model.coef_bands().items()}
        found |= {f"50% band {g}": band for g, band in model.coef_bands(0.5).items()}
        found |= {f"select {fdr}": model.select(fdr) for fdr in (0.05, 0.5)}
    if hasattr(model, "variance_shares_"):
        for level in (0.5, 0.95):
            sets = model.credible_sets(level)
            found[f"sets {level} names"] = [" ".join(one.names) for one in sets]
            found[f"sets {level} curves"] = [g for one in sets for g in one.covariates]
            found[f"sets {level} probabilities"] = [one.probability for one in sets]
    return found
