"""What the selecting estimators share: the steps before and after the regression on the scores."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils import ClassifierTags, RegressorTags, Tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from ..arrays import Floats, Mask, block_sums
from ..checks import DataWarning, require_choice
from ..curves.container import Curves, as_curves
from ..curves.labels import sorted_positions
from ..families import Family, has_classes, make_family
from ..penalized.design import Regression, free_span
from ..penalized.glm import fit_free
from ..records import Record
from ..scores.basis import Basis
from ..scores.fpca import Scores, compute_scores
from .base import CurveEstimator
from .cautions import warn_of_doubtful_fit
from .inputs import CurvesLike, require_shape_of_family
from .scalars import Scalars, fit_scalars
from .summary import summary_table, with_notes
from .training import Training, UsedSubjects, gather_training, used_subjects

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class ReportPlot:
    """A figure in the report of ``ffasm fit``: its file's name, and the method that draws it."""

    name: str
    method: str
    caption: str


class Selector(CurveEstimator, ABC):
    """A model z = β0 + fᵀγ + aᵀH with few covariates in H.

    As a = Bf + u, this is the model in f and u, with another γ. Scalar covariates stand beside
    the scores if they are selectable, and beside the factors if they are always kept.

    A subclass sets its parameters in ``__init__`` and gives ``_regress``. It may add to the class
    attributes below, and override ``supports``, ``diagnostics``, ``explain`` and others.
    """

    family: str
    keep: Sequence[str] | None
    predict_from: str

    stored_attributes: ClassVar[tuple[str, ...]] = (
        *CurveEstimator.stored_attributes,
        *("scalars_", "coef_", "free_coef_", "classes_", "sample_mask_", "has_offset_"),
    )
    stored_records: ClassVar[tuple[Record, ...]] = (
        *CurveEstimator.stored_records,
        Record(
            "scalars",
            Scalars,
            names="names",
            means="means",
            deviations="deviations",
            kept="kept",
            levels="levels",
        ),
    )
    report_plots: ClassVar[tuple[ReportPlot, ...]] = (
        ReportPlot(
            "coefficients",
            "plot_coefficients",
            "Where β(t) is positive, a higher value at that time goes with a higher response.",
        ),
    )
    # The columns of ``_summary_columns`` that the report shows, with their headings.
    report_columns: ClassVar[Mapping[str, str]] = {}

    def fit(
        self,
        X: CurvesLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Select the covariates that explain y, and estimate their coefficient functions.

        Parameters
        ----------
        X : Curves, mapping or array-like of shape (n, G, T)
            The curves, with NaN where nothing was observed.
        y : array-like of shape (n,)
            The response. If it and the subjects have labels, they are matched as in
            ``Curves.align``.
        sample_weight : array-like of shape (n,), default=None
            How many subjects each counts for: 2 is as if it were repeated, and 0 as if it were
            absent. Like the next two, it is matched by its labels as y is.
        offset : array-like of shape (n,), default=None
            A known part of the linear predictor, such as the logarithm of an exposure.
        groups : array-like of shape (n,), default=None
            A label that is shared by rows that belong together, such as one person's visits.

        Returns
        -------
        self
            The fitted estimator.

        Raises
        ------
        ValueError
            If a parameter is invalid, X and y do not match, or y does not suit the family.
        """
        curves, family = as_curves(X, self.grid), make_family(self.family)
        training = gather_training(curves, y, family, sample_weight, offset, groups)
        scores = self._training_scores(training)
        self._fit(scores, training)
        warn_of_doubtful_fit(self, scores, training.response.values, family)
        return self

    def fit_scores(
        self,
        scores: Scores,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit to scores that are computed already, as when several methods share them.

        Parameters
        ----------
        scores : Scores
            The result of ``Problem.scores`` for this estimator's ``score_settings()``.
        y : array-like of shape (n,)
            The response.
        sample_weight : array-like of shape (n,), default=None
            As for ``fit``. Scores that were computed with other weights are computed again.
        offset : array-like of shape (n,), default=None
            As for ``fit``.
        groups : array-like of shape (n,), default=None
            As for ``fit``.

        Returns
        -------
        self
            The fitted estimator.

        Raises
        ------
        ValueError
            As for ``fit``.
        """
        family = make_family(self.family)
        training = gather_training(scores.curves, y, family, sample_weight, offset, groups)
        if not training.is_used.all():
            scores = self._training_scores(training)
        self._fit(scores, training)
        return self

    def _training_scores(self, training: Training) -> Scores:
        return compute_scores(training.curves, self.score_settings())

    def _fit(self, scores: Scores, training: Training) -> None:
        """All steps after the scores, which are those of the subjects in ``training``."""
        require_choice("predict_from", self.predict_from, ["all", "selected"])
        scalars = fit_scalars(scores.curves, self.keep)
        factors = self._estimate_factors(scores)
        self.sample_mask_, self.has_offset_ = training.is_used, training.offset is not None

        regression = _lay_out_regression(scores, scalars, factors.values, training)
        self.coef_, self.free_coef_ = self._regress(regression, scores.basis, factors.count)
        if self.predict_from == "selected" and factors.count:
            self._leave_out_factors(regression, factors.count)

        self.basis_, self.scalars_, self.factor_model_ = scores.basis, scalars, factors
        if training.response.classes is not None:
            self.classes_ = training.response.classes
        self._derive_attributes()

    @abstractmethod
    def _regress(self, regression: Regression, basis: Basis, K: int) -> tuple[Floats, Floats]:
        """H, and the coefficients of the free columns, whose last K are the factors."""

    def _leave_out_factors(self, regression: Regression, K: int) -> None:
        """Set the K factors' coefficients to 0, and the other free ones to their best given H."""
        span, span_to_free = free_span(regression.free[:, :-K])
        offset = regression.penalized @ self.coef_
        span_coef, _ = fit_free(span, regression.y, make_family(self.family), offset)
        self.free_coef_ = np.append(span_to_free @ span_coef, np.zeros(K))

    @classmethod
    def supports(cls, family: Family) -> bool:
        """Say whether the estimator can fit a kind of response.

        Parameters
        ----------
        family : Family
            The kind of response.

        Returns
        -------
        bool
            Whether ``ffasm fit`` offers the estimator for it.
        """
        return True

    def _derive_attributes(self) -> None:
        if not hasattr(self, "sample_mask_"):  # It was stored before there were weights.
            self.sample_mask_ = np.ones(len(self.factor_model_.values), dtype=bool)
            self.has_offset_ = False
        sizes = block_sums(np.abs(self.coef_[: self.basis_.starts[-1]]), self.basis_.counts)
        self.selected_ = np.flatnonzero(sizes)
        self.coef_functions_ = self.basis_.expand(self.coef_)
        self.intercept_ = float(self.free_coef_[0])
        self.scalar_coef_ = self.scalars_.by_name(self._scalar_column_coef())

    def _scalar_column_coef(self) -> Floats:
        """The coefficient of each column of the scalar covariates, kept or not."""
        kept = self.scalars_.kept_columns
        coef = np.zeros(len(kept))
        coef[kept] = self.free_coef_[1 : 1 + kept.sum()]
        coef[~kept] = self.coef_[self.basis_.starts[-1] :]
        return coef

    def _scalars_in_model(self) -> Mask:
        return block_sums(np.abs(self._scalar_column_coef()), self.scalars_.sizes) > 0

    @property
    def selected_names_(self) -> list[str]:
        """The selected curves, then the scalar covariates that are in the model."""
        scalars = [self.scalars_.names[j] for j in np.flatnonzero(self._scalars_in_model())]
        return [self.basis_.names[g] for g in self.selected_] + scalars

    def _prediction_coef(self) -> tuple[Floats, Floats]:
        """The coefficients of the penalised and of the free columns, for predictions."""
        return self.coef_, self.free_coef_

    def _functions_to_integrate(self) -> list[Floats] | None:
        """The β of each curve, if predictions are to use these and not the curves' scores."""
        return None

    def _scalars_to_read(self, curves: Curves) -> Mask:
        return self._scalars_in_model()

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
        return curves

    def _new_columns(self, curves: Curves) -> tuple[Floats, Floats]:
        scores = self.basis_.transform(curves, self._needed())
        scalars = self.scalars_.centred(curves, self._scalars_to_read(curves))
        factors = scores @ self.factor_model_.projection
        return _columns(scores, scalars, self.scalars_.kept_columns, factors)

    def _linear_predictor(self, curves: Curves, penalized: Floats, free: Floats) -> Floats:
        coef, free_coef = self._prediction_coef()
        if (functions := self._functions_to_integrate()) is None:
            return penalized @ coef + free @ free_coef
        n_scores = self.basis_.starts[-1]
        of_curves = self.basis_.integrate(curves, functions, self._needed()).sum(axis=1)
        return of_curves + penalized[:, n_scores:] @ coef[n_scores:] + free @ free_coef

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

    def linear_predictor(self, X: CurvesLike, offset: ArrayLike | None = None) -> Floats:
        """Predict on the scale of the link function.

        Parameters
        ----------
        X : Curves, mapping or array-like of shape (n, G, T)
            New subjects. An array is on the grid of the fit.
        offset : array-like of shape (n,) or float, default=None
            Their offsets. A model that was fitted with an offset warns if there is none.

        Returns
        -------
        ndarray of shape (n,)
            The linear predictor z.

        Raises
        ------
        ValueError
            If X lacks a covariate that the model needs.
        """
        curves = self._curves_to_predict(X)
        offsets = self._new_offset(used_subjects(curves, None), offset)
        return self._linear_predictor(curves, *self._new_columns(curves)) + offsets

    def predict(self, X: CurvesLike, offset: ArrayLike | None = None) -> np.ndarray:
        """Predict the response of new subjects.

        Parameters
        ----------
        X : Curves, mapping or array-like of shape (n, G, T)
            New subjects. An array is on the grid of the fit.
        offset : array-like of shape (n,) or float, default=None
            Their offsets. A model that was fitted with an offset warns if there is none.

        Returns
        -------
        ndarray of shape (n,)
            The expected response, or the more probable class.

        Raises
        ------
        ValueError
            If X lacks a covariate that the model needs.
        """
        z = self.linear_predictor(X, offset)
        return make_family(self.family).predict(z, getattr(self, "classes_", None))

    @available_if(lambda self: has_classes(self.family))
    def predict_proba(self, X: CurvesLike, offset: ArrayLike | None = None) -> Floats:
        """Predict the probability of each class, for a binomial response.

        Parameters
        ----------
        X : Curves, mapping or array-like of shape (n, G, T)
            New subjects. An array is on the grid of the fit.
        offset : array-like of shape (n,) or float, default=None
            Their offsets. A model that was fitted with an offset warns if there is none.

        Returns
        -------
        ndarray of shape (n, 2)
            The probabilities, in the order of ``classes_``.
        """
        second = make_family(self.family).mean(self.linear_predictor(X, offset))
        return np.column_stack([1 - second, second])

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
        y : array-like of shape (n,)
            Their responses.
        sample_weight : array-like of shape (n,), default=None
            The weight of each subject. Like y, it is matched by its labels.
        offset : array-like of shape (n,) or float, default=None
            Their offsets. A model that was fitted with an offset warns if there is none.

        Returns
        -------
        float
            R², or the accuracy for a binomial response.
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
        if (functions := self._functions_to_integrate()) is None:
            offset, weights = self.basis_.point_weights(self._score_coef())
        else:
            offset, weights = self.basis_.integral_weights(functions)
        return self.intercept_ + offset, weights

    def summary(self) -> pd.DataFrame:
        """Tabulate the covariates, the selected ones first and by the size of their effect.

        Returns
        -------
        pandas.DataFrame
            One row per covariate. ``effect`` is the standard deviation over the training subjects
            of its term in z. ``integral`` is ∫β dt, the change in z when the whole curve rises
            by one unit; for a scalar covariate it is the coefficient, or NaN if it has more than
            two levels.
        """
        check_is_fitted(self)
        table = summary_table(
            self.basis_, self.coef_, self.coef_functions_, self.scalars_, self._scalar_column_coef()
        )
        table.insert(1, "selected", table.index.isin(self.selected_names_))
        further = self._summary_columns()
        order = ["selected", "effect", *further]
        table = table.assign(**further).sort_values(order, ascending=False, kind="stable")
        return with_notes(table, self.explain())

    def explain(self) -> list[str]:
        """Say in plain words what the table of ``summary()`` leaves out.

        Returns
        -------
        list of str
            Sentences, if the estimator has more to say.
        """
        return []

    def _summary_columns(self) -> dict[str, Floats]:
        """Further columns of the summary, for the curves and then the scalar covariates."""
        return {}

    def diagnostics(self) -> dict[str, float]:
        """Give the numbers about this fit that a study records beside its metrics.

        Returns
        -------
        dict of str to float
            Such as the number of factors.
        """
        return {"n_factors": self.n_factors_}

    def plot_coefficients(self) -> "Figure":
        """Plot the coefficient function of each selected covariate.

        Returns
        -------
        matplotlib.figure.Figure
            One panel for each, with a 95% band if the estimator has ``coef_bands``.
        """
        from .. import plots

        check_is_fitted(self)
        functions = {int(g): self.coef_functions_[g] for g in self.selected_}
        bands = self.coef_bands() if hasattr(self, "coef_bands") else {}
        return plots.coefficient_functions(self.basis_, functions, bands)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "selected_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        if has_classes(self.family):
            tags.estimator_type = "classifier"
            tags.classifier_tags = ClassifierTags(multi_class=False)
        else:
            tags.estimator_type = "regressor"
            tags.regressor_tags = RegressorTags()
        return tags


def _lay_out_regression(
    scores: Scores, scalars: Scalars, factors: Floats, training: Training
) -> Regression:
    """One block for each curve and each selectable scalar covariate."""
    curves, kept, y = scores.curves, scalars.kept_columns, training.response.values
    penalized, free = _columns(scores.matrix, scalars.centred(curves), kept, factors)
    if len(y) < free.shape[1] + 2:
        raise ValueError(
            f"{len(y)} subjects are too few for an intercept, {factors.shape[1]} "
            f"factor(s) and {kept.sum()} always-kept covariate(s) or level(s)"
        )
    sizes = np.append(scores.basis.counts, scalars.sizes[~scalars.kept])
    order = sorted_positions(curves.subjects) if curves.has_subjects else None
    return Regression(
        penalized,
        sizes,
        free,
        y,
        subject_order=order,
        sample_weight=training.sample_weight,
        offset=training.offset,
        groups=training.groups,
    )


def _columns(scores: Floats, scalars: Floats, kept: Mask, factors: Floats) -> tuple[Floats, Floats]:
    """The penalised columns, stored column by column for the solvers, and the free ones."""
    penalized = scores if kept.all() else np.vstack([scores.T, scalars.T[~kept]]).T
    return penalized, np.column_stack([np.ones(len(scores)), scalars[:, kept], factors])
