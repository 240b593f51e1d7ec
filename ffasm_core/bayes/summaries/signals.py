"""From sampled models to answers: signals, credible sets and the false discovery rate."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints

_LEAST_PROBABILITY = 0.01  # For a covariate to lead a signal.


@dataclass(frozen=True)
class Signal:
    """Look-alike covariates that stand in for one another, the most probable first.

    ``probabilities[k]`` is the probability that at least one of the first k + 1 is in the model.
    """

    covariates: Ints
    probabilities: Floats

    @property
    def leader(self) -> int:
        return int(self.covariates[0])

    @property
    def probability(self) -> float:
        """That at least one of the covariates is in the model."""
        return float(self.probabilities[-1])

    @property
    def is_probable(self) -> bool:
        return self.probability > 0.5

    def smallest_set(self, level: float) -> "Signal | None":
        """The first few covariates that reach the level, if they do."""
        size = int(np.searchsorted(self.probabilities, level)) + 1
        if size > len(self.covariates):
            return None
        return Signal(self.covariates[:size], self.probabilities[:size])


def find_signals(
    inclusions: Floats, candidates: Ints, lookalikes: Callable[[int], list[int]]
) -> list[Signal]:
    """Group the candidates, given how far each sampled model (rows) includes each (columns)."""
    counts = inclusions.sum(axis=0)
    ranked = candidates[np.argsort(-counts[candidates].round(9), kind="stable")]
    leaders = ranked[counts[ranked] > max(_LEAST_PROBABILITY * len(inclusions), 1)]
    signals: list[Signal] = []
    taken: set[int] = set()
    for leader in leaders.tolist():
        if leader not in taken:
            rivals = [rival for rival in lookalikes(leader) if rival not in taken]
            signals.append(_gather(inclusions, leader, rivals))
            taken.update(signals[-1].covariates.tolist())
    return signals


def _gather(inclusions: Floats, leader: int, rivals: list[int]) -> Signal:
    """Add the rival that most often fills in when the others are absent, while there is one."""
    members, absent = [leader], 1 - inclusions[:, leader]
    probabilities = [1 - absent.mean()]
    while rivals:
        filling_in = absent @ inclusions[:, rivals] / len(absent)
        alongside = inclusions[:, rivals].mean(axis=0) - filling_in
        filling_in[alongside > 0.5] = 0  # Such a rival is a signal of its own.
        best = int(filling_in.round(9).argmax())
        if filling_in[best] < 0.5 / len(absent):
            break
        members.append(rivals.pop(best))
        absent = absent * (1 - inclusions[:, members[-1]])
        probabilities.append(1 - absent.mean())
    return Signal(np.array(members), np.array(probabilities))


def named_covariates(signals: Iterable[Signal]) -> list[int]:
    """The selected covariates and their look-alikes."""
    return [g for signal in signals if signal.is_probable for g in signal.covariates.tolist()]


def select_at_fdr(probabilities: Floats, fdr: float) -> Ints:
    """The most probable covariates, for as long as their mean chance of being false is within."""
    ranked = np.argsort(-probabilities, kind="stable")
    expected = np.cumsum(1 - probabilities[ranked]) / np.arange(1, len(ranked) + 1)
    return np.sort(ranked[expected <= fdr])
