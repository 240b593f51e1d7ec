"""Probable models for the chains to start from, by stepwise search."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats
from .evidence import outsiders, weigh_additions, weigh_all
from .likelihood import Likelihood, Model
from .prior import ModelPrior
from .relevance import most_relevant

MOST_COLUMNS = 1500
_SHORTLIST = 16  # Candidates that are followed between two scans of them all.
_MOST_ROUNDS = 30
_FEW_DIMENSIONS = 400  # With more, strong covariates stand out one at a time.
_RESTART = 10


@dataclass(frozen=True)
class Mode:
    """A model that no single step improves, and about the log posterior probability of its set."""

    model: Model
    score: float
    prior: ModelPrior

    @cached_property
    def evidence(self) -> tuple[Floats, Floats]:
        """The log Bayes factor and the log odds of every block, given the rest of the model."""
        return weigh_all(self.model, self.prior)


def find_modes(likelihood: Likelihood, prior: ModelPrior) -> list[Mode]:
    """From nothing, and from the covariates that rise when all are fitted together. Best first."""
    empty = likelihood.model({}, level=0)
    if prior.blocks.has_factors:
        empty = with_best_choice(empty, prior, prior.blocks.factors)
    modes = [climb(with_best_level(empty, prior), prior)]
    if len(likelihood.y) <= _FEW_DIMENSIONS and len(prior.blocks.candidates) > 1:
        relevant = empty
        for block in most_relevant(empty)[:_RESTART].tolist():
            if has_room(relevant):
                relevant = with_best_choice(relevant, prior, block)
        relevant = _revisit(relevant, prior, may_drop=False).model
        relevant = _revisit(relevant, prior, may_drop=True).model
        if relevant.members.keys() != modes[0].model.members.keys():
            modes.append(climb(relevant, prior))
    return sorted(modes, key=lambda mode: -mode.score)


def climb(model: Model, prior: ModelPrior) -> Mode:
    """Add covariates, drop covariates and fit the background, until nothing changes."""
    for _ in range(_MOST_ROUNDS):
        before = set(model.members), model.level
        mode = _revisit(with_best_level(_grow(model, prior), prior), prior, may_drop=True)
        model = mode.model
        if (set(model.members), model.level) == before:
            break
    return mode


def has_room(model: Model) -> bool:
    return len(model.z) < MOST_COLUMNS and len(model.members) < max(model.likelihood.dof / 2, 2)


def _grow(model: Model, prior: ModelPrior) -> Model:
    """Add the best candidate for as long as it is more probable in than out."""
    shortlist: list[int] = []
    while has_room(model):
        is_full_scan = not shortlist
        additions = weigh_additions(model, prior, shortlist or outsiders(model))
        ranking = np.argsort(-additions.log_odds, kind="stable")
        if len(ranking) and additions.log_odds[ranking[0]] > 0:
            best = int(ranking[0])
            model = model.with_block(int(additions.blocks[best]), additions.best_choice(best))
            shortlist = additions.blocks[ranking[1 : _SHORTLIST + 1]].tolist()
        elif is_full_scan:
            break
        else:
            shortlist = []
    return model


def _revisit(model: Model, prior: ModelPrior, may_drop: bool) -> Mode:
    """Choose each member's prior again, the latest first, and drop those that do not belong."""
    occam = 0.0  # What integrating over the members' priors adds to the log likelihood.
    for block in reversed(list(model.members)):
        rest = model.without(block)
        addition = weigh_additions(rest, prior, [block])
        if may_drop and addition.log_odds[0] < 0:
            model = rest
            continue
        if addition.best_choice(0) != model.members[block]:
            model = rest.with_block(block, addition.best_choice(0))
        occam += addition.log_bayes_factors[0] - (model.log_likelihood - rest.log_likelihood)
    score = log_posterior_of_level(model, prior) + prior.log_set(model.members) + occam
    return Mode(model, score, prior)


def log_posterior_of_level(model: Model, prior: ModelPrior) -> float:
    level = model.likelihood.levels[model.level]
    return model.log_likelihood + prior.log_background(level.log_determinant)


def with_best_level(model: Model, prior: ModelPrior) -> Model:
    options = (model.at_level(level) for level in range(len(model.likelihood.levels)))
    return max(options, key=lambda option: log_posterior_of_level(option, prior))


def with_best_choice(model: Model, prior: ModelPrior, block: int) -> Model:
    return model.with_block(block, weigh_additions(model, prior, [block]).best_choice(0))
