"""The paper's estimator fFASM, and its two baselines."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.metrics import accuracy_score
from sklearn.utils import ClassifierTags, Tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from ..arrays import Floats, block_sums
from ..checks import SeparationWarning, require_choice
from ..families import make_family
from ..penalized.design import Regression
from ..penalized.path import Solver
from ..penalized.penalties import make_penalty
from ..penalized.tuning import PathSettings, make_splits, tune_path
from ..scores.basis import Basis
from ..scores.factors import Factors, no_factors
from ..scores.fpca import Scores
from .base import Selector

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class PenalizedSelector(Selector):
    """Selection by a penalty whose λ is tuned on held-out subjects."""

    penalty: str
    concavity: float | None
    grouped: bool
    penalize_intercept: bool
    cv: Any
    n_lambdas: int
    lambda_min_ratio: float | None
    full_path: bool
    tol: float
    max_iter: int
    random_state: Any

    def _regress(self, regression: Regression, basis: Basis, K: int) -> tuple[Floats, Floats]:
        for flag in ("grouped", "penalize_intercept"):
            require_choice(flag, getattr(self, flag), [True, False])
        family, y = make_family(self.family), regression.y
        solver = Solver(family, make_penalty(self.penalty, self.concavity), self.tol, self.max_iter)
        settings = PathSettings(self.n_lambdas, self.lambda_min_ratio, self.full_path)
        splits = make_splits(self.cv, y, self.family == "binomial", self.random_state)
        p = regression.penalized.shape[1]
        sizes = regression.sizes if self.grouped else np.ones(p, dtype=np.intp)
        regression = replace(regression, sizes=sizes, penalize_intercept=self.penalize_intercept)

        self.tuning_ = tune_path(regression, solver, splits, settings)

        path, best = self.tuning_.path, self.tuning_.best
        coef, free_coef = path.dense(best, p), path.free_coef[best]
        if family.has_classes:
            z = regression.penalized @ coef + regression.free @ free_coef
            if family.separates(y, z):
                warnings.warn(
                    "the model separates the two classes perfectly, so the size of its "
                    "coefficients is arbitrary and its probabilities may be too extreme",
                    SeparationWarning,
                    stacklevel=2,
                )
        return coef, free_coef

    @property
    def lambdas_(self) -> Floats:
        return self.tuning_.lambdas

    @property
    def lambda_(self) -> float:
        return float(self.tuning_.lambdas[self.tuning_.best])

    @property
    def cv_error_(self) -> Floats:
        return self.tuning_.errors

    def predict(self, X: Any) -> Any:
        """The expected response of new subjects, or their more probable class."""
        mean = super().predict(X)
        return self.classes_[(mean > 0.5).astype(int)] if self.family == "binomial" else mean

    @available_if(lambda self: self.family == "binomial")
    def predict_proba(self, X: Any) -> Floats:
        """The probability of each of ``classes_``, with shape (n, 2)."""
        second = Selector.predict(self, X)
        return np.column_stack([1 - second, second])

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R² of the predictions, or their accuracy for a binomial response."""
        if self.family != "binomial":
            return super().score(X, y, sample_weight)
        curves = self._new_curves(X)
        predictions = self.predict(curves)
        return float(accuracy_score(curves.align(y), predictions, sample_weight=sample_weight))

    def plot_path(self) -> "Figure":
        """Each covariate's effect along the path, above the tuning curve."""
        from .. import plots

        check_is_fitted(self)
        path, basis, selectable = self.tuning_.path, self.basis_, ~self.scalars_.kept
        variances = np.append(basis.eigenvalues, self.scalars_.deviations[selectable] ** 2)
        names = np.array([*basis.names, *np.array(self.scalars_.names)[selectable]], dtype=object)
        owners = np.append(
            np.repeat(np.arange(len(basis.names)), basis.counts),
            np.arange(len(basis.names), len(names)),
        )
        order = np.argsort(path.columns)
        active, sizes = np.unique(owners[path.columns], return_counts=True)
        effects = np.sqrt(block_sums((path.coef**2 * variances[path.columns]).T[order], sizes))
        return plots.tuning_path(self.tuning_, dict(zip(names[active], effects, strict=True)))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if self.family == "binomial":
            tags.estimator_type, tags.regressor_tags = "classifier", None
            tags.classifier_tags = ClassifierTags(multi_class=False)
        return tags


class FFASM(PenalizedSelector):
    """fFASM of Ma, Shen, Feng and Liu: take the shared factors out, and select on the rest.

    For a Gaussian response it minimises, over the coefficients H of the scores,

        ‖(I − P)(y − UH)‖² / 2n + Σ_j J_λ(H_j)

    where U is the scores' idiosyncratic part and P projects on the intercept and the factors.

    Parameters
    ----------
    grid
        The time points of an array X; evenly spaced on [0, 1] by default.
    bandwidth
        The smoother's half-width as a share of the domain, "gcv", or None for no smoothing.
    n_components
        The share of each covariate's variance to keep; a number of components; "noise" for those
        above the noise; or "auto" for those, and up to 20 if it takes more to reach 90%.
    scale
        Give each covariate unit variance on a unit domain, so that units do not matter.
    gaps
        "model" fills gaps on a shared grid from the other subjects' curves before smoothing.
        "smooth" leaves them to the smoother.
    n_factors, K_max, C_n
        K, or the rule "ratio", "pc" or "ic"; the largest K tried; the ratio rule's constant.
    penalty, concavity, grouped
        "mcp", "scad" or "lasso"; its concavity, by default 3 for MCP and 3.7 for SCAD; and
        whether it acts on each covariate's whole block, which the paper's does not.
    family, penalize_intercept
        "gaussian", "binomial" or "poisson"; and whether β0 is penalised, as in the paper.
    keep
        Names of scalar covariates that are always in the model.
    predict_from
        "all" reads every covariate through the factors; "selected" reads only the selected ones.
    cv, random_state
        A number of folds, "holdout" for a third of the subjects, a splitter, or a list of
        (train, test) indices; and the seed of the shuffle.
    n_lambdas, lambda_min_ratio, full_path
        The path's length; its last λ as a share of its first, by default 0.001 if n > p and else
        0.05; and whether to go on past the chosen λ, which only ``plot_path`` needs.
    tol, max_iter
        A fit has converged when no scaled coefficient moves by more than ``tol`` standard
        deviations of the projected y. It gets ``max_iter`` sweeps at each λ.

    Attributes
    ----------
    selected_, selected_names_
        The sorted indices of the selected curves; the names of all covariates in the model.
    coef_functions_, grids_
        β of each covariate in the user's units, exactly 0 where not selected; and its grid.
    intercept_, scalar_coef_
        z for the average subject; the coefficient of each scalar covariate, by name.
    n_components_, n_factors_, bandwidths_, lambdas_, lambda_, cv_error_
        What was chosen along the way. ``cv_error_`` is the mean held-out deviance at each λ.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(80, 12, 30)).cumsum(axis=2) + 5 * rng.normal(size=(80, 1, 1))
    >>> y = X[:, 4].mean(axis=1) + 0.1 * rng.normal(size=80)
    >>> FFASM().fit(X, y).summary().index[0]
    'x4'
    """

    def __init__(
        self,
        grid: Any = None,
        *,
        bandwidth: float | str | None = 0.2,
        n_components: float | str = 0.99,
        scale: bool = True,
        gaps: str = "model",
        n_factors: int | str = "ratio",
        K_max: int = 10,
        C_n: float = 0.0,
        penalty: str = "mcp",
        concavity: float | None = None,
        grouped: bool = False,
        family: str = "gaussian",
        penalize_intercept: bool = False,
        keep: Sequence[str] | None = None,
        predict_from: str = "all",
        cv: Any = 10,
        random_state: Any = 0,
        n_lambdas: int = 100,
        lambda_min_ratio: float | None = None,
        full_path: bool = True,
        tol: float = 1e-4,
        max_iter: int = 10_000,
    ) -> None:
        self._remember(locals())


class FunctionalMCP(PenalizedSelector):
    """The first baseline: ``FFASM`` without factors. It takes the other parameters of that."""

    grouped = False

    def __init__(
        self,
        grid: Any = None,
        *,
        bandwidth: float | str | None = 0.2,
        n_components: float | str = 0.99,
        scale: bool = True,
        gaps: str = "model",
        penalty: str = "mcp",
        concavity: float | None = None,
        family: str = "gaussian",
        penalize_intercept: bool = False,
        keep: Sequence[str] | None = None,
        predict_from: str = "all",
        cv: Any = 10,
        random_state: Any = 0,
        n_lambdas: int = 100,
        lambda_min_ratio: float | None = None,
        full_path: bool = True,
        tol: float = 1e-4,
        max_iter: int = 10_000,
    ) -> None:
        self._remember(locals())

    def _estimate_factors(self, scores: Scores) -> Factors:
        return no_factors(scores.matrix)


class FunctionalGroupMCP(FunctionalMCP):
    """The second baseline: no factors, and one penalty on each covariate's block of scores.

    Each block is made orthonormal, and the penalty acts on its norm with λ·√(its rank).
    """

    grouped = True
