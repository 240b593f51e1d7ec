"""Read a sheet as the user's description says."""

from collections.abc import Sequence
from dataclasses import replace

from .description import Description, Series
from .description_file import descriptions_for
from .extract import Observations, extract_observations
from .formats.sheets import Sheet
from .header import NoTable
from .opening import open_table
from .options import Known, ReadOptions
from .table import Table
from .time_parts import name_parts


def described_observations(
    sheet: Sheet, descriptions: Sequence[Description], options: ReadOptions, known: Known
) -> Observations:
    """By the first of the descriptions for this sheet whose columns it has."""
    misfits = []
    for description in descriptions_for(sheet.place, descriptions):
        try:
            table = open_table(sheet, description, options)
            return extract_observations(table, _with_flags(description, table), known)
        except NoTable as misfit:
            misfits.append(misfit)
    raise misfits[0]


def _with_flags(description: Description, table: Table) -> Description:
    """A flag sets the field of its name."""
    options, time = table.options, description.time
    if columns := [table.column(label) for label in options.time_columns]:
        time = {part: table.name_of(j) for part, j in name_parts(table, columns).items()}
    return replace(
        description,
        subject=tuple(options.subject_columns) or description.subject,
        covariate=tuple(options.covariate_columns) or description.covariate,
        time=time,
        value=(Series("", options.value),) if options.value else description.value,
        time_as=options.time_as or description.time_as,
        date_order=options.date_order or description.date_order,
        decimal=options.decimal or description.decimal,
    )
