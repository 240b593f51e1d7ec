"""Harrell's C index."""

import numpy as np

from ..arrays import Floats, Ints
from ..compiled.jit import inlined, kernel
from .risk_sets import risk_sets


def concordance(y: Floats, risk: Floats, weights: Floats | None = None) -> float:
    """The share of comparable pairs in which the earlier event has the higher risk.

    A pair is an event and a subject who outlived it, or was censored at its time. It counts for
    the product of its weights, and equal risks count a half. Without any pair the index is NaN.
    """
    sets = risk_sets(y, weights)
    ranks = np.unique(risk, return_inverse=True)[1][sets.order]
    events = np.flatnonzero(sets.status)
    agreeing, comparable = _count_pairs(ranks, sets.weights, events, sets.events.starts)
    return agreeing / comparable if comparable > 0 else np.nan


@kernel
def _count_pairs(ranks: Ints, weights: Floats, events: Ints, starts: Ints) -> tuple[float, float]:
    """Each event is compared with the subjects before its start, who are held in a Fenwick tree."""
    tree = np.zeros(len(ranks) + 1)
    agreeing = comparable = 0.0
    n_added = 0
    for k in range(len(events)):
        while n_added < starts[k]:
            node = ranks[n_added] + 1
            while node < len(tree):
                tree[node] += weights[n_added]
                node += node & -node
            n_added += 1
        rank, weight = ranks[events[k]], weights[events[k]]
        agreeing += weight * (_weight_below(tree, rank) + _weight_below(tree, rank + 1)) / 2
        comparable += weight * _weight_below(tree, len(ranks))
    return agreeing, comparable


@inlined
def _weight_below(tree: Floats, rank: int) -> float:
    total = 0.0
    while rank > 0:
        total += tree[rank]
        rank -= rank & -rank
    return total
