"""Gather all that a fit with ``--lags`` takes from a user's table, as the flags say."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ffasm_core.checks import counted, listing
from ffasm_core.errors import UserError
from ffasm_core.io.options import ReadOptions

from . import columns
from .inputs import Inputs, check_logs, checked_weights, is_among
from .ordering import BY_NAME, order_of_column
from .outcomes import one_against_the_rest
from .roles import Roles
from .series import SeriesTable, logged, open_series
from .wording import quoted

_OF_OTHER_FILES = (
    "response",
    "response_series",
    "response_at",
    "scalars",
    "event_column",
    "censored_column",
    "entry_column",
    "strata",
)


def gather_lagged(paths: Sequence[Path], options: ReadOptions, roles: Roles) -> Inputs:
    """Rows that cannot be subjects still serve as the lags of later ones."""
    assert roles.lagging is not None
    if given := [name for name in _OF_OTHER_FILES if getattr(roles, name)]:
        raise UserError(
            f"--{given[0].replace('_', '-')} does not go with --lags, which takes all from one "
            "table; name the response with --response-column"
        )
    if roles.order or roles.unordered:
        raise UserError("with --lags the rows' times are their order; --time names their column")
    notes, cautions = list[str](), list[str]()
    table = open_series(paths, options, notes)
    check_logs(roles, table.labels, notes)
    by_role = _role_columns(table, roles)
    series, scalars = _covariates(table, options, roles, [c.name for c in by_role.values()])
    fills = columns.usual_values(scalars)
    curves = table.curves(series, columns.fill_gaps(scalars, fills, cautions), roles.lagging)
    notes.append(
        f"Each row is a subject, named by its time. Its curves are {quoted(curves.names)} at the "
        f"lags 0 to {roles.lags}."
    )
    by_role["order"] = order_of_column(table.times.rename(BY_NAME), options.date_order)

    is_subject = _subjects(table, by_role, roles)
    by_role = {role: values[is_subject] for role, values in by_role.items()}
    y = by_role.pop("response", None)
    if y is not None and roles.positive:
        y = one_against_the_rest(y, roles.positive)
    if roles.weights:
        by_role["weights"] = checked_weights(by_role["weights"], roles.relative_weights, cautions)
    names = curves.names + curves.scalar_names
    keep = [name for name in names if is_among(name, roles.keep) or name in curves.adjustments]
    subjects = curves[is_subject.to_numpy()]
    return Inputs(subjects, y, by_role, keep, fills, options, roles, [], notes, cautions)


def _role_columns(table: SeriesTable, roles: Roles) -> dict[str, pd.Series]:
    found = {}
    if roles.response_column:
        found["response"] = table.column(roles.response_column, "--response-column")
    for role, label in roles.columns.items():
        values = table.column(label, f"--{role}", as_text=role == "groups")
        found[role] = values if role == "groups" else columns.require_numbers(values, f"--{role}")
    return {role: logged(values, roles.log) for role, values in found.items()}


def _covariates(
    table: SeriesTable, options: ReadOptions, roles: Roles, taken: Sequence[object]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The series are those of ``--covariate``, or else all numbers. Others count if kept."""
    named = [table.column(label, "--covariate").name for label in options.covariate_columns]
    kept = [table.column(label, "--keep").name for label in roles.keep]
    excluded = [table.column(label, "--exclude").name for label in options.exclude]
    if both := [label for label in (*named, *kept) if label in taken]:
        raise UserError(f"{both[0]!r} has another role, and so cannot be a covariate")
    series, scalars, unused = {}, {}, []
    for label in [label for label in table.labels if label not in (*taken, *excluded)]:
        values = logged(table.column(label, "--lags"), roles.log)
        if label in named or (not named and pd.api.types.is_numeric_dtype(values)):
            series[label] = columns.require_numbers(values, "--covariate")
        elif label in kept:
            scalars[label] = values
        else:
            unused.append(label)
    if unused:
        table.notes.append(f"Did not use {listing(unused)}. --keep NAME adjusts for one, unlagged.")
    if not series:
        raise UserError(f"{table.table.path} has no column of numbers left to lag")
    return pd.DataFrame(series), pd.DataFrame(scalars, table.times.index)


def _subjects(table: SeriesTable, by_role: dict[str, pd.Series], roles: Roles) -> pd.Series:
    """Whether each row has all that a subject needs, and is not excluded."""
    labels = table.times.index
    for name in roles.exclude_subject:
        if name not in labels:
            raise UserError(f"--exclude-subject: no row has the time {name!r}")
    is_subject = pd.Series(~labels.isin(roles.exclude_subject), labels)
    for values in by_role.values():
        if len(lacking := labels[values.isna() & is_subject]):
            table.notes.append(
                f"Left out {counted(len(lacking), 'row')} without {values.name!r} "
                f"({listing(lacking, 3)}), which still serve as lags."
            )
        is_subject &= values.notna()
    return is_subject
