"""Times in the labels of columns: alone, as in 2011, or beside a stem, as in wool_2011."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from ..arrays import Floats
from ..dates.calendars import MONTHS, full_year
from ..dates.durations import UNITS
from ..dates.labels import AmbiguousDate, plain_number, read_times

_YEAR = r"(?:1[89]|2[01])\d\d"
_MONTH = f"(?<![a-z])(?:{'|'.join(sorted(MONTHS, key=len, reverse=True))})(?![a-z])"
_UNIT = f"(?:{'|'.join(sorted(UNITS, key=len, reverse=True))})(?![a-z])"
_TIME_WORD = r"(?:time|wave|visit|round|period|year|month|week|day|hour|yr|wk|[tvwrxy])"
_NUMBER = r"(?:(?<=[_ t])-)?\d+"
_DECIMAL = rf"{_NUMBER}(?:\.\d+)?"
# Where the time in a label may be, the likeliest first. Within a pattern, the last match is.
_TIME_PATTERNS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"(?<!\d){_YEAR}(?:[-_. ]?(?:[qmw]?\d\d?|{_MONTH})(?:[-_.]?\d\d?)?)?(?!\d)",
        rf"(?:(?<![a-z])q[1-4]|{_MONTH})[-_. ]?{_YEAR}(?!\d)",
        rf"{_MONTH}(?:[-_. ]?\d\d?(?!\d))?",
        rf"\d+:\d\d(?::\d\d)?|{_DECIMAL} ?{_UNIT}|(?<![a-z])baseline(?![a-z])",
        r"(?<=wave)\d+|(?<=visit)\d+|(?<=^[tw])\d+(?=[_.]?[a-z])",
        _DECIMAL,
    )
]
_WHOLE_NUMBER = re.compile(_NUMBER)
_YEAR_LAST = re.compile(rf"(?<!\d)\d\d?([-/.])\d\d?\1(?:{_YEAR}|\d\d)(?!\d)")
_QUARTER_FIRST = re.compile(rf"(?i)(q[1-4]|{_MONTH})[-_. ]?{_YEAR}$")
_UNIT_AND_NUMBER = re.compile(r"(?i)(?<![a-z])(?:hour|day|week|month)[ _]?\d+$")
_TRAILING_TIME_WORD = re.compile(rf"(?i)(?:^|[\W_]+){_TIME_WORD}$")
_NO_NAME = re.compile(r"(?i)values?|val|obs|var|col|nm|")
_MARKS = " _.-:/()[]"


@dataclass(frozen=True)
class TimedLabel:
    """A label in two parts. The ``stem`` is empty if it names no series, as in X2011.

    ``frame`` is the label with a NUL in the place of its time, which it may spell in another way.
    """

    stem: str
    time: str
    frame: str = field(default="\0", compare=False)


def find_time_labels(labels: Sequence[str]) -> list[int]:
    """The positions of the times, if the labels name one time point after another; else none."""
    times = any_reading(labels)
    found = np.flatnonzero(~np.isnan(times)).tolist()
    steps = np.diff(times[found])
    ordered = (steps > 0).all() or (steps < 0).all()
    is_run = len(found) >= 2 and (ordered or are_calendar_times([labels[j] for j in found]))
    return found if is_run else []


def any_reading(labels: Sequence[str]) -> Floats:
    """The times under one of the readings that the labels allow. Any shows which are times."""
    choices: dict[str, str] = {}
    while True:  # There are two questions at most.
        try:
            return read_times(labels, choices.get("date_order"), choices.get("time_as")).values
        except AmbiguousDate as question:
            if question.option in choices:
                raise
            choices[question.option] = next(iter(question.meanings))


def are_calendar_times(time_labels: list[str]) -> bool:
    """Whether three or more times are all years, or are all written as more than a number."""
    numbers = [plain_number(label) for label in time_labels]
    all_years = all(n is not None and 1800 <= n <= 2200 for n in numbers)
    all_dates = all(number is None for number in numbers)
    return len(time_labels) > 2 and (all_years or all_dates)


def split_labels(labels: Mapping[int, str]) -> dict[int, TimedLabel]:
    """Those of the labels that stand for a time, under the same keys.

    Times that stand alone come first, and other labels are then no curves. Otherwise a label has
    a time where some other label differs from it in that part only.
    """
    keys, texts = list(labels), list(labels.values())
    alone = {keys[k]: TimedLabel("", texts[k]) for k in find_time_labels(texts)}
    # Labels such as x1 and y1 are times by themselves, but of different series.
    has_letter = [re.fullmatch(r"(?i)[a-z]_?[\d.]+", part.time) for part in alone.values()]
    if alone and not all(has_letter):
        return alone
    series = _without_strays(_series(labels))
    if len(series) == 1 and alone.keys() == series[0].keys():
        return alone
    stems = _stems(series)
    found = {
        key: TimedLabel(stem, part.time, frame=part.stem)
        for stem, members in zip(stems, series, strict=True)
        for key, part in _with_full_years(members).items()
    }
    return dict(sorted(found.items()))


def _series(labels: Mapping[int, str]) -> list[dict[int, TimedLabel]]:
    """Group the labels by what is left of them without their time."""
    groups: dict[str, dict[int, TimedLabel]] = defaultdict(dict)
    splits = {key: _possible_splits(label) for key, label in labels.items()}
    if _dots_separate([options[0].time for options in splits.values() if options]):
        splits = {key: _splits_by(_WHOLE_NUMBER, label) for key, label in labels.items()}
    times_of_stem = defaultdict(set)
    for options in splits.values():
        for split in options:
            times_of_stem[split.stem.casefold()].add(split.time)
    for key, options in splits.items():
        shared = (split for split in options if len(times_of_stem[split.stem.casefold()]) > 1)
        if chosen := next(shared, None):
            groups[chosen.stem.casefold()][key] = chosen
    return [group for group in groups.values() if _are_times(group)]


def _possible_splits(label: str) -> list[TimedLabel]:
    """The stem has a NUL in place of the time, so that what follows the time counts too."""
    # R writes 1/22/20 as X1.22.20, so dots do not show that the day comes first.
    dates = [replace(s, time=s.time.replace(".", "/")) for s in _splits_by(_YEAR_LAST, label)]
    first = [*dates, *_splits_by(_QUARTER_FIRST, label), *_splits_by(_UNIT_AND_NUMBER, label)]
    return first + [split for pattern in _TIME_PATTERNS for split in _splits_by(pattern, label)]


def _splits_by(pattern: re.Pattern[str], label: str) -> list[TimedLabel]:
    return [
        TimedLabel(f"{label[: match.start()]}\0{label[match.end() :]}", match[0])
        for match in reversed(list(pattern.finditer(label)))
    ]


def _dots_separate(times: list[str]) -> bool:
    """Whether these are as R's x1.1, x1.2, x2.1, x2.2, whose dots are no decimal points."""
    after_dot = defaultdict(list)
    for time in times:
        if match := re.fullmatch(r"(\d{1,3})\.([1-9]\d*)", time):
            after_dot[match[1]].append(int(match[2]))
    counts = [sorted(set(numbers)) for numbers in after_dot.values()]
    n_with_dot = sum(map(len, after_dot.values()))
    if n_with_dot <= len(times) / 2 or any(time in after_dot for time in times):
        return False
    return all(len(count) > 1 and count == list(range(1, len(count) + 1)) for count in counts)


def _are_times(members: dict[int, TimedLabel]) -> bool:
    times = any_reading([part.time for part in members.values()])
    return len(members) > 1 and not np.isnan(times).any()


def _without_strays(series: list[dict[int, TimedLabel]]) -> list[dict[int, TimedLabel]]:
    """A pair such as pm10 and pm25 is no curve, if longer series have neither of its times."""
    common = {part.time for members in series if len(members) > 2 for part in members.values()}
    return [
        members
        for members in series
        if not common or any(part.time in common for part in members.values())
    ]


def _stems(series: list[dict[int, TimedLabel]]) -> list[str]:
    """Names without separators, and without words such as "wave" if they differ even so."""
    whole, short = [], []
    for members in series:
        before, after = (
            text.strip(_MARKS) for text in next(iter(members.values())).stem.split("\0")
        )
        whole.append(f"{before} {after}".strip())
        short.append(f"{_TRAILING_TIME_WORD.sub('', before)} {after}".strip())
    if len(series) == 1:
        return ["" if _NO_NAME.fullmatch(short[0]) else short[0]]
    return short if all(short) and len(set(short)) == len(short) else whole


def _with_full_years(members: dict[int, TimedLabel]) -> dict[int, TimedLabel]:
    """Two digits that run on from 99 to 00, as in inc98, inc99, inc00, are years."""
    times = [part.time for part in members.values()]
    if not all(re.fullmatch(r"\d\d", time) for time in times):
        return members
    years = [full_year(time) for time in times]
    if times == sorted(times) or any(later <= earlier for earlier, later in pairwise(years)):
        return members
    return {key: replace(part, time=str(full_year(part.time))) for key, part in members.items()}
