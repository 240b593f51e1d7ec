"""Carry out a description: take the observations out of a sheet, with no guess at its layout."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..arrays import Floats, Mask
from ..curves.labels import name_key
from ..errors import UserError
from .attributes import Attribute, find_attributes
from .description import FILE_NAME, ROW_NUMBER, Description
from .numbers import find_decimal_mark, read_numbers, read_powers_of_ten
from .options import Known
from .patterns import ValueColumn, match_values
from .reading import ColumnUse, Reading, Role, Source
from .table import Cells, Table
from .timing import Timing, combine, find_timing
from .vocabulary import is_remark_label, is_total

NAME_SEPARATOR = " / "
_NO_SERIES = "no series, and not one value for each subject"


@dataclass(frozen=True)
class Observations:
    """One entry per value cell: down the first column of values, then down the next.

    line_prefix, lines : where each stood, as in "a.csv, line" and 3.
    attributes : the columns with one value for each subject, by their position.
    keys_are_guessed : whether neither a flag nor a label said what names the covariates.
    suggested_keys : labels for --covariate that would tell repeated rows apart.
    """

    subjects: pd.Categorical
    covariates: pd.Categorical
    times: Floats
    values: Floats
    line_prefix: str
    lines: NDArray[np.int32]
    reading: Reading
    attributes: dict[int, Attribute]
    keys_are_guessed: bool
    suggested_keys: tuple[str, ...] = ()

    def noted(self, *notes: str) -> "Observations":
        return replace(self, reading=replace(self.reading, notes=(*self.reading.notes, *notes)))


def extract_observations(
    table: Table, description: Description, known: Known, likely_decimal: str | None = None
) -> Observations:
    """The subject, covariate, time and value of each cell of data."""
    sheet, notes = table.sheet, list[str]()
    roles = _roles(table, description)
    passed_over = {*roles, *map(table.column, description.not_value)}
    columns = match_values(table, description.value, passed_over)
    columns = [c for c in columns if name_key(table.labels[c.index]) not in known.set_aside]
    _require_complete(table, description, columns, roles)
    name_columns = [j for j, role in roles.items() if role in (Role.SUBJECT, Role.COVARIATE)]
    timing = find_timing(table, description, columns, name_columns, notes)
    values, mark = _values(table, description, columns, timing.rows, likely_decimal, notes)
    times = timing.times.values[timing.codes]
    values[np.isnan(times)] = np.nan

    uses = _column_uses(table, roles | {column.index: Role.VALUE for column in columns}, known)
    keys = [j for j, role in roles.items() if role is Role.COVARIATE]
    first_time, last_time = timing.ends()
    reading = Reading(
        place=sheet.place,
        columns=uses,
        subjects_from=_source(description.subject, any(column.subject for column in columns)),
        covariates_from=_source(description.covariate, any(c.covariate for c in columns)),
        times_from=Source.HEADER if any(column.time for column in columns) else Source.COLUMNS,
        time_style=timing.times.style,
        date_order=timing.times.date_order,
        decimal=mark,
        first_time=first_time,
        last_time=last_time,
        notes=tuple(notes),
        title=table.header.title,
        keys=tuple(table.labels[j] for j in keys),
        description=_as_carried_out(table, description, timing, mark),
    )
    return Observations(
        subjects=_names(table, description.subject, [c.subject for c in columns], timing.rows),
        covariates=_covariates(table, description, columns, timing.rows),
        times=times,
        values=values,
        line_prefix=sheet.line_prefix,
        lines=np.tile(sheet.lines[timing.rows], len(columns)),
        reading=reading,
        attributes=_attributes(table, reading, timing, known),
        keys_are_guessed=set(keys).isdisjoint(table.header.roles["covariate"]),
    )


def _roles(table: Table, description: Description) -> dict[int, Role]:
    """Of the columns that tell what the values are."""
    named = {
        Role.SUBJECT: description.subject,
        Role.COVARIATE: description.covariate,
        Role.TIME: tuple(description.time.values()),
        Role.MULTIPLIER: tuple(filter(None, [description.power_of_ten])),
    }
    return {
        table.column(label): role
        for role, labels in named.items()
        for label in labels
        if label not in (FILE_NAME, ROW_NUMBER)
    }


def _require_complete(
    table: Table, description: Description, columns: list[ValueColumn], roles: dict[int, Role]
) -> None:
    place = table.sheet.place
    if not columns:
        raise UserError(f"{place}: the description names no column under value")
    if not (description.subject or all(column.subject for column in columns)):
        raise UserError(
            f"{place}: the description does not say what names the subjects. Under subject, give "
            f"a column, {FILE_NAME} or {ROW_NUMBER}; or else write value: '{{subject}}'."
        )
    if twice := [column.index for column in columns if column.index in roles]:
        label, role = table.labels[twice[0]], roles[twice[0]]
        raise UserError(f"{place}: the column {label!r} cannot be both the {role} and a value")


def _values(
    table: Table,
    description: Description,
    columns: list[ValueColumn],
    rows: Mask,
    likely_decimal: str | None,
    notes: list[str],
) -> tuple[Floats, str | None]:
    """The numbers, and their decimal mark."""
    sheet, options = table.sheet, table.options
    numbers = [table.numbers(column.index) for column in columns]
    mark = description.decimal
    mark = mark or find_decimal_mark(sheet, numbers, rows, options, likely_decimal, notes)
    values = read_numbers(sheet, numbers, rows, table.labels, options, notes, mark or "point")
    if label := description.power_of_ten:
        factors = read_powers_of_ten(sheet, table.column(label), label, rows)
        values = [each * factors for each in values]
        if (factors != 1).any():
            notes.append(f"{sheet.place}: each value is multiplied by ten to its {label!r}.")
    return np.concatenate(values), mark


def _as_carried_out(
    table: Table, description: Description, timing: Timing, mark: str | None
) -> Description:
    """With all that the cells settled."""
    first_line = int(table.sheet.lines[timing.rows.argmax()])
    return replace(
        description,
        separator=table.sheet.delimiter or None,
        data=(first_line, description.data[1]),
        time_as=timing.times.style,
        date_order=timing.times.date_order,
        decimal=mark,
    )


def _covariates(
    table: Table, description: Description, columns: list[ValueColumn], rows: Mask
) -> pd.Categorical:
    """A covariate that nothing names is called after its file, unless that names the subject."""
    names = [column.covariate for column in columns]
    if FILE_NAME in description.subject and not (description.covariate or any(names)):
        names = ["value" if c.time or c.subject else table.labels[c.index] for c in columns]
    return _names(table, description.covariate, names, rows)


def _names(table: Table, parts: Sequence[str], of_columns: list[str], rows: Mask) -> pd.Categorical:
    """A name for each value: its row's ``parts``, then that of its column; or else the title."""
    row_codes, of_rows = combine([_cells(table, part, rows) for part in parts], rows)
    if len(parts) > 1:  # A final period does not count in a name, so neither may it in a part.
        of_rows = [tuple(text.removesuffix(".") for text in texts) for texts in of_rows]
    column_codes, distinct_of_columns = pd.factorize(np.array(of_columns, dtype=object))
    names = [
        NAME_SEPARATOR.join(filter(None, (*of_row, of_column))) or table.header.title
        for of_column in distinct_of_columns
        for of_row in of_rows
    ]
    merged, distinct = pd.factorize(np.array(names, dtype=object))
    by_column = merged.astype(np.int32).reshape(-1, len(of_rows))[column_codes]
    return pd.Categorical.from_codes(by_column[:, row_codes].ravel(), pd.Index(distinct))


def _cells(table: Table, part: str, rows: Mask) -> Cells:
    if part == FILE_NAME:
        return Cells(np.zeros(len(rows), np.int32), [table.header.title])
    if part == ROW_NUMBER:
        return Cells(rows.cumsum(dtype=np.int32), [str(k) for k in range(rows.sum() + 1)])
    return table.cells(table.column(part))


def _source(parts: Sequence[str], is_in_header: bool) -> Source:
    if set(parts) - {FILE_NAME, ROW_NUMBER}:
        return Source.COLUMNS_AND_HEADER if is_in_header else Source.COLUMNS
    if is_in_header:
        return Source.HEADER
    return Source.ROW_NUMBERS if ROW_NUMBER in parts else Source.SHEET


def _attributes(
    table: Table, reading: Reading, timing: Timing, known: Known
) -> dict[int, Attribute]:
    """A row without a time may have them, as one for the baseline does."""
    if reading.subjects_from in (Source.HEADER, Source.COLUMNS_AND_HEADER):
        return {}
    spare = [
        j
        for j, use in enumerate(reading.columns)
        if use.why == _NO_SERIES
        or (name_key(use.label) in known.set_aside and use.role in (Role.UNUSED, Role.RESERVED))
    ]
    if not spare or reading.description is None:
        return {}
    rows, parts = timing.rows, reading.description.subject
    if reading.subjects_from is Source.COLUMNS:
        rows = rows | timing.timeless
    return find_attributes(table, spare, _names(table, parts, [""], rows), rows, reading.decimal)


def _column_uses(table: Table, roles: dict[int, Role], known: Known) -> tuple[ColumnUse, ...]:
    """The roles as far as this sheet shows them. Those of its attributes are settled later."""
    value_labels = {table.labels[j] for j, role in roles.items() if role is Role.VALUE}
    uses = []
    for j, label in enumerate(table.labels):
        # FAOSTAT's Y2011F, and the unlabelled columns of Eurostat's workbooks, follow their values.
        is_beside_values = label[:-1] in value_labels if label else roles.get(j - 1) is Role.VALUE
        if j in roles:
            uses.append(ColumnUse(label, roles[j]))
        elif name_key(label) in known.reserved:
            uses.append(ColumnUse(label, Role.RESERVED))
        elif is_total(label):
            uses.append(ColumnUse(label, Role.UNUSED, "a total"))
        elif is_beside_values or is_remark_label(label):
            uses.append(ColumnUse(label, Role.UNUSED, "remarks on the values"))
        else:
            uses.append(ColumnUse(label, Role.UNUSED, _NO_SERIES))
    return tuple(uses)
