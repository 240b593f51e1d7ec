"""Real data as a scenario, each replication of which is one random train and test split."""

import copy
from dataclasses import dataclass

import numpy as np
from sklearn.model_selection import train_test_split

from ffasm_core import Curves
from ffasm_core.arrays import Ints

from ..simulation.data import DEFAULT_FAMILY, Sample
from ..simulation.responses import response_kind


@dataclass(frozen=True)
class Splits:
    """Splits keep groups together, and have about the same share of each class or of events.

    With groups, ``n_train`` gives the share of them to train on. ``with_decoys`` adds a copy of
    each curve, taken from another subject.
    """

    curves: Curves
    y: np.ndarray
    n_train: int
    groups: Ints | None = None
    family: str = DEFAULT_FAMILY
    with_decoys: bool = False

    def __call__(self, rng: np.random.Generator) -> Sample:
        train, test = self._split(rng)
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
        )

    def _split(self, rng: np.random.Generator) -> tuple[Ints, Ints]:
        n, strata = len(self.y), response_kind(self.family).strata(self.y)
        if self.groups is None and strata is None:
            order = rng.permutation(n)
            return order[: self.n_train], order[self.n_train :]
        groups = np.arange(n) if self.groups is None else self.groups
        units = np.unique(groups)
        if strata is not None:  # By whether a group has a case, or an event.
            strata = np.isin(units, groups[strata == strata.max()])
        chosen, _ = train_test_split(
            units,
            train_size=round(len(units) * self.n_train / n),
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
