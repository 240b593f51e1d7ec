"""What a fitted ``BayesFFASM`` says about new subjects."""

import warnings
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.metaestimators import available_if

from ..arrays import Floats, Ints, Mask, block_sums
from ..bayes.averaging import OfPredictor
from ..bayes.inference.posterior import Posterior
from ..bayes.noise.spread import GROUPS
from ..bayes.summaries.draws import Draws
from ..bayes.summaries.effects import bent_variances
from ..bayes.summaries.findings import Findings
from ..bayes.summaries.intervals import (
    drawn_probabilities,
    link_intervals,
    mean_probability,
    prediction_intervals,
)
from ..bayes.summaries.known_groups import KnownGroups
from ..bayes.summaries.probabilities import Evidence
from ..bayes.summaries.slopes import window_parts
from ..bayes.terms import Term
from ..checks import DataWarning, listing, require_between
from ..curves.container import Curves
from ..curves.labels import ABSENT, find
from ..families import has_classes, is_survival, make_family
from . import term_inputs
from .inputs import CurvesLike
from .layout import Layout
from .selector import Selector
from .training import used_subjects

_BATCH = 1000  # Subjects, whose probabilities are drawn at once.
_NEGLIGIBLE = 0.05  # Predictions do not read a scalar covariate that is less probable.


def linear_coef(posterior: Posterior, n_penalized: int, K: int) -> tuple[Floats, Floats]:
    """The mean on the penalised columns, and on the free ones with the K factors."""
    coef = posterior.mean_of_first(n_penalized + K)
    return coef[:n_penalized], np.append(posterior.free_mean, coef[n_penalized:])


class _NewZ(NamedTuple):
    """The linear predictors of n new subjects.

    variances : (n,), with that of any group's intercept and of any drift.
    deviations : (n, draws), a root of the covariance that is due to the coefficients.
    groups : (n,), the place of each one's group among those of the fit, or ``ABSENT``.
    """

    means: Floats
    variances: Floats
    deviations: Floats
    groups: Ints


def _mean_over_draws(chances: Floats) -> Floats:
    return chances.mean(axis=1)


class AveragingPredictor(Selector):
    """Predictions that are averaged over models. ``BayesFFASM`` sets the attributes below."""

    terms_: tuple[Term, ...]
    draws_: Draws | None
    posterior_: Posterior
    evidence_: Evidence
    findings_: Findings
    bent_covariates_: term_inputs.BentCovariates
    known_groups_: KnownGroups | None
    group_names_: tuple[str, ...]
    of_classes_: tuple[OfPredictor, ...]

    __metadata_request__predict_proba: ClassVar = {"offset": True, "groups": False}

    @property
    def noise_variance_(self) -> float:
        """The estimate of σ²."""
        return self.posterior_.noise_variance

    @property
    def group_variance_(self) -> float:
        """The variance of the intercept that the rows of a group share."""
        return self.findings_.noise.group_variance

    @property
    def group_intercepts_(self) -> dict[str, float]:
        """What each group of the fit adds to the linear predictor."""
        self._require_one_predictor("intercepts")
        if self.known_groups_ is None:
            return dict.fromkeys(self.group_names_, 0.0)
        return dict(zip(self.group_names_, self.known_groups_.intercepts.tolist(), strict=True))

    @property
    def drift_variance_(self) -> float:
        """The variance of the part of the errors that neighbours in time share."""
        return self.findings_.noise.drift_variance

    def _prediction_coef(self) -> tuple[Floats, Floats]:
        posterior = self.posterior_.for_predictions()
        coef, free_coef = linear_coef(posterior, self.coef_.shape[-1], self.n_factors_)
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
        coef = self.posterior_.mean_of_first(self.coef_.shape[-1])[self.basis_.starts[-1] :]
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
        return self._all_mean_z(curves, penalized, self._design(curves, penalized, free))

    def _all_mean_z(self, curves: Curves, penalized: Floats, design: Floats) -> Floats:
        """(n,), or (n, classes)."""
        z = [part._mean_z(curves, penalized, design) for part in self._parts()]
        return np.column_stack(z) if self._is_of_all_classes else z[0]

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
    def predict_proba(
        self, X: CurvesLike, offset: ArrayLike | None = None, *, groups: ArrayLike | None = None
    ) -> Floats:
        """Predict the probability of each class.

        It is averaged over what the coefficients, and a new group's intercept, may be. So it is
        nearer to a half than the inverse logit of ``linear_predictor``.

        Parameters
        ----------
        X : Curves, mapping or array-like of shape (n, G, T)
            New subjects. An array is on the grid of the fit.
        offset : array-like of shape (n,) or float, default=None
            Their offsets. A model that was fitted with an offset warns if there is none.
        groups : array-like of shape (n,), default=None
            Their groups. A group of the fit gets its own intercept.

        Returns
        -------
        ndarray of shape (n, classes)
            The probabilities, in the order of ``classes_``.
        """
        self._require_all_classes()
        curves = self._curves_to_predict(X)
        if self._is_of_all_classes:
            return self._of_probabilities(curves, offset, groups, _mean_over_draws)
        (z,) = self._predict_z(curves, offset, groups)
        second = mean_probability(z.means, z.variances)
        return np.column_stack([1 - second, second])

    def _of_probabilities(
        self,
        curves: Curves,
        offset: ArrayLike | None,
        groups: ArrayLike | None,
        summary: Callable[[Floats], Floats],
    ) -> Floats:
        """A summary of each subject's drawn probabilities (·, draws, classes), batch by batch."""
        of_classes = self._predict_z(curves, offset, groups)
        means, K = np.column_stack([z.means for z in of_classes]), len(of_classes)
        deviations = np.stack([z.deviations for z in of_classes], axis=1)
        covariances = deviations @ deviations.mT
        # What all classes share changes no probability, so their shared errors may be independent.
        shared = np.mean([z.variances for z in of_classes], axis=0) - np.trace(covariances.T) / K
        covariances += np.multiply.outer(shared * K / (K - 1), np.eye(K))
        batches = np.array_split(np.arange(len(means)), 1 + len(means) // _BATCH)
        return np.concatenate(
            [summary(drawn_probabilities(means[rows], covariances[rows])) for rows in batches]
        )

    def _new_z(self, curves: Curves, offset: ArrayLike | None, groups: ArrayLike | None) -> Floats:
        if groups is None:
            return super()._new_z(curves, offset, groups)
        means = [z.means for z in self._predict_z(curves, offset, groups)]
        return np.column_stack(means) if self._is_of_all_classes else means[0]

    def _z_to_predict(
        self, curves: Curves, offset: ArrayLike | None, groups: ArrayLike | None
    ) -> Floats:
        """Among several classes, the one with the highest mean z need not be the most probable."""
        if not self._is_of_all_classes:
            return self._new_z(curves, offset, groups)
        chances = self._of_probabilities(curves, offset, groups, _mean_over_draws)
        return np.log(np.maximum(chances, np.finfo(float).tiny))

    def _predict_z(
        self, curves: Curves, offset: ArrayLike | None, groups: ArrayLike | None
    ) -> list[_NewZ]:
        """For each linear predictor."""
        penalized, free = self._new_columns(curves)
        offsets = self._new_offset(used_subjects(curves, None), offset)
        design = self._design(curves, penalized, free)
        places = self._places_of_groups(curves, groups)
        return [part._own_z(curves, penalized, design, offsets, places) for part in self._parts()]

    def _own_z(
        self, curves: Curves, penalized: Floats, design: Floats, offsets: Floats, places: Ints
    ) -> _NewZ:
        posterior = self.posterior_
        means, deviations = self._mean_z(curves, penalized, design), design @ posterior.root
        shared = np.full(len(curves), self.group_variance_)
        if (known := self.known_groups_) is not None:
            rows = np.flatnonzero(places != ABSENT)
            if posterior.shift is not None:  # It guesses at the intercept of a new group.
                means[rows] -= design[rows] @ posterior.shift
            means[rows] += known.intercepts[places[rows]]
            shared[rows] = known.variances[places[rows]]
            deviations[rows] -= known.deviations_of(places[rows])
        of_coefficients = deviations
        if not make_family(self.family).has_intercept:
            of_coefficients = deviations - posterior.root[0]
        variances = np.sum(of_coefficients**2, axis=1) + shared + self.drift_variance_
        return _NewZ(means + offsets, variances, deviations, places)

    def _places_of_groups(self, curves: Curves, groups: ArrayLike | None) -> Ints:
        """Of each subject's group among those of the fit, or ``ABSENT`` if it is new."""
        if groups is None:
            return np.full(len(curves), ABSENT)
        if not self.group_names_:
            raise ValueError("the model knows no groups by name, so predict without them")
        codes, names = used_subjects(curves, None).categories(groups, "groups")
        return find(names, self.group_names_)[codes]

    def _noise_by_the_mean(self, means: Floats) -> Floats | None:
        spread = self.findings_.noise.spread
        return spread.at(means, {}) if spread is not None and spread.follows_the_mean else None

    def _noise_multiples(self, curves: Curves, z: _NewZ) -> Floats:
        """Of each new subject's noise variance, where the noise is uneven."""
        if (spread := self.findings_.noise.spread) is None:
            return np.ones(len(curves))
        return spread.at(z.means, {GROUPS: z.groups, **self.scalars_.category_codes(curves)})

    def predict_interval(
        self,
        X: CurvesLike,
        level: float = 0.95,
        offset: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
    ) -> Floats:
        """Give an interval for each of some new subjects.

        For a number or a count it is to hold the subject's response. For two classes it is to hold
        the probability of the second, for more that of each, and for survival the linear predictor.

        For a number they widen where a subject's curves were observed less than those of the fit.
        They allow for uneven noise and heavy tails, but not for mistakes in recording.

        Parameters
        ----------
        X : Curves, mapping or array-like of shape (n, G, T)
            New subjects. An array is on the grid of the fit.
        level : float, default=0.95
            The probability to cover, between 0 and 1.
        offset : array-like of shape (n,) or float, default=None
            Their offsets. A model that was fitted with an offset warns if there is none.
        groups : array-like of shape (n,), default=None
            Their groups. A group of the fit gets its own intercept.

        Returns
        -------
        ndarray of shape (n, 2) or (n, classes, 2)
            The lower and the upper end.
        """
        require_between("level", level, 0, 1)
        curves = self._curves_to_predict(X)
        if self._is_of_all_classes:
            tails = [(1 - level) / 2, (1 + level) / 2]
            return self._of_probabilities(
                curves, offset, groups, lambda p: np.moveaxis(np.quantile(p, tails, axis=1), 0, 2)
            )
        self._require_all_classes()
        (z,) = self._predict_z(curves, offset, groups)
        family, law = make_family(self.family), self.findings_.noise
        if not family.is_least_squares:
            return link_intervals(family, z.means, z.variances, law, level)
        multiples = self._noise_multiples(curves, z)
        noise = self.noise_variance_ * multiples
        with_gaps = self._lost_to_gaps_in_bends(curves) + self.basis_.noise_variances(
            curves, self._straight_functions(), self.noise_variance_, self._needed()
        )
        # Gaps add to the noise. Where there are fewer than in the fit, it loses a share.
        gained = with_gaps - self.noise_variance_
        variances = z.variances + noise + gained * np.where(gained < 0, multiples, 1)
        return prediction_intervals(z.means, variances, noise, self.posterior_.dof, law, level)

    @available_if(lambda self: is_survival(self.family))
    def predict_survival_interval(
        self,
        X: CurvesLike,
        times: ArrayLike,
        level: float = 0.95,
        offset: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
        strata: ArrayLike | None = None,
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
        groups : array-like of shape (n,), default=None
            Their groups. A group of the fit gets its own intercept.
        strata : array-like of shape (n,), default=None
            Their strata. A model that was fitted with strata warns if there are none.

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
        if self.baseline_.doubt is None:
            raise ValueError(
                "this model was stored by an earlier release; fit it again to get that"
            )
        (z,) = self._predict_z(curves, offset, groups)
        ends = np.empty((len(curves), np.size(times), 2))
        for rows, baseline in self._baselines(curves, strata):
            assert baseline.doubt is not None
            survival = baseline.survival(z.means[rows], times)
            ends[rows] = baseline.doubt.intervals(survival, z.deviations[rows], times, level)
        return ends

    def _fitted_predictor(self, layout: Layout) -> tuple[Floats, Floats | None]:
        """With the frailties, so that the baseline is that of a group which has none."""
        regression, curves = layout.regression, layout.scores.curves
        design = self._design(curves, regression.penalized, regression.free)
        if self._is_of_all_classes:
            return self._all_mean_z(curves, regression.penalized, design), None
        z = self._mean_z(curves, regression.penalized, design)
        deviations = design @ self.posterior_.root
        if (known := self.known_groups_) is not None and (groups := regression.groups) is not None:
            return z + known.intercepts[groups], deviations - known.deviations_of(groups)
        return z, deviations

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
