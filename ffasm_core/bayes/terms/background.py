"""The background: a small smooth effect of every curve, for a cause that is spread over many.

It stands in every model, on the columns of the smooth term, and predicts through those. Like the
factors, it is likely to explain a little, and unlikely to explain much.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg

from ...arrays import Floats
from ..inference.additions import draw_index, weigh_additions
from ..inference.blocks import Blocks
from ..inference.correction import log_score
from ..inference.likelihood import Misfit
from ..inference.sampler import Chain, Move
from ..inference.search import FAR_BEHIND, Mode, has_room, with_best_level
from ..inference.standing import StandingTerm, no_standing_term
from .cosines import BROWNIAN, FLAT

_MOST_DOF_PER_CURVE = 3.0
# A background is measured by its log determinant, and its costs are in log probability.
_UNDETECTABLE = 5.0  # So faint a background costs nothing: it cannot hide a covariate.
_DETECTABLE_COST = math.log(10)
_THICKNESS_COST, _MOST_THICKNESS_COST = 0.65, 15.0
_FEW_COVARIATES = 10
_MOST_FOR_REDUCING = 0.7
_TRADES = 6  # In a sweep.
_LONGEST_TRADE = 3  # In levels.


@dataclass(frozen=True)
class Background:
    """``curves`` are the blocks of the smooth term that a model can include.

    ``n_distinct`` is the number of covariates, if each group of look-alikes counts as one.
    """

    blocks: Blocks
    curves: list[int]
    n_distinct: float

    def fit(self, x: Floats, y: Floats, misfit: Misfit) -> StandingTerm:
        """For columns x (p, r) and a response y (r,), flat as in ridge regression or smoother."""
        if len(self.curves) < 2 or not y.any():
            return no_standing_term(len(y))

        def log_likelihood(term: StandingTerm) -> float:
            # At τ₀ = 0 the two are one model, and rounding would choose between them.
            precisions = term.precisions()[1:]
            sums_of_squares = precisions @ (y @ term.eigenvectors) ** 2
            by_level = np.log(precisions).sum(axis=1) - misfit(sums_of_squares)
            return float(np.max(by_level, initial=-np.inf))

        return max((self._with_roughness(x, each) for each in (FLAT, BROWNIAN)), key=log_likelihood)

    def times_root(self, roughness: int, rows: Floats, transposed: bool) -> Floats:
        """Multiply each curve's block of ``rows`` by its L or Lᵀ. The other blocks become 0."""
        product = np.zeros_like(rows)
        for curve in self.curves:
            root, block = self.blocks.root(curve, roughness), self.blocks.rows(curve)
            product[block] = (root.T if transposed else root) @ rows[block]
        return product

    def _with_roughness(self, x: Floats, roughness: int) -> StandingTerm:
        times_root = partial(self.times_root, roughness)
        eigenvalues, eigenvectors = _spectrum(times_root(x, True)[self.blocks.columns(self.curves)])
        ratios = self._ratios(eigenvalues)
        log_determinants = np.log1p(np.outer(ratios, eigenvalues)).sum(axis=1)
        log_priors = self._log_priors(log_determinants / self.blocks.n_predictors)
        return StandingTerm(eigenvalues, eigenvectors, ratios, log_priors, times_root)

    def _ratios(self, eigenvalues: Floats) -> Floats:
        """From what n subjects can just detect, doubling, for as long as it stays thin.

        Once the data could tell each curve's effect apart, it is for the curves to be selected.
        """
        d = self.blocks.n_predictors
        n, sizes = self.blocks.n_subjects, self.blocks.sizes[self.curves] // d
        ratios = 2.0 ** np.arange(24) / (n * len(sizes))
        signals = np.outer(ratios, eigenvalues)
        dof = np.sum(signals / (1 + signals), axis=1) / d
        most = min(np.minimum(sizes / 2, _MOST_DOF_PER_CURVE).sum(), 0.9 * n)
        return np.append(0.0, ratios[dof <= most])

    def _log_priors(self, log_determinants: Floats) -> Floats:
        """The probability of the levels that give Σ₀ these determinants, up to a constant.

        The determinant measures what the data can learn about a background. The more that is for
        each covariate, the less it is thin, and the more it could pass for a few of them. Among
        many covariates it hardly can, and a cost would only shrink it, so the cost fades.
        """
        excess = np.maximum(log_determinants - _UNDETECTABLE, 0)
        thickness = excess / max(self.n_distinct, 1)
        fading = (_FEW_COVARIATES / max(self.n_distinct, _FEW_COVARIATES)) ** 1.5
        cost = np.minimum(_THICKNESS_COST * thickness**2, _MOST_THICKNESS_COST * fading)
        return -np.minimum(excess, _DETECTABLE_COST) - cost


def _spectrum(rows: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues and eigenvectors of rowsᵀ·rows, for (m, r) rows."""
    m, r = rows.shape
    if m > _MOST_FOR_REDUCING * r:
        eigenvalues, eigenvectors = linalg.eigh(rows.T @ rows, driver="evd", check_finite=False)
        return np.maximum(eigenvalues, 0), eigenvectors
    # Most of the r dimensions are then those of other terms, in which the eigenvalues are 0.
    axes, triangle = linalg.qr(rows.T, check_finite=False)
    eigenvalues, within = _spectrum(triangle[:m].T)
    eigenvectors = np.hstack([axes[:, m:], axes[:, :m] @ within])
    return np.append(np.zeros(r - m), eigenvalues), eigenvectors


def background_moves(best: Mode) -> list[Move]:
    """What a sweep does with the background, given the best model that the search found."""
    trades: list[Move] = [trade] * _TRADES if _competes(best) else []
    return [resize, *trades]


def _competes(mode: Mode) -> bool:
    """Whether the background alone explains y about as well as the mode's covariates do."""
    likelihood, members = mode.model.likelihood, mode.model.members
    shared = {block: members[block] for block in likelihood.blocks.shared if block in members}
    alone = with_best_level(likelihood.model(shared, level=0))
    score = log_score(alone) + mode.prior.log_set(shared)
    return alone.level > 0 and score > mode.score - FAR_BEHIND


def resize(chain: Chain) -> None:
    """Propose a level nearby, or any level."""
    model, rng = chain.model, chain.rng
    n_levels = len(model.likelihood.levels)
    nearby = model.level + (-2, -1, 1, 2)[rng.integers(4)]
    level = int(nearby if rng.random() < 0.6 else rng.integers(n_levels))
    if 0 <= level < n_levels and level != model.level:
        other = model.at_level(level)
        if chain.accepts(other.working_score - model.working_score):
            chain.model = other


def trade(chain: Chain) -> None:
    """Drop a covariate as the background grows, or the reverse. Neither helps much alone."""
    model, rng, candidates = chain.model, chain.rng, chain.prior.blocks.candidates
    block = int(candidates[draw_index(chain.try_adding[candidates], rng)])
    is_member, step = block in model.members, int(rng.integers(1, _LONGEST_TRADE + 1))
    level = model.level + step if is_member else model.level - step
    if not (0 <= level < len(model.likelihood.levels) and (is_member or has_room(model))):
        return
    if is_member:
        thin = model.without(block)
        thick = thin.at_level(level)
    else:
        thin, thick = model.at_level(level), model
    addition = weigh_additions(thin, chain.prior, [block])
    gain = thin.working_score + addition.log_odds[0] - thick.working_score
    if chain.accepts(-gain if is_member else gain):
        chain.model = thick if is_member else thin.with_block(block, addition.draw_choice(0, rng))
