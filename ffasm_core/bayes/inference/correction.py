"""Where y is not normal, the working likelihood only proposes, and the true one decides.

Otherwise a model that leaves out a very strong effect would seem possible. The difference of the
two, ``Model.correction``, is too dear for every proposal, so it is asked for here and nowhere else.
"""

import numpy as np

from .additions import Additions
from .likelihood import Model


def log_score(model: Model) -> float:
    """The true log likelihood, with the log prior of the model's level."""
    return model.working_score + model.correction


def is_upheld(proposed: Model, present: Model, rng: np.random.Generator) -> bool:
    """A Metropolis step on what the working likelihood leaves out: Liu's surrogate transition."""
    if present.likelihood.is_exact:
        return True
    return -rng.exponential() < proposed.correction - present.correction


def grown_if_better(model: Model, additions: Additions, position: int) -> Model | None:
    """The model with one of the additions, if that is more probable in than out."""
    grown = model.with_block(int(additions.blocks[position]), additions.best_choice(position))
    log_odds = additions.log_odds[position] + grown.correction - model.correction
    return grown if log_odds > 0 else None


def missing_log_odds(model: Model, rest: Model, addition: Additions) -> float:
    """What the log odds of a model's member lack. ``rest`` is the model without it."""
    if model.likelihood.is_exact:
        return 0.0
    choice = model.members[int(addition.blocks[0])]
    return model.correction - rest.correction - addition.log_lag(0, choice)


def with_choice_revised(model: Model, rest: Model, addition: Additions) -> Model:
    """With a member's best choice. One that is far from the present one may only seem better."""
    block = int(addition.blocks[0])
    present = model.members[block]
    options = {present: model}
    for choice in (addition.best_choice(0), addition.best_choice_near(0, present)):
        if choice not in options:
            options[choice] = rest.with_block(block, choice)
    return options[max(options, key=lambda c: options[c].correction - addition.log_lag(0, c))]
