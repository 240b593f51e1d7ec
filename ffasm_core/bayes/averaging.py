"""The steps of ``BayesFFASM``, from a regression on the scores to what is reported."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ..arrays import Floats, Ints
from ..penalized.design import Regression
from ..scores.basis import Basis
from .blocks import Blocks, make_blocks
from .chains import StoppingRule, inclusions, sample_choices, sample_models, thin
from .functions import CoefFunction, coef_function
from .likelihood import Likelihood
from .lookalikes import Lookalikes
from .noise import NoiseLaw, fit_noise, may_have_outliers, normal_noise
from .posterior import Posterior, average
from .prior import ModelPrior
from .search import Mode, find_modes
from .shares import Shares, variance_shares
from .signals import Signal, find_signals

_MOST_REWEIGHTINGS = 6
_SETTLED = 0.4  # The largest change in the logarithm of a weight that is not worth another round.


@dataclass(frozen=True)
class Evidence:
    """For each block: its log Bayes factor given the rest of the best model that the search
    found, and its probability over all models."""

    log_bayes_factors: Floats
    probabilities: Floats


@dataclass(frozen=True)
class Findings:
    """What the models say together. Covariates are numbered as blocks: curves, then scalars.

    functions : β of each selected curve.
    stand_ins : where the factors and the background carry most of what is explained, the further
        covariates that are selected without them.
    """

    signals: tuple[Signal, ...]
    functions: tuple[CoefFunction, ...]
    shares: Shares
    stand_ins: Ints
    noise: NoiseLaw


@dataclass(frozen=True)
class Result:
    """``selected_coef`` has each selected block's mean given that it is included, and else 0."""

    evidence: Evidence
    posterior: Posterior
    findings: Findings
    selected_coef: Floats


def average_models(
    regression: Regression,
    basis: Basis,
    K: int,
    selected_only: bool,
    rule: StoppingRule,
    rng: np.random.Generator,
) -> Result:
    """``selected_only`` leaves out the factors and the background, and refits on the selection."""
    blocks = make_blocks(regression, basis, K, use_factors=not selected_only)
    lookalikes = Lookalikes(blocks)
    prior = ModelPrior(blocks, lookalikes.count_distinct())

    # Find probable models, and the law of the noise that goes with them.
    noise, modes = _search(blocks, prior, use_background=not selected_only)
    likelihood = modes[0].model.likelihood

    # Sample models. The probabilities given the best one count as one more sample, which ranks
    # the covariates that were never or always in.
    states = sample_models(modes, prior, lookalikes, rule, rng)
    log_bayes_factors, log_odds = modes[0].evidence
    included = np.vstack([inclusions(states, len(blocks.sizes)), expit(log_odds)])
    evidence = Evidence(log_bayes_factors, included.mean(axis=0))

    # Select one covariate for each signal that is more probable than not.
    signals = find_signals(included, blocks.candidates, lookalikes.of)
    probable = [signal for signal in signals if signal.is_probable]
    selected = [signal.leader for signal in probable]

    # Average the coefficients.
    if selected_only:
        states = sample_choices(likelihood, selected, prior, rng)
    averaged = average(likelihood, thin(states, selected), selected, rng)
    functions = tuple(
        coef_function(basis, blocks, g, averaged.moments[g], evidence.probabilities[g])
        for g in sorted(selected)
        if g < blocks.n_curves
    )

    # Say what explains y, and which covariates would stand for the factors and the background.
    named = [block for signal in probable for block in signal.covariates.tolist()]
    shares = variance_shares(blocks, averaged, named, noise.weights)
    stand_ins = []
    if shares.are_mostly_shared:
        alone = make_blocks(regression, basis, K, use_factors=False)
        stand_ins = [block for block in _best_members(alone, noise) if block not in named]

    findings = Findings(tuple(signals), functions, shares, np.array(stand_ins, np.intp), noise)
    return Result(evidence, averaged.posterior, findings, averaged.given_inclusion)


def _search(blocks: Blocks, prior: ModelPrior, use_background: bool) -> tuple[NoiseLaw, list[Mode]]:
    """Alternate between the best model and the subjects' weights, starting from normal noise."""
    noise = normal_noise(len(blocks.y))
    modes = find_modes(Likelihood(blocks, noise, use_background), prior)
    for _ in range(_MOST_REWEIGHTINGS if may_have_outliers(blocks.y) else 0):
        refitted = fit_noise(*modes[0].model.leave_one_out())
        if np.abs(np.log(refitted.weights / noise.weights)).max() < _SETTLED:
            break
        noise = refitted
        modes = find_modes(Likelihood(blocks, noise, use_background), prior)
    return noise, modes


def _best_members(blocks: Blocks, noise: NoiseLaw) -> list[int]:
    likelihood = Likelihood(blocks, noise, use_background=False)
    prior = ModelPrior(blocks, len(blocks.candidates))
    return list(find_modes(likelihood, prior)[0].model.members)
