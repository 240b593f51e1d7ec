"""Reading and checking successes out of trials."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..checks import listing
from ..curves.panel import as_numbers

COLUMNS = "the columns 'successes' and 'trials'"


def has_columns(y: ArrayLike) -> bool:
    return np.ndim(y) > 1 or (isinstance(y, np.ndarray) and y.dtype.names is not None)


def are_shares(y: Floats) -> bool:
    return bool((y % 1).any())


def successes_and_trials(y: ArrayLike, subjects: Sequence[object]) -> tuple[Floats, Floats]:
    """The columns need names, as the second is the failures in R, and the trials elsewhere."""
    table = pd.DataFrame(y)
    if set(table) not in ({"successes", "trials"}, {"successes", "failures"}) or table.shape[1] > 2:
        raise ValueError(
            f"a binomial response with several columns must be a DataFrame of {COLUMNS} (or "
            f"'failures'), but y has {listing(table)}. A time and an event need family='cox'"
        )
    counts = {name: as_numbers(column, f"the {name}") for name, column in table.items()}
    successes = counts["successes"]
    trials = counts["trials"] if "trials" in counts else successes + counts["failures"]
    counts_given = np.array([successes, trials])
    faults = {
        "a count is missing or infinite": ~np.isfinite(successes + trials),
        "a count is negative": np.minimum(successes, trials) < 0,
        "there are no trials": trials == 0,
        "there are more successes than trials": successes > trials,
        "a count is no whole number": ~np.isclose(counts_given, counts_given.round()).all(axis=0),
    }
    for fault, is_faulty in faults.items():
        if is_faulty.any():
            names = listing(subjects[i] for i in np.flatnonzero(is_faulty).tolist())
            raise ValueError(
                f"{fault} for subject {names}; correct it, or leave them out of X and y"
            )
    return successes, trials
