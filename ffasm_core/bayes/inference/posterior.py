"""The coefficients, averaged over the sampled models."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...arrays import Floats, Ints
from ..terms.background import times_roots
from .blocks import Blocks
from .likelihood import Likelihood, Model
from .sampler import State

_DRAWS = 256


@dataclass(frozen=True)
class Posterior:
    """About a Student t with ``dof`` degrees of freedom, for the coefficients of the free columns
    followed by those of ``columns``. Its scale matrix is ``root @ root.T``."""

    columns: Ints
    mean: Floats
    root: Floats
    noise_variance: float
    dof: float

    def split(self, n_penalized: int, K: int) -> tuple[Floats, Floats]:
        """The mean on a regression's penalised columns, and on its free ones with the K factors."""
        n_free = len(self.mean) - len(self.columns)
        coef = np.zeros(n_penalized + K)
        coef[self.columns] = self.mean[n_free:]
        return coef[:n_penalized], np.append(self.mean[:n_free], coef[n_penalized:])

    def at_subjects(self, blocks: Blocks) -> tuple[Floats, Floats]:
        """For the subjects of the fit: the mean (n,) of z, and a root (…, n) of its covariance."""
        columns = np.vstack([blocks.free.T, blocks.x[self.columns]])
        return self.mean @ columns, self.root.T @ columns

    def with_intercept_shifted(self, shift: float) -> "Posterior":
        return replace(self, mean=np.append(self.mean[0] + shift, self.mean[1:]))

    def variances(self, penalized: Floats, free: Floats, K: int) -> Floats:
        """Of the mean response of subjects that have these columns."""
        n_free = free.shape[1] - K
        of_blocks = np.hstack([penalized, free[:, n_free:]])[:, self.columns]
        return np.sum((np.hstack([free[:, :n_free], of_blocks]) @ self.root) ** 2, axis=1)


@dataclass
class Moments:
    """Sums over the models that include a block with one roughness: of 1, η, ηηᵀ and τσ²."""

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
class Average:
    """``included`` and ``background`` (p,) add up to the mean of the blocks' coefficients.

    For each block that was asked for, ``given_inclusion`` (p,) has its mean over the models that
    include it, and ``moments`` its sums for each roughness.
    """

    posterior: Posterior
    included: Floats
    background: Floats
    given_inclusion: Floats
    moments: dict[int, dict[int, Moments]]


def average(
    likelihood: Likelihood, states: Sequence[State], wanted: list[int], rng: np.random.Generator
) -> Average:
    """Means are exact for each model. The spread is held as draws, which take far less room."""
    blocks, per_state = likelihood.blocks, -(-_DRAWS // len(states))
    means = np.zeros((len(blocks.x), len(states)))
    draws = np.zeros((len(blocks.x), len(states) * per_state))
    noise_variances = np.empty(len(states))
    moments: dict[int, dict[int, Moments]] = {block: defaultdict(Moments) for block in wanted}
    normals = _Normals(likelihood, rng)
    for s, state in enumerate(states):
        model = likelihood.model(*state)
        columns = blocks.columns(list(model.members))
        mean, root = _included_coefficients(model)
        means[columns, s], noise_variances[s] = mean, model.noise_variance
        deviations = root @ normals.for_columns(columns, per_state)
        draws[columns, s * per_state : (s + 1) * per_state] = mean[:, None] + deviations
        for block, place in model.places().items():
            if block in moments:
                roughness, size = model.members[block]
                prior_variance = likelihood.ratios[size] * model.noise_variance
                moments[block][roughness].add(mean[place], root[place], prior_variance)

    levels = np.array([state.level for state in states])
    background = np.zeros(len(blocks.x))
    if levels.any():
        left = likelihood.y[:, None] - likelihood.x.T @ means
        background = _background_given(likelihood, levels, left).mean(axis=1)
        levels, noise_sds = (np.repeat(each, per_state) for each in (levels, noise_variances**0.5))
        draws += _draw_background(likelihood, levels, draws, noise_sds, normals)

    included, given_inclusion = means.mean(axis=1), np.zeros(len(blocks.x))
    for block in wanted:
        share = np.mean([block in state.members for state in states])
        given_inclusion[blocks.rows(block)] = included[blocks.rows(block)] / share
    posterior = _with_free_columns(likelihood, included + background, draws, noise_variances.mean())
    return Average(posterior, included, background, given_inclusion, moments)


def fitted_values(model: Model) -> Floats:
    """The posterior mean of each subject's z under one model."""
    likelihood, blocks = model.likelihood, model.likelihood.blocks
    coef = np.zeros(len(blocks.x))
    coef[blocks.columns(list(model.members))] = _included_coefficients(model)[0]
    left = likelihood.y - coef @ likelihood.x
    coef += _background_given(likelihood, np.array([model.level]), left[:, None])[:, 0]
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


def _background_given(likelihood: Likelihood, levels: Ints, left: Floats) -> Floats:
    """The mean (p, models) of the background's coefficients, given what the members leave of y."""
    background, blocks = likelihood.background, likelihood.blocks
    duals = left * background.precisions()[levels].T * background.ratios[levels]
    whitened = times_roots(blocks, background.roughness, likelihood.x @ duals, transposed=True)
    return times_roots(blocks, background.roughness, whitened, transposed=False)


def _draw_background(
    likelihood: Likelihood, levels: Ints, included: Floats, noise_sds: Floats, normals: _Normals
) -> Floats:
    """By Matheron's rule: draw from the prior, and correct by what that draw leaves of y."""
    background, blocks = likelihood.background, likelihood.blocks
    whitened, columns = np.zeros_like(included), blocks.columns(blocks.candidates)
    whitened[columns] = normals.for_columns(columns, len(levels))
    from_prior = times_roots(blocks, background.roughness, whitened, transposed=False)
    from_prior *= noise_sds * np.sqrt(background.ratios[levels])
    noise = likelihood.axes.T @ normals.for_subjects(len(levels)) * noise_sds
    left = likelihood.y[:, None] - likelihood.x.T @ (included + from_prior) - noise
    return from_prior + _background_given(likelihood, levels, left)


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
