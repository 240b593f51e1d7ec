"""Tell a long table from a wide one, where both a column and the labels could have the times."""

import numpy as np

from ...checks import listing
from ...curves.labels import name_key
from ...errors import UserError
from ..options import Known
from ..stems import TimedLabel, any_reading
from ..table import Table
from ..vocabulary import is_row_number_label
from .given import Given, as_columns
from .subjects import (
    count_known_labels,
    find_row_id,
    find_subject_column,
    is_one_subject,
    tell_rows_apart,
)
from .time_columns import TimeCandidates, part_in_labels

_LEAST_RUN = 3  # Of labels such as x1, x2, x3, before the user is told that they could be times.


def has_times_in_labels(
    table: Table, times: TimeCandidates, given: Given, known: Known, notes: list[str]
) -> bool:
    """Choose between a column of times and times in the labels, where a sheet has both."""
    labels = [table.labels[j] for j in times.labels]
    # Numbers may be the names of subjects by chance.
    if {name_key(x) for x in labels if not x.isdecimal()} & (known.subjects | known.covariates):
        return False
    is_by_year = list(times.columns.values()) == table.header.roles["year"][:1]
    part = part_in_labels(table, times.labels) if is_by_year else "time"
    if part == "month" and all(each.time.isalpha() for each in times.labels.values()):
        return True
    verdict = _is_wide_by_rows(table, times, given, known)
    free = given.free_columns(table, [*times.columns.values(), *times.labels])
    if (
        part != "time"
        and not verdict
        and (given.subject or find_subject_column(table, free, known))
    ):
        verdict = True if part == "month" else None  # Q1 to Q4 may be questions too.
    if verdict is None:
        column = listing(table.labels[j] or "(unnamed)" for j in times.columns.values())
        raise UserError(
            f"{table.sheet.place}: the times could be in the column {column}, or in the labels "
            f"{listing(labels, 3)}. Say which with --layout long or --layout wide."
        )
    steps = np.diff(np.unique(any_reading([part.time for part in times.labels.values()])))
    is_run = len(steps) + 1 >= _LEAST_RUN and np.allclose(steps, steps[0])
    has_words = any(part.stem or part.time.isalpha() for part in times.labels.values())
    if not (verdict or table.options.each) and is_run and (has_words or _are_dates(times.labels)):
        notes.append(
            f"{table.sheet.place}: {listing(labels, 3)} are taken for separate series. "
            "If their labels hold the times, give --layout wide."
        )
    return verdict


def _is_wide_by_rows(
    table: Table, times: TimeCandidates, given: Given, known: Known
) -> bool | None:
    """The column has the curves' times only if it gives a subject several. None is a doubt."""
    time_columns, values = list(times.columns.values()), list(times.labels)
    rows = table.rows_with_numbers(values)
    free = given.free_columns(table, [*time_columns, *values])
    found = find_subject_column(table, free, known)

    has_clear_subjects = given.subject is not None or (found and found.evidence != "place")
    first = time_columns[0]
    is_unlabelled = is_row_number_label(table.labels[first])
    n_known_rows = table.count_known(first, known.subjects) if is_unlabelled else 0
    n_known_labels = count_known_labels(table, known)
    if not has_clear_subjects and n_known_labels > max(len(values) / 2, n_known_rows):
        return False
    if subject := as_columns(given.subject) or as_columns(found.index if found else None):
        n_subjects = table.count_distinct(subject, rows)
        n_points = table.count_distinct([*subject, *time_columns], rows)
        if n_points == n_subjects:  # Even so, a long table may have a file for each year.
            return table.count_distinct(time_columns, rows) > 1 or _are_dates(times.labels)
        if has_clear_subjects or len(values) < _LEAST_RUN:
            return False
        has_row_id = find_row_id(table, free, rows) is not None
        return None if has_row_id or n_points < 2 * n_subjects else False
    if is_unlabelled and table.counts_rows(first):
        if _are_dates(times.labels) or n_known_rows:
            return True
        return False if table.options.each or is_one_subject(table, known) else None
    return not tell_rows_apart(table, [*time_columns, *filter(table.is_text, free)], values, rows)


def _are_dates(labels: dict[int, TimedLabel]) -> bool:
    times = any_reading([part.time for part in labels.values()])
    return bool(((times >= 1800) & (times <= 2200)).all())
