"""Reading and checking times and events."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints, Mask
from ..checks import listing
from ..curves.panel import as_numbers

_FORMS = "a DataFrame with the columns 'time' and 'event', or scikit-survival's record array"
_BEFORE_ALL = -1.0  # As an entry, since no time is negative.


class FollowUp(NamedTuple):
    """The columns of a Cox response, which may lack the last two.

    A subject is at risk in its stratum after its entry, and up to its time.
    """

    times: Floats
    events: Floats
    entries: Floats
    strata: Floats


def follow_up(y: Floats) -> FollowUp:
    if y.shape[1] == len(FollowUp._fields):
        return FollowUp(*y.T)
    return FollowUp(y[:, 0], y[:, 1], np.full(len(y), _BEFORE_ALL), np.zeros(len(y)))


def with_strata(y: Floats, strata: Ints) -> Floats:
    return np.column_stack(follow_up(y)._replace(strata=strata.astype(float)))


def survival_values(y: ArrayLike, subjects: Sequence[object] | None = None) -> Floats:
    """Each subject's time, and 1 for an event or 0; with an entry, all of ``FollowUp``."""
    raw_times, raw_events = _columns(y)
    times = _times(raw_times, "the time")
    names = range(len(times)) if subjects is None else subjects
    _refuse(~np.isfinite(times), "the time is missing or infinite", names)
    _refuse(times < 0, "the time is negative", names)
    _refuse(raw_events.isna().to_numpy(), "the event code is missing", names)
    events = _events(raw_events)
    if "entry" not in (table := pd.DataFrame(y)):
        return np.column_stack([times, events])
    entries = _times(table["entry"], "the entry")
    _refuse(~np.isfinite(entries), "the entry is missing or infinite", names)
    _refuse(entries >= times, "the entry is not before the time, on the same clock,", names)
    return np.column_stack(FollowUp(times, events, entries, np.zeros(len(times))))


def _columns(y: ArrayLike) -> tuple[pd.Series, pd.Series]:
    if isinstance(y, pd.DataFrame):
        if any(list(y.columns).count(name) != 1 for name in ("time", "event")):
            raise ValueError(
                f"a Cox response needs the columns 'time' and 'event', once each, "
                f"but y has {listing(y.columns)}"
            )
        return y["time"], y["event"]
    values = np.asarray(y)
    if fields := values.dtype.names:
        if {"time", "event"} <= set(fields):
            return pd.Series(values["time"]), pd.Series(values["event"])
        flags = [name for name in fields if values.dtype[name].kind == "b"]
        if len(fields) != 2 or len(flags) != 1:
            raise ValueError(
                f"a record array for a Cox response needs one boolean field for the event and "
                f"one field for the time, but y has {listing(fields)}"
            )
        (time,) = set(fields) - set(flags)
        return pd.Series(values[time]), pd.Series(values[flags[0]])
    if values.ndim != 2 or values.shape[1] != 2:
        raise ValueError(
            f"a Cox response needs a time and an event for each subject, but y has the shape "
            f"{values.shape}; give {_FORMS}"
        )
    return pd.Series(values[:, 0]), pd.Series(values[:, 1])


def _times(times: pd.Series, what: str) -> Floats:
    if times.dtype.kind in "mM":
        raise ValueError(
            f"{what} must be a number, such as days since a diagnosis, and not a date or a duration"
        )
    return as_numbers(times, what)


def _events(events: pd.Series) -> Floats:
    """A code of 1 alone means events, as in R. A code of 2 alone could mean either."""
    codes = set(events)
    if codes <= {0, 1}:
        return events.to_numpy(dtype=float)
    if codes == {1, 2}:
        return events.to_numpy(dtype=float) - 1
    advice = (
        "with competing events, code the one of interest as 1 and all else as 0"
        if len(codes) > 2
        else "recode it"
    )
    raise ValueError(
        f"the event code must have two values: 0 or False for censored and 1 or True for an "
        f"event, or else R's 1 and 2. It has {listing(sorted(codes, key=str))}; {advice}"
    )


def _refuse(faulty: Mask, fault: str, subjects: Sequence[object]) -> None:
    if faulty.any():
        names = listing(subjects[i] for i in np.flatnonzero(faulty).tolist())
        raise ValueError(f"{fault} for subject {names}; correct it, or leave them out of X and y")
