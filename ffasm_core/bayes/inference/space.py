"""All that the search and the chains are told about the terms and the response."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

from .blocks import Blocks
from .likelihood import Correction, FitStandingTerm, Likelihood, Model
from .prior import ModelPrior
from .working import WorkingResponse


class Response(Protocol):
    """A ``working`` response, which is refined in turn with the model.

    correction : None if the working likelihood is the true one.
    is_linear : whether the first working response is right, but for outliers.
    pilot : a cruder approximation, whose best model this one starts from.
    """

    working: WorkingResponse
    correction: Correction | None
    is_linear: bool

    @property
    def pilot(self) -> "Response | None": ...

    def refine(self, model: Model, step: float = 1.0) -> bool:
        """Move by ``step`` of the way to what the model calls for; say False if that is nowhere."""


@dataclass(frozen=True)
class ModelSpace:
    """The models on offer. ``make_prior`` takes σ², or None if the data are to tell it."""

    blocks: Blocks
    make_prior: Callable[[float | None], ModelPrior]
    fit_standing: FitStandingTerm | None = None

    def likelihood(self, response: Response) -> Likelihood:
        return Likelihood(self.blocks, response.working, self.fit_standing, response.correction)

    def prior(self, response: Response) -> ModelPrior:
        return self.make_prior(response.working.variance)

    def of_blocks_alone(self) -> "ModelSpace":
        return replace(self, fit_standing=None)
