"""Judge a guess as a person would, before it is accepted.

An ``Objection`` says what is wrong with it, and perhaps what to try next.
"""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from ...arrays import Mask
from ...checks import listing
from ...curves.labels import name_key
from ...dates.calendars import MONTHS
from ...dates.labels import plain_number
from ...errors import UserError
from ..options import Known
from ..stems import any_reading, are_calendar_times
from ..table import Table
from ..vocabulary import PART_LABELS, is_id_label
from .given import Given, as_columns
from .layout import Layout
from .subjects import are_wells
from .time_columns import less_usual_times

_SEARCHED_COLUMNS = 40
_MANY = 10  # Fewer curves than this may well be odd.
_NEARLY_ALL = 0.9
_FIRST_YEAR = 1800


class Objection(UserError):
    """``instead`` settles more of the layout, for the next guess, if there is one to try."""

    def __init__(self, message: str, instead: Given | None = None) -> None:
        super().__init__(message)
        self.instead = instead


def judge_layout(table: Table, layout: Layout, given: Given, known: Known) -> None:
    """Object to the roles that were guessed for the columns of one sheet."""
    if layout.timed and given.layout is None:
        _object_to_data_as_header(table)
        _object_to_names_as_times(table, layout, given, known)
        _object_to_times_as_subjects(table, layout, given, known)
        _object_to_months_across_years(table, layout)
    if layout.time_columns and not layout.timed and given.keys is None:
        _object_to_times_as_names(table, layout, given, known)
    if not layout.timed and given.subject is None:
        _object_to_states_as_subjects(table, layout, known)


def _object_to_data_as_header(table: Table) -> None:
    """A row of numbers can pass for times, but then its first is no step of the column below."""
    numbers = np.array([plain_number(label) for label in table.labels], dtype=float)
    if np.isnan(numbers).any() or not table.is_in_order(0):
        return
    if len(numbers) > 2 and np.allclose(np.diff(numbers, 2), 0):
        return
    steps = np.diff([numbers[0], *any_reading(table.sample(0))])
    if 0.5 < steps[0] / np.median(steps[1:]) < 2:
        raise Objection(f"{table.header_place} looks like data, and not like a header.")


def _object_to_names_as_times(table: Table, layout: Layout, given: Given, known: Known) -> None:
    """S1, S2, S3 and A1, A2, A3 are samples, if the rows are in order of time and have no names."""
    labels = [table.labels[j] for j in layout.values]
    n_known = sum(name_key(label) in known.subjects for label in labels if not label.isdecimal())
    are_subjects = n_known > len(labels) / 2
    is_plate = are_wells(table, layout.values)  # Its reader may number the cycles.
    has_named_rows = any(
        table.is_text(j)
        or j in table.header.roles["subject"]
        or (is_id_label(table.labels[j]) and not (is_plate and less_usual_times(table, given)))
        for j in as_columns(layout.subject)
        if not table.holds_times(j) or table.is_numbers(j)
    )
    if has_named_rows and not are_subjects:
        return
    times = [j for j in less_usual_times(table, given) if table.is_in_order(j)]
    if are_subjects or (is_plate and not table.counts_rows(0)):
        times += [j for j in given.free_columns(table, layout.values)[:1] if table.is_in_order(j)]
    if times or are_subjects:
        raise Objection(
            f"{table.header_place}: {listing(labels, 3)} look like the names of subjects, and not "
            "like times. Name the column of times with --time, or else give --layout wide.",
            replace(given, layout="long", time={"time": times[0]}) if times else None,
        )


def _object_to_times_as_subjects(table: Table, layout: Layout, given: Given, known: Known) -> None:
    """Days may well be subjects, but 900nm and Week 2 are as likely times as S1 and 101 are."""
    if given.subject is not None or are_calendar_times([it.time for it in layout.timed.values()]):
        return
    for j in as_columns(layout.subject):
        cells = table.sample(j)
        if not table.is_text(j) or table.count_known(j, known.subjects):
            continue
        are_elapsed = bool((any_reading(cells) < _FIRST_YEAR).all())
        if are_elapsed and not any(re.fullmatch(r"\w\d+", cell) for cell in cells):
            raise Objection(
                f"{table.sheet.place}: the subjects would be {listing(dict.fromkeys(cells), 3)}, "
                f"which look like times. Give --time {table.labels[j]!r}, or else --layout wide."
            )


def _object_to_months_across_years(table: Table, layout: Layout) -> None:
    """In a row from October to September, the year in its column is that of only some months."""
    months = [MONTHS.get(part.time.casefold()) for part in layout.timed.values()]
    if layout.time_columns and (12, 1) in pairwise(months) and months[0] != 1:
        raise Objection(
            f"{table.header_place}: the months run across New Year, so those of a row may be of "
            "two years. Put each in the row of its own year, or give --layout wide if they are."
        )


def _object_to_times_as_names(table: Table, layout: Layout, given: Given, known: Known) -> None:
    """Dates, months or visits that tell repeated rows apart are times, and name no covariates."""
    time_columns = list(layout.time_columns.values())
    for j in layout.spare[:_SEARCHED_COLUMNS]:
        if not (table.is_text(j) and table.holds_times(j) and _tells_rows_apart(table, layout, j)):
            continue
        label, cells = table.labels[j], table.sample(j)
        if not known.covariates.isdisjoint(map(name_key, cells)):
            continue
        rows = table.rows_with_numbers(layout.values)
        is_finer = table.count_distinct([j], rows) > table.count_distinct(time_columns, rows)
        is_by_year = time_columns == table.header.roles["year"][:1]
        if is_by_year and all(cell.casefold() in MONTHS for cell in cells):
            time = {"year": time_columns[0], "month": j}
        elif is_finer and np.nanmin(any_reading(cells)) >= _FIRST_YEAR:
            time = {"time": j}
        elif "visit" in table.label_keys[j]:
            time = {}
        else:
            continue
        instead = None
        if given.time:  # Then rows repeat, and the user is asked what to take of them.
            instead = replace(given, set_aside=given.set_aside | {j})
        elif time:
            aside = given.set_aside | (_parts_of_dates(table) - set(time.values()))
            instead = replace(given, time=time, set_aside=aside)
        raise Objection(
            f"{table.sheet.place}: each time in {label!r} would be a covariate of its own. "
            f"Give --time {label!r}, or else name the covariates' column with --covariate.",
            instead,
        )


def _tells_rows_apart(table: Table, layout: Layout, j: int) -> bool:
    """Whether rows that agree in their names and their time differ in this column."""
    others = [k for k in (*layout.name_columns, *layout.time_columns.values()) if k != j]
    rows = table.rows_with_numbers(layout.values)
    return table.count_distinct([*others, j], rows) > table.count_distinct(others, rows)


def _object_to_states_as_subjects(table: Table, layout: Layout, known: Known) -> None:
    """A text that keeps changing along one series is a state, as the wind's direction is."""
    for j in as_columns(layout.subject):
        is_labelled = j in table.header.roles["subject"] or is_id_label(table.labels[j])
        if is_labelled or table.count_known(j, known.subjects):
            return
        rows = table.rows_with_numbers(layout.values)
        n_changes = np.count_nonzero(np.diff(table.cells(j).codes[rows]))
        is_one_series = table.count_distinct(layout.time_columns.values(), rows) == rows.sum()
        if is_one_series and n_changes > max(_MANY, 2 * table.count_distinct([j], rows)):
            raise Objection(
                f"{table.sheet.place}: the subjects in {table.labels[j]!r} would take turns, and "
                f"never share a time. Give --subject {table.labels[j]!r} if that is so, or "
                "--each subject if the file is of one subject."
            )


def _parts_of_dates(table: Table) -> set[int]:
    labels = {*PART_LABELS["year"], *PART_LABELS["week"], *PART_LABELS["day_of_year"]}
    return {j for j, key in enumerate(table.label_keys) if key in labels}


def judge_curves(table: pd.DataFrame) -> None:
    """Object to the observations of all sheets together, if they are not those of curves."""
    subjects, covariates = table["subject"].cat, table["covariate"].cat
    names, n_subjects = covariates.categories, len(subjects.categories)
    has_value = table["value"].notna().to_numpy()
    counts = np.bincount(covariates.codes.to_numpy()[has_value], minlength=len(names))
    if len(names) >= 2 * _MANY and np.mean(counts == 0) > _NEARLY_ALL:
        raise Objection(
            f"{np.sum(counts == 0):,} of {len(names):,} covariates would have no values, such as "
            f"{listing(names[counts == 0], 3)}, so the layout was probably guessed wrongly."
        )
    if not _could_be_odd(table, has_value):
        return
    curves = table.loc[has_value, ["covariate", "subject"]].drop_duplicates()
    n_owners = curves["covariate"].value_counts()
    if min(n_subjects, len(names)) >= _MANY / 2 and np.mean(n_owners == 1) > _NEARLY_ALL:
        raise Objection(
            f"each of the covariates, such as {listing(names, 3)}, has values for one subject "
            "only. If their names differ by subject, give them one name in all files."
        )
    if has_value.sum() == len(curves) >= 2 * _MANY and table["time"].nunique() > 1:
        raise Objection(
            f"each curve would have a single point, for {n_subjects:,} subjects such as "
            f"{listing(subjects.categories, 3)}. Name their column with --subject, and that of "
            "the covariates with --covariate."
        )


def _could_be_odd(table: pd.DataFrame, has_value: Mask) -> bool:
    """One covariate with whole curves shows quickly that a large table is in order."""
    codes = table["covariate"].cat.codes.to_numpy()
    owners = table["subject"].cat.codes.to_numpy()[has_value & (codes == codes[has_value.argmax()])]
    return not 1 < len(np.unique(owners)) < len(owners)
