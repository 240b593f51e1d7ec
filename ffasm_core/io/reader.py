"""Read any number of files as one panel."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, fields
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..checks import listing, require_choice
from ..curves.container import Curves
from ..errors import UserError, note, suggestion
from .extract import Observations, extract
from .formats.base import InputFile
from .formats.loading import list_files, load_sheets
from .header import NotAPanel
from .options import Known, ReadOptions, name_key, natural_order, tidy
from .times import AmbiguousDate, parse_times


@dataclass
class PanelTable:
    """Observations under the columns subject, covariate, time and value, with no duplicates.

    Names are sorted categories, so that the files' order and shape leave no trace. ``places``
    has where each subject first stood, and ``notes`` what was left out or assumed.
    """

    table: pd.DataFrame
    places: dict[str, str]
    notes: list[str] = field(default_factory=list)

    def names(self, column: str) -> list[str]:
        return list(self.table[column].cat.categories)

    def find(self, column: str, name: str) -> str:
        """The panel's own spelling of a name."""
        spellings = {name_key(own): own for own in self.names(column)}
        if name_key(name) not in spellings:
            raise UserError(
                f"there is no {column} {name!r}. {suggestion(name, spellings.values())}"
            )
        return spellings[name_key(name)]

    def drop(self, column: str, names: Iterable[str]) -> None:
        if names := list(names):
            table = self.table[~self.table[column].isin(names)]
            self.table = table.assign(**{column: table[column].cat.remove_categories(names)})

    def curves(self) -> Curves:
        """A series with one time point is no curve, and counts as missing."""
        if not (self.names("covariate") and self.names("subject")):
            raise UserError("no covariate or no subject is left")
        spans = self.table.groupby("covariate", observed=True)["time"].agg(["min", "max"])
        if single := list(spans.index[spans["min"] == spans["max"]]):
            self.notes.append(f"Left out {listing(single)}: one time point makes no curve.")
        return Curves.from_long(
            self.table[~self.table["covariate"].isin(single)] if single else self.table
        )


def read_panel(*paths: str | PathLike[str], **options: Any) -> Curves:
    """Read files as ``ffasm fit`` does. The keywords are that command's reading flags."""
    panel = read_table([Path(path) for path in paths], ReadOptions(**options), Known())
    curves = panel.curves()
    for text in panel.notes:
        note(text)
    return curves


def read_table(paths: Sequence[Path], options: ReadOptions, known: Known) -> PanelTable:
    for option in fields(options):
        if "choices" in option.metadata and (given := getattr(options, option.name)):
            require_choice(option.name, given, option.metadata["choices"])
    notes: list[str] = []
    parts = [part for path in list_files(paths) for part in _read_file(path, options, known, notes)]
    subjects = _unify([part.subjects for part in parts], "subject", notes)
    covariates = _unify([part.covariates for part in parts], "covariate", notes)
    times, values = (
        np.concatenate([getattr(p, name) for p in parts]) for name in ("times", "values")
    )
    lines, ends = np.concatenate([p.lines for p in parts]), np.cumsum([len(p.lines) for p in parts])
    sources = [part.place for part in parts]
    del parts

    def where(row: int) -> str:
        return f"{sources[np.searchsorted(ends, row, 'right')]} {lines[row]}"

    table = pd.DataFrame(
        {"subject": subjects, "covariate": covariates, "time": times, "value": values}, copy=False
    )
    firsts = table["subject"].drop_duplicates()
    places = {name: where(row) for row, name in firsts.items()}
    table = table[~np.isnan(values) & _in_window(times, options, notes)]
    panel = PanelTable(table, places, notes)
    if excluded := {panel.find("covariate", str(name)) for name in options.exclude}:
        panel.drop("covariate", excluded)
        notes.append(f"Left out {listing(sorted(excluded))}, as asked.")
    panel.table = _without_duplicates(panel.table, where, notes)
    return panel


def _read_file(
    path: Path, options: ReadOptions, known: Known, notes: list[str]
) -> list[Observations]:
    sheets = load_sheets(
        InputFile(path, options.encoding, known.subjects | known.covariates, notes)
    )
    found, refusals = [], []
    for sheet in sheets:
        try:
            found.append(extract(sheet, options, known, notes))
        except NotAPanel as error:
            refusals.append(error)
            notes.append(f"Left out {sheet.place}: it holds no table with time points.")
    if not found:
        raise refusals[0]
    return found


def _unify(parts: list[pd.Categorical], kind: str, notes: list[str]) -> pd.Categorical:
    """Merge the spellings of each name into the commonest, and sort the names."""
    uses: dict[str, Counter[str]] = defaultdict(Counter)
    for part in parts:
        for name, count in zip(part.categories, np.bincount(part.codes), strict=True):
            uses[name_key(name)][tidy(name)] += count
    keys = sorted(uses, key=natural_order)
    if merged := [sorted(uses[key]) for key in keys if len(uses[key]) > 1]:
        notes.append(
            f"{len(merged)} {kind}(s) were spelt in several ways, "
            f"such as {listing(merged[0])}; each is taken as one."
        )
    position = {key: k for k, key in enumerate(keys)}
    codes = [
        np.array([position[name_key(n)] for n in part.categories], np.int32)[part.codes]
        for part in parts
    ]
    names = [max(sorted(uses[key]), key=uses[key].__getitem__) for key in keys]
    return pd.Categorical.from_codes(np.concatenate(codes), names)


def _in_window(times: Floats, options: ReadOptions, notes: list[str]) -> Any:
    inside = np.ones(len(times), dtype=bool)
    for label, sign in ((options.start, 1), (options.end, -1)):
        if label is None:
            continue
        try:
            (bound,) = parse_times([str(label)], options.date_order)
        except AmbiguousDate:
            bound = np.nan
        if np.isnan(bound):
            raise UserError(f"cannot read {label!r} as a time; write it as 2024 or 2024-01-31")
        if sign < 0 and re.fullmatch(r"(1[89]|2[01])\d\d", str(label)):
            bound += 1 - 1e-6  # To the end of that year.
        inside &= sign * (times - bound) >= -1e-9
    if not inside.any():
        raise UserError(
            f"no time lies between --start and --end; "
            f"the data run from {times.min():g} to {times.max():g}"
        )
    if not inside.all():
        notes.append(f"Left out {np.sum(~inside):,} cells outside the chosen period.")
    return inside


def _without_duplicates(
    table: pd.DataFrame, where: Callable[[int], str], notes: list[str]
) -> pd.DataFrame:
    keys = [
        table["time"].to_numpy(),
        table["subject"].cat.codes.to_numpy(),
        table["covariate"].cat.codes.to_numpy(),
    ]
    order = np.lexsort(keys)
    repeats = np.flatnonzero(np.logical_and.reduce([np.diff(key[order]) == 0 for key in keys]))
    if len(repeats) == 0:
        return table
    first, second = table.iloc[order[repeats]], table.iloc[order[repeats + 1]]
    if (differs := first["value"].to_numpy() != second["value"].to_numpy()).any():
        one, other = first.iloc[differs.argmax()], second.iloc[differs.argmax()]
        raise UserError(
            f"{one['subject']!r} has two values of {one['covariate']!r} at time {one['time']:g}: "
            f"{one['value']:.15g} ({where(one.name)}) "
            f"and {other['value']:.15g} ({where(other.name)}); "
            f"there are {differs.sum():,} such conflict(s). Delete the wrong one; or, if the rows "
            "are different series, name the columns with --subject, --covariate and --time."
        )
    notes.append(f"Dropped {len(repeats):,} exact duplicate(s), first at {where(second.index[0])}.")
    return table.drop(index=second.index)
