"""The answer in a few sentences: which curves, how sure, how well they predict, what to mind."""

import numpy as np
import pandas as pd

from ffasm_core import BayesFFASM
from ffasm_core.bayes.summaries.words import is_not_ruled_out
from ffasm_core.checks import counted
from ffasm_core.families import Poisson

from .comparison import KEPT_ALONE, RIDGE
from .coverage import coverage_cautions
from .fitting import Analysis
from .measures import R2, Measure, measures_for
from .wording import amount, chance, joined, moment, quoted

_SURE = 0.95
_FAVOURS = "favours"
_ONE_SIGN = 0.8  # Of ∫|β|, for a curve to have one direction.
_NOTABLE_SHARE = 0.1  # Of the variance.
_FEW_SUBJECTS, _FEW_EVENTS = 30, 15
_CLEARLY_BETTER = 0.1  # In the share of the way from guessing to perfect.
# By that share, what the predictions are called.
_VERDICTS = ((0.8, "very well"), (0.5, "well"), (0.25, "moderately well"), (0.05, "only a little"))


def question(analysis: Analysis) -> str:
    return f"Which curves explain {outcome(analysis)}?"


def outcome(analysis: Analysis) -> str:
    """What is explained, for the middle of a sentence."""
    return analysis.family.words.outcome.format(name=analysis.inputs.response_name)


def rising(analysis: Analysis) -> str:
    """What a positive effect goes with, to follow "a higher" or "a lower"."""
    family, shown = analysis.family, None
    if family.has_predictor_per_class:
        return "chance of a class"
    if analysis.inputs.roles.trials:
        return f"share of {analysis.inputs.response_name} among the trials"
    if family.has_classes:
        label = analysis.model.classes_[1]
        shown = repr(str(label)) if isinstance(label, str) else amount(label)
    return family.words.rising.format(name=analysis.inputs.response_name, label=shown)


def findings(analysis: Analysis) -> list[str]:
    """A paragraph each on which covariates, how sure that is, and how well they predict."""
    which = [
        _which(analysis),
        *_directions(analysis),
        *_when(analysis),
        *bends(analysis),
        *_stand_ins(analysis),
        *_allowed_for(analysis),
    ]
    paragraphs = which, _how_sure(analysis), _how_well(analysis)
    return [" ".join(sentences) for sentences in paragraphs if sentences]


def _which(analysis: Analysis) -> str:
    selected, n_curves = analysis.selected, len(analysis.inputs.curves.names)
    is_curve = selected["kind"] == "curve"
    curves, scalars = list(selected.index[is_curve]), list(selected.index[~is_curve])
    linked = f"linked to {outcome(analysis)}"
    hedge = _hedge(selected)
    n_kept = sum(name in analysis.inputs.keep for name in analysis.inputs.curves.names)
    if n_kept == n_curves:
        sentence = "Every curve was kept in the model, so the table of effects is the answer."
    elif not curves:
        sentence = f"No {'other ' if n_kept else ''}curve stands out as {linked}."
    elif n_curves == 1:
        sentence = f"The curve {curves[0]!r} is {hedge}{linked}."
    else:
        sentence = f"Of the {n_curves:,} curves, {quoted(curves)} {_is(curves)} {hedge}{linked}."
    if scalars:
        sentence += (
            f" Of the other covariates, {quoted(scalars)} {_is(scalars)} {hedge}linked to it."
        )
    return sentence


def _hedge(selected: pd.DataFrame) -> str:
    least = selected["probability"].min() if "probability" in selected else 0
    return "" if least >= _SURE else "probably " if least >= 0.5 else "possibly "


def _is(names: list[str]) -> str:
    return "is" if len(names) == 1 else "are"


def direction(analysis: Analysis, name: str) -> str:
    """One of "higher", "lower", "unclear" or on what it depends; or "" if it has no direction."""
    if name in analysis.curved_shapes:
        return "depends on the level"
    if any(name in pair[:2] for pair in analysis.joint_pairs):
        return "depends on another curve"
    if name in analysis.inputs.curves.scalar_levels or analysis.summary["effect"][name] == 0:
        return ""
    integrals = analysis.integrals.loc[name].to_numpy()
    if np.isnan(integrals).any():
        return ""
    model, integral = analysis.parts[np.abs(integrals).argmax()], np.abs(integrals).max()
    if name in model.covariate_names_:
        g = model.covariate_names_.index(name)
        total = np.abs(model.coef_functions_[g]) @ model.basis_.quadratures[g]
        if (total + integral) / 2 < _ONE_SIGN * total:
            return "depends on the time"
    if name in analysis.inputs.keep and isinstance(model, BayesFFASM):
        _, lower, upper = model.effect(name)
        if lower < 0 < upper:
            return "unclear"
    if len(integrals) > 1:
        most, least = (analysis.classes[k] for k in (integrals.argmax(), integrals.argmin()))
        return f"{_FAVOURS} {most!r} most and {least!r} least"
    return "higher" if integrals[0] > 0 else "lower"


def _directions(analysis: Analysis) -> list[str]:
    by_direction: dict[str, list[str]] = {}
    for name in analysis.selected.index:
        by_direction.setdefault(direction(analysis, name), []).append(name)
    sentences = [
        f"Higher {quoted(names, 'or')} goes with a {way} {rising(analysis)}."
        for way, names in by_direction.items()
        if way in ("higher", "lower")
    ]
    sentences += [
        f"Higher {quoted(names, 'or')} {way}."
        for way, names in by_direction.items()
        if way.startswith(_FAVOURS)
    ]
    if mixed := by_direction.get("depends on the time"):
        sentences.append(f"For {quoted(mixed)} the direction depends on the time.")
    return sentences


def _when(analysis: Analysis) -> list[str]:
    """For each curve in the model whose effect is probably confined to windows."""
    model, sentences = analysis.model, []
    if not isinstance(model, BayesFFASM) or analysis.windows is None:
        return []
    is_confined = model.effect_kinds_["window"] > 0.5
    unit = "lag" if analysis.training.curves.is_lagged else "time"
    for name, rows in analysis.windows.groupby("covariate", sort=False):
        if is_confined[str(name)] and name not in analysis.curved_shapes:
            ends = [(moment(a), moment(b)) for a, b in _united(rows["start"], rows["end"])]
            spans = [f"at {unit} {a}" if a == b else f"from {unit} {a} to {b}" for a, b in ends]
            sentences.append(f"{name!r} matters {joined(spans)}.")
    return sentences


def _united(starts: pd.Series, ends: pd.Series) -> list[tuple[float, float]]:
    """The windows of several classes may overlap."""
    united: list[tuple[float, float]] = []
    for start, end in sorted(zip(starts, ends, strict=True)):
        if united and start <= united[-1][1]:
            united[-1] = united[-1][0], max(end, united[-1][1])
        else:
            united.append((start, end))
    return united


def bends(analysis: Analysis) -> list[str]:
    """A sentence for each effect that is probably curved, or one of two curves together."""
    curved = [f"The {rising(analysis)} {shape}." for shape in analysis.curved_shapes.values()]
    joint = [f"The effect of {a!r} depends on {b!r}." for a, b, _ in analysis.joint_pairs]
    return curved + joint


def _stand_ins(analysis: Analysis) -> list[str]:
    if not isinstance(analysis.model, BayesFFASM):
        return []
    names = [name for name in analysis.model.stand_ins_ if name not in analysis.selected.index]
    if not names:
        return []
    return [
        f"What the curves have in common explains more than any one of them, and {quoted(names)} "
        "would stand for it best."
    ]


def _allowed_for(analysis: Analysis) -> list[str]:
    roles = analysis.inputs.roles
    parts = [repr(name) for name in analysis.inputs.keep]
    parts += [f"the offset {roles.offset!r}"] if roles.offset else []
    parts += [f"the weights {roles.weights!r}"] if roles.weights else []
    parts += [f"a baseline hazard for each {roles.strata!r}"] if roles.strata else []
    if _has_group_intercepts(analysis):
        parts.append(f"what subjects with the same {roles.groups!r} share")
    model, sentences = analysis.model, []
    if isinstance(model, BayesFFASM):
        parts += ["what neighbours in time share"] if analysis.training.times is not None else []
        if names := [model._selectable_names()[g] for g in model.findings_.noise.told_apart]:
            sentences.append(
                f"For {quoted(names)}, the link between one {roles.groups!r} and another is not "
                "the link within each. The answer is about the one within."
            )
    return [f"This allows for {joined(parts)}.", *sentences] if parts else []


def _has_group_intercepts(analysis: Analysis) -> bool:
    return isinstance(analysis.model, BayesFFASM) and analysis.model.known_groups_ is not None


def _how_sure(analysis: Analysis) -> list[str]:
    model, selected = analysis.model, analysis.selected
    if not isinstance(model, BayesFFASM):
        return [
            f"The method {analysis.method} does not say how sure it is, and often selects a few "
            "curves too many. Without --method, each curve gets a probability."
        ]
    sentences = []
    if (fdr := analysis.choices.fdr) is not None:
        sentences.append(
            f"The curves were chosen so that at most {fdr * 100:g}% of them are expected to be "
            "false discoveries."
        )
    alike = [found for found in model.credible_sets(_SURE) if len(found.names) > 1]
    in_sets = [name for found in alike for name in found.names]
    single = selected["probability"].drop(in_sets, errors="ignore")
    if len(single):
        chances = joined([f"{chance(p)} for {name!r}" for name, p in single.items()])
        if len(single) > 1 and single.min() > 0.99:
            chances = "over 99% for each" if not alike else f"over 99% for {quoted(single.index)}"
        sentences.append(f"The probability that the link is real is {chances}.")
    if len(in_doubt := single.index[single < _SURE]):
        sentences.append(
            f"As the link is in doubt, the effect shown for {quoted(in_doubt)} may be several "
            "times too large."
        )
    sentences += [
        f"At least one of {quoted(found.names)} matters (probability {chance(found.probability)}), "
        "but they are too alike to say which."
        for found in alike
    ]
    outside_sets = analysis.summary.drop(in_sets)
    return sentences + _runner_up(outside_sets) + _not_ruled_out(outside_sets)


def _runner_up(summary: pd.DataFrame) -> list[str]:
    rest = summary.loc[~summary["selected"], "probability"]
    if rest.empty:
        return []
    among = "of the rest " if summary["selected"].any() else ""
    if rest.max() < 0.05:
        return [f"For each {among}the probability of a link is below 5%."]
    return [
        f"The likeliest {among}is {rest.idxmax()!r}, with a probability of {chance(rest.max())}."
    ]


def _not_ruled_out(summary: pd.DataFrame) -> list[str]:
    """Where the data say little, a probability stays as low as the prior had it."""
    is_open = ~summary["selected"] & is_not_ruled_out(summary["log_bayes_factor"].to_numpy())
    if not is_open.any():
        return []
    return [f"The data do not rule out a link for {quoted(summary.index[is_open], 'or')}."]


def _score(analysis: Analysis, method: str, kind: Measure) -> float:
    return float(analysis.comparison.table.set_index("method")[kind.name][method])


def _skill(analysis: Analysis, method: str) -> float:
    """The headline measure, on a scale from 0 for guessing to 1 for perfect."""
    headline = measures_for(analysis.family)[-1]
    score, guess = _score(analysis, method, headline), headline.guess(analysis.comparison.held_out)
    return (score - guess) / (1 - guess)


def _how_well(analysis: Analysis) -> list[str]:
    *others, headline = measures_for(analysis.family)
    score, skill = _score(analysis, analysis.method, headline), _skill(analysis, analysis.method)
    if np.isnan(score):
        return ["How well the model predicts could not be tested; the comparison says why."]
    start = "On subjects that were hidden from it, the model predicts"
    figure = f"{headline.heading} {headline.show(score)}"
    lower, upper = analysis.comparison.table.set_index("method")[["lower", "upper"]].T[
        analysis.method
    ]
    if not np.isnan(lower):
        figure += f", 95% interval {headline.show(lower)} to {headline.show(upper)}"
    verdict = next((words for least, words in _VERDICTS if skill >= least), None)
    if verdict is None:
        return [f"{start} about as badly as guessing, or worse ({figure})."]
    sentence = f"{start} {verdict}: {headline.in_words.format(chance(score))} ({figure})"
    if headline is R2:
        sentence += (
            f", and is typically off by {amount(_score(analysis, analysis.method, others[0]))}"
        )
    if guess := headline.guess(analysis.comparison.held_out):
        sentence += f", where guessing would get {guess:.0%}"
    return [f"{sentence}.", *_what_the_curves_add(analysis, headline)]


def _what_the_curves_add(analysis: Analysis, headline: Measure) -> list[str]:
    predictions = analysis.comparison.predictions
    if KEPT_ALONE not in predictions or np.isnan(alone := _score(analysis, KEPT_ALONE, headline)):
        return []
    gain = analysis.comparison.jackknife.gain(predictions[analysis.method], predictions[KEPT_ALONE])
    has_others = set(analysis.inputs.curves.scalar_names) - set(analysis.inputs.keep)
    adding = "the curves and the other covariates" if has_others else "the curves"
    interval = "" if np.isnan(gain[1]) else " ({1} to {2})"
    added = f"{{0}}{interval}".format(*map(headline.show, gain))
    return [f"The kept scalars alone reach {headline.show(alone)}, and {adding} add {added}."]


def cautions(analysis: Analysis) -> list[str]:
    """What may make the answer wrong or incomplete, the most concrete first."""
    return [
        *coverage_cautions(analysis.coverage),
        *analysis.inputs.cautions,
        *fit_cautions(analysis),
        "These are associations, and need not be causes.",
    ]


def fit_cautions(analysis: Analysis) -> list[str]:
    """Those that are known only after the fit."""
    warned = [f"{text[0].upper()}{text[1:].rstrip('.')}." for text in analysis.warnings]
    return [
        *warned,
        *_dependence_cautions(analysis),
        *_model_cautions(analysis),
        *_family_cautions(analysis),
        *_size_cautions(analysis),
    ]


def _dependence_cautions(analysis: Analysis) -> list[str]:
    """Where the fit was told of groups or an order, and could not take out what they bring."""
    groups, is_ordered = analysis.inputs.roles.groups, analysis.training.times is not None
    if not isinstance(analysis.model, BayesFFASM) and (groups or is_ordered):
        return [
            f"The method {analysis.method} uses {repr(groups) if groups else 'the order'} only to "
            "hide related subjects together. It does not take out what they share, and may credit "
            "that to a curve. Without --method, the fit allows for it."
        ]
    if groups and analysis.family.is_survival and not _has_group_intercepts(analysis):
        return [
            f"The subjects with the same {groups!r} count for fewer, but what they share is not "
            "taken out. --strata does that."
        ]
    return []


def _model_cautions(analysis: Analysis) -> list[str]:
    model, sentences = analysis.model, []
    skill = _skill(analysis, analysis.method)
    predicts = skill >= _VERDICTS[-1][0]
    if isinstance(model, BayesFFASM):
        if len(model.outliers_):
            sentences.append(
                f"The response of {quoted(model.outliers_.tolist())} is far from what the other "
                "subjects lead one to expect, and counts for little. Check that it is right."
            )
        if model.excess_zeros_:
            sentences.append(
                f"About {model.excess_zeros_:.0%} of the counts seem to be 0 whatever their "
                "covariates. The fit allows for that, but does not say for whom it holds."
            )
        shares = model.variance_shares_
        shared = shares["factors"] + shares["background"]
        if shared > max(shares["selected"], _NOTABLE_SHARE) and predicts:
            sentences.append(
                "The predictions come mostly from what many curves have in common, so a curve "
                "that is not named may still matter."
            )
    if len(analysis.selected) and not (predicts or np.isnan(skill)):
        sentences.append("As the model predicts so badly, do not rely on what it selected.")
    if _skill(analysis, RIDGE) > max(skill, 0) + _CLEARLY_BETTER:
        sentences.append(
            "Ridge regression, which uses a little of every curve, predicts clearly better. "
            "The selection may therefore miss something."
        )
    return sentences


def _family_cautions(analysis: Analysis) -> list[str]:
    sentences = []
    if analysis.family.is_survival:
        sentences.append(
            "The curves should end before the follow-up starts. Values from shortly before an "
            "event make the predictions look better than they are; --end TIME cuts them off."
        )
    y, is_assumed = analysis.training.response.values, analysis.choices.family is None
    could_be_counts = analysis.family.is_least_squares and y.min() >= 0 and not (y % 1).any()
    if is_assumed and could_be_counts and (y.min() == 0 or analysis.inputs.roles.offset):
        sentences.append(
            f"If {outcome(analysis)} is a count, --family {Poisson.name} suits it better."
        )
    return sentences


def _size_cautions(analysis: Analysis) -> list[str]:
    training, family = analysis.training, analysis.family
    n_subjects = len(training.curves)
    fewest = min(map(len, family.needed_rows(training.response).values()), default=n_subjects)
    smallest = "smallest" if family.has_predictor_per_class else "smaller"
    if training.groups is not None and (n_groups := training.groups.max() + 1) < _FEW_SUBJECTS:
        few = counted(n_groups, "group")
    elif n_subjects < _FEW_SUBJECTS:
        few = counted(n_subjects, "subject")
    elif fewest < _FEW_EVENTS and analysis.classes:
        few = f"{counted(fewest, 'subject')} in the {smallest} class"
    elif fewest < _FEW_EVENTS and family.is_survival:
        few = counted(fewest, "event")
    else:
        return []
    return [f"With only {few}, all these figures are rough, and a real link is easily missed."]
