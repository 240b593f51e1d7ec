"""Read the response, and match it to the curves by subject name."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..arrays import Mask
from ..checks import listing
from ..curves.container import Curves
from ..curves.labels import name_key, tidy
from ..errors import UserError, closest
from .formats.base import InputFile
from .formats.loading import list_files, load_sheets, require_file
from .formats.sheets import Sheet
from .header import Header, find_header
from .numbers import NumberColumn, read_numbers, scan_column
from .options import Known, ReadOptions
from .reader import LongData, read_table
from .rows import find_data_rows


@dataclass(frozen=True)
class ResponseColumn:
    """``values`` by subject name, and where each stood. ``source`` says where they came from."""

    values: pd.Series
    places: dict[str, str]
    source: str


@dataclass(frozen=True)
class Dataset:
    """Curves, the response of their subjects in order, and what was left out or assumed."""

    curves: Curves
    y: pd.Series
    notes: list[str]


@dataclass(frozen=True)
class _Entry:
    """One row of a response file."""

    subject: str
    value: float | str
    place: str


def read_dataset(
    paths: Sequence[Path],
    options: ReadOptions,
    response: Path | None = None,
    response_column: str | None = None,
    response_series: str | None = None,
    drop_unmatched: bool = False,
) -> Dataset:
    """Curves with their response, from a file or as the time average of one series."""
    if (response is None) == (response_series is None):
        raise UserError("give the response either as a file or as the name of one series")
    if response is None:
        series = str(response_series)
        data = read_table(paths, options, Known(covariates=frozenset([name_key(series)])))
        return match(data, time_average(data, series), drop_unmatched)
    # The response comes first, since its subjects help to find those of the curves.
    subjects = read_response(response, response_column, options, notes=[]).values.index
    # A folder of curves may hold the response file too.
    files = [file for file in list_files(paths) if file in paths or not file.samefile(response)]
    data = read_table(files, options, Known(subjects=frozenset(map(name_key, subjects))))
    # Read it again, now that the curves' names can settle the encoding of an old file.
    known_names = set(map(name_key, data.names("subject")))
    y = read_response(response, response_column, options, data.notes, known_names)
    return match(data, y, drop_unmatched)


def time_average(data: LongData, series: str) -> ResponseColumn:
    """Take one series out of the data, as the mean of each subject's observed values."""
    name = data.find("covariate", series)
    rows = data.table[data.table["covariate"] == name].sort_values("time")
    means = rows.groupby("subject", observed=True)["value"].mean()
    data.drop("covariate", [name])
    data.notes.append(f"The response is the time average of {name!r}, which is not a covariate.")
    return ResponseColumn(
        means.set_axis(list(means.index)).rename(name), data.places, f"series {name!r}"
    )


def read_response(
    path: Path,
    column: str | None,
    options: ReadOptions,
    notes: list[str],
    known_names: Collection[str] = (),
) -> ResponseColumn:
    """Read a table with a number or a class label for each subject."""
    sheet = _response_sheet(
        InputFile(path, options.encoding, known_names, notes, labelled=options.labelled)
    )
    options = replace(options, covariate=None, time=None, value=column)
    header = find_header(sheet, options)
    subject, y_column = _subject_and_response_columns(sheet, header, column, options)
    rows, values = _read_values(sheet, header, subject, y_column, options, notes)
    names = sheet.columns[subject].filter(rows).to_pylist()
    entries = _one_per_subject(
        _Entry(tidy(name), value, sheet.at(row))
        for name, value, row in zip(names, values, np.flatnonzero(rows).tolist(), strict=True)
    )
    by_subject = {entry.subject: entry.value for entry in entries}
    return ResponseColumn(
        values=pd.Series(by_subject, name=header.labels[y_column.index]),
        places={entry.subject: entry.place for entry in entries},
        source=str(path),
    )


def _response_sheet(file: InputFile) -> Sheet:
    """The sheet called "y" or "response", or else the first."""
    if file.path.is_dir():
        raise UserError(f"the response must be one file, but {file.path} is a folder")
    require_file(file.path)
    sheets = load_sheets(file)
    sheet = next((s for s in sheets if name_key(s.name) in ("y", "response")), sheets[0])
    if len(sheets) > 1:
        file.notes.append(f"The response is read from {sheet.place}.")
    return sheet


def _subject_and_response_columns(
    sheet: Sheet, header: Header, label: str | None, options: ReadOptions
) -> tuple[int, NumberColumn]:
    """Without a telling label, the subjects are the first text and the response is what is left."""
    named = header.require_column(sheet, label) if label else header.column_for("y")
    others = [scan_column(sheet, j, options) for j in range(len(header.labels)) if j != named]
    if labelled := [j for j in header.roles["subject"] if j != named]:
        subject = labelled[0]
    else:
        mostly_text = [column for column in others if column.unreadable.sum() > sheet.n_rows / 2]
        subject = (mostly_text or others)[0].index
    if named is not None:
        return subject, scan_column(sheet, named, options)
    remaining = [c for c in others if c.index != subject and header.labels[c.index]]
    numeric = [c for c in remaining if c.numeric.sum() > c.unreadable.sum() / 2]
    candidates = numeric or remaining
    if len(candidates) != 1:
        names = listing(header.labels[c.index] for c in candidates)
        raise UserError(
            f"{sheet.place}: which of {names} is the response? Name it with --response-column."
        )
    return subject, candidates[0]


def _read_values(
    sheet: Sheet,
    header: Header,
    subject: int,
    column: NumberColumn,
    options: ReadOptions,
    notes: list[str],
) -> tuple[Mask, pd.Series]:
    """The rows of data and their responses: numbers or, if most are text, class labels."""
    n_unreadable, n_numeric = column.count_below(header.row)
    if n_unreadable <= n_numeric:
        rows = find_data_rows(sheet, header, [subject], [column], None, notes)
        (numbers,) = read_numbers(sheet, [column], rows, header.labels, options, notes)
        return rows, pd.Series(numbers)
    # Any label that is not missing makes its row one of data, as a number would.
    column = replace(column, readable=dict.fromkeys(column.readable, ~column.missing))
    rows = find_data_rows(sheet, header, [subject], [column], None, notes)
    cells = sheet.columns[column.index].filter(rows).to_pylist()
    labels = pd.Series(cells).mask(column.missing[rows])
    classes = labels.groupby(labels.map(name_key, na_action="ignore"))
    return rows, classes.transform("min")  # One spelling for "Yes" and "yes".


def _one_per_subject(entries: Iterable[_Entry]) -> list[_Entry]:
    """A subject may have several rows, if those with a response agree."""
    kept: dict[str, _Entry] = {}
    for entry in entries:
        key = name_key(entry.subject)
        earlier = kept.get(key)
        if earlier is None or pd.isna(earlier.value):
            kept[key] = entry
        elif not pd.isna(entry.value) and entry.value != earlier.value:
            raise UserError(
                f"{entry.subject!r} has two responses: {earlier.value} ({earlier.place}) "
                f"and {entry.value} ({entry.place}). Keep one row per subject; "
                "or give a series among the curves, with --response-series."
            )
    return list(kept.values())


def match(data: LongData, response: ResponseColumn, drop_unmatched: bool) -> Dataset:
    """Pair curves and responses by subject name, which the curves' files spell."""
    in_curves = {name_key(name): name for name in data.names("subject")}
    in_response = {name_key(name): name for name in response.values.dropna().index}
    no_response = [name for key, name in in_curves.items() if key not in in_response]
    no_curves = [name for key, name in in_response.items() if key not in in_curves]
    problems: dict[str, int] = {}  # Each sentence, and how many subjects it concerns.
    if no_response:
        place = data.places[no_response[0]]
        sentence = f"{response.source} has no response for {listing(no_response)} (see {place})."
        problems[sentence] = len(no_response)
    if no_curves:
        place = response.places[no_curves[0]]
        sentence = f"There are no curves for {listing(no_curves)} (see {place})."
        if meant := closest(no_curves[0], no_response):
            sentence += f" Did you mean {meant!r}?"
        problems[sentence] = len(no_curves)
    if len(no_response) == len(in_curves):
        way_out = "No subject matches; check --subject and --encoding."
        raise UserError(" ".join([*problems, way_out]))
    if problems and not drop_unmatched:
        way_out = "Correct the names, or add --drop-unmatched to leave these subjects out."
        raise UserError(" ".join([*problems, way_out]))
    data.notes += [f"Left out {count} subject(s): {text}" for text, count in problems.items()]
    data.drop("subject", no_response)
    curves = data.curves()
    y = response.values[[in_response[name_key(name)] for name in curves.subjects]]
    return Dataset(curves, y.set_axis(list(curves.subjects)), data.notes)
