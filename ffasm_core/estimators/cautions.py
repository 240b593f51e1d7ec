"""Warnings about a fit that went through, and yet may mislead.

``fit`` gives them. A study calls ``fit_scores``, and neither pays for them nor records them.
"""

import warnings

import numpy as np

from ..checks import DataWarning, listing
from ..families import Family
from ..scores.fpca import Scores
from .base import CurveEstimator

_WILD = 10.0  # Interquartile ranges from the median.


def warn_of_doubtful_fit(
    model: CurveEstimator, scores: Scores, y: np.ndarray, family: Family
) -> None:
    """``y`` is the response as ``family`` codes it."""
    lower, median, upper = np.quantile(y, [0.25, 0.5, 0.75])
    wild = np.abs(y - median) > _WILD * (upper - lower)
    if family.is_least_squares and upper > lower and wild.any():
        subjects = listing(scores.curves.subjects[i] for i in np.flatnonzero(wild))
        message = f"y is far from all the rest for subject {subjects}; check that it is right"
        warnings.warn(message, DataWarning, stacklevel=3)
