"""A search for the most probable set of covariates.

Each of G candidates is included with one probability, whose prior is Beta(1, G). So the first
covariate needs a Bayes factor of about 2G, and each further one needs less. The included curves
share a Dirichlet prior over roughness, so that strong ones tell what a weak one's β may look like.
"""

import warnings
from dataclasses import dataclass, field

import numpy as np
from scipy.special import betaln, expit
from sklearn.exceptions import ConvergenceWarning

from ..arrays import Floats, Ints
from .likelihood import Choice, MarginalLikelihood

# Strong covariates hide one another, so the search goes on adding past its best model.
_PATIENCE = 4
_SHORTLIST = 24  # Candidates that are followed between two scans of them all.
_SCAN_EVERY = 3
_OFTEN_REFITTED = 16  # In larger models one more covariate hardly moves the others' priors.
_CLOSE = 2.0  # A model this near the best may pass it once its priors are chosen again.
_MOST_COLUMNS = 1500
_FEW_COVARIATES = 8  # Among so few, one covariate can pass for a factor; so start without, too.
# With few subjects and much of y unexplained, the search starts again from the most relevant.
_FEW_SUBJECTS, _WELL_EXPLAINED, _RESTART = 400, 0.1, 10


@dataclass(frozen=True)
class _Member:
    """For one block given the others: its log Bayes factor, with its prior integrated out."""

    log_factor: float
    choice: Choice
    occam: float  # The log Bayes factor less the log likelihood ratio at `choice`.
    roughness: Floats  # The posterior probability of each root.


@dataclass
class _State:
    members: dict[int, _Member] = field(default_factory=dict)
    score: float = -np.inf

    @property
    def model(self) -> dict[int, Choice]:
        return {block: evidence.choice for block, evidence in self.members.items()}

    def without(self, block: int) -> "_State":
        return _State({key: value for key, value in self.members.items() if key != block})


@dataclass(frozen=True)
class Evidence:
    """For each block, the evidence for including it, given the rest of the chosen model."""

    log_bayes_factors: Floats
    probabilities: Floats


class Search:
    """Stepwise search. The first ``n_curves`` blocks are curves, and the last holds the factors."""

    def __init__(self, likelihood: MarginalLikelihood, n_curves: int) -> None:
        self.likelihood, self.n_curves = likelihood, n_curves
        self.factors = len(likelihood.sizes) - 1
        self.candidates = likelihood.usable[likelihood.usable != self.factors]
        self.most = min(len(self.candidates), max(likelihood.dof // 2, 1))
        self._visited: dict[frozenset[int], _State] = {}

    def run(self, max_iter: int) -> tuple[dict[int, Choice], Evidence]:
        empty = self._settle(_State())
        if self.factors in self.likelihood.usable:
            empty = self._settle(self._add(_State(), np.array([self.factors])))
        best = self._climb(empty, max_iter)
        if empty.members and len(self.candidates) <= _FEW_COVARIATES:
            best = max(best, self._climb(self._settle(_State()), max_iter), key=lambda s: s.score)
        left, total = (self.likelihood.condition(state.model).residual for state in (best, empty))
        if (
            left > _WELL_EXPLAINED * total
            and self.likelihood.dof <= _FEW_SUBJECTS
            and self.most > 1
        ):
            relevant = self._most_relevant(empty)
            other = self._shrink(relevant, max(best, relevant, key=lambda state: state.score))
            best = self._climb(other, max_iter) if other.score > best.score + 1e-6 else best
        if self._is_full(best) and self._size(best) < len(self.candidates):
            message = (
                f"the search stopped at its limit of {self._size(best)} covariates; more may matter"
            )
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return best.model, self._describe(best)

    def _climb(self, best: _State, max_iter: int) -> _State:
        for _ in range(max_iter):
            largest, grown = self._grow(best)
            best = self._shrink(largest, grown)
            if set(best.members) ^ set(grown.members) <= {self.factors}:
                return best
        message = f"the search was still finding better models after max_iter={max_iter} rounds"
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return best

    def _most_relevant(self, state: _State) -> _State:
        usable = self.likelihood.usable
        start = np.full(len(usable), 10 / len(usable))
        if self.factors in state.members:
            start[-1] = 10 * self.likelihood.ratios[state.members[self.factors].choice.ratio]
        ratios = self.likelihood.relevances(start)[: len(self.candidates)]
        ranked = self.candidates[np.argsort(-ratios, kind="stable")]
        for block in ranked[: min(_RESTART, self.most)]:
            state = self._add(state, np.array([block]))
        return self._settle(self._refit(state))

    def _grow(self, state: _State) -> tuple[_State, _State]:
        """Add the best candidate again and again. Returns the last model and the best."""
        best, misses, shortlist = state, 0, self.candidates
        for step in range(self.most):
            if self._is_full(state):
                break
            if step % _SCAN_EVERY == 0:
                shortlist = self._outside(state, self.candidates)
                if len(shortlist) > _SHORTLIST:
                    ranking = np.argsort(-self._weigh(state, shortlist)[0], kind="stable")
                    shortlist = shortlist[ranking[:_SHORTLIST]]
            state = self._settle(self._add(state, self._outside(state, shortlist)), best)
            best, misses = (state, 0) if state.score > best.score else (best, misses + 1)
            if misses >= _PATIENCE:
                break
        return self._settle(state), best

    def _shrink(self, state: _State, best: _State) -> _State:
        """Drop the weakest member again and again, and return the best model seen."""
        while state.members:
            odds = {b: self._log_odds(state, b, e.log_factor) for b, e in state.members.items()}
            weakest = min(odds, key=odds.__getitem__)
            if odds[weakest] > 0 and len(state.members) <= len(best.members):
                break
            state = self._settle(state.without(weakest), best)
            best = state if state.score > best.score else best
        return best

    def _add(self, state: _State, blocks: Ints) -> _State:
        log_factors, posteriors, gains = self._weigh(state, blocks)
        k = int(np.argmax(log_factors))
        choice = Choice(*divmod(int(posteriors[k].argmax()), posteriors.shape[2]))
        occam = log_factors[k] - gains[k][choice]
        evidence = _Member(log_factors[k], choice, occam, posteriors[k].sum(axis=1))
        return _State({**state.members, int(blocks[k]): evidence})

    def _settle(self, state: _State, rival: _State | None = None) -> _State:
        """Score the model. Choose each member's prior again, unless it is well behind ``rival``."""
        if (key := frozenset(state.members)) in self._visited:
            return self._visited[key]
        if rival is not None:
            state.score = self._score(state)
            due = self._size(state) % (1 + (self._size(state) // _OFTEN_REFITTED) ** 2) == 0
            if state.score < rival.score - _CLOSE or not due:
                return state
        state = self._visited[key] = self._refit(state)
        state.score = self._score(state)
        return state

    def _score(self, state: _State) -> float:
        """The log posterior probability of the set, up to a constant."""
        occam = sum(member.occam for member in state.members.values())
        likelihood = self.likelihood.condition(state.model).log_likelihood
        return likelihood + occam + self._log_prior(self._size(state))

    def _refit(self, state: _State) -> _State:
        for block in list(state.members):
            state = self._add(state.without(block), np.array([block]))
        return state

    def _is_full(self, state: _State) -> bool:
        columns = self.likelihood.sizes[list(state.members)].sum()
        return bool(self._size(state) >= self.most or columns >= _MOST_COLUMNS)

    def _weigh(self, state: _State, blocks: Ints) -> tuple[Floats, Floats, Floats]:
        """For each block outside the model: its log Bayes factor, the posterior over its priors,
        and its log likelihood ratio under each."""
        gains = self.likelihood.log_gains(state.model, blocks)
        shares = np.full(gains.shape[1], 1 / gains.shape[1])
        shares += sum(e.roughness for block, e in state.members.items() if block < self.n_curves)
        joint = gains + np.log(shares / shares.sum())[:, None] + self.likelihood.log_ratio_prior
        peaks = joint.max(axis=(1, 2), keepdims=True)
        posteriors = np.exp(joint - peaks)
        totals = posteriors.sum(axis=(1, 2), keepdims=True)
        return (peaks + np.log(totals)).ravel(), posteriors / totals, gains

    def _log_odds(self, state: _State, block: int, log_factor: float) -> float:
        if block == self.factors:
            return log_factor
        others = self._size(state) - (block in state.members)
        return log_factor + self._log_prior(others + 1) - self._log_prior(others)

    def _log_prior(self, size: int) -> float:
        """Of one set of this size, up to a constant."""
        count = len(self.candidates)
        return float(betaln(size + 1, 2 * count - size))

    def _size(self, state: _State) -> int:
        return len(state.members) - (self.factors in state.members)

    @staticmethod
    def _outside(state: _State, blocks: Ints) -> Ints:
        return np.array([b for b in blocks.tolist() if b not in state.members], dtype=np.intp)

    def _describe(self, state: _State) -> Evidence:
        log_factors = np.zeros(len(self.likelihood.sizes))
        others = self._outside(state, self.likelihood.usable)
        log_factors[others] = self._weigh(state, others)[0]
        for block in state.members:
            log_factors[block] = self._weigh(state.without(block), np.array([block]))[0][0]
        log_odds = np.full(len(log_factors), -np.inf)
        for block in self.likelihood.usable.tolist():
            log_odds[block] = self._log_odds(state, block, log_factors[block])
        return Evidence(log_factors, expit(log_odds))
