"""A sheet with its header, and what its columns hold."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..arrays import Mask
from ..curves.labels import name_key
from ..dates.labels import plain_number
from ..errors import UserError
from .description import FILE_NAME, ROW_NUMBER
from .formats.sheets import Sheet
from .header import Header, NoTable
from .numbers import NumberColumn, scan_column
from .options import ReadOptions
from .stems import any_reading
from .vocabulary import is_id_label, label_key

_MOSTLY_TEXT = 0.8  # A column with a greater share of unreadable cells holds no values.
_CELLS_PER_NAME = 50
_SAMPLED_ROWS = 200
_POSITION = re.compile(r"column ([1-9]\d*)")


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

    @cached_property
    def columns_by_label(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for j, label in enumerate(self.labels):
            found.setdefault(label, []).append(j)
        return found

    def column(self, name: str) -> int:
        """The column that has this label, or this place, as "column 3" gives it."""
        if name in self.columns_by_label:
            return self.columns_by_label[name][0]
        if (position := _POSITION.fullmatch(name)) and int(position[1]) <= len(self.labels):
            return int(position[1]) - 1
        try:
            return self.header.require_column(self.sheet, name)
        except UserError as error:
            raise NoTable(str(error)) from None

    def name_of(self, j: int) -> str:
        """The inverse of ``column``."""
        label = self.labels[j]
        is_telling = label not in ("", FILE_NAME, ROW_NUMBER) and self.columns_by_label[label] == [
            j
        ]
        return label if is_telling else position_name(j)

    @property
    def header_place(self) -> str:
        return self.header.place(self.sheet)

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

    def without_thousands(self, labels: list[str]) -> list[str]:
        """Times such as "1,200" as plain digits, where the sheet's decimal mark is another."""
        mark = self.options.decimal or self._plain_decimal_mark()
        if mark is None:
            return labels
        sign = "." if mark == "comma" else ","
        marked = [label for label in labels if sign in label and plain_number(label) is not None]
        if not all(re.fullmatch(rf"[1-9]\d{{0,2}}([{sign}]\d{{3}})+", label) for label in marked):
            return labels
        plain = {label: label.replace(sign, "") for label in marked}
        return [plain.get(label, label) for label in labels]

    def _plain_decimal_mark(self) -> str | None:
        """That which the separator or the first rows leave no doubt of."""
        if self.sheet.delimiter == ",":
            return "point"
        cells = (cell for row in self.sheet.head(self.header.row + 5) for cell in row)
        return "comma" if any(re.fullmatch(r"-?\d+,\d\d?", cell) for cell in cells) else None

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

    def is_in_order(self, j: int) -> bool:
        """Whether the first cells are all times, in strict order upwards or downwards."""
        times = any_reading(self.sample(j))
        steps = np.diff(times[np.argmax(~np.isnan(times)) :] if len(times) else times)
        return len(steps) > 1 and bool((steps > 0).all() or (steps < 0).all())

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


def position_name(j: int) -> str:
    return f"column {j + 1}"
