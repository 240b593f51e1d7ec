"""What all estimators share: curves become scores, and scores give factors."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ..arrays import Floats, Ints
from ..curves.container import Curves, as_curves
from ..curves.expansion import Expansion
from ..curves.gaps import GapModel
from ..curves.imputation import CovariateModel, CurveModel, DeferredModel
from ..curves.mixed_model import Prior
from ..curves.points import Noise
from ..records import Record
from ..scores.basis import Basis, Components
from ..scores.coverage import Coverage
from ..scores.factors import Factors, check_factor_settings, estimate_factors, warn_if_not_shared
from ..scores.fpca import Scores, ScoreSettings, compute_scores
from .inputs import CurvesLike, GridLike, new_curves

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class CurveEstimator(BaseEstimator):
    """An estimator that starts from the functional principal components of its curves."""

    grid: GridLike
    bandwidth: float | str | None
    n_components: float | str
    scale: bool
    gaps: str
    n_factors: int | str
    K_max: int
    C_n: float
    basis_: Basis
    factor_model_: Factors
    _takes_out_every_factor: ClassVar[bool] = True

    # What ``save_model`` writes: these attributes, which may hold these dataclasses.
    stored_attributes: ClassVar[tuple[str, ...]] = ("basis_", "factor_model_")
    stored_records: ClassVar[tuple[Record, ...]] = (
        Record("basis", Basis, "names has_names parts curve_model coverage"),
        Record("coverage", Coverage, "start end observed complete points span"),
        Record("deferred_model", DeferredModel, "model"),
        Record("curve_model", CurveModel, "covariates n_subjects"),
        Record(
            "covariate_model",
            CovariateModel,
            "grid expansion prior own_error shared_error unseen_noise",
        ),
        Record("expansion", Expansion, "knots mean functions noise sampling_error"),
        Record("curve_noise", Noise, "correlation step"),
        Record("curve_prior", Prior, "centre loadings covariance noise_variance"),
        Record(
            "components",
            Components,
            "grid bandwidths means counts eigenvalues functions remainders gap_models is_lagged",
        ),
        Record("gap_model", GapModel, "mean loadings noise_variance"),
        Record("factors", Factors, "values loadings eigenvalues"),
    )

    @classmethod
    def _records(cls) -> Sequence[Record]:
        """All that a stored model may hold."""
        return cls.stored_records

    def score_settings(self) -> ScoreSettings:
        """Give the parameters on which the principal component scores depend.

        Returns
        -------
        ScoreSettings
            Estimators with equal settings can share one set of scores.
        """
        return ScoreSettings(self.bandwidth, self.n_components, self.scale, self.gaps)

    def _scores(self, X: CurvesLike) -> Scores:
        return compute_scores(as_curves(X, self.grid), self.score_settings())

    def _estimate_factors(self, scores: Scores) -> Factors:
        check_factor_settings(self.n_factors, self.K_max, self.C_n)
        alone = np.count_nonzero(scores.basis.counts) == 1  # It shares nothing with any other.
        most = 0 if alone else self.K_max
        factors = estimate_factors(
            scores.matrix, self.n_factors, most, self.C_n, scores.sample_weight
        )
        if isinstance(self.n_factors, str) and self._takes_out_every_factor:
            warn_if_not_shared(factors, scores.basis)
        return factors

    def _new_curves(self, X: CurvesLike) -> Curves:
        check_is_fitted(self)
        return new_curves(X, self.grid, self.basis_)

    def _derive_attributes(self) -> None:
        """Set the attributes that follow from the stored ones, after a fit or on loading."""

    @property
    def covariate_names_(self) -> list[str]:
        """The names of the G curves."""
        return list(self.basis_.names)

    @property
    def grids_(self) -> list[Floats]:
        """The time points of each covariate."""
        return self.basis_.grids

    @property
    def coverage_(self) -> pd.DataFrame:
        """How much of each covariate was observed in the fit."""
        if self.basis_.coverage is None:
            raise AttributeError("a model of format version 1 has no coverage_; fit it again")
        return self.basis_.coverage.table(self.basis_.names)

    @property
    def bandwidths_(self) -> Floats:
        """The bandwidth of each covariate, where 0 is no smoothing."""
        return np.concatenate([part.bandwidths for part in self.basis_.parts])

    @property
    def n_components_(self) -> Ints:
        """The number of components that each covariate kept."""
        return self.basis_.counts

    @property
    def n_factors_(self) -> int:
        """The number of factors K."""
        return self.factor_model_.count

    def plot_factors(self) -> "Figure":
        """Plot the eigenvalues of AᵀA, with the chosen number of factors.

        Returns
        -------
        matplotlib.figure.Figure
            The eigenvalues by rank.
        """
        from .. import plots

        check_is_fitted(self)
        return plots.factor_eigenvalues(self.factor_model_)

    def plot_correlation(self, X: CurvesLike) -> "Figure":
        """Plot how the covariates go together, before and after the factors are removed.

        Parameters
        ----------
        X : Curves, mapping or array-like of shape (n, G, T)
            The subjects to show, usually those of the fit.

        Returns
        -------
        matplotlib.figure.Figure
            Two matrices of RV coefficients.
        """
        from .. import plots

        curves = self._new_curves(X)
        scores = self.basis_.transform(curves)
        return plots.correlations(scores, self.factor_model_, self.basis_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = tags.input_tags.allow_nan = True
        return tags
