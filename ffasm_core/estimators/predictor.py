"""What a fitted selector says about new subjects."""

import warnings
from collections.abc import Iterator
from itertools import compress
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import ClassifierTags, RegressorTags, Tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from ..arrays import Floats, Ints, Mask, block_sums, magnitudes
from ..checks import DataWarning
from ..curves.container import Curves
from ..families import has_classes, is_survival, make_family
from .base import CurveEstimator
from .envelope import Envelope, unusual_warning
from .inputs import CurvesLike, require_shape_of_family
from .layout import regression_columns
from .scalars import Scalars
from .survival import Baseline
from .training import UsedSubjects, used_subjects


class Predictor(CurveEstimator):
    """The predictions of a linear model in the scores, the scalar covariates and the factors.

    ``Selector`` fits it, and sets the attributes below.
    """

    family: str
    predict_from: str
    scalars_: Scalars
    coef_: Floats
    free_coef_: Floats
    intercept_: Any  # A number, or one for each class.
    classes_: np.ndarray
    selected_: Ints
    has_offset_: bool
    baseline_: Baseline
    envelope_: Envelope | None

    # An offset that scikit-learn routes anywhere is meant for these, and needs no request.
    __metadata_request__predict: ClassVar = {"offset": True, "groups": False}
    __metadata_request__predict_proba: ClassVar = {"offset": True}
    __metadata_request__score: ClassVar = {"offset": True}

    @property
    def is_linear_(self) -> bool:
        """Whether z is linear in the curves, so that ``point_weights`` gives all of it."""
        return True

    @property
    def _is_of_all_classes(self) -> bool:
        """Whether this is a multinomial model, and not what ``for_class`` makes of one."""
        return self.coef_.ndim == 2

    def _require_one_predictor(self, what: str) -> None:
        if not self.__sklearn_is_fitted__():  # Only for its error, as it is slow to pass.
            check_is_fitted(self)
        if self._is_of_all_classes:
            raise ValueError(
                f"each class has its own {what}, so choose one with model.for_class(label)"
            )

    def _require_all_classes(self) -> None:
        check_is_fitted(self)
        if make_family(self.family).has_predictor_per_class and not self._is_of_all_classes:
            raise ValueError("this is one class's part of a model; predict with the whole model")

    def _scalar_column_coef(self) -> Floats:
        """The coefficient of each column of the scalar covariates, kept or not."""
        kept = self.scalars_.kept_columns
        coef = np.zeros((*self.coef_.shape[:-1], len(kept)))
        if len(kept):
            coef[..., kept] = self.free_coef_[..., 1 : 1 + kept.sum()]
            coef[..., ~kept] = self.coef_[..., self.basis_.starts[-1] :]
        return coef

    def _scalars_in_model(self) -> Mask:
        return block_sums(magnitudes(self._scalar_column_coef()), self.scalars_.sizes) > 0

    def _prediction_coef(self) -> tuple[Floats, Floats]:
        """The coefficients of the penalised and of the free columns, for predictions."""
        return self.coef_, self.free_coef_

    def _plausible_scalars(self) -> Mask:
        return self._scalars_in_model()

    def _scalars_to_read(self, curves: Curves) -> Mask:
        return self._scalars_in_model()

    def _noise_by_the_mean(self, means: Floats) -> Floats | None:
        """The noise variance at each mean over the average one, if the model lets it vary so."""
        return None

    def _needed(self) -> Mask | None:
        """The curves that a prediction reads, where None is all."""
        if self.predict_from == "selected":
            return np.isin(np.arange(len(self.basis_.names)), self.selected_)
        return None

    def _score_coef(self) -> Floats:
        """What predictions multiply the scores by, with the factors' part folded in."""
        coef, free_coef = self._prediction_coef()
        projection = self.factor_model_.projection
        return coef[: len(projection)] + projection @ free_coef[len(free_coef) - self.n_factors_ :]

    def _curves_to_predict(self, X: CurvesLike) -> Curves:
        curves = self._new_curves(X)
        if not isinstance(X, Curves):
            curves.subject_index.warn_if_disputed("the predictions are")
        if self.envelope_ is not None and (
            found := self.envelope_.unusual(curves, self.basis_, self._names_read())
        ):
            warnings.warn(unusual_warning(found, curves), stacklevel=3)
        return curves

    def _names_read(self) -> set[str]:
        """The covariates on which predictions depend."""
        needed = self._needed()
        of_curves = self.basis_.names if needed is None else compress(self.basis_.names, needed)
        return {*of_curves, *compress(self.scalars_.names, self._plausible_scalars())}

    def _new_columns(self, curves: Curves) -> tuple[Floats, Floats]:
        scores = self.basis_.transform(curves, self._needed())
        scalars = self.scalars_.centred(curves, self._scalars_to_read(curves))
        factors = scores @ self.factor_model_.projection
        return regression_columns(scores, scalars, self.scalars_.kept_columns, factors)

    def _linear_predictor(self, curves: Curves, penalized: Floats, free: Floats) -> Floats:
        coef, free_coef = self._prediction_coef()
        return penalized @ coef.T + free @ free_coef.T

    def _new_offset(self, subjects: UsedSubjects, offset: ArrayLike | None) -> Floats:
        """The (n,) offsets of new subjects, which are 0 if none are given."""
        if (values := subjects.offset(offset)) is not None:
            return values
        if self.has_offset_:
            warnings.warn(
                "the model was fitted with an offset and is given none, so it predicts for an "
                "offset of 0; pass the subjects' own, or offset=0 if that is meant. "
                "scikit-learn passes it to `score` only with enable_metadata_routing=True",
                DataWarning,
                stacklevel=3,
            )
        return np.zeros(len(subjects.curves))

    def linear_predictor(
        self, X: CurvesLike, offset: ArrayLike | None = None, *, groups: ArrayLike | None = None
    ) -> Floats:
        """Predict on the scale of the link function.

        Parameters
        ----------
        X : Curves, mapping or array-like of shape (n, G, T)
            New subjects. An array is on the grid of the fit.
        offset : array-like of shape (n,) or float, default=None
            Their offsets. A model that was fitted with an offset warns if there is none.
        groups : array-like of shape (n,), default=None
            Their groups, for ``BayesFFASM``. A group of the fit gets its own intercept.

        Returns
        -------
        ndarray of shape (n,)
            The linear predictor z. In a Cox model it is the logarithm of the hazard, relative to
            that of the average subject of the fit. In a multinomial one it has a column for each
            class, and these add up to 0.

        Raises
        ------
        ValueError
            If X lacks a covariate that the model needs.
        """
        return self._new_z(self._curves_to_predict(X), offset, groups)

    def _new_z(self, curves: Curves, offset: ArrayLike | None, groups: ArrayLike | None) -> Floats:
        if groups is not None:
            raise ValueError(
                f"{type(self).__name__} gives groups no intercepts, so predict without them"
            )
        offsets = self._new_offset(used_subjects(curves, None), offset)
        return (self._linear_predictor(curves, *self._new_columns(curves)).T + offsets).T

    def predict(
        self, X: CurvesLike, offset: ArrayLike | None = None, *, groups: ArrayLike | None = None
    ) -> np.ndarray:
        """Predict the response of new subjects.

        Parameters
        ----------
        X : Curves, mapping or array-like of shape (n, G, T)
            New subjects. An array is on the grid of the fit.
        offset : array-like of shape (n,) or float, default=None
            Their offsets. A model that was fitted with an offset warns if there is none.
        groups : array-like of shape (n,), default=None
            Their groups, for ``BayesFFASM``. A group of the fit gets its own intercept.

        Returns
        -------
        ndarray of shape (n,)
            The expected response, or the most probable class. In a Cox model it is the linear
            predictor, which is higher for an earlier event.

        Raises
        ------
        ValueError
            If X lacks a covariate that the model needs.
        """
        self._require_all_classes()
        z = self._z_to_predict(self._curves_to_predict(X), offset, groups)
        return make_family(self.family).predict(z, getattr(self, "classes_", None))

    def _z_to_predict(
        self, curves: Curves, offset: ArrayLike | None, groups: ArrayLike | None
    ) -> Floats:
        return self._new_z(curves, offset, groups)

    @available_if(lambda self: has_classes(self.family))
    def predict_proba(self, X: CurvesLike, offset: ArrayLike | None = None) -> Floats:
        """Predict the probability of each class.

        Parameters
        ----------
        X : Curves, mapping or array-like of shape (n, G, T)
            New subjects. An array is on the grid of the fit.
        offset : array-like of shape (n,) or float, default=None
            Their offsets. A model that was fitted with an offset warns if there is none.

        Returns
        -------
        ndarray of shape (n, classes)
            The probabilities, in the order of ``classes_``.
        """
        self._require_all_classes()
        return make_family(self.family).probabilities(self.linear_predictor(X, offset))

    @available_if(lambda self: is_survival(self.family))
    def predict_survival(
        self,
        X: CurvesLike,
        times: ArrayLike,
        offset: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
        strata: ArrayLike | None = None,
    ) -> Floats:
        """Predict the probability of having no event up to each time, in a Cox model.

        Parameters
        ----------
        X : Curves, mapping or array-like of shape (n, G, T)
            New subjects. An array is on the grid of the fit.
        times : array-like of shape (m,)
            Times in the unit of y, in any order.
        offset : array-like of shape (n,) or float, default=None
            Their offsets. A model that was fitted with an offset warns if there is none.
        groups : array-like of shape (n,), default=None
            Their groups, for ``BayesFFASM``. A group of the fit gets its own intercept.
        strata : array-like of shape (n,), default=None
            Their strata. A model that was fitted with strata warns if there are none.

        Returns
        -------
        ndarray of shape (n, m)
            Each subject's survival curve, which steps down at the event times of the fit.

        Raises
        ------
        ValueError
            If a time is negative or missing, or X lacks a covariate that the model needs.

        Warns
        -----
        DataWarning
            If a time is beyond the longest follow-up of the fit.
        """
        curves = self._curves_to_predict(X)
        z, survival = self._new_z(curves, offset, groups), np.empty((len(curves), np.size(times)))
        for rows, baseline in self._baselines(curves, strata):
            survival[rows] = baseline.survival(z[rows], times)
        return survival

    def _baselines(
        self, curves: Curves, strata: ArrayLike | None
    ) -> Iterator[tuple[Ints | slice, Baseline]]:
        subjects = used_subjects(curves, None)
        return self.baseline_.for_subjects(
            None if strata is None else subjects.categories(strata, "strata")
        )

    def score(
        self,
        X: CurvesLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> float:
        """Measure how well the model predicts.

        Parameters
        ----------
        X : Curves, mapping or array-like of shape (n, G, T)
            New subjects. An array is on the grid of the fit.
        y : array-like of shape (n,) or (n, 2)
            Their responses, as for ``fit``.
        sample_weight : array-like of shape (n,), default=None
            The weight of each subject. Like y, it is matched by its labels.
        offset : array-like of shape (n,) or float, default=None
            Their offsets. A model that was fitted with an offset warns if there is none.

        Returns
        -------
        float
            R², the accuracy for classes, or Harrell's C index in a Cox model.
        """
        used, family = used_subjects(self._new_curves(X), sample_weight), make_family(self.family)
        y = used.align(y)
        require_shape_of_family(y, family)
        predictions = self.predict(used.curves, self._new_offset(used, offset))
        return family.score(y, predictions, used.weights)

    def point_weights(self) -> tuple[float, Floats]:
        """Write the model as z = c + Σ W·X, for complete curves on one grid and mean scalars.

        Returns
        -------
        c : float
            The constant.
        W : ndarray of shape (G, T)
            The weight of each observed value, with the smoother and the factors included.
        """
        self._require_one_predictor("weights")
        offset, weights = self._point_weights()
        return self.intercept_ + offset, weights

    def _point_weights(self) -> tuple[float, Floats]:
        return self.basis_.point_weights(self._score_coef())

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "selected_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        if has_classes(self.family):
            tags.estimator_type = "classifier"
            tags.classifier_tags = ClassifierTags(
                multi_class=make_family(self.family).has_predictor_per_class
            )
        elif not is_survival(self.family):  # That is neither, as in scikit-survival.
            tags.estimator_type = "regressor"
            tags.regressor_tags = RegressorTags()
        return tags
