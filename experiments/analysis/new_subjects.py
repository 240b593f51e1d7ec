"""Read the files of new subjects as those of the fit were read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ffasm_core import BayesFFASM, Curves
from ffasm_core.arrays import Floats
from ffasm_core.checks import counted, listing
from ffasm_core.curves.labels import ABSENT, name_key
from ffasm_core.curves.labels import find as find_labels
from ffasm_core.curves.lags import TREND
from ffasm_core.dates.labels import plain_number
from ffasm_core.errors import UserError
from ffasm_core.estimators.selector import Selector
from ffasm_core.io.options import Known, ReadOptions
from ffasm_core.io.period import EmptyPeriod
from ffasm_core.io.reader import LongData, read_table
from ffasm_core.io.subject_table import SubjectTable

from . import columns
from .series import logged, open_series
from .stored_reading import StoredReading
from .version_1 import as_version_1_read_it
from .wording import quoted

# These hold whatever the files' layout. The other flags of the fit may name columns of its files.
_FOR_ANY_LAYOUT = ("start", "end", "missing", "status_flag", "duplicates", "date_order")
_FOR_SERIES = ("time", "decimal", "status_flag", "date_order")


@dataclass(frozen=True)
class NewSubjects:
    """``labels`` has their "groups" and their "strata", where the model and the files have them."""

    curves: Curves
    offset: Floats | None
    labels: dict[str, pd.Series]


def read_new_subjects(
    paths: Sequence[Path],
    options: ReadOptions,
    stored: StoredReading,
    model: Selector,
    scalars_file: Path | None,
    offset_label: str | None,
    notes: list[str],
) -> NewSubjects:
    """Their curves and scalar covariates under the model's names, and their other columns."""
    if offset_label and not model.has_offset_:
        raise UserError("the model was fitted without an offset, so leave out --offset")
    offset_label = offset_label or stored.offset
    if stored.lagging:
        if scalars_file:
            raise UserError("the fit was of lagged series, so give all columns in their one table")
        return _new_rows(paths, options, stored, model, offset_label, notes)
    labels = [*model.scalars_.names, *filter(None, [offset_label, stored.groups, stored.strata])]
    known = Known(
        covariates=frozenset(map(name_key, model.covariate_names_)),
        scalars=frozenset(map(name_key, labels)),
        reserved=frozenset(map(name_key, stored.reserved)),
        readings=stored.readings,
        uncorrected=stored.is_uncorrected,
    )
    files = columns.curve_files(paths, [scalars_file])
    data = _read_alike(files, options, known, stored.options)
    if stored.version == 1:
        data = as_version_1_read_it(
            data, partial(_read_alike, files, fitted=stored.options), options, known, model
        )
    _take_names_of(model, data, stored)
    _require_curves(model, data)
    columns.log_curves(data, stored.log)
    tables = [columns.open_scalars(scalars_file, data, options, labels)] if scalars_file else []
    scalars = _scalars(model, data, tables, stored)
    offset = _offset(offset_label, data, tables, stored) if offset_label else None
    find = partial(columns.find_column, data=data, tables=tables, as_text=True)
    found = _labels(model, stored, find, data.notes)
    notes += data.notes
    curves = Curves.from_long(data.table, scalars=None if scalars.columns.empty else scalars)
    return NewSubjects(curves, offset, found)


def _labels(
    model: Selector,
    stored: StoredReading,
    find: Callable[[str], pd.Series | None],
    notes: list[str],
) -> dict[str, pd.Series]:
    """A subject without a group is from a new one. One without a stratum has no baseline."""
    found = {}
    if stored.groups and isinstance(model, BayesFFASM) and model.known_groups_ is not None:
        if (groups := find(stored.groups)) is None:
            notes.append(f"Without {stored.groups!r}, each subject is taken as from a new group.")
        else:
            found["groups"] = groups.fillna(columns.MISSING_LEVEL)
            n_known = np.count_nonzero(find_labels(groups, model.group_names_) != ABSENT)
            notes.append(
                f"By {stored.groups!r}, {n_known:,} of {counted(len(groups), 'subject')} are from "
                "groups of the fit, whose own intercepts are used."
            )
    if stored.strata:
        if (strata := find(stored.strata)) is None:
            raise UserError(
                f"the model needs the stratum {stored.strata!r} for each subject. Add that column "
                "to the curves' file, or give a table of subject and that column with --scalars."
            )
        found["strata"] = strata
    return found


def _new_rows(
    paths: Sequence[Path],
    given: ReadOptions,
    stored: StoredReading,
    model: Selector,
    offset_label: str | None,
    notes: list[str],
) -> NewSubjects:
    """Of a table of series, each of whose rows is a subject."""
    assert stored.lagging is not None
    table = open_series(paths, _with_flags(given, stored.options, _FOR_SERIES), notes)

    def read(names: Sequence[str]) -> pd.DataFrame:
        found = {name: logged(table.column(name, "the model"), stored.log) for name in names}
        return pd.DataFrame(found, table.times.index)

    scalars = columns.fill_gaps(read(list(stored.fills)), stored.fills, notes)
    curves = table.curves(read(model.covariate_names_), scalars, stored.lagging)
    if TREND in model.scalars_.splines:
        ends, years = (
            model.scalars_.splines[TREND].knots,
            curves.scalars[:, curves.scalar_names.index(TREND)],
        )
        if outside := int(np.sum((years < ends[0]) | (years > ends[-1]))):
            notes.append(
                f"The trend is held level for {counted(outside, 'row')} outside the fit's."
            )

    def find(label: str) -> pd.Series | None:
        return None if table.table.find(label) is None else table.column(label, "", as_text=True)

    labels = _labels(model, stored, find, notes)
    if offset_label is None:
        return NewSubjects(curves, None, labels)
    if (
        table.table.find(offset_label) is None
        and (number := plain_number(offset_label)) is not None
    ):
        values = pd.Series(number, table.times.index)
    else:
        values = table.column(offset_label, "the offset")
    return NewSubjects(curves, _checked_offset(values, offset_label, stored), labels)


def _with_flags(given: ReadOptions, fitted: ReadOptions, names: Sequence[str]) -> ReadOptions:
    """With these flags of the fit, where none is given."""
    unset = [name for name in names if getattr(given, name) in (None, ())]
    taken = replace(given, **{name: getattr(fitted, name) for name in unset})
    return replace(taken, missing=[*fitted.missing, *given.missing])


def _read_alike(
    paths: Sequence[Path], given: ReadOptions, known: Known, fitted: ReadOptions
) -> LongData:
    """With the flags of the fit, unless others are given or the new files have another layout."""
    with_flags_of_fit = partial(_with_flags, given, fitted)
    every_flag = [option.name for option in fields(ReadOptions)]
    if given.reading:  # It has the last word on the columns.
        every_flag = [*_FOR_ANY_LAYOUT, "exclude"]
    but_exclude = [name for name in every_flag if name != "exclude"]  # They may lack those.
    tried: list[ReadOptions] = []
    refusals = []
    for options in map(with_flags_of_fit, [every_flag, but_exclude, _FOR_ANY_LAYOUT]):
        if options in tried:
            continue
        tried.append(options)
        try:
            return read_table(paths, options, known)
        except UserError as refusal:
            refusals.append(refusal)
    reason = refusals[tried.index(with_flags_of_fit(but_exclude))]
    if isinstance(reason, EmptyPeriod) and not (given.start or given.end):
        raise UserError(
            f"the new data share no time with the fit: {reason}. These flags are the fit's."
        )
    raise reason


def _take_names_of(model: Selector, data: LongData, stored: StoredReading) -> None:
    """Spell the covariates as the model does."""
    names = data.names("covariate")
    spellings = {name_key(name): name for name in model.covariate_names_}
    extra = [name for name in names if name_key(name) not in spellings]
    if unforeseen := [name for name in extra if name != stored.response]:
        data.notes.append(f"The model does not use {listing(unforeseen)}.")
    renamed = [spellings.get(name_key(name), name) for name in names]
    data.table["covariate"] = data.table["covariate"].cat.rename_categories(renamed)


def _require_curves(model: Selector, data: LongData) -> None:
    """Every curve that varied in the fit enters a prediction, whether it was selected or not."""
    if model.predict_from != "all" or not model.basis_.has_names:
        return
    names, given = np.array(model.covariate_names_), data.names("covariate")
    absent = [str(name) for name in names[model.basis_.counts > 0] if name not in given]
    if not absent:
        return
    message = f"the new data lack {quoted(absent)}."
    if unselected := [name for name in absent if name not in model.selected_names_]:
        message += (
            f" Though not selected, {quoted(unselected)} {'is' if len(unselected) == 1 else 'are'} "
            "needed: predictions also draw on what all the curves have in common. For a model "
            f"that does without, fit again with --exclude {unselected[0]!r}"
            f"{' and so on' if len(unselected) > 1 else ''}."
        )
    raise UserError(message)


def _scalars(
    model: Selector, data: LongData, tables: Sequence[SubjectTable], stored: StoredReading
) -> pd.DataFrame:
    found = {}
    for name in model.scalars_.names:
        values = columns.find_column(name, data, tables)
        if values is not None:
            is_logged = name_key(name) in map(name_key, stored.log)
            found[name] = columns.log_column(values) if is_logged else values
        elif name in model.selected_names_:
            raise UserError(
                f"the model needs {name!r} for each subject. Add that column to the curves' file, "
                "or give a table of subject and such columns with --scalars FILE."
            )
    scalars = pd.DataFrame(found, index=pd.Index(data.names("subject"), name="subject"))
    return columns.fill_gaps(scalars, stored.fills, data.notes) if stored.fills else scalars


def _offset(
    label: str, data: LongData, tables: Sequence[SubjectTable], stored: StoredReading
) -> Floats:
    """A number in place of a label is the value of all subjects, before any logarithm."""
    values = columns.find_column(label, data, tables)
    if values is None and (number := plain_number(label)) is not None:
        values = pd.Series(number, index=data.names("subject"), name=stored.offset)
    if values is None:
        raise UserError(
            f"the model needs the offset {label!r} for each subject. Add that column to the "
            "curves' file, give a table of subject and that column with --scalars FILE, or give "
            f"one value for all, as in --offset {1 if stored.has_exposure else 0}."
        )
    return _checked_offset(values, label, stored)


def _checked_offset(values: pd.Series, label: str, stored: StoredReading) -> Floats:
    is_logged = stored.has_exposure
    if lacking := list(values.index[values.isna()]):
        raise UserError(f"the offset {label!r} is missing for {listing(lacking)}; fill it in")
    values = (
        columns.log_column(values) if is_logged else columns.require_numbers(values, "--offset")
    )
    return values.to_numpy()
