"""The subjects' places in time: reading them, and cutting them into stretches."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints
from ..dates.calendars import parse_period
from ..dates.labels import AmbiguousDate, normalized, parse_times, plain_number
from .labels import printed
from .times import as_times


def as_order(column: pd.Series, what: str = "order", date_order: str | None = None) -> Floats:
    """From numbers, dates, durations or ordered categories, with NaN where there is none."""
    if isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered:
        return np.where(column.isna(), np.nan, column.cat.codes)
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    column = column.infer_objects()
    if pd.api.types.is_timedelta64_dtype(column):
        column = column / pd.Timedelta(days=1)
    try:
        return as_times(column, what)
    except ValueError:
        times, is_given = np.full(len(column), np.nan), column.notna().to_numpy()
        times[is_given] = _read_texts(list(map(printed, column[is_given])), what, date_order)
        return times


def _read_texts(texts: list[str], what: str, date_order: str | None) -> Floats:
    try:
        times = parse_times(texts, date_order)
    except AmbiguousDate as doubt:
        raise ValueError(
            f"{what} has {texts[doubt.position]!r}, which could be "
            f"{' or '.join(doubt.meanings.values())}; write dates as 2024-05-31"
        ) from None
    if (is_other := np.isnan(times)).any():
        raise ValueError(
            f"{what} must hold numbers or dates, but has {texts[int(is_other.argmax())]!r}"
        )
    return times


def are_dates(labels: Sequence[object]) -> bool:
    """A plain number is not, even if it could be a year."""
    texts = (normalized(printed(label)) for label in labels)
    return all(
        plain_number(text) is None and any(parse_period(text, order) for order in ("dmy", "mdy"))
        for text in texts
    )


def times_of_labels(labels: Sequence[object]) -> Floats | None:
    """If all are numbers, or all are dates that can be read in one way only."""
    numbers = [plain_number(printed(label)) for label in labels]
    if None not in numbers:
        return np.array(numbers, dtype=float)
    try:
        return as_order(pd.Series(labels)) if are_dates(labels) else None
    except ValueError:
        return None


def run_side_by_side(groups: Ints, times: Floats) -> bool:
    """Whether groups overlap in time, as countries over the years do, and weeks do not."""
    ends = pd.Series(times).groupby(groups).agg(["min", "max"]).sort_values(["min", "max"])
    return bool((ends["min"].to_numpy()[1:] <= ends["max"].to_numpy()[:-1]).any())


def holds_out_time(times: Floats | None, groups: Ints | None) -> bool:
    """Whether stretches of time are the independent parts. Else any groups are."""
    return times is not None and (groups is None or not run_side_by_side(groups, times))


def stretches(times: Floats, count: int, groups: Ints | None = None) -> Ints:
    """Number each subject's stretch of time from 0, for up to ``count`` of about the same size.

    Subjects of one time share their stretch, and so do those of one group.
    """
    if groups is not None:
        times = pd.Series(times).groupby(groups).transform("min").to_numpy()
    _, moment, sizes = np.unique(times, return_inverse=True, return_counts=True)
    if len(sizes) <= count:
        return moment
    middles = (np.cumsum(sizes) - sizes / 2) / len(times)
    return np.unique(np.floor(count * middles), return_inverse=True)[1][moment]
