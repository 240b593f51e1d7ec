"""Real data as a scenario, each replication of which is one random train and test split."""

import copy
from dataclasses import dataclass

import numpy as np
from sklearn.model_selection import train_test_split

from ffasm_core import Curves
from ffasm_core.arrays import Floats, Ints
from ffasm_core.curves.order import holds_out_time, stretches

from ..simulation.data import DEFAULT_FAMILY, Sample
from ..simulation.responses import response_kind

_STRETCHES = 20


@dataclass(frozen=True)
class Splits:
    """Splits keep groups together, and have about the same share of each class or of events.

    With an ``order``, twenty stretches of time are dealt out whole. ``n_train`` then gives the
    share of them, or of the groups, to train on. ``with_decoys`` adds a copy of each curve, taken
    from another subject. A split that goes ``forward`` starts its test at a random time, from the
    ``n_train``-th subject to halfway through the rest, and trains on all before.
    """

    curves: Curves
    y: np.ndarray
    n_train: int
    groups: Ints | None = None
    family: str = DEFAULT_FAMILY
    with_decoys: bool = False
    order: Floats | None = None
    forward: bool = False

    def __call__(self, rng: np.random.Generator) -> Sample:
        train, test = self._split_forward(rng) if self.forward else self._split(rng)
        curves, new_curves, decoys = self.curves[train], self.curves[test], None
        if self.with_decoys:
            G = self.curves.shape[1]
            curves, new_curves = add_decoys(curves, rng), add_decoys(new_curves, rng)
            decoys = np.arange(G, 2 * G)
        return Sample(
            curves,
            self.y[train],
            family=self.family,
            test=lambda: (new_curves, self.y[test]),
            groups=None if self.groups is None else self.groups[train],
            decoys=decoys,
            order=None if self.order is None else self.order[train],
        )

    def _split_forward(self, rng: np.random.Generator) -> tuple[Ints, Ints]:
        assert self.order is not None
        n = len(self.y)
        kept_whole = self.groups if holds_out_time(self.order, self.groups) else None
        moments = stretches(self.order, n, kept_whole)
        start = np.sort(moments)[rng.integers(self.n_train, (self.n_train + n) // 2 + 1)]
        is_train = moments < max(start, 1)
        return np.flatnonzero(is_train), np.flatnonzero(~is_train)

    def _split(self, rng: np.random.Generator) -> tuple[Ints, Ints]:
        n, strata = len(self.y), response_kind(self.family).strata(self.y)
        groups = self.groups
        if self.order is not None and holds_out_time(self.order, groups):
            groups, strata = stretches(self.order, _STRETCHES, groups), None
        if groups is None and strata is None:
            order = rng.permutation(n)
            return order[: self.n_train], order[self.n_train :]
        groups = np.arange(n) if groups is None else groups
        units = np.unique(groups)
        if strata is not None:  # By whether a group has a case, or an event.
            strata = np.isin(units, groups[strata == strata.max()])
        chosen, _ = train_test_split(
            units,
            train_size=int(np.clip(round(len(units) * self.n_train / n), 1, len(units) - 1)),
            stratify=strata,
            random_state=int(rng.integers(2**32)),
        )
        is_train = np.isin(groups, chosen)
        return np.flatnonzero(is_train), np.flatnonzero(~is_train)


def add_decoys(curves: Curves, rng: np.random.Generator) -> Curves:
    """The G curves, and after them G that tell nothing of the response.

    One shuffle of the subjects serves all the copies, so they move together as the originals do.
    """
    shuffled = curves[rng.permutation(len(curves))]
    both = copy.copy(curves)
    both.panels = (*curves.panels, *shuffled.panels)
    both.names = (*curves.names, *(f"decoy of {name}" for name in curves.names))
    return both
