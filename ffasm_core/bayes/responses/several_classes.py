"""K classes, by a variational normal approximation (Opper and Archambeau, 2009).

A subject has K − 1 linear predictors, and a row for each. Its likelihood is replaced by a normal
site, whose slope and curvature are the means of its own over the posterior of those predictors.
The rows are turned to the axes of that curvature, which makes them independent.
"""

from dataclasses import replace

import numpy as np

from ...arrays import Floats, matvec
from ...families import Family
from ...families.multinomial import class_contrasts
from ...nodes import normal_nodes, symmetric_root
from ...penalized.design import Regression
from ...penalized.glm import null_predictor
from ..inference.coefficients import fitted_values
from ..inference.held_out import residuals_and_hat_root
from ..inference.likelihood import Model
from ..inference.working import WorkingResponse
from ..noise.low_rank import LowRank
from .base import Approximation

_NODES, _NODES_OF_CORRECTION = 128, 16
_LEAST_PRECISION = 1e-6
_FARTHEST_SITE = 30.0  # From its subject's predictors, where the loss is all but straight.
_DAMPING = 0.8
_SETTLED = 0.05  # As a share of the information.


class SeveralClasses(Approximation):
    by_contrasts = True

    def __init__(self, regression: Regression, family: Family) -> None:
        super().__init__(regression, family)
        z = null_predictor(self.y, family, None, regression.sample_weight)
        self._to_classes = class_contrasts(z.shape[1])
        self.regression = replace(regression, y=family.residuals(self.y, z) @ self._to_classes)
        means = 2 * z @ self._to_classes
        self._roots = np.zeros((*means.shape, means.shape[1]))  # Of each subject's covariance.
        self._precisions, self._pulls = self._sites_at(means)
        self._approximate()

    def refine(self, model: Model, step: float = 1.0) -> bool:
        means, self._roots = self._marginals(model)
        has_moved = self.sharing.refine(model, step)
        precisions, pulls = self._sites_at(means)
        slopes = pulls - matvec(precisions, means)
        old_slopes = self._pulls - matvec(self._precisions, means)
        changes = [
            np.abs(new - old).sum() / np.abs(new).sum()
            for new, old in [(precisions, self._precisions), (slopes, old_slopes)]
        ]
        self._precisions = self._precisions + _DAMPING * step * (precisions - self._precisions)
        self._pulls = self._pulls + _DAMPING * step * (pulls - self._pulls)
        self._approximate()
        return bool(has_moved or max(changes) > _SETTLED)

    def own_variance(self, noise_variance: float) -> float:
        """That of the logistic law, for one class against the mean of all."""
        return float(np.pi**2 / 3 * np.sum(self._to_classes[0] ** 2))

    def residuals(self, fitted: Floats) -> Floats:
        z = fitted.reshape(len(self.y), -1) @ self._to_classes.T
        slopes = (self.family.residuals(self.y, z, self.copies) @ self._to_classes).T
        return slopes - np.outer(slopes.sum(axis=1), self.copies / self.copies.sum())

    def _means(self, model: Model) -> Floats:
        fitted = fitted_values(model)
        if not self.sharing.is_idle:
            fitted = fitted + self.shared_errors(fitted)
        return fitted.reshape(len(self.y), -1)

    def _marginals(self, model: Model) -> tuple[Floats, Floats]:
        """The posterior mean (n, d) of each subject's predictors, and a root of the covariance."""
        working, means = self.working, self._means(model)
        _, root = residuals_and_hat_root(model, working.dependence.transposed)
        if isinstance(working.dependence, LowRank):
            root = np.vstack([root, working.dependence.taken])
        root = (root / working.root_weights).T.reshape(*means.shape, -1)
        covariances = model.noise_variance * self._axes @ (root @ root.mT) @ self._axes.mT
        return means, symmetric_root(covariances)

    def _around(self, means: Floats, n_nodes: int) -> Floats:
        """(nodes, n, d), points that stand for the posterior of each subject's predictors."""
        nodes = normal_nodes(n_nodes, means.shape[1])
        return means + np.moveaxis(self._roots @ nodes.T, 2, 0)

    def _sites_at(self, means: Floats) -> tuple[Floats, Floats]:
        """Each site's precision (n, d, d), and its product with the site's mean."""
        contrasts = self._to_classes
        chances = self.family.mean(self._around(means, _NODES) @ contrasts.T)
        mean_chances, by_subject = chances.mean(axis=0), np.moveaxis(chances @ contrasts, 0, 2)
        slopes = contrasts[self.y.astype(np.intp)] - mean_chances @ contrasts
        curvatures = contrasts.T * mean_chances[:, None] @ contrasts
        curvatures -= by_subject @ by_subject.mT / len(chances)
        sizes, axes = np.linalg.eigh(curvatures)
        least = np.maximum(np.abs(matvec(axes.mT, slopes)) / _FARTHEST_SITE, _LEAST_PRECISION)
        precisions = axes * np.maximum(sizes, least)[:, None] @ axes.mT
        return precisions, matvec(precisions, means) + slopes

    def _approximate(self) -> None:
        """Make the working response of the present sites."""
        precisions, axes = np.linalg.eigh(self._precisions)
        self._axes, y = axes, matvec(axes.mT, self._pulls) / precisions
        of_rows = (self.copies[:, None] * precisions).ravel()
        variance = float(self.row_copies.sum() / of_rows.sum())

        def turned(rows: Floats) -> Floats:
            by_subject = rows.reshape(-1, *y.shape).transpose(1, 0, 2)
            return (by_subject @ axes).transpose(1, 0, 2).reshape(rows.shape)

        def correction(model: Model) -> float:
            """The mean ratio of likelihood to site, with the spread of the last refinement."""
            means = self._means(model)
            z = self._around(means, _NODES_OF_CORRECTION) @ self._to_classes.T
            misfit = of_rows @ (y.ravel() - turned(means.ravel())) ** 2
            return float(misfit - self.copies @ self.family.deviance(self.y, z).mean(axis=0)) / 2

        plain = WorkingResponse(y.ravel(), of_rows * variance, variance, contrasts=turned)
        self.working, self.correction = self.sharing.added_to(plain, variance), correction
