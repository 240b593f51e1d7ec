"""Check an estimator's inputs, and lay them out as the columns of a regression."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats, Mask
from ..checks import DataWarning, listing
from ..curves.container import Curves, as_curves
from ..curves.panel import as_numbers
from ..penalized.design import free_span
from ..scores.basis import Basis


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
    wanted = [keep] if isinstance(keep, str) else [] if keep is None else list(map(str, keep))
    if unknown := [name for name in wanted if name not in names]:
        known = f"there are {listing(names)}" if names else "X has none; see Curves(scalars=…)"
        raise ValueError(f"keep names {listing(unknown)}, which is no scalar covariate ({known})")
    constant = np.ptp(curves.scalars, axis=0) == 0
    means = np.where(constant, curves.scalars[0], curves.scalars.mean(axis=0))
    kept = np.array([name in wanted for name in names], dtype=bool)
    scalars = Scalars(names, means, curves.scalars.std(axis=0), kept)
    if wanted:
        free = np.column_stack([np.ones(len(curves)), scalars.centred(curves)[:, scalars.kept]])
        dependent = ~free_span(free)[1][1:].any(axis=1)
        if dependent.any():
            raise ValueError(
                f"the always-kept covariate {listing(np.array(names)[scalars.kept][dependent])} is "
                "constant, or collinear with those before it; take it out of `keep`"
            )
    if constant.any():
        message = f"scalar {listing(np.array(names)[constant])} is constant, and cannot be selected"
        warnings.warn(message, DataWarning, stacklevel=2)
    return scalars


def encode_response(curves: Curves, y: Any, family: str) -> tuple[Floats, Any]:
    """y as numbers in the subjects' order, and the two class labels if it is binary."""
    if y is None:
        raise ValueError("fit needs the response y")
    y = curves.align(y)
    values = np.asarray(y) if family == "binomial" else as_numbers(y, "y")
    bad = pd.isna(values) | (np.isinf(values) if values.dtype.kind == "f" else False)
    if bad.any():
        subjects = listing(curves.subjects[i] for i in np.flatnonzero(bad))
        raise ValueError(
            f"y is missing or infinite for subject {subjects}; leave them out of X too"
        )
    if (values == values[0]).all():
        raise ValueError("y is constant, so there is nothing to explain")
    if family == "poisson" and values.min() < 0:
        raise ValueError(f"a Poisson response cannot be negative, but y has {values.min():g}")
    if family != "binomial":
        return np.array(values), None
    classes, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    if len(classes) > 2:
        raise ValueError(f"a binomial response needs two classes, but y has {listing(classes)}")
    if counts.min() < 2:
        raise ValueError(
            f"class {listing([classes[counts.argmin()]])} has one member; it needs two"
        )
    return codes.astype(float), classes


def new_curves(X: Any, grid: Any, basis: Basis) -> Curves:
    """New subjects. A plain array is taken to be on the grid of the fit."""
    if isinstance(X, Curves) or hasattr(X, "data_matrix"):
        return as_curves(X, grid)
    fitted = basis.parts[0].grid
    if isinstance(X, dict):
        return Curves(X, dict(zip(basis.names, basis.grids, strict=True)) if grid is None else grid)
    if not all(np.array_equal(part.grid, fitted) for part in basis.parts):
        raise ValueError("the covariates were fitted on different grids, so X must be a Curves")
    if np.ndim(X) == 3 and np.shape(X)[2] != len(fitted):
        raise ValueError(
            f"X has {np.shape(X)[2]} time points and the fit had {len(fitted)}; "
            "give other time points as Curves(X, grid)"
        )
    return Curves(X, fitted)
