"""What ``ffasm fit`` tells and writes."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from ffasm_core import save_model
from ffasm_core.estimators.registry import SELECTORS
from ffasm_core.io.options import ReadOptions
from ffasm_core.io.response import Dataset
from ffasm_core.plots import style

from ..reporting.drawing import Drawing
from ..reporting.formats import Picture, Section, number, render_page, to_csv
from ..storage.provenance import library_versions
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
    size = f"{len(curves):,} subjects and {len(curves.names):,} covariates"
    return [f"Read {size}{span}: {seen:,} values and {gaps}.", *dataset.notes]


def shortened(lines: list[str]) -> list[str]:
    rest = len(lines) - _MOST_NOTES
    return lines if rest < 2 else [*lines[:_MOST_NOTES], f"{rest} more notes are in the report."]


def selection_table(analysis: Analysis, selected_only: bool) -> pd.DataFrame:
    summary = analysis.model.summary()
    summary = summary[summary["selected"]] if selected_only else summary
    table = pd.DataFrame({"Covariate": summary.index}, index=summary.index)
    if not selected_only:
        table["Selected"] = np.where(summary["selected"], "yes", "no")
    for name, heading in analysis.model.report_columns.items():
        table[heading] = summary[name].map(number)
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
            selection = _save(_selection_drawings(analysis), stage / "figures")
            factors = _save(_factor_drawings(analysis), stage / "figures")
        reading = {"format_version": READING_VERSION, "start": options.start, "end": options.end}
        texts = {
            "selected.csv": to_csv(model.summary().drop(columns="kind").reset_index()),
            "coefficients.csv": to_csv(_coefficients(analysis)),
            "cross_validation.csv": to_csv(analysis.comparison),
            "report.html": _page(analysis, selection, factors),
            READING: json.dumps(reading) + "\n",
        }
        for file, text in texts.items():
            (stage / file).write_text(text, encoding="utf-8", newline="\n")
        (output / "figures").mkdir(exist_ok=True)
        _remove_old_figures(output / "figures")
        for path in [path for path in stage.rglob("*") if path.is_file()]:
            path.replace(output / path.relative_to(stage))


def _save(drawings: Iterator[Drawing], folder: Path) -> list[Picture]:
    return [Picture(drawing.save(folder), drawing.caption) for drawing in drawings]


def _remove_old_figures(folder: Path) -> None:
    """An earlier fit may have used a method with other figures."""
    for name in {plot.name for kind in SELECTORS.values() for plot in kind.report_plots}:
        for suffix in ("png", "pdf"):
            (folder / f"{name}.{suffix}").unlink(missing_ok=True)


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
    if hasattr(model, "coef_bands"):
        bands = model.coef_bands()
        edges = [bands.get(g, np.full((2, length), np.nan)) for g, length in enumerate(lengths)]
        table["lower"], table["upper"] = np.concatenate(edges, axis=1)
    return table


def _selection_drawings(analysis: Analysis) -> Iterator[Drawing]:
    for plot in analysis.model.report_plots:
        yield Drawing(plot.name, getattr(analysis.model, plot.method)(), plot.caption)


def _factor_drawings(analysis: Analysis) -> Iterator[Drawing]:
    model, curves = analysis.model, analysis.dataset.curves
    yield Drawing("factors", model.plot_factors(), "The size of the covariates' shared factors.")
    with collected_warnings():  # The fit has reported the same about these curves.
        figure = model.plot_correlation(curves)
    yield Drawing(
        "correlation", figure, "How the covariates go together, with and without the factors."
    )


def _page(analysis: Analysis, selection: list[Picture], factors: list[Picture]) -> str:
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
    in_words = [Section("The answer", answer)] if (answer := model.explain()) else []
    sections = [
        *in_words,
        Section(
            "Selected covariates",
            [meaning] if chosen else ["No covariate was selected."],
            chosen,
            selection,
        ),
        Section("Prediction", [validation], [comparison_table(analysis)]),
        Section(
            "What was read", describe_data(dataset) + [f"Warning: {w}" for w in analysis.warnings]
        ),
        Section("Shared factors", pictures=factors),
        Section("All covariates", tables=[selection_table(analysis, False)]),
        Section("Provenance", [f"Seed {model.get_params()['random_state']}; {versions}."]),
    ]
    lead = (
        f"{analysis.method} selected {len(model.selected_)} of {len(dataset.curves.names)} "
        f"covariates, for a {model.family} response on {len(dataset.curves)} subjects."
    )
    return render_page(f"Which curves explain {dataset.y.name}?", lead, sections)
