"""A numeric response, whose noise may be uneven, have heavy tails, and be shared in part."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from ...arrays import Floats, Ints
from ...families import Family
from ...penalized.design import Regression
from ..inference.held_out import HeldOut, leave_one_out
from ..inference.likelihood import Model
from ..inference.working import WorkingResponse
from ..noise.law import NoiseLaw
from ..noise.spread import fit_spread
from ..noise.tails import fit_noise, may_have_outliers
from .base import Approximation

_SETTLED_WEIGHT = 0.4  # The largest change in the logarithm of a weight that is not worth a round.
_NO_LOSS = 0.01  # As a share of the squared errors of prediction.
_LEAST_SIGNAL = 3.0  # The variance of the predictions, over that of their errors of estimation.


class Numeric(Approximation):
    def __init__(self, regression: Regression, family: Family) -> None:
        super().__init__(regression, family)
        self.regression = replace(regression, y=self.y - self.offset)
        self.is_linear = self.sharing.is_idle
        self._may_have_outliers = may_have_outliers(self.y, self.copies)
        self._multiples = np.ones(len(self.y))  # Of each subject's variance, by the spread.
        self.working = self._working(noise_variance=1.0)

    def refine(self, model: Model, step: float = 1.0) -> bool:
        has_moved = False
        if self._may_have_outliers:
            tails = self._fit_tails(leave_one_out(model))
            if _differ(tails.weights, self.noise.weights):
                self.noise = replace(self.noise, weights=tails.weights, dof=tails.dof)
                has_moved = True
        has_moved |= self.sharing.refine(model, step)
        self.working = self._working(model.noise_variance)
        return has_moved

    def refine_spread(
        self, model: Model, categories: Mapping[str, Ints], refit: Callable[[Model], Model]
    ) -> bool:
        """It waits for the final model, as an effect that is missed looks like uneven noise.

        Weights would then draw the fit away from the subjects that it suits least. So they are
        kept only if they cost no accuracy, and else the spread serves the intervals alone.
        """
        if not self._may_have_outliers:
            return False
        held_out = errors, variances = leave_one_out(model)
        means = self.y - errors
        own = model.noise_variance * self.copies / model.likelihood.working.weights
        own_errors = errors * np.sqrt(own / (own + variances))
        # Without an effect, a prediction from the others only mirrors the subject's own error.
        has_signal = means.var() > _LEAST_SIGNAL * np.median(variances)
        spread = fit_spread(own_errors, means if has_signal else None, categories, self.copies)
        if spread is None or not _differ(
            multiples := spread.at(means, categories), self._multiples
        ):
            return False

        old_noise, old_multiples, self._multiples = self.noise, self._multiples, multiples
        uneven = self.noise = replace(self._fit_tails(held_out), spread=spread)
        self.working = self._working(model.noise_variance)
        trust, new_errors = self.copies * uneven.weights, leave_one_out(refit(model)).errors
        if trust @ new_errors**2 <= (1 + _NO_LOSS) * trust @ errors**2:
            return True

        self.noise, self._multiples = old_noise, old_multiples
        self.working = self._working(model.noise_variance)
        scale = np.average(uneven.weights * own_errors**2 / multiples, weights=self.copies)
        spread = replace(spread, scale=scale / (self.sharing.own_share * model.noise_variance))
        self.noise = replace(old_noise, spread=spread, dof=uneven.dof)
        return False

    def own_variance(self, noise_variance: float) -> float:
        typical_weight = np.average(self.noise.weights, weights=self.copies)
        return float(self.sharing.own_share * noise_variance / typical_weight)

    def _fit_tails(self, held_out: HeldOut) -> NoiseLaw:
        errors, variances = held_out
        multiples = self._multiples
        return fit_noise(errors / np.sqrt(multiples), variances / multiples, self.copies)

    def _working(self, noise_variance: float) -> WorkingResponse:
        weights = self.copies * self.noise.weights / self._multiples
        plain = WorkingResponse(self.regression.y, weights, information=self.noise.information)
        return self.sharing.added_to(plain, noise_variance)


def _differ(weights: Floats, others: Floats) -> bool:
    return bool(np.abs(np.log(weights / others)).max() >= _SETTLED_WEIGHT)
