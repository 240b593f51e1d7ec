"""Find what names a sheet's subjects."""

from dataclasses import dataclass

from ...arrays import Mask
from ...checks import listing
from ...curves.labels import name_key
from ...errors import UserError
from ..options import Known
from ..reading import Source
from ..table import Table
from ..vocabulary import (
    PARAMETERS,
    PLACES,
    WELL,
    is_id_label,
    is_measurement_label,
    is_remark_label,
    is_row_number_label,
)
from .given import Given
from .values import find_value_columns

_SEARCHED_COLUMNS = 30  # For names that are known from another file.
_NEARLY_ALL = 0.9
_LEAST_WELLS = 6


@dataclass(frozen=True)
class SubjectColumn:
    """A column, and what shows that it has the subjects: "names", its "label", or its "place"."""

    index: int
    evidence: str


def subjects_of_wide(
    table: Table,
    free: list[int],
    values: list[int],
    keys: list[int],
    known: Known,
    notes: list[str],
    years: list[int],
) -> int | Source:
    """Without a column for them, the sheet is one subject, or else each row is one.

    ``years`` may have a column of them, which gives a subject several rows.
    """
    found = find_subject_column(table, free, known)
    if found and found.evidence != "place":
        return found.index
    if is_one_subject(table, known):
        return Source.SHEET
    rows = table.rows_with_numbers(values)
    texts, ids = name_like_columns(table, free), table.id_columns(free)

    def could_be_subjects(j: int) -> bool:
        """Each has one row, or else most have several, which other columns tell apart."""
        if tell_rows_apart(table, [j, *keys, *years], values, rows):
            return True
        has_several = rows.sum() >= 1.5 * table.count_distinct([j], rows)
        others = filter(table.is_text, free)
        return has_several and tell_rows_apart(table, [j, *keys, *years, *others], values, rows)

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


def subjects_of_long(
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
    if not (each or (found and table.is_text(found.index))) and are_wells(table, free):
        return Source.HEADER
    if found:
        return _by_place(table, name_like_columns(table, free) or [found.index], notes)
    if keys and not is_one_subject(table, known):
        has_one_series = len(find_value_columns(table, free, Given(), has_key=True)) == 1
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


def are_wells(table: Table, columns: list[int]) -> bool:
    """Whether most of these columns are headed as the wells of a microplate are."""
    n_wells = sum(bool(WELL.fullmatch(table.labels[j])) for j in columns)
    return n_wells >= max(_LEAST_WELLS, _NEARLY_ALL * (len(columns) - 2))


def _by_place(table: Table, candidates: list[int], notes: list[str]) -> int:
    if len(candidates) > 1:
        notes.append(
            f"{table.sheet.place}: the subjects are taken from {table.labels[candidates[0]]!r}, "
            "as it comes first; --subject names another column."
        )
    return candidates[0]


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
    others = texts or table.id_columns(free)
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


def find_row_id(table: Table, free: list[int], rows: Mask) -> int | None:
    """A column that is meant to tell the rows apart, as an id or as their numbers, and does."""
    unlabelled = [j for j in free[:1] if is_row_number_label(table.labels[j])]
    counting = [j for j in free[:1] if table.counts_rows(j)]
    for j in (*table.id_columns(free), *unlabelled, *counting):
        if table.count_distinct([j], rows) == rows.sum():
            return j
    return None


def tell_rows_apart(table: Table, columns: list[int], values: list[int], rows: Mask) -> bool:
    """Whether rows that agree in these columns nearly always agree in their first values too."""
    n_different = table.count_distinct([*columns, *values[:3]], rows)
    return table.count_distinct(columns, rows) >= _NEARLY_ALL * n_different
