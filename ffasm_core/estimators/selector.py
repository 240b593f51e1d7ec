"""What the selecting estimators share: the steps before and after the regression on the scores."""

import copy
from abc import ABC
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from ..arrays import Floats, Mask, block_sums, magnitudes
from ..checks import listing, require_choice
from ..curves.container import as_curves
from ..curves.labels import ABSENT, find
from ..curves.splines import Spline
from ..families import Family, make_family
from ..penalized.design import Regression, free_span
from ..penalized.glm import fit_free
from ..progress import report, showing
from ..records import Record
from ..scores.basis import Basis
from ..scores.fpca import Scores, compute_scores
from .cautions import warn_of_doubtful_fit
from .envelope import Envelope
from .inputs import CurvesLike
from .layout import Layout, lay_out, with_free_columns
from .predictor import Predictor
from .scalars import Scalars, fit_scalars, kept_covariates
from .summary import linear_effect_sizes, summary_table, with_notes
from .survival import Baseline, HazardDoubt, fit_baseline
from .threads import collect_warnings
from .training import Training, gather_training

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class ReportPlot:
    """A figure in the report of ``ffasm fit``: its file's name, and the method that draws it."""

    name: str
    method: str
    caption: str


class Selector(Predictor, ABC):
    """A model z = β0 + fᵀγ + aᵀH with few covariates in H.

    As a = Bf + u, this is the model in f and u, with another γ. Scalar covariates stand beside
    the scores if they are selectable, and beside the factors if they are always kept.

    A subclass sets its parameters in ``__init__`` and gives ``_regress``. It may add to the class
    attributes below, and override ``supports``, ``diagnostics``, ``explain`` and others.
    """

    keep: Sequence[str] | None
    sample_mask_: Mask
    kept_curves_: Mask

    # As with ``GroupKFold``, these need no request when scikit-learn routes metadata.
    __metadata_request__fit: ClassVar = dict.fromkeys(["offset", "groups", "order", "strata"], True)

    stored_attributes: ClassVar[tuple[str, ...]] = (
        *Predictor.stored_attributes,
        *("scalars_", "coef_", "free_coef_", "classes_", "baseline_"),
        *("sample_mask_", "has_offset_", "kept_curves_", "envelope_"),
    )
    stored_records: ClassVar[tuple[Record, ...]] = (
        *Predictor.stored_records,
        Record("scalars", Scalars, "names means deviations kept levels splines"),
        Record("envelope", Envelope, "names scalar_centres distances jumps ranges"),
        Record("spline", Spline, "knots degree to_columns"),
        Record("baseline", Baseline, "times log_hazard last_time doubt of_strata"),
        Record("hazard_doubt", HazardDoubt, "times variances centres"),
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
    # For the many fits of a study or a cross-validation, over which random error averages out.
    quick_parameters: ClassVar[Mapping[str, object]] = {}

    def fit(
        self,
        X: CurvesLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        *,
        order: ArrayLike | None = None,
        strata: ArrayLike | None = None,
    ) -> Self:
        """Select the covariates that explain y, and estimate their coefficient functions.

        Parameters
        ----------
        X : Curves, mapping or array-like of shape (n, G, T)
            The curves, with NaN where nothing was observed.
        y : array-like of shape (n,) or (n, 2)
            The response. If it and the subjects have labels, they are matched as in
            ``Curves.align``. For "cox" it is a DataFrame with the columns ``time``, ``event`` and
            perhaps ``entry``, or scikit-survival's record array. For "binomial" it may be a
            DataFrame of ``successes`` and ``trials``.
        sample_weight : array-like of shape (n,), default=None
            How many subjects each counts for: 2 is as if it were repeated, and 0 as if it were
            absent. Like all that follow, it is matched by its labels as y is.
        offset : array-like of shape (n,), default=None
            A known part of the linear predictor, such as the logarithm of an exposure.
        groups : array-like of shape (n,), default=None
            A label that is shared by rows that belong together, such as one person's visits.
        order : array-like of shape (n,), default=None
            Each subject's place in time, as a number or a date, if neighbours may be alike. Groups
            that overlap in time are each a series of their own. Lagged series need none.
        strata : array-like of shape (n,), default=None
            For "cox", a label that is shared by subjects with one baseline hazard. Only they are
            compared with each other.

        Returns
        -------
        self
            The fitted estimator.

        Raises
        ------
        ValueError
            If a parameter is invalid, X and y do not match, or y does not suit the family.

        Warns
        -----
        DataWarning
            If values are wild, or the errors of neighbours or of one category are alike.
        """
        curves, family = as_curves(X, self.grid), make_family(self.family)
        training = gather_training(curves, y, family, sample_weight, offset, groups, order, strata)
        self._fit_with_cautions(training)
        return self

    def fit_scores(
        self,
        scores: Scores,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        *,
        order: ArrayLike | None = None,
        strata: ArrayLike | None = None,
    ) -> Self:
        """Fit to scores that are computed already, as when several methods share them.

        Parameters
        ----------
        scores : Scores
            The result of ``Problem.scores`` for this estimator's ``score_settings()``.
        y : array-like of shape (n,) or (n, 2)
            The response.
        sample_weight : array-like of shape (n,), default=None
            As for ``fit``. Scores that were computed with other weights are computed again.
        offset : array-like of shape (n,), default=None
            As for ``fit``.
        groups : array-like of shape (n,), default=None
            As for ``fit``.
        order : array-like of shape (n,), default=None
            As for ``fit``.
        strata : array-like of shape (n,), default=None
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
        training = gather_training(
            scores.curves, y, family, sample_weight, offset, groups, order, strata
        )
        if not training.has_weights_of(scores):
            scores = self._training_scores(training)
        self._fit(scores, training)
        return self

    def _fit_with_cautions(self, training: Training) -> None:
        with showing(f"Fitting {type(self).__name__}"):
            report("the curves' scores")
            layout = self._fit(self._training_scores(training), training)
            report("checks")
            with collect_warnings():  # The scores have given those about these curves.
                z = self._fitted_predictor(layout)[0]
            warn_of_doubtful_fit(self, layout, z, self._refit)
            self.envelope_ = Envelope.of(training.curves, self.basis_)

    def _refit(self, training: Training, changes: Mapping[str, object]) -> Self:
        """A copy with some other parameters, fitted without cautions."""
        other: Self = clone(self).set_params(**changes)
        with showing("Fitting again"):
            other._fit(other._training_scores(training), training)
        return other

    def _training_scores(self, training: Training) -> Scores:
        return compute_scores(training.curves, self.score_settings(), training.sample_weight)

    def _fit(self, scores: Scores, training: Training) -> Layout:
        """All steps after the scores, which are those of the subjects in ``training``."""
        require_choice("predict_from", self.predict_from, ["all", "selected"])
        self.sample_mask_, self.has_offset_ = training.is_used, training.offset is not None
        self.envelope_ = None

        self.kept_curves_, kept_scalars = kept_covariates(scores.curves, self.keep)
        scalars = fit_scalars(scores.curves, kept_scalars, training.sample_weight)
        factors = self._estimate_factors(scores)
        layout = lay_out(training, scores, scalars, factors)
        coefficients = self._estimate(layout)
        self._adopt(layout, *coefficients)
        return layout

    def _estimate(self, layout: Layout) -> tuple[Floats, Floats]:
        """The coefficients of the penalised and of the free columns, as they are reported."""
        regression, K = layout.regression, layout.factors.count
        basis = layout.scores.basis
        kept = np.flatnonzero(np.repeat(self.kept_curves_, basis.counts))
        coef, free_coef = self._regress(with_free_columns(regression, kept, K), basis, K)
        if len(kept):
            moved = np.arange(len(kept)) + regression.free.shape[1] - K
            coef[..., kept], free_coef = free_coef[..., moved], np.delete(free_coef, moved, axis=-1)
        if self.predict_from == "selected" and K:
            free_coef = _without_factors(regression, make_family(self.family), coef, K)
        return coef, free_coef

    def _regress(self, regression: Regression, basis: Basis, K: int) -> tuple[Floats, Floats]:
        """H, and the coefficients of the free columns, whose last K are the factors.

        For a multinomial response, each has a row for each class.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a method _regress")

    def _adopt(self, layout: Layout, coef: Floats, free_coef: Floats) -> None:
        """Set the fitted attributes."""
        self.basis_, self.scalars_ = layout.scores.basis, layout.scalars
        self.factor_model_, self.coef_, self.free_coef_ = layout.factors, coef, free_coef
        if (classes := layout.training.response.classes) is not None:
            self.classes_ = classes
        self._derive_attributes()
        if make_family(self.family).is_survival:
            self.baseline_ = self._fit_baseline(layout)

    def _fit_baseline(self, layout: Layout) -> Baseline:
        """The hazard that goes with the training subjects' own predictions."""
        regression, names = layout.regression, layout.training.stratum_names
        with collect_warnings():  # The scores have given those about these curves.
            z, deviations = self._fitted_predictor(layout)
        if regression.offset is not None:
            z = z + regression.offset
        return fit_baseline(regression.y, z, self._fitted_weights(regression), deviations, names)

    def _fitted_weights(self, regression: Regression) -> Floats | None:
        """What the training subjects counted for."""
        return regression.sample_weight

    def _fitted_predictor(self, layout: Layout) -> tuple[Floats, Floats | None]:
        """The training subjects' z, and any root (n, draws) of its covariance."""
        columns = layout.regression.penalized, layout.regression.free
        return self._linear_predictor(layout.scores.curves, *columns), None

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
        sizes = block_sums(magnitudes(self.coef_)[: self.basis_.starts[-1]], self.basis_.counts)
        self.selected_ = np.flatnonzero(sizes)
        if not self._is_of_all_classes:
            self.coef_functions_ = self.basis_.expand(self.coef_)
            self.intercept_ = float(self.free_coef_[0])
            self.scalar_coef_: dict[str, Any] = self.scalars_.by_name(self._scalar_column_coef())
            return
        parts = self._parts()
        functions = zip(*(part.coef_functions_ for part in parts), strict=True)
        self.coef_functions_ = list(map(np.array, functions))
        self.intercept_ = self.free_coef_[:, 0]
        self.scalar_coef_ = {
            name: np.array([part.scalar_coef_[name] for part in parts])
            for name in parts[0].scalar_coef_
        }

    def for_class(self, label: object) -> Self:
        """Give the part of a multinomial model that concerns one class.

        Parameters
        ----------
        label : object
            One of ``classes_``.

        Returns
        -------
        Selector
            A model with one linear predictor, and all that describes its effects. That predictor is
            the logarithm of the class's probability over the geometric mean of all classes'.

        Raises
        ------
        ValueError
            If the model is not multinomial, or has no such class.
        """
        check_is_fitted(self)
        if not self._is_of_all_classes:
            raise ValueError("only a whole model of family='multinomial' has a part for each class")
        if (k := int(find([label], self.classes_)[0])) == ABSENT:
            raise ValueError(f"there is no class {label!r}; there are {listing(self.classes_)}")
        return self._parts()[k]

    def _parts(self) -> list[Self]:
        """A model for each linear predictor: that of each class, or else this one."""
        if not self._is_of_all_classes:
            return [self]
        parts = [copy.copy(self) for _ in self.classes_]
        for k, part in enumerate(parts):
            part._keep_class(k)
            part._derive_attributes()
        return parts

    def _keep_class(self, k: int) -> None:
        self.coef_, self.free_coef_ = self.coef_[k], self.free_coef_[k]

    @property
    def selected_names_(self) -> list[str]:
        """The selected curves, then the scalar covariates that are in the model."""
        scalars = [self.scalars_.names[j] for j in np.flatnonzero(self._scalars_in_model())]
        return [self.basis_.names[g] for g in self.selected_] + scalars

    def summary(self) -> pd.DataFrame:
        """Tabulate the covariates, the selected ones first and by the size of their effect.

        Returns
        -------
        pandas.DataFrame
            One row per covariate. ``effect`` is the standard deviation over the training subjects
            of its term in z. ``integral`` is ∫β dt, the change in z when the whole curve rises
            by one unit; for a scalar covariate it is the coefficient, or NaN if it has more than
            two levels. With several classes, ``effect`` is the root mean square of theirs, and
            ``integral`` is NaN.
        """
        check_is_fitted(self)
        first, sizes = self._parts()[0], self._effect_sizes()
        functions, scalar_coef = first.coef_functions_, first._scalar_column_coef()
        table = summary_table(self.basis_, functions, self.scalars_, scalar_coef, sizes)
        if self._is_of_all_classes:
            table["integral"] = np.nan
        table.loc[list(compress(self.basis_.names, self.kept_curves_)), "kind"] = "kept curve"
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

    def _effect_sizes(self) -> Floats:
        if self._is_of_all_classes:
            return np.sqrt(np.mean([part._effect_sizes() ** 2 for part in self._parts()], axis=0))
        scalar_coef = self._scalar_column_coef()
        return linear_effect_sizes(self.basis_, self.coef_, self.scalars_, scalar_coef)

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
        lines = [
            plots.Coefficients(
                {int(g): part.coef_functions_[g] for g in self.selected_},
                part.coef_bands() if hasattr(part, "coef_bands") else {},
            )
            for part in self._parts()
        ]
        labels = self.classes_ if self._is_of_all_classes else ()
        return plots.coefficient_functions(self.basis_, lines, list(labels))


def _without_factors(regression: Regression, family: Family, coef: Floats, K: int) -> Floats:
    """The free coefficients if those of the K factors are 0, and the rest are best given H."""
    span, span_to_free = free_span(regression.free[:, :-K])
    offset = regression.penalized @ coef.T
    if regression.offset is not None:
        offset += regression.offset
    span_coef, _ = fit_free(span, regression.y, family, offset, regression.sample_weight)
    free_coef = np.concatenate([span_to_free @ span_coef, np.zeros((K, *coef.shape[:-1]))]).T
    if not family.has_intercept:
        free_coef[0] = 0.0
    return free_coef
