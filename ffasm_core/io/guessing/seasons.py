"""Notice times that go round: a winter from November to April, or a night from 22:00 to 06:00."""

import numpy as np

from ..description import Season
from ..extract import Observations
from ..reading import Role
from ..vocabulary import CLOCK, PART_LABELS, label_key

_LENGTHS = {"month": 12, "month-day": 365, "week": 52, "day_of_year": 365, "hour": 24}
_FEW = 0.1  # Steps back in time that remain, as a share of those in the order of the calendar.


def find_season(found: Observations) -> Season | None:
    """The season in whose order the file has its times, if that is not the calendar's.

    It starts after the longest gap, or with the file's first time if no gap is the longest.
    """
    if (length := _length_of_round(found)) is None:
        return None
    has_time = ~np.isnan(found.times)
    by_curve = np.lexsort([found.covariates.codes[has_time], found.subjects.codes[has_time]])
    times = found.times[has_time][by_curve]
    curves = np.array([found.subjects.codes, found.covariates.codes])[:, has_time][:, by_curve]
    is_step = (np.diff(curves) == 0).all(axis=0)
    distinct = np.unique(times)
    gaps = np.diff(distinct, prepend=distinct[-1] - length)

    def count_steps_back(start: float) -> int:
        return int(np.sum(is_step & (np.diff((times - start) % length) < 0)))

    start = min(distinct[gaps.argmax()], times[0], key=count_steps_back)
    in_calendar = count_steps_back(distinct[0])
    is_better = in_calendar > 0 and count_steps_back(start) <= _FEW * in_calendar
    return Season(float(start), length) if is_better and len(distinct) > 2 else None


def _length_of_round(found: Observations) -> int | None:
    reading = found.reading
    first, last = reading.first_time, reading.last_time
    kind = reading.time_style
    if CLOCK.fullmatch(first.label) and CLOCK.fullmatch(last.label):
        kind = "hour"
    elif kind == "number" and len(labels := reading.labels(Role.TIME)) == 1:
        kind = next(
            (part for part, keys in PART_LABELS.items() if label_key(labels[0]) in keys), ""
        )
    length = _LENGTHS.get(kind)
    if length is None or first.time < 0 or last.time > length + (kind in ("week", "day_of_year")):
        return None
    length = max(length, int(last.time))
    return length if last.time - first.time < length else None
