"""A table with a row for each subject, such as that of the response or of scalar covariates."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..arrays import Mask
from ..checks import listing
from ..curves.labels import name_key, tidy
from ..errors import UserError
from .description_file import descriptions_of
from .extract import NAME_SEPARATOR
from .formats.base import InputFile
from .formats.loading import load_sheets, require_file
from .formats.sheets import Sheet
from .header import Header, find_header, header_with_labels, label_key
from .numbers import NumberColumn, missing_labels, read_numbers, scan_column
from .options import ReadOptions
from .rows import find_data_rows

_SEARCHED_COLUMNS = 30  # For the subjects' names.


@dataclass(frozen=True)
class SubjectColumn:
    """``values`` by subject name, and where each stood. ``source`` says where they came from."""

    values: pd.Series
    places: dict[str, str]
    source: str


@dataclass(frozen=True)
class _Entry:
    """One cell, with the subject of its row."""

    subject: str
    value: float | str
    place: str


@dataclass(frozen=True)
class SubjectTable:
    """``subject`` is the column of names. ``is_alone`` says that the file has no other sheet.

    Where several columns make up the names, ``subject`` is added, and joins ``name_parts``.
    """

    path: Path
    sheet: Sheet
    header: Header
    subject: int
    is_alone: bool
    options: ReadOptions
    name_parts: tuple[int, ...] = ()

    def find(self, label: str) -> int | None:
        keys = [label_key(cell) for cell in self.header.labels]
        return keys.index(label_key(label)) if label_key(label) in keys else None

    def is_empty(self, j: int) -> bool:
        return scan_column(self.sheet, j, self.options).count_below(self.header.row) == (0, 0)

    def other_columns(self, taken: Collection[str] = ()) -> list[int]:
        """Those with a label, less the subjects' and those whose labels are ``taken``."""
        passed_over = {self.subject, *self.name_parts, *map(self.find, taken)}
        return [j for j, label in enumerate(self.header.labels) if label and j not in passed_over]

    def response_column(self, label: str | None, taken: Collection[str] = ()) -> int:
        """Without a given or a telling label, the response is the one column that is left."""
        if label:
            return self.header.require_column(self.sheet, label)
        free = self.other_columns(taken)
        if labelled := [j for j in self.header.roles["y"] if j in free]:
            return labelled[0]
        columns = [scan_column(self.sheet, j, self.options) for j in free]
        numeric = [c.index for c in columns if c.numeric.sum() > c.unreadable.sum() / 2]
        candidates = numeric or free
        if not candidates:
            raise UserError(f"{self.sheet.place} has no column left for the response")
        if len(candidates) > 1:
            names = listing(self.header.labels[j] for j in candidates)
            raise UserError(
                f"{self.sheet.place}: which of {names} is the response? "
                "Name it with --response-column."
            )
        return candidates[0]

    def read(self, j: int, notes: list[str], as_text: bool = False) -> SubjectColumn:
        """A column as numbers or, if most of it is text, as labels."""
        label, told = self.header.labels[j], list[str]()
        if self.is_empty(j):
            raise UserError(f"{self.sheet.place}: column {label!r} has no values")
        rows, values = self._read_values(scan_column(self.sheet, j, self.options), as_text, told)
        notes += [text for text in told if text not in notes]  # Each column skips the same rows.
        names = self.sheet.columns[self.subject].filter(rows).to_pylist()
        cells = zip(names, values, np.flatnonzero(rows).tolist(), strict=True)
        entries = _one_per_subject(
            (_Entry(tidy(name), value, self.sheet.at(row)) for name, value, row in cells), label
        )
        return SubjectColumn(
            values=pd.Series({entry.subject: entry.value for entry in entries}, name=label),
            places={entry.subject: entry.place for entry in entries},
            source=str(self.path),
        )

    def _read_values(
        self, column: NumberColumn, as_text: bool, notes: list[str]
    ) -> tuple[Mask, pd.Series]:
        sheet, header = self.sheet, self.header
        n_unreadable, n_numeric = column.count_below(header.row)
        if n_unreadable <= n_numeric and not as_text:
            rows = find_data_rows(sheet, header, [self.subject], [column], None, notes)
            (numbers,) = read_numbers(sheet, [column], rows, header.labels, self.options, notes)
            return rows, pd.Series(numbers)
        # Any label that is not missing makes its row one of data, as a number would.
        missing = missing_labels(column, self.options)
        column = replace(column, missing=missing, readable=dict.fromkeys(column.readable, ~missing))
        rows = find_data_rows(sheet, header, [self.subject], [column], None, notes)
        cells = sheet.columns[column.index].filter(rows).to_pylist()
        labels = pd.Series(cells).mask(column.missing[rows])
        classes = labels.groupby(labels.map(name_key, na_action="ignore"))
        return rows, classes.transform("min")  # One spelling for "Yes" and "yes".


def open_subject_table(
    path: Path,
    options: ReadOptions,
    notes: list[str],
    known_names: Collection[str] = (),
    taken: Collection[str] = (),
    sheet_names: Collection[str] = ("y", "response"),
) -> SubjectTable:
    """Open the sheet that has the first of the ``sheet_names``, or else the first.

    ``known_names`` has the ``name_key`` of the curves' subjects, and ``taken`` the labels of
    columns that have another role than to name them.
    """
    if path.is_dir():
        raise UserError(f"{path} is a folder; give one file, with a row for each subject")
    require_file(path)
    sheets = load_sheets(
        InputFile(path, options.encoding, known_names, notes, labelled=options.labelled)
    )
    named = (s for name in sheet_names for s in sheets if name_key(s.name) == name)
    sheet = next(named, sheets[0])
    if len(sheets) > 1:
        notes.append(f"The subjects' own columns are read from {sheet.place}.")
    options = replace(options, covariate=None, time=None, value=next(iter(taken), None))
    described = [each.subject for each in descriptions_of(options) if len(each.subject) > 1]
    labels = tuple(options.subject_columns) or next(iter(described), ())
    header = find_header(sheet, options)
    parts = [j for j in map(header.find_column, labels) if j is not None]
    if len(parts) == len(labels) > 1:
        sheet, header = _with_joined_names(sheet, header, parts, options)
        moved = tuple(j + 1 for j in parts)
        return SubjectTable(path, sheet, header, 0, len(sheets) == 1, options, moved)
    subject = _subject_column(sheet, header, options, known_names, taken)
    return SubjectTable(path, sheet, header, subject, len(sheets) == 1, options)


def _with_joined_names(
    sheet: Sheet, header: Header, parts: list[int], options: ReadOptions
) -> tuple[Sheet, Header]:
    """With a first column of the names that these columns make, as those of the curves do."""
    cells = zip(*(sheet.columns[j].to_pylist() for j in parts), strict=True)
    names = [
        NAME_SEPARATOR.join(text.removesuffix(".") for text in texts) if all(texts) else ""
        for texts in cells
    ]
    typed = sheet.stored_as_number
    sheet = replace(
        sheet,
        columns=[pa.chunked_array([names]), *sheet.columns],
        stored_as_number=typed and [typed[parts[0]], *typed],
    )
    return sheet, header_with_labels(header, (names[header.row], *header.labels), options)


def _subject_column(
    sheet: Sheet,
    header: Header,
    options: ReadOptions,
    known_names: Collection[str],
    taken: Collection[str],
) -> int:
    """The column with the most known names; else one with a telling label, or the first text."""
    taken_keys = set(map(label_key, taken))
    others = [j for j, label in enumerate(header.labels) if label_key(label) not in taken_keys]
    free = [j for j in others if j not in header.roles["y"]] or others or [0]
    labelled = [j for j in header.roles["subject"] if j in free]
    searched = free[:_SEARCHED_COLUMNS]
    mostly_text = [
        j for j in searched if scan_column(sheet, j, options).unreadable.sum() > sheet.n_rows / 2
    ]

    def count_known(j: int) -> int:
        cells = pc.unique(sheet.columns[j][header.row + 1 :]).to_pylist()
        n_known = sum(name_key(cell) in known_names for cell in cells)
        return n_known if n_known > len(cells) / 2 else 0

    return max([*labelled, *mostly_text, *searched], key=count_known)


def _one_per_subject(entries: Iterable[_Entry], label: str) -> list[_Entry]:
    """A subject may have several rows, if those with a value agree."""
    kept: dict[str, _Entry] = {}
    for entry in entries:
        key = name_key(entry.subject)
        earlier = kept.get(key)
        if earlier is None or pd.isna(earlier.value):
            kept[key] = entry
        elif not pd.isna(entry.value) and entry.value != earlier.value:
            raise UserError(
                f"{entry.subject!r} has two values of {label!r}: {earlier.value} ({earlier.place}) "
                f"and {entry.value} ({entry.place}). Keep one row per subject; or, if the response "
                "is a series, give it among the curves, with --response-series. If several columns "
                "name a subject together, give --subject for each."
            )
    return list(kept.values())
