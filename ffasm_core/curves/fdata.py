"""Curves from scikit-fda, which is never imported, since it need not be installed."""

from typing import Any

import numpy as np
import pandas as pd

from .panel import Panel, is_grid, panel_from_arrays, panel_from_points

# A basis is evaluated at this many points for each of its functions, and at no fewer in all.
_POINTS_PER_FUNCTION, _FEWEST_POINTS = 4, 101


def is_fdata(values: object) -> bool:
    """Whether this is an ``FDataGrid``, ``FDataIrregular`` or ``FDataBasis``."""
    if isinstance(values, pd.Series | pd.DataFrame):  # Their labels pass for attributes.
        return False
    return any(hasattr(values, name) for name in ("data_matrix", "start_indices", "n_basis"))


def fdata_panels(data: Any, name: str) -> list[Panel]:
    """The values of each coordinate."""
    is_on_grid = hasattr(data, "data_matrix")
    if (len(data.grid_points) if is_on_grid else data.dim_domain) != 1:
        raise ValueError(f"an {type(data).__name__} must have a one-dimensional domain")
    if hasattr(data, "start_indices"):
        counts = np.diff(data.start_indices, append=len(data.points))
        subjects, times = np.repeat(np.arange(len(counts)), counts), data.points[:, 0].astype(float)
        return [
            panel_from_points(name, len(counts), subjects, times, values)
            for values in data.values.T.astype(float)
        ]
    if is_on_grid:
        times, cube = np.asarray(data.grid_points[0], dtype=float), data.data_matrix
    else:
        size = max(_POINTS_PER_FUNCTION * data.n_basis + 1, _FEWEST_POINTS)
        times = np.linspace(data.domain_range[0][0], data.domain_range[0][1], size)
        cube = data(times)
    coordinates = np.asarray(cube, dtype=float).transpose(2, 0, 1)
    if is_grid(times):
        return [Panel(coordinates, times)]
    return [panel_from_arrays(name, values, times) for values in coordinates]


def coordinate_names(data: object) -> list[str] | None:
    return _complete(getattr(data, "coordinate_names", None))


def sample_index(data: object) -> pd.Index | None:
    """The sample names. The index is named, as they are labels even if they are 0, 1 and so on."""
    names = _complete(getattr(data, "sample_names", None))
    return None if names is None else pd.Index(names, name="subject", tupleize_cols=False)


def _complete(names: Any) -> list[Any] | None:
    """scikit-fda has None for each name that was not given."""
    return None if names is None or None in names else list(names)
