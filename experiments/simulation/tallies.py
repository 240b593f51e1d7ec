"""The counts and sums by which a method's probabilities are checked.

One replication has too few covariates to say whether a probability is right. So it stores the
numerators and denominators, and the report divides their sums over all replications. Likewise it
stores the score of the calibration slope at several slopes, and the report finds their sum's root.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ffasm_core.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Bin:
    """The covariates whose probability is above ``low`` and at most ``high``; 0 counts as above 0.

    ``count``, ``claimed`` and ``true`` name the columns with their number, the sum of their
    probabilities, and the number of them that are true.
    """

    low: float
    high: float

    @property
    def count(self) -> str:
        return f"tally_{self.low:g}_to_{self.high:g}"

    @property
    def claimed(self) -> str:
        return f"{self.count}_claimed"

    @property
    def true(self) -> str:
        return f"{self.count}_true"

    def holds(self, probabilities: Floats) -> Mask:
        return ((probabilities > self.low) | (self.low == 0)) & (probabilities <= self.high)


BINS = tuple(Bin(*edges) for edges in pairwise((0, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 1)))
ABOVE_HALF = Bin(0.5, 1)

SIGNALS = "tally_signals"
DISCOVERIES = "tally_discoveries"
TRUE_DISCOVERIES = "tally_discoveries_true"
SETS = "tally_sets"
TRUE_SETS = "tally_sets_true"
SET_MEMBERS = "tally_set_members"
SIGNALS_IN_SETS = "tally_signals_in_sets"

SLOPES = (-1, -0.25, 0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 1, 1.25, 1.6, 2, 3, 5)
SLOPE_SCORES = tuple(f"tally_score_at_slope_{slope:g}" for slope in SLOPES)

COLUMNS = frozenset(
    [SIGNALS, DISCOVERIES, TRUE_DISCOVERIES, SETS, TRUE_SETS, SET_MEMBERS, SIGNALS_IN_SETS]
    + [name for part in (*BINS, ABOVE_HALF) for name in (part.count, part.claimed, part.true)]
    + list(SLOPE_SCORES)
)


def tally_probabilities(probabilities: Floats, true: Mask) -> dict[str, float]:
    tallies = {}
    for part in (*BINS, ABOVE_HALF):
        inside = part.holds(probabilities)
        tallies[part.count] = inside.sum()
        tallies[part.claimed] = probabilities[inside].sum()
        tallies[part.true] = true[inside].sum()
    return tallies


def tally_slope_scores(scores: Floats) -> dict[str, float]:
    return dict(zip(SLOPE_SCORES, scores, strict=True))


def tally_discoveries(discoveries: Ints, true: Mask) -> dict[str, float]:
    return {
        SIGNALS: true.sum(),
        DISCOVERIES: len(discoveries),
        TRUE_DISCOVERIES: true[discoveries].sum(),
    }


def tally_sets(sets: list[Ints], true: Mask) -> dict[str, float]:
    in_a_set = np.zeros_like(true)
    for members in sets:
        in_a_set[members] = True
    return {
        SIGNALS: true.sum(),
        SETS: len(sets),
        TRUE_SETS: sum(true[members].any() for members in sets),
        SET_MEMBERS: sum(len(members) for members in sets),
        SIGNALS_IN_SETS: true[in_a_set].sum(),
    }
