"""BayesFFASM: this project's estimator, which is not in the paper."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import compress
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from ..arrays import Floats, Ints, Mask
from ..bayes.averaging import OfPredictor, average_models
from ..bayes.inference.chains import StoppingRule
from ..bayes.records import RECORDS
from ..bayes.summaries import words
from ..bayes.summaries.findings import pooled
from ..bayes.summaries.probabilities import evidence
from ..bayes.summaries.signals import Signal, select_at_fdr
from ..bayes.terms import BASIC, TERMS, further_terms
from ..checks import is_integer, require_between
from ..families import make_family
from ..penalized.design import Regression
from ..penalized.tuning import Seed
from ..records import Record
from . import term_inputs
from .bayes_prediction import linear_coef
from .bayes_sizes import SizeReporter
from .cautions.separation import warn_if_separated
from .docstrings import complete_docstring
from .inputs import GridLike
from .layout import Layout
from .selector import ReportPlot, Selector
from .term_inputs import BentCovariates
from .threads import one_blas_thread
from .training import Training

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class CredibleSet:
    """Look-alikes of which at least one matters, with ``probability``; the likeliest first.

    ``covariates`` has the indices of the curves among them, and ``names`` the names of all.
    """

    covariates: Ints
    names: list[str]
    probability: float


@complete_docstring
class BayesFFASM(SizeReporter):
    """Select whole covariates by averaging over the plausible models.

    The response is the sum of the included covariates' effects, the factors, a background of
    small effects of all curves, and noise whose tails may be heavy. Each included β has a smooth
    Gaussian prior whose size and roughness the data choose. Two independent Markov chains visit
    the models, and a ``ConvergenceWarning`` says if they disagree. Probabilities, predictions,
    intervals and bands are averages over those models. ``selected_`` has the likeliest covariate
    of each signal that is more probable than not, and ``coef_functions_`` its β given that it is
    included. Nothing is tuned on held-out subjects.

    An effect may also be confined to windows of time, bend, or be one of two curves together. A
    probability is that of an effect of any kind, and ``coef_functions_`` is the straight part.

    For classes, counts and survival, all of this is on the scale of the link, and each β is
    multiplied by the probability of its signal. Counts may be overdispersed, and have excess zeros.
    Among several classes, a covariate is in the model for all or for none.

    The rows of one of the ``groups`` share an intercept, which for survival is a frailty. Where a
    covariate's effect between groups differs from that within them, the latter is reported. If y
    is the same throughout each group, or survival has over 500 groups, the rows count for fewer
    subjects instead. With an ``order``, the errors may drift in time, up to a random walk. The
    noise of a number may change with its mean, its group or a categorical covariate.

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
    time_probabilities_ : list of ndarray
        For each curve, the probability that it matters at each time of its grid.
    level_ranges_ : ndarray of shape (G + S, 2)
        The lowest and highest level of each curve and scalar, between which ``level_effect`` goes.
    variance_shares_ : dict of str to float
        The shares of the variance of y that go to the "selected" covariates, the "factors", the
        "background" and the "noise", and to the "kept" covariates if there are any. They add up to
        1. If y is not Gaussian, they are shares of a latent response on the scale of the link.
    stand_ins_ : list of str
        If the factors and the background explain more than the selected covariates, the further
        covariates that would be selected without them.
    outliers_ : ndarray
        The subjects that count for less than a quarter: their labels, or else their positions.
    subject_weights_ : ndarray of shape (n,)
        What each subject counts for. All are 1 unless there are heavy tails or wild values.
    noise_variance_ : float
        The estimate of σ², for an average subject of weight 1. If y is not Gaussian, it is the
        variance with which an average subject tells its own linear predictor.
    group_variance_ : float
        The variance of the groups' intercepts, or 0 if they have none.
    group_intercepts_ : dict of str to float
        By its name, what each group of the fit adds to the linear predictor of a new one.
    drift_variance_ : float
        The variance of the part of the errors that neighbours in time share, or 0.
    group_names_ : tuple of str
        The groups of the fit.
    known_groups_ : KnownGroups or None
        Their intercepts, with the doubt about them.
    overdispersion_ : float
        α, where a count with the mean μ has the variance μ + αμ². It is 0 for Poisson counts.
    excess_zeros_ : float
        The share of counts that are 0 whatever their covariates.
    of_classes_ : tuple
        In a multinomial model, what ``for_class`` makes each class's part of.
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
    bent_covariates_ : BentCovariates
        The subjects' values of the covariates in which predictions are not straight, over which
        ``effect`` averages. A saved model holds them.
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

    _takes_out_every_factor = False  # It uses only those that are shared.

    _parameter_docs: ClassVar[Mapping[str, tuple[str, str]]] = {
        "effects": (
            '{"auto", "smooth", "window", "curved", "joint"} or list',
            "The kinds of effect to weigh. Straight effects with a smooth β are always among them. "
            '"window" adds those within stretches of time, "curved" bends in the effect of one '
            'covariate, "joint" effects of two curves together, and "auto" all kinds.',
        ),
        "predict_from": (
            '{"all", "selected"}',
            '"all" averages over the models, and so reads every covariate. "selected" selects '
            "afresh without factors or background, and predicts from those covariates alone.",
        ),
        "max_iter": (
            "int",
            "The most rounds of sampling. The chains stop after 7, or as soon after as they meet "
            "the next two bounds. If they disagree after the last round, ``fit`` warns.",
        ),
        "max_disagreement": (
            "float",
            "The chains agree when their probabilities for every covariate are this close.",
        ),
        "max_error": (
            "float or None",
            "The Monte Carlo error to aim for, on average over the probabilities between 0.15 and "
            "0.85. None stops once the chains agree, which is up to ten times as quick.",
        ),
        "n_jobs": (
            "int or None",
            "With 2 or -1, each of the two chains has a thread. That changes no result, and saves "
            "time only with thousands of subjects and a response that is no number.",
        ),
        "random_state": (
            "int, Generator, RandomState or None",
            "The seed of the chains. None is 0, so that the same call gives the same answer.",
        ),
    }
    stored_attributes = (
        *Selector.stored_attributes,
        *("terms_", "draws_", "posterior_", "evidence_", "findings_"),
        *("outliers_", "level_ranges_", "bent_covariates_"),
        *("known_groups_", "group_names_", "of_classes_"),
    )
    stored_records = (
        *Selector.stored_records,
        *RECORDS,
        Record("bent_covariates", BentCovariates, "values shares"),
    )
    report_plots = (
        *Selector.report_plots,
        ReportPlot(
            "evidence",
            "plot_evidence",
            "How likely each covariate is to matter, and what explains the response.",
        ),
        ReportPlot(
            "times",
            "plot_times",
            "When each curve matters, and how the effect of one unit more adds up over time.",
        ),
        ReportPlot(
            "effects",
            "plot_effects",
            "The effect of each covariate, were it to stay at one level all the time.",
        ),
    )
    report_columns: ClassVar[Mapping[str, str]] = {"probability": "Probability"}
    quick_parameters: ClassVar[Mapping[str, object]] = {"max_error": None}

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
        effects: str | Sequence[str] = "auto",
        predict_from: str = "all",
        max_iter: int = 50,
        max_disagreement: float = 0.3,
        random_state: Seed = None,
        max_error: float | None = 0.02,
        n_jobs: int | None = None,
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
        self.max_error = max_error
        self.n_jobs = n_jobs

    @classmethod
    def _records(cls) -> Sequence[Record]:
        return [*cls.stored_records, *(kind.record() for kind in TERMS.values())]

    def _estimate(self, layout: Layout) -> tuple[Floats, Floats]:
        family, regression = make_family(self.family), layout.regression
        further = further_terms(self.effects)
        rule = StoppingRule(self.max_iter, self.max_disagreement, self.max_error)
        if self.n_jobs is not None and not (is_integer(self.n_jobs) and self.n_jobs):
            raise ValueError(f"n_jobs must be None or a whole number but 0, not {self.n_jobs!r}")
        selected_only, rng = self.predict_from == "selected", _generator(self.random_state)
        basis, columns = layout.scores.basis, (regression.penalized, regression.free)
        data = term_inputs.of_subjects(basis, layout.scalars, layout.scores.curves, *columns)
        data = replace(data, kept_curves=self.kept_curves_)
        categories = layout.scalars.category_codes(layout.scores.curves)

        with one_blas_thread:  # On a busy machine, threads make its many small solves far slower.
            result = average_models(
                further, data, regression, categories, family, selected_only, rule, rng, self.n_jobs
            )

        self._take(result.predictors)
        self.terms_ = result.predictors[0].draws.terms
        self.group_names_ = layout.training.group_names
        self.evidence_ = evidence(result.predictors[0].draws.models)
        self.outliers_ = _labels(self.findings_.noise.outliers, layout.training)
        self.level_ranges_ = term_inputs.level_ranges(layout.scores.curves)
        names = np.array([*basis.names, *layout.scalars.names])
        bent = {
            g: str(names[term_inputs.term_order(basis, layout.scalars)[g]]) for g in result.bent
        }
        self.bent_covariates_ = BentCovariates.of(data, bent, regression.sample_weight)
        p, K = regression.penalized.shape[1], layout.factors.count
        free_coef = np.array([linear_coef(own.posterior, p, K)[1] for own in result.predictors])
        rows = slice(None) if family.has_predictor_per_class else 0
        warn_if_separated(family, regression.y, result.fitted[rows].T)
        return result.selected_coef[rows, :p], free_coef[rows]

    def _take(self, predictors: Sequence[OfPredictor]) -> None:
        """All classes have the same models and columns, so the first stands for them in that."""
        first, self.of_classes_ = predictors[0], tuple(predictors) if len(predictors) > 1 else ()
        self.draws_, self.posterior_ = first.draws, first.posterior
        self.known_groups_ = first.known_groups
        self.findings_ = pooled([own.findings for own in predictors])

    def _keep_class(self, k: int) -> None:
        super()._keep_class(k)
        self._take([self.of_classes_[k]])

    def _derive_attributes(self) -> None:
        super()._derive_attributes()
        self.selected_ = np.flatnonzero(self.findings_.effect_sizes[: len(self.basis_.names)])
        for function in self.findings_.functions:
            self.coef_functions_[function.covariate] = function.shrinkage * function.mean

    def _fitted_weights(self, regression: Regression) -> Floats | None:
        weights, given = self.findings_.noise.weights, regression.sample_weight
        return weights if given is None else weights * given

    @property
    def inclusion_probabilities_(self) -> Floats:
        """The probability that each curve has an effect of its own."""
        return self.evidence_.probabilities[: len(self.basis_.names)]

    @property
    def log_bayes_factors_(self) -> Floats:
        """The evidence for each curve, given the rest of the best model."""
        return self.evidence_.log_bayes_factors[: len(self.basis_.names)]

    @property
    def variance_shares_(self) -> dict[str, float]:
        """Of the "selected" covariates, "factors", "background", "noise" and any "kept" ones."""
        shares = asdict(self.findings_.known_shares())
        if self.draws_ is None or not self._is_kept().any():
            del shares["kept"]
        return shares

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
    def overdispersion_(self) -> float:
        """α, where a count with the mean μ has the variance μ + αμ²."""
        return self.findings_.noise.overdispersion

    @property
    def excess_zeros_(self) -> float:
        """The share of counts that are 0 whatever their covariates."""
        return self.findings_.noise.excess_zeros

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
            The sorted indices, with those of any kept curves. Look-alikes that split a signal's
            probability may all be absent.
        """
        check_is_fitted(self)
        require_between("fdr", fdr, 0, 1)
        found = np.flatnonzero(~self.kept_curves_)
        found = found[select_at_fdr(self.inclusion_probabilities_[found], fdr)]
        return np.union1d(found, np.flatnonzero(self.kept_curves_))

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
        log_bayes_factors = self._summary_columns()["log_bayes_factor"][self._is_selectable()]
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
        if len(self.terms_) == len(BASIC):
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

        probabilities = self.summary()["probability"][self._selectable_names()].dropna()
        shown = [words.shown_set(signal) for signal in self.findings_.signals if signal.is_probable]
        sets = [(found.names, found.probability) for found in map(self._credible_set, shown)]
        shares = getattr(self, "variance_shares_", None)
        return plots.evidence(probabilities, sets, shares, self.outliers_.tolist())

    def _selectable_names(self) -> list[str]:
        return list(compress(self._names(), self._is_selectable()))

    def _effect_sizes(self) -> Floats:
        sizes = super()._effect_sizes()
        sizes[self._is_selectable()] = self.findings_.effect_sizes
        return sizes

    def _scalars_in_model(self) -> Mask:
        return self._effect_sizes()[len(self.basis_.names) :] > 0


def _labels(rows: Ints, training: Training) -> np.ndarray:
    """Of some subjects of the fit, or else their positions among all that were given."""
    if training.curves.has_subjects:
        return pd.Index(training.curves.subjects, tupleize_cols=False)[rows].to_numpy()
    return np.flatnonzero(training.is_used)[rows]


def _generator(seed: Seed) -> np.random.Generator:
    if isinstance(seed, np.random.RandomState):
        return np.random.default_rng(seed.randint(2**31))
    return np.random.default_rng(0 if seed is None else seed)
