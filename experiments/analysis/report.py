"""The report of a fit: its tables, its figures and its page."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from ffasm_core import BayesFFASM
from ffasm_core.curves.order import holds_out_time
from ffasm_core.estimators.threads import collect_warnings

from ..reporting.drawing import Drawing
from ..reporting.formats import Picture, Section, render_page
from ..storage.provenance import library_versions
from . import answer, description, figures, sizes
from .comparison import RIDGE
from .coverage import coverage_table
from .fitting import Analysis
from .measures import measure, measures_for
from .wording import amount, chance, counted

CURVES, PREDICTED, FACTORS, CORRELATION = "curves", "predicted", "factors", "correlation"
TIMES = "times"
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
    return table


def comparison_table(analysis: Analysis) -> pd.DataFrame:
    held, family = analysis.comparison.held_out, analysis.family
    baseline = {"method": "no covariates", **measure(held, held.baseline, family), "model_size": 0}
    found = pd.concat([analysis.comparison.table, pd.DataFrame([baseline])], ignore_index=True)
    is_used = found["method"] == analysis.method
    table = pd.DataFrame({"Method": found["method"] + np.where(is_used, " (used)", "")})
    for kind in reversed(measures_for(family)):
        table[kind.heading] = found[kind.name].map(kind.show)
    sizes = found["model_size"].round(1).map(amount)
    table["Covariates used"] = sizes.mask(found["method"] == RIDGE, "all")
    remarks = found["remark"].fillna("")
    return table.assign(Remark=remarks) if (remarks != "").any() else table


def drawings(analysis: Analysis) -> Iterator[Drawing]:
    model = analysis.model
    for plot in model.report_plots:
        if plot.method == "plot_effects" and not answer.bends(analysis):
            continue  # Straight lines would add nothing to the coefficients.
        caption = plot.caption.replace("a higher response", f"a higher {answer.rising(analysis)}")
        if plot.method == "plot_coefficients" and hasattr(model, "coef_bands"):
            caption += " A wide band means that it is unclear which times matter."
        yield Drawing(plot.name, getattr(model, plot.method)(), caption)
    yield from _predicted(analysis)
    yield _input_curves(analysis)
    yield Drawing(FACTORS, model.plot_factors(), "The size of the covariates' shared factors.")
    with collect_warnings():  # The fit has reported the same about these curves.
        figure = model.plot_correlation(analysis.training.curves)
    yield Drawing(CORRELATION, figure, "How the curves go together, with and without the factors.")


def _predicted(analysis: Analysis) -> Iterator[Drawing]:
    held, name = analysis.comparison.held_out, analysis.inputs.response_name
    predicted = analysis.comparison.predictions[analysis.method]
    if not np.isfinite(predicted).all():
        return
    if analysis.family.is_survival:
        figure = figures.survival_by_risk(held, predicted, f"Time ({name})")
        caption = (
            "What happened to the subjects, by the risk that was predicted for them while they "
            "were hidden. The further apart the lines, the better the prediction."
        )
    elif analysis.family.has_classes:
        figure = figures.predicted_chances(held, predicted, f"The {answer.rising(analysis)}")
        caption = (
            "Each dot pools hidden subjects with like predictions, and its bar shows how far "
            "chance could move it. Dots near the dotted line mean that the predictions can be "
            "trusted. The ticks at the top and the bottom are the subjects of the two classes."
        )
    else:
        subjects = analysis.comparison.subjects
        figure = figures.predicted_amounts(held, predicted, name, subjects)
        caption = (
            "Each dot is a subject, predicted while it was hidden. "
            "A perfect prediction lies on the dotted line."
        )
    yield Drawing(PREDICTED, figure, caption)


def _input_curves(analysis: Analysis) -> Drawing:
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
    return Drawing(CURVES, figures.input_curves(curves, shown, logged), caption)


def render_report(analysis: Analysis, pictures: Mapping[str, Picture], notes: list[str]) -> str:
    """``pictures`` are the saved ``drawings`` by name, and ``notes`` what is wrong with them."""

    def shown(*names: str) -> list[Picture]:
        return [pictures[name] for name in names if name in pictures]

    first, *others = (plot.name for plot in analysis.model.report_plots if plot.name != TIMES)
    sections = [
        Section("The answer", answer.findings(analysis)),
        Section("What to beware of", points=answer.cautions(analysis)),
        _selection(analysis, shown(first)),
        *_sizes(analysis, shown(TIMES)),
        _prediction(analysis, shown(PREDICTED)),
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
    levels = (
        _levels(analysis) if analysis.effects is None else []
    )  # Else they have intervals below.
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
    model, levels = analysis.model, analysis.training.curves.scalar_levels
    rows = [
        (name, level, amount(model.scalar_coef_[f"{name}={level}"]))
        for name in model.selected_names_
        for level in levels.get(name, ())
        if f"{name}={level}" in model.scalar_coef_
    ]
    headings = ["Covariate", "Category", "Difference from the first"]
    return [pd.DataFrame(rows, columns=headings)] if rows else []


def _prediction(analysis: Analysis, pictures: list[Picture]) -> Section:
    test = _how_it_was_tested(analysis)
    meanings = " ".join(kind.meaning for kind in measures_for(analysis.family))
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
    return Section(
        "How well it predicts", [test, meanings, methods], [comparison_table(analysis)], pictures
    )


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
