"""Find what names a sheet's subjects."""

from dataclasses import dataclass

from ..arrays import Mask
from ..curves.labels import name_key
from .options import Known
from .table import Table
from .vocabulary import (
    PARAMETERS,
    PLACES,
    is_id_label,
    is_measurement_label,
    is_remark_label,
    is_row_number_label,
)

_SEARCHED_COLUMNS = 30  # For names that are known from another file.
_NEARLY_ALL = 0.9


@dataclass(frozen=True)
class SubjectColumn:
    """A column, and what shows that it has the subjects: "names", its "label", or its "place"."""

    index: int
    evidence: str


def is_one_subject(table: Table, known: Known) -> bool:
    """Whether the sheet is named after a subject."""
    return table.options.each == "subject" or name_key(table.header.title) in known.subjects


def count_known_labels(table: Table, known: Known) -> int:
    """How many of the response's subjects head a column."""
    return len(known.subjects.intersection(map(name_key, table.labels)))


def find_subject_column(table: Table, free: list[int], known: Known) -> SubjectColumn | None:
    """The column that matches the response; else one with a usual label; else the first text."""
    labelled = [j for j in table.header.roles["subject"] if j in free]
    if (matching := _matching_column(table, free, labelled, known)) is not None:
        return SubjectColumn(matching, "names")
    if labelled:
        return SubjectColumn(labelled[0], "label")
    if is_one_subject(table, known):
        return None
    texts = name_like_columns(table, free)
    if places := [j for j in texts if table.label_keys[j] in PLACES]:
        return SubjectColumn(places[0], "label")
    others = texts or id_columns(table, free)
    return SubjectColumn(others[0], "place") if others else None


def _matching_column(
    table: Table, free: list[int], labelled: list[int], known: Known
) -> int | None:
    """A usual label gives way only to a column with twice as many of the known names.

    Numbers can match by chance, so they need more in their favour than texts do.
    """
    if not known.subjects:
        return None
    in_labels = count_known_labels(table, known)

    def is_plausible(j: int) -> bool:
        if not table.is_numbers(j):
            return True
        if is_one_subject(table, known) or table.count_known(j, known.subjects) < in_labels:
            return False
        if not labelled or is_id_label(table.labels[j]):
            return True
        has_all = table.count_known(j, known.subjects) == len(known.subjects)
        return has_all and not (is_row_number_label(table.labels[j]) or table.counts_rows(j))

    others = list(filter(is_plausible, free[:_SEARCHED_COLUMNS]))
    counts = {j: table.count_known(j, known.subjects) for j in (*labelled, *others)}
    most = max(counts.values(), default=0)
    good = [j for j, count in counts.items() if count == most > 0]
    if labelled and counts[labelled[0]] > most / 2:
        return labelled[0]
    # Of row numbers and an id that match alike, the id is meant.
    return min(good, key=lambda j: is_row_number_label(table.labels[j]), default=None)


def name_like_columns(table: Table, free: list[int]) -> list[int]:
    """The columns of text whose labels give them no other meaning."""
    has_role = {j for columns in table.header.roles.values() for j in columns}
    return [
        j
        for j in free
        if j not in has_role
        and table.label_keys[j] not in PARAMETERS
        and not (is_remark_label(table.labels[j]) or is_measurement_label(table.labels[j]))
        and table.is_text(j)
    ]


def id_columns(table: Table, free: list[int]) -> list[int]:
    """The columns of whole numbers that are labelled as ids."""
    return [j for j in free if is_id_label(table.labels[j]) and table.is_whole_numbers(j)]


def find_row_id(table: Table, free: list[int], rows: Mask) -> int | None:
    """A column that is meant to tell the rows apart, as an id or as their numbers, and does."""
    unlabelled = [j for j in free[:1] if is_row_number_label(table.labels[j])]
    counting = [j for j in free[:1] if table.counts_rows(j)]
    for j in (*id_columns(table, free), *unlabelled, *counting):
        if table.count_distinct([j], rows) == rows.sum():
            return j
    return None


def tell_rows_apart(table: Table, columns: list[int], values: list[int], rows: Mask) -> bool:
    """Whether rows that agree in these columns nearly always agree in their first values too."""
    n_different = table.count_distinct([*columns, *values[:3]], rows)
    return table.count_distinct(columns, rows) >= _NEARLY_ALL * n_different
