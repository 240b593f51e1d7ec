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
from ..inference.likelihood import Model
from ..inference.sampler import Chain, Move
from .base import Columns, Covariates, Pilot, Term
from .departure import score_statistics
from .window_search import Offer, offers, standardised

_MOST_CELLS = 200  # A curve with more times has windows of runs of them.
_MOST_INCLUDED, _MOST_OTHERS = 24, 6  # Of the curves that are searched.
_CLEAR = 5.0  # The log Bayes factor that windows must about have to join a smooth effect.
_NOTABLE = 3.0  # The same, to be the effect of a curve that has none.


@dataclass(frozen=True)
class Window(Term):
    """curves : (blocks,), that of each block.
    leaders : (blocks,), the curve whose place it would take: its own, or a look-alike.
    functions : for each block, the β (k, T) of each of its columns.
    log_shares : (blocks,), each one's share of the term's weight.
    """

    name = effect = "window"
    weight = prior_count = 0.3
    is_straight = True

    curves: Ints
    leaders: Ints
    functions: tuple[Floats, ...]
    log_shares: Floats

    @classmethod
    def build(cls, data: Covariates, weights: Floats, pilot: Pilot) -> Self:
        found = list(_Search(data, weights / weights.sum(), pilot).offers())
        return cls(
            np.array([curve for curve, _, _ in found], dtype=np.intp),
            np.array([leader for _, leader, _ in found], dtype=np.intp),
            tuple(offer.shapes for *_, offer in found),
            np.array([offer.log_weight for *_, offer in found]),
        )

    def columns(self, data: Covariates) -> Columns:
        blocks = [
            data.curves[g] @ (functions * data.basis.quadratures[g]).T
            for g, functions in zip(self.curves, self.functions, strict=True)
        ]
        sizes = np.array(list(map(len, self.functions)), dtype=np.intp)
        return Columns(np.hstack([np.empty((len(data.scores), 0)), *blocks]), sizes, self.curves)

    def log_weights(self) -> Floats:
        return np.log(self.weight) + self.log_shares

    def move(self, chain: Chain, block: int) -> None:
        """Its ``joint_moves`` do all."""

    def joint_moves(self, blocks: Blocks, own: Ints) -> list[Move]:
        """Sets of windows compete with each other and with their curves' smooth effects, whose
        blocks have the curves' numbers. None would be dropped before another is in."""
        usable, moves = set(blocks.candidates.tolist()), list[Move]()
        for leader in dict.fromkeys(self.leaders.tolist()):
            is_rival = self.leaders == leader
            rivals = dict.fromkeys(
                [leader, *self.curves[is_rival].tolist(), *own[is_rival].tolist()]
            )
            moves.append(partial(Chain.exchange, rivals=[b for b in rivals if b in usable]))
        return moves


@dataclass(frozen=True)
class _Search:
    """Among the curves, for subjects with these ``shares``."""

    data: Covariates
    shares: Floats
    pilot: Pilot

    def offers(self) -> Iterator[tuple[int, int, Offer]]:
        """Each with its curve and its leader."""
        best, lookalikes, searched = self.pilot.best, self.pilot.lookalikes, set[int]()
        for g in list(lookalikes)[:_MOST_INCLUDED]:
            rest = best.model.without(g)
            of_smooth = weigh_additions(rest, best.prior, [g]).log_bayes_factors[0]
            if in_its_place := self._of_curve(g, rest, of_smooth):
                yield from ((g, g, offer) for offer in in_its_place)
                model, to_match = rest, of_smooth
            elif beside_it := self._of_curve(g, best.model, _CLEAR):
                yield from ((g, g, offer) for offer in beside_it)
                model, to_match = best.model, _CLEAR
            else:
                continue
            searched.update(lookalikes[g])
            for other in lookalikes[g]:
                yield from ((other, g, offer) for offer in self._of_curve(other, model, to_match))
        for g in [g for g in self._others() if g not in searched][:_MOST_OTHERS]:
            yield from ((g, g, offer) for offer in self._of_curve(g, best.model, _NOTABLE))

    def _of_curve(self, g: int, model: Model, to_match: float) -> list[Offer]:
        """With their shapes on the curve's grid."""
        sizes = _cell_sizes(len(self.data.basis.grids[g]))
        cells = block_sums((self.data.curves[g] * self.data.basis.quadratures[g]).T, sizes).T
        found = offers(model, cells, standardised(cells, self.shares), to_match)
        return [offer._replace(shapes=np.repeat(offer.shapes, sizes, axis=1)) for offer in found]

    def _others(self) -> list[int]:
        """The curves that the pilot lacks, first those in which some stretch stands out most."""
        pilot, curves = self.pilot, self.data.curves
        candidates = pilot.best.prior.blocks.candidates.tolist()
        others = [g for g in candidates if g < len(curves) and g not in pilot.lookalikes]
        return sorted(others, key=lambda g: -_best_score(curves[g], pilot))


def _best_score(curve: Floats, pilot: Pilot) -> float:
    """Of score tests for the sums over runs of 1, 2, 4 and more times."""
    best = 0.0
    while curve.shape[1] > 1:
        best = max(best, score_statistics(curve, pilot).max())
        curve = np.add.reduceat(curve, np.arange(0, curve.shape[1], 2), axis=1)
    return best


def _cell_sizes(n_times: int) -> Ints:
    edges = np.linspace(0, n_times, min(n_times, _MOST_CELLS) + 1).round()
    return np.diff(edges).astype(np.intp)
