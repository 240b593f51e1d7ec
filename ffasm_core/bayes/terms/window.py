"""A straight effect ∫β(t)X(t)dt whose β is 0 outside one to three stretches of time.

A block is one set of windows, with a coefficient for each. It reads the curve as it was observed,
since the components that are dropped as noise hold the sharp edges.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from ...arrays import Floats, Ints, block_sums
from ..inference.additions import weigh_additions
from ..inference.blocks import Blocks
from ..inference.sampler import Chain, Move
from ..inference.search import Mode
from .base import Columns, Covariates, Pilot, Term
from .departure import squared_scores
from .window_search import Offer, offers, standardised

_MOST_CELLS = 200  # A curve with more times has windows of runs of them.
_MOST_INCLUDED, _MOST_OTHERS = 24, 6  # Of the curves that are searched.
_CLEAR = 5.0  # The log Bayes factor that windows must about have to join a smooth effect.
_NOTABLE = 3.0  # The same, to be the effect of a curve that has none.


@dataclass(frozen=True)
class Window(Term):
    """curves : (blocks,), that of each block.
    functions : for each block, the β (k, T) of each of its columns.
    log_shares : (blocks,), each one's share of the term's weight.
    """

    name = effect = "window"
    prior_count = 0.3
    is_straight = True

    curves: Ints
    functions: tuple[Floats, ...]
    log_shares: Floats

    @classmethod
    def build(cls, data: Covariates, weights: Floats, pilot: Pilot) -> Self:
        curves, functions, log_shares = [], [], []
        for g in _promising(data, pilot):
            sizes = _cell_sizes(len(data.basis.grids[g]))
            cells = block_sums((data.curves[g] * data.basis.quadratures[g]).T, sizes).T
            for offer in _offers(pilot.best, g, cells, weights / weights.sum()):
                curves.append(g)
                functions.append(np.repeat(offer.shapes, sizes, axis=1))
                log_shares.append(offer.log_weight)
        return cls(np.array(curves, dtype=np.intp), tuple(functions), np.array(log_shares))

    def columns(self, data: Covariates) -> Columns:
        blocks = [
            data.curves[g] @ (functions * data.basis.quadratures[g]).T
            for g, functions in zip(self.curves, self.functions, strict=True)
        ]
        sizes = np.array(list(map(len, self.functions)), dtype=np.intp)
        return Columns(np.hstack([np.empty((len(data.scores), 0)), *blocks]), sizes, self.curves)

    def log_weights(self) -> Floats:
        return self.log_shares

    def move(self, chain: Chain, block: int) -> None:
        """Its ``joint_moves`` do all."""

    def joint_moves(self, blocks: Blocks, own: Ints) -> list[Move]:
        """A curve's sets of windows compete with each other and with its smooth effect, whose
        block has the curve's number. None would be dropped before another is in."""
        usable = set(blocks.candidates.tolist())
        groups = ([g, *own[self.curves == g].tolist()] for g in dict.fromkeys(self.curves.tolist()))
        return [partial(Chain.exchange, rivals=[b for b in g if b in usable]) for g in groups]


def _offers(best: Mode, g: int, cells: Floats, shares: Floats) -> Iterator[Offer]:
    """In place of the curve's smooth effect, or else beside it."""
    windows = standardised(cells, shares)
    if g not in best.model.members:
        yield from offers(best.model, cells, windows, _NOTABLE)
        return
    rest = best.model.without(g)
    of_smooth = weigh_additions(rest, best.prior, [g]).log_bayes_factors[0]
    in_its_place = list(offers(rest, cells, windows, of_smooth))
    yield from in_its_place or offers(best.model, cells, windows, _CLEAR)


def _promising(data: Covariates, pilot: Pilot) -> list[int]:
    """The curves of the pilot model, and the others in which some stretch stands out most."""
    G, members = len(data.basis.names), pilot.best.model.members
    curves = [g for g in pilot.best.prior.blocks.candidates.tolist() if g < G]
    others = [g for g in curves if g not in members]
    others.sort(key=lambda g: -_best_score(data.curves[g], pilot.residuals))
    return [g for g in curves if g in members][:_MOST_INCLUDED] + others[:_MOST_OTHERS]


def _best_score(curve: Floats, residuals: Floats) -> float:
    """Of score tests for the sums over runs of 1, 2, 4 and more times."""
    best = 0.0
    while curve.shape[1] > 1:
        best = max(best, squared_scores(residuals @ curve, residuals**2 @ curve**2).max())
        curve = np.add.reduceat(curve, np.arange(0, curve.shape[1], 2), axis=1)
    return best


def _cell_sizes(n_times: int) -> Ints:
    edges = np.linspace(0, n_times, min(n_times, _MOST_CELLS) + 1).round()
    return np.diff(edges).astype(np.intp)
