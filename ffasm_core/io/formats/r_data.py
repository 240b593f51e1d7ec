"""R's .rds and .rda files: their data frames and matrices, also within lists."""

import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from ...checks import listing
from ...errors import UserError
from .base import FileFormat, InputFile
from .limits import Tally, require_shape
from .r_objects import RValue
from .sheets import Sheet
from .typed import Column, sheet_from_columns
from .value_labels import ValueLabels, apply_value_labels

if TYPE_CHECKING:
    from rdata.parser import RObject, RObjectInfo


@dataclass(frozen=True)
class _Table:
    """A data frame, a matrix, or one layer of an array."""

    name: str
    value: RValue
    layer: int = 0


def load_r_data(file: InputFile) -> list[Sheet]:
    objects = list(_flatten(file.path.stem, _parse(file)))
    tables = _by_title(
        table for name, value in objects if _is_table(value) for table in _tables(name, value)
    )
    others = [name for name, value in objects if not _is_table(value)]
    if not tables:
        raise UserError(
            f"{file.place} holds no data frame or matrix. In R, make one with as.data.frame, "
            "and save that with saveRDS."
        )
    if others:
        file.notes.append(f"{file.place}: left out {listing(others)}, as no data frame or matrix.")
    if len(tables) == 1:
        return [sheet_from_columns(file, _columns(file, *tables.values()))]
    titles = file.choose(list(tables))
    return [sheet_from_columns(file, _columns(file, tables[title]), title) for title in titles]


def _parse(file: InputFile) -> RValue:
    from rdata.parser import DEFAULT_ALTREP_MAP, parse_data  # It is slow to import.

    sequences = Tally()

    def expand(kind: bytes, state: "RObject") -> "tuple[RObjectInfo, object]":
        if kind.startswith(b"compact_"):  # R stores 1:n in a few bytes, however large n is.
            sequences.add_cells(file.place, int(state.value[0]))
        return DEFAULT_ALTREP_MAP[kind](state)

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="rdata")  # They concern suffixes and tags.
        data = parse_data(
            file.path.read_bytes(),
            altrep_constructor_dict={kind: partial(expand, kind) for kind in DEFAULT_ALTREP_MAP},
        )
    return RValue(data.object, file.encoding or data.extra.encoding or "utf-8")


def _flatten(name: str, value: RValue) -> Iterator[tuple[str, RValue]]:
    """The objects in a list, and in the lists within it."""
    if value.type in ("VEC", "LIST") and not _is_table(value):
        for key, element in value.items():
            yield from _flatten(key, element)
    else:
        yield name, value


def _is_table(value: RValue) -> bool:
    return "data.frame" in value.classes or (value.is_vector and len(value.shape) in (2, 3))


def _tables(name: str, value: RValue) -> list[_Table]:
    """One table; or, for an array, one for each matrix along its third dimension."""
    if len(value.shape) < 3:
        return [_Table(name, value)]
    titles = value.names_along(2) or [f"{name} {k + 1}" for k in range(value.shape[2])]
    return [_Table(title, value, layer) for layer, title in enumerate(titles)]


def _by_title(tables: Iterable[_Table]) -> dict[str, _Table]:
    """Tables in different lists may have one name, and are then numbered."""
    by_title: dict[str, _Table] = {}
    for k, table in enumerate(tables, start=1):
        by_title[f"{table.name} ({k})" if table.name in by_title else table.name] = table
    return by_title


def _columns(file: InputFile, table: _Table) -> list[Column]:
    if "data.frame" in table.value.classes:
        return _frame_columns(file, table.value)
    n_rows, n_columns = table.value.shape[:2]
    require_shape(file.place, n_rows, n_columns)
    values = table.value.array[table.layer * n_rows * n_columns :]
    return [*_matrix_row_names(table.value), *_matrix_columns(table.value, values)]


def _frame_columns(file: InputFile, frame: RValue) -> list[Column]:
    columns, unreadable = _frame_row_names(frame), []
    labels_of: dict[str, ValueLabels] = {}
    for name, value in frame.items():
        if not value.is_vector or len(value.shape) > 2:
            unreadable.append(name)
        elif len(value.shape) == 2 and value.shape[1] != 1:
            columns += _with_stem(name, _matrix_columns(value, value.array))
        else:
            columns.append(Column(name, value.array if file.uncorrected else value.corrected_array))
            if "haven_labelled" in value.classes and (codes := value.attributes.get("labels")):
                pairs = zip(codes.array.to_pylist(), codes.texts_of("names"), strict=True)
                labels_of[name] = dict(pairs)
    if unreadable:
        file.notes.append(
            f"{file.place}: left out column {listing(unreadable)}, which is no vector or matrix."
        )
    return apply_value_labels(file, columns, labels_of)


def _frame_row_names(frame: RValue) -> list[Column]:
    """None where they only number the rows, which R stores as NA and their count."""
    names = frame.attributes["row.names"].array
    return [] if names.null_count or len(names) == 0 else [Column("", names)]


def _matrix_row_names(matrix: RValue) -> list[Column]:
    if "tsp" in matrix.attributes:  # A time series has its start, end and frequency.
        start, _, frequency = matrix.attributes["tsp"].parsed.value
        return [Column("time", pa.array(start + np.arange(matrix.shape[0]) / frequency))]
    names = matrix.names_along(0)
    return [Column("", pa.array(names))] if names else []


def _matrix_columns(matrix: RValue, values: pa.Array) -> list[Column]:
    """R stores one column after another. Those without names are numbered."""
    n_rows, n_columns = matrix.shape[:2]
    labels = matrix.names_along(1) or [str(j + 1) for j in range(n_columns)]
    return [Column(label, values.slice(j * n_rows, n_rows)) for j, label in enumerate(labels)]


def _with_stem(stem: str, columns: list[Column]) -> list[Column]:
    """Head the columns of a matrix within a data frame as in a wide table: NIR_900, NIR_902."""
    own_stem = re.compile(rf"^{re.escape(stem)}[._ ]?(?=\d)")
    return [Column(f"{stem}_{own_stem.sub('', c.label)}", c.values) for c in columns]


R_DATA = FileFormat(
    "R",
    (".rds", ".rda", ".rdata"),
    load_r_data,
    # Once unpacked: a workspace, or one object in binary or in ASCII.
    signature=rb"RD[XAB][23]\r?\n|X\n\x00{3}[\x02\x03]|B\n[\x02\x03]\x00|A\r?\n[23]\r?\n\d{6}\r?\n",
)
