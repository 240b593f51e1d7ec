"""Each step of BayesFFASM against the dense textbook formula, or against enumeration."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import null_space
from scipy.special import expit, softmax

from ffasm_core.bayes.inference.blocks import Blocks, Choice
from ffasm_core.bayes.inference.chains import monte_carlo_error
from ffasm_core.bayes.inference.coefficients import average
from ffasm_core.bayes.inference.held_out import leave_one_out
from ffasm_core.bayes.inference.likelihood import Likelihood
from ffasm_core.bayes.inference.lookalikes import Lookalikes
from ffasm_core.bayes.inference.sampler import Chain, Moves, State, inclusions
from ffasm_core.bayes.inference.working import WorkingResponse
from ffasm_core.bayes.noise.tails import fit_noise
from ffasm_core.bayes.summaries.bands import CoefFunction
from ffasm_core.bayes.summaries.signals import find_signals, select_at_fdr
from ffasm_core.bayes.terms import background as background_module
from ffasm_core.bayes.terms.assembly import Assembly
from ffasm_core.bayes.terms.background import Background, resize, trade
from ffasm_core.bayes.terms.sizes import signal_ratios
from ffasm_core.bayes.terms.smooth import Smooth

SIZES = np.array([3, 1, 0, 20, 4])


def make_blocks(rng, x, sizes, y, n_roughnesses, ratios=None):
    roots = np.zeros((n_roughnesses, len(x), sizes.max()))
    for start, size in zip(np.cumsum(sizes) - sizes, sizes, strict=True):
        shape = (n_roughnesses, size, size)
        roots[:, start : start + size, :size] = np.tril(rng.uniform(0.5, 1, shape)) / max(size, 1)
    free = np.column_stack([np.ones(len(y)), rng.normal(size=len(y))])
    scales = np.tile(sizes > 0, (n_roughnesses, 1)).astype(float)
    ratios = signal_ratios(len(y)) if ratios is None else ratios
    terms, covariates = np.zeros(len(sizes), int), np.arange(len(sizes))[:, None]
    return Blocks(
        x, sizes, terms, covariates, len(sizes), roots, scales, ratios, free, y, np.ones(len(y))
    )


def with_background(blocks, weights):
    background = Background(blocks, blocks.candidates.tolist(), len(blocks.candidates))
    return Likelihood(blocks, WorkingResponse(blocks.y, weights), background.fit)


def roughness_of_background(likelihood):
    root, blocks = likelihood.standing.times_root(np.eye(28), False)[:3, :3], likelihood.blocks
    (roughness,) = [k for k in range(3) if np.array_equal(root, blocks.root(0, k))]
    return roughness


@pytest.fixture(params=[25, 40], ids=["wide", "tall"])
def likelihood(rng, request):
    n = request.param
    x = rng.normal(size=(28, n))
    blocks = make_blocks(rng, x, SIZES, x[0] + 0.1 * rng.normal(size=n), 3)
    return with_background(blocks, rng.uniform(0.2, 2, n))


def prior_covariance(likelihood, members, level):
    blocks, background = likelihood.blocks, likelihood.standing
    covariance = np.zeros((28, 28))
    for block in range(5):
        rows, root = blocks.rows(block), blocks.root(block, roughness_of_background(likelihood))
        covariance[rows, rows] = background.ratios[level] * root @ root.T
        if block in members:
            root = blocks.root(block, members[block].shape)
            covariance[rows, rows] += blocks.ratios[members[block].size] * root @ root.T
    return covariance


def dense_log_likelihood(likelihood, members, level):
    def absolute(covariance):
        covariance = (
            complement.T @ (np.diag(likelihood.working.root_weights**-2) + covariance) @ complement
        )
        square = y @ np.linalg.solve(covariance, y)
        return -(np.linalg.slogdet(covariance)[1] + len(y) * np.log(square)) / 2

    x, complement = likelihood.blocks.x, null_space(likelihood.blocks.free.T)
    y = complement.T @ likelihood.blocks.y
    return absolute(x.T @ prior_covariance(likelihood, members, level) @ x) - absolute(0)


def dense_posterior(likelihood, members, level, rows=slice(None)):
    """The mean, and the covariance over σ², of the free coefficients and then the blocks'."""
    blocks, weights = likelihood.blocks, likelihood.working.root_weights[rows] ** 2
    X = np.hstack([blocks.free, blocks.x.T])[rows]
    precision = X.T * weights @ X
    precision[2:, 2:] += np.linalg.inv(
        prior_covariance(likelihood, members, level) + 1e-13 * np.eye(28)
    )
    covariance = np.linalg.inv(precision)
    return covariance @ (X.T * weights) @ blocks.y[rows], covariance


@pytest.mark.parametrize("level", [0, 3])
@pytest.mark.parametrize("members", [{}, {0: Choice(0, 9)}, {4: Choice(1, 3), 0: Choice(1, 20)}])
def test_marginal_likelihood_against_the_dense_formula(likelihood, members, level):
    model, base = likelihood.model(members, level), dense_log_likelihood(likelihood, members, level)
    assert model.log_likelihood == pytest.approx(base, abs=1e-6)
    roundabout = likelihood.model({1: Choice(0, 2), **members}, 1).without(1).at_level(level)
    assert roundabout.log_likelihood == pytest.approx(base, abs=1e-6)
    gains = model.log_gains(np.array([1, 3]))
    for k, block in enumerate([1, 3]):
        for choice in (Choice(0, 0), Choice(1, 7), Choice(0, 18)):
            added = dense_log_likelihood(likelihood, {**members, block: choice}, level)
            assert gains[k][choice] == pytest.approx(added - base, abs=1e-5)
            assert model.with_block(block, choice).log_likelihood == pytest.approx(added, abs=1e-5)


@pytest.mark.parametrize("level", [0, 3])
def test_posterior_against_the_normal_equations(likelihood, level, rng):
    members = {4: Choice(1, 3), 0: Choice(0, 8)}
    _, posterior = average(likelihood, [State(members, level)] * 4000, rng)
    mean, covariance = dense_posterior(likelihood, members, level)
    used = np.append([0, 1], 2 + posterior.columns)
    assert_allclose(posterior.mean, mean[used], atol=1e-8)
    expected = posterior.noise_variance * covariance[np.ix_(used, used)]
    scales = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    assert_allclose(posterior.root @ posterior.root.T / scales, expected / scales, atol=0.08)


def test_rounding_does_not_choose_the_roughness_of_a_background_that_y_does_not_need(rng):
    x = rng.normal(size=(28, 60))
    unrelated = null_space(x) @ rng.normal(size=32)
    blocks = make_blocks(rng, x, SIZES, unrelated, 3)
    chosen = set()
    for _ in range(20):
        weights = 1 + 1e-14 * rng.normal(size=60)
        likelihood = with_background(blocks, weights)
        assert len(likelihood.levels) > 1
        chosen.add(roughness_of_background(likelihood))
    assert len(chosen) == 1


def test_leave_one_out_against_refitting(likelihood):
    members, blocks = {4: Choice(1, 3), 0: Choice(0, 8)}, likelihood.blocks
    model = likelihood.model(members, 2)
    errors, variances = leave_one_out(model)
    for i in (0, 11):
        mean, covariance = dense_posterior(likelihood, members, 2, np.arange(len(errors)) != i)
        row = np.append(blocks.free[i], blocks.x[:, i])
        assert errors[i] == pytest.approx(blocks.y[i] - row @ mean)
        assert variances[i] == pytest.approx(model.noise_variance * row @ covariance @ row)


@pytest.mark.release
def test_the_chain_visits_models_as_often_as_enumeration_says(rng, monkeypatch):
    """Three look-alikes of unequal likeness and one other, with two sizes and a background."""
    monkeypatch.setattr(background_module, "_THICKNESS_COST", 0.0)
    x = rng.normal(size=(4, 30))
    x[1], x[2] = x[0] + 0.3 * x[1], x[0] + 0.9 * x[2]
    y = 0.7 * x[0] + 0.4 * x[3] + rng.normal(size=30)
    blocks = make_blocks(rng, x, np.ones(4, int), y, 3, ratios=np.array([0.3, 3.0]))
    likelihood = with_background(blocks, np.ones(30))
    prior = Assembly((Smooth(),), (3,), blocks, blocks).prior(variance=None)
    assert len(likelihood.levels) > 2

    states, log_posteriors = [], []
    options = [None, *itertools.starmap(Choice, itertools.product(range(3), range(2)))]
    for choices in itertools.product(options, repeat=4):
        members, log_prior = {}, 0.0
        for block, choice in enumerate(choices):
            if choice is not None:
                log_prior += prior.log_choices(members, [block])[0][choice]
                members[block] = choice
        for level, background in enumerate(likelihood.levels):
            states.append(State(members, level))
            log_posteriors.append(
                likelihood.model(members, level).log_likelihood
                + log_prior
                + prior.log_set(members)
                + background.log_prior
            )

    def features(states):
        included = inclusions(states, 4)
        return np.column_stack([included, included.sum(axis=1) > 2, [s.level > 0 for s in states]])

    misleading_odds = np.array([4.0, -4, 0, -5])
    moves = Moves([Smooth().move], [resize, trade, trade])
    chain = Chain(likelihood.model({}, 0), prior, Lookalikes(blocks), misleading_odds, moves, rng)
    visited = [chain.sweep() for _ in range(8000)]
    exact = softmax(log_posteriors) @ features(states)
    assert 0.05 < exact.min() < exact.max() < 0.95
    assert_allclose(features(visited).mean(axis=0), exact, atol=0.035)


def test_the_law_of_the_noise(rng):
    def law(errors, variances):
        return fit_noise(errors, variances, np.ones(len(errors)))

    none = np.zeros(2000)
    assert (law(rng.normal(size=2000), none).weights == 1).all()
    errors = 3 * rng.standard_t(4, 2000)
    heavy, ordinary = law(errors, none), np.abs(errors) < 6
    assert heavy.dof == 4
    assert_allclose(heavy.weights[ordinary], 5 / (4 + (errors[ordinary] / 3) ** 2), rtol=0.15)
    errors = np.append(rng.normal(size=99), 40)
    assert list(law(errors, np.zeros(100)).outliers) == [99]
    assert len(law(errors, np.append(np.zeros(99), 900)).outliers) == 0  # It was unknown.


@pytest.mark.parametrize("probability", [1.0, 0.99, 0.6, 0.04])
def test_bands_are_quantiles_of_the_mixture(probability, rng):
    mean, scale = np.array([-3, -0.2, 0.5, 4]), np.array([1, 1, 0.1, 2])
    draws = mean + scale * stats.t(30).rvs((400_000, 1), random_state=rng)
    draws *= rng.random((400_000, 1)) < probability
    band = CoefFunction(0, probability, mean, scale).band(0.95, 30)
    assert_allclose(band, np.quantile(draws, [0.025, 0.975], axis=0), atol=0.06)


def test_signals_join_lookalikes_that_fill_in_for_one_another():
    included = np.zeros((100, 4))
    included[:60, 0] = included[60:97, 1] = included[10:, 2] = included[97:, 3] = 1
    alike = {0: [1, 2], 1: [0, 2], 2: [], 3: []}
    own, shared, stray = find_signals(included, np.arange(4), alike.get)
    assert (list(own.covariates), list(shared.covariates)) == ([2], [0, 1])
    assert_allclose(shared.probabilities, [0.6, 0.97])
    assert list(shared.smallest_set(0.5).covariates) == [0]
    assert own.smallest_set(0.95) is None
    assert not stray.is_probable


def test_selection_at_a_false_discovery_rate():
    probabilities = np.array([0.2, 1.0, 0.75, 0.99, 0.6])
    assert [list(select_at_fdr(probabilities, q)) for q in (0.001, 0.1)] == [[1], [1, 2, 3]]
    assert len(select_at_fdr(expit(np.arange(-5.0, 0)), 0.1)) == 0


@pytest.mark.parametrize("switching", [0.5, 0.1])
def test_the_monte_carlo_error_is_that_of_a_two_state_chain(switching, rng):
    switches = rng.random((2, 2000, 100)) < switching
    in_doubt, sure = switches.cumsum(axis=1) % 2 == 1, np.ones_like(switches)
    exact = np.sqrt(0.25 / 4000 * (1 - switching) / switching)
    assert monte_carlo_error(np.dstack([in_doubt, sure])) == pytest.approx(exact, rel=0.1)
    assert monte_carlo_error(sure) == 0
