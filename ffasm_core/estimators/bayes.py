"""BayesFFASM: this project's estimator, which is not in the paper."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import compress
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from ..arrays import Floats, Ints, Mask, block_sums
from ..bayes.averaging import average_models
from ..bayes.inference.chains import StoppingRule
from ..bayes.inference.posterior import Posterior
from ..bayes.records import RECORDS
from ..bayes.summaries import words
from ..bayes.summaries.draws import Draws
from ..bayes.summaries.effects import LevelEffect, joint_effects, kind_probability
from ..bayes.summaries.findings import Findings
from ..bayes.summaries.intervals import mean_probability, prediction_intervals
from ..bayes.summaries.probabilities import Evidence, evidence
from ..bayes.summaries.signals import Signal, select_at_fdr
from ..bayes.terms import STRAIGHT, TERMS, Term, effect_kinds, further_terms
from ..checks import DataWarning, listing, require_between
from ..curves.container import Curves
from ..curves.labels import ABSENT, find
from ..curves.panel import as_numbers
from ..families import has_classes, is_least_squares, make_family
from ..penalized.tuning import Seed
from ..records import Record
from . import term_inputs
from .cautions.separation import warn_if_separated
from .docstrings import complete_docstring
from .inputs import CurvesLike, GridLike
from .layout import Layout
from .selector import ReportPlot, Selector
from .training import Training, used_subjects

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_LEVELS = 101
_NEGLIGIBLE = 0.05  # Predictions do not read a scalar covariate that is less probable.


@dataclass(frozen=True)
class CredibleSet:
    """Look-alikes of which at least one matters, with ``probability``; the likeliest first.

    ``covariates`` has the indices of the curves among them, and ``names`` the names of all.
    """

    covariates: Ints
    names: list[str]
    probability: float


@complete_docstring
class BayesFFASM(Selector):
    """Select whole covariates by averaging over the plausible models.

    The response is the sum of the included covariates' effects, the factors, a background of
    small effects of all curves, and noise whose tails may be heavy. Each included β has a smooth
    Gaussian prior whose size and roughness the data choose. Two independent Markov chains visit
    the models, and a ``ConvergenceWarning`` says if they disagree. Probabilities, predictions,
    intervals and bands are averages over those models. ``selected_`` has the likeliest covariate
    of each signal that is more probable than not, and ``coef_functions_`` its β given that it is
    included. Nothing is tuned on held-out subjects.

    With ``effects="auto"`` an effect may also bend, or be one of two curves together. A probability
    is then that of an effect of any kind, and ``coef_functions_`` is the straight part.

    For classes, counts and survival, all of this is on the scale of the link, and each β is
    multiplied by the probability of its signal. Counts may be overdispersed.
    The rows of one of the ``groups`` share an intercept; for survival, or where y
    is the same throughout each group, they count for fewer subjects instead.

    Parameters
    ----------
    {parameters}

    Attributes
    ----------
    inclusion_probabilities_ : ndarray of shape (G,)
        The probability that each curve has an effect of its own, beyond factors and background.
    log_bayes_factors_ : ndarray of shape (G,)
        The evidence for each curve, given the rest of the best model that was found.
    effect_kinds_ : pandas.DataFrame
        For each covariate (rows), the probability that it has an effect of each kind (columns).
    level_ranges_ : ndarray of shape (G + S, 2)
        The lowest and highest level of each curve and scalar, between which ``level_effect`` goes.
    variance_shares_ : dict of str to float
        The shares of the variance of y that go to the "selected" covariates, the "factors", the
        "background" and the "noise". They add up to 1. If y is not Gaussian, they are shares of a
        latent response on the scale of the link.
    stand_ins_ : list of str
        If the factors and the background explain more than the selected covariates, the further
        covariates that would be selected without them.
    outliers_ : ndarray
        The subjects that count for less than a quarter: their labels, or else their positions.
    subject_weights_ : ndarray of shape (n,)
        What each subject counts for. All are 1 unless the noise has heavy tails.
    noise_variance_ : float
        The estimate of σ², for a subject of weight 1. If y is not Gaussian, it is the variance
        with which an average subject tells its own linear predictor.
    group_variance_ : float
        The variance of the groups' intercepts, or 0 if they have none.
    overdispersion_ : float
        α, where a count with the mean μ has the variance μ + αμ². It is 0 for Poisson counts.
    evidence_ : Evidence
        The evidence for each curve, each selectable scalar covariate and the factors.
    posterior_ : Posterior
        The distribution of the coefficients over all models, from which predictions come.
    findings_ : Findings
        The sets, bands and shares, as they follow from the draws.
    draws_ : Draws or None
        The sampled models and their coefficients. It is None in a model that was stored without.
    terms_ : tuple of Term
        The kinds of effect, each with what it needs to predict for new subjects.
    {selector attributes}
    {curve attributes}

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(80, 12, 30)).cumsum(axis=2) + 5 * rng.normal(size=(80, 1, 1))
    >>> y = X[:, 4].mean(axis=1) + 0.1 * rng.normal(size=80)
    >>> X[:, 5] = X[:, 4]
    >>> model = BayesFFASM().fit(X, y)
    >>> [sorted(found.names) for found in model.credible_sets()]
    [['x4', 'x5']]
    >>> len(model.selected_)
    1
    """

    terms_: tuple[Term, ...]
    draws_: Draws | None
    posterior_: Posterior
    evidence_: Evidence
    findings_: Findings
    level_ranges_: Floats
    _takes_out_every_factor = False  # It uses only those that are shared.

    _parameter_docs: ClassVar[Mapping[str, tuple[str, str]]] = {
        "effects": (
            '{"smooth", "curved", "joint", "auto"} or list',
            "The kinds of effect to weigh. Straight effects with a smooth β are always among them. "
            '"curved" adds bends in the effect of one covariate, "joint" effects of two curves '
            'together, and "auto" all kinds.',
        ),
        "predict_from": (
            '{"all", "selected"}',
            '"all" averages over the models, and so reads every covariate. "selected" selects '
            "afresh without factors or background, and predicts from those covariates alone.",
        ),
        "max_iter": (
            "int",
            "The most rounds of sampling. The chains stop after 7, or as soon after as they agree.",
        ),
        "max_disagreement": (
            "float",
            "The chains agree when their probabilities for every covariate are this close. For "
            "more exact probabilities, lower it and raise ``max_iter``.",
        ),
        "random_state": (
            "int, Generator, RandomState or None",
            "The seed of the chains. None is 0, so that the same call gives the same answer.",
        ),
    }
    stored_attributes = (
        *Selector.stored_attributes,
        *("terms_", "draws_", "posterior_", "evidence_", "findings_"),
        *("outliers_", "level_ranges_"),
    )
    stored_records = (*Selector.stored_records, *RECORDS)
    report_plots = (
        *Selector.report_plots,
        ReportPlot(
            "evidence",
            "plot_evidence",
            "How likely each covariate is to matter, and what explains the response.",
        ),
        ReportPlot(
            "effects",
            "plot_effects",
            "The effect of each covariate, were it to stay at one level all the time.",
        ),
    )
    report_columns: ClassVar[Mapping[str, str]] = {"probability": "Probability"}

    def __init__(
        self,
        grid: GridLike = None,
        *,
        bandwidth: float | str | None = None,
        n_components: float | str = "auto",
        scale: bool = True,
        gaps: str = "model",
        n_factors: int | str = "ratio",
        K_max: int = 10,
        C_n: float = 0.0,
        family: str = "gaussian",
        keep: Sequence[str] | None = None,
        effects: str | Sequence[str] = "smooth",
        predict_from: str = "all",
        max_iter: int = 50,
        max_disagreement: float = 0.3,
        random_state: Seed = None,
    ) -> None:
        self.grid = grid
        self.bandwidth = bandwidth
        self.n_components = n_components
        self.scale = scale
        self.gaps = gaps
        self.n_factors = n_factors
        self.K_max = K_max
        self.C_n = C_n
        self.family = family
        self.keep = keep
        self.effects = effects
        self.predict_from = predict_from
        self.max_iter = max_iter
        self.max_disagreement = max_disagreement
        self.random_state = random_state

    @classmethod
    def _records(cls) -> Sequence[Record]:
        return [*cls.stored_records, *(kind.record() for kind in TERMS.values())]

    def _estimate(self, layout: Layout) -> tuple[Floats, Floats]:
        family, regression = make_family(self.family), layout.regression
        further = further_terms(self.effects)
        rule = StoppingRule(self.max_iter, self.max_disagreement)
        selected_only, rng = self.predict_from == "selected", _generator(self.random_state)
        basis, columns = layout.scores.basis, (regression.penalized, regression.free)
        data = term_inputs.of_subjects(basis, layout.scalars, layout.scores.curves, *columns)

        result = average_models(further, data, regression, family, selected_only, rule, rng)

        self.terms_, self.draws_, self.posterior_ = result.terms, result.draws, result.posterior
        self.evidence_, self.findings_ = evidence(result.draws.models), result.findings
        self.outliers_ = _labels(self.findings_.noise.outliers, layout.training)
        self.level_ranges_ = term_inputs.level_ranges(layout.scores.curves)
        warn_if_separated(family, regression.y, result.fitted)
        p = regression.penalized.shape[1]
        return result.selected_coef[:p], self._linear_coef(p, layout.factors.count)[1]

    def _linear_coef(self, n_penalized: int, K: int) -> tuple[Floats, Floats]:
        """The posterior mean on the penalised columns, and on the free ones with the K factors."""
        coef = self.posterior_.mean_of_first(n_penalized + K)
        return coef[:n_penalized], np.append(self.posterior_.free_mean, coef[n_penalized:])

    def _derive_attributes(self) -> None:
        super()._derive_attributes()
        self.selected_ = np.flatnonzero(self.findings_.effect_sizes[: len(self.basis_.names)])
        for function in self.findings_.functions:
            self.coef_functions_[function.covariate] = function.shrinkage * function.mean

    @property
    def inclusion_probabilities_(self) -> Floats:
        """The probability that each curve has an effect of its own."""
        return self.evidence_.probabilities[: len(self.basis_.names)]

    @property
    def log_bayes_factors_(self) -> Floats:
        """The evidence for each curve, given the rest of the best model."""
        return self.evidence_.log_bayes_factors[: len(self.basis_.names)]

    @property
    def noise_variance_(self) -> float:
        """The estimate of σ²."""
        return self.posterior_.noise_variance

    @property
    def variance_shares_(self) -> dict[str, float]:
        """The shares of the "selected" covariates, "factors", "background" and "noise"."""
        return asdict(self.findings_.known_shares())

    @property
    def stand_ins_(self) -> list[str]:
        """The covariates that would be selected in place of the factors and the background."""
        return [self._selectable_names()[g] for g in self.findings_.stand_ins]

    @property
    def subject_weights_(self) -> Floats:
        """What each subject counts for, apart from its ``sample_weight``."""
        of_all = np.zeros(len(self.sample_mask_))
        of_all[self.sample_mask_] = self.findings_.noise.weights
        return of_all

    @property
    def group_variance_(self) -> float:
        """The variance of the intercept that the rows of a group share."""
        return self.findings_.noise.group_variance

    @property
    def overdispersion_(self) -> float:
        """α, where a count with the mean μ has the variance μ + αμ²."""
        return self.findings_.noise.overdispersion

    @property
    def effect_kinds_(self) -> pd.DataFrame:
        """The probability that each covariate has an effect of each kind."""
        names = pd.Index(self._names(), name="covariate")
        table = pd.DataFrame(0.0, names, effect_kinds())
        table["smooth"] = self._summary_columns()["probability"]
        if self.draws_ is not None and not self._is_straight:
            order = term_inputs.term_order(self.basis_, self.scalars_)
            for kind in dict.fromkeys(term.effect for term in self.terms_):
                by_number = kind_probability(self.draws_.models, self.terms_, kind, len(order))
                table[kind] = by_number[np.argsort(order)]
            table.loc[~self._is_selectable(), "smooth"] = 1.0
        return table

    def joint_effects(self) -> pd.DataFrame:
        """Tabulate the pairs of curves that may have an effect together.

        Returns
        -------
        pandas.DataFrame
            The ``first`` and the ``second`` curve, and the ``probability``, the likeliest first.
            It has the few pairs that were weighed, and none unless ``effects`` allows them.
        """
        check_is_fitted(self)
        found = [] if self.draws_ is None else joint_effects(self.draws_.models)
        rows = [(*(self.basis_.names[g] for g in pair), chance) for pair, chance in found]
        return pd.DataFrame(rows, columns=["first", "second", "probability"])

    def level_effect(
        self, covariate: str, level: float = 0.95, at: ArrayLike | None = None
    ) -> pd.DataFrame:
        """Give a covariate's effect on the linear predictor, were it to stay at each level.

        The effect is averaged over the models, and is relative to its mean over the subjects of
        the fit. The other covariates, and the factors, are held at their means.

        Parameters
        ----------
        covariate : str
            The name of a curve, or of a scalar covariate that is a number.
        level : float, default=0.95
            The probability that the band covers at each level, between 0 and 1.
        at : array-like of shape (m,), default=None
            The levels. By default they span its row of ``level_ranges_``.

        Returns
        -------
        pandas.DataFrame
            With the columns ``level``, ``estimate``, ``lower`` and ``upper``.

        Raises
        ------
        ValueError
            If there is no such covariate, or it is a category.
        """
        check_is_fitted(self)
        require_between("level", level, 0, 1)
        effect = self._level_effect(covariate, at)
        lower, upper = effect.band(level)
        columns = {"level": effect.levels, "estimate": effect.mean, "lower": lower, "upper": upper}
        return pd.DataFrame(columns)

    def _level_effect(self, name: str, at: ArrayLike | None = None) -> LevelEffect:
        (place,), G = find([name], self._names()), len(self.basis_.names)
        if place == ABSENT or (place >= G and self.scalars_.levels[place - G]):
            raise ValueError(f"{name!r} is no curve or number among {listing(self._names())}")
        if at is None:
            lowest, highest = self.level_ranges_[place]
            at = np.linspace(lowest, highest, _LEVELS)
        levels = np.atleast_1d(as_numbers(at, "at"))
        if levels.ndim > 1 or not np.isfinite(levels).all():
            raise ValueError(f"give the levels of {name!r} in `at`, as a list of finite numbers")

        data, kept = term_inputs.at_levels(
            self.basis_, self.scalars_, self.n_factors_, place, levels
        )
        number = np.argsort(term_inputs.term_order(self.basis_, self.scalars_))[place]
        own = np.hstack([term.columns(data).of_covariate(number) for term in self.terms_])
        design = self.posterior_.design(np.column_stack([np.zeros(len(levels)), kept]), own)
        return LevelEffect.of(levels, design, self.posterior_)

    def _curved_shapes(self) -> dict[str, str]:
        """In words, for each covariate in the model whose effect is probably curved."""
        if self._is_straight:
            return {}
        curved = self.effect_kinds_["curved"]
        names = [name for name in self.selected_names_ if curved[name] > 0.5]
        return {name: self._level_effect(name).shape(name) for name in names}

    def _probable_pairs(self) -> list[tuple[str, str, float]]:
        table = self.joint_effects()
        return list(table[table["probability"] > 0.5].itertuples(index=False, name=None))

    def credible_sets(self, level: float = 0.95) -> list[CredibleSet]:
        """Give, for each signal, the fewest look-alikes of which at least one matters.

        Parameters
        ----------
        level : float, default=0.95
            The probability to cover, between 0 and 1.

        Returns
        -------
        list of CredibleSet
            Each has ``covariates`` (indices of curves), ``names`` and ``probability``. No
            covariate is in two, and a signal that does not reach the level has none.
        """
        require_between("level", level, 0, 1)
        check_is_fitted(self)
        return [self._credible_set(signal) for signal in self.findings_.credible_sets(level)]

    def _credible_set(self, signal: Signal) -> CredibleSet:
        curves = signal.covariates[signal.covariates < len(self.basis_.names)]
        names = [self._selectable_names()[g] for g in signal.covariates]
        return CredibleSet(curves, names, signal.probability)

    def select(self, fdr: float = 0.1) -> Ints:
        """Select as many curves as a false discovery rate allows.

        Parameters
        ----------
        fdr : float, default=0.1
            The share of the selected curves that may be expected to have no effect of their own.

        Returns
        -------
        ndarray of int
            The sorted indices. Look-alikes that split a signal's probability may all be absent.
        """
        check_is_fitted(self)
        require_between("fdr", fdr, 0, 1)
        return select_at_fdr(self.inclusion_probabilities_, fdr)

    def coef_bands(self, level: float = 0.95) -> dict[int, tuple[Floats, Floats]]:
        """Give a pointwise band for the β of each selected covariate.

        The band is averaged over the models, so it takes in 0 where the covariate is in doubt.

        Parameters
        ----------
        level : float, default=0.95
            The probability to cover, between 0 and 1.

        Returns
        -------
        dict of int to (ndarray, ndarray)
            The lower and the upper edge on the covariate's grid, by its index.
        """
        check_is_fitted(self)
        require_between("level", level, 0, 1)
        return {f.covariate: f.band(level, self.posterior_.dof) for f in self.findings_.functions}

    def _prediction_coef(self) -> tuple[Floats, Floats]:
        coef, free_coef = self._linear_coef(len(self.coef_), self.n_factors_)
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
        return has_coef & (probabilities >= _NEGLIGIBLE)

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
        z = self.findings_.attenuation * design @ self.posterior_.mean
        if self.predict_from == "selected":  # ∫β(X − μ), with the smooth β, replaces the scores.
            p = self.basis_.starts[-1]
            z -= penalized[:, :p] @ self.posterior_.mean_of_first(p)
            z += self.basis_.integrate(curves, self.coef_functions_, self._needed()).sum(axis=1)
        return z

    def _point_weights(self) -> tuple[float, Floats]:
        if self._curved_shapes() or self._probable_pairs():
            message = "the weights leave out the model's curved and joint effects"
            warnings.warn(message, DataWarning, stacklevel=3)
        if self.predict_from == "selected":
            return self.basis_.integral_weights(self.coef_functions_)
        return super()._point_weights()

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
        variances = np.sum((design @ self.posterior_.root) ** 2, axis=1)
        return self._mean_z(curves, penalized, design) + offsets, variances

    @available_if(lambda self: is_least_squares(self.family))
    def predict_interval(
        self, X: CurvesLike, level: float = 0.95, offset: ArrayLike | None = None
    ) -> Floats:
        """Give prediction intervals for the numeric response of new subjects, from new groups.

        They widen for a subject whose curves were observed less than those of the fit. They allow
        for heavy tails, but not for wild values such as mistakes in recording.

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
        noise = self.basis_.noise_variances(
            curves, self.basis_.expand(self._score_coef()), self.noise_variance_, self._needed()
        )
        variances += noise + self.group_variance_
        return prediction_intervals(means, variances, self.posterior_, self.findings_.noise, level)

    def explain(self) -> list[str]:
        """Say in plain words what matters, how much it explains, and who was discounted.

        Returns
        -------
        list of str
            A few sentences. ``summary()`` prints them below its table.
        """
        check_is_fitted(self)
        link_noise = None if make_family(self.family).is_least_squares else self.noise_variance_
        names, outliers = self._selectable_names(), self.outliers_.tolist()
        log_bayes_factors = self.evidence_.log_bayes_factors
        bends = words.bends(self._curved_shapes(), self._probable_pairs())
        return words.explain(self.findings_, log_bayes_factors, names, outliers, link_noise, bends)

    def diagnostics(self) -> dict[str, float]:
        """Give the numbers about this fit that a study records beside its metrics.

        Returns
        -------
        dict of str to float
            ``n_factors``. Unless ``effects`` is "smooth", also ``n_curved`` and ``n_joint``: how
            many such effects are more probable than not.
        """
        if self._is_straight:
            return super().diagnostics()
        counts = {"n_curved": len(self._curved_shapes()), "n_joint": len(self._probable_pairs())}
        return super().diagnostics() | counts

    def plot_evidence(self) -> "Figure":
        """Plot the inclusion probabilities, the credible sets and the shares of the variance.

        Returns
        -------
        matplotlib.figure.Figure
            A bar for each of the most probable covariates, with look-alikes side by side.
        """
        from .. import plots

        probabilities = self.summary()["probability"][self._selectable_names()]
        shown = [words.shown_set(signal) for signal in self.findings_.signals if signal.is_probable]
        sets = [(found.names, found.probability) for found in map(self._credible_set, shown)]
        shares = getattr(self, "variance_shares_", None)
        return plots.evidence(probabilities, sets, shares, self.outliers_.tolist())

    def plot_effects(self) -> "Figure":
        """Plot the effect of each curve and number in the model against its level.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each, with a 95% band, over the levels in the data. Any curves that act
            together are named.
        """
        from .. import plots

        check_is_fitted(self)
        categories = set(compress(self.scalars_.names, self.scalars_.levels))
        names = [name for name in self.selected_names_ if name not in categories]
        return plots.level_effects({n: self.level_effect(n) for n in names}, self._probable_pairs())

    @property
    def _is_straight(self) -> bool:
        return len(self.terms_) == len(STRAIGHT)

    def _names(self) -> list[str]:
        return [*self.basis_.names, *self.scalars_.names]

    def _is_selectable(self) -> Mask:
        """For the curves and then the scalar covariates, whether each is not always kept."""
        return np.append(np.ones(len(self.basis_.names), dtype=bool), ~self.scalars_.kept)

    def _selectable_names(self) -> list[str]:
        return list(compress(self._names(), self._is_selectable()))

    def _effect_sizes(self) -> Floats:
        sizes = super()._effect_sizes()
        sizes[self._is_selectable()] = self.findings_.effect_sizes
        return sizes

    def _scalars_in_model(self) -> Mask:
        return self._effect_sizes()[len(self.basis_.names) :] > 0

    def _summary_columns(self) -> dict[str, Floats]:
        is_selectable = self._is_selectable()
        probability, log_factor = np.ones(len(is_selectable)), np.full(len(is_selectable), np.inf)
        probability[is_selectable] = self.evidence_.probabilities[: is_selectable.sum()]
        log_factor[is_selectable] = self.evidence_.log_bayes_factors[: is_selectable.sum()]
        return {"probability": probability, "log_bayes_factor": log_factor}


def _labels(rows: Ints, training: Training) -> np.ndarray:
    """Of some subjects of the fit, or else their positions among all that were given."""
    if training.curves.has_subjects:
        return pd.Index(training.curves.subjects, tupleize_cols=False)[rows].to_numpy()
    return np.flatnonzero(training.is_used)[rows]


def _generator(seed: Seed) -> np.random.Generator:
    if isinstance(seed, np.random.RandomState):
        return np.random.default_rng(seed.randint(2**31))
    return np.random.default_rng(0 if seed is None else seed)
