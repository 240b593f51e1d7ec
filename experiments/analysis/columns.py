"""The subjects' own columns: scalar covariates, and those that a flag names. Also logarithms."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ffasm_core import Curves
from ffasm_core.checks import counted, listing
from ffasm_core.curves.labels import name_key
from ffasm_core.errors import UserError, suggestion
from ffasm_core.io.attributes import Attribute, sort_attributes
from ffasm_core.io.formats.loading import list_files
from ffasm_core.io.options import Known, ReadOptions
from ffasm_core.io.reader import LongData
from ffasm_core.io.reading import Role
from ffasm_core.io.response import by_subject, own_column, spellings
from ffasm_core.io.subject_table import SubjectTable, open_subject_table

from .wording import amount, moment

MISSING_LEVEL = "(missing)"
SHEETS = ("scalars", "y", "response")  # Of a workbook that has the curves too.
Fills = Mapping[str, float | str]


def curve_files(paths: Sequence[Path], tables: Collection[Path | None]) -> list[Path]:
    """A folder of curves may also hold the ``tables`` of the response and the scalars."""
    others = [table for table in tables if table is not None and table.is_file()]
    files = list_files(paths)
    return [file for file in files if file in paths or not any(map(file.samefile, others))]


def open_scalars(
    path: Path, data: LongData, options: ReadOptions, taken: Collection[str]
) -> SubjectTable:
    """The table of ``--scalars``, which has to share subjects with the curves."""
    names = spellings(data)
    table = open_subject_table(path, options, data.notes, names, taken, SHEETS)
    cells = table.sheet.columns[table.subject].to_pylist()
    if not any(name_key(cell) in names for cell in cells):
        raise UserError(
            f"{path} has none of the curves' subjects, such as "
            f"{listing(data.names('subject')[:3])}; it needs a column of their names"
        )
    return table


def find_column(
    label: str, data: LongData, tables: Sequence[SubjectTable], as_text: bool = False
) -> pd.Series | None:
    """By subject, from the first table that has the column, or else from the curves' files."""
    for table in tables:
        if (j := table.find(label)) is not None:
            return by_subject(data, table.read(j, data.notes, as_text).values)
    found = own_column(data, label)
    return None if found is None else by_subject(data, found.values)


def no_such_column(flag: str, label: str, data: LongData, tables: Sequence[SubjectTable]) -> str:
    labels = {label for table in tables for label in table.header.labels}
    labels |= {column.label for reading in data.readings for column in reading.columns}
    if name_key(label) in map(name_key, [*labels, *data.names("covariate")]):
        return f"{flag} needs one value for each subject, but {label!r} changes within a subject"
    return f"{flag}: the files have no column {label!r}. {suggestion(label, filter(None, labels))}"


def require_numbers(values: pd.Series, flag: str) -> pd.Series:
    if not pd.api.types.is_numeric_dtype(values):
        texts = values.dropna()
        wrong = texts[pd.to_numeric(texts, errors="coerce").isna()]
        if len(wrong):
            raise UserError(
                f"{flag} needs numbers, but {values.name!r} has {wrong.iloc[0]!r} "
                f"for {wrong.index[0]!r}"
            )
    return values.astype(float)


def scalars_in(
    table: SubjectTable, data: LongData, taken: Collection[str], keep: Collection[str]
) -> pd.DataFrame:
    """Its columns by subject, less those that are ``taken``, and less ids and the like."""
    attributes = []
    for j in table.other_columns(taken):
        if table.is_empty(j):
            data.notes.append(f"{table.sheet.place}: column {table.header.labels[j]!r} is empty.")
            continue
        values = by_subject(data, table.read(j, data.notes).values).dropna()
        attributes.append(Attribute(table.sheet.place, table.header.labels[j], values))
    known = Known(scalars=frozenset(map(name_key, keep)))
    columns = sort_attributes(attributes, data.names("subject"), known)
    for use in columns.uses.values():
        if use.role is not Role.SCALAR:
            why = use.why or "an id"
            data.notes.append(f"{table.sheet.place}: column {use.label!r} was not used ({why}).")
    return columns.scalars


def usual_values(scalars: pd.DataFrame) -> dict[str, float | str]:
    """What stands in for a missing value: the median, or else a level that says so."""
    usual: dict[str, float | str] = {}
    for name, values in scalars.items():
        if pd.api.types.is_numeric_dtype(values):
            usual[str(name)] = float(values.median())
        else:
            usual[str(name)] = MISSING_LEVEL if values.isna().any() else values.mode().iloc[0]
    return usual


def fill_gaps(scalars: pd.DataFrame, fills: Fills, told: list[str]) -> pd.DataFrame:
    """Texts become categories, so that none is mistaken for a number."""
    filled = {}
    for name, values in scalars.items():
        fill = fills[str(name)]
        if len(lacking := values.index[values.isna()]):
            stand_in = repr(fill) if isinstance(fill, str) else f"the median, {amount(fill)},"
            told.append(
                f"{name!r} is missing for {counted(len(lacking), 'subject')} "
                f"({listing(lacking, 3)}), so {stand_in} was put in its place."
            )
        if isinstance(fill, str):
            filled[name] = values.astype(object).fillna(fill).astype("category")
        else:
            filled[name] = require_numbers(values, "the model").fillna(fill)
    return pd.DataFrame(filled, index=scalars.index)


def log_column(values: pd.Series) -> pd.Series:
    numbers = require_numbers(values, "--log")
    if len(wrong := numbers[numbers <= 0]):
        raise UserError(_no_logarithm(str(values.name), wrong.iloc[0], repr(wrong.index[0])))
    return pd.Series(np.log(numbers))


def log_curves(data: LongData, names: Collection[str]) -> None:
    """Replace the values of those of these covariates that there are by their logarithms."""
    keys, table = set(map(name_key, names)), data.table
    rows = table["covariate"].isin([n for n in data.names("covariate") if name_key(n) in keys])
    if not rows.any():
        return
    if len(wrong := table[rows & (table["value"] <= 0)]):
        first = wrong.iloc[0]
        where = f"{first['subject']!r} at {moment(first['time'])}"
        raise UserError(_no_logarithm(first["covariate"], first["value"], where))
    data.table = table.assign(value=table["value"].mask(rows, np.log(table["value"][rows])))


def _no_logarithm(name: str, value: float, where: str) -> str:
    return (
        f"{name!r} is {amount(value)} for {where}, and only a number above 0 has a logarithm. "
        f"Correct it, or fit without --log {name!r}."
    )


def curves_with(data: LongData, scalars: pd.DataFrame) -> Curves:
    """The curves, with these scalar covariates beside them."""
    if both := set(map(name_key, data.names("covariate"))) & set(map(name_key, scalars.columns)):
        raise UserError(
            f"{listing(sorted(both))} names both a curve and a scalar covariate; rename the column"
        )
    return data.curves(None if scalars.columns.empty else scalars)
