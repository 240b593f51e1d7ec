"""What a fitted ``BayesFFASM`` says about new subjects."""

import warnings

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.metaestimators import available_if

from ..arrays import Floats, Mask, block_sums
from ..bayes.inference.posterior import Posterior
from ..bayes.summaries.draws import Draws
from ..bayes.summaries.effects import bent_variances
from ..bayes.summaries.findings import Findings
from ..bayes.summaries.intervals import link_intervals, mean_probability, prediction_intervals
from ..bayes.summaries.probabilities import Evidence
from ..bayes.summaries.slopes import window_parts
from ..bayes.terms import Term
from ..checks import DataWarning, listing, require_between
from ..curves.container import Curves
from ..curves.labels import ABSENT, find
from ..families import has_classes, is_survival, make_family
from ..penalized.design import Regression
from ..scores.fpca import Scores
from . import term_inputs
from .inputs import CurvesLike
from .selector import Selector
from .survival import Baseline, fit_baseline
from .threads import collect_warnings
from .training import used_subjects

_NEGLIGIBLE = 0.05  # Predictions do not read a scalar covariate that is less probable.


def linear_coef(posterior: Posterior, n_penalized: int, K: int) -> tuple[Floats, Floats]:
    """The mean on the penalised columns, and on the free ones with the K factors."""
    coef = posterior.mean_of_first(n_penalized + K)
    return coef[:n_penalized], np.append(posterior.free_mean, coef[n_penalized:])


class AveragingPredictor(Selector):
    """Predictions that are averaged over models. ``BayesFFASM`` sets the attributes below."""

    terms_: tuple[Term, ...]
    draws_: Draws | None
    posterior_: Posterior
    evidence_: Evidence
    findings_: Findings
    bent_covariates_: term_inputs.BentCovariates

    @property
    def noise_variance_(self) -> float:
        """The estimate of σ²."""
        return self.posterior_.noise_variance

    @property
    def group_variance_(self) -> float:
        """The variance of the intercept that the rows of a group share."""
        return self.findings_.noise.group_variance

    def _prediction_coef(self) -> tuple[Floats, Floats]:
        posterior = self.posterior_.for_predictions()
        coef, free_coef = linear_coef(posterior, len(self.coef_), self.n_factors_)
        return self.findings_.attenuation * coef, self.findings_.attenuation * free_coef

    def _scalars_to_read(self, curves: Curves) -> Mask:
        selected, is_plausible = self._scalars_in_model(), self._plausible_scalars()
        given = find(self.scalars_.names, curves.scalar_names) != ABSENT
        if (absent := is_plausible & ~selected & ~given).any():
            names = listing(np.array(self.scalars_.names)[absent])
            message = f"the new data lack {names}, which may matter; its mean is used instead"
            warnings.warn(message, DataWarning, stacklevel=2)
        return selected | (is_plausible & given & ~self.scalars_.have_new_levels(curves))

    def _plausible_scalars(self) -> Mask:
        """Those that are not too improbable to read, and have a coefficient in predictions."""
        coef = self.posterior_.mean_of_first(len(self.coef_))[self.basis_.starts[-1] :]
        has_coef = np.ones(len(self.scalars_.names), dtype=bool)
        has_coef[~self.scalars_.kept] = block_sums(np.abs(coef), self.scalars_.selectable_sizes) > 0
        probabilities = self._summary_columns()["probability"][len(self.basis_.names) :]
        return has_coef & (self.scalars_.kept | (probabilities >= _NEGLIGIBLE))

    def _design(self, curves: Curves, penalized: Floats, free: Floats) -> Floats:
        """What the posterior's coefficients multiply, for some subjects."""
        data = term_inputs.of_subjects(
            self.basis_, self.scalars_, curves, penalized, free, self._needed()
        )
        of_terms = np.hstack([term.columns(data).values for term in self.terms_])
        return self.posterior_.design(free[:, : len(self.posterior_.free_mean)], of_terms)

    def _linear_predictor(self, curves: Curves, penalized: Floats, free: Floats) -> Floats:
        return self._mean_z(curves, penalized, self._design(curves, penalized, free))

    def _mean_z(self, curves: Curves, penalized: Floats, design: Floats) -> Floats:
        z = self.findings_.attenuation * design @ self.posterior_.for_predictions().mean
        if self.predict_from == "selected":  # ∫β(X − μ), with the reported β, replaces theirs.
            p = self.basis_.starts[-1]
            z -= penalized[:, :p] @ self.posterior_.mean_of_first(p)
            pairs = zip(self.coef_functions_, self._window_parts(), strict=True)
            functions = [beta - of_windows for beta, of_windows in pairs]
            z += self.basis_.integrate(curves, functions, self._needed()).sum(axis=1)
        return z

    def _window_parts(self) -> list[Floats | float]:
        """Of each curve's β in predictions."""
        G = len(self.basis_.names)
        if self.draws_ is None:
            return [0.0] * G
        parts = window_parts(self.draws_, self.posterior_.for_predictions(), G)
        return [self.findings_.attenuation * part for part in parts]

    def _straight_functions(self) -> list[Floats]:
        """Each curve's β in predictions, with the factors' part and the background."""
        pairs = zip(self.basis_.expand(self._score_coef()), self._window_parts(), strict=True)
        return [of_scores + of_windows for of_scores, of_windows in pairs]

    @available_if(lambda self: has_classes(self.family))
    def predict_proba(self, X: CurvesLike, offset: ArrayLike | None = None) -> Floats:
        """Predict the probability of each class, for a binomial response.

        It is averaged over what the coefficients, and a new group's intercept, may be. So it is
        nearer to a half than the inverse logit of ``linear_predictor``.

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
        means, variances = self._predict_z(self._curves_to_predict(X), offset)
        second = mean_probability(means, variances + self.group_variance_)
        return np.column_stack([1 - second, second])

    def _predict_z(self, curves: Curves, offset: ArrayLike | None) -> tuple[Floats, Floats]:
        """The posterior mean and variance of new subjects' linear predictors."""
        penalized, free = self._new_columns(curves)
        offsets = self._new_offset(used_subjects(curves, None), offset)
        design = self._design(curves, penalized, free)
        first = 0 if make_family(self.family).has_intercept else 1
        variances = np.sum((design[:, first:] @ self.posterior_.root[first:]) ** 2, axis=1)
        return self._mean_z(curves, penalized, design) + offsets, variances

    def predict_interval(
        self, X: CurvesLike, level: float = 0.95, offset: ArrayLike | None = None
    ) -> Floats:
        """Give an interval for each of some new subjects, from new groups.

        For a number or a count it is to hold the subject's response. For classes it is to hold the
        probability of the second, and in a Cox model the linear predictor.

        For a number they widen where a subject's curves were observed less than those of the fit.
        They allow for heavy tails, but not for wild values such as mistakes in recording.

        Parameters
        ----------
        X : Curves, mapping or array-like of shape (n, G, T)
            New subjects. An array is on the grid of the fit.
        level : float, default=0.95
            The probability to cover, between 0 and 1.
        offset : array-like of shape (n,) or float, default=None
            Their offsets. A model that was fitted with an offset warns if there is none.

        Returns
        -------
        ndarray of shape (n, 2)
            The lower and the upper end.
        """
        require_between("level", level, 0, 1)
        curves = self._curves_to_predict(X)
        means, variances = self._predict_z(curves, offset)
        variances += self.group_variance_
        family, law = make_family(self.family), self.findings_.noise
        if not family.is_least_squares:
            return link_intervals(family, means, variances, law, level)
        variances += self._lost_to_gaps_in_bends(curves) + self.basis_.noise_variances(
            curves, self._straight_functions(), self.noise_variance_, self._needed()
        )
        return prediction_intervals(means, variances, self.posterior_, law, level)

    @available_if(lambda self: is_survival(self.family))
    def predict_survival_interval(
        self, X: CurvesLike, times: ArrayLike, level: float = 0.95, offset: ArrayLike | None = None
    ) -> Floats:
        """Give a pointwise interval about each curve of ``predict_survival``.

        It allows for the doubt about the coefficients and about the baseline hazard.

        Parameters
        ----------
        X : Curves, mapping or array-like of shape (n, G, T)
            New subjects. An array is on the grid of the fit.
        times : array-like of shape (m,)
            Times in the unit of y, in any order.
        level : float, default=0.95
            The probability to cover, between 0 and 1.
        offset : array-like of shape (n,) or float, default=None
            Their offsets. A model that was fitted with an offset warns if there is none.

        Returns
        -------
        ndarray of shape (n, m, 2)
            The lower and the upper end. Before the first event of the fit both are 1.

        Raises
        ------
        ValueError
            As for ``predict_survival``, or if the model was stored by ffasm 0.2.0.
        """
        require_between("level", level, 0, 1)
        curves = self._curves_to_predict(X)
        if (doubt := self.baseline_.doubt) is None:
            raise ValueError(
                "this model was stored by an earlier release; fit it again to get that"
            )
        penalized, free = self._new_columns(curves)
        design = self._design(curves, penalized, free)
        offsets = self._new_offset(used_subjects(curves, None), offset)
        survival = self.baseline_.survival(self._mean_z(curves, penalized, design) + offsets, times)
        return doubt.intervals(survival, design @ self.posterior_.root, times, level)

    def _fit_baseline(self, regression: Regression, scores: Scores) -> Baseline:
        with collect_warnings():  # The scores have given those about these curves.
            design = self._design(scores.curves, regression.penalized, regression.free)
            z = self._mean_z(scores.curves, regression.penalized, design)
        if regression.offset is not None:
            z = z + regression.offset
        deviations = design @ self.posterior_.root
        return fit_baseline(regression.y, z, regression.sample_weight, deviations)

    def _lost_to_gaps_in_bends(self, curves: Curves) -> Floats:
        """The variance that each subject's gaps add to the curved and joint effects.

        Where gaps hide a small share of a curve, they hide about twice that share of its square. So
        a bend counts as a straight effect of the curve's first component with twice its variance.
        """
        basis, stand_ins = self.basis_, np.zeros(self.basis_.starts[-1])
        if self.draws_ is None or self.is_linear_:
            return np.zeros(len(curves))
        draws, G = self.draws_, len(basis.names)
        variances = bent_variances(draws.models, draws.coefficients, draws.is_straight)[:G]
        bent = np.flatnonzero(variances)
        firsts = basis.starts[bent]
        stand_ins[firsts] = np.sqrt(2 * variances[bent] / basis.eigenvalues[firsts])
        fitted = self.noise_variance_
        noise = basis.noise_variances(curves, basis.expand(stand_ins), fitted, self._needed())
        return np.maximum(noise - fitted, 0)

    @property
    def is_linear_(self) -> bool:
        """Whether predictions have no curved and no joint effect."""
        return not self.bent_covariates_.values

    def _names(self) -> list[str]:
        return [*self.basis_.names, *self.scalars_.names]

    def _is_selectable(self) -> Mask:
        """Whether each curve and scalar covariate has a block. All curves do, even kept ones."""
        return np.append(np.ones(len(self.basis_.names), dtype=bool), ~self.scalars_.kept)

    def _is_kept(self) -> Mask:
        return np.append(self.kept_curves_, self.scalars_.kept)

    def _summary_columns(self) -> dict[str, Floats]:
        """A kept covariate has neither, as the data had no say."""
        is_selectable = self._is_selectable()
        columns = np.empty((2, len(is_selectable)))
        columns[0, is_selectable] = self.evidence_.probabilities[: is_selectable.sum()]
        columns[1, is_selectable] = self.evidence_.log_bayes_factors[: is_selectable.sum()]
        # A model that was stored without draws answers as it did.
        columns[:, self._is_kept()] = [[1.0], [np.inf]] if self.draws_ is None else np.nan
        return {"probability": columns[0], "log_bayes_factor": columns[1]}
