"""Read the response, and match it to the curves by subject name."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from ..checks import listing
from ..curves.container import Curves
from ..curves.labels import name_key
from ..errors import UserError, closest, suggestion
from .description_file import WAY_OUT, with_reading_loaded
from .formats.loading import list_files
from .options import Known, ReadOptions
from .period import EmptyPeriod
from .reader import LongData, read_table
from .subject_table import SubjectColumn, SubjectTable, open_subject_table


@dataclass(frozen=True)
class Dataset:
    """Curves, the response of their subjects in order, and what was left out or assumed."""

    curves: Curves
    y: pd.Series
    notes: list[str]


@dataclass(frozen=True)
class ResponseSource:
    """A ``column`` of a ``file``, or of the curves' own files; or a ``series`` among the curves.

    at : the time at which to take the series, in place of its average.
    beside : the labels of columns with other roles, such as the weights, which may stand in the
        response's file or in those of the curves.
    """

    file: Path | None = None
    column: str | None = None
    series: str | None = None
    at: str | None = None
    beside: tuple[str, ...] = ()


@dataclass(frozen=True)
class Unmatched:
    """The curves and the response as they were read, and the response's own table if it has one."""

    data: LongData
    response: SubjectColumn
    table: SubjectTable | None = None


def read_dataset(
    paths: Sequence[Path],
    options: ReadOptions,
    response: Path | None = None,
    response_column: str | None = None,
    response_series: str | None = None,
    drop_unmatched: bool = False,
) -> Dataset:
    """Curves with their response, from a file or as the time average of one series."""
    source = ResponseSource(response, response_column, response_series)
    found = read_with_response(paths, options, source, Known())
    return match(found.data, found.response, drop_unmatched)


def read_with_response(
    paths: Sequence[Path], options: ReadOptions, source: ResponseSource, known: Known
) -> Unmatched:
    options = with_reading_loaded(options)
    if (source.file is None and source.column is None) == (source.series is None):
        raise UserError(
            "give the response in one way: as --response FILE, as --response-column NAME if it "
            "stands in the curves' file, or as --response-series NAME"
        )
    if source.series is not None:
        return _with_series(
            paths, options, source.series, source.at, _reserve(known, source.beside)
        )
    if source.file is None:
        return _with_own_column(paths, options, str(source.column), _reserve(known, source.beside))
    return _with_file(paths, options, source.file, source, known)


def _reserve(known: Known, labels: Collection[str]) -> Known:
    return replace(known, reserved=known.reserved | set(map(name_key, labels)))


def _with_file(
    paths: Sequence[Path], options: ReadOptions, file: Path, source: ResponseSource, known: Known
) -> Unmatched:
    others = [*source.beside, *known.scalars]
    taken = [*filter(None, [source.column]), *others]
    # The response comes first, since its subjects help to find those of the curves.
    table = open_subject_table(file, options, [], taken=taken)
    column = table.response_column(source.column, others)
    # A folder of curves may hold the response file too.
    files = [path for path in list_files(paths) if path in paths or not path.samefile(file)]
    label, is_among_curves = table.header.labels[column], any(map(file.samefile, files))
    if is_among_curves and table.is_alone:
        return _with_own_column(files, options, label, _reserve(known, source.beside))
    subjects = frozenset(map(name_key, table.read(column, notes=[]).values.index))
    elsewhere = [name for name in source.beside if table.find(name) is None]
    data = read_table(files, options, _reserve(replace(known, subjects=subjects), elsewhere))
    # Read it again, now that the curves' names can settle its encoding and its column of names.
    table = open_subject_table(file, options, data.notes, spellings(data), [label, *others])
    column = table.response_column(source.column, others)
    return Unmatched(data, table.read(column, data.notes), table)


def _with_own_column(
    paths: Sequence[Path], options: ReadOptions, label: str, known: Known
) -> Unmatched:
    data = read_table(paths, options, _reserve(known, [label]))
    if (response := own_column(data, label)) is not None:
        return Unmatched(data, response)
    labels = {column.label for reading in data.readings for column in reading.columns}
    if name_key(label) in map(name_key, labels):
        raise UserError(
            f"the column {label!r} does not have one value for each subject. If it is a series, "
            f"give --response-series {label!r} in place of --response and --response-column; "
            "--response-at TIME then takes it at one time."
        )
    raise UserError(f"the curves' files have no column {label!r}. {suggestion(label, labels)}")


def own_column(data: LongData, label: str) -> SubjectColumn | None:
    """A column of the curves' files that has one value for each subject, if there is this one."""
    for table in (data.reserved, data.scalars):
        for name, values in table.items():
            if name_key(str(name)) == name_key(label):
                return SubjectColumn(values, data.places, f"column {name!r}")
    return None


def _with_series(
    paths: Sequence[Path], options: ReadOptions, series: str, at: str | None, known: Known
) -> Unmatched:
    """Take one series out of the data, as the mean of each subject's observed values."""
    known = replace(known, covariates=frozenset([name_key(series)]))
    data = read_table(paths, options, known)
    name = data.find("covariate", series)
    if at is None:
        rows, taken = data.table[data.table["covariate"] == name], f"the time average of {name!r}"
    else:
        rows, taken = _series_at(paths, options, name, at, known), f"{name!r} at {at}"
        if rows["time"].nunique() > 1:
            taken = f"the average of {name!r} in {at}"
        if data.table["time"].max() > rows["time"].max():
            data.notes.append(f"The curves go on after the response; --end {at} stops them there.")
    means = rows.sort_values("time").groupby("subject", observed=True)["value"].mean()
    data.drop("covariate", [name])
    data.notes.append(f"The response is {taken}, which is not a covariate.")
    values = means.set_axis(list(means.index)).rename(name)
    return Unmatched(data, SubjectColumn(values, data.places, f"series {name!r}"))


def _series_at(
    paths: Sequence[Path], options: ReadOptions, name: str, at: str, known: Known
) -> pd.DataFrame:
    """The files are read again, as that time may lie outside the period chosen for the curves."""
    try:
        table = read_table(paths, replace(options, start=at, end=at), known).table
    except EmptyPeriod as error:
        raise UserError(f"--response-at {at}: no time lies there; {error.extent}") from None
    except UserError as error:
        raise UserError(f"--response-at {at}: {error}") from None
    rows = table[table["covariate"] == name]
    if rows.empty:
        raise UserError(f"{name!r} has no value at {at}; give --response-at another time")
    return rows


def read_response(
    path: Path, column: str | None, options: ReadOptions, notes: list[str]
) -> SubjectColumn:
    """Read a table with a number or a class label for each subject."""
    table = open_subject_table(path, options, notes, taken=[column] if column else [])
    return table.read(table.response_column(column), notes)


def spellings(data: LongData) -> dict[str, str]:
    """The subject that the ``name_key`` of each name stands for, its other names included."""
    subjects = data.names("subject")
    others = {name_key(key): name for name in subjects for key in data.other_names.get(name, ())}
    return others | {name_key(name): name for name in subjects}


def by_subject(data: LongData, values: pd.Series) -> pd.Series:
    """The values in the order and the spelling of the curves' subjects, with NaN for the rest."""
    subjects, given = (
        data.names("subject"),
        {name_key(name): name for name in values.dropna().index},
    )
    # All are matched by one kind of name, as the code of one subject may be the name of another.
    by_own_name = {name_key(name): name for name in subjects}
    by_other_name = {
        name_key(key): name for name in subjects for key in data.other_names.get(name, ())
    }
    known = max(by_own_name, by_other_name, key=lambda names: len(names.keys() & given.keys()))
    found = {known[key]: name for key, name in given.items() if key in known}
    return values[list(found.values())].set_axis(list(found)).reindex(subjects)


def match(data: LongData, response: SubjectColumn, drop_unmatched: bool) -> Dataset:
    """Pair curves and responses by subject name, which the curves' files spell."""
    y = keep_matched(data, response, drop_unmatched)
    return Dataset(data.curves(), y, data.notes)


def keep_matched(data: LongData, response: SubjectColumn, drop_unmatched: bool) -> pd.Series:
    """Leave in ``data`` the subjects that have a response, and give theirs in order."""
    names = response.values.dropna().index.to_series()
    matched = by_subject(data, names)
    no_response = list(matched.index[matched.isna()])
    no_curves = list(names[~names.isin(matched)])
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
    if len(no_response) == len(matched):
        way_out = f"No subject matches; check --subject and --encoding. {WAY_OUT}"
        raise UserError(" ".join([*problems, way_out]))
    if problems and not drop_unmatched:
        way_out = "Correct the names, or add --drop-unmatched to leave these subjects out."
        raise UserError(" ".join([*problems, way_out]))
    data.notes += [f"Left out {count} subject(s): {text}" for text, count in problems.items()]
    data.drop("subject", no_response)
    return response.values[matched.dropna().tolist()].set_axis(data.names("subject"))
