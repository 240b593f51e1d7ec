"""Find the columns that together name a covariate, such as an item and what was measured of it.

They are the fewest columns that leave one row for each subject, covariate and time.
"""

from dataclasses import dataclass

from ...arrays import Mask
from ..options import Known
from ..table import Table
from ..vocabulary import (
    PARAMETERS,
    SERIES_WORDS,
    is_id_label,
    is_measurement_label,
    is_remark_label,
)

_SEARCHED_COLUMNS = 40
_LEAST_GAIN = 1.1  # A column that tells fewer rows apart may be a remark on a faulty duplicate.
_MOST_LEVELS = 0.75  # Distinct cells per row.
_LEAST_SHARE = 0.02  # Of all the covariates, that a subject has at a time, on average.


@dataclass(frozen=True)
class Keys:
    """``columns`` name the covariates, and ``is_guess`` says that no flag or label names any.

    If rows still repeat, ``suggestion`` may have columns for --covariate that tell them apart.
    """

    columns: list[int]
    is_guess: bool = False
    suggestion: tuple[int, ...] = ()


def labelled_key(table: Table, free: list[int], known: Known) -> int | None:
    """The column with a usual label for covariates, or else with names that are known as such."""
    usual = [j for j in table.header.roles["covariate"] if j in free]
    usual += [j for j in free if table.label_keys[j] in PARAMETERS and table.is_text(j)]
    if usual or not known.covariates:
        return next(iter(usual), None)
    names = [j for j in free[:_SEARCHED_COLUMNS] if table.is_text(j) or table.is_whole_numbers(j)]
    counts = {j: table.count_known(j, known.covariates) for j in names}
    return next((j for j in names if counts[j] > len(table.cells(j).texts) / 2), None)


def complete_keys(
    table: Table, start: list[int], point: list[int], spare: list[int], rows: Mask
) -> Keys:
    """Add ``spare`` columns to ``start``, while rows repeat a ``point``: a subject and a time."""
    plain = [
        j
        for j in _by_preference(table, spare)
        if not is_remark_label(table.labels[j]) and (table.is_text(j) or table.id_columns([j]))
    ]
    added = _separating(table, [*point, *start], plain, rows, _LEAST_GAIN)
    return Keys(sorted([*start, *added]), is_guess=not start)


def key_of_sparse_series(
    table: Table, subject: list[int], spare: list[int], rows: Mask, notes: list[str]
) -> Keys:
    """Series that are never measured at the same time repeat no rows, and so show no key.

    A text that changes within a subject may be one. Its label decides, or else the user is told.
    """
    n_subjects = table.count_distinct(subject, rows)
    changing = [
        j
        for j in _by_preference(table, spare)
        if table.is_text(j)
        and not is_remark_label(table.labels[j])
        and table.count_distinct([*subject, j], rows) > n_subjects
        and not table.holds_times(j)
    ]
    if named := [j for j in changing if table.label_keys[j] in SERIES_WORDS]:
        return Keys(named, is_guess=True)
    if changing:
        notes.append(
            f"{table.sheet.place}: all values are taken for one covariate. If they are several, "
            f"give --covariate {table.labels[changing[0]]!r}."
        )
    return Keys([])


def with_suggestion(
    table: Table, keys: Keys, point: list[int], spare: list[int], rows: Mask
) -> Keys:
    """The same keys, with any further columns that leave no row repeated."""
    possible = [
        j for j in _by_preference(table, spare) if table.is_text(j) or table.is_whole_numbers(j)
    ]
    taken = [*point, *keys.columns]
    added = _separating(table, taken, possible, rows, least_gain=1)
    if added and table.count_distinct([*taken, *added], rows) == rows.sum():
        return Keys(keys.columns, keys.is_guess, (*keys.columns, *added))
    return keys


def _by_preference(table: Table, columns: list[int]) -> list[int]:
    """Of columns that tell as much, a name is better than a code, and a code than a unit."""

    def rank(j: int) -> tuple[bool, bool]:
        return is_measurement_label(table.labels[j]), is_id_label(table.labels[j])

    return sorted(columns[:_SEARCHED_COLUMNS], key=rank)


def _separating(
    table: Table, taken: list[int], candidates: list[int], rows: Mask, least_gain: float
) -> list[int]:
    """Add the column that tells most rows apart, for as long as that is enough of them."""
    if not candidates:
        return []
    n_rows, n_distinct = int(rows.sum()), table.count_distinct(taken, rows)
    if n_distinct == n_rows:
        return []
    n_levels = {j: table.count_distinct([j], rows) for j in candidates}
    if n_distinct > 1:  # A covariate's name comes again with each subject or time. An id does not.
        candidates = [j for j in candidates if n_levels[j] <= _MOST_LEVELS * n_rows]
    added: list[int] = []
    while candidates and n_distinct < n_rows:
        counts = {j: table.count_distinct([*taken, *added, j], rows) for j in candidates}
        candidates = [
            j
            for j in candidates
            if counts[j] > max(least_gain, _LEAST_SHARE * n_levels[j]) * n_distinct
        ]
        if not candidates:
            break
        best = max(candidates, key=counts.__getitem__)
        candidates.remove(best)
        added.append(best)
        n_distinct = counts[best]
    return added
