"""Warnings about a fit that went through, and yet may mislead.

``fit`` gives them. A study calls ``fit_scores``, and neither pays for them nor records them.
Each check gives a warning, or None if it has nothing to say. Only ``warn_if_separated`` is part
of every fit, so that studies count it.
"""

import warnings

from ...families import Family
from ...scores.fpca import Scores
from ..predictor import Predictor
from ..training import Training
from .rounding import constant_response
from .separation import separating_covariates
from .truncation import Refit, signal_cut_off
from .wild import wild_curves, wild_response, wild_scalars


def warn_of_doubtful_fit(
    model: Predictor, scores: Scores, training: Training, family: Family, refit: Refit
) -> None:
    curves, y = scores.curves, training.response.values
    if (classes := training.response.classes) is not None:
        about_y = constant_response(classes)
    elif family.is_numeric:
        about_y = constant_response(y) or wild_response(y, curves.subjects)
    else:
        about_y = None
    # Errors of prediction say little about the components while y itself is in doubt.
    about_fit = None if about_y else signal_cut_off(model, scores, training, family, refit)
    about_kept = separating_covariates(model.scalars_, curves, y, family)
    for warning in (about_y, wild_curves(curves), wild_scalars(curves), about_fit, about_kept):
        if warning is not None:
            warnings.warn(warning, stacklevel=4)
