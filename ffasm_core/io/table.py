"""A sheet with its header, in the form that the search for its layout needs."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import takewhile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..arrays import Mask
from ..curves.labels import name_key
from .formats.sheets import Sheet, trimmed
from .header import Header, find_header, header_with_labels
from .numbers import NumberColumn, as_mask, scan_column
from .options import ReadOptions
from .stems import any_reading, find_time_labels
from .vocabulary import ROLES, is_id_label, label_key

_MOSTLY_TEXT = 0.8  # A column with a greater share of unreadable cells holds no values.
_CELLS_PER_NAME = 50
_SAMPLED_ROWS = 200
_PACKED_LABEL = re.compile(r"(\w+(?:,\w+)*)\\[\w ]+")  # freq,unit,geo\TIME_PERIOD
_CODE_AND_NAME = r"^(?P<code>[\w.-]+): ?(?P<name>.+)$"  # AT: Austria


@dataclass(frozen=True)
class Cells:
    """A column's distinct ``texts`` below the header, and each row's position among them.

    The header, and the rows above it, count as the first row below it.
    """

    codes: NDArray[np.int32]
    texts: list[str]


@dataclass(frozen=True)
class Table:
    """Answers questions about the columns of a sheet. Each column is looked through only once."""

    sheet: Sheet
    header: Header
    options: ReadOptions
    _numbers: dict[int, NumberColumn] = field(default_factory=dict)
    _cells: dict[int, Cells] = field(default_factory=dict)

    @property
    def labels(self) -> tuple[str, ...]:
        return self.header.labels

    @cached_property
    def label_keys(self) -> list[str]:
        return [label_key(label) for label in self.labels]

    @property
    def below_header(self) -> Mask:
        return np.arange(self.sheet.n_rows) > self.header.row

    def numbers(self, j: int) -> NumberColumn:
        if j not in self._numbers:
            self._numbers[j] = scan_column(self.sheet, j, self.options)
        return self._numbers[j]

    def cells(self, j: int) -> Cells:
        if j not in self._cells:
            self._cells[j] = self.factorize(self.sheet.columns[j])
        return self._cells[j]

    def factorize(self, column: pa.ChunkedArray) -> Cells:
        first_row = self.header.row + 1
        encoded = pc.dictionary_encode(column[first_row:]).combine_chunks()
        codes = np.zeros(len(column), np.int32)
        codes[first_row:] = encoded.indices.to_numpy()
        return Cells(codes, encoded.dictionary.to_pylist() or [""])

    def sample(self, j: int) -> list[str]:
        """The first cells below the header, less the empty ones."""
        first_row = self.header.row + 1
        cells = self.sheet.columns[j][first_row : first_row + _SAMPLED_ROWS].to_pylist()
        return [cell for cell in cells if cell]

    def is_text(self, j: int) -> bool:
        n_unreadable, n_numeric = self.numbers(j).count_below(self.header.row)
        return n_unreadable > _MOSTLY_TEXT * (n_unreadable + n_numeric)

    def is_numbers(self, j: int) -> bool:
        n_unreadable, n_numeric = self.numbers(j).count_below(self.header.row)
        return n_numeric > n_unreadable

    def is_empty(self, j: int) -> bool:
        return self.numbers(j).count_below(self.header.row) == (0, 0)

    def is_whole_numbers(self, j: int) -> bool:
        cells = self.sample(j)
        return sum(bool(re.fullmatch(r"\d+(\.0)?", cell)) for cell in cells) > 0.9 * len(cells)

    def id_columns(self, columns: Iterable[int]) -> list[int]:
        """Those of the columns that hold whole numbers, and are labelled as ids."""
        return [j for j in columns if is_id_label(self.labels[j]) and self.is_whole_numbers(j)]

    def rows_with_numbers(self, columns: Iterable[int]) -> Mask:
        return self.below_header & np.any([self.numbers(j).numeric for j in columns], axis=0)

    def counts_rows(self, j: int) -> bool:
        """Whether the column runs 0, 1, 2, … or 1, 2, 3, …"""
        cells = self.sample(j)
        runs = ([str(start + k) for k in range(len(cells))] for start in (0, 1))
        return len(cells) > 1 and cells in runs

    def holds_times(self, j: int) -> bool:
        cells = self.sample(j)
        return bool(np.sum(~np.isnan(any_reading(cells))) > len(cells) / 2)

    def count_known(self, j: int, names: frozenset[str]) -> int:
        """How many of these names the column has; or 0, unless that is most of either."""
        # Millions of measurements must not all become strings, to find that few are names.
        first_cells = self.sheet.columns[j].slice(self.header.row + 1, _CELLS_PER_NAME * len(names))
        if self.is_numbers(j) and len(pc.unique(first_cells)) >= 2 * len(names):
            return 0
        texts = self.cells(j).texts
        n_known = len(names.intersection(map(name_key, texts)))
        is_most_of_names = n_known > len(names) / 2 and not self.is_numbers(j)
        return n_known if n_known > len(texts) / 2 or is_most_of_names else 0

    def count_distinct(self, columns: Iterable[int], rows: Mask) -> int:
        """How many different combinations of cells these columns have in these rows."""
        combined, n_distinct = np.zeros(rows.sum(), np.int64), 1
        for j in columns:
            cells = self.cells(j)
            combined, distinct = pd.factorize(combined * len(cells.texts) + cells.codes[rows])
            n_distinct = len(distinct)
        return n_distinct


def open_table(sheet: Sheet, options: ReadOptions) -> Table:
    """Find the header, and bring it to one row with one label for each column."""
    table = Table(sheet, find_header(sheet, options), options)
    for step in (_label_row_names, _labels_from_below, _stems_from_above):
        if (labels := step(table)) != table.labels:
            table = Table(sheet, header_with_labels(table.header, labels, options), options)
    return _split_codes_from_names(_unpack_keys(table))


def _label_row_names(table: Table) -> tuple[str, ...]:
    """R's ``write.table`` gives the row names no label, so that the header is one cell short."""
    labels = table.labels
    if not table.sheet.delimiter or labels[-1] or not all(labels[:-1]) or len(labels) < 4:
        return labels
    first, last = table.sample(0), table.sample(len(labels) - 1)
    every_row_is_longer = len(last) == len(first) == len(set(first)) > 1
    first_label_fits = any(0 in columns for columns in table.header.roles.values())
    if not every_row_is_longer or table.is_text(len(labels) - 1):
        return labels
    # Under a usual label, the first column is in its place, and a decimal comma split a number.
    return labels if first_label_fits and not table.counts_rows(0) else ("", *labels[:-1])


def _labels_from_below(table: Table) -> tuple[str, ...]:
    """Eurostat's workbooks, and pandas, label the first columns one row below the others.

    The corner above those labels is empty, or says what the other labels are.
    """
    row, labels = table.header.row + 1, table.labels
    if row >= table.sheet.n_rows:
        return labels
    below = [table.sheet.cell(row, j) for j in range(len(labels))]
    names = list(takewhile(bool, below))
    if not names or any(below[len(names) :]) or len(names) + 1 >= len(labels):
        return labels
    if not np.isnan(any_reading(names)).all():  # It is a row of data that lacks its values.
        return labels
    time_words = ("", "year", *ROLES["time"].split("|"))
    is_above_times = label_key(names[-1]) in time_words
    is_beside_times = find_time_labels(labels)[:1] == [len(names)] and all(
        key in time_words for key in table.label_keys[: len(names)]
    )
    return (*names, *labels[len(names) :]) if is_above_times or is_beside_times else labels


def _stems_from_above(table: Table) -> tuple[str, ...]:
    """Where the times repeat, the row above names each run of them, perhaps in its first cell."""
    labels = list(table.labels)
    timed = find_time_labels(labels)
    if table.header.row == 0 or len({labels[j] for j in timed}) == len(timed):
        return table.labels
    stem = ""
    for j in timed:
        stem = table.sheet.cell(table.header.row - 1, j) or stem
        labels[j] = f"{stem} {labels[j]}"
    is_told_apart = len({labels[j] for j in timed}) == len(timed)
    return tuple(labels) if is_told_apart else table.labels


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
