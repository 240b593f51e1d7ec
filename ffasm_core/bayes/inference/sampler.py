"""A Markov chain over models, whose coefficients and σ² are integrated out."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ...arrays import Floats, Mask
from .additions import draw_index, weigh_additions
from .blocks import Choice
from .correction import is_upheld
from .likelihood import Model
from .lookalikes import Lookalikes
from .prior import ModelPrior
from .search import has_room

_EAGERNESS = 20.0  # A sweep tries a move with this multiple of its apparent chance.
_LONG_SHOTS = 6  # It also tries to add about so many blocks that seem hopeless.
_LEAST_ATTEMPT = 0.03
_REDRAWS = 0.9  # In a sweep, of all members together.
_SWAP_CANDIDATES = 5
_BATCH = 24

Move = Callable[["Chain"], None]


class State(NamedTuple):
    """What there is to remember of a model."""

    members: Mapping[int, Choice]
    level: int


def inclusions(states: Sequence[State], n_blocks: int) -> Mask:
    """Whether each state (rows) includes each block."""
    table = np.zeros((len(states), n_blocks), dtype=bool)
    for row, state in zip(table, states, strict=True):
        row[list(state.members)] = True
    return table


class Moves(NamedTuple):
    """What a sweep does once it has tried to add and drop blocks.

    of_members : for each term, what to do with one of its blocks that is included.
    others : each is made once, after those.
    """

    of_members: Sequence[Callable[["Chain", int], None]]
    others: Sequence[Move]


class Chain:
    """``log_odds`` are rough odds for each block. They decide only how often a move is tried."""

    def __init__(
        self,
        model: Model,
        prior: ModelPrior,
        lookalikes: Lookalikes,
        log_odds: Floats,
        moves: Moves,
        rng: np.random.Generator,
    ) -> None:
        self.model, self.prior, self.lookalikes, self.rng = model, prior, lookalikes, rng
        self._moves, self._includable = moves, np.array(prior.blocks.includable, dtype=np.intp)
        long_shot = max(_LONG_SHOTS / max(len(self._includable), _LONG_SHOTS), _LEAST_ATTEMPT)
        self.try_adding = np.clip(_EAGERNESS * expit(log_odds), long_shot, 1)
        self._try_dropping = np.clip(_EAGERNESS * expit(-log_odds), _LEAST_ATTEMPT, 1)

    def sweep(self) -> State:
        self.make(self._add_and_drop)
        members = list(self.model.members)
        for position in self.rng.permutation(len(members)):
            block = members[position]
            self._moves.of_members[self.prior.blocks.terms[block]](self, block)
        for move in self._moves.others:
            self.make(partial(move, self))
        return State(self.model.members, self.model.level)

    def make(self, move: Callable[[], None]) -> None:
        """Make a move that suits the working likelihood, and undo it unless the true one agrees."""
        before = self.model
        move()
        if self.model is not before and not is_upheld(self.model, before, self.rng):
            self.model = before

    def accepts(self, log_ratio: float) -> bool:
        """The Metropolis–Hastings rule."""
        return -self.rng.exponential() < log_ratio

    def _add_and_drop(self) -> None:
        """A Metropolis–Hastings step for each block in turn, if it is tried in this sweep."""
        order = self.rng.permutation(self._includable)
        is_member = [block in self.model.members for block in order.tolist()]
        chances = np.where(is_member, self._try_dropping[order], self.try_adding[order])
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
            log_ratios = additions.log_odds + np.log(self._try_dropping / self.try_adding)[blocks]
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
        attempts = self.try_adding[block] / self._try_dropping[block]
        if self.accepts(math.log(attempts) - addition.log_odds[0]):
            self.model = rest
        elif (choice := addition.draw_choice(0, self.rng)) != self.model.members[block]:
            self.model = rest.with_block(block, choice)

    def perhaps_redraw(self, block: int) -> None:
        if self.rng.random() * len(self.model.members) < _REDRAWS:
            self.model = redraw_choice(self.model, self.prior, block, self.rng)

    def exchange(self, rivals: list[int]) -> None:
        """A Gibbs step that gives the place of a member among the rivals to any of them."""
        members = [block for block in rivals if block in self.model.members]
        if not members:
            return
        rest = self.model.without(members[self.rng.integers(len(members))])
        outside = [block for block in rivals if block not in rest.members]
        additions = weigh_additions(rest, self.prior, outside)
        winner = draw_index(np.exp(additions.log_odds - additions.log_odds.max()), self.rng)
        self.model = rest.with_block(outside[winner], additions.draw_choice(winner, self.rng))

    def swap(self, block: int) -> None:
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


def redraw_choice(model: Model, prior: ModelPrior, block: int, rng: np.random.Generator) -> Model:
    """A Gibbs step for one member's size and shape."""
    rest = model.without(block)
    choice = weigh_additions(rest, prior, [block]).draw_choice(0, rng)
    if choice == model.members[block]:
        return model
    redrawn = rest.with_block(block, choice)
    return redrawn if is_upheld(redrawn, model, rng) else model
