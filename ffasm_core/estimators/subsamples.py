"""The subsamples of stability selection."""

import warnings

import numpy as np
from sklearn.model_selection import ShuffleSplit, StratifiedShuffleSplit

from ..arrays import Ints
from ..checks import DataWarning
from ..curves.labels import sorted_positions
from ..curves.order import holds_out_time, stretches
from ..families import Family, Response
from .training import Training

# Of a class in a subsample: the least that can be fitted, and the least that needs no warning.
_LEAST_MEMBERS, _FEW_MEMBERS = 2, 5
_STRETCHES = 20


def draw_subsamples(
    training: Training, family: Family, count: int, fraction: float, rng: np.random.RandomState
) -> list[Ints]:
    """The rows of each subsample, which has a ``fraction`` of the blocks, or else the subjects.

    Labelled subjects are drawn in the order of their names, so that theirs cannot matter.
    """
    curves = training.curves
    order = sorted_positions(curves.subjects) if curves.has_subjects else np.arange(len(curves))
    response = Response(training.response.values[order], training.response.classes)
    strata = family.strata(response.values)
    if (blocks := _blocks(training)) is None:
        groups = None
        subsamples = _draw(len(order), strata, count, fraction, rng)
    else:
        groups = blocks[order]
        drawn = _draw(groups.max() + 1, _strata_of_groups(strata, groups), count, fraction, rng)
        subsamples = [np.flatnonzero(np.isin(groups, chosen)) for chosen in drawn]
    for description, members in family.needed_rows(response).items():
        subsamples = [_top_up(rows, members, groups, rng) for rows in subsamples]
        fewest = min(np.count_nonzero(np.isin(members, rows)) for rows in subsamples)
        if fewest < _FEW_MEMBERS:
            warnings.warn(
                f"{description}, and a subsample as few as {fewest} of them, so the frequencies "
                "say little about other subjects",
                DataWarning,
                stacklevel=3,
            )
    return [order[rows] for rows in subsamples]


def _blocks(training: Training) -> Ints | None:
    """Codes for subjects who are drawn together: stretches of time, or else any groups."""
    times, groups = training.times, training.groups
    if times is None or not holds_out_time(times, groups):
        return groups
    return stretches(times, _STRETCHES * training.laps, groups)


def _draw(
    n: int, strata: Ints | None, count: int, fraction: float, rng: np.random.RandomState
) -> list[Ints]:
    shuffle = ShuffleSplit if strata is None else StratifiedShuffleSplit
    splitter = shuffle(count, train_size=fraction, random_state=rng)
    return [rows for rows, _ in splitter.split(np.zeros(n), strata)]


def _strata_of_groups(strata: Ints | None, groups: Ints) -> Ints | None:
    """Whether each group has a member of the rarest stratum, if two do and two do not."""
    if strata is None:
        return None
    has_rarest = np.bincount(groups, strata == np.bincount(strata).argmin()) > 0
    return has_rarest.astype(np.intp) if 2 <= has_rarest.sum() <= len(has_rarest) - 2 else None


def _top_up(rows: Ints, members: Ints, groups: Ints | None, rng: np.random.RandomState) -> Ints:
    """Add members of a class, with their groups, to a subsample that has too few to be fitted."""
    lacking = min(_LEAST_MEMBERS, len(members)) - np.count_nonzero(np.isin(members, rows))
    if lacking <= 0:
        return rows
    added = rng.choice(np.setdiff1d(members, rows), lacking, replace=False)
    if groups is not None:
        added = np.flatnonzero(np.isin(groups, groups[added]))
    return np.append(rows, added)
