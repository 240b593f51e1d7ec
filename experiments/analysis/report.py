"""The report of a fit: its tables, its figures and its page."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from ffasm_core import BayesFFASM
from ffasm_core.checks import counted
from ffasm_core.estimators.threads import collect_warnings

from ..reporting.drawing import Drawing
from ..reporting.formats import Picture, Section, render_page
from ..storage.provenance import library_versions
from . import answer, description, figures, sizes, validation
from .coverage import coverage_table
from .fitting import Analysis
from .wording import amount, chance

CURVES, CLASSES, FACTORS, CORRELATION = "curves", "classes", "factors", "correlation"
TIMES = "times"
_OF_ONE_PREDICTOR = ("plot_times", "plot_effects")
_NO_WEIGHT = 0.005  # Of the variance.


def selection_table(analysis: Analysis, selected_only: bool) -> pd.DataFrame:
    summary = analysis.summary
    summary = summary[summary["selected"]] if selected_only else summary
    is_kept = summary.index.isin(analysis.inputs.keep)
    table = pd.DataFrame({"Covariate": summary.index}, index=summary.index)
    if not selected_only:
        table["Selected"] = np.where(summary["selected"], "yes", "no")
    for name, heading in analysis.model.report_columns.items():
        shown = summary[name].map(chance if name == "probability" else amount)
        table[heading] = shown.mask(is_kept, "always in")
    table["Goes with"] = [answer.direction(analysis, name) for name in summary.index]
    for heading, name in (("Typical effect", "effect"), ("Per unit", "integral")):
        table[heading] = summary[name].where(summary["effect"] > 0).map(amount)
    is_of_each_class = analysis.family.has_predictor_per_class
    return table.drop(columns="Per unit") if is_of_each_class else table


def drawings(analysis: Analysis) -> Iterator[Drawing]:
    model = analysis.model
    has_several = analysis.family.has_predictor_per_class
    for plot in model.report_plots:
        if has_several and plot.method in _OF_ONE_PREDICTOR:
            continue
        if plot.method == "plot_effects" and not answer.bends(analysis):
            continue  # Straight lines would add nothing to the coefficients.
        caption = plot.caption.replace("a higher response", f"a higher {answer.rising(analysis)}")
        if plot.method == "plot_coefficients" and hasattr(model, "coef_bands"):
            caption += " A wide band means that it is unclear which times matter."
        yield Drawing(plot.name, getattr(model, plot.method)(), caption)
    yield from validation.drawings(analysis)
    yield from _input_curves(analysis)
    yield Drawing(FACTORS, model.plot_factors(), "The size of the covariates' shared factors.")
    with collect_warnings():  # The fit has reported the same about these curves.
        figure = model.plot_correlation(analysis.training.curves)
    yield Drawing(CORRELATION, figure, "How the curves go together, with and without the factors.")


def _input_curves(analysis: Analysis) -> Iterator[Drawing]:
    """The selected curves come first, and then those with wild values."""
    curves, selected = analysis.inputs.curves, set(analysis.selected.index)
    ranked = sorted(analysis.coverage, key=lambda c: (c.name not in selected, not c.wild))
    shown = [curve for curve in ranked if curve.n_values][: figures.MOST_CURVES]
    caption = "The curves as they were read, with a line for each subject."
    if len(curves) > figures.MOST_SUBJECTS:
        caption = f"The curves as they were read, for {figures.MOST_SUBJECTS} of the subjects."
    if len(shown) < len(ranked):
        caption += f" These are {len(shown)} of the {len(ranked):,}, the selected ones first."
    if any(curve.wild for curve in shown):
        caption += " A ring marks a wild value."
    logged = list(filter(analysis.inputs.roles.is_logged, curves.names))
    yield Drawing(CURVES, figures.input_curves(curves, shown, logged), caption)
    if analysis.classes:
        used, codes = analysis.training.curves, analysis.training.response.values
        figure = figures.class_means(used, codes, analysis.classes, shown, logged)
        yield Drawing(CLASSES, figure, "The mean curves of each class, the selected ones first.")


def render_report(analysis: Analysis, pictures: Mapping[str, Picture], notes: list[str]) -> str:
    """``pictures`` are the saved ``drawings`` by name, and ``notes`` what is wrong with them."""

    def shown(*names: str) -> list[Picture]:
        return [pictures[name] for name in names if name in pictures]

    first, *others = (plot.name for plot in analysis.model.report_plots if plot.name != TIMES)
    sections = [
        Section("The answer", answer.findings(analysis)),
        Section("What to beware of", points=answer.cautions(analysis)),
        _selection(analysis, shown(first, CLASSES)),
        *_sizes(analysis, shown(TIMES)),
        validation.section(analysis, shown(validation.PREDICTED, validation.CALIBRATION)),
        _reading(analysis, shown(CURVES), notes),
        Section("All covariates", tables=[selection_table(analysis, False)]),
        Section(
            "For the statistician", _details(analysis), [], shown(*others, FACTORS, CORRELATION)
        ),
    ]
    curves = analysis.training.curves
    lead = (
        f"From {counted(len(curves), 'subject')} with {counted(len(curves.names), 'curve')} each."
    )
    return render_page(answer.question(analysis), lead, sections)


def _selection(analysis: Analysis, pictures: list[Picture]) -> Section:
    title = "What matters, and when"
    if not analysis.summary["selected"].any():
        return Section(title, ["No covariate was selected."])
    if analysis.family.is_least_squares:
        scale = f"Both are in the units of {answer.outcome(analysis)}."
    else:
        ratio = analysis.family.words.ratio
        scale = f"Both are on a log scale: 0.1 raises the {ratio} by about 10%, and 0.7 doubles it."
    meaning = (
        f"Higher values of a covariate go with a higher or a lower {answer.rising(analysis)}. "
        "The typical effect is how far a covariate usually moves a subject's prediction from the "
        f"average. Per unit is the change when the whole curve is higher by one unit. {scale}"
    )
    if analysis.family.has_predictor_per_class:
        meaning = (
            "A covariate is in the model for all classes or for none. The typical effect is how "
            "far it usually moves the log odds of a class against the geometric mean of all."
        )
    # In a table of effects, the levels have their intervals.
    levels = _levels(analysis) if analysis.effects is None else []
    tables = [selection_table(analysis, True), *levels]
    return Section(title, [meaning], tables, pictures if len(analysis.model.selected_) else [])


def _sizes(analysis: Analysis, pictures: list[Picture]) -> list[Section]:
    if analysis.effects is None or (effects := sizes.effects_shown(analysis)).empty:
        return []
    every = "lag" if analysis.training.curves.is_lagged else "time"
    texts = [
        f"What happens when a covariate is higher and all else stays. A curve is raised at every "
        f"{every}. --by NAME=AMOUNT chooses another amount, and effects.csv has all covariates."
    ]
    if analysis.family.has_predictor_per_class:
        texts.append(
            "The odds of each class are against the geometric mean of all. For one class against "
            "another, divide their ratios."
        )
    tables = [effects]
    if not (windows := sizes.windows_shown(analysis)).empty:
        texts.append(
            f"The second table has the stretches in which a curve probably matters, with the mean "
            f"probability of their {every}s. There the curve is raised within the stretch alone."
        )
        tables.append(windows)
    return [
        Section("By how much", texts, tables, pictures if len(analysis.model.selected_) else [])
    ]


def _levels(analysis: Analysis) -> list[pd.DataFrame]:
    """What each category of a scalar covariate in the model adds, beyond the first."""
    levels = analysis.training.curves.scalar_levels
    rows = [
        {
            "Covariate": name,
            "Category": level,
            **of_class,
            "Difference from the first": amount(part.scalar_coef_[f"{name}={level}"]),
        }
        for name in analysis.model.selected_names_
        for level in levels.get(name, ())
        for part, of_class in zip(analysis.parts, sizes.class_cells(analysis), strict=True)
        if f"{name}={level}" in part.scalar_coef_
    ]
    return [pd.DataFrame(rows)] if rows else []


def _reading(analysis: Analysis, pictures: list[Picture], notes: list[str]) -> Section:
    inputs = analysis.inputs
    layouts = [
        f"{place}. {'. '.join(lines)}." for place, lines in description.layouts(inputs.readings)
    ]
    return Section(
        "What was read",
        [" ".join(description.overview(inputs, analysis.coverage))],
        [coverage_table(analysis.coverage)],
        pictures,
        points=[*layouts, *inputs.notes, *notes],
    )


def _details(analysis: Analysis) -> list[str]:
    model = analysis.model
    versions = ", ".join(f"{name} {version}" for name, version in library_versions().items())
    method = f"The method is {analysis.method}, with the family {analysis.family.name}."
    if model.n_factors_:
        unused = isinstance(model, BayesFFASM) and model.variance_shares_["factors"] < _NO_WEIGHT
        use = "get next to no weight in" if unused else "also enter"
        factors = counted(model.n_factors_, "factor")
        method += f" The curves share {factors}. Factors {use} the predictions."
    own_choice = ["Without --fdr:"] if analysis.choices.fdr and model.explain() else []
    findings = " ".join([*own_choice, *model.explain()])
    return list(filter(None, [method, findings, f"Seed {analysis.choices.seed}; {versions}."]))
