"""The paper's estimator fFASM, and its two baselines."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ..arrays import Floats, block_sums
from ..checks import require_choice
from ..families import make_family
from ..penalized.design import Regression
from ..penalized.path import Path, Solver
from ..penalized.penalties import make_penalty
from ..penalized.tuning import (
    CrossValidation,
    PathSettings,
    Seed,
    TunedPath,
)
from ..records import Record
from ..scores.basis import Basis
from ..scores.factors import Factors, no_factors
from ..scores.fpca import Scores
from .cautions.separation import warn_if_separated
from .docstrings import complete_docstring
from .inputs import GridLike
from .lambdas import among_used, choose_lambda, identify_unpenalized
from .selector import ReportPlot, Selector

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class PenalizedSelector(Selector):
    """Selection by a penalty whose λ is tuned on held-out subjects."""

    penalty: str
    concavity: float | None
    grouped: bool
    penalize_intercept: bool
    cv: CrossValidation
    n_lambdas: int
    lambda_min_ratio: float | None
    lambdas: ArrayLike | None
    lambda_rule: str
    full_path: bool
    tol: float
    max_iter: int
    random_state: Seed

    stored_attributes = (*Selector.stored_attributes, "tuning_")
    stored_records = (
        *Selector.stored_records,
        Record("tuning", TunedPath, "lambdas errors best path standard_errors is_last"),
        Record("path", Path, "columns coef free_coef converged stopped_at"),
    )
    report_plots = (
        *Selector.report_plots,
        ReportPlot("path", "plot_path", "Effects and held-out error as the penalty eases."),
    )

    def _regress(self, regression: Regression, basis: Basis, K: int) -> tuple[Floats, Floats]:
        for flag in ("grouped", "penalize_intercept"):
            require_choice(flag, getattr(self, flag), [True, False])
        family, y = make_family(self.family), regression.y
        solver = Solver(family, make_penalty(self.penalty, self.concavity), self.tol, self.max_iter)
        settings = PathSettings(
            self.n_lambdas, self.lambda_min_ratio, self.full_path, self.lambdas, self.lambda_rule
        )
        p = regression.penalized.shape[1]
        sizes = regression.sizes
        if not self.grouped:  # Each score stands alone. The indicators of a category never do.
            sizes = np.append(np.ones(basis.starts[-1], dtype=np.intp), sizes[len(basis.names) :])
        regression = replace(regression, sizes=sizes, penalize_intercept=self.penalize_intercept)

        cv = among_used(self.cv, self.sample_mask_)
        tuning = choose_lambda(regression, solver, settings, cv, self.random_state)
        self.tuning_ = tuning = identify_unpenalized(tuning, regression, basis.starts[-1], K)
        coef, free_coef = tuning.path.dense(tuning.best, p), tuning.path.free_coef[tuning.best]
        if not family.is_least_squares:  # That never separates, and so is spared z.
            z = regression.penalized @ coef.T + regression.free @ free_coef.T
            warn_if_separated(family, y, z)
        return coef, free_coef

    @property
    def lambdas_(self) -> Floats:
        """The path of λ, largest first."""
        return self.tuning_.lambdas

    @property
    def lambda_(self) -> float:
        """The chosen λ."""
        return float(self.tuning_.lambdas[self.tuning_.best])

    @property
    def cv_error_(self) -> Floats:
        """The mean held-out deviance at each λ."""
        return self.tuning_.errors

    @property
    def cv_se_(self) -> Floats:
        """The standard error of ``cv_error_``. It is NaN in a model that was stored without it."""
        return np.asarray(self.tuning_.standard_errors)

    @property
    def lambda_is_last_(self) -> bool:
        """Whether tuning chose the last λ of the path, so that a smaller one might do better."""
        return bool(self.tuning_.is_last)

    def diagnostics(self) -> dict[str, float]:
        """Give the numbers about this fit that a study records beside its metrics.

        Returns
        -------
        dict of str to float
            ``n_factors``, and ``lambda_is_last`` as 0 or 1.
        """
        return {**super().diagnostics(), "lambda_is_last": int(self.lambda_is_last_)}

    def plot_path(self) -> "Figure":
        """Plot each covariate's effect along the path, above the tuning curve.

        Returns
        -------
        matplotlib.figure.Figure
            Two panels over λ, with the chosen value marked and a band of one standard error.
        """
        from .. import plots

        check_is_fitted(self)
        path = self.tuning_.path
        by_class = path.coef.swapaxes(0, 1) if path.coef.ndim == 3 else [path.coef]
        of_each = [self._effects_along(replace(path, coef=coef)) for coef in by_class]
        effects = {
            name: np.sqrt(np.mean([own[name] ** 2 for own in of_each if name in own], axis=0))
            for name in of_each[0]
        }
        return plots.tuning_path(self.tuning_, effects)

    def _effects_along(self, path: Path) -> dict[str, Floats]:
        """The standard deviation of its term at each λ, for each covariate that ever entered."""
        basis, scalars = self.basis_, self.scalars_
        n_scores = basis.starts[-1]
        is_score = path.columns < n_scores
        columns = path.columns[is_score]
        covariate_of_column = np.repeat(np.arange(len(basis.names)), basis.counts)
        contributions = path.coef[:, is_score] ** 2 * basis.eigenvalues[columns]
        entered, n_columns = np.unique(covariate_of_column[columns], return_counts=True)
        sizes = np.sqrt(block_sums(contributions.T[np.argsort(columns)], n_columns))
        effects = {basis.names[g]: size for g, size in zip(entered, sizes, strict=True)}

        scalar_coef = np.zeros((len(scalars.means), len(path.coef)))
        selectable = np.flatnonzero(~scalars.kept_columns)
        scalar_coef[selectable[path.columns[~is_score] - n_scores]] = path.coef.T[~is_score]
        scalar_effects = np.transpose([scalars.effects(coef) for coef in scalar_coef.T])
        by_name = zip(scalars.names, scalar_effects, strict=True)
        return effects | {name: effect for name, effect in by_name if effect.any()}


@complete_docstring
class FFASM(PenalizedSelector):
    """Take the shared factors out, and select on the rest: the paper's fFASM.

    This is the method of Ma, Shen, Feng and Liu. For a Gaussian response it minimises, over the
    coefficients H of the scores,

        ‖(I − P)(y − UH)‖² / 2n + Σ_j J_λ(H_j)

    where U is the scores' idiosyncratic part and P projects on the intercept and the factors.

    Parameters
    ----------
    {parameters}

    Attributes
    ----------
    {selector attributes}
    {penalized attributes}
    {curve attributes}

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(80, 12, 30)).cumsum(axis=2) + 5 * rng.normal(size=(80, 1, 1))
    >>> y = X[:, 4].mean(axis=1) + 0.1 * rng.normal(size=80)
    >>> FFASM().fit(X, y).summary().index[0]
    'x4'
    """

    def __init__(
        self,
        grid: GridLike = None,
        *,
        bandwidth: float | str | None = 0.2,
        n_components: float | str = 0.99,
        scale: bool = True,
        gaps: str = "model",
        n_factors: int | str = "ratio",
        K_max: int = 10,
        C_n: float = 0.0,
        penalty: str = "mcp",
        concavity: float | None = None,
        grouped: bool = False,
        family: str = "gaussian",
        penalize_intercept: bool = False,
        keep: Sequence[str] | None = None,
        predict_from: str = "all",
        cv: CrossValidation = 10,
        random_state: Seed = 0,
        n_lambdas: int = 100,
        lambda_min_ratio: float | None = None,
        lambdas: ArrayLike | None = None,
        lambda_rule: str = "min",
        full_path: bool = True,
        tol: float = 1e-4,
        max_iter: int = 10_000,
    ) -> None:
        self.grid = grid
        self.bandwidth = bandwidth
        self.n_components = n_components
        self.scale = scale
        self.gaps = gaps
        self.n_factors = n_factors
        self.K_max = K_max
        self.C_n = C_n
        self.penalty = penalty
        self.concavity = concavity
        self.grouped = grouped
        self.family = family
        self.penalize_intercept = penalize_intercept
        self.keep = keep
        self.predict_from = predict_from
        self.cv = cv
        self.random_state = random_state
        self.n_lambdas = n_lambdas
        self.lambda_min_ratio = lambda_min_ratio
        self.lambdas = lambdas
        self.lambda_rule = lambda_rule
        self.full_path = full_path
        self.tol = tol
        self.max_iter = max_iter


@complete_docstring
class FunctionalMCP(PenalizedSelector):
    """Select without taking factors out: the paper's first baseline.

    For a Gaussian response it minimises ‖y − β0 − AH‖² / 2n + Σ_j J_λ(H_j), where A holds the
    principal component scores of all covariates.

    Parameters
    ----------
    {parameters}

    Attributes
    ----------
    {selector attributes}
    {penalized attributes}
    {curve attributes}

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(80, 12, 30)).cumsum(axis=2)
    >>> y = X[:, 4].mean(axis=1) + 0.1 * rng.normal(size=80)
    >>> FunctionalMCP().fit(X, y).summary().index[0]
    'x4'
    """

    grouped = False

    def __init__(
        self,
        grid: GridLike = None,
        *,
        bandwidth: float | str | None = 0.2,
        n_components: float | str = 0.99,
        scale: bool = True,
        gaps: str = "model",
        penalty: str = "mcp",
        concavity: float | None = None,
        family: str = "gaussian",
        penalize_intercept: bool = False,
        keep: Sequence[str] | None = None,
        predict_from: str = "all",
        cv: CrossValidation = 10,
        random_state: Seed = 0,
        n_lambdas: int = 100,
        lambda_min_ratio: float | None = None,
        lambdas: ArrayLike | None = None,
        lambda_rule: str = "min",
        full_path: bool = True,
        tol: float = 1e-4,
        max_iter: int = 10_000,
    ) -> None:
        self.grid = grid
        self.bandwidth = bandwidth
        self.n_components = n_components
        self.scale = scale
        self.gaps = gaps
        self.penalty = penalty
        self.concavity = concavity
        self.family = family
        self.penalize_intercept = penalize_intercept
        self.keep = keep
        self.predict_from = predict_from
        self.cv = cv
        self.random_state = random_state
        self.n_lambdas = n_lambdas
        self.lambda_min_ratio = lambda_min_ratio
        self.lambdas = lambdas
        self.lambda_rule = lambda_rule
        self.full_path = full_path
        self.tol = tol
        self.max_iter = max_iter

    def _estimate_factors(self, scores: Scores) -> Factors:
        return no_factors(scores.matrix)

    def diagnostics(self) -> dict[str, float]:
        """Give the numbers about this fit that a study records beside its metrics.

        Returns
        -------
        dict of str to float
            ``lambda_is_last`` as 0 or 1. There are no factors to count.
        """
        return {"lambda_is_last": int(self.lambda_is_last_)}


@complete_docstring
class FunctionalGroupMCP(FunctionalMCP):
    """Select whole covariates without taking factors out: the paper's second baseline.

    Each covariate's block of scores is made orthonormal, and one penalty acts on the norm of its
    coefficients, with λ·√(its rank).

    Parameters
    ----------
    {parameters}

    Attributes
    ----------
    {selector attributes}
    {penalized attributes}
    {curve attributes}

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(80, 12, 30)).cumsum(axis=2)
    >>> y = X[:, 4].mean(axis=1) + 0.1 * rng.normal(size=80)
    >>> FunctionalGroupMCP().fit(X, y).summary().index[0]
    'x4'
    """

    grouped = True
