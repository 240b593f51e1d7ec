"""Read any number of files as one long table, and that as curves."""

import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from os import PathLike
from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd

from ..checks import listing, require_choice
from ..curves.container import Curves
from ..curves.labels import name_key, natural_order, tidy
from ..errors import UserError, note, suggestion
from .agreement import with_distinct_series, with_one_key, with_one_season, with_stored_titles
from .attributes import Attribute, sort_attributes
from .description_file import with_reading_loaded
from .duplicates import without_duplicates
from .extract import NAME_SEPARATOR, Observations
from .files import read_files, with_way_out
from .guessing.judge import judge_curves
from .options import Known, ReadKeywords, ReadOptions
from .period import in_period
from .reading import Reading, Role, Source
from .vocabulary import is_total

_SUM_TOLERANCE = 0.01  # Totals are summed before their parts are rounded.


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
        return self.table[column].cat.categories.tolist()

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

    def for_writing(self) -> pd.DataFrame:
        """The table in order, with times that cannot be taken for months: 2021.100 for 2021.1."""
        table = self.table.sort_values(["subject", "covariate", "time"])
        times = table["time"].unique().tolist()
        if all(re.fullmatch(r"\d{4}\.(0?[1-9]|1[0-2])", repr(time)) for time in times):
            return table.assign(time=table["time"].map("{:.3f}".format))
        return table

    def curves(self, scalars: pd.DataFrame | None = None) -> Curves:
        """A series with one time point is no curve, and is left out."""
        spans = self.table.groupby("covariate", observed=True)["time"].agg(["min", "max"])
        if single := list(spans.index[spans["min"] == spans["max"]]):
            self.notes.append(f"Left out {listing(single)}: one time point makes no curve.")
            self.drop("covariate", single)
        if not (self.names("covariate") and self.names("subject")):
            why = f"; {listing(single)} have one time point, which makes no curve" if single else ""
            raise UserError(f"no covariate or no subject is left{why}")
        return Curves.from_long(self.table, scalars=scalars)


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

        subject : str or sequence of str, default=None
            The column of subject names, if it has no usual label such as "id" or "country"; or
            the columns that make them up together.
        covariate : str or sequence of str, default=None
            The column of covariate names, or the columns that make them up together. By default
            that with a usual label such as "indicator", and any more that tell the rows apart.
        time : str or sequence of str, default=None
            The column of time points, if it has no usual label such as "date" or "year"; or those
            of their parts, from the year down.
        value : str, default=None
            The column of values, if there are several columns of numbers to choose from.
        layout : {"long", "wide"}, default=None
            Whether a column has the times or the names of the columns do, if both could.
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
        date_order : {"dmy", "mdy", "ymd"}, default=None
            Whether 01/02/24 has its day, its month or its year first. By default the other dates
            of its sheet decide.
        time_as : {"number", "year.month", "year.quarter", "month-year", "month-day", "date"}, default=None
            What labels such as 2024.1, jan08 or 44256 mean. By default the other labels decide.
        start : str or float, default=None
            Leave out times before this one, such as 2010 or "2010-06-01".
        end : str or float, default=None
            Leave out times after this one. A year, quarter, month or day counts to its end.
        missing : sequence of str, default=()
            Texts that mark a missing value, besides the usual ones such as "NA" and "..".
        status_flag : sequence of str, default=()
            Texts to ignore beside a number, besides the usual ones such as "p" and "*".
        duplicates : {"mean", "last"}, default=None
            What to take of several values for one subject, covariate and time. By default they
            are refused.
        exclude : sequence of str, default=()
            Names of covariates to leave out.
        reading : str or path-like, default=None
            A YAML file that says what the files hold, so that nothing is guessed.
            ``ffasm read --describe`` writes one to edit.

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
        If an option that has choices is none of them.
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
    """  # noqa: E501
    files = [Path(path) for path in paths]
    data = read_table(files, ReadOptions(**options), Known(), flat_as_scalars=False)
    curves = data.curves()
    if len(data.scalars.columns):
        data.notes.append(
            f"Column {listing(data.scalars.columns)} was not used: it has one value for each "
            "subject, and so is no curve."
        )
    for text in data.notes:
        note(text)
    return curves


def read_table(
    paths: Sequence[Path], options: ReadOptions, known: Known, flat_as_scalars: bool = True
) -> LongData:
    """Join the observations of all files, less those that are missing, unwanted or repeated.

    With ``flat_as_scalars``, a column of values that never changes within a subject is a scalar.
    """
    options = with_reading_loaded(options)
    _check_choices(options)
    stored_scalars = (label for reading in known.readings for label in reading.labels(Role.SCALAR))
    known = replace(known, scalars=known.scalars | set(map(name_key, stored_scalars)))
    notes: list[str] = []
    parts = read_files(paths, options, known, notes)
    parts = with_stored_titles(with_distinct_series(with_one_key(parts, known), options), known)
    parts = with_one_season(parts)
    notes += [text for part in parts for text in part.reading.notes]

    table, origins = _join(parts, notes), _Origins.of(parts)
    if not (options.reading or known.readings):
        with _pointing_the_way_out(options):
            judge_curves(table)
    is_wanted = in_period(parts, options, notes) & table["value"].notna().to_numpy()
    readings, attributes = [part.reading for part in parts], [part.attributes for part in parts]
    del parts  # They take as much memory as the table.
    first_rows = table["subject"].drop_duplicates()
    places = {name: origins.place_of(row) for row, name in first_rows.items()}
    data = LongData(table, places, notes, readings)

    _leave_out_totals(data, known)
    flat = _flat_columns(data, known) if flat_as_scalars and not known.readings else []
    _add_subject_columns(data, attributes, flat, known)
    data.table = data.table[is_wanted[data.table.index] if data.table is not table else is_wanted]
    _exclude(data, options.exclude)
    with _pointing_the_way_out(options):
        data.table = without_duplicates(
            data.table, options.duplicates, origins.place_of, origins.way_out, notes
        )
    return data


@contextmanager
def _pointing_the_way_out(options: ReadOptions) -> Iterator[None]:
    try:
        yield
    except UserError as error:
        raise with_way_out(error, options) from None


def _leave_out_totals(data: LongData, known: Known) -> None:
    """A subject called "Total" is none, if the response lacks it or the others add up to it."""
    totals = [n for n in data.names("subject") if is_total(n) and name_key(n) not in known.subjects]
    if totals and not known.subjects:
        is_part = ~data.table["subject"].isin(totals)
        sums = data.table[is_part].groupby(["covariate", "time"], observed=True)["value"].sum()
        rows = data.table[~is_part].dropna().join(sums.rename("sum"), on=["covariate", "time"])
        adds_up = np.isclose(rows["value"], rows["sum"], rtol=_SUM_TOLERANCE)
        totals = [name for name in totals if adds_up[rows["subject"] == name].sum() > len(rows) / 2]
    if totals:
        data.drop("subject", totals)
        data.notes.append(f"Left out {listing(totals)}: a total is no subject.")


def _flat_columns(data: LongData, known: Known) -> list[Attribute]:
    """The columns of a long table that repeat one value for each subject, if others do not."""
    labels = {
        name_key(label)
        for reading in data.readings
        if reading.covariates_from is Source.HEADER and reading.times_from is Source.COLUMNS
        for label in reading.labels(Role.VALUE)
    }
    names = [n for n in data.names("covariate") if name_key(n) in labels - known.covariates]
    if not names:
        return []
    by_curve = data.table.groupby(["covariate", "subject"], observed=True)["value"]
    ranges = by_curve.agg(["min", "max", "count"]).dropna()
    changes = (ranges["min"] < ranges["max"]).groupby("covariate", observed=True).any()
    repeats = (ranges["count"] > 1).groupby("covariate", observed=True).any()
    flat = [n for n in names if changes.any() and repeats.get(n, False) and not changes[n]]
    values = {name: ranges.loc[name, "min"] for name in flat}
    return [
        Attribute("", n, v.set_axis(list(v.index))) for n, v in values.items() if v.nunique() > 1
    ]


def _add_subject_columns(
    data: LongData, attributes: list[dict[int, Attribute]], flat: list[Attribute], known: Known
) -> None:
    """Give the attributes their roles, which only all the sheets together can show."""
    found = [attribute for of_sheet in attributes for attribute in of_sheet.values()]
    columns = sort_attributes([*found, *flat], data.names("subject"), known)
    data.scalars, data.reserved = columns.scalars, columns.reserved
    data.other_names = columns.other_names
    if any(len(each.description.subject) > 1 for each in data.readings if each.description):
        for name in data.names("subject"):  # The response may join the parts in another way.
            spellings = [name.replace(NAME_SEPARATOR, sign) for sign in " _-./:"]
            data.other_names.setdefault(name, []).extend(spellings)
    data.drop("covariate", [attribute.label for attribute in flat])
    flat_keys = {name_key(attribute.label) for attribute in flat}
    for k, reading in enumerate(data.readings):
        keys = [name_key(column.label) for column in reading.columns]
        settled = [j for j, key in enumerate(keys) if j in attributes[k] or key in flat_keys]
        uses = {j: replace(columns.uses[keys[j]], label=reading.columns[j].label) for j in settled}
        data.readings[k] = reading = reading.with_uses(uses)
        if unused := [label for _, labels in reading.unused() for label in labels]:
            data.notes.append(f"{reading.place}: column {listing(unused)} was not used.")
        data.notes += [
            f"{reading.place}: in column {listing(labels)}, {why}."
            for why, labels in reading.unused()
            if "--missing" in why
        ]


def _exclude(data: LongData, names: Sequence[str]) -> None:
    keys = {name_key(str(name)) for name in names}
    scalars = [label for label in data.scalars.columns if name_key(label) in keys]
    known_as_scalars = set(map(name_key, scalars))
    curves = {
        data.find("covariate", str(n)) for n in names if name_key(str(n)) not in known_as_scalars
    }
    data.scalars = data.scalars.drop(columns=scalars)
    data.drop("covariate", curves)
    if names:
        data.notes.append(f"Left out {listing(sorted([*curves, *scalars]))}, as asked.")


def _check_choices(options: ReadOptions) -> None:
    for option in fields(options):
        if "choices" in option.metadata and (given := getattr(options, option.name)):
            require_choice(option.name, given, option.metadata["choices"])


def _join(parts: list[Observations], notes: list[str]) -> pd.DataFrame:
    columns = {
        "subject": _join_names([part.subjects for part in parts], "subject", notes),
        "covariate": _join_names([part.covariates for part in parts], "covariate", notes),
        "time": np.concatenate([part.times for part in parts]),
        "value": np.concatenate([part.values for part in parts]),
    }
    return pd.DataFrame(columns, copy=False)


@dataclass(frozen=True)
class _Origins:
    """Where the rows of the joined table came from. All but ``lines`` have an entry per sheet."""

    ends: list[int]
    lines: np.ndarray
    prefixes: list[str]
    suggested_keys: list[tuple[str, ...]]
    could_be_renamed: list[bool]

    @classmethod
    def of(cls, parts: list[Observations]) -> "_Origins":
        return cls(
            ends=np.cumsum([len(part.lines) for part in parts]).tolist(),
            lines=np.concatenate([part.lines for part in parts]),
            prefixes=[part.line_prefix for part in parts],
            suggested_keys=[part.suggested_keys for part in parts],
            could_be_renamed=[Source.SHEET not in part.reading.name_sources for part in parts],
        )

    def _sheet_of(self, row: int) -> int:
        return bisect_right(self.ends, row)

    def place_of(self, row: int) -> str:
        """As in "a.csv, line 3"."""
        return f"{self.prefixes[self._sheet_of(row)]} {self.lines[row]}"

    def way_out(self, row: int, other_row: int) -> str:
        """The flags that would make two rows different series, if any would."""
        sheet = self._sheet_of(row)
        flags = " ".join(f"--covariate {label!r}" for label in self.suggested_keys[sheet])
        if sheet != self._sheet_of(other_row):
            flags = "--each covariate" if self.could_be_renamed[sheet] else ""
        return flags


def _join_names(parts: list[pd.Categorical], kind: str, notes: list[str]) -> pd.Categorical:
    """Merge the spellings of each name into the commonest, and sort the names."""
    spellings: dict[str, dict[str, int]] = defaultdict(lambda: defaultdict(int))
    keys_of_part = [[name_key(name) for name in part.categories.tolist()] for part in parts]
    for part, part_keys in zip(parts, keys_of_part, strict=True):
        counts = np.bincount(part.codes).tolist()
        for key, name, count in zip(part_keys, part.categories.tolist(), counts, strict=True):
            spellings[key][tidy(name)] += count
    keys = sorted(spellings, key=natural_order)
    if merged := [sorted(spellings[key]) for key in keys if len(spellings[key]) > 1]:
        notes.append(
            f"{len(merged)} {kind}(s) were spelt in several ways, "
            f"such as {listing(merged[0])}; each is taken as one."
        )
    code_of_key = {key: code for code, key in enumerate(keys)}
    codes = []
    for part, part_keys in zip(parts, keys_of_part, strict=True):
        new_codes = np.array([code_of_key[key] for key in part_keys], np.int32)
        codes.append(new_codes[part.codes])
    names = [_commonest(spellings[key]) for key in keys]
    return pd.Categorical.from_codes(np.concatenate(codes), names)


def _commonest(counts: dict[str, int]) -> str:
    """Sorting settles a tie, so that the order of the files does not."""
    return max(sorted(counts), key=counts.__getitem__)
