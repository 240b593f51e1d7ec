"""What all rivals share: a problem as a table and a response, and a fit as an ``Estimate``."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from ffasm_core.arrays import Floats, Ints, trapezoid_weights
from ffasm_core.checks import listing
from ffasm_core.curves.container import Curves, as_curves
from ffasm_core.families import FAMILIES, Family, make_family
from ffasm_core.penalized.design import Regression
from ffasm_core.penalized.tuning import Split

from ..data import Estimate, Problem
from ..responses import require_one_predictor
from .points import Points, tabulate

_INTERVAL_LEVEL = 0.95

Predictor = Callable[[Floats | Curves], Floats]


@dataclass(frozen=True)
class Task:
    """Predict y, as its family codes it, from the standardised points in ``table`` (n, p)."""

    family: Family
    y: Floats
    table: Floats
    points: Points

    @classmethod
    def of(cls, problem: Problem, method: str, families: Collection[str] = FAMILIES) -> "Task":
        if problem.family not in families:
            raise ValueError(
                f"{method} cannot fit a {problem.family} response, but only {listing(families)}; "
                "leave it out of methods="
            )
        require_one_predictor(problem.family, method)
        curves = as_curves(problem.curves, problem.grid)
        if curves.scalar_names:
            raise ValueError(
                f"{method} takes curves alone; leave out {listing(curves.scalar_names)}"
            )
        family = make_family(problem.family)
        points, table = tabulate(curves, problem.grid)
        return cls(family, family.encode(problem.y, curves.subjects).values, table, points)

    def residuals(self, held_out: Floats, splits: list[Split]) -> Floats | None:
        """y less its predictions for each split's test subjects in turn; None unless Gaussian."""
        if not self.family.is_least_squares:
            return None
        return self.y[tested(splits)] - held_out

    def linear_estimate(
        self, intercept: float, slopes: Floats, residuals: Floats | None, selects: bool = False
    ) -> Estimate:
        """The estimate with the linear predictor intercept + table · slopes.

        Held-out ``residuals`` give it prediction intervals. Its functions are those whose
        trapezoid integrals with the curves give the same predictor.
        """
        points, family = self.points, self.family

        def predict(new: Floats | Curves) -> Floats:
            z = intercept + points.transform(new) @ slopes
            return z if family.is_survival else family.mean(z)

        raw_slopes = slopes / points.scales
        constant = float(intercept - raw_slopes @ points.means)
        weights = points.by_covariate(raw_slopes)
        return Estimate(
            [own / quadrature(grid) for own, grid in zip(weights, points.grids, strict=True)],
            predict=predict,
            point_weights=(
                (lambda: (constant, np.array(weights))) if family.is_least_squares else None
            ),
            predict_interval=None if residuals is None else with_margin(predict, residuals),
            selects=selects,
        )


def tested(splits: list[Split]) -> Ints:
    """The test subjects of each split in turn."""
    return np.concatenate([test for _, test in splits])


def with_intercept(columns: Floats, y: Floats) -> Regression:
    """The regression of y on an intercept and one block of penalised columns."""
    return Regression(columns, np.array([columns.shape[1]]), np.ones((len(y), 1)), y)


def quadrature(grid: Floats) -> Floats:
    """The trapezoid rule's weights. A single point stands for a unit of time."""
    return trapezoid_weights(grid) if len(grid) > 1 else np.ones(1)


def with_margin(predict: Predictor, residuals: Floats) -> Predictor:
    """95% intervals: the prediction ± the conformal quantile of the held-out residuals' sizes.

    Fewer than 19 residuals have no such quantile, and give their largest.
    """
    rank = min(int(np.ceil(_INTERVAL_LEVEL * (len(residuals) + 1))), len(residuals))
    margin = np.sort(np.abs(residuals))[rank - 1]
    return lambda new: predict(new)[:, None] + np.array([-margin, margin])
