"""Scalar covariates as they are given: numbers, or the levels of a category."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..checks import DataWarning, listing
from .labels import factorize, printed, sorted_positions
from .panel import as_numbers
from .subjects import Subjects

# Whole numbers that are written as text are codes if there are no more than this many.
_MOST_CODES = 10


@dataclass(frozen=True)
class ScalarColumn:
    """(n,) numbers. If there are ``levels``, the numbers are positions among them."""

    values: Floats
    levels: tuple[str, ...] = ()


def read_scalar(given: ArrayLike, subjects: Subjects, name: str) -> ScalarColumn:
    """A categorical or text column has levels. Booleans are their own indicator, 0 or 1."""
    what = f"scalar covariate {name!r}"
    aligned = subjects.align(given, what)
    column = pd.Series(aligned)
    if not _has_levels(column, what):
        values = as_numbers(aligned, what)
        _require_all(np.isfinite(values), subjects, what)
        return ScalarColumn(values)
    _require_all(column.notna().to_numpy(), subjects, what)
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, levels = factorize(column.cat.remove_unused_categories())
    else:  # The rows' order must leave no trace.
        codes, levels = factorize(column)
        order = sorted_positions(levels)
        codes, levels = np.argsort(order)[codes], [levels[k] for k in order]
    return ScalarColumn(codes.astype(float), tuple(map(printed, levels)))


def _has_levels(column: pd.Series, what: str) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return True
    if column.dtype.kind in "biuf" or not any(isinstance(value, str) for value in column):
        return False
    distinct = pd.Series(column.dropna().unique())
    numbers = pd.to_numeric(distinct, errors="coerce")
    are_measurements = numbers.nunique() > _MOST_CODES or (numbers.dropna() % 1 != 0).any()
    if not are_measurements or numbers.isna().mean() >= 0.5:
        return True
    if numbers.isna().any():
        raise ValueError(
            f"{what} holds numbers, but also {listing(distinct[numbers.isna()])}; "
            "correct these, or make it a pandas.Categorical"
        )
    message = f"{what} is text that is read as numbers; for levels, make it a pandas.Categorical"
    warnings.warn(message, DataWarning, stacklevel=2)
    return False


def _require_all(usable: np.ndarray, subjects: Subjects, what: str) -> None:
    if bad := [subjects.labels[i] for i in np.flatnonzero(~usable)]:
        raise ValueError(f"{what} is missing or infinite for subject {listing(bad)}")
