"""A Markov chain over models, whose coefficients and σ² are integrated out."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ...arrays import Floats
from .evidence import draw_index, includable, weigh_additions
from .likelihood import Model
from .lookalikes import Lookalikes
from .prior import Choice, ModelPrior
from .search import has_room, log_posterior_of_level

_EAGERNESS = 20.0  # A sweep tries a move with this multiple of its apparent chance.
_LONG_SHOTS = 6  # It also tries to add about so many covariates that seem hopeless.
_LEAST_ATTEMPT = 0.03
_LONE_REFRESHES = 0.9  # In a sweep. Without look-alikes only size and roughness can change.
_SWAP_CANDIDATES = 5
_LONGEST_TRADE = 3  # In sizes of the background.
_BATCH = 24


class State(NamedTuple):
    """What there is to remember of a model."""

    members: Mapping[int, Choice]
    level: int


class Chain:
    """``log_odds`` are rough odds for each block. They decide only how often a move is tried.

    ``trades`` is how often a sweep tries to trade a covariate against the background.
    """

    def __init__(
        self,
        model: Model,
        prior: ModelPrior,
        lookalikes: Lookalikes,
        log_odds: Floats,
        trades: int,
        rng: np.random.Generator,
    ) -> None:
        self._trades = trades
        self.model, self.prior, self.lookalikes, self.rng = model, prior, lookalikes, rng
        self._includable = np.array(includable(model), dtype=np.intp)
        long_shot = max(_LONG_SHOTS / max(len(self._includable), _LONG_SHOTS), _LEAST_ATTEMPT)
        self._try_adding = np.clip(_EAGERNESS * expit(log_odds), long_shot, 1)
        self._try_dropping = np.clip(_EAGERNESS * expit(-log_odds), _LEAST_ATTEMPT, 1)

    def sweep(self) -> State:
        self._make(self._add_and_drop)
        self._refresh_members()
        self._make(self._move_background)
        for _ in range(self._trades):
            self._make(self._trade_with_background)
        return State(self.model.members, self.model.level)

    def _make(self, move: Callable[[], None]) -> None:
        """Where y is not normal, a move is only a proposal: Liu's surrogate transition."""
        before = self.model
        move()
        if self.model is not before and not is_upheld(self.model, before, self.rng):
            self.model = before

    def _add_and_drop(self) -> None:
        """A Metropolis–Hastings step for each block in turn, if it is tried in this sweep."""
        order = self.rng.permutation(self._includable)
        is_member = [block in self.model.members for block in order.tolist()]
        chances = np.where(is_member, self._try_dropping[order], self._try_adding[order])
        waiting: list[int] = []
        for block in order[self.rng.random(len(order)) < chances].tolist():
            if block in self.model.members:
                self._try_to_add(waiting)
                waiting = []
                self._try_to_drop(block)
            else:
                waiting.append(block)
        self._try_to_add(waiting)

    def _try_to_add(self, waiting: list[int]) -> None:
        """Most are refused, so they are weighed together until one changes the model."""
        while waiting and has_room(self.model):
            additions = weigh_additions(self.model, self.prior, waiting[:_BATCH])
            blocks = additions.blocks
            log_ratios = additions.log_odds + np.log(self._try_dropping / self._try_adding)[blocks]
            accepted = np.flatnonzero(-self.rng.exponential(size=len(blocks)) < log_ratios)
            if len(accepted) == 0:
                waiting = waiting[_BATCH:]
                continue
            first = int(accepted[0])
            choice = additions.draw_choice(first, self.rng)
            self.model = self.model.with_block(waiting[first], choice)
            waiting = waiting[first + 1 :]

    def _try_to_drop(self, block: int) -> None:
        rest = self.model.without(block)
        addition = weigh_additions(rest, self.prior, [block])
        attempts = self._try_adding[block] / self._try_dropping[block]
        if self._accept(math.log(attempts) - addition.log_odds[0]):
            self.model = rest
        elif (choice := addition.draw_choice(0, self.rng)) != self.model.members[block]:
            self.model = rest.with_block(block, choice)

    def _refresh_members(self) -> None:
        members = list(self.model.members)
        for position in self.rng.permutation(len(members)):
            block = members[position]
            if (
                block != self.prior.blocks.factors
                and np.count_nonzero(self.lookalikes.similarities(block)) > 1
            ):
                self._make(partial(self._swap, block))
            elif self.rng.random() * len(members) < _LONE_REFRESHES:
                self.model = redraw_choice(self.model, self.prior, block, self.rng)

    def _swap(self, block: int) -> None:
        """Give a member's place to one of its look-alikes, or to itself again.

        A centre is drawn near the member, and rivals near the centre. All then compete in
        proportion to their Bayes factors, allowing for how easily each would have led to that
        centre. This is Tjelmeland's scheme for several proposals.
        """
        candidates, similarities = self.prior.blocks.candidates, self.lookalikes.similarities
        centre = int(candidates[draw_index(similarities(block), self.rng)])
        drawn = [draw_index(similarities(centre), self.rng) for _ in range(_SWAP_CANDIDATES)]
        rest = self.model.without(block)
        rivals = [b for b in [block, *candidates[drawn].tolist()] if b not in rest.members]
        distinct = list(dict.fromkeys(rivals))
        additions = weigh_additions(rest, self.prior, distinct)
        shares = [rivals.count(rival) / similarities(rival).sum() for rival in distinct]
        weights = shares * np.exp(additions.log_odds - additions.log_odds.max())
        winner = draw_index(weights, self.rng)
        self.model = rest.with_block(distinct[winner], additions.draw_choice(winner, self.rng))

    def _move_background(self) -> None:
        """Propose a size nearby, or any size."""
        model, n_levels = self.model, len(self.model.likelihood.levels)
        nearby = model.level + (-2, -1, 1, 2)[self.rng.integers(4)]
        level = int(nearby if self.rng.random() < 0.6 else self.rng.integers(n_levels))
        if 0 <= level < n_levels and level != model.level:
            other = model.at_level(level)
            old, new = (log_posterior_of_level(each, self.prior) for each in (model, other))
            if self._accept(new - old):
                self.model = other

    def _trade_with_background(self) -> None:
        """Drop a covariate as the background grows, or the reverse. Neither helps much alone."""
        model, candidates = self.model, self.prior.blocks.candidates
        block = int(candidates[draw_index(self._try_adding[candidates], self.rng)])
        is_member, step = block in model.members, int(self.rng.integers(1, _LONGEST_TRADE + 1))
        level = model.level + step if is_member else model.level - step
        if not (0 <= level < len(model.likelihood.levels) and (is_member or has_room(model))):
            return
        if is_member:
            thin = model.without(block)
            thick = thin.at_level(level)
        else:
            thin, thick = model.at_level(level), model
        addition = weigh_additions(thin, self.prior, [block])
        with_block = log_posterior_of_level(thin, self.prior) + addition.log_odds[0]
        gain = with_block - log_posterior_of_level(thick, self.prior)
        if self._accept(-gain if is_member else gain):
            self.model = (
                thick if is_member else thin.with_block(block, addition.draw_choice(0, self.rng))
            )

    def _accept(self, log_ratio: float) -> bool:
        return -self.rng.exponential() < log_ratio


def redraw_choice(model: Model, prior: ModelPrior, block: int, rng: np.random.Generator) -> Model:
    """A Gibbs step for one member's size and roughness."""
    rest = model.without(block)
    choice = weigh_additions(rest, prior, [block]).draw_choice(0, rng)
    if choice == model.members[block]:
        return model
    redrawn = rest.with_block(block, choice)
    return redrawn if is_upheld(redrawn, model, rng) else model


def is_upheld(proposed: Model, present: Model, rng: np.random.Generator) -> bool:
    """A Metropolis step on what the normal likelihood leaves out, if anything."""
    if present.likelihood.working.correction is None:
        return True
    return -rng.exponential() < proposed.correction - present.correction
