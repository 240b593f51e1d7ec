"""Real data as a scenario, each replication of which is one random train and test split."""

from dataclasses import dataclass

import numpy as np

from ffasm_core import Curves
from ffasm_core.arrays import Floats

from ..simulation.data import Sample


@dataclass(frozen=True)
class Splits:
    curves: Curves
    y: Floats
    n_train: int

    def __call__(self, rng: np.random.Generator) -> Sample:
        train, test = np.split(rng.permutation(len(self.y)), [self.n_train])
        return Sample(
            self.curves[train], self.y[train], test=lambda: (self.curves[test], self.y[test])
        )
