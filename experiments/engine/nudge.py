"""Move a cell's data by rounding error, to see whether a result depends on it."""

import copy
from dataclasses import dataclass, replace

import numpy as np

from ffasm_core import Curves
from ffasm_core.arrays import Floats

from ..simulation.data import Sample
from ..simulation.replication import Scenario
from ..simulation.responses import response_kind
from ..study.plan import Cell, Component

_RELATIVE_SIZE = 1e-14


def nudged(cell: Cell, seed: int) -> Cell:
    """The cell with the same random streams, and with other last digits in its data."""
    original = cell.scenario
    scenario = _Nudged(original.settings, original.fingerprint, original=original, seed=seed)
    return _NudgedCell(scenario, cell.protocol, cell.seed, cell.case, cell.methods, original=cell)


@dataclass(frozen=True, kw_only=True)
class _NudgedCell(Cell):
    original: Cell

    def stream(self, replication: int) -> tuple[int, int, int]:
        return self.original.stream(replication)


@dataclass(frozen=True, kw_only=True)
class _Nudged(Component):
    original: Component
    seed: int

    def scenario(self) -> Scenario:
        draw = self.original.scenario()

        def draw_nudged(rng: np.random.Generator) -> Sample:
            sample = draw(rng)
            if isinstance(sample.curves, np.ndarray):
                return replace(sample, curves=self._nudge(sample.curves))
            sample = replace(sample, curves=self._nudge_curves(sample.curves))
            if response_kind(sample.family).columns:  # To move a time would break its ties.
                return sample
            return replace(sample, y=self._nudge(sample.y))

        return draw_nudged

    def _nudge_curves(self, curves: Curves) -> Curves:
        moved = copy.copy(curves)
        moved.panels = tuple(replace(p, values=self._nudge(p.values)) for p in curves.panels)
        return moved

    def _nudge(self, values: Floats) -> Floats:
        """Whole numbers may be classes or counts, and stay as they are."""
        noise = np.random.default_rng(self.seed).uniform(-1, 1, values.shape)
        return np.where(values % 1 == 0, values, values * (1 + _RELATIVE_SIZE * noise))
