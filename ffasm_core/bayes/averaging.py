"""The steps of ``BayesFFASM``, from a regression on the scores to what is reported."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from ..arrays import Floats, Ints
from ..families import Family
from ..penalized.design import Regression
from ..scores.basis import Basis
from .inference.alternation import search
from .inference.blocks import Blocks, make_blocks
from .inference.chains import StoppingRule, inclusions, sample_choices, sample_models, thin
from .inference.likelihood import Likelihood
from .inference.lookalikes import Lookalikes
from .inference.posterior import Posterior, average
from .inference.prior import ModelPrior
from .inference.search import find_modes
from .inference.working import WorkingResponse
from .noise.tails import NoiseLaw
from .responses import approximate
from .summaries.bands import CoefFunction, coef_function
from .summaries.shares import Shares, variance_shares
from .summaries.signals import Signal, find_signals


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
    attenuation : what predictions multiply the coefficients by.
    """

    signals: tuple[Signal, ...]
    functions: tuple[CoefFunction, ...]
    shares: Shares
    stand_ins: Ints
    noise: NoiseLaw
    attenuation: float = 1.0


@dataclass(frozen=True)
class Result:
    """``selected_coef`` has each selected block's estimate, and else 0."""

    evidence: Evidence
    posterior: Posterior
    findings: Findings
    selected_coef: Floats


def average_models(
    regression: Regression,
    family: Family,
    basis: Basis,
    K: int,
    selected_only: bool,
    rule: StoppingRule,
    rng: np.random.Generator,
) -> Result:
    """``selected_only`` leaves out the factors and the background, and refits on the selection."""
    response = approximate(regression, family, K)
    blocks = make_blocks(response.regression, basis, K, use_factors=not selected_only)
    lookalikes = Lookalikes(blocks)

    # Find probable models, and the working response and law of the noise that go with them.
    modes = search(blocks, response, lookalikes.count_distinct(), use_background=not selected_only)
    likelihood, prior = modes[0].model.likelihood, modes[0].prior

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
    shrinkages = np.ones(len(blocks.sizes))
    if not (family.is_least_squares or selected_only):
        # Events tell so little that an effect which is only just found is much overestimated.
        shrinkages[selected] = [signal.probability for signal in probable]
    selected_coef = averaged.given_inclusion * np.repeat(shrinkages, blocks.sizes)
    functions = tuple(
        replace(
            coef_function(basis, blocks, g, averaged.moments[g], evidence.probabilities[g]),
            shrinkage=float(shrinkages[g]),
        )
        for g in sorted(selected)
        if g < blocks.n_curves
    )

    # Say what explains y, and which covariates would stand for the factors and the background.
    named = [block for signal in probable for block in signal.covariates.tolist()]
    shares = variance_shares(blocks, averaged, named, response)
    stand_ins = []
    if shares.are_mostly_shared:
        alone = make_blocks(response.regression, basis, K, use_factors=False)
        stand_ins = [
            block for block in _best_members(alone, response.working) if block not in named
        ]

    # Allow for what the link does to uncertainty.
    fitted, deviations = averaged.posterior.at_subjects(blocks)
    posterior = averaged.posterior.with_intercept_shifted(response.intercept_shift(fitted))
    attenuation = 1.0 if selected_only else response.attenuation(deviations)

    findings = Findings(
        tuple(signals), functions, shares, np.array(stand_ins, np.intp), response.noise, attenuation
    )
    return Result(evidence, posterior, findings, selected_coef)


def _best_members(blocks: Blocks, working: WorkingResponse) -> list[int]:
    likelihood = Likelihood(blocks, working, use_background=False)
    prior = ModelPrior(blocks, len(blocks.candidates), working.variance)
    return list(find_modes(likelihood, prior)[0].model.members)
