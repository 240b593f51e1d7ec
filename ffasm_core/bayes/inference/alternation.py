"""Alternate between the best model and the working response, until each suits the other."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from sklearn.exceptions import ConvergenceWarning

from .additions import outsiders
from .likelihood import Model
from .search import Mode, climb_again, find_modes, has_room, with_best_choice
from .space import ModelSpace, Response

_MOST_SEARCHES = 6
_CALLED_FOR = 3.0  # In log odds. The chains can settle a closer case.
_MOST_STEPS = 40
_BOLD_STEPS = 12  # Later ones shrink, which ends any to and fro between two models.


class _Found(NamedTuple):
    """The probable models, best first, and whether the response has settled for the best."""

    modes: list[Mode]
    is_settled: bool


def search(space: ModelSpace, response: Response) -> list[Mode]:
    """The probable models, best first. ``response`` is left as it suits the best."""
    first_members: list[int] = []
    if response.pilot is not None:
        rough = _alternate(space.of_blocks_alone(), response.pilot, [])
        first_members = list(rough.modes[0].model.members)
    found = _retry_overshot(space, response, _alternate(space, response, first_members))
    if not found.is_settled:
        warnings.warn(
            f"the approximation to the likelihood was still moving after {_MOST_STEPS} steps, so "
            "the answer is rough. An always-kept covariate may tell the response exactly.",
            ConvergenceWarning,
            stacklevel=2,
        )
    return found.modes


def best_nearby(space: ModelSpace, response: Response, model: Model) -> Model:
    """Under the present working response, from a model of an earlier one."""
    return climb_again(model, space.likelihood(response), space.prior(response)).model


def _retry_overshot(space: ModelSpace, response: Response, found: _Found) -> _Found:
    """Start afresh with each block that the approximation calls for and the likelihood refuses.

    It may refuse only the size of the step, so such a block deserves an approximation of its own.
    """
    tried: list[int] = []
    for _ in range(_MOST_SEARCHES):
        best = found.modes[0]
        untried = [block for block in _overshot(best) if block not in tried]
        if not untried:
            break
        tried.append(untried[0])
        found = _alternate(space, response, [*best.model.members, untried[0]])
    return found


def _overshot(mode: Mode) -> list[int]:
    if mode.model.likelihood.is_exact or not has_room(mode.model):
        return []
    log_odds = mode.evidence.log_odds
    called_for = [block for block in outsiders(mode.model) if log_odds[block] > _CALLED_FOR]
    return sorted(called_for, key=lambda block: -log_odds[block])


def _alternate(space: ModelSpace, response: Response, first_members: list[int]) -> _Found:
    """The response is first made to suit a model of the ``first_members``, which may be dropped."""

    def with_first_members(_: Model | None) -> Model:
        model = space.of_blocks_alone().likelihood(response).model({}, level=0)
        if first_members:
            prior = space.prior(response)
            for block in first_members:
                model = with_best_choice(model, prior, block)
        return model

    refit = partial(best_nearby, space, response)
    settled, is_settled = None, True
    if not response.is_linear:  # Else what the errors share, or their excess, would be selected.
        first, _ = _settle(response, with_first_members(None), with_first_members)
        settled = first if first_members else None
    modes = find_modes(space.likelihood(response), space.prior(response), known=settled)
    for _ in range(_MOST_SEARCHES):
        if not response.refine(modes[0].model):
            break
        if not response.is_linear:
            settled, is_settled = _settle(response, refit(modes[0].model), refit)
        modes = find_modes(space.likelihood(response), space.prior(response), known=settled)
    return _Found(modes, is_settled)


def _settle(
    response: Response, model: Model, refit: Callable[[Model], Model]
) -> tuple[Model, bool]:
    """The last model, and whether the response needed no more refining for it."""
    for done in range(_MOST_STEPS):
        if not response.refine(model, step=0.9 / max(done - _BOLD_STEPS, 1)):
            return model, True
        model = refit(model)
    return model, False
