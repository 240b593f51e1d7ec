"""BayesFFASM: this project's estimator, which is not in the paper."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import stdtrit
from sklearn.utils.validation import check_is_fitted

from ..arrays import Floats
from ..bayes.likelihood import MarginalLikelihood
from ..bayes.prior import prior_roots
from ..bayes.search import Search
from ..checks import require_between, require_integer
from ..penalized.design import Regression
from ..scores.basis import Basis
from .base import Selector

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class BayesFFASM(Selector):
    """Empirical Bayes selection of whole covariates, for a Gaussian response.

    It keeps every component above the noise, and gives each included β a Gaussian prior on the
    cosine basis, whose size and roughness the data choose. The factors enter as one more Gaussian
    block. It reports the most probable set of covariates that a stepwise search finds, and the
    posterior mean given that set. Nothing is tuned on held-out subjects, and nothing is random.

    The parameters are those of ``FFASM``, with other defaults for ``bandwidth`` and
    ``n_components``. ``max_iter`` counts rounds of the search. ``random_state`` has no effect; it
    is there so that all estimators can be called alike.

    Attributes
    ----------
    inclusion_probabilities_, log_bayes_factors_ : (G,)
        The evidence for each curve, given that the rest of the model is as selected.
    noise_variance_
        The estimate of σ².

    It also has the attributes of ``FFASM`` that do not concern λ.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(80, 12, 30)).cumsum(axis=2) + 5 * rng.normal(size=(80, 1, 1))
    >>> y = X[:, 4].mean(axis=1) + 0.1 * rng.normal(size=80)
    >>> BayesFFASM().fit(X, y).selected_
    array([4])
    """

    def __init__(
        self,
        grid: Any = None,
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
        random_state: Any = None,
    ) -> None:
        self._remember(locals())

    def _regress(self, regression: Regression, basis: Basis, K: int) -> tuple[Floats, Floats]:
        if self.family != "gaussian":
            raise ValueError(f"BayesFFASM needs a Gaussian response; use FFASM for {self.family}")
        require_integer("max_iter", self.max_iter, 1)
        p, q = regression.penalized.shape[1], regression.free.shape[1] - K
        sizes = np.append(regression.sizes, K)
        penalized = np.vstack([regression.penalized.T, regression.free.T[q:]]).T
        blocks = replace(regression, penalized=penalized, sizes=sizes, free=regression.free[:, :q])
        roots = prior_roots(basis, p + K, int(sizes.max()))
        roots[:, basis.starts[-1] : p, 0] = 1
        roots[:, p:, :K] = np.eye(K)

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
        return self.evidence_.probabilities[: len(self.basis_.names)]

    @property
    def log_bayes_factors_(self) -> Floats:
        return self.evidence_.log_bayes_factors[: len(self.basis_.names)]

    @property
    def noise_variance_(self) -> float:
        return self.posterior_.noise_variance

    def coef_bands(self, level: float = 0.95) -> dict[int, tuple[Floats, Floats]]:
        """The pointwise (lower, upper) band of β, for each selected covariate.

        The bands are conditional on the selection, on the fitted priors, and on β lying in the
        span of the kept eigenfunctions. They allow for the noise in those eigenfunctions.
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

    def predict_interval(self, X: Any, level: float = 0.95) -> Floats:
        """The (n, 2) prediction intervals for the response of new subjects, given the selection."""
        quantile, posterior = self._quantile(level), self.posterior_
        penalized, free = self._new_columns(X)
        q = free.shape[1] - self.n_factors_
        included = np.hstack([penalized, free[:, q:]])[:, posterior.columns]
        columns = np.hstack([free[:, :q], included])
        variances = np.sum((columns @ posterior.root) ** 2, axis=1) + posterior.noise_variance
        return (columns @ posterior.mean)[:, None] + np.outer(
            np.sqrt(variances), [-1, 1]
        ) * quantile

    def plot_evidence(self) -> "Figure":
        """The inclusion probabilities. This takes the place of ``plot_path``, as there is no λ."""
        from .. import plots

        return plots.shares(self.summary()["probability"], "Inclusion probability", 0.5)

    def _quantile(self, level: float) -> float:
        check_is_fitted(self)
        require_between("level", level, 0, 1)
        return float(stdtrit(self.posterior_.dof, (1 + level) / 2))

    def _bands(self) -> dict[int, tuple[Floats, Floats]]:
        return self.coef_bands()

    def _evidence(self) -> dict[str, Floats]:
        weighed = np.append(np.ones(len(self.basis_.names), dtype=bool), ~self.scalars_.kept)
        probability, log_factor = np.ones(len(weighed)), np.full(len(weighed), np.inf)
        probability[weighed] = self.evidence_.probabilities[:-1]
        log_factor[weighed] = self.evidence_.log_bayes_factors[:-1]
        return {"probability": probability, "log_bayes_factor": log_factor}
