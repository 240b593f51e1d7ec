"""Read the response, and match it to the curves by subject name."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..checks import listing
from ..curves.container import Curves
from ..errors import UserError, suggestion
from .extract import data_rows
from .formats.base import InputFile
from .formats.loading import list_files, load_sheets
from .formats.sheets import Sheet
from .header import Header, find_header
from .numbers import NumberColumn, read_numbers, scan
from .options import Known, ReadOptions, name_key, tidy
from .reader import PanelTable, read_table


@dataclass(frozen=True)
class Response:
    """``values`` by subject name, and where each stood. ``source`` says where they came from."""

    values: pd.Series
    places: dict[str, str]
    source: str


@dataclass(frozen=True)
class Dataset:
    curves: Curves
    y: pd.Series
    notes: list[str]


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
        panel = read_table(
            paths, options, Known(covariates=frozenset([name_key(str(response_series))]))
        )
        return match(panel, time_average(panel, str(response_series)), drop_unmatched)
    found = read_response(response, response_column, options, [])
    # A folder of curves may hold the response file too.
    files = [f for f in list_files(paths) if f in paths or not f.samefile(response)]
    panel = read_table(files, options, Known(subjects=frozenset(map(name_key, found.values.index))))
    # Read again, now that the curves' names can settle the encoding of an old file.
    names = set(map(name_key, panel.names("subject")))
    found = read_response(response, response_column, options, panel.notes, names)
    return match(panel, found, drop_unmatched)


def time_average(panel: PanelTable, series: str) -> Response:
    """Take one series out of the panel, as the mean of each subject's observed values."""
    name = panel.find("covariate", series)
    own = panel.table[panel.table["covariate"] == name].sort_values("time")
    means = own.groupby("subject", observed=True)["value"].mean()
    panel.drop("covariate", [name])
    panel.notes.append(f"The response is the time average of {name!r}, which is not a covariate.")
    return Response(
        means.set_axis(list(means.index)).rename(name), panel.places, f"series {name!r}"
    )


def read_response(
    path: Path,
    column: str | None,
    options: ReadOptions,
    notes: list[str],
    known: Collection[str] = (),
) -> Response:
    if path.is_dir():
        raise UserError(f"the response must be one file, but {path} is a folder")
    sheets = load_sheets(InputFile(list_files([path])[0], options.encoding, known, notes))
    options = replace(options, covariate=None, time=None, value=column)
    sheet = next((s for s in sheets if name_key(s.name) in ("y", "response")), sheets[0])
    if len(sheets) > 1:
        notes.append(f"The response is read from {sheet.place}.")
    header = find_header(sheet, options)
    subject, cells = _columns(sheet, header, column, options)
    below = np.arange(len(sheet.lines)) > header.row
    is_text = np.sum(cells.junk & below) > np.sum(cells.numeric & below)
    if is_text:  # Class labels, which count as present wherever they are not missing.
        cells = replace(cells, readable=dict.fromkeys(cells.readable, ~cells.missing))
    rows = data_rows(sheet, header, [subject], [cells], None, notes)
    if is_text:
        labels = pd.Series(sheet.columns[cells.index].filter(rows).to_pylist()).mask(
            cells.missing[rows]
        )
        values = labels.groupby(labels.map(name_key, na_action="ignore")).transform("min")
    else:
        values = pd.Series(read_numbers(sheet, [cells], rows, header.labels, options, notes)[0])
    names = [tidy(name) for name in sheet.columns[subject].filter(rows).to_pylist()]
    kept: dict[str, tuple[str, object, str]] = {}
    for name, value, row in zip(names, values, np.flatnonzero(rows).tolist(), strict=True):
        _, earlier, place = kept.get(name_key(name), (name, None, ""))
        if pd.isna(earlier):
            kept[name_key(name)] = name, value, sheet.at(row)
        elif not (pd.isna(value) or value == earlier):
            raise UserError(
                f"{name!r} has two responses: {earlier} ({place}) and {value} ({sheet.at(row)}). "
                "Keep one row per subject; "
                "or give a series among the curves, with --response-series."
            )
    series = pd.Series(
        {name: value for name, value, _ in kept.values()}, name=header.labels[cells.index]
    )
    return Response(series, {name: place for name, _, place in kept.values()}, str(path))


def _columns(
    sheet: Sheet, header: Header, column: str | None, options: ReadOptions
) -> tuple[int, NumberColumn]:
    chosen = header.column(sheet, column) if column else header.first("y")
    others = [j for j in range(len(header.labels)) if j != chosen]
    first_of_text = max(
        others, key=lambda j: scan(sheet, j, options).junk.sum() > len(sheet.lines) / 2
    )
    subject = next((j for j in header.roles["subject"] if j != chosen), first_of_text)
    if chosen is not None:
        return subject, scan(sheet, chosen, options)
    candidates = [scan(sheet, j, options) for j in others if j != subject and header.labels[j]]
    candidates = [c for c in candidates if c.numeric.sum() > c.junk.sum() / 2] or candidates
    if len(candidates) != 1:
        names = listing(header.labels[c.index] for c in candidates)
        raise UserError(
            f"{sheet.place}: which of {names} is the response? Name it with --response-column."
        )
    return subject, candidates[0]


def match(panel: PanelTable, response: Response, drop_unmatched: bool) -> Dataset:
    ours = {name_key(name): name for name in panel.names("subject")}
    theirs = {name_key(name): name for name in response.values.dropna().index}
    unanswered = [name for key, name in ours.items() if key not in theirs]
    unknown = [name for key, name in theirs.items() if key not in ours]
    problems = []
    if unanswered:
        place = panel.places[unanswered[0]]
        problems.append(
            f"{response.source} has no response for {listing(unanswered)} (see {place})."
        )
    if unknown:
        close = suggestion(unknown[0], unanswered) if unanswered else ""
        hint = f" {close}" if close.startswith("Did") else ""
        problems.append(
            f"There are no curves for {listing(unknown)} (see {response.places[unknown[0]]}).{hint}"
        )
    if len(unanswered) == len(ours):
        raise UserError(
            " ".join([*problems, "No subject matches; check --subject and --encoding."])
        )
    if problems and not drop_unmatched:
        way_out = "Correct the names, or add --drop-unmatched to leave these subjects out."
        raise UserError(" ".join([*problems, way_out]))
    panel.notes += [
        f"Left out {len(names)} subject(s): {text}"
        for names, text in zip(filter(None, (unanswered, unknown)), problems, strict=True)
    ]
    panel.drop("subject", unanswered)
    curves = panel.curves()
    y = response.values[[theirs[name_key(name)] for name in curves.subjects]]
    return Dataset(curves, y.set_axis(list(curves.subjects)), panel.notes)
