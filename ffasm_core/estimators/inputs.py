"""Match an estimator's inputs to each other, and new curves to those of the fit."""

import copy
import warnings
from collections.abc import Collection, Mapping
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..checks import DataWarning, counted, listing
from ..curves.container import Curves
from ..curves.fdata import is_fdata
from ..curves.labels import ABSENT, find
from ..curves.panel import is_list_of_arrays, padded
from ..curves.subjects import SPLIT_BY_POSITION, index_of
from ..curves.tables import split_frame
from ..curves.times import header_times
from ..families import Family, Response
from ..scores.basis import Basis
from .callers import response_of_caller

CurvesLike = Curves | Mapping[str, ArrayLike] | ArrayLike
GridLike = Mapping[str, ArrayLike] | ArrayLike | None


def encode_response(curves: Curves, y: ArrayLike | None, family: Family) -> Response:
    """y in the subjects' order, as its family codes it."""
    if y is None:
        raise ValueError("fit needs the response y")
    return encode_aligned(curves, curves.align(y), family)


def encode_aligned(curves: Curves, y: ArrayLike, family: Family) -> Response:
    """As ``encode_response``, for a y that is in order already."""
    require_shape_of_family(y, family)
    return family.encode(y, curves.subjects)


def require_shape_of_family(y: ArrayLike, family: Family) -> None:
    """Refuse two columns, unless the family takes them."""
    has_fields = isinstance(y, np.ndarray) and y.dtype.names is not None
    if (np.ndim(y) > 1 or has_fields) and not family.takes_columns:
        raise ValueError(
            f"y must hold one value for each of the {np.shape(y)[0]} subjects, but has several "
            f"columns, which family={family.name!r} cannot take. A time and an event need "
            "family='cox', and successes out of trials family='binomial'"
        )


def _require_same_order(curves: Curves, y: object) -> None:
    """Refuse a labelled y in another order, where it is about to be used by position."""
    index = index_of(y)
    if index is not None and curves.subject_index.rows_in(index, "y") is not None:
        raise ValueError(f"y has its subjects in another order than X. {SPLIT_BY_POSITION}")


def new_curves(X: CurvesLike, grid: GridLike, basis: Basis) -> Curves:
    """New subjects, whose covariates have the names of the fit. An array is on its grid."""
    if isinstance(X, Curves):
        curves = X
    elif is_fdata(X):
        curves = Curves(X)
    elif isinstance(X, Mapping | pd.DataFrame):
        covariates = split_frame(X)[0] if isinstance(X, pd.DataFrame) else X
        curves = Curves(X, _fitted_grids(covariates, basis) if grid is None else grid)
    else:
        curves = _on_fitted_grid(X, basis)
    if curves.has_subjects:
        _require_same_order(curves, response_of_caller())
    return _with_fitted_names(curves, basis)


def _fitted_positions(names: Collection[object], basis: Basis) -> list[int]:
    """Which covariate of the fit each name stands for. A fit without names goes by position."""
    positions = find(names, basis.names)
    if not basis.has_names and (positions == ABSENT).any() and len(names) == len(basis.names):
        return list(range(len(names)))
    return list(positions)


def _with_fitted_names(curves: Curves, basis: Basis) -> Curves:
    if curves.names == basis.names:
        return curves
    if curves.has_names:
        positions = _fitted_positions(curves.names, basis)
        if not basis.has_names and positions != list(find(curves.names, basis.names)):
            warnings.warn(
                f"the model was fitted on covariates without names, so {listing(curves.names)} "
                "are taken in this order. Fit it on named covariates to have them found by name",
                DataWarning,
                stacklevel=2,
            )
    elif len(curves.names) == len(basis.names):
        positions = list(range(len(basis.names)))
    else:
        raise ValueError(
            f"the model was fitted on {counted(len(basis.names), 'covariate')}, "
            f"but the new data have {len(curves.names)}"
        )
    renamed = copy.copy(curves)
    pairs = zip(curves.names, positions, strict=True)
    renamed.names = tuple(name if g == ABSENT else basis.names[g] for name, g in pairs)
    return renamed


def _fitted_grids(covariates: Mapping[Any, Any], basis: Basis) -> dict[Any, Any]:
    """The grid of the fit for each covariate, or None if it has its own or the fit has none."""
    positions = _fitted_positions(covariates, basis)
    return {
        name: basis.grids[g] if g != ABSENT and _needs_grid(values, basis.grids[g]) else None
        for (name, values), g in zip(covariates.items(), positions, strict=True)
    }


def _needs_grid(values: object, fitted: Floats) -> bool:
    """Columns are times of their own, unless the fit plainly counted time in another way."""
    times = header_times(values)
    if times is None:
        return True
    if len(times) != len(fitted):
        return False
    fit_had_no_times = np.array_equal(fitted, np.linspace(0, 1, len(fitted)))
    is_within = fitted[0] <= times.min() and times.max() <= fitted[-1]
    is_apart = times.min() >= fitted[-1] or times.max() <= fitted[0]
    return bool(is_apart or (fit_had_no_times and not is_within))


def _on_fitted_grid(X: ArrayLike, basis: Basis) -> Curves:
    fitted = basis.parts[0].grid
    if not all(np.array_equal(part.grid, fitted) for part in basis.parts):
        raise ValueError("the covariates were fitted on different grids, so X must be a Curves")
    if is_list_of_arrays(X):
        X = _of_length(cast("list[Floats]", X), len(fitted))
    shape: tuple[int, ...] = np.shape(X)
    if len(shape) == 3 and shape[2] != len(fitted):
        raise ValueError(
            f"X has {shape[2]} time points and the fit had {len(fitted)}; "
            "give other time points as Curves(X, grid)"
        )
    return Curves(X, fitted)


def _of_length(arrays: list[Floats], length: int) -> Floats:
    """Subjects that start as those of the fit did, and may end at any time."""
    lengths = {one.shape[1] for one in arrays}
    is_other_grid = len(arrays) > 1 and len(lengths) == 1 and length not in lengths
    if max(lengths) > length or is_other_grid:
        warnings.warn(
            f"X has up to {max(lengths)} time points and the fit had {length}. They are taken as "
            "the same times, from the first on, and any later ones are not used; give other time "
            "points as Curves(X, grid)",
            DataWarning,
            stacklevel=2,
        )
    return padded([one[:, :length] for one in arrays], length)
