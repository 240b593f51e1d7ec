"""BayesFFASM: this project's estimator, which is not in the paper."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from scipy.special import stdtrit
from sklearn.utils.validation import check_is_fitted

from ..arrays import Floats, block_starts
from ..bayes.likelihood import MarginalLikelihood, Posterior
from ..bayes.prior import prior_roots
from ..bayes.search import Evidence, Search
from ..checks import require_between, require_integer
from ..families import Family, make_family
from ..penalized.design import Regression
from ..penalized.tuning import Seed
from ..records import Record
from ..scores.basis import Basis
from .docstrings import complete_docstring
from .inputs import CurvesLike, GridLike
from .selector import ReportPlot, Selector

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@complete_docstring
class BayesFFASM(Selector):
    """Empirical Bayes selection of whole covariates, for a Gaussian response.

    It keeps every component above the noise, and gives each included β a Gaussian prior on the
    cosine basis, whose size and roughness the data choose. The factors enter as one more Gaussian
    block. It reports the most probable set of covariates that a stepwise search finds, and the
    posterior mean given that set. Nothing is tuned on held-out subjects, and nothing is random.

    Parameters
    ----------
    {parameters}

    Attributes
    ----------
    inclusion_probabilities_ : ndarray of shape (G,)
        The probability that each curve belongs, given that the rest of the model is as selected.
    log_bayes_factors_ : ndarray of shape (G,)
        The evidence for each curve, given the same.
    noise_variance_ : float
        The estimate of σ².
    evidence_ : Evidence
        The evidence for each curve, each selectable scalar covariate and the factors.
    posterior_ : Posterior
        The distribution of the coefficients.
    {selector attributes}
    {curve attributes}

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(80, 12, 30)).cumsum(axis=2) + 5 * rng.normal(size=(80, 1, 1))
    >>> y = X[:, 4].mean(axis=1) + 0.1 * rng.normal(size=80)
    >>> BayesFFASM().fit(X, y).selected_
    array([4])
    """

    _parameter_docs: ClassVar[Mapping[str, tuple[str, str]]] = {
        "family": ('{"gaussian"}', "The kind of response."),
        "max_iter": ("int", "The most rounds of the search."),
        "random_state": ("int or None", "Unused. It lets all estimators be called alike."),
    }
    stored_attributes = (*Selector.stored_attributes, "posterior_", "evidence_")
    stored_records = (
        *Selector.stored_records,
        Record(
            "evidence",
            Evidence,
            log_bayes_factors="log_bayes_factors",
            probabilities="probabilities",
        ),
        Record(
            "posterior",
            Posterior,
            columns="columns",
            mean="mean",
            root="root",
            noise_variance="noise_variance",
            dof="dof",
        ),
    )
    report_plots = (
        *Selector.report_plots,
        ReportPlot(
            "evidence",
            "plot_evidence",
            "The probability that each covariate belongs, given the others that were selected.",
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
        predict_from: str = "all",
        max_iter: int = 50,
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
        self.predict_from = predict_from
        self.max_iter = max_iter
        self.random_state = random_state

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
            True for a Gaussian one.
        """
        return family.is_least_squares

    def _regress(self, regression: Regression, basis: Basis, K: int) -> tuple[Floats, Floats]:
        if not self.supports(make_family(self.family)):
            raise ValueError(f"BayesFFASM needs a Gaussian response; use FFASM for {self.family}")
        require_integer("max_iter", self.max_iter, 1)
        p, q = regression.penalized.shape[1], regression.free.shape[1] - K
        sizes = np.append(regression.sizes, K)
        penalized = np.vstack([regression.penalized.T, regression.free.T[q:]]).T
        blocks = replace(regression, penalized=penalized, sizes=sizes, free=regression.free[:, :q])
        roots = prior_roots(basis, p + K, int(sizes.max()))
        starts = block_starts(sizes)
        for block in range(len(basis.names), len(sizes)):  # Scalar covariates, and the factors.
            roots[:, starts[block] : starts[block + 1], : sizes[block]] = np.eye(sizes[block])

        likelihood = MarginalLikelihood(blocks, roots)
        model, self.evidence_ = Search(likelihood, len(basis.names)).run(self.max_iter)
        if self.predict_from == "selected":
            model = {block: choice for block, choice in model.items() if block != len(sizes) - 1}
        self.posterior_ = likelihood.posterior(model)

        coef = np.zeros(p + K)
        coef[self.posterior_.columns] = self.posterior_.mean[q:]
        return coef[:p], np.append(self.posterior_.mean[:q], coef[p:])

    @property
    def inclusion_probabilities_(self) -> Floats:
        """The probability that each curve belongs."""
        return self.evidence_.probabilities[: len(self.basis_.names)]

    @property
    def log_bayes_factors_(self) -> Floats:
        """The evidence for each curve."""
        return self.evidence_.log_bayes_factors[: len(self.basis_.names)]

    @property
    def noise_variance_(self) -> float:
        """The estimate of σ²."""
        return self.posterior_.noise_variance

    def coef_bands(self, level: float = 0.95) -> dict[int, tuple[Floats, Floats]]:
        """Give a pointwise band for the β of each selected covariate.

        The bands are conditional on the selection, on the fitted priors, and on β lying in the
        span of the kept eigenfunctions. They allow for the noise in those eigenfunctions.

        Parameters
        ----------
        level : float, default=0.95
            The probability to cover, between 0 and 1.

        Returns
        -------
        dict of int to (ndarray, ndarray)
            The lower and the upper edge on the covariate's grid, by its index.
        """
        quantile, posterior = self._quantile(level), self.posterior_
        root = posterior.root[len(posterior.root) - len(posterior.columns) :]
        remainders = np.concatenate([part.remainders for part in self.basis_.parts])
        bands = {}
        for g in self.selected_.tolist():
            own = self.basis_.columns(g)
            rows = (posterior.columns >= own.start) & (posterior.columns < own.stop)
            functions = self.basis_.functions[g]
            variance = np.sum((functions.T @ root[rows]) ** 2, axis=1)
            # To first order, noise in the curves moves γ_j by remainder / (n τ_j) of its square.
            moves = remainders[g] / (len(self.factor_model_.values) * self.basis_.eigenvalues[own])
            variance += np.sum(self.coef_[own] ** 2 * moves * np.mean(functions**2, axis=1))
            reach = quantile * np.sqrt(variance)
            bands[g] = self.coef_functions_[g] - reach, self.coef_functions_[g] + reach
        return bands

    def predict_interval(self, X: CurvesLike, level: float = 0.95) -> Floats:
        """Give prediction intervals for the response of new subjects, given the selection.

        They widen for a subject whose curves were observed less than those of the fit.

        Parameters
        ----------
        X : Curves, mapping or array-like of shape (n, G, T)
            Any subjects. An array is on the grid of the fit.
        level : float, default=0.95
            The probability to cover, between 0 and 1.

        Returns
        -------
        ndarray of shape (n, 2)
            The lower and the upper end.
        """
        quantile, posterior = self._quantile(level), self.posterior_
        penalized, free = self._new_columns(X)
        q = free.shape[1] - self.n_factors_
        included = np.hstack([penalized, free[:, q:]])[:, posterior.columns]
        columns = np.hstack([free[:, :q], included])
        variances = np.sum((columns @ posterior.root) ** 2, axis=1) + self._noise_variances(X)
        return (columns @ posterior.mean)[:, None] + np.outer(
            np.sqrt(variances), [-1, 1]
        ) * quantile

    def _noise_variances(self, X: CurvesLike) -> Floats:
        """σ² for each new subject, which depends on how much of its curves was observed."""
        basis, projection = self.basis_, self.factor_model_.projection
        factor_coef = self.free_coef_[len(self.free_coef_) - self.n_factors_ :]
        functions = basis.expand(self.coef_[: len(projection)] + projection @ factor_coef)
        selected = np.isin(np.arange(len(basis.names)), self.selected_)
        needed = selected if self.predict_from == "selected" else None
        return basis.noise_variances(self._new_curves(X), functions, self.noise_variance_, needed)

    def plot_evidence(self) -> "Figure":
        """Plot the inclusion probabilities, in place of ``plot_path``, as there is no λ.

        Returns
        -------
        matplotlib.figure.Figure
            A bar for each of the most probable covariates.
        """
        from .. import plots

        return plots.shares(self.summary()["probability"], "Inclusion probability", 0.5)

    def _quantile(self, level: float) -> float:
        check_is_fitted(self)
        require_between("level", level, 0, 1)
        return float(stdtrit(self.posterior_.dof, (1 + level) / 2))

    def _summary_columns(self) -> dict[str, Floats]:
        weighed = np.append(np.ones(len(self.basis_.names), dtype=bool), ~self.scalars_.kept)
        probability, log_factor = np.ones(len(weighed)), np.full(len(weighed), np.inf)
        probability[weighed] = self.evidence_.probabilities[:-1]
        log_factor[weighed] = self.evidence_.log_bayes_factors[:-1]
        return {"probability": probability, "log_bayes_factor": log_factor}
