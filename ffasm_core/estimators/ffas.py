"""fFAS: the factor structure of many curves."""

from typing import Any, Self

import numpy as np
from sklearn.base import TransformerMixin

from ..arrays import Floats
from ..curves.container import Curves
from .base import CurveEstimator


class FFAS(TransformerMixin, CurveEstimator):
    """Factors that many curves share: a_i = B f_i + u_i for their principal component scores.

    The parameters are those of ``FFASM``. ``transform`` gives the factors of any subjects.

    Attributes
    ----------
    factors_ : (n, K)
        F, with FᵀF/n = I.
    loadings_ : (p, K)
        B = AᵀF/n.
    eigenvalues_ : (min(n, p),)
        Those of AᵀA, largest first.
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
    ) -> None:
        self._remember(locals())

    def fit(self, X: Any, y: Any = None) -> Self:
        scores = self._scores(X)
        self.basis_, self.factor_model_ = scores.basis, self._estimate_factors(scores)
        return self

    @property
    def factors_(self) -> Floats:
        return self.factor_model_.values

    @property
    def loadings_(self) -> Floats:
        return self.factor_model_.loadings

    @property
    def eigenvalues_(self) -> Floats:
        return self.factor_model_.eigenvalues

    def scores(self, X: Any) -> Floats:
        """A, the (n, p) principal component scores of all covariates side by side."""
        curves = self._new_curves(X)
        return self.basis_.transform(curves)

    def transform(self, X: Any) -> Floats:
        """f = (BᵀB)⁻¹Bᵀa for each subject."""
        return self.scores(X) @ self.factor_model_.projection

    def decompose(self, X: Any) -> tuple[Curves, Curves]:
        """Each curve's factor part and idiosyncratic part, in the user's units.

        They add up to the smoothed, centred curve, as far as its kept components reach.
        """
        curves = self._new_curves(X)
        scores = self.basis_.transform(curves)
        own = self.factor_model_.remove_from(scores)
        reconstruct = self.basis_.reconstruct
        return reconstruct(scores - own, curves.subjects), reconstruct(own, curves.subjects)

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        return np.array([f"factor{k + 1}" for k in range(self.n_factors_)], dtype=object)
