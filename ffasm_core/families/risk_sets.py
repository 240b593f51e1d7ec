"""Sums over the subjects at risk, with Efron's rule for tied events."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints

LEAST_LOG_RISK = -600.0  # Relative to the highest. A wild trial step must cost much, not underflow.


class Events(NamedTuple):
    """The m events, among subjects who are sorted as in ``RiskSets``.

    starts, stops : (m,), where each event's tie starts and stops. All before its stop are at risk.
    fractions : (m,), k/d for the k-th of d tied events: the share of the tie that has left.
    weights : (m,), the mean weight of its tie, as in R's ``coxph``.
    """

    starts: Ints
    stops: Ints
    fractions: Floats
    weights: Floats


@dataclass(frozen=True)
class RiskSets:
    """Subjects from the latest time to the earliest, and at one time the censored first.

    Every risk set is then a run from the start. ``order`` gives the subjects' original rows, and
    all else is sorted. Methods take and give arrays whose last axis runs over subjects or events.
    """

    order: Ints
    times: Floats
    status: Floats
    weights: Floats
    events: Events

    def risks(self, z: Floats) -> tuple[Floats, Floats]:
        """w·exp(z − top) for sorted z, and top, the highest z."""
        top = z.max(axis=-1, keepdims=True)
        return self.weights * np.exp(np.maximum(z - top, LEAST_LOG_RISK)), top

    def totals(self, values: Floats) -> Floats:
        """For each event, the sum of ``values`` over those at risk."""
        sums = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
        np.cumsum(values, axis=-1, out=sums[..., 1:])
        starts, stops, fractions, _ = self.events
        return fractions * sums[..., starts] + (1 - fractions) * sums[..., stops]

    def log_totals(self, logs: Floats) -> Floats:
        """For each event, ln Σ exp(logs) over those at risk, unweighted and by Breslow's rule.

        It is slower than ``totals``, but resolves terms that differ by more than floats can.
        """
        return np.logaddexp.accumulate(logs, axis=-1)[..., self.events.stops - 1]

    def accumulate(self, steps: Floats) -> Floats:
        """For each subject, the sum of ``steps`` over the events at which it is at risk."""
        starts, stops, fractions, _ = self.events
        subjects = np.arange(len(self.order))
        within_stop = _tail_sums((1 - fractions) * steps)[
            ..., stops.searchsorted(subjects, "right")
        ]
        before_tie = _tail_sums(fractions * steps)[..., starts.searchsorted(subjects, "right")]
        return within_stop + before_tie

    def loss(self, z: Floats) -> Floats:
        """Minus the log partial likelihood at sorted z."""
        risks, top = self.risks(z)
        observed = (z - top) @ (self.weights * self.status)
        return np.log(self.totals(risks)) @ self.events.weights - observed

    def expected(self, risks: Floats) -> Floats:
        """Each subject's expected number of events, times its weight."""
        return risks * self.accumulate(self.events.weights / self.totals(risks))

    def unsorted(self, values: Floats) -> Floats:
        """``values`` in the subjects' original order."""
        original = np.empty_like(values)
        original[..., self.order] = values
        return original


def risk_sets(y: Floats, weights: Floats | None) -> RiskSets:
    """From y (n, 2), which holds times and events, and positive weights."""
    order = np.lexsort((y[:, 1], -y[:, 0]))
    times, status = y[order, 0], y[order, 1]
    weights = np.ones(len(y)) if weights is None else np.asarray(weights, dtype=float)[order]
    rows = np.flatnonzero(status)
    _, firsts, tie, counts = np.unique(
        -times[rows], return_index=True, return_inverse=True, return_counts=True
    )
    starts, sizes = rows[firsts][tie], counts[tie]
    mean_weights = np.bincount(tie, weights[rows])[tie] / sizes
    events = Events(starts, starts + sizes, (rows - starts) / sizes, mean_weights)
    return RiskSets(order, times, status, weights, events)


def _tail_sums(values: Floats) -> Floats:
    """The sums from each place to the end, followed by 0."""
    sums = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    np.cumsum(values[..., ::-1], axis=-1, out=sums[..., -2::-1])
    return sums
