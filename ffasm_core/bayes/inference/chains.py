"""Run independent chains, until they agree and their probabilities are precise."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from joblib import Parallel, delayed
from scipy.special import expit, logit
from sklearn.exceptions import ConvergenceWarning

from ...arrays import Mask
from ...checks import Diagnosis, require_between, require_integer
from ...progress import report
from .blocks import Blocks
from .likelihood import Likelihood
from .lookalikes import Lookalikes
from .prior import ModelPrior
from .sampler import Chain, Moves, State, redraw_choice
from .search import FAR_BEHIND, MOST_COLUMNS, Mode, has_room, with_best_choice

_N_CHAINS = 2
_SWEEPS_PER_ROUND = 10
_LEAST_ROUNDS = 7
_STRETCH_ONCE_AGREED = 2  # Rounds that only add precision have so many times the sweeps.
_BATCHES = 8  # Of each chain. Their means are about independent, and give the Monte Carlo error.
_NEARLY_SURE = 0.85  # A probability beyond this, or as near to 0, varies little between seeds.
_FEW_STATES = 48  # Enough to average coefficients over, which is dearer than counting.
_LARGE_MODEL = 200  # Columns. A sweep of a larger model costs much more, so it gets fewer.


class ChainConvergenceWarning(Diagnosis, ConvergenceWarning):
    """The chains still disagree. ``problem`` is the text without its advice."""

    problem: str


@dataclass(frozen=True)
class StoppingRule:
    """Stop once the chains are within ``max_disagreement`` on every covariate, and the
    probabilities that are in doubt have a mean Monte Carlo error of at most any ``max_error``."""

    max_iter: int
    max_disagreement: float
    max_error: float | None

    def __post_init__(self) -> None:
        require_integer("max_iter", self.max_iter, 1)
        require_between("max_disagreement", self.max_disagreement, 0, 1)
        if self.max_error is not None:
            require_between("max_error", self.max_error, 0, 1)

    def is_precise(self, included: Mask) -> bool:
        return self.max_error is None or monte_carlo_error(included) <= self.max_error


def sample_models(
    modes: Sequence[Mode],
    lookalikes: Lookalikes,
    moves: Moves,
    rule: StoppingRule,
    rng: np.random.Generator,
    n_jobs: int | None = None,
) -> list[State]:
    """The states of all chains, after the first fifth of each. Each chain can have a thread."""
    close = [mode for mode in modes if mode.score > modes[0].score - FAR_BEHIND]
    starts, log_odds = [mode.model for mode in close], [mode.evidence.log_odds for mode in close]
    rough_log_odds = logit(expit(log_odds).mean(axis=0))
    prior = modes[0].prior
    chains = [
        Chain(starts[k % len(starts)], prior, lookalikes, rough_log_odds, moves, stream)
        for k, stream in enumerate(rng.spawn(_N_CHAINS))
    ]
    share_of_sweeps = _LARGE_MODEL / max(len(starts[0].z), _LARGE_MODEL)
    sweeps = max(round(share_of_sweeps * _SWEEPS_PER_ROUND), 2)

    histories: list[list[State]] = [[] for _ in chains]
    inclusions = np.zeros((len(chains), 0, prior.blocks.n_selectable), dtype=bool)
    least_rounds, is_agreed = min(_LEAST_ROUNDS, rule.max_iter), False
    for done in range(1, rule.max_iter + 1):
        report(f"sampling, round {done} of at most {rule.max_iter}")
        latest = _advance(chains, sweeps * _STRETCH_ONCE_AGREED if is_agreed else sweeps, n_jobs)
        for history, states in zip(histories, latest, strict=True):
            history += states
        news = np.array([_covariates_included(states, prior.blocks) for states in latest])
        inclusions = np.concatenate([inclusions, news], axis=1)
        burn_in = len(histories[0]) // 5
        if done >= least_rounds:
            included = inclusions[:, burn_in:]
            gap = np.ptp(included.mean(axis=1), axis=0).max(initial=0)
            is_agreed = gap <= rule.max_disagreement
            if is_agreed and rule.is_precise(included):
                break
    if not is_agreed:
        problem = (
            f"after max_iter={rule.max_iter} rounds, independent chains still differ by "
            f"{gap:.2f} on a covariate's probability, so the answer is rough"
        )
        warning = ChainConvergenceWarning(f"{problem}. Raise max_iter.", problem=problem)
        warnings.warn(warning, stacklevel=2)
    if not all(has_room(chain.model) for chain in chains):
        warnings.warn(
            "the model is as large as it may be, with one covariate for every two subjects or "
            f"{MOST_COLUMNS} coefficients; more covariates may matter",
            ConvergenceWarning,
            stacklevel=2,
        )
    return [state for history in histories for state in history[burn_in:]]


def _advance(chains: Sequence[Chain], sweeps: int, n_jobs: int | None) -> list[list[State]]:
    def states_of(chain: Chain) -> list[State]:
        return [chain.sweep() for _ in range(sweeps)]

    if n_jobs in (None, 1):
        return list(map(states_of, chains))
    return list(Parallel(n_jobs, require="sharedmem")(map(delayed(states_of), chains)))


def _covariates_included(states: Sequence[State], blocks: Blocks) -> Mask:
    """Whether each state (rows) includes each covariate."""
    table = np.zeros((len(states), blocks.n_selectable), dtype=bool)
    for row, state in zip(table, states, strict=True):
        row[list(set().union(*[blocks.covariate_sets[block] for block in state.members]))] = True
    return table


def monte_carlo_error(included: Mask) -> float:
    """The mean standard error, by batch means, of the probabilities that are in doubt.

    ``included`` has the shape (chains, states, covariates).
    """
    probabilities = included.mean(axis=(0, 1))
    in_doubt = np.maximum(probabilities, 1 - probabilities) < _NEARLY_SURE
    if not in_doubt.any():
        return 0.0
    batches = np.array_split(included[:, :, in_doubt], min(_BATCHES, included.shape[1]), axis=1)
    means = np.concatenate([batch.mean(axis=1) for batch in batches])
    return float(means.std(axis=0, ddof=1).mean() / np.sqrt(len(means)))


def sample_choices(
    likelihood: Likelihood, members: list[int], prior: ModelPrior, rng: np.random.Generator
) -> list[State]:
    """States that have just these members, of which only size and shape vary."""
    model = likelihood.model({}, level=0)
    for block in members:
        model = with_best_choice(model, prior, block)
    states = []
    for _ in range(max(_FEW_STATES * _LARGE_MODEL // max(2 * len(model.z), _LARGE_MODEL), 5)):
        for block in members:
            model = redraw_choice(model, prior, block, rng)
        states.append(State(model.members, model.level))
    return states[len(states) // 5 :]


def thin(states: list[State], wanted: list[int]) -> list[State]:
    """Evenly spaced states, among which each wanted block is included at least once."""
    for step in range(len(states) // _FEW_STATES, 1, -1):
        if all(any(block in state.members for state in states[::step]) for block in wanted):
            return states[::step]
    return states
