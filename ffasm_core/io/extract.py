"""Take the observations out of one sheet."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..arrays import Floats, Mask
from ..checks import listing
from ..errors import UserError
from .formats.sheets import Sheet
from .header import Header, find_header
from .layout import HEADER, Layout, Origin, find_layout
from .numbers import NumberColumn, read_numbers
from .options import Known, ReadOptions
from .times import AmbiguousDate, parse_times

_TOTAL = re.compile(r"(?i)(grand )?totals?:?|sum|合计|总计")
_FOOTNOTE = re.compile(r"(?i)(sources?|notes?|注|数据来源) ?[:：]")
_JOINTS = {"month": "-", "day": "-", "quarter": "q", "week": "w", "period": " "}


@dataclass(frozen=True)
class Observations:
    """One entry per cell. ``lines`` and ``place`` say where it stood, for messages."""

    place: str
    subjects: pd.Categorical
    covariates: pd.Categorical
    times: Floats
    values: Floats
    lines: NDArray[np.int32]


def extract(sheet: Sheet, options: ReadOptions, known: Known, notes: list[str]) -> Observations:
    header = find_header(sheet, options)
    layout = find_layout(sheet, header, options, known)
    labels = [header.labels[column.index] for column in layout.values]
    stamps = _stamps(sheet, layout) if layout.time else pa.chunked_array([labels])
    times = _times(sheet, header, stamps, options, in_rows=bool(layout.time))
    timed = ~np.isnan(times) if layout.time else None
    rows = data_rows(sheet, header, layout.name_columns, layout.values, timed, notes)
    if timed is not None and (untimed := rows & ~timed).any():
        row = int(untimed.argmax())
        raise UserError(
            f"{sheet.at(row)}: cannot read {stamps[row].as_py()!r} as a time. Write a number, "
            "2024, 2024-01, 2024Q1 or 2024-01-31, or name another column with --time."
        )
    values = read_numbers(sheet, layout.values, rows, header.labels, options, notes)
    if ignored := [header.labels[j] or "(unnamed)" for j in layout.ignored]:
        notes.append(f"{sheet.place}: column {listing(ignored)} was not used.")
    count = int(rows.sum())

    def names(origin: Origin) -> pd.Categorical:
        if isinstance(origin, int):
            codes, found = _encode(sheet.columns[origin].filter(rows))
            return pd.Categorical.from_codes(np.tile(codes, len(labels)), found)
        each = pd.Categorical(labels if origin == HEADER else [header.name] * len(labels))
        return each.repeat(count)

    return Observations(
        place=sheet.at(0).rpartition(" ")[0],
        subjects=names(layout.subject),
        covariates=names(layout.covariate),
        times=np.tile(times[rows], len(labels)) if layout.time else np.repeat(times, count),
        values=np.concatenate(values),
        lines=np.tile(sheet.lines[rows], len(labels)),
    )


def data_rows(
    sheet: Sheet,
    header: Header,
    names: Sequence[int],
    values: Sequence[NumberColumn],
    timed: Mask | None,
    notes: list[str],
) -> Mask:
    """Which rows are data, and not titles, units, repeated headers, totals or footnotes."""
    below = np.arange(len(sheet.lines)) > header.row
    filled = sum((_differs(column, "") for column in sheet.columns), np.zeros(len(below), np.int32))
    named = np.logical_and.reduce([below, *(_differs(sheet.columns[j], "") for j in names)])
    numbers = below & np.logical_or.reduce([column.numeric for column in values])
    junk = np.logical_or.reduce([column.junk for column in values])
    key_columns = [*names, values[0].index]
    repeated = ~np.logical_or.reduce(
        [_differs(sheet.columns[j], header.labels[j]) for j in key_columns]
    )
    solid = np.flatnonzero(numbers & ~repeated & (True if timed is None else timed) & named)
    if len(solid) == 0:
        solid = np.flatnonzero(numbers & ~repeated)
    if len(solid) == 0:
        raise UserError(f"{sheet.place} has a header, but no rows of numbers below it")
    inside = (np.arange(len(below)) >= solid[0]) & (np.arange(len(below)) <= solid[-1])
    keyed = named & (timed if timed is not None else ~junk & (filled > 1))
    rows = (numbers | keyed | (inside & junk & (filled > 1))) & ~repeated
    for row in np.flatnonzero(rows)[::-1][:3].tolist():
        column = next(column for column in sheet.columns if column[row].as_py())
        first = column[row].as_py()
        total = _TOTAL.fullmatch(first) and np.sum(~_differs(column, first)) == 1
        if total or (row > solid[-1] and _FOOTNOTE.match(first)):
            rows[row] = False
    _refuse_overflow(sheet, header, rows)
    if (unnamed := rows & ~named).any():
        row = int(unnamed.argmax())
        label = next(header.labels[j] for j in names if not sheet.columns[j][row].as_py())
        raise UserError(
            f"{sheet.at(row)}: column {label!r} is empty. Fill it in, or delete the row."
        )
    if len(skipped := np.flatnonzero(below & ~rows & (filled > 0))):
        first = " ".join(
            filter(None, (column[int(skipped[0])].as_py() for column in sheet.columns))
        )
        notes.append(
            f"{sheet.at(skipped[0])}: skipped {first[:50]!r}"
            + f" and {len(skipped) - 1} more row(s)" * (len(skipped) > 1)
            + ", as no data."
        )
    return rows


def _refuse_overflow(sheet: Sheet, header: Header, rows: Mask) -> None:
    """A comma in a number that has no quotation marks splits it, and shifts the rest of its row."""
    width = max(j for j, label in enumerate(header.labels) if label) + 1
    for column in sheet.columns[width:] if sheet.delimiter else []:
        spilled = rows & pc.match_substring_regex(column, r"^-?\d[\d.]*$").to_numpy()
        if spilled.any():
            raise UserError(
                f"{sheet.at(int(spilled.argmax()))} has more cells than the header. Put quotation "
                f"marks around any cell that holds {sheet.delimiter!r}, or name the last column."
            )


def _differs(column: pa.ChunkedArray, text: str) -> Mask:
    return np.asarray(pc.not_equal(column, text).to_numpy(), dtype=bool)


def _encode(column: pa.ChunkedArray) -> tuple[NDArray[np.int32], list[str]]:
    found = pc.unique(column)
    return pc.index_in(column, found).to_numpy(), found.to_pylist()


def _stamps(sheet: Sheet, layout: Layout) -> pa.ChunkedArray:
    """The time of each row as one text, joined from year, month and day where they stand apart."""
    (_, first), *later = layout.time.items()
    stamps = sheet.columns[first]
    for role, j in later:
        marks = r"[.,]0$|[年月日]$" + r"|^[QqWwMm](\d)" * (role != "period")
        whole, part = (
            pc.replace_substring_regex(column, marks, r"\1" * (role != "period"))
            for column in (stamps, sheet.columns[j])
        )
        joined = pc.binary_join_element_wise(whole, part, _JOINTS[role])
        stamps = pc.if_else(pc.match_substring_regex(part, r"\d{4}"), part, joined)
    return stamps


def _times(
    sheet: Sheet, header: Header, stamps: pa.ChunkedArray, options: ReadOptions, in_rows: bool
) -> Floats:
    start = header.row + 1 if in_rows else 0
    codes, labels = _encode(stamps[start:])
    try:
        return np.concatenate(
            [np.full(start, np.nan), parse_times(labels, options.date_order)[codes]]
        )
    except AmbiguousDate as error:
        row = start + int(np.argmax(codes == error.args[0])) if in_rows else header.row
        raise UserError(
            f"{sheet.at(row)}: the date {labels[error.args[0]]!r} could have its day or its month "
            "first. Say which with --date-order dmy or --date-order mdy."
        ) from None
