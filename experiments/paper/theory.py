"""One small experiment for each point of the paper's theory. Each returns its own metrics."""

import numpy as np
from scipy.linalg import block_diag, orthogonal_procrustes

from ffasm_core import FFAS
from ffasm_core.arrays import Floats
from ffasm_core.families import Gaussian
from ffasm_core.penalized.design import Regression, prepare
from ffasm_core.penalized.path import Solver, fit_path
from ffasm_core.penalized.penalties import LASSO
from ffasm_core.scores.factors import RULES, estimate_factors
from ffasm_core.scores.fpca import ScoreSettings

from ..simulation.data import Problem, Sample
from ..simulation.metrics import Metrics
from ..simulation.population import GRID, N_BASIS, WEIGHTS, Latent

TRUNCATIONS = (1, 2, 3, 4, 6, 10, 15, 20)
LINKED_RANKS = (1, 2, 3, 4, 5, 6)


def score_error(problem: Problem, sample: Sample) -> Metrics:
    """The error of a subject's scores, and of their covariance, against the population's.

    Parameters
    ----------
    problem : Problem
        The data of one replication.
    sample : Sample
        The same data from a built-in scenario, with the factors and scores behind them.

    Returns
    -------
    dict of str to float
        ``score_error``, the mean squared error of a subject's scores, and ``covariance_error``, in
        the Frobenius norm.

    Examples
    --------
    >>> from ffasm_experiments.simulation.stress import Stress
    >>> sample = Stress(G=4, K=2, n_true=2)(np.random.default_rng(0))
    >>> problem = Problem(sample.curves, sample.y, GRID, "gaussian", None, [], seed=0)
    >>> list(score_error(problem, sample))[:2]
    ['score_error', 'covariance_error']
    """
    estimated, true, rotation = _aligned_scores(problem, sample.latent, N_BASIS)
    covariance = rotation.T @ _covariance(sample.latent) @ rotation
    return {
        "score_error": _mean_square(estimated - true),
        "covariance_error": float(np.linalg.norm(estimated.T @ estimated / len(true) - covariance)),
    }


def factor_error(problem: Problem, sample: Sample) -> Metrics:
    """The errors of f̂ and û, beside the two terms of each bound.

    Parameters
    ----------
    problem : Problem
        The data of one replication.
    sample : Sample
        The same data from a built-in scenario, with the factors and scores behind them.

    Returns
    -------
    dict of str to float
        Mean squares over subjects: ``factor_error`` of f̂, ``own_error`` of û, ``factor_leak`` of
        (BᵀB)⁻¹Bᵀu and ``own_leak`` of B(BᵀB)⁻¹Bᵀu; and ``first_term``, (ω² + 1/n)‖a‖².

    Examples
    --------
    >>> from ffasm_experiments.simulation.stress import Stress
    >>> sample = Stress(G=4, K=2, n_true=2)(np.random.default_rng(0))
    >>> problem = Problem(sample.curves, sample.y, GRID, "gaussian", None, [], seed=0)
    >>> list(factor_error(problem, sample))[:2]
    ['factor_error', 'factor_leak']
    """
    latent = sample.latent
    B, n = latent.population.loadings, len(problem.y)
    estimated = problem.scores(ScoreSettings(None, N_BASIS, scale=False))
    to_generating = [f * WEIGHTS @ latent.population.basis.T for f in estimated.basis.functions]
    scores = estimated.matrix @ block_diag(*to_generating)
    factors = estimate_factors(scores, B.shape[1])
    idiosyncratic = latent.scores - latent.factors @ B.T
    leak = idiosyncratic @ np.linalg.pinv(B).T
    omega = latent.population.idiosyncratic_sd[0] ** 2
    first_term = (omega**2 + 1 / n) * _mean_square(latent.scores)
    return {
        "factor_error": _rotated_error(factors.values, latent.factors),
        "factor_leak": _mean_square(leak),
        "own_error": _mean_square(factors.remove_from(scores) - idiosyncratic),
        "own_leak": _mean_square(leak @ B.T),
        "first_term": first_term,
    }


def truncation(problem: Problem, sample: Sample) -> Metrics:
    """The error of the factors when each covariate keeps too few or too many components.

    Parameters
    ----------
    problem : Problem
        The data of one replication.
    sample : Sample
        The same data from a built-in scenario, with the factors and scores behind them.

    Returns
    -------
    dict of str to float
        ``error_m``, the mean squared error of f̂ with m components, for m in ``TRUNCATIONS``.

    Examples
    --------
    >>> from ffasm_experiments.simulation.stress import Stress
    >>> sample = Stress(G=4, K=2, n_true=2)(np.random.default_rng(0))
    >>> problem = Problem(sample.curves, sample.y, GRID, "gaussian", None, [], seed=0)
    >>> list(truncation(problem, sample))[:2]
    ['error_1', 'error_2']
    """
    true = sample.latent.factors
    errors = {}
    for m in TRUNCATIONS:
        scores = problem.scores(ScoreSettings(None, m, scale=False)).matrix
        errors[f"error_{m}"] = _rotated_error(estimate_factors(scores, true.shape[1]).values, true)
    return errors


def linked_curves(problem: Problem) -> Metrics:
    """The K that is found for a curve with m components and a Gaussian blur of it.

    Parameters
    ----------
    problem : Problem
        The data of one replication.

    Returns
    -------
    dict of str to float
        ``found_m``, the number of factors found, for m in ``LINKED_RANKS``.

    Examples
    --------
    >>> from ffasm_experiments.simulation.stress import Stress
    >>> sample = Stress(G=4, K=2, n_true=2)(np.random.default_rng(0))
    >>> problem = Problem(sample.curves, sample.y, GRID, "gaussian", None, [], seed=0)
    >>> list(linked_curves(problem))[:2]
    ['found_1', 'found_2']
    """
    rng = np.random.default_rng(problem.seed)
    scores = problem.scores(ScoreSettings(None, N_BASIS, scale=False))
    blur = np.exp(-(np.subtract.outer(GRID, GRID) ** 2) / (2 * 0.1**2)) * WEIGHTS
    found = {}
    for m in LINKED_RANKS:
        first = scores.matrix[:, :m] @ scores.basis.functions[0][:m]
        pair = np.stack([first, first @ blur.T / blur.sum(axis=1)], axis=1)
        pair += 0.1 * rng.standard_normal(pair.shape)
        model = FFAS(bandwidth=None, n_components=N_BASIS, scale=False).fit(pair)
        found[f"found_{m}"] = float(model.n_factors_)
    return found


def irrepresentable(problem: Problem, sample: Sample) -> Metrics:
    """The quantity max |X_Nᵀ X_S (X_Sᵀ X_S)⁻¹ sign(H_S)|, on the scores and without factors.

    The lasso can find the true support S only if this is below 1.

    Parameters
    ----------
    problem : Problem
        The data of one replication.
    sample : Sample
        The same data from a built-in scenario, with the factors and scores behind them.

    Returns
    -------
    dict of str to float
        The quantity ``on_scores``, and ``without_factors``.

    Examples
    --------
    >>> from ffasm_experiments.simulation.stress import Stress
    >>> sample = Stress(G=4, K=2, n_true=2)(np.random.default_rng(0))
    >>> problem = Problem(sample.curves, sample.y, GRID, "gaussian", None, [], seed=0)
    >>> list(irrepresentable(problem, sample))[:2]
    ['on_scores', 'without_factors']
    """
    latent, coef = sample.latent, sample.latent.population.coef
    support = np.abs(coef) > 1e-9
    quantities = {}
    for name, K in (("on_scores", 0), ("without_factors", latent.factors.shape[1])):
        x = prepare(_regression(latent.scores, problem.y, K)).x
        weights = np.linalg.solve(x[support] @ x[support].T, np.sign(coef[support]))
        quantities[name] = float(np.abs(x[~support] @ (weights @ x[support])).max())
    return quantities


def lasso_error(problem: Problem, sample: Sample) -> Metrics:
    """The lasso after taking the factors out, at λ = 2σ√(2 ln p / n), with five true scores.

    Parameters
    ----------
    problem : Problem
        The data of one replication.
    sample : Sample
        The same data from a built-in scenario, with the factors and scores behind them.

    Returns
    -------
    dict of str to float
        ``max_error``, ``l2_error`` and ``l1_error``, each over its predicted order; and 1 or 0 for
        ``no_false`` coefficient and for all ``signs_right``.

    Examples
    --------
    >>> from ffasm_experiments.simulation.stress import Stress
    >>> sample = Stress(G=4, K=2, n_true=2)(np.random.default_rng(0))
    >>> problem = Problem(sample.curves, sample.y, GRID, "gaussian", None, [], seed=0)
    >>> list(lasso_error(problem, sample))[:2]
    ['max_error', 'l2_error']
    """
    latent, rng = sample.latent, np.random.default_rng(problem.seed)
    (n, p), s, sigma = latent.scores.shape, 5, 1.0
    coef = np.zeros(p)
    coef[rng.choice(p, s, replace=False)] = rng.choice([-0.5, 0.5], s)
    y = latent.scores @ coef + sigma * rng.standard_normal(n)
    lam = 2 * sigma * np.sqrt(2 * np.log(p) / n)
    fitted = _lasso(_regression(latent.scores, y, latent.factors.shape[1]), lam)
    error = np.abs(fitted - coef)
    return {
        "max_error": error.max() / lam,
        "l2_error": float(np.linalg.norm(error)) / (lam * np.sqrt(s)),
        "l1_error": error.sum() / (lam * s),
        "no_false": float(not fitted[coef == 0].any()),
        "signs_right": float(np.array_equal(np.sign(fitted), np.sign(coef))),
    }


def estimated_loss(problem: Problem, sample: Sample) -> Metrics:
    """The lasso at λ = 0.05 on four estimated scores per covariate, and on the population's.

    Parameters
    ----------
    problem : Problem
        The data of one replication.
    sample : Sample
        The same data from a built-in scenario, with the factors and scores behind them.

    Returns
    -------
    dict of str to float
        ``loss_gap``, between the two losses at the population's minimiser, and ``minimiser_gap``,
        the distance between the two minimisers.

    Examples
    --------
    >>> from ffasm_experiments.simulation.stress import Stress
    >>> sample = Stress(G=4, K=2, n_true=2)(np.random.default_rng(0))
    >>> problem = Problem(sample.curves, sample.y, GRID, "gaussian", None, [], seed=0)
    >>> list(estimated_loss(problem, sample))[:2]
    ['loss_gap', 'minimiser_gap']
    """
    estimated, true, _ = _aligned_scores(problem, sample.latent, 4)
    K = sample.latent.factors.shape[1]
    regressions = [_regression(scores, problem.y, K) for scores in (estimated, true)]
    minimisers = [_lasso(regression, 0.05) for regression in regressions]
    losses = []
    for regression in regressions:
        residual = problem.y - regression.penalized @ minimisers[1]
        residual -= regression.free @ np.linalg.lstsq(regression.free, residual)[0]
        losses.append(np.mean(residual**2) / 2)
    return {
        "loss_gap": abs(losses[0] - losses[1]),
        "minimiser_gap": float(np.linalg.norm(minimisers[0] - minimisers[1])),
    }


def factor_rules(problem: Problem, sample: Sample) -> Metrics:
    """Whether each rule finds the true K on the protocol's scores.

    Parameters
    ----------
    problem : Problem
        The data of one replication.
    sample : Sample
        The same data from a built-in scenario, with the factors and scores behind them.

    Returns
    -------
    dict of str to float
        1 or 0, by the name of the rule.

    Examples
    --------
    >>> from ffasm_experiments.simulation.protocol import Protocol
    >>> from ffasm_experiments.simulation.replication import generate
    >>> from ffasm_experiments.study.compose import compose_job
    >>> cell = compose_job("simulate", ["G=20", "K=2"]).cells[0]
    >>> protocol = Protocol(**cell.protocol)
    >>> sample, problem = generate(cell.scenario.scenario(), protocol, cell.stream(0))
    >>> factor_rules(problem, sample)["ratio"]
    1.0
    """
    K, scores = sample.latent.factors.shape[1], problem.scores().matrix
    return {rule: float(estimate_factors(scores, rule).count == K) for rule in RULES}


def _covariance(latent: Latent) -> Floats:
    population = latent.population
    return population.loadings @ population.loadings.T + np.diag(population.idiosyncratic_sd**2)


def _aligned_scores(problem: Problem, latent: Latent, m: int) -> tuple[Floats, Floats, Floats]:
    """The m estimated scores per covariate; those on the population's eigenfunctions, with signs
    to match; and the rotation that takes the generating scores to the latter."""
    scores = problem.scores(ScoreSettings(None, m, scale=False))
    covariance, blocks = _covariance(latent), []
    for g, functions in enumerate(scores.basis.functions):
        block = slice(g * N_BASIS, (g + 1) * N_BASIS)
        vectors = np.linalg.eigh(covariance[block, block])[1][:, ::-1][:, :m]
        overlaps = np.sum(vectors.T @ latent.population.basis * WEIGHTS * functions, axis=1)
        blocks.append(vectors * np.sign(overlaps))
    rotation = block_diag(*blocks)
    return scores.matrix, latent.scores @ rotation, rotation


def _regression(scores: Floats, y: Floats, K: int) -> Regression:
    factors = estimate_factors(scores - scores.mean(axis=0), K).values
    free = np.column_stack([np.ones(len(y)), factors])
    return Regression(scores, np.ones(scores.shape[1], dtype=np.intp), free, y)


def _lasso(regression: Regression, lam: float) -> Floats:
    path = fit_path(regression, Solver(Gaussian(), LASSO, tol=1e-8), lam * np.array([4, 2, 1.0]))
    if not path.converged.all():
        raise RuntimeError("the lasso did not converge")
    return path.dense(-1, len(regression.sizes))


def _mean_square(rows: Floats) -> float:
    return float(np.sum(rows**2) / len(rows))


def _rotated_error(estimated: Floats, true: Floats) -> float:
    return _mean_square(estimated @ orthogonal_procrustes(estimated, true)[0] - true)
