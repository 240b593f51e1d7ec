"""Take the observations out of every sheet of every file, and leave out the side sheets."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..dates.calendars import WEEK_RULES
from ..dates.durations import SECONDS_IN
from ..errors import UserError
from .described import described_observations
from .description import Description
from .description_file import WAY_OUT, descriptions_for, descriptions_of, to_yaml
from .extract import Observations
from .formats.base import InputFile
from .formats.loading import list_files, load_sheets
from .guessing.proposals import draft_description, guess_observations
from .header import NoTable
from .options import Known, ReadOptions
from .reading import Role

_SIDE_TITLE = re.compile(
    r"(?i)(read ?me|meta ?data).*|.*[_ ](meta ?data|\w*codes|flags|elements)"
    r"|notes?|about|legend|contents|summary|structure|layout|definitions?|sources?|codebook"
)


def read_files(
    paths: Sequence[Path], options: ReadOptions, known: Known, notes: list[str]
) -> list[Observations]:
    """The observations of each sheet that holds a table.

    A sheet may show too little of what the others do. Then its file is read again, as they were.
    """
    files = list_files(paths)
    by_file: dict[Path, list[Observations]] = {}
    refusals = []
    for path in files:
        try:
            by_file[path] = _read_file(path, options, known, notes)
        except NoTable as error:
            if path in paths or not _SIDE_TITLE.fullmatch(path.stem):
                raise
            refusals.append(error)
            notes.append(_left_out(str(path), error, options))
    if not by_file:
        raise refusals[0]
    parts = [part for found in by_file.values() for part in found]
    unit, keys = _smallest_unit(parts), _keys_by_header(parts)
    styles = {part.reading.time_style for part in parts}
    weeks = next((style for style in reversed(WEEK_RULES) if style in styles), "date")
    for path, found in by_file.items():
        again = options
        if any(part.reading.time_style in SECONDS_IN.keys() - {unit} for part in found):
            again = replace(again, time_as=unit)
        if any(part.reading.time_style in WEEK_RULES.keys() - {weeks} for part in found):
            again = replace(again, time_as=weeks)
        shared_keys = {keys[_header_of(part)] for part in found}
        common = shared_keys.pop() if len(shared_keys) == 1 else ()
        if common and not options.reading and any(part.reading.keys != common for part in found):
            again = replace(again, covariate=common)
        if again is not options:
            by_file[path] = _read_file(path, again, known, notes=[])
    return [part for found in by_file.values() for part in found]


def _read_file(
    path: Path, options: ReadOptions, known: Known, notes: list[str]
) -> list[Observations]:
    """One sheet at least has to hold a table."""
    descriptions = descriptions_of(options)
    found, refusals = [], []
    for sheet in load_sheets(_input_file(path, options, known, notes)):
        try:
            if descriptions:
                found.append(described_observations(sheet, descriptions, options, known))
            else:
                found.append(guess_observations(sheet, options, known))
        except UserError as error:
            if not (isinstance(error, NoTable) or _SIDE_TITLE.fullmatch(sheet.name)):
                raise with_way_out(error, options) from None
            refusals.append((bool(_SIDE_TITLE.fullmatch(sheet.name)), error))
            notes.append(_left_out(sheet.place, error, options))
    if not found:  # The fault of a sheet that is not named as a side sheet matters most.
        raise with_way_out(min(refusals, key=lambda refusal: refusal[0])[1], options)
    return found


def _input_file(path: Path, options: ReadOptions, known: Known, notes: list[str]) -> InputFile:
    descriptions = descriptions_of(options)

    def separator_of(place: str) -> str | None:
        return next((each.separator for each in descriptions_for(place, descriptions)), None)

    names = known.subjects | known.covariates
    file = InputFile(path, options.encoding, names, notes, options.sheet, options.labelled)
    return replace(
        file, raw_cells=known.raw_cells, uncorrected=known.uncorrected, separator_of=separator_of
    )


def with_way_out(error: UserError, options: ReadOptions) -> UserError:
    """The same refusal, with a last sentence that tells how to describe the files."""
    if options.reading:
        return error
    reason = str(error) if str(error).endswith((".", "?")) else f"{error}."
    return type(error)(f"{reason} {WAY_OUT}")


def draft_reading(paths: Sequence[Path], options: ReadOptions) -> str:
    """The text of a description of files that were refused, for the user to put right."""
    drafts: dict[str, Description] = {}
    labels: tuple[str, ...] = ()
    for path in list_files(paths):
        for sheet in load_sheets(_input_file(path, options, Known(), [])):
            try:
                description = guess_observations(sheet, options, Known()).reading.description
            except UserError:
                description, own_labels = draft_description(sheet, options)
                labels = labels or own_labels
            drafts[sheet.place] = description or Description()
    return to_yaml(drafts, options, labels)


def _left_out(place: str, error: UserError, options: ReadOptions) -> str:
    is_no_table = isinstance(error, NoTable) and not options.reading
    reason = "it holds no table with time points." if is_no_table else error
    return f"Left out {place}: {reason}"


def _smallest_unit(parts: list[Observations]) -> str | None:
    """Of the elapsed times, which one sheet may give in hours and another in minutes."""
    units = {part.reading.time_style for part in parts} & SECONDS_IN.keys()
    return min(units, key=SECONDS_IN.__getitem__, default=None)


def _header_of(part: Observations) -> tuple[str, ...]:
    return tuple(column.label for column in part.reading.columns if column.role is not Role.VALUE)


def _keys_by_header(parts: list[Observations]) -> dict[tuple[str, ...], tuple[str, ...]]:
    """The columns that name a covariate in any of the sheets that share a header.

    There are none where those sheets share subjects too, as each then has its own series.
    """
    groups = defaultdict(list)
    for part in parts:
        groups[_header_of(part)].append(part)
    keys: dict[tuple[str, ...], tuple[str, ...]] = {}
    for header, group in groups.items():
        subjects = [name for part in group for name in part.subjects.categories]
        used = {label for part in group for label in part.reading.keys}
        differ = len({part.reading.keys for part in group}) > 1
        are_apart = len(set(subjects)) == len(subjects)
        keys[header] = tuple(x for x in header if x in used) if differ and are_apart else ()
    return keys
