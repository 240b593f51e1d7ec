"""Gather all that a fit takes from a user's files, as the flags say."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from ffasm_core import Curves
from ffasm_core.checks import counted, listing
from ffasm_core.curves.labels import name_key
from ffasm_core.errors import UserError, suggestion
from ffasm_core.io.options import Known, ReadOptions
from ffasm_core.io.reader import LongData, read_table
from ffasm_core.io.reading import Reading, Role
from ffasm_core.io.response import ResponseSource, keep_matched, read_with_response, spellings
from ffasm_core.io.subject_table import SubjectColumn, SubjectTable, open_subject_table

from . import columns
from .aggregates import aggregates_caution
from .columns import Fills
from .events import events_of
from .ordering import BY_NAME, order_of_column, order_of_dates, order_of_names
from .outcomes import one_against_the_rest
from .roles import ROLES_OF_LABELS, Roles
from .wording import amount, quoted

_MOST_MISSING = 0.5  # Of a scalar covariate's values, unless it is in --keep.
_MANY_COPIES = 5


@dataclass(frozen=True)
class Inputs:
    """What was read for n subjects, after any logarithms.

    y : the response, or the times of a survival outcome. Only ``ffasm read`` may lack it.
    columns : by their role, those of ``Roles.columns``. The order is in numbers, and
        "event_column" says who had the event, also if a column of the censored was given.
    keep : the covariates of ``--keep``, as the files spell them.
    fills : what stands in for a missing value of each scalar covariate.
    notes : what was assumed or left out.
    cautions : what may make the result wrong.
    """

    curves: Curves
    y: pd.Series | None
    columns: dict[str, pd.Series]
    keep: list[str]
    fills: Fills
    options: ReadOptions
    roles: Roles
    readings: list[Reading]
    notes: list[str]
    cautions: list[str]

    @property
    def response_name(self) -> str:
        """For a sentence, as in "the logarithm of 'income'"."""
        name = "y" if self.y is None else str(self.y.name)
        return f"the logarithm of {name!r}" if self.roles.is_logged(name) else repr(name)


@dataclass(frozen=True)
class _Files:
    """The curves, the response if there is one, and the tables of the response and the scalars.

    ``options`` are those with which the curves were read.
    """

    data: LongData
    response: SubjectColumn | None
    response_table: SubjectTable | None
    scalar_table: SubjectTable | None
    options: ReadOptions

    @property
    def tables(self) -> list[SubjectTable]:
        return list(filter(None, [self.response_table, self.scalar_table]))

    def without_varying(self, labels: Sequence[str]) -> list[str]:
        """A column that was set aside, but changes within a subject, is to be read as a curve."""
        aside = [column.label for reading in self.data.readings for column in reading.columns]
        return [
            label
            for label in labels
            if not is_among(label, aside)
            or is_among(label, self.data.names("covariate"))
            or columns.find_column(label, self.data, self.tables) is not None
        ]

    def require_column(self, flag: str, label: str, as_text: bool = False) -> pd.Series:
        found = columns.find_column(label, self.data, self.tables, as_text)
        if found is None:
            raise UserError(columns.no_such_column(flag, label, self.data, self.tables))
        return found


def gather_inputs(
    paths: Sequence[Path], options: ReadOptions, roles: Roles
) -> tuple[Inputs, LongData]:
    """Also gives the long table, of which the curves were made."""
    _check_flags(roles)
    is_ordered_by_name = _orders_by_name(paths, options, roles)
    given, roles = roles, replace(roles, order=None) if is_ordered_by_name else roles
    files = _read_files(paths, options, roles)
    if (of_subjects := files.without_varying(roles.keep)) != list(roles.keep):
        files = _read_files(paths, options, replace(roles, keep=of_subjects))
    data, cautions = files.data, list[str]()
    response = _without_subjects(data, files.response, roles.exclude_subject)
    y = None if response is None else keep_matched(data, response, roles.drop_unmatched)
    by_role = _role_columns(files, roles)
    subjects = data.names("subject")
    y = None if y is None else y[subjects]
    if is_ordered_by_name:
        by_role["order"] = order_of_names(subjects, options.date_order)
    elif not (roles.order or roles.unordered) and (
        (order := order_of_dates(subjects, options.date_order, data.notes)) is not None
    ):
        by_role["order"] = order
    if roles.forward and "order" not in by_role:
        raise UserError("--forward needs the subjects' places in time; add --order COLUMN")
    if (codes := by_role.pop("censored_column", by_role.get("event_column"))) is not None:
        marks_censored = roles.censored_column is not None
        by_role["event_column"] = events_of(codes, marks_censored, roles.positive, data.notes)
    elif y is not None and roles.positive:
        y = one_against_the_rest(y, roles.positive)

    taken = [*roles.columns.values(), *([] if y is None else [str(y.name)])]
    scalars = _scalars(files, taken, roles.keep)
    if excluded := [name for name in scalars if is_among(name, options.exclude)]:
        scalars = scalars.drop(columns=excluded)
        data.notes.append(f"Left out {listing(excluded)}, as asked.")
    scalars = _without_sparse(scalars, roles.keep, data.notes)

    loggable = [*data.names("covariate"), *scalars.columns, *filter(None, [roles.offset])]
    check_logs(roles, [*loggable, *([] if y is None else [str(y.name)])], data.notes)
    columns.log_curves(data, roles.log)
    scalars = scalars.assign(
        **{name: columns.log_column(scalars[name]) for name in scalars if roles.is_logged(name)}
    )
    if y is not None and roles.is_logged(y.name):
        y = columns.log_column(y)
    if roles.offset and roles.is_logged(roles.offset):
        by_role["offset"] = columns.log_column(by_role["offset"])

    if roles.weights:
        by_role["weights"] = checked_weights(by_role["weights"], roles.relative_weights, cautions)

    fills = columns.usual_values(scalars)
    curves = columns.curves_with(data, columns.fill_gaps(scalars, fills, cautions))
    cautions += aggregates_caution(curves)
    keep = [name for name in curves.names + curves.scalar_names if is_among(name, roles.keep)]
    found = Inputs(
        curves, y, by_role, keep, fills, files.options, given, data.readings, data.notes, cautions
    )
    return found, data


def _check_flags(roles: Roles) -> None:
    if roles.response_at and not roles.response_series:
        raise UserError("--response-at needs --response-series NAME, the series to take y from")
    if roles.trend is not None or roles.season is not None or roles.weekday:
        raise UserError("--trend, --season and --weekday need --lags N")
    if roles.relative_weights and not roles.weights:
        raise UserError("--relative-weights needs --weights COLUMN")
    if roles.event_column and roles.censored_column:
        raise UserError("--event-column and --censored-column tell the same; give one of them")
    if roles.order and roles.unordered:
        raise UserError("--order and --unordered contradict each other; leave one out")


def _orders_by_name(paths: Sequence[Path], options: ReadOptions, roles: Roles) -> bool:
    """Whether ``--order`` names the subjects' own column, which then cannot be set aside."""
    if roles.order is None:
        return False
    if is_among(roles.order, [BY_NAME]):
        return True
    try:
        files = _read_files(paths, options, replace(roles, order=None))
    except UserError:  # The files make sense only once that column is set aside.
        return False
    labels = [label for reading in files.data.readings for label in reading.labels(Role.SUBJECT)]
    return is_among(roles.order, [*labels, *(t.header.labels[t.subject] for t in files.tables)])


def is_among(name: object, names: Collection[object]) -> bool:
    return name_key(str(name)) in (name_key(str(other)) for other in names)


def _read_files(paths: Sequence[Path], options: ReadOptions, roles: Roles) -> _Files:
    labels = tuple(roles.columns.values())
    if (
        roles.scalars is not None
    ):  # The curves' files need not have what is excluded of its columns.
        table = open_subject_table(roles.scalars, options, [], sheet_names=columns.SHEETS)
        options = replace(options, exclude=[n for n in options.exclude if table.find(n) is None])
    known = Known(scalars=frozenset(map(name_key, roles.keep)))
    paths = columns.curve_files(paths, [roles.response, roles.scalars])
    response = response_table = scalar_table = None
    if roles.has_response:
        source = ResponseSource(
            roles.response, roles.response_column, roles.response_series, roles.response_at, labels
        )
        found = read_with_response(paths, options, source, known)
        data, response, response_table = found.data, found.response, found.table
    else:
        data = read_table(paths, options, replace(known, reserved=frozenset(map(name_key, labels))))
    if roles.scalars is not None:
        scalar_table = columns.open_scalars(roles.scalars, data, options, labels)
    return _Files(data, response, response_table, scalar_table, options)


def _without_subjects(
    data: LongData, response: SubjectColumn | None, names: Sequence[str]
) -> SubjectColumn | None:
    """Take them out of the curves, and give the response without them."""
    if not names:
        return response
    in_curves, keys = spellings(data), set(map(name_key, names))
    in_response = [] if response is None else list(response.values.index)
    for name in names:
        if name_key(name) not in in_curves and not is_among(name, in_response):
            hint = suggestion(name, data.names("subject"))
            raise UserError(f"--exclude-subject: there is no subject {name!r}. {hint}")
    unwanted = {in_curves[key] for key in keys if key in in_curves}
    data.drop("subject", unwanted)
    data.notes.append(f"Left out {quoted(names)}, as asked.")
    if response is None:
        return None
    stays = [
        name_key(name) not in keys and in_curves.get(name_key(name)) not in unwanted
        for name in in_response
    ]
    return replace(response, values=response.values[stays])


def _role_columns(files: _Files, roles: Roles) -> dict[str, pd.Series]:
    """Every subject that stays has a value in them all."""
    found = {}
    for role, label in roles.columns.items():
        flag = f"--{role.replace('_', '-')}"
        values = files.require_column(flag, label, as_text=role in ROLES_OF_LABELS)
        if role == "order":
            values = order_of_column(values, files.options.date_order)
        if role in ("weights", "offset", "entry_column", "trials"):
            values = columns.require_numbers(values, flag)
        if lacking := list(values.index[values.isna()]):
            problem = f"{label!r} is missing for {listing(lacking)}."
            if not roles.drop_unmatched:
                raise UserError(
                    f"{problem} Fill it in, or add --drop-unmatched to leave these subjects out."
                )
            files.data.notes.append(f"Left out {counted(len(lacking), 'subject')}: {problem}")
            files.data.drop("subject", lacking)
        found[role] = values
    return {role: values[files.data.names("subject")] for role, values in found.items()}


def checked_weights(values: pd.Series, are_relative: bool, cautions: list[str]) -> pd.Series:
    """The fit itself warns of large weights unless they are whole numbers, as populations are."""
    mean = values[values > 0].mean()
    if are_relative:
        return values / mean
    if mean > _MANY_COPIES and (values % 1 == 0).all():
        cautions.append(
            f"The weights count as copies, so {len(values):,} subjects stand for "
            f"{amount(values.sum())}, and findings look that much surer. Unless each row really "
            "is that many observations, add --relative-weights."
        )
    return values


def _scalars(files: _Files, taken: Collection[str], keep: Sequence[str]) -> pd.DataFrame:
    """Those of the curves' files, those of ``--scalars``, and any other column in ``keep``."""
    data = files.data
    scalars = data.scalars.reindex(data.names("subject"))
    if files.scalar_table is not None:
        given = columns.scalars_in(files.scalar_table, data, taken, keep)
        scalars = _without_columns(scalars, given.columns).join(given)
    scalars = _without_columns(scalars, taken)
    for name in keep:
        if is_among(name, taken):
            raise UserError(f"{name!r} has another role, and so cannot be in --keep")
        if not is_among(name, [*scalars.columns, *data.names("covariate")]):
            values = files.require_column("--keep", name)
            scalars[str(values.name)] = values
    return scalars


def _without_columns(table: pd.DataFrame, names: Collection[object]) -> pd.DataFrame:
    return table.drop(columns=[name for name in table if is_among(name, names)])


def _without_sparse(scalars: pd.DataFrame, keep: Sequence[str], notes: list[str]) -> pd.DataFrame:
    sparse = [
        name
        for name, values in scalars.items()
        if values.isna().mean() > _MOST_MISSING and not is_among(name, keep)
    ]
    if sparse:
        notes.append(f"Left out {listing(sparse)}: most subjects have no value.")
    return scalars.drop(columns=sparse)


def check_logs(roles: Roles, loggable: Sequence[str], notes: list[str]) -> None:
    for name in roles.log:
        if not is_among(name, loggable):
            raise UserError(
                f"--log: no covariate, response or offset is called {name!r}. "
                f"{suggestion(name, loggable)}"
            )
    if roles.log:
        notes.append(f"Took the natural logarithm of {quoted(roles.log)}.")
