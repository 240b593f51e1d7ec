"""What was read, in words: in full for ``ffasm read`` and the report, and in short for ``fit``."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ffasm_core.checks import counted
from ffasm_core.io.reading import Reading

from .coverage import CurveCoverage
from .inputs import Inputs
from .ordering import BY_NAME
from .wording import amount, joined, moment, quoted

_MOST_NOTES, _MOST_LAYOUTS = 15, 3


def overview(inputs: Inputs, coverage: Sequence[CurveCoverage]) -> list[str]:
    """The size of the data, the response, and the other columns."""
    curves = inputs.curves
    n_values, n_gaps = sum(c.n_values for c in coverage), sum(c.n_gaps for c in coverage)
    ends = [time for curve in coverage if curve.n_values for time in (curve.start, curve.end)]
    span = f", from time {moment(min(ends))} to {moment(max(ends))}" if ends else ""
    gaps = f"{counted(n_gaps, 'gap')} ({n_gaps / (n_values + n_gaps):.1%})" if n_gaps else "no gaps"
    is_irregular = not n_gaps and any(curve.own_times for curve in coverage)
    extent = ", at the subjects' own times" if is_irregular else f" and {gaps}"
    size = f"{counted(len(curves), 'subject')} and {counted(len(curves.names), 'covariate')}"
    lines = [f"Read {size}{span}: {counted(n_values, 'value')}{extent}."]
    if inputs.y is not None:
        lines.append(f"The response is {inputs.response_name}: {_range_or_counts(inputs.y)}.")
    if further := [name for name in curves.scalar_names if name not in curves.adjustments]:
        lines.append(
            f"Further covariates, with one value for each subject: {quoted(further)}. "
            "--exclude NAME leaves one out."
        )
    return lines + [_role(inputs, role, values) for role, values in inputs.columns.items()]


def _range_or_counts(values: pd.Series) -> str:
    if pd.api.types.is_numeric_dtype(values) and values.nunique() > 2:
        return f"from {amount(values.min())} to {amount(values.max())}"
    counts = values.value_counts().sort_index()
    names = [
        repr(name) if isinstance(name, str) else amount(name) for name in counts.index.tolist()
    ]
    return joined([f"{name} for {count:,}" for name, count in zip(names, counts, strict=True)])


def _role(inputs: Inputs, role: str, values: pd.Series) -> str:
    if role == "event_column":
        events, censored = counted(int(np.sum(values)), "event"), np.sum(~values)
        return f"By {values.name!r}, there are {events} and {censored:,} censored."
    if role == "groups":
        return f"{values.name!r} makes {counted(values.nunique(), 'group')}."
    if role == "strata":
        return f"{values.name!r} makes {values.nunique():,} strata, each with its own baseline."
    if role == "order":
        source = "The subjects' names give" if values.name == BY_NAME else f"{values.name!r} gives"
        return f"{source} their order in time, with {counted(values.nunique(), 'time')}."
    is_logged = role == "offset" and inputs.roles.is_logged(values.name)
    start = "The logarithm of " if is_logged else ""
    what = "time of entry" if role == "entry_column" else role
    return f"{start}{values.name!r} gives the {what}: {_range_or_counts(values)}."


def layouts(readings: Sequence[Reading]) -> list[tuple[str, list[str]]]:
    """The places and the lines for each layout. A folder of files that are alike has one."""
    alike: dict[object, list[Reading]] = {}
    for reading in readings:
        key = reading.columns, reading.subjects_from, reading.covariates_from, reading.time_style
        alike.setdefault(key, []).append(reading)
    described = []
    for first, *others in alike.values():
        more = f", and {len(others):,} more with the same columns" if others else ""
        ends = [
            end for reading in (first, *others) for end in (reading.first_time, reading.last_time)
        ]
        ends.sort(key=lambda label: label.time)
        together = replace(first, first_time=ends[0], last_time=ends[-1])
        described.append((f"{first.place}{more}", together.describe()))
    return described


def short_form(inputs: Inputs, coverage: Sequence[CurveCoverage]) -> list[str]:
    lines = overview(inputs, coverage)
    described = layouts(inputs.readings)
    for place, roles in described[:_MOST_LAYOUTS]:
        lines.append(f"{place}. {'. '.join(roles[:3])}.")
    if len(described) > _MOST_LAYOUTS:
        lines.append("`ffasm read` shows how the other files were read.")
    return lines + shortened(inputs.notes)


def shortened(lines: list[str]) -> list[str]:
    rest = len(lines) - _MOST_NOTES
    return lines if rest < 2 else [*lines[:_MOST_NOTES], f"{rest} more notes are in the report."]
