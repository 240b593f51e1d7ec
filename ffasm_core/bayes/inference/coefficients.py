"""The coefficients, averaged over the sampled models."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...arrays import Floats, Ints, Mask
from .likelihood import Likelihood, Model
from .posterior import Posterior
from .sampler import State, inclusions

_DRAWS = 256


@dataclass
class Moments:
    """Sums over the models that include a block with one shape: of 1, η, ηηᵀ and τσ²."""

    block: int
    shape: int
    count: int = 0
    coef: Floats = field(default_factory=lambda: np.zeros(()))
    squares: Floats = field(default_factory=lambda: np.zeros(()))
    prior_variance: float = 0.0

    def add(self, mean: Floats, root: Floats, prior_variance: float) -> None:
        """One more model, in which η has this mean and the covariance ``root @ root.T``."""
        self.count += 1
        self.coef = self.coef + mean
        self.squares = self.squares + np.outer(mean, mean) + root @ root.T
        self.prior_variance += prior_variance


@dataclass(frozen=True)
class Coefficients:
    """What some sampled models say of the blocks' coefficients.

    sizes, root_scales, n : as in ``Blocks``.
    is_member : (models, blocks).
    included, standing : (p,), the parts of their mean that are due to the blocks themselves and to
        the standing term.
    draws : (columns, draws), of each block that ``is_drawn``, from each model in turn.
    """

    sizes: Ints
    root_scales: Floats
    n: float
    is_member: Mask
    included: Floats
    standing: Floats
    moments: tuple[Moments, ...]
    is_drawn: Mask
    draws: Floats

    def draws_of(self, block: int) -> Floats:
        """(draws, its columns)."""
        if not self.is_drawn[block]:
            return np.zeros((self.draws.shape[1], self.sizes[block]))
        start = self.sizes[:block] @ self.is_drawn[:block]
        return self.draws[start : start + self.sizes[block]].T

    def reduced(self, has_moments: Mask, has_draws: Mask) -> "Coefficients":
        """With the moments of some blocks alone, and the draws of fewer. Both take much room."""
        moments = tuple(sums for sums in self.moments if has_moments[sums.block])
        is_drawn = self.is_drawn & has_moments & has_draws
        rows = np.repeat(is_drawn[self.is_drawn], self.sizes[self.is_drawn])
        return replace(self, moments=moments, is_drawn=is_drawn, draws=self.draws[rows])


def average(
    likelihood: Likelihood, states: Sequence[State], rng: np.random.Generator
) -> tuple[Coefficients, Posterior]:
    """Means are exact for each model. The spread is held as draws, which take far less room."""
    blocks, per_state = likelihood.blocks, -(-_DRAWS // len(states))
    means = np.zeros((len(blocks.x), len(states)))
    draws = np.zeros((len(blocks.x), len(states) * per_state))
    noise_variances = np.empty(len(states))
    moments: dict[tuple[int, int], Moments] = {}
    normals = _Normals(likelihood, rng)
    for s, state in enumerate(states):
        model = likelihood.model(*state)
        columns = blocks.columns(list(model.members))
        mean, root = _included_coefficients(model)
        means[columns, s], noise_variances[s] = mean, model.noise_variance
        deviations = root @ normals.for_columns(columns, per_state)
        draws[columns, s * per_state : (s + 1) * per_state] = mean[:, None] + deviations
        for block, place in model.places().items():
            shape, size = model.members[block]
            sums = moments.setdefault((block, shape), Moments(block, shape))
            sums.add(mean[place], root[place], blocks.ratios[size] * model.noise_variance)

    is_member, included = inclusions(states, len(blocks.sizes)), means.mean(axis=1)
    is_drawn = np.asarray(is_member.any(axis=0))
    of_members = draws[np.repeat(is_drawn, blocks.sizes)]
    levels = np.array([state.level for state in states])
    standing = np.zeros(len(blocks.x))
    if levels.any():
        left = likelihood.y[:, None] - likelihood.x.T @ means
        standing = _standing_given(likelihood, levels, left).mean(axis=1)
        levels, noise_sds = (np.repeat(each, per_state) for each in (levels, noise_variances**0.5))
        draws += _draw_standing(likelihood, levels, draws, noise_sds, normals)

    coefficients = Coefficients(
        blocks.sizes,
        blocks.root_scales,
        blocks.n,
        is_member,
        included,
        standing,
        tuple(moments.values()),
        is_drawn,
        of_members,
    )
    posterior = _with_free_columns(likelihood, included + standing, draws, noise_variances.mean())
    return coefficients, posterior


def mean_of_members(model: Model) -> Floats:
    """The posterior mean (p,) of the included blocks' coefficients under one model, and else 0."""
    blocks = model.likelihood.blocks
    coef = np.zeros(len(blocks.x))
    for block, place in model.places().items():
        root = model.likelihood.prior_root(block, model.members[block])
        coef[blocks.rows(block)] = root @ model.mean[place]
    return coef


def mean_of_standing(model: Model) -> Floats:
    """The posterior mean (p,) of the standing term's coefficients under one model."""
    likelihood = model.likelihood
    if model.level == 0:
        return np.zeros(len(likelihood.x))
    left = model.residual / likelihood.levels[model.level].root_precision
    return _standing_given(likelihood, np.array([model.level]), left[:, None])[:, 0]


def fitted_values(model: Model) -> Floats:
    """The posterior mean of each subject's z under one model."""
    likelihood, blocks = model.likelihood, model.likelihood.blocks
    coef = mean_of_members(model) + mean_of_standing(model)
    on_span = likelihood.on_span[-1] - coef @ likelihood.on_span[:-1]
    return coef @ blocks.x + blocks.free @ (likelihood.span_to_free @ on_span)


class _Normals:
    """Standard normal numbers that owe nothing to an eigenfunction's sign or a subject's place."""

    def __init__(self, likelihood: Likelihood, rng: np.random.Generator) -> None:
        self._blocks, self._rng = likelihood.blocks, rng
        self._signs = np.where(likelihood.x @ likelihood.y < 0, -1.0, 1.0)

    def for_columns(self, columns: Ints, count: int) -> Floats:
        return self._signs[columns, None] * self._rng.standard_normal((len(columns), count))

    def for_subjects(self, count: int) -> Floats:
        blocks = self._blocks
        tie_breaker = blocks.x[blocks.starts[blocks.candidates[0]]] ** 2
        normals = np.empty((len(blocks.y), count))
        normals[np.lexsort([tie_breaker, blocks.y])] = self._rng.standard_normal(normals.shape)
        return normals


def _included_coefficients(model: Model) -> tuple[Floats, Floats]:
    """Their posterior mean (k,), and a root (k, k) of their covariance."""
    mean = model.mean.copy()
    root = model.solve(np.eye(len(mean)), transposed=True) * model.noise_variance**0.5
    for block, place in model.places().items():
        prior_root = model.likelihood.prior_root(block, model.members[block])
        mean[place], root[place] = prior_root @ mean[place], prior_root @ root[place]
    return mean, root


def _standing_given(likelihood: Likelihood, levels: Ints, left: Floats) -> Floats:
    """The mean (p, models) of its coefficients, given what the members leave of y."""
    standing = likelihood.standing
    duals = left * standing.precisions()[levels].T * standing.ratios[levels]
    return standing.times_root(standing.times_root(likelihood.x @ duals, True), False)


def _draw_standing(
    likelihood: Likelihood, levels: Ints, included: Floats, noise_sds: Floats, normals: _Normals
) -> Floats:
    """By Matheron's rule: draw from the prior, and correct by what that draw leaves of y."""
    standing, blocks = likelihood.standing, likelihood.blocks
    whitened, columns = np.zeros_like(included), blocks.columns(blocks.candidates)
    whitened[columns] = normals.for_columns(columns, len(levels))
    from_prior = standing.times_root(whitened, False)
    from_prior *= noise_sds * np.sqrt(standing.ratios[levels])
    noise = likelihood.axes.T @ normals.for_subjects(len(levels)) * noise_sds
    left = likelihood.y[:, None] - likelihood.x.T @ (included + from_prior) - noise
    return from_prior + _standing_given(likelihood, levels, left)


def _with_free_columns(
    likelihood: Likelihood, mean: Floats, draws: Floats, noise_variance: float
) -> Posterior:
    """Given the blocks' coefficients, those of the free columns follow by least squares."""
    columns = np.flatnonzero(mean)
    root = (draws[columns] - mean[columns, None]) / np.sqrt(draws.shape[1])
    to_free = likelihood.span_to_free
    coupling = to_free @ likelihood.on_span[columns].T
    free_mean = to_free @ likelihood.on_span[-1] - coupling @ mean[columns]
    joint_root = np.block(
        [
            [to_free * np.sqrt(noise_variance), -coupling @ root],
            [np.zeros((len(columns), to_free.shape[1])), root],
        ]
    )
    joint_mean = np.concatenate([free_mean, mean[columns]])
    return Posterior(columns, joint_mean, joint_root, float(noise_variance), likelihood.dof)
