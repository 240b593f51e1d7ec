"""fFAS: the factor structure of many curves."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import TransformerMixin

from ..arrays import Floats
from ..curves.container import Curves
from .base import CurveEstimator
from .docstrings import complete_docstring
from .inputs import CurvesLike, GridLike


@complete_docstring
class FFAS(TransformerMixin, CurveEstimator):
    """Find the factors that many curves share: the paper's fFAS.

    The model is a_i = B f_i + u_i, for the principal component scores a_i of all covariates.

    Parameters
    ----------
    {parameters}

    Attributes
    ----------
    factors_ : ndarray of shape (n, K)
        F, with FᵀF/n = I.
    loadings_ : ndarray of shape (p, K)
        B = AᵀF/n.
    eigenvalues_ : ndarray of shape (min(n, p),)
        Those of AᵀA, largest first.
    {curve attributes}

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(80, 12, 30)) + 5 * rng.normal(size=(80, 1, 1))
    >>> FFAS().fit(X).factors_.shape
    (80, 1)
    """

    def __init__(
        self,
        grid: GridLike = None,
        *,
        bandwidth: float | str | None = 0.2,
        n_components: float | str = 0.99,
        scale: bool = True,
        gaps: str = "model",
        n_factors: int | str = "ratio",
        K_max: int = 10,
        C_n: float = 0.0,
    ) -> None:
        self.grid = grid
        self.bandwidth = bandwidth
        self.n_components = n_components
        self.scale = scale
        self.gaps = gaps
        self.n_factors = n_factors
        self.K_max = K_max
        self.C_n = C_n

    def fit(self, X: CurvesLike, y: ArrayLike | None = None) -> Self:
        """Estimate the principal components of each covariate, and their factors.

        Parameters
        ----------
        X : Curves, mapping or array-like of shape (n, G, T)
            The curves, with NaN where nothing was observed.
        y : array-like, default=None
            Ignored. It lets the estimator stand in a pipeline.

        Returns
        -------
        self
            The fitted estimator.

        Raises
        ------
        ValueError
            If a parameter is invalid, or no curve varies between subjects.
        """
        scores = self._scores(X)
        self.basis_, self.factor_model_ = scores.basis, self._estimate_factors(scores)
        return self

    @property
    def factors_(self) -> Floats:
        """F, of shape (n, K), with FᵀF/n = I."""
        return self.factor_model_.values

    @property
    def loadings_(self) -> Floats:
        """B = AᵀF/n, of shape (p, K)."""
        return self.factor_model_.loadings

    @property
    def eigenvalues_(self) -> Floats:
        """The eigenvalues of AᵀA, largest first."""
        return self.factor_model_.eigenvalues

    def scores(self, X: CurvesLike) -> Floats:
        """Compute the principal component scores.

        Parameters
        ----------
        X : Curves, mapping or array-like of shape (n, G, T)
            Any subjects. An array is on the grid of the fit.

        Returns
        -------
        ndarray of shape (n, p)
            A, the scores of all covariates side by side.
        """
        curves = self._new_curves(X)
        return self.basis_.transform(curves)

    def transform(self, X: CurvesLike) -> Floats:
        """Compute the factors.

        Parameters
        ----------
        X : Curves, mapping or array-like of shape (n, G, T)
            Any subjects. An array is on the grid of the fit.

        Returns
        -------
        ndarray of shape (n, K)
            The factors f = (BᵀB)⁻¹Bᵀa of each subject.
        """
        return self.scores(X) @ self.factor_model_.projection

    def decompose(self, X: CurvesLike) -> tuple[Curves, Curves]:
        """Split each curve into what it shares with the other covariates, and the rest.

        The parts add up to the smoothed, centred curve, as far as its kept components reach.

        Parameters
        ----------
        X : Curves, mapping or array-like of shape (n, G, T)
            Any subjects. An array is on the grid of the fit.

        Returns
        -------
        shared : Curves
            The factor part, in the user's units.
        idiosyncratic : Curves
            The rest.
        """
        curves = self._new_curves(X)
        scores = self.basis_.transform(curves)
        idiosyncratic = self.factor_model_.remove_from(scores)
        return (
            self.basis_.reconstruct(scores - idiosyncratic, curves.subjects),
            self.basis_.reconstruct(idiosyncratic, curves.subjects),
        )

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> np.ndarray:
        """Name the columns of ``transform``.

        Parameters
        ----------
        input_features : array-like of str, default=None
            Ignored. Pipelines pass it.

        Returns
        -------
        ndarray of shape (K,)
            The names "factor1", "factor2" and so on.
        """
        return np.array([f"factor{k + 1}" for k in range(self.n_factors_)], dtype=object)
