"""Harrell's C index."""

import numpy as np

from ..arrays import Floats, Ints
from ..compiled.jit import inlined, kernel
from .risk_sets import risk_sets


def concordance(y: Floats, risk: Floats, weights: Floats | None = None) -> float:
    """The share of comparable pairs in which the earlier event has the higher risk.

    A pair is an event and a subject at risk who outlived it, or was censored at its time. It counts
    for the product of its weights, and equal risks count a half. Without any pair the index is NaN.
    """
    sets = risk_sets(y, weights)
    ranks = np.unique(risk, return_inverse=True)[1][sets.order]
    events = np.flatnonzero(sets.status)
    leavers = np.argsort(sets.until)
    agreeing, comparable = _count_pairs(
        ranks, sets.weights, events, sets.events.starts, leavers, sets.until[leavers]
    )
    return agreeing / comparable if comparable > 1e-6 * sets.weights.min() ** 2 else np.nan


@kernel
def _count_pairs(
    ranks: Ints, weights: Floats, events: Ints, starts: Ints, leavers: Ints, until: Ints
) -> tuple[float, float]:
    """Each event is compared with those at risk before its start, who are in a Fenwick tree."""
    tree = np.zeros(len(ranks) + 1)
    agreeing = comparable = 0.0
    n_added = n_left = 0
    for k in range(len(events)):
        while n_added < starts[k]:
            _add_weight(tree, ranks[n_added], weights[n_added])
            n_added += 1
        while n_left < len(leavers) and until[n_left] <= starts[k]:
            _add_weight(tree, ranks[leavers[n_left]], -weights[leavers[n_left]])
            n_left += 1
        rank, weight = ranks[events[k]], weights[events[k]]
        agreeing += weight * (_weight_below(tree, rank) + _weight_below(tree, rank + 1)) / 2
        comparable += weight * _weight_below(tree, len(ranks))
    return agreeing, comparable


@inlined
def _add_weight(tree: Floats, rank: int, weight: float) -> None:
    node = rank + 1
    while node < len(tree):
        tree[node] += weight
        node += node & -node


@inlined
def _weight_below(tree: Floats, rank: int) -> float:
    total = 0.0
    while rank > 0:
        total += tree[rank]
        rank -= rank & -rank
    return total
