"""The part of a fit's report that says how well it predicts."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ffasm_core.curves.order import holds_out_time

from ..reporting.drawing import Drawing
from ..reporting.formats import Picture, Section
from . import answer, prediction_figures
from .comparison import KEPT_ALONE, RIDGE
from .fitting import Analysis
from .measures import measure, measures_for
from .wording import amount

PREDICTED, CALIBRATION = "predicted", "calibration"
_POOLED = (
    "Each dot pools hidden subjects with like predictions, and its bar shows how far chance could "
    "move it. Dots near the dotted line mean that the predictions can be trusted."
)


def comparison_table(analysis: Analysis) -> pd.DataFrame:
    held, family = analysis.comparison.held_out, analysis.family
    baseline = {"method": "no covariates", **measure(held, held.baseline, family), "model_size": 0}
    found = pd.concat([analysis.comparison.table, pd.DataFrame([baseline])], ignore_index=True)
    is_used = found["method"] == analysis.method
    table = pd.DataFrame({"Method": found["method"] + np.where(is_used, " (used)", "")})
    for kind in reversed(measures_for(family)):
        table[kind.heading] = found[kind.name].map(kind.show)
    headline = measures_for(family)[-1]
    ends = found["lower"].map(headline.show) + " to " + found["upper"].map(headline.show)
    table.insert(2, "95% interval", ends.where(found["lower"].notna(), "–"))
    sizes = found["model_size"].round(1).map(amount)
    of_yardsticks = found["method"].map({RIDGE: "all", KEPT_ALONE: "kept"})
    table["Covariates used"] = of_yardsticks.fillna(sizes)
    remarks = found["remark"].fillna("")
    return table.assign(Remark=remarks) if (remarks != "").any() else table


def confusion_table(analysis: Analysis) -> list[pd.DataFrame]:
    """How many subjects of each class were taken for each, if they are of classes."""
    held, classes = analysis.comparison.held_out, analysis.classes
    predicted = analysis.comparison.predictions[analysis.method]
    if not classes or not np.isfinite(predicted).all():
        return []
    counts = np.zeros((len(classes), len(classes)))
    likeliest = predicted > 0.5 if predicted.ndim == 1 else predicted.argmax(axis=1)
    np.add.at(counts, (held.y.astype(int), likeliest.astype(int)), held.weights)
    table = pd.DataFrame(counts, columns=[f"Taken for {name}" for name in classes]).map(amount)
    table.insert(0, "Class", classes)
    return [table]


def drawings(analysis: Analysis) -> Iterator[Drawing]:
    held, name = analysis.comparison.held_out, analysis.inputs.response_name
    predicted = analysis.comparison.predictions[analysis.method]
    if not np.isfinite(predicted).all():
        return
    if held.horizon is not None:
        caption = (
            "What happened to the subjects, by the risk that was predicted for them while they "
            "were hidden. The further apart the lines, the better the prediction."
        )
        figure = prediction_figures.survival_by_risk(held, predicted, f"Time ({name})")
        yield Drawing(PREDICTED, figure, caption)
        title = f"The risk of an event by time {amount(held.horizon)}"
        figure = prediction_figures.predicted_risks(held, predicted, title)
        yield Drawing(CALIBRATION, figure, _POOLED)
    elif analysis.family.has_classes:
        titles = [f"The chance of {label!r}" for label in analysis.classes]
        titles = titles if predicted.ndim > 1 else [f"The {answer.rising(analysis)}"]
        figure = prediction_figures.predicted_chances(held, predicted, titles)
        yield Drawing(PREDICTED, figure, f"{_POOLED} Each tick is a subject, at its outcome.")
    else:
        subjects = analysis.comparison.subjects
        figure = prediction_figures.predicted_amounts(held, predicted, name, subjects)
        caption = (
            "Each dot is a subject, predicted while it was hidden. "
            "A perfect prediction lies on the dotted line."
        )
        yield Drawing(PREDICTED, figure, caption)


def section(analysis: Analysis, pictures: list[Picture]) -> Section:
    test = _how_it_was_tested(analysis)
    meanings = " ".join(kind.meaning for kind in measures_for(analysis.family))
    meanings += " The interval shows how the measure beside it could differ on other subjects."
    methods = (
        "The other rows are other methods, tested in the same way; small differences are chance. "
        "Ridge uses a little of every curve, and so names none. The methods of the paper behind "
        "this program (ffasm, mcp and grmcp) smooth away fine detail by default, so for fairness "
        'they are compared with all of it (n_components="auto", bandwidth=None).'
    )
    if analysis.model.get_params().get("bandwidth") is not None:
        methods += (
            " Only the row that was used has the paper's defaults; --full-detail changes that."
        )
    if confusion := confusion_table(analysis):
        methods += " The second table counts the hidden subjects by the class that was likeliest."
    tables = [comparison_table(analysis), *confusion]
    return Section("How well it predicts", [test, meanings, methods], tables, pictures)


def _how_it_was_tested(analysis: Analysis) -> str:
    roles, training = analysis.inputs.roles, analysis.training
    n_folds = analysis.comparison.held_out.folds.max()
    if roles.forward:
        return (
            f"The later half of the subjects was split into {n_folds} stretches of time. Each was "
            "predicted by a model that was made afresh from all subjects before it."
        )
    parts = (
        "parts made of whole stretches of time"
        if holds_out_time(training.times, training.groups)
        else "parts"
    )
    together = f", and those with the same {roles.groups!r} stayed together" if roles.groups else ""
    return (
        f"The subjects were split into {n_folds} {parts}{together}. Each part in turn was hidden, "
        "and predicted by a model that was made afresh from the others."
    )
