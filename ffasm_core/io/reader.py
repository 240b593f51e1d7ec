"""Read any number of files as one long table, and that as curves."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, fields
from os import PathLike
from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd

from ..arrays import Floats, Mask
from ..checks import listing, require_choice
from ..curves.container import Curves
from ..curves.dates import AmbiguousDate, parse_times
from ..curves.labels import name_key, natural_order, tidy
from ..errors import UserError, note, suggestion
from .attributes import SubjectColumns, sort_attributes
from .extract import Observations, extract_observations
from .formats.base import InputFile
from .formats.loading import list_files, load_sheets
from .header import NoTable
from .options import Known, ReadKeywords, ReadOptions
from .reading import Reading

_YEAR = re.compile(r"(1[89]|2[01])\d\d")
_ALMOST_A_YEAR = 1 - 1e-6
_TIME_TOLERANCE = 1e-9


@dataclass
class LongData:
    """Observations under the columns subject, covariate, time and value, with no duplicates.

    Names are sorted categories, so that the files' order and shape leave no trace. ``places``
    has where each subject first stood, and ``notes`` what was left out or assumed.

    readings : how each sheet was read. ``Known.readings`` takes them back.
    scalars : by subject, the columns that are constant within each subject, as floats or texts,
        with NaN where a subject has none. Ids are not among them.
    reserved : likewise, the columns of ``Known.reserved`` that the files have.
    other_names : each subject's other keys, such as its code beside its name.
    """

    table: pd.DataFrame
    places: dict[str, str]
    notes: list[str] = field(default_factory=list)
    readings: list[Reading] = field(default_factory=list)
    scalars: pd.DataFrame = field(default_factory=pd.DataFrame)
    reserved: pd.DataFrame = field(default_factory=pd.DataFrame)
    other_names: dict[str, list[str]] = field(default_factory=dict)

    def names(self, column: str) -> list[str]:
        """The names in the column "subject" or "covariate"."""
        return list(self.table[column].cat.categories)

    def find(self, column: str, name: str) -> str:
        """The table's spelling of a name."""
        spellings = {name_key(spelling): spelling for spelling in self.names(column)}
        if name_key(name) not in spellings:
            raise UserError(
                f"there is no {column} {name!r}. {suggestion(name, spellings.values())}"
            )
        return spellings[name_key(name)]

    def drop(self, column: str, names: Iterable[str]) -> None:
        """Leave out these subjects or covariates."""
        if names := list(names):
            table = self.table[~self.table[column].isin(names)]
            self.table = table.assign(**{column: table[column].cat.remove_categories(names)})
            if column == "subject":
                self.scalars = self.scalars.drop(index=names, errors="ignore")
                self.reserved = self.reserved.drop(index=names, errors="ignore")

    def curves(self, scalars: pd.DataFrame | None = None) -> Curves:
        """A series with one time point is no curve, and counts as missing."""
        if not (self.names("covariate") and self.names("subject")):
            raise UserError("no covariate or no subject is left")
        spans = self.table.groupby("covariate", observed=True)["time"].agg(["min", "max"])
        if single := list(spans.index[spans["min"] == spans["max"]]):
            self.notes.append(f"Left out {listing(single)}: one time point makes no curve.")
        return Curves.from_long(
            self.table[~self.table["covariate"].isin(single)] if single else self.table,
            scalars=scalars,
        )


def read_panel(*paths: str | PathLike[str], **options: Unpack[ReadKeywords]) -> Curves:
    r"""Read curves from text, Excel, Parquet, Stata, SPSS, SAS, R or .ts files.

    It reads as ``ffasm fit`` does, also from a zip or a file that is compressed.

    A table may be long, or have a column for each covariate, subject or time point. Its layout,
    encoding, delimiter and decimal mark are found from the file, so most files need no option.
    Whatever was assumed or left out is printed on standard error.

    Parameters
    ----------
    *paths : str or path-like
        Files, or folders of them, that hold the curves between them.
    **options : dict
        The reading flags of ``ffasm fit``, as keywords. Where a message suggests
        ``--date-order dmy``, pass ``date_order="dmy"``.

        subject : str, default=None
            The column of subject names, if it has no usual label such as "id" or "country".
        covariate : str, default=None
            The column of covariate names, if it has no usual label such as "indicator".
        time : str, default=None
            The column of time points, if it has no usual label such as "date" or "year".
        value : str, default=None
            The column of values, if there are several columns of numbers to choose from.
        each : {"subject", "covariate"}, default=None
            What one file or sheet holds, and is named after, if no column says so.
        sheet : str or sequence of str, default=()
            The sheets of a workbook, files of a zip or objects of an R file to read. By default
            all that are not hidden.
        labelled : {"labels", "codes"}, default=None
            What to read of columns with value labels, as Stata and SPSS have them. By default the
            labels, if every value has one and fewer than three columns share them.
        encoding : str, default=None
            The encoding of text files that are neither UTF-8 nor UTF-16, such as "cp1252" or
            "gbk". By default it is guessed.
        decimal : {"point", "comma"}, default=None
            The decimal mark. By default the numbers of each sheet decide.
        date_order : {"dmy", "mdy"}, default=None
            Whether 01/02/2024 has its day or its month first. By default the other dates of
            its sheet decide.
        start : str or float, default=None
            Leave out times before this one, such as 2010 or "2010-06-01".
        end : str or float, default=None
            Leave out times after this one. A year counts to its end.
        missing : sequence of str, default=()
            Texts that mark a missing value, besides the usual ones such as "NA" and "..".
        exclude : sequence of str, default=()
            Names of covariates to leave out.

    Returns
    -------
    Curves
        Subjects and covariates are sorted by name. Calendar times are in years.

    Raises
    ------
    UserError
        If a file is absent, damaged or too large, has a cell that cannot be read, or can be read
        in two ways. The message names the place and what to do.
    ValueError
        If `each`, `decimal` or `date_order` is none of its choices.
    TypeError
        If a keyword is none of the above.

    See Also
    --------
    Curves.from_long : Build curves from a table that is already in memory.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> from ffasm_core import read_panel
    >>> text = "country;indicator;2021;2022\nPeru;gdp;1,5;2,5\nChile;gdp;3,5;secret\n"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "economy.csv").write_text(text)
    ...     curves = read_panel(folder, missing=["secret"])
    >>> curves.subjects
    ('Chile', 'Peru')
    >>> curves.values("gdp")
    array([[3.5, nan],
           [1.5, 2.5]])
    """
    data = read_table([Path(path) for path in paths], ReadOptions(**options), Known())
    curves = data.curves()
    for text in data.notes:
        note(text)
    return curves


def read_table(paths: Sequence[Path], options: ReadOptions, known: Known) -> LongData:
    """Join the observations of all files, less those that are missing, unwanted or repeated."""
    _check_choices(options)
    notes: list[str] = []
    parts = [part for path in list_files(paths) for part in _read_file(path, options, known, notes)]
    table, place_of = _join(parts, notes), _place_finder(parts)
    attributes = [attribute for part in parts for attribute in part.attributes.values()]
    columns = sort_attributes(attributes, list(table["subject"].cat.categories), known)
    readings = [_final_reading(part, columns, notes) for part in parts]
    del parts  # They take as much memory as the table.
    first_rows = table["subject"].drop_duplicates()
    places = {name: place_of(row) for row, name in first_rows.items()}
    in_period = _in_period(table["time"].to_numpy(), options, notes)
    table = table[table["value"].notna().to_numpy() & in_period]
    data = LongData(
        table, places, notes, readings, columns.scalars, columns.reserved, columns.other_names
    )
    if excluded := {data.find("covariate", str(name)) for name in options.exclude}:
        data.drop("covariate", excluded)
        notes.append(f"Left out {listing(sorted(excluded))}, as asked.")
    data.table = _without_duplicates(data.table, place_of, notes)
    return data


def _final_reading(part: Observations, columns: SubjectColumns, notes: list[str]) -> Reading:
    """The role of an attribute is known only once all sheets are read."""
    uses = {j: columns.uses[name_key(found.label)] for j, found in part.attributes.items()}
    reading = part.reading.with_uses(uses)
    for why, labels in reading.unused():
        notes.append(f"{reading.place}: column {listing(labels)} was not used ({why}).")
    return reading


def _check_choices(options: ReadOptions) -> None:
    for option in fields(options):
        if "choices" in option.metadata and (given := getattr(options, option.name)):
            require_choice(option.name, given, option.metadata["choices"])


def _read_file(
    path: Path, options: ReadOptions, known: Known, notes: list[str]
) -> list[Observations]:
    """The observations of each sheet that holds a table. One sheet at least has to."""
    sheets = load_sheets(
        InputFile(
            path,
            options.encoding,
            known.subjects | known.covariates,
            notes,
            options.sheet,
            options.labelled,
        )
    )
    found, refusals = [], []
    for sheet in sheets:
        try:
            found.append(extract_observations(sheet, options, known, notes))
        except NoTable as error:
            refusals.append(error)
            notes.append(f"Left out {sheet.place}: it holds no table with time points.")
    if not found:
        raise refusals[0]
    return found


def _join(parts: list[Observations], notes: list[str]) -> pd.DataFrame:
    columns = {
        "subject": _join_names([part.subjects for part in parts], "subject", notes),
        "covariate": _join_names([part.covariates for part in parts], "covariate", notes),
        "time": np.concatenate([part.times for part in parts]),
        "value": np.concatenate([part.values for part in parts]),
    }
    return pd.DataFrame(columns, copy=False)


def _place_finder(parts: list[Observations]) -> Callable[[int], str]:
    """A function that says where a row of the joined table stood, as in "a.csv, line 3"."""
    prefixes = [part.line_prefix for part in parts]
    part_ends = np.cumsum([len(part.lines) for part in parts])
    lines = np.concatenate([part.lines for part in parts])

    def place_of(row: int) -> str:
        part = np.searchsorted(part_ends, row, side="right")
        return f"{prefixes[part]} {lines[row]}"

    return place_of


def _join_names(parts: list[pd.Categorical], kind: str, notes: list[str]) -> pd.Categorical:
    """Merge the spellings of each name into the commonest, and sort the names."""
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    for part in parts:
        for name, count in zip(part.categories, np.bincount(part.codes), strict=True):
            spellings[name_key(name)][tidy(name)] += count
    keys = sorted(spellings, key=natural_order)
    if merged := [sorted(spellings[key]) for key in keys if len(spellings[key]) > 1]:
        notes.append(
            f"{len(merged)} {kind}(s) were spelt in several ways, "
            f"such as {listing(merged[0])}; each is taken as one."
        )
    code_of_key = {key: code for code, key in enumerate(keys)}
    codes = []
    for part in parts:
        new_codes = np.array([code_of_key[name_key(name)] for name in part.categories], np.int32)
        codes.append(new_codes[part.codes])
    names = [_commonest(spellings[key]) for key in keys]
    return pd.Categorical.from_codes(np.concatenate(codes), names)


def _commonest(counts: Counter[str]) -> str:
    """Sorting settles a tie, so that the order of the files does not."""
    return max(sorted(counts), key=counts.__getitem__)


def _in_period(times: Floats, options: ReadOptions, notes: list[str]) -> Mask:
    """Which times lie between the options ``start`` and ``end``."""
    inside = np.ones(len(times), dtype=bool)
    if options.start is not None:
        start = _parse_bound(options.start, options.date_order)
        inside &= times - start >= -_TIME_TOLERANCE
    if options.end is not None:
        end = _parse_bound(options.end, options.date_order)
        if _YEAR.fullmatch(str(options.end)):  # A year counts to its end.
            end += _ALMOST_A_YEAR
        inside &= times - end <= _TIME_TOLERANCE
    if not inside.any():
        raise UserError(
            f"no time lies between --start and --end; "
            f"the data run from {times.min():g} to {times.max():g}"
        )
    if not inside.all():
        notes.append(f"Left out {np.sum(~inside):,} cells outside the chosen period.")
    return inside


def _parse_bound(label: str | float, date_order: str | None) -> float:
    try:
        (time,) = parse_times([str(label)], date_order)
    except AmbiguousDate:
        time = np.nan
    if np.isnan(time):
        raise UserError(f"cannot read {label!r} as a time; write it as 2024 or 2024-01-31")
    return float(time)


def _without_duplicates(
    table: pd.DataFrame, place_of: Callable[[int], str], notes: list[str]
) -> pd.DataFrame:
    """Drop a row that repeats another. Refuse one that gives the same point another value."""
    keys = [
        table["time"].to_numpy(),
        table["subject"].cat.codes.to_numpy(),
        table["covariate"].cat.codes.to_numpy(),
    ]
    order = np.lexsort(keys)
    same_as_next = np.all([np.diff(key[order]) == 0 for key in keys], axis=0)
    repeats = np.flatnonzero(same_as_next)
    if len(repeats) == 0:
        return table
    earlier, later = table.iloc[order[repeats]], table.iloc[order[repeats + 1]]
    if (conflicts := earlier["value"].to_numpy() != later["value"].to_numpy()).any():
        one, other = earlier.iloc[conflicts.argmax()], later.iloc[conflicts.argmax()]
        raise UserError(
            f"{one['subject']!r} has two values of {one['covariate']!r} at time {one['time']:g}: "
            f"{one['value']:.15g} ({place_of(one.name)}) "
            f"and {other['value']:.15g} ({place_of(other.name)}); "
            f"there are {conflicts.sum():,} such conflict(s). Delete the wrong one; or, if the "
            "rows are different series, name the columns with --subject, --covariate and --time."
        )
    first_place = place_of(later.index[0])
    notes.append(f"Dropped {len(repeats):,} exact duplicate(s), first at {first_place}.")
    return table.drop(index=later.index)
