"""What ``ffasm fit`` tells and writes."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from ffasm_core import BayesFFASM, save_model
from ffasm_core.estimators.penalized import PenalizedSelector
from ffasm_core.io.options import ReadOptions
from ffasm_core.io.response import Dataset
from ffasm_core.plots import style

from ..reporting.drawing import Drawing
from ..reporting.formats import Picture, Section, number, render_page, to_csv
from ..storage.folder import library_versions
from .fitting import FOLDS, Analysis, collected_warnings

MODEL, READING = "model.npz", "reading.json"
READING_VERSION = 1
_MOST_NOTES = 15


def describe_data(dataset: Dataset) -> list[str]:
    curves = dataset.curves
    seen, expected, ranges = 0, 0, []
    for panel in curves.covariates():
        if count := int(np.sum(~np.isnan(panel.values))):
            seen += count
            expected += panel.values.size if panel.times.ndim == 1 else count
            ranges += [np.nanmin(panel.times), np.nanmax(panel.times)]
    span = f", from time {min(ranges):.7g} to {max(ranges):.7g}" if ranges else ""
    gaps = f"{expected - seen:,} gaps ({1 - seen / expected:.1%})" if expected > seen else "no gaps"
    first = f"Read {len(curves):,} subjects and {len(curves.names):,} covariates{span}: "
    first += f"{seen:,} values and {gaps}."
    return [first, *dataset.notes]


def shortened(lines: list[str]) -> list[str]:
    rest = len(lines) - _MOST_NOTES
    return lines if rest < 2 else [*lines[:_MOST_NOTES], f"{rest} more notes are in the report."]


def selection_table(analysis: Analysis, selected_only: bool) -> pd.DataFrame:
    summary = analysis.model.summary()
    summary = summary[summary["selected"]] if selected_only else summary
    table = pd.DataFrame({"Covariate": summary.index}, index=summary.index)
    if not selected_only:
        table["Selected"] = np.where(summary["selected"], "yes", "no")
    if "probability" in summary:
        table["Probability"] = summary["probability"].map(number)
    for label, name in (("Effect (SD)", "effect"), ("Per unit", "integral")):
        table[label] = summary[name].map("{:.3g}".format)
    return table


def comparison_table(analysis: Analysis) -> pd.DataFrame:
    found = analysis.comparison
    table = pd.DataFrame(
        {
            "Method": found["method"] + np.where(found["method"] == analysis.method, " (used)", ""),
            "Cross-validated R²": found["r2"].map(number),
            "Mean model size": found["model_size"].map(lambda size: number(size, 1)),
        }
    )
    return table.assign(Remark=found["remark"]) if (found["remark"] != "").any() else table


def write_fit(analysis: Analysis, options: ReadOptions, output: Path) -> None:
    """Everything is made aside first, so that a failure leaves an earlier output whole."""
    with tempfile.TemporaryDirectory(dir=output, prefix=".partial") as name:
        stage, model = Path(name), analysis.model
        save_model(model, stage / MODEL)
        with style():
            pictures = [Picture(d.save(stage / "figures"), d.caption) for d in _drawings(analysis)]
        reading = {"format_version": READING_VERSION, "start": options.start, "end": options.end}
        texts = {
            "selected.csv": to_csv(model.summary().drop(columns="kind").reset_index()),
            "coefficients.csv": to_csv(_coefficients(analysis)),
            "cross_validation.csv": to_csv(analysis.comparison),
            "report.html": _page(analysis, pictures),
            READING: json.dumps(reading) + "\n",
        }
        for file, text in texts.items():
            (stage / file).write_text(text, encoding="utf-8", newline="\n")
        (output / "figures").mkdir(exist_ok=True)
        for stale in ("path.png", "path.pdf", "evidence.png", "evidence.pdf"):
            (output / "figures" / stale).unlink(missing_ok=True)
        for path in [path for path in stage.rglob("*") if path.is_file()]:
            path.replace(output / path.relative_to(stage))


def _coefficients(analysis: Analysis) -> pd.DataFrame:
    model = analysis.model
    lengths = [len(grid) for grid in model.grids_]
    table = pd.DataFrame(
        {
            "covariate": np.repeat(model.covariate_names_, lengths),
            "time": np.concatenate(model.grids_),
            "beta": np.concatenate(model.coef_functions_),
        }
    )
    if isinstance(model, BayesFFASM):
        bands = model.coef_bands()
        edges = [bands.get(g, np.full((2, length), np.nan)) for g, length in enumerate(lengths)]
        table["lower"], table["upper"] = np.concatenate(edges, axis=1)
    return table


def _drawings(analysis: Analysis) -> Iterator[Drawing]:
    model, curves = analysis.model, analysis.dataset.curves
    caption = "Where β(t) is positive, a higher value at that time goes with a higher response."
    yield Drawing("coefficients", model.plot_coefficients(), caption)
    if isinstance(model, BayesFFASM):
        caption = (
            "The probability that each covariate belongs, given the others that were selected."
        )
        yield Drawing("evidence", model.plot_evidence(), caption)
    if isinstance(model, PenalizedSelector):
        yield Drawing("path", model.plot_path(), "Effects and held-out error as the penalty eases.")
    yield Drawing("factors", model.plot_factors(), "The size of the covariates' shared factors.")
    with collected_warnings():  # The fit has reported the same about these curves.
        figure = model.plot_correlation(curves)
    yield Drawing(
        "correlation", figure, "How the covariates go together, with and without the factors."
    )


def _page(analysis: Analysis, pictures: list[Picture]) -> str:
    model, dataset = analysis.model, analysis.dataset
    meaning = (
        "Effect is the standard deviation of the covariate's contribution, in the response's units "
        "(or those of its link). Per unit is the change when the whole curve rises by one unit. "
        "These are associations: of two covariates that move together, "
        "either may stand in for the other."
    )
    if model.n_factors_:
        meaning += f" Predictions also use {model.n_factors_} factor(s) that all covariates share."
    validation = (
        f"R² of predictions for held-out subjects, from up to {FOLDS} folds in which every "
        "step was fitted anew. It is 0 for predicting the mean, and varies much with few subjects."
    )
    versions = ", ".join(f"{name} {version}" for name, version in library_versions().items())
    chosen = [selection_table(analysis, True)] if len(model.selected_) else []
    sections = [
        Section(
            "Selected covariates",
            [meaning] if chosen else ["No covariate was selected."],
            chosen,
            pictures[:2],
        ),
        Section("Prediction", [validation], [comparison_table(analysis)]),
        Section(
            "What was read", describe_data(dataset) + [f"Warning: {w}" for w in analysis.warnings]
        ),
        Section("Shared factors", pictures=pictures[2:]),
        Section("All covariates", tables=[selection_table(analysis, False)]),
        Section("Provenance", [f"Seed {model.get_params()['random_state']}; {versions}."]),
    ]
    lead = (
        f"{analysis.method} selected {len(model.selected_)} of {len(dataset.curves.names)} "
        f"covariates, for a {model.family} response on {len(dataset.curves)} subjects."
    )
    return render_page(f"Which curves explain {dataset.y.name}?", lead, sections)
