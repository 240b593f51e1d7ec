"""Alternate between the best model and the working response, until each suits the other."""

import warnings
from collections.abc import Callable

from sklearn.exceptions import ConvergenceWarning

from ..responses import Approximation
from .blocks import Blocks
from .evidence import outsiders
from .likelihood import Likelihood, Model
from .prior import ModelPrior
from .search import Mode, climb_again, find_modes, has_room, with_best_choice

_MOST_SEARCHES = 6
_CALLED_FOR = 3.0  # In log odds. The chains can settle a closer case.
_MOST_STEPS = 40
_BOLD_STEPS = 12  # Later ones shrink, which ends any to and fro between two models.


def search(
    blocks: Blocks, response: Approximation, n_distinct: float, use_background: bool
) -> list[Mode]:
    """The probable models, best first. ``response`` is left as it suits the best."""
    first_members: list[int] = []
    if response.pilot is not None:
        rough, _ = _alternate(blocks, response.pilot, [], n_distinct, use_background=False)
        first_members = list(rough[0].model.members)
    modes, is_settled = _alternate(blocks, response, first_members, n_distinct, use_background)

    tried: list[int] = []
    for _ in range(_MOST_SEARCHES):
        untried = [block for block in _overshot(modes[0]) if block not in tried]
        if not untried:
            break
        tried.append(untried[0])
        members = [*modes[0].model.members, untried[0]]
        modes, is_settled = _alternate(blocks, response, members, n_distinct, use_background)
    if not is_settled:
        warnings.warn(
            f"the approximation to the likelihood was still moving after {_MOST_STEPS} steps, so "
            "the answer is rough. An always-kept covariate may tell the response exactly.",
            ConvergenceWarning,
            stacklevel=2,
        )
    return modes


def _overshot(mode: Mode) -> list[int]:
    """The blocks that the approximation calls for and the true likelihood refuses, best first.

    It may refuse only the size of the step, so such a block deserves an approximation of its own.
    """
    if mode.model.likelihood.working.correction is None or not has_room(mode.model):
        return []
    _, log_odds = mode.evidence
    called_for = [block for block in outsiders(mode.model) if log_odds[block] > _CALLED_FOR]
    return sorted(called_for, key=lambda block: -log_odds[block])


def _alternate(
    blocks: Blocks,
    response: Approximation,
    first_members: list[int],
    n_distinct: float,
    use_background: bool,
) -> tuple[list[Mode], bool]:
    """The probable models, and whether the response has settled for the best.

    It is first made to suit a model of the ``first_members``, which may later be dropped.
    """

    def likelihood_and_prior() -> tuple[Likelihood, ModelPrior]:
        prior = ModelPrior(blocks, n_distinct, response.working.variance)
        return Likelihood(blocks, response.working, use_background), prior

    def with_first_members(_: Model | None) -> Model:
        model = Likelihood(blocks, response.working, use_background=False).model({}, level=0)
        prior = ModelPrior(blocks, n_distinct, response.working.variance)
        for block in first_members:
            model = with_best_choice(model, prior, block)
        return model

    def best_nearby(model: Model) -> Model:
        return climb_again(model, *likelihood_and_prior()).model

    settled, is_settled = None, True
    if not response.is_linear:  # Else what groups share, or counts' excess, would be selected.
        first, _ = _settle(response, with_first_members(None), with_first_members)
        settled = first if first_members else None
    modes = find_modes(*likelihood_and_prior(), known=settled)
    for _ in range(_MOST_SEARCHES):
        if not response.refine(modes[0].model):
            break
        if not response.is_linear:
            settled, is_settled = _settle(response, best_nearby(modes[0].model), best_nearby)
        modes = find_modes(*likelihood_and_prior(), known=settled)
    return modes, is_settled


def _settle(
    response: Approximation, model: Model, refit: Callable[[Model], Model]
) -> tuple[Model, bool]:
    """The last model, and whether the response needed no more refining for it."""
    for done in range(_MOST_STEPS):
        if not response.refine(model, step=0.9 / max(done - _BOLD_STEPS, 1)):
            return model, True
        model = refit(model)
    return model, False
