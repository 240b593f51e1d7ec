"""Probable models for the chains to start from, by stepwise search."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from .additions import outsiders, weigh_additions
from .correction import grown_if_better, log_score, missing_log_odds, with_choice_revised
from .likelihood import Likelihood, Model
from .prior import ModelPrior
from .relevance import most_relevant

MOST_COLUMNS = 1500
FAR_BEHIND = 8.0  # In log probability. A chain from such a mode would only have to find the other.
_SHORTLIST = 16  # Candidates that are followed between two scans of them all.
_MOST_ROUNDS = 30
_FEW_DIMENSIONS = 400  # With more, strong covariates stand out one at a time.
_RESTART, _WIDE_RESTART = 10, 20  # Numbers of blocks.


class BlockEvidence(NamedTuple):
    """For every block, given the rest of one model."""

    log_bayes_factors: Floats
    log_odds: Floats


@dataclass(frozen=True)
class Mode:
    """A model that no single step improves, and about the log posterior probability of its set."""

    model: Model
    score: float
    prior: ModelPrior

    @cached_property
    def evidence(self) -> BlockEvidence:
        model, count = self.model, len(self.prior.blocks.sizes)
        log_bayes_factors, log_odds = np.zeros(count), np.full(count, -np.inf)
        for block in model.members:
            rest = model.without(block)
            addition = weigh_additions(rest, self.prior, [block])
            missing = missing_log_odds(model, rest, addition)
            log_bayes_factors[block] = addition.log_bayes_factors[0] + missing
            log_odds[block] = addition.log_odds[0] + missing
        additions = weigh_additions(model, self.prior, outsiders(model))
        log_bayes_factors[additions.blocks] = additions.log_bayes_factors
        log_odds[additions.blocks] = additions.log_odds
        return BlockEvidence(log_bayes_factors, log_odds)


def find_modes(likelihood: Likelihood, prior: ModelPrior, known: Model | None = None) -> list[Mode]:
    """From nothing, from the blocks that rise when all are fitted together, and from the
    members of a ``known`` model. Best first."""
    empty = likelihood.model({}, level=0)
    for block in prior.blocks.shared:
        empty = with_best_choice(empty, prior, block)
    modes = [climb(with_best_level(empty), prior)]
    if len(likelihood.y) <= _FEW_DIMENSIONS and len(prior.blocks.candidates) > 1:
        ranking = most_relevant(empty).tolist()
        modes += _restart(empty, ranking[:_RESTART], prior, modes)
        # The standing term can take the place of many blocks, of which no ten would do better.
        # Chains cross a small gap between such modes by themselves.
        best = _ranked(modes)[0]
        if len(ranking) > _RESTART and best.model.level > 0:
            wide = _restart(empty, ranking[:_WIDE_RESTART], prior, modes)
            modes += [mode for mode in wide if mode.score > best.score + FAR_BEHIND]
    if known is not None:
        modes.append(climb_again(known, likelihood, prior))
    return _ranked(modes)


def _restart(model: Model, blocks: list[int], prior: ModelPrior, found: list[Mode]) -> list[Mode]:
    """The mode to which these blocks lead, unless they lead to the members of one that is known."""
    for block in blocks:
        if has_room(model):
            model = with_best_choice(model, prior, block)
    model = _revisit(model, prior, may_drop=False).model
    model = _revisit(model, prior, may_drop=True).model
    is_new = all(model.members.keys() != mode.model.members.keys() for mode in found)
    return [climb(model, prior)] if is_new else []


def carry_over(modes: list[Mode], likelihood: Likelihood, prior: ModelPrior) -> list[Mode]:
    """From the modes among fewer blocks, which come first among the present ones. Best first."""
    return _ranked([climb_again(mode.model, likelihood, prior) for mode in modes])


def _ranked(modes: list[Mode]) -> list[Mode]:
    """Each model once, as it was first found. Twins differ only in the order of their members, so
    rounding would rank them, and with that decide where the chains start and go."""
    distinct: dict[object, Mode] = {}
    for mode in modes:
        distinct.setdefault((frozenset(mode.model.members.items()), mode.model.level), mode)
    return sorted(distinct.values(), key=lambda mode: -mode.score)


def climb_again(known: Model, likelihood: Likelihood, prior: ModelPrior) -> Mode:
    """From a model that was found under another likelihood."""
    return climb(with_best_level(likelihood.model(known.members, level=0)), prior)


def climb(model: Model, prior: ModelPrior) -> Mode:
    """Add blocks, drop blocks and choose the level, until nothing changes."""
    for _ in range(_MOST_ROUNDS):
        before = set(model.members), model.level
        mode = _revisit(with_best_level(_grow(model, prior)), prior, may_drop=True)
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
        if len(ranking) and (grown := grown_if_better(model, additions, int(ranking[0]))):
            model = grown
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
        model = with_choice_revised(model, rest, addition)
        if may_drop and addition.log_odds[0] + missing_log_odds(model, rest, addition) < 0:
            model = rest
            continue
        occam += addition.log_bayes_factors[0] - (model.log_likelihood - rest.log_likelihood)
    return Mode(model, log_score(model) + prior.log_set(model.members) + occam, prior)


def with_best_level(model: Model) -> Model:
    levels = range(len(model.likelihood.levels))
    return max((model.at_level(level) for level in levels), key=log_score)


def with_best_choice(model: Model, prior: ModelPrior, block: int) -> Model:
    return model.with_block(block, weigh_additions(model, prior, [block]).best_choice(0))
