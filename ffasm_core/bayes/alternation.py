"""Alternate between the best model and the working response, until each suits the other."""

import warnings
from collections.abc import Callable

from sklearn.exceptions import ConvergenceWarning

from .blocks import Blocks
from .likelihood import Likelihood, Model
from .prior import ModelPrior
from .responses import Approximation
from .search import Mode, climb_again, find_modes

_MOST_SEARCHES = 6
_MOST_STEPS = 40
_BOLD_STEPS = 12  # Later ones shrink, which ends any to and fro between two models.


def search(
    blocks: Blocks, response: Approximation, n_distinct: float, use_background: bool
) -> list[Mode]:
    """The probable models, best first. ``response`` is left as it suits the best."""

    def likelihood_and_prior() -> tuple[Likelihood, ModelPrior]:
        prior = ModelPrior(blocks, n_distinct, response.working.variance)
        return Likelihood(blocks, response.working, use_background), prior

    def with_no_covariate(_: Model | None) -> Model:
        return Likelihood(blocks, response.working, use_background=False).model({}, level=0)

    def best_nearby(model: Model) -> Model:
        return climb_again(model, *likelihood_and_prior()).model

    if not response.is_linear:  # Else what groups share, or counts' excess, would be selected.
        _settle(response, with_no_covariate(None), with_no_covariate)
    modes, settled, is_settled = find_modes(*likelihood_and_prior()), None, True
    for _ in range(_MOST_SEARCHES):
        if not response.refine(modes[0].model):
            break
        if not response.is_linear:
            settled, is_settled = _settle(response, best_nearby(modes[0].model), best_nearby)
        modes = find_modes(*likelihood_and_prior(), known=settled)
    if not is_settled:
        warnings.warn(
            f"the approximation to the likelihood was still moving after {_MOST_STEPS} steps, so "
            "the answer is rough. An always-kept covariate may tell the response exactly.",
            ConvergenceWarning,
            stacklevel=2,
        )
    return modes


def _settle(
    response: Approximation, model: Model, refit: Callable[[Model], Model]
) -> tuple[Model, bool]:
    """The last model, and whether the response needed no more refining for it."""
    for done in range(_MOST_STEPS):
        if not response.refine(model, step=0.9 / max(done - _BOLD_STEPS, 1)):
            return model, True
        model = refit(model)
    return model, False
