"""Sums over the subjects at risk, with Efron's rule for tied events."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from .outliving import of_outlived, of_outliving
from .survival_data import follow_up

LEAST_LOG_RISK = -600.0  # Relative to the highest. A wild trial step must cost much, not underflow.


class Events(NamedTuple):
    """The m events, among subjects who are sorted as in ``RiskSets``.

    starts, stops : (m,), where each event's tie starts and stops.
    fractions : (m,), k/d for the k-th of d tied events: the share of the tie that has left.
    weights : (m,), the mean weight of its tie, as in R's ``coxph``.
    """

    starts: Ints
    stops: Ints
    fractions: Floats
    weights: Floats


@dataclass(frozen=True)
class RiskSets:
    """Each stratum's subjects from the latest time to the earliest, the censored before the events.

    ``order`` gives the subjects' original rows, and all else is sorted. Methods take and give
    arrays whose last axis runs over subjects or events.

    until : (n,), the first place after each subject's own at whose time it is not at risk. It is
        empty if there is none, so that every risk set is a run from the start.
    """

    order: Ints
    times: Floats
    status: Floats
    weights: Floats
    events: Events
    until: Ints

    def risks(self, z: Floats) -> tuple[Floats, Floats]:
        """w·exp(z − top) for sorted z, and top, the highest z."""
        top = z.max(axis=-1, keepdims=True)
        return self.weights * np.exp(np.maximum(z - top, LEAST_LOG_RISK)), top

    def totals(self, values: Floats) -> Floats:
        """For each event, the sum of ``values`` over those at risk."""
        starts, stops, fractions, _ = self.events
        outliving, lasts = of_outliving(values, self.until), stops - 1
        with_tie = outliving.take(lasts, axis=-1) + values.take(lasts, axis=-1)
        return fractions * outliving.take(starts, axis=-1) + (1 - fractions) * with_tie

    def log_totals(self, logs: Floats) -> Floats:
        """For each event, ln Σ exp(logs) over those at risk, unweighted and by Breslow's rule.

        It is slower than ``totals``, but resolves terms that differ by more than floats can.
        """
        assert len(self.until) == 0
        return np.logaddexp.accumulate(logs, axis=-1)[..., self.events.stops - 1]

    def accumulate(self, steps: Floats) -> Floats:
        """For each subject, the sum of ``steps`` over the events at which it is at risk."""
        starts, stops, fractions, _ = self.events
        ties = np.flatnonzero(np.diff(starts, prepend=-1))
        without_tie, with_tie = np.zeros((2, *steps.shape[:-1], len(self.order)))
        without_tie[..., starts[ties]] = np.add.reduceat(fractions * steps, ties, axis=-1)
        with_tie[..., stops[ties] - 1] = np.add.reduceat((1 - fractions) * steps, ties, axis=-1)
        return of_outlived(without_tie + with_tie, self.until) + with_tie

    def loss(self, z: Floats) -> Floats:
        """Minus the log partial likelihood at sorted z."""
        risks, top = self.risks(z)
        return self._loss(z - top, self.totals(risks))

    def _loss(self, log_risks: Floats, totals: Floats) -> Floats:
        return np.log(totals) @ self.events.weights - log_risks @ (self.weights * self.status)

    def influence(self, z: Floats, places: Ints) -> tuple[Floats, Floats]:
        """The ``loss`` at each row of sorted z, and the influence of some subjects on its mean."""
        risks, top = self.risks(z)
        log_risks, totals = z - top, self.totals(risks)
        hazards = self.accumulate(self.events.weights / totals)[:, places]
        expected = risks[:, places] * hazards / self.weights[places]
        own_events = np.cumsum(self.status > 0)[places] - 1
        own_terms = np.log(totals[:, own_events] / self.weights.sum()) - log_risks[:, places]
        return self._loss(log_risks, totals), expected + self.status[places] * own_terms

    def expected(self, risks: Floats) -> Floats:
        """Each subject's expected number of events, times its weight."""
        return risks * self.accumulate(self.events.weights / self.totals(risks))

    def unsorted(self, values: Floats) -> Floats:
        """``values`` in the subjects' original order."""
        original = np.empty_like(values)
        original[..., self.order] = values
        return original


def risk_sets(y: Floats, weights: Floats | None, tie_breaker: Floats | None = None) -> RiskSets:
    """From a Cox response and positive weights. ``tie_breaker`` sorts subjects that y does not."""
    times, status, entries, strata = follow_up(y)
    keys = (status, -times, strata)
    order = np.lexsort(keys if tie_breaker is None else (tie_breaker, *keys))
    times, status, entries, strata = times[order], status[order], entries[order], strata[order]
    weights = np.ones(len(y)) if weights is None else np.asarray(weights, dtype=float)[order]

    # NumPy sorts complex numbers by their real parts first.
    moments, rows = strata - 1j * times, np.flatnonzero(status)
    _, firsts, tie, counts = np.unique(
        moments[rows], return_index=True, return_inverse=True, return_counts=True
    )
    starts, sizes = rows[firsts][tie], counts[tie]
    mean_weights = np.bincount(tie, weights[rows])[tie] / sizes
    events = Events(starts, starts + sizes, (rows - starts) / sizes, mean_weights)
    until = np.empty(0, np.intp)
    if strata[0] != strata[-1] or entries.max() >= times.min():
        until = np.searchsorted(moments, strata - 1j * entries)
    return RiskSets(order, times, status, weights, events, until)
