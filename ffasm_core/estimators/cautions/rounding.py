"""A response that varies by rounding error alone."""

import numpy as np

from ...checks import DataWarning

# Shares of the response's level: some hundreds of steps of a double, and a few of a single.
_DOUBLE_ROUNDING = 1e-13
_SINGLE_ROUNDING = 5e-7


def constant_response(y: np.ndarray) -> DataWarning | None:
    """``y`` holds the responses, or the labels of their classes."""
    if y.dtype.kind != "f":
        return None
    level, spread = np.abs(y).max(), np.ptp(y)
    if spread > level * (_SINGLE_ROUNDING if _was_single_precision(y) else _DOUBLE_ROUNDING):
        return None
    return DataWarning(
        f"y is constant up to rounding: it is {y[0]:g} for all, give or take {spread:.1g}, "
        "so what was selected means nothing; check how y was computed"
    )


def _was_single_precision(y: np.ndarray) -> bool:
    """Whole numbers fit in single precision too, but they are exact."""
    if (y == np.round(y)).all():
        return False
    return bool((y == y.astype(np.float32)).all())
