"""Folders of ffasm 0.1.0, whose models know the data only as it read them, right or wrong."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from ffasm_core.checks import DataWarning
from ffasm_core.curves.labels import name_key
from ffasm_core.errors import UserError
from ffasm_core.estimators.selector import Selector
from ffasm_core.io.options import Known, ReadOptions
from ffasm_core.io.reader import LongData

# The styles of times that it lacked, and what it took them for.
_OLD_STYLES = {"year.month": "number", "year.quarter": "number", "month-day": "month-year"}


def as_version_1_read_it(
    data: LongData,
    read: Callable[[ReadOptions, Known], LongData],
    options: ReadOptions,
    known: Known,
    model: Selector,
) -> LongData:
    """``data`` is today's reading, which stands unless the old one differs and suits the model."""
    new_styles = [each.time_style for each in data.readings if each.time_style in _OLD_STYLES]
    with suppress(UserError):  # If the old reading fails, the fit had other files.
        if new_styles and options.time_as is None:
            old = read(replace(options, time_as=_OLD_STYLES[new_styles[0]]), known)
            if all(each.time_style not in _OLD_STYLES for each in old.readings):
                return _with_warning(old, "misread times like these")
        if not _suits(data, model):
            old = read(options, replace(known, raw_cells=True))
            if _suits(old, model):
                return _with_warning(old, "read hidden sheets too, and periods as plain numbers")
    return data


def _suits(data: LongData, model: Selector) -> bool:
    """Whether the data have all the model's covariates, and share some time with it."""
    given, times = set(map(name_key, data.names("covariate"))), data.table["time"]
    overlaps = any(grid[0] <= times.max() and times.min() <= grid[-1] for grid in model.grids_)
    return overlaps and given.issuperset(map(name_key, model.covariate_names_))


def _with_warning(data: LongData, fault: str) -> LongData:
    warnings.warn(
        f"ffasm 0.1.0 fitted this model, and {fault}. The files are read in the same way now; "
        "fit it again to have them read rightly",
        DataWarning,
        stacklevel=2,
    )
    return data
