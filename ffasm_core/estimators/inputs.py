"""Check an estimator's inputs, and lay them out as the columns of a regression."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Mask
from ..checks import DataWarning, listing
from ..curves.container import Curves, as_curves
from ..families import Family, Response
from ..penalized.design import free_span
from ..scores.basis import Basis

CurvesLike = Curves | Mapping[str, ArrayLike] | ArrayLike
GridLike = Mapping[str, ArrayLike] | ArrayLike | None


@dataclass(frozen=True)
class Scalars:
    """The scalar covariates of a fit: their means and spreads, and which are always kept."""

    names: tuple[str, ...]
    means: Floats
    deviations: Floats
    kept: Mask

    def centred(self, curves: Curves, needed: Mask | bool = True) -> Floats:
        """The (n, S) values less the training means, found by name; 0 where not needed."""
        values = np.zeros((len(curves), len(self.names)))
        for j in np.flatnonzero(np.broadcast_to(needed, len(self.names))):
            if self.names[j] not in curves.scalar_names:
                raise ValueError(f"the new data lack the scalar covariate {self.names[j]!r}")
            values[:, j] = curves.scalars[:, curves.scalar_names.index(self.names[j])]
            values[:, j] -= self.means[j]
        return values


def fit_scalars(curves: Curves, keep: Sequence[str] | str | None) -> Scalars:
    names = curves.scalar_names
    if keep is None:
        keep = []
    wanted = [keep] if isinstance(keep, str) else [str(name) for name in keep]
    if unknown := [name for name in wanted if name not in names]:
        known = f"there are {listing(names)}" if names else "X has none; see Curves(scalars=…)"
        raise ValueError(f"keep names {listing(unknown)}, which is no scalar covariate ({known})")
    constant = np.ptp(curves.scalars, axis=0) == 0
    means = np.where(constant, curves.scalars[0], curves.scalars.mean(axis=0))
    kept = np.array([name in wanted for name in names], dtype=bool)
    scalars = Scalars(names, means, curves.scalars.std(axis=0), kept)
    if wanted:
        free = np.column_stack([np.ones(len(curves)), scalars.centred(curves)[:, scalars.kept]])
        _, span_to_free = free_span(free)
        dependent = ~span_to_free[1:].any(axis=1)
        if dependent.any():
            raise ValueError(
                f"the always-kept covariate {listing(np.array(names)[scalars.kept][dependent])} is "
                "constant, or collinear with those before it; take it out of `keep`"
            )
    if constant.any():
        message = f"scalar {listing(np.array(names)[constant])} is constant, and cannot be selected"
        warnings.warn(message, DataWarning, stacklevel=2)
    return scalars


def encode_response(curves: Curves, y: ArrayLike | None, family: Family) -> Response:
    """y in the subjects' order, as its family codes it."""
    if y is None:
        raise ValueError("fit needs the response y")
    return family.encode(curves.align(y), curves.subjects)


def new_curves(X: CurvesLike, grid: GridLike, basis: Basis) -> Curves:
    """New subjects. A plain array is taken to be on the grid of the fit."""
    if isinstance(X, Curves) or hasattr(X, "data_matrix"):
        return as_curves(X, grid)
    fitted = basis.parts[0].grid
    if isinstance(X, Mapping):
        return Curves(X, dict(zip(basis.names, basis.grids, strict=True)) if grid is None else grid)
    if not all(np.array_equal(part.grid, fitted) for part in basis.parts):
        raise ValueError("the covariates were fitted on different grids, so X must be a Curves")
    shape: tuple[int, ...] = np.shape(X)
    if len(shape) == 3 and shape[2] != len(fitted):
        raise ValueError(
            f"X has {shape[2]} time points and the fit had {len(fitted)}; "
            "give other time points as Curves(X, grid)"
        )
    return Curves(X, fitted)
