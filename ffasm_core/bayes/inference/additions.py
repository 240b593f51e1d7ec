"""What the data say for adding a block to a model."""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints
from .blocks import Choice
from .likelihood import Model
from .prior import ModelPrior

_NEAR = 2  # In steps of size.


@dataclass(frozen=True)
class Additions:
    """Some blocks outside a model, each weighed as if it alone were added.

    choices : (blocks, shapes, τ), the posterior probability of each prior for the block.
    """

    blocks: Ints
    log_bayes_factors: Floats
    log_odds: Floats
    choices: Floats

    def best_choice(self, position: int) -> Choice:
        return self._choice(int(self.choices[position].argmax()))

    def best_choice_near(self, position: int, choice: Choice) -> Choice:
        is_near = np.abs(np.arange(self.choices.shape[2]) - choice.size) <= _NEAR
        return self._choice(int((self.choices[position] * is_near).argmax()))

    def log_lag(self, position: int, choice: Choice) -> float:
        """How far the choice is behind the best, in log probability."""
        choices = self.choices[position]
        return math.log(choices.max() / max(choices[choice], 1e-300))

    def draw_choice(self, position: int, rng: np.random.Generator) -> Choice:
        return self._choice(draw_index(self.choices[position].ravel(), rng))

    def _choice(self, flat_index: int) -> Choice:
        return Choice(*divmod(flat_index, self.choices.shape[2]))


def weigh_additions(model: Model, prior: ModelPrior, outsiders: list[int]) -> Additions:
    blocks = np.asarray(outsiders, dtype=np.intp)
    joint = model.log_gains(blocks) + prior.log_choices(model.members, outsiders)
    peaks = joint.max(axis=(1, 2))
    choices = np.exp(joint - peaks[:, None, None])
    totals = choices.sum(axis=(1, 2))
    log_bayes_factors = peaks + np.log(totals)
    log_odds = log_bayes_factors + prior.log_odds(model.members, outsiders)
    return Additions(blocks, log_bayes_factors, log_odds, choices / totals[:, None, None])


def outsiders(model: Model) -> list[int]:
    return [block for block in model.likelihood.blocks.includable if block not in model.members]


def draw_index(weights: Floats, rng: np.random.Generator) -> int:
    totals = weights.cumsum()
    return int(totals.searchsorted(rng.random() * totals[-1], side="right"))
