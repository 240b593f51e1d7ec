"""Propose one description of a sheet after another, until one is carried out without objection."""

from contextlib import suppress
from dataclasses import replace

from ...errors import UserError
from ..description import FILE_NAME, Description, Series
from ..extract import Observations, extract_observations
from ..formats.sheets import Sheet
from ..header import NoTable
from ..opening import open_table
from ..options import Known, ReadOptions
from ..reading import Reading
from ..table import Table
from .describing import describe_layout
from .given import Given, most_alike, what_is_given
from .headers import likeliest_header, no_header
from .judge import Objection, judge_layout
from .layout import Layout, find_layout
from .seasons import find_season
from .subjects import is_one_subject

_MOST_UNNAMED = 4  # Columns of values. More are as likely the times of a wide table.


def guess_observations(sheet: Sheet, options: ReadOptions, known: Known) -> Observations:
    """A fault in a cell is final. Only a sheet that makes no sense as a whole is tried anew."""
    try:
        header = likeliest_header(sheet, options)
        return _with_header(open_table(sheet, header, options), header, known)
    except (NoTable, Objection):
        found = _without_header(sheet, options, known)
        if found is None:
            raise
        return found


def draft_description(sheet: Sheet, options: ReadOptions) -> tuple[Description, tuple[str, ...]]:
    """As much as can be guessed of a sheet that may be refused, and the labels of its columns."""
    description = Description(header=())
    with suppress(UserError):
        description = likeliest_header(sheet, options)
    table, known = open_table(sheet, description, options), Known()
    with suppress(UserError):
        layout, given = _sensible_layout(table, what_is_given(table, None, known), known, [])
        description = describe_layout(table, description, layout, given, known, [])
    return replace(description, separator=sheet.delimiter or None), table.labels


def _with_header(table: Table, header: Description, known: Known) -> Observations:
    earlier = most_alike(table, known.readings)
    if earlier and (found := _as_stored(table, header, earlier, known)):
        return found
    notes: list[str] = []
    layout, given = _sensible_layout(table, what_is_given(table, earlier, known), known, notes)
    description = describe_layout(table, header, layout, given, known, notes)
    if earlier and earlier.time_style == description.time_as:
        description = replace(description, season=earlier.season)
    found = extract_observations(table, description, known, given.likely_decimal)
    if not (earlier or known.uncorrected) and (season := find_season(found)):
        found = extract_observations(table, replace(description, season=season), known)
        first, last = found.reading.first_time.label, found.reading.last_time.label
        notes.append(
            f"{table.sheet.place}: the times run from {first!r} across New Year or midnight to "
            f"{last!r}, as in the file."
        )
    return replace(
        found,
        reading=replace(found.reading, notes=(*notes, *found.reading.notes)),
        keys_are_guessed=layout.keys.is_guess,
        suggested_keys=tuple(table.labels[j] for j in layout.keys.suggestion),
    )


def _sensible_layout(
    table: Table, given: Given, known: Known, notes: list[str]
) -> tuple[Layout, Given]:
    """Each objection settles more, so that it cannot come again."""
    while True:
        assumed: list[str] = []
        layout = find_layout(table, given, known, assumed)
        try:
            judge_layout(table, layout, given, known)
        except Objection as objection:
            if objection.instead is None:
                raise
            given = objection.instead
        else:
            notes += assumed
            return layout, given


def _as_stored(
    table: Table, header: Description, earlier: Reading, known: Known
) -> Observations | None:
    """By the description of a fit, if the sheet has the very same labels and no flag says more."""
    options, stored = table.options, earlier.description
    has_flags = options.named_columns or options.layout or options.each
    if stored is None or has_flags or table.labels != tuple(c.label for c in earlier.columns):
        return None
    description = replace(
        stored,
        header=header.header,
        row_names=header.row_names,
        rename=header.rename,
        data=header.data,
        time_as=options.time_as or stored.time_as,
        date_order=options.date_order or stored.date_order,
        decimal=None,
    )
    return extract_observations(table, description, known, likely_decimal=stored.decimal)


def _without_header(sheet: Sheet, options: ReadOptions, known: Known) -> Observations | None:
    """A file of one sample, whose first column has the times and the others the values."""
    header = no_header(sheet)
    if header is None or options.named_columns or options.layout or options.each == "covariate":
        return None
    table = open_table(sheet, header, options)
    values = range(1, len(table.labels))
    is_of_others = known.subjects and not is_one_subject(table, known)
    if is_of_others or len(values) > _MOST_UNNAMED or not all(map(table.is_numbers, values)):
        return None
    series = [Series("value" if len(values) == 1 else None, table.labels[j]) for j in values]
    description = replace(
        header,
        subject=(FILE_NAME,),
        time={"time": table.labels[0]},
        value=tuple(series),
        time_as=options.time_as,
        date_order=options.date_order,
    )
    return extract_observations(table, description, known)
