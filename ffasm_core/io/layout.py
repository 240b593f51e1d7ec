"""Work out where a sheet keeps its subjects, covariates, times and values.

``find_layout`` asks four questions in turn. Each is answered by a flag or a stored reading, else
by the names that another file has, else by the labels, and else by what the cells hold.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Mask
from ..checks import listing
from ..curves.labels import name_key
from ..errors import UserError
from .given import Given
from .header import NoTable
from .keys import Keys, complete_keys, key_of_sparse_series, labelled_key, with_suggestion
from .options import Known
from .reading import Source
from .stems import TimedLabel, any_reading, are_calendar_times
from .subjects import (
    count_known_labels,
    find_row_id,
    find_subject_column,
    id_columns,
    is_one_subject,
    name_like_columns,
    tell_rows_apart,
)
from .table import Table
from .time_columns import TimeCandidates, TimeColumns, find_times
from .vocabulary import PLACES, is_id_label, is_remark_label, is_row_number_label

_LEAST_RUN = 3  # Of labels such as x1, x2, x3, before the user is told that they could be times.


@dataclass(frozen=True)
class Layout:
    """The role of the columns of a sheet, which are given by their index.

    subject : the column of the subjects' names, or where else they come from.
    keys : the columns whose cells name the covariates.
    time_columns : empty in a wide table, whose ``time_labels`` have the time of each of ``values``.
    values : the columns of values.
    series_names : what each of ``values`` adds to the name of its covariate; or nothing at all.
    """

    subject: int | Source
    keys: Keys
    time_columns: TimeColumns
    time_labels: list[str]
    values: list[int]
    series_names: list[str]

    @property
    def name_columns(self) -> list[int]:
        return [*_as_columns(self.subject), *self.keys.columns]


def find_layout(table: Table, given: Given, known: Known, notes: list[str]) -> Layout:
    """Give the columns their roles, and add to ``notes`` what had to be assumed."""
    # 1. Are the times in a column, or in the labels of the values?
    times = find_times(table, given, known)
    _require_times(table, times)
    if times.columns and times.labels:
        is_wide = _is_wide(table, times, given, known, notes)
    else:
        is_wide = bool(times.labels)
    time_columns, timed = ({}, times.labels) if is_wide else (times.columns, {})
    free = _free_columns(table, given, [*time_columns.values(), *timed])

    # 2. What names the subjects?
    key = labelled_key(table, free, known) if given.keys is None else None
    start = given.keys if given.keys is not None else _as_columns(key)
    free = [j for j in free if j not in start]
    if given.subject is not None:
        subject = given.subject
    elif is_wide:
        subject = _subjects_of_wide(table, free, list(timed), start, known, notes)
    else:
        subject = _subjects_of_long(table, free, start, known, notes)
    free = [j for j in free if j != subject]

    # 3. Which columns hold values?
    values = list(timed) or _value_columns(table, free, given, has_key=bool(start))
    spare = [j for j in free if j not in values]

    # 4. What names the covariates?
    keys = Keys(start)
    point = [*_as_columns(subject), *time_columns.values()]
    maybe_keys = [] if is_wide else values[:-1]
    if subject is not Source.ROW_NUMBERS and (spare or maybe_keys):
        rows = _rows_with_numbers(table, values)
        if given.keys is None:
            keys = complete_keys(table, start, point, spare, rows)
            _check_found_keys(table, subject, keys, start, given, known, notes)
            if not keys.columns and values == table.header.roles["value"][:1]:
                keys = key_of_sparse_series(table, _as_columns(subject), spare, rows, notes)
        keys = with_suggestion(table, keys, point, [*spare, *maybe_keys], rows)
    names = _series_names(table, subject, keys, values, timed, given)
    return Layout(
        subject, keys, time_columns, [part.time for part in timed.values()], values, names
    )


def _as_columns(source: int | Source | None) -> list[int]:
    return [source] if isinstance(source, int) else []


def _free_columns(table: Table, given: Given, taken: list[int]) -> list[int]:
    passed_over = {*taken, *given.set_aside, given.subject}
    return [j for j in range(len(table.labels)) if j not in passed_over]


def _rows_with_numbers(table: Table, columns: list[int]) -> Mask:
    return table.below_header & np.any([table.numbers(j).numeric for j in columns], axis=0)


def _require_times(table: Table, times: TimeCandidates) -> None:
    """A sheet without times is no table, whatever the flags say. Any other has their columns."""
    sheet, options = table.sheet, table.options
    if not (times.columns or times.labels):
        if options.time:
            _require_time_column(table, options.time)
        dated = (j for j, label in enumerate(table.labels[:30]) if label and _has_dates(table, j))
        example = "".join(f" {table.labels[j]!r}" for j in list(dated)[:1])
        way_out = f"Name the column with --time{example}."
        if options.layout == "wide":
            way_out = "If a column has the times, leave out --layout wide."
        raise NoTable(
            f"{sheet.at(table.header.row)} has no time column, and no times as column names. "
            + way_out
        )
    for label in (options.subject, *options.covariate_columns, options.time, options.value):
        if label:
            table.header.require_column(sheet, label)


def _require_time_column(table: Table, label: str) -> None:
    try:
        table.header.require_column(table.sheet, label)
    except UserError as error:
        raise NoTable(str(error)) from None


def _has_dates(table: Table, j: int) -> bool:
    return table.holds_times(j) and are_calendar_times(table.sample(j))


def _is_wide(
    table: Table, times: TimeCandidates, given: Given, known: Known, notes: list[str]
) -> bool:
    """Choose between a column of times and times in the labels, where a sheet has both."""
    labels = [table.labels[j] for j in times.labels]
    # Numbers may be the names of subjects by chance.
    if {name_key(x) for x in labels if not x.isdecimal()} & (known.subjects | known.covariates):
        return False
    verdict = _is_wide_by_rows(table, times, given, known)
    if verdict is None:
        column = listing(table.labels[j] or "(unnamed)" for j in times.columns.values())
        raise UserError(
            f"{table.sheet.place}: the times could be in the column {column}, or in the labels "
            f"{listing(labels, 3)}. Say which with --layout long or --layout wide."
        )
    steps = np.diff(np.unique(any_reading([part.time for part in times.labels.values()])))
    is_run = len(steps) + 1 >= _LEAST_RUN and np.allclose(steps, steps[0])
    has_stems = any(part.stem for part in times.labels.values())
    if not (verdict or table.options.each) and is_run and (has_stems or _are_dates(times.labels)):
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
    rows = _rows_with_numbers(table, values)
    free = _free_columns(table, given, [*time_columns, *values])
    found = find_subject_column(table, free, known)

    has_clear_subjects = given.subject is not None or (found and found.evidence != "place")
    first = time_columns[0]
    is_unlabelled = is_row_number_label(table.labels[first])
    n_known_rows = table.count_known(first, known.subjects) if is_unlabelled else 0
    n_known_labels = count_known_labels(table, known)
    if not has_clear_subjects and n_known_labels > max(len(values) / 2, n_known_rows):
        return False
    if subject := _as_columns(given.subject) or _as_columns(found.index if found else None):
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


def _subjects_of_wide(
    table: Table,
    free: list[int],
    values: list[int],
    keys: list[int],
    known: Known,
    notes: list[str],
) -> int | Source:
    """Without a column for them, the sheet is one subject, or else each row is one."""
    found = find_subject_column(table, free, known)
    if found and found.evidence != "place":
        return found.index
    if is_one_subject(table, known):
        return Source.SHEET
    rows = _rows_with_numbers(table, values)
    texts, ids = name_like_columns(table, free), id_columns(table, free)

    def could_be_subjects(j: int) -> bool:
        """Each has one row, or else most have several, which other columns tell apart."""
        if tell_rows_apart(table, [j, *keys], values, rows):
            return True
        has_several = rows.sum() >= 1.5 * table.count_distinct([j], rows)
        others = filter(table.is_text, free)
        return has_several and tell_rows_apart(table, [j, *keys, *others], values, rows)

    if texts and could_be_subjects(texts[0]):
        return _by_place(table, texts, notes)
    if not keys and (row_id := find_row_id(table, free, rows)) is not None:
        return row_id
    if ids and could_be_subjects(ids[0]):
        return _by_place(table, ids, notes)
    if keys:
        return Source.SHEET
    notes.append(
        f"{table.sheet.place} has no column that names its subjects, so its rows are numbered "
        "from 1. If it has one, name it with --subject."
    )
    return Source.ROW_NUMBERS


def _subjects_of_long(
    table: Table, free: list[int], keys: list[int], known: Known, notes: list[str]
) -> int | Source:
    """Without a column for them, the sheet is one subject, or else each column of values is."""
    found = find_subject_column(table, free, known)
    if found and found.evidence != "place":
        return found.index
    labels = {name_key(table.labels[j]) for j in free}
    each = table.options.each
    if labels & known.subjects and not is_one_subject(table, known):
        return Source.HEADER
    if found:
        return _by_place(table, name_like_columns(table, free) or [found.index], notes)
    if keys and not is_one_subject(table, known):
        has_one_series = len(_value_columns(table, free, Given(), has_key=True)) == 1
        return Source.SHEET if has_one_series or table.options.value else Source.HEADER
    if is_one_subject(table, known) or (not each and labels & known.covariates):
        return Source.SHEET
    if each or name_key(table.header.title) in known.covariates:
        return Source.HEADER
    series = listing((table.labels[j] for j in free if table.labels[j]), 3)
    raise UserError(
        f"{table.sheet.place} has no column of subjects. Give --each covariate if the columns "
        f"{series} are subjects, or --each subject if they are covariates. If one of them "
        "names the subjects, say which with --subject."
    )


def _by_place(table: Table, candidates: list[int], notes: list[str]) -> int:
    if len(candidates) > 1:
        notes.append(
            f"{table.sheet.place}: the subjects are taken from {table.labels[candidates[0]]!r}, "
            "as it comes first; --subject names another column."
        )
    return candidates[0]


def _value_columns(table: Table, free: list[int], given: Given, has_key: bool) -> list[int]:
    """The column called "value" if it holds all the values, or else each column of numbers."""
    if given.value is not None:
        return [given.value]
    labelled = [j for j in table.header.roles["value"] if j in free]
    if labelled and (has_key or table.label_keys[labelled[0]] == "obs value"):
        return labelled[:1]
    # A column such as "Country Code" is no series, even where it holds numbers.
    roles = {role: js for role, js in table.header.roles.items() if role not in ("value", "y")}
    naming = {j for js in roles.values() for j in js if table.label_keys[j] != "t"}
    naming.update(j for j in free if labelled and is_id_label(table.labels[j]))
    naming.update(id_columns(table, free))
    values = [
        j
        for j in free
        if not (j in naming or is_row_number_label(table.labels[j]) or table.is_text(j))
        and not (table.is_empty(j) and (labelled or is_remark_label(table.labels[j])))
    ]
    if not values:
        raise NoTable(f"{table.sheet.place} has no column of numbers; name the values with --value")
    return values


def _check_found_keys(
    table: Table,
    subject: int | Source,
    keys: Keys,
    start: list[int],
    given: Given,
    known: Known,
    notes: list[str],
) -> None:
    """Tell of the keys that were found. The OECD's SUBJECT is a topic, so ask if it could be."""
    if keys.columns == start:
        return
    places = [
        j
        for j in keys.columns
        if j in table.header.roles["subject"] or table.label_keys[j] in PLACES
    ]
    is_open = isinstance(subject, int) and given.subject is None
    if places and is_open and not table.count_known(int(subject), known.subjects):
        flags = " or ".join(f"--subject {table.labels[j]!r}" for j in (places[0], int(subject)))
        raise UserError(f"{table.sheet.place}: two columns could name the subjects. Give {flags}.")
    if len(keys.columns) > 1:
        notes.append(
            f"{table.sheet.place}: a covariate is named by "
            f"{listing(table.labels[j] for j in keys.columns)} together."
        )


def _series_names(
    table: Table,
    subject: int | Source,
    keys: Keys,
    values: list[int],
    timed: dict[int, TimedLabel],
    given: Given,
) -> list[str]:
    """The stems or labels of the values, where they are needed to name the covariates."""
    if subject is Source.HEADER:
        return []
    names = [part.stem for part in timed.values()] or [table.labels[j] for j in values]
    if len(set(names)) > 1:
        return names
    if keys.columns:
        return []
    if subject is Source.SHEET:
        return [name or "value" for name in names]
    is_called_value = given.value is not None or values[0] in table.header.roles["value"]
    is_no_name = not names[0] or (is_called_value and not timed)
    return [] if is_no_name or table.options.each == "covariate" else names
