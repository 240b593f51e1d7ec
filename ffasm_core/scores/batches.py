"""Covariates are decomposed in batches: many for speed, but few enough to bound the memory."""

from collections.abc import Iterator
from dataclasses import dataclass

from ..arrays import Floats
from ..checks import require_memory
from ..curves.container import Curves
from ..curves.panel import Panel

_MOST_COVARIATES = 160
_MOST_VALUES = 2_000_000
_BYTES_PER_VALUE = 40.0  # With the copies that filling and smoothing make.


@dataclass(frozen=True)
class Batch:
    """g consecutive covariates, and the grid (T,) on which their components are estimated.

    first : the index of the first among all covariates.
    sample_weight : (n,), how many subjects each row counts for. None is 1 for all.
    """

    panel: Panel
    grid: Floats
    names: tuple[str, ...]
    first: int
    sample_weight: Floats | None = None


def batches_by_panel(curves: Curves, sample_weight: Floats | None = None) -> Iterator[list[Batch]]:
    """For each panel in turn, its covariates in batches."""
    first = 0
    for panel in curves.panels:
        yield _split(panel, curves.names[first : first + len(panel)], first, sample_weight)
        first += len(panel)


def _split(
    panel: Panel, names: tuple[str, ...], first: int, sample_weight: Floats | None
) -> list[Batch]:
    n, grid = panel.values.shape[1], panel.grid()
    if len(grid) < 2:
        raise ValueError(
            f"covariate {names[0]!r} has fewer than two time points; "
            "pass it as a scalar covariate or leave it out"
        )
    values_per_covariate = n * len(grid)
    require_memory(_BYTES_PER_VALUE * values_per_covariate, f"Covariate {names[0]!r}")
    size = max(min(_MOST_COVARIATES, _MOST_VALUES // values_per_covariate), 1)
    return [
        Batch(
            panel.covariates(start, start + size),
            grid,
            names[start : start + size],
            first + start,
            sample_weight,
        )
        for start in range(0, len(panel), size)
    ]
