"""What the models in ``tests/stored/v1/models`` are asked. ``answers.json`` has what they said."""

import json

import numpy as np

from ffasm_core import Curves
from support import ROOT

FOLDER = ROOT / "tests/stored/v1/models"


def new_subjects():
    """Complete curves; curves with gaps; and curves at times of their own, one of two points."""
    stored = json.loads((FOLDER / "new_subjects.json").read_text())
    return {label: Curves(**arguments) for label, arguments in stored.items()}


def answers(model):
    found = {"n_components_": model.n_components_, "n_factors_": model.n_factors_}
    for name in ("selected_", "intercept_", "lambda_", "cv_error_", "noise_variance_", "loadings_"):
        if hasattr(model, name):
            found[name] = getattr(model, name)
    for name in ("predict", "predict_proba", "linear_predictor", "predict_interval", "transform"):
        for label, curves in new_subjects().items():
            if hasattr(model, name):
                found[f"{name} {label}"] = getattr(model, name)(curves)
    if hasattr(model, "summary"):
        found |= {f"summary {name}": column for name, column in model.summary().items()}
        found["summary order"] = model.summary().index
        found["coef_functions_"] = np.concatenate(model.coef_functions_)
    if hasattr(model, "coef_bands"):
        found |= {f"band {g}": band for g, band in model.coef_bands().items()}
        found["inclusion_probabilities_"] = model.inclusion_probabilities_
    return {name: np.ravel(value).tolist() for name, value in found.items()}
