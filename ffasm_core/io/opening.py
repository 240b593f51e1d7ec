"""Give a sheet the header that a description states, with one label for each column."""

import re
from dataclasses import replace
from itertools import accumulate

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .description import Description
from .formats.sheets import Sheet, trimmed
from .header import NoTable, header_at, header_with_labels
from .numbers import as_mask
from .options import ReadOptions
from .table import Table, position_name

_PACKED_LABEL = re.compile(r"(\w+(?:,\w+)*)\\[\w ]+")  # freq,unit,geo\TIME_PERIOD
_CODE_AND_NAME = r"^(?P<code>[\w.-]+): ?(?P<name>.+)$"  # AT: Austria


def open_table(sheet: Sheet, description: Description, options: ReadOptions) -> Table:
    return _split_codes_from_names(_unpack_keys(with_header(sheet, description, options)))


def with_header(sheet: Sheet, description: Description, options: ReadOptions) -> Table:
    """The table with the columns that its file has."""
    rows = [0] if description.header is None else [_row(sheet, n) for n in description.header]
    labels = _labels(sheet, rows)
    if description.row_names:
        labels = ["", *labels[:-1]]
    last_row = rows[-1] if rows else -1
    table = Table(sheet, header_at(sheet, last_row, tuple(labels), options), options)
    if not description.rename:
        return table
    for name, new_label in description.rename.items():
        labels[table.column(name)] = new_label
    return Table(sheet, header_with_labels(table.header, tuple(labels), options), options)


def _row(sheet: Sheet, line: int) -> int:
    rows = np.flatnonzero(sheet.lines == line)
    if not len(rows):
        raise NoTable(f"{sheet.place} ends before line {line}, which should be its header")
    return int(rows[0])


def _labels(sheet: Sheet, rows: list[int]) -> list[str]:
    """The cells of these rows, joined. In all but the last, a cell holds until the next."""
    if not rows:
        return [position_name(j) for j in range(len(sheet.columns))]
    *upper, lowest = ([sheet.cell(row, j) for j in range(len(sheet.columns))] for row in rows)
    filled = [accumulate(cells, _unless_empty) for cells in upper]
    return [" ".join(filter(None, cells)) for cells in zip(*filled, lowest, strict=True)]


def _unless_empty(left: str, cell: str) -> str:
    return cell or left


def _unpack_keys(table: Table) -> Table:
    r"""Eurostat packs several keys into one column, headed as in "freq,unit,geo\time"."""
    matches = enumerate(map(_PACKED_LABEL.fullmatch, table.labels))
    j, packed = next(((j, match[1]) for j, match in matches if match), (0, ""))
    if not packed:
        return table
    labels, column, sample = packed.split(","), table.sheet.columns[j], table.sample(j)
    if sum(cell.count(",") == len(labels) - 1 for cell in sample) <= len(sample) / 2:
        return table
    pattern = ",".join(f"(?P<key{k}>[^,]*)" for k in range(len(labels)))
    keys = _parts(column, f"^{pattern}$")
    return _with_columns(table, j, dict(zip(labels, keys, strict=True)))


def _split_codes_from_names(table: Table) -> Table:
    """SDMX can have "AT: Austria" in one cell, and the response may know either."""
    if "obs value" not in table.label_keys or (j := table.header.column_for("subject")) is None:
        return table
    column, label = table.sheet.columns[j], table.labels[j]
    if not as_mask(pc.match_substring_regex(column, _CODE_AND_NAME))[table.below_header].all():
        return table
    code, name = _parts(column, _CODE_AND_NAME)
    return _with_columns(table, j, {label: column, "(its code)": code, "(its name)": name})


def _parts(column: pa.ChunkedArray, pattern: str) -> list[pa.ChunkedArray]:
    """A column for each group of the pattern, which is empty where that does not match."""
    return [trimmed(part.fill_null("")) for part in pc.extract_regex(column, pattern).flatten()]


def _with_columns(table: Table, j: int, new: dict[str, pa.ChunkedArray]) -> Table:
    """Put these columns of text, by label, in the place of column j."""
    sheet, typed = table.sheet, table.sheet.stored_as_number
    sheet = replace(
        sheet,
        columns=[*sheet.columns[:j], *new.values(), *sheet.columns[j + 1 :]],
        stored_as_number=typed and [*typed[:j], *[typed[j]] * len(new), *typed[j + 1 :]],
    )
    labels = (*table.labels[:j], *new, *table.labels[j + 1 :])
    return Table(sheet, header_with_labels(table.header, labels, table.options), table.options)
