"""Leave one value for each subject, covariate and time."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd

from ..errors import UserError

_MOST_CELLS_PER_ROW = 16  # Such a grid takes less memory than ordering the rows does.


def without_duplicates(
    table: pd.DataFrame,
    rule: str | None,
    place_of: Callable[[int], str],
    way_out: Callable[[int, int], str],
    notes: list[str],
) -> pd.DataFrame:
    """Drop a row that repeats another. Different values need a ``rule``: "mean" or "last".

    ``way_out`` gives any flags that would make two rows, by their index, different series.
    """
    if _surely_distinct(table):
        return table
    keys = [
        table["time"].to_numpy(),
        table["subject"].cat.codes.to_numpy(),
        table["covariate"].cat.codes.to_numpy(),
    ]
    order = np.lexsort(keys)
    same_as_next = np.all([np.diff(key[order]) == 0 for key in keys], axis=0)
    repeats = np.flatnonzero(same_as_next)
    if len(repeats) == 0:
        return table
    earlier, later = table.iloc[order[repeats]], table.iloc[order[repeats + 1]]
    conflicts = earlier["value"].to_numpy() != later["value"].to_numpy()
    if not conflicts.any():
        first_place = place_of(later.index[0])
        notes.append(f"Dropped {len(repeats):,} exact duplicate(s), first at {first_place}.")
        return table.drop(index=later.index)
    one, other = earlier.iloc[conflicts.argmax()], later.iloc[conflicts.argmax()]
    if rule is None:
        advice = "Delete the wrong one; or, if both measure one thing, give --duplicates mean."
        if flags := way_out(one.name, other.name):
            advice = f"If they are different series, give {flags}. Delete one if it is wrong."
        raise UserError(
            f"{one['subject']!r} has two values of {one['covariate']!r} at time {one['time']:g}: "
            f"{one['value']:.15g} ({place_of(one.name)}) "
            f"and {other['value']:.15g} ({place_of(other.name)}); "
            f"there are {conflicts.sum():,} such conflict(s). {advice}"
        )
    notes.append(
        f"{conflicts.sum():,} value(s) repeat a subject, covariate and time, first at "
        f"{place_of(other.name)}; the {'mean' if rule == 'mean' else 'last one'} was taken."
    )
    points = table.groupby(["subject", "covariate", "time"], observed=True)["value"]
    return table.assign(value=points.transform(rule)).drop(index=later.index)


def _surely_distinct(table: pd.DataFrame) -> bool:
    """Tick off each row in the grid of times, subjects and covariates, unless that is too large.

    This is many times quicker than ordering the rows.
    """
    time_codes, times = pd.factorize(table["time"].to_numpy() + 0.0)  # -0.0 becomes 0.0.
    subjects, covariates = table["subject"].cat, table["covariate"].cat
    shape = (len(subjects.categories), len(covariates.categories), len(times))
    if math.prod(shape) > _MOST_CELLS_PER_ROW * len(table):
        return False
    is_taken = np.zeros(shape, dtype=bool)
    is_taken[subjects.codes.to_numpy(), covariates.codes.to_numpy(), time_codes] = True
    return np.count_nonzero(is_taken) == len(table)
