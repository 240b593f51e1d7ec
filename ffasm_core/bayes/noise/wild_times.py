"""Survival times that defy the model: an event far too early, or a life far too long."""

import numpy as np

from ...arrays import Floats
from ...families.risk_sets import risk_sets
from ...families.survival_data import follow_up

DISCOUNT = 1e-8  # What a wild subject counts for. Its risk may dwarf that of all who are left.
_LEVEL = 0.005  # The chance that any ordinary subject is taken as wild.
_MOST_WILD = 0.02  # Of the subjects.


def wild_weights(y: Floats, z: Floats, copies: Floats, present: Floats) -> Floats:
    """Each subject is judged as if it counted in full, among the others as they count now."""
    times, events, entries, strata = follow_up(y)
    sets = risk_sets(y, copies * present)
    risks, _ = sets.risks(z[sets.order])
    hazards = sets.unsorted(sets.expected(risks) / sets.weights)
    bound = np.log(copies.sum() / _LEVEL)
    with np.errstate(divide="ignore"):
        too_early = np.where(events > 0, -np.log(hazards), 0)

    # One who outlives others stays in their risk sets, and keeps its own hazard from showing.
    too_late, most = np.zeros(len(y)), max(int(_MOST_WILD * len(y)), 1)
    totals, own_risks = sets.totals(risks), sets.unsorted(risks / sets.weights)
    rows = sets.order[sets.status > 0]
    for i in np.argsort(-hazards, kind="stable")[: 2 * most].tolist():
        outlived = (
            (strata[rows] == strata[i]) & (entries[i] < times[rows]) & (times[rows] < times[i])
        )
        others = np.maximum(totals[outlived] - copies[i] * present[i] * own_risks[i], 1e-300)
        too_late[i] = sets.events.weights[outlived] @ np.logaddexp(
            0, np.log(own_risks[i]) - np.log(others)
        )

    surprises = np.maximum(too_early, too_late)
    wildest = np.argsort(-surprises, kind="stable")[:most]
    weights = np.ones(len(y))
    weights[wildest[surprises[wildest] > bound]] = DISCOUNT
    return weights
