"""What all estimators share: the steps before and after the regression on the scores."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.metrics import r2_score
from sklearn.utils import RegressorTags, Tags
from sklearn.utils.validation import check_is_fitted

from ..arrays import Floats, Ints, block_sums, trapezoid_weights
from ..checks import require_choice
from ..curves.container import Curves, as_curves
from ..families import make_family
from ..penalized.design import Regression, free_span
from ..penalized.glm import fit_free
from ..scores.basis import Basis
from ..scores.factors import Factors, check_factor_settings, estimate_factors
from ..scores.fpca import Scores, ScoreSettings, compute_scores
from .inputs import encode_response, fit_scalars, new_curves

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class CurveEstimator(BaseEstimator):
    """An estimator that starts from the functional principal components of its curves."""

    grid: Any
    bandwidth: float | str | None
    n_components: float | str
    scale: bool
    gaps: str
    n_factors: int | str
    K_max: int
    C_n: float
    basis_: Basis
    factor_model_: Factors

    def _remember(self, arguments: dict[str, Any]) -> None:
        """Keep each argument of ``__init__`` under its own name, as scikit-learn requires."""
        for name in arguments.keys() - {"self"}:
            setattr(self, name, arguments[name])

    def score_settings(self) -> ScoreSettings:
        """Estimators with equal settings can share one ``compute_scores``."""
        return ScoreSettings(self.bandwidth, self.n_components, self.scale, self.gaps)

    def _scores(self, X: Any) -> Scores:
        return compute_scores(as_curves(X, self.grid), self.score_settings())

    def _estimate_factors(self, scores: Scores) -> Factors:
        check_factor_settings(self.n_factors, self.K_max, self.C_n)
        alone = np.count_nonzero(scores.basis.counts) == 1  # It shares nothing with any other.
        return estimate_factors(scores.matrix, self.n_factors, 0 if alone else self.K_max, self.C_n)

    def _new_curves(self, X: Any) -> Curves:
        check_is_fitted(self)
        return new_curves(X, self.grid, self.basis_)

    @property
    def covariate_names_(self) -> list[str]:
        return list(self.basis_.names)

    @property
    def grids_(self) -> list[Floats]:
        return self.basis_.grids

    @property
    def bandwidths_(self) -> Floats:
        return np.concatenate([part.bandwidths for part in self.basis_.parts])

    @property
    def n_components_(self) -> Ints:
        return self.basis_.counts

    @property
    def n_factors_(self) -> int:
        return self.factor_model_.count

    def plot_factors(self) -> "Figure":
        """The eigenvalues of AᵀA, with the chosen number of factors."""
        from .. import plots

        check_is_fitted(self)
        return plots.factor_eigenvalues(self.factor_model_)

    def plot_correlation(self, X: Any) -> "Figure":
        """How the covariates of X go together, before and after the factors are removed."""
        from .. import plots

        curves = self._new_curves(X)
        scores = self.basis_.transform(curves)
        return plots.correlations(scores, self.factor_model_, self.basis_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = tags.input_tags.allow_nan = True
        return tags


class Selector(CurveEstimator, ABC):
    """A model z = β0 + fᵀγ + aᵀH with few covariates in H.

    As a = Bf + u, this is the model in f and u, with another γ. Scalar covariates stand beside
    the scores if they are selectable, and beside the factors if they are always kept.
    """

    family: str
    keep: Sequence[str] | None
    predict_from: str

    def fit(self, X: Any, y: Any) -> Self:
        """Fit to X, an (n, G, T) array with NaN where not observed, or a ``Curves``."""
        return self.fit_scores(self._scores(X), y)

    def fit_scores(self, scores: Scores, y: Any) -> Self:
        """Fit to scores that were computed with this estimator's ``score_settings()``."""
        family = make_family(self.family)
        require_choice("predict_from", self.predict_from, ["all", "selected"])
        response, classes = encode_response(scores.curves, y, self.family)
        scalars = fit_scalars(scores.curves, self.keep)
        factors = self._estimate_factors(scores)

        values = scalars.centred(scores.curves)
        penalized, free = _columns(scores.matrix, values, scalars.kept, factors.values)
        if len(response) < free.shape[1] + 2:
            raise ValueError(
                f"{len(response)} subjects are too few for an intercept, {factors.count} "
                f"factor(s) and {scalars.kept.sum()} always-kept covariate(s)"
            )
        sizes = np.concatenate([scores.basis.counts, np.ones(sum(~scalars.kept), dtype=np.intp)])
        regression = Regression(penalized, sizes, free, response)
        self.coef_, self.free_coef_ = self._regress(regression, scores.basis, factors.count)

        self.basis_, self.scalars_, self.factor_model_ = scores.basis, scalars, factors
        if classes is not None:
            self.classes_ = classes
        if self.predict_from == "selected" and factors.count:
            span, span_to_free = free_span(free[:, : -factors.count])
            refitted = fit_free(span, response, family, offset=penalized @ self.coef_)[0]
            self.free_coef_ = np.append(span_to_free @ refitted, np.zeros(factors.count))
        self._describe_fit()
        return self

    @abstractmethod
    def _regress(self, regression: Regression, basis: Basis, K: int) -> tuple[Floats, Floats]:
        """H, and the coefficients of the free columns, whose last K are the factors."""

    def _describe_fit(self) -> None:
        """Set the attributes that follow from the coefficients."""
        p, kept = self.basis_.starts[-1], self.scalars_.kept
        self.selected_ = np.flatnonzero(block_sums(np.abs(self.coef_[:p]), self.basis_.counts))
        self.coef_functions_ = self.basis_.expand(self.coef_)
        self.intercept_ = float(self.free_coef_[0])
        coef = np.zeros(len(kept))
        coef[kept], coef[~kept] = self.free_coef_[1 : 1 + kept.sum()], self.coef_[p:]
        self.scalar_coef_ = dict(zip(self.scalars_.names, coef.tolist(), strict=True))

    @property
    def selected_names_(self) -> list[str]:
        """The selected curves, then the scalar covariates that are in the model."""
        scalars = [name for name, coef in self.scalar_coef_.items() if coef != 0]
        return [self.basis_.names[g] for g in self.selected_] + scalars

    def _new_columns(self, X: Any) -> tuple[Floats, Floats]:
        curves = self._new_curves(X)
        if self.predict_from == "selected":
            needed = np.isin(np.arange(len(self.basis_.names)), self.selected_)
            scores = self.basis_.transform(curves, needed)
        else:
            scores = self.basis_.transform(curves)
        values = self.scalars_.centred(curves, np.array(list(self.scalar_coef_.values())) != 0)
        return _columns(scores, values, self.scalars_.kept, scores @ self.factor_model_.projection)

    def linear_predictor(self, X: Any) -> Floats:
        """z for new subjects: the prediction on the scale of the link function."""
        penalized, free = self._new_columns(X)
        return penalized @ self.coef_ + free @ self.free_coef_

    def predict(self, X: Any) -> Any:
        """The expected response of new subjects."""
        return make_family(self.family).mean(self.linear_predictor(X))

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R² of the predictions."""
        curves = self._new_curves(X)
        return float(r2_score(curves.align(y), self.predict(curves), sample_weight=sample_weight))

    def point_weights(self) -> tuple[float, Floats]:
        """c and W (G, T) with z = c + Σ W·X, for complete curves on one grid and mean scalars."""
        gamma = self.free_coef_[len(self.free_coef_) - self.n_factors_ :]
        projection = self.factor_model_.projection
        offset, weights = self.basis_.point_weights(
            self.coef_[: len(projection)] + projection @ gamma
        )
        return self.intercept_ + offset, weights

    def summary(self) -> pd.DataFrame:
        """One row per covariate, the selected ones first and by the size of their effect.

        ``effect`` is the standard deviation over the training subjects of the covariate's term
        in z. ``integral`` is ∫β dt: the change in z when the whole curve rises by one unit. For
        a scalar covariate it is the coefficient.
        """
        check_is_fitted(self)
        basis, scalars = self.basis_, self.scalars_
        variances = basis.eigenvalues
        effects = np.sqrt(block_sums(variances * self.coef_[: len(variances)] ** 2, basis.counts))
        pairs = zip(self.coef_functions_, basis.grids, strict=True)
        integrals = [beta @ trapezoid_weights(grid) for beta, grid in pairs]
        coef = np.array(list(self.scalar_coef_.values()))
        names = pd.Index([*basis.names, *scalars.names], name="covariate")
        table = pd.DataFrame(
            {
                "kind": ["curve"] * len(basis.names)
                + ["kept scalar" if kept else "scalar" for kept in scalars.kept],
                "selected": names.isin(self.selected_names_),
                "components": np.append(basis.counts, np.ones(len(coef), dtype=int)),
                "effect": np.append(effects, np.abs(coef) * scalars.deviations),
                "integral": np.append(integrals, coef),
                **self._evidence(),
            },
            index=names,
        )
        order = ["selected", "effect", *self._evidence()]
        return table.sort_values(order, ascending=False, kind="stable")

    def _evidence(self) -> dict[str, Floats]:
        """Further columns of the summary."""
        return {}

    def _bands(self) -> dict[int, tuple[Floats, Floats]]:
        return {}

    def plot_coefficients(self) -> "Figure":
        """The coefficient function of each selected covariate."""
        from .. import plots

        check_is_fitted(self)
        functions = {int(g): self.coef_functions_[g] for g in self.selected_}
        return plots.coefficient_functions(self.basis_, functions, self._bands())

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "selected_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.estimator_type, tags.regressor_tags = "regressor", RegressorTags()
        tags.target_tags.required = True
        return tags


def _columns(scores: Floats, scalars: Floats, kept: Any, factors: Floats) -> tuple[Floats, Floats]:
    """The penalised columns and the free ones."""
    penalized = scores if kept.all() else np.vstack([scores.T, scalars.T[~kept]]).T
    return penalized, np.column_stack([np.ones(len(scores)), scalars[:, kept], factors])
