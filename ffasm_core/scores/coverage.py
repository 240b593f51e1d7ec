"""How much of each covariate was observed."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from ..arrays import Floats, Mask
from ..curves.container import Curves
from ..curves.panel import Panel
from ..curves.points import is_complete


@dataclass(frozen=True)
class Coverage:
    """The columns (G,) of an estimator's ``coverage_``, whose docstring gives their meanings."""

    start: Floats
    end: Floats
    observed: Floats
    complete: Floats
    points: Floats
    span: Floats

    @property
    def is_complete(self) -> Mask:
        return np.asarray(self.complete == 1)

    def table(self, names: Sequence[str]) -> pd.DataFrame:
        return pd.DataFrame(asdict(self), index=pd.Index(names, name="covariate"))


def measure_coverage(curves: Curves) -> Coverage:
    rows = []
    for panel in curves.panels:
        grid = panel.grid()
        if is_complete(panel, grid):
            rows.append(np.tile([grid[0], grid[-1], 1.0, 1.0, len(grid), 1.0], (len(panel), 1)))
        else:
            rows += [_measure(panel, values, grid) for values in panel.values]
    return Coverage(*np.vstack(rows).T)


def _measure(panel: Panel, values: Floats, grid: Floats) -> Floats:
    """The fields of ``Coverage`` for the (n, T) ``values`` of one of the panel's covariates."""
    seen = ~np.isnan(values)
    observed = seen.any(axis=1)
    if not observed.any():
        return np.array([np.nan, np.nan, 0.0, 0.0, 0.0, 0.0])
    times = np.where(seen, panel.times, np.nan)[observed]
    firsts, lasts = np.nanmin(times, axis=1), np.nanmax(times, axis=1)
    complete = seen.all(axis=1).mean() if panel.is_on(grid) else 0.0
    points = np.median(seen.sum(axis=1)[observed])
    span = np.median(lasts - firsts) / (grid[-1] - grid[0])
    return np.array([firsts.min(), lasts.max(), observed.mean(), complete, points, span])
