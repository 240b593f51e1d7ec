"""Warnings about a fit that went through, and yet may mislead.

``fit`` gives them. A study calls ``fit_scores``, and neither pays for them nor records them.
Each check gives a warning, or None if it has nothing to say. Only ``warn_if_separated`` is part
of every fit, so that studies count it.
"""

import warnings

from ...arrays import Floats
from ...families import make_family
from ..layout import Layout
from ..predictor import Predictor
from .dependence import undeclared_dependence
from .logarithm import logarithm_fits_better
from .rounding import constant_response
from .separation import separating_covariates, stopped_short
from .trials import trials_go_together
from .truncation import Refit, signal_cut_off
from .wild import wild_curves, wild_response, wild_scalars


def warn_of_doubtful_fit(model: Predictor, layout: Layout, fitted: Floats, refit: Refit) -> None:
    """``fitted`` is the subjects' linear predictor, without their offsets."""
    training, scores, family = layout.training, layout.scores, make_family(model.family)
    curves, y = scores.curves, training.response.values
    if (classes := training.response.classes) is not None:
        about_y = constant_response(classes)
    elif family.is_numeric:
        about_y = constant_response(y) or wild_response(y, curves.subjects)
    else:
        about_y = None
    cautions: list[Warning | None] = [about_y, wild_curves(curves), wild_scalars(curves)]
    if about_y is None:  # Errors of prediction say little while y itself is in doubt.
        cautions += [
            signal_cut_off(model, scores, training, family, refit),
            undeclared_dependence(model, training, family, fitted, refit),
            logarithm_fits_better(model, layout, fitted),
            trials_go_together(training, fitted),
        ]
    cautions += [
        separating_covariates(model.scalars_, curves, y, family),
        stopped_short(model, family),
    ]
    for warning in filter(None, cautions):
        warnings.warn(warning, stacklevel=4)
