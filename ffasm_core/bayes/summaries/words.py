"""What ``BayesFFASM`` found, in sentences for someone who is not a statistician."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ...arrays import Floats, Mask
from ...checks import listing
from ..noise.law import NoiseLaw
from ..noise.spread import GROUPS
from .findings import Findings
from .shares import Shares
from .signals import Signal

_STRONGLY_AGAINST = 0.1  # A Bayes factor, by Jeffreys's scale.
_LEVEL = 0.95
_MANY_OUTLIERS = 0.05
_NOTICEABLE_EXCESS = 0.2


def explain(
    findings: Findings,
    log_bayes_factors: Floats,
    names: Sequence[str],
    outliers: Sequence[object],
    link_noise: float | None,
    about_bends: Sequence[str] = (),
) -> list[str]:
    """``names`` are those of the covariates, of which a kept curve has no Bayes factor.
    ``link_noise`` is σ² if y is not Gaussian."""
    if findings.shares is None:
        return []
    probable = [signal for signal in findings.signals if signal.is_probable]
    is_kept = np.isnan(log_bayes_factors[: len(names)])
    sentences = [*_signals(probable, names, is_kept), *about_bends]
    if in_doubt := [names[s.leader] for s in probable if s.probability < _LEVEL]:
        sentences.append(
            "An effect that is in doubt tends to be selected when chance adds to it, so the "
            f"estimate for {listing(in_doubt)} may be several times too large."
        )
    if undecided := _undecided(probable, log_bayes_factors[: len(names)]):
        sentences.append(
            "A low probability need not clear a covariate: there is no strong evidence against "
            f"{listing(names[g] for g in undecided)} (a Bayes factor above "
            f"{_STRONGLY_AGAINST})."
        )
    sentences.append(_shares(findings.shares, on_link=link_noise is not None))
    if findings.shares.are_mostly_shared:
        sentences.append(_stand_ins([names[g] for g in findings.stand_ins]))
    if link_noise and findings.noise.overdispersion > _NOTICEABLE_EXCESS * link_noise:
        sentences.append(
            "The counts vary more than Poisson counts do. The probabilities and bands allow for it."
        )
    if findings.noise.excess_zeros:
        sentences.append(
            f"About {findings.noise.excess_zeros:.0%} of the counts are 0 whatever their "
            "covariates. Predictions allow for it, and effects are those on the other counts."
        )
    sentences += about_errors(findings.noise, names)
    if len(outliers):
        sentences.append(
            f"The response is far from what the other subjects lead one to expect for subject "
            f"{listing(outliers)}, and counts for little in the fit. Check that it is right."
        )
    if len(outliers) > max(_MANY_OUTLIERS * len(findings.noise.weights), 2):
        sentences.append(
            "With so many outliers, predictions are for the typical subject and not the average. "
            "If the response is skewed, model its logarithm."
        )
    return sentences


def about_errors(noise: NoiseLaw, names: Sequence[str]) -> list[str]:
    """What the fit found them to share, and how their size varies."""
    sentences = []
    if noise.group_variance > 0:
        sentences.append("Rows of one group are more alike than others. The fit allows for it.")
    if noise.told_apart:
        sentences.append(
            f"The link of {listing(names[g] for g in noise.told_apart)} to the response is another "
            "between groups than within them. What is reported is the one within."
        )
    if noise.drift_variance > 0:
        sentences.append("Neighbours in time are more alike than others. The fit allows for it.")
    if (spread := noise.spread) is not None:
        causes = ["the prediction"] if spread.follows_the_mean else []
        causes += ["the group" if name == GROUPS else repr(name) for name in spread.of_categories]
        sentences.append(
            f"The size of the noise depends on {' and on '.join(causes)}. Intervals for new "
            "subjects allow for it."
        )
    return sentences


def bends(shapes: Mapping[str, str], pairs: Sequence[tuple[str, str, float]]) -> list[str]:
    """From the shape of each curved effect, and the probability of each joint one."""
    curved = [f"The effect {shape}." for shape in shapes.values()]
    joint = [
        f"The effect of {first!r} depends on {second!r}, with probability {chance(probability)}."
        for first, second, probability in pairs
    ]
    return curved + joint


def shown_set(signal: Signal) -> Signal:
    """Its 95% credible set, or else its covariates up to the last that adds much."""
    level = min(_LEVEL, signal.probability - 0.02)
    return signal.smallest_set(_LEVEL) or signal.smallest_set(level) or signal


def chance(probability: float) -> str:
    return "over 0.99" if probability > 0.99 else f"{probability:.2f}"


def _signals(signals: list[Signal], names: Sequence[str], is_kept: Mask) -> list[str]:
    if is_kept.all():
        return []
    if not signals:
        which = "other" if is_kept.any() else "single"
        return [f"No {which} covariate is more likely to matter than not."]
    sure, sentences = [], []
    for signal in map(shown_set, signals):
        members, probability = [names[b] for b in signal.covariates], signal.probability
        if len(members) > 1:
            sentences.append(
                f"At least one of {listing(members)} matters, with probability "
                f"{chance(probability)}. They are too alike to say which; {members[0]!r} is the "
                "likeliest, and is selected."
            )
        elif probability >= _LEVEL:
            sure.append(members[0])
        else:
            sentences.append(f"{members[0]!r} may matter, with probability {chance(probability)}.")
    if sure:
        verb = "matters, with" if len(sure) == 1 else "matter, each with"
        sentences.insert(0, f"{listing(sure)} {verb} a probability of at least {_LEVEL}.")
    return sentences


def is_not_ruled_out(log_bayes_factors: Floats) -> Mask:
    """Whether the data lack strong evidence against each covariate."""
    return log_bayes_factors > math.log(_STRONGLY_AGAINST)


def _undecided(probable: list[Signal], log_bayes_factors: Floats) -> list[int]:
    """The covariates that are neither named nor ruled out, the best supported first."""
    named = {g for signal in probable for g in shown_set(signal).covariates.tolist()}
    ranked = (-log_bayes_factors).argsort(kind="stable")
    return [
        g for g in ranked[is_not_ruled_out(log_bayes_factors[ranked])].tolist() if g not in named
    ]


def _shares(shares: Shares, on_link: bool) -> str:
    whole = "tendency behind the response" if on_link else "response"
    named = f"the selected covariates explain {shares.selected:.0%}"
    if shares.kept >= 0.005:
        named = f"the kept covariates explain {shares.kept:.0%}, the selected {shares.selected:.0%}"
    return (
        f"Of the variance of the {whole}, {named}, "
        f"the factors that the covariates share {shares.factors:.0%}, and small effects of all the "
        f"others (the background) {shares.background:.0%}. The other {shares.noise:.0%} is noise."
    )


def _stand_ins(names: list[str]) -> str:
    start = (
        "The factors and the background carry most of what is explained, so a covariate that is "
        "not selected may still drive the response."
    )
    if not names:
        return f"{start} No further covariate can stand for them."
    return f"{start} Without them, {listing(names)} would be selected in their place."
