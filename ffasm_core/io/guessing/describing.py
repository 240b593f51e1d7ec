"""Put a layout into the words of a description."""

import re
from dataclasses import replace

import pyarrow.compute as pc

from ...arrays import Floats, Mask
from ...curves.labels import name_key
from ...dates.labels import BASELINE, EXCEL_DAYS, excel_day_as_date, plain_number, read_times
from ..description import FILE_NAME, PLACEHOLDER, ROW_NUMBER, Description, Series
from ..numbers import POWER_OF_TEN, as_mask
from ..options import Known
from ..patterns import fitting_columns
from ..reading import Source
from ..stems import TimedLabel, any_reading
from ..table import Table
from ..vocabulary import MULTIPLIERS
from .given import Given, as_columns
from .layout import Layout
from .time_columns import part_in_labels

_MOST_LISTED = 30  # Columns of values. More are given by a pattern.
# A logger's serial number, as in "Temp (LGR S/N: 7100431)", "Temp #7100431" and "Temp_7100431".
_SERIAL = re.compile(
    r"(?i)[ ,]*[(\[][^()\[\]]*(?:\bs/?n\b|serial)[^()\[\]]*\d{3}[^()\[\]]*[)\]]"
    r"|[ ,_-]*(?:(?<![a-z])s/?n|serial(?: no| number)?|#)[ .:_]*\d{4,}"
)
_LONG_NUMBER = re.compile(r"[ _-]*[(\[]?(?<!\d)\d{6,}[)\]]?[ _-]*")
_MOST_SEARCHED = 40  # Columns, for a word that marks the baseline.


def describe_layout(
    table: Table, header: Description, layout: Layout, given: Given, known: Known, notes: list[str]
) -> Description:
    """``header`` has what was settled of the header."""
    sources = {Source.SHEET: (FILE_NAME,), Source.ROW_NUMBERS: (ROW_NUMBER,)}
    subject = tuple(map(table.name_of, as_columns(layout.subject)))
    layout, time_labels = _with_baseline(table, layout, notes)
    series = _series(table, layout, known)
    power = None if known.uncorrected else _power_of_ten(table, layout, given)
    taken = {*layout.name_columns, *layout.time_columns.values(), *layout.values, power}
    others = [j for j in range(len(table.labels)) if j not in taken]
    patterns = [each for each in series if each.pattern not in table.columns_by_label]
    caught = fitting_columns(table, patterns, others)
    return replace(
        header,
        subject=sources.get(layout.subject, ()) if isinstance(layout.subject, Source) else subject,
        covariate=tuple(map(table.name_of, layout.keys.columns)),
        time={part: table.name_of(j) for part, j in layout.time_columns.items()},
        value=series,
        not_value=tuple(table.name_of(column.index) for _, column in caught),
        power_of_ten=None if power is None else table.name_of(power),
        time_labels=time_labels | _respelt_times(table, layout.timed),
        time_as=given.time_style or _style_of_day_numbers(table, layout, known, notes),
        date_order=given.date_order,
    )


def _series(table: Table, layout: Layout, known: Known) -> tuple[Series, ...]:
    if layout.subject is Source.HEADER:
        return (Series("", "{subject}"),)
    names = dict(zip(layout.values, layout.series_names or [""] * len(layout.values), strict=True))
    if layout.timed:
        part = part_in_labels(table, layout.timed) if layout.time_columns else "time"
        frames = {j: timed.frame.replace("\0", f"{{{part}}}") for j, timed in layout.timed.items()}
        return tuple(dict.fromkeys(Series(names[j], frames[j]) for j in layout.values))
    if not layout.series_names:
        return tuple(Series("", table.name_of(j)) for j in layout.values)
    if plain := _without_serials(table, layout, known):
        return plain
    if len(names) > _MOST_LISTED and all(name == table.labels[j] for j, name in names.items()):
        return (Series(None, "*"),)
    return tuple(
        Series(None if name == table.name_of(j) else name, table.name_of(j))
        for j, name in names.items()
    )


def _without_serials(table: Table, layout: Layout, known: Known) -> tuple[Series, ...]:
    """The series of a file whose labels name its logger or its one subject too; or else none."""
    labels = [table.labels[j] for j in layout.values]
    marks = [_SERIAL.pattern]
    if layout.subject is Source.SHEET:
        title = rf"[ _-]*(?<![^\W_]){re.escape(table.header.title)}(?![^\W_])[ _-]*"
        marks += [_LONG_NUMBER.pattern, title]
    own = re.compile("|".join(marks))
    names = [own.sub(" ", label).strip() for label in labels]
    is_known = not known.covariates.isdisjoint(map(name_key, set(labels) - set(names)))
    if names == labels or is_known or len(set(names) - {""}) < len(names):
        return ()
    if any(map(PLACEHOLDER.search, labels)):
        return ()
    patterns = [re.sub(r"\*+", "*", own.sub("*", label)) for label in labels]
    return tuple(map(Series, names, patterns))


def _respelt_times(table: Table, timed: dict[int, TimedLabel]) -> dict[str, str]:
    """Those that are not to be read as they are written, as the 98 of inc98, inc99, inc00."""
    found = {}
    for j, part in timed.items():
        before, after = part.frame.split("\0")
        written = table.labels[j].removeprefix(before).removesuffix(after)
        if written != part.time:
            found[written] = part.time
    return found


def _power_of_ten(table: Table, layout: Layout, given: Given) -> int | None:
    columns = (j for j in given.free_columns(table, layout.values) if j not in layout.name_columns)
    labelled = (j for j in columns if table.label_keys[j].startswith(MULTIPLIERS))
    return next((j for j in labelled if all(map(POWER_OF_TEN.fullmatch, table.sample(j)))), None)


def _style_of_day_numbers(
    table: Table, layout: Layout, known: Known, notes: list[str]
) -> str | None:
    """Numbers such as 44256 in a column of dates are Excel's, which lost their format."""
    j = layout.time_columns.get("time")
    if j is None or known.uncorrected or not re.search(r"date|日期", table.label_keys[j]):
        return None
    texts = table.without_thousands(table.cells(j).texts)
    numbers = {text: number for text in texts if (number := plain_number(text)) is not None}
    cells = [text for text, number in numbers.items() if EXCEL_DAYS[0] <= number <= EXCEL_DAYS[1]]
    if len(cells) < max(len(numbers) - 1, 2):  # One may be a total.
        return None
    notes.append(
        f"{table.sheet.place}: {table.labels[j]!r} is taken for Excel's day numbers, so that "
        f"{cells[0]} is {excel_day_as_date(cells[0])}. --time-as number keeps the numbers."
    )
    return read_times([excel_day_as_date(cell) for cell in cells]).style


def _with_baseline(table: Table, layout: Layout, notes: list[str]) -> tuple[Layout, dict[str, str]]:
    """Rows without a time may be the subjects' baseline: their scalars, or their values at 0."""
    if list(layout.time_columns) != ["time"] or not as_columns(layout.subject):
        return layout, {}
    times = table.cells(layout.time_columns["time"])
    if "" not in times.texts:
        return layout, {}
    rows = table.rows_with_numbers(layout.values)
    blank = rows & (times.codes == times.texts.index(""))
    n_series = table.count_distinct(layout.name_columns, rows)
    is_one_each = (
        table.count_distinct(layout.name_columns, blank) == blank.sum() > max(1, n_series / 2)
    )
    if not (is_one_each or (blank.any() and _say_baseline(table, layout, blank))):
        return layout, {}
    timed = [j for j in layout.values if table.numbers(j).numeric[rows & ~blank].any()]
    if timed and len(timed) < len(layout.values) and layout.series_names:
        names = [table.labels[j] for j in timed]
        layout = replace(layout, values=timed, series_names=names)
    others = any_reading([text for text in times.texts if text])
    if not (table.rows_with_numbers(layout.values) & blank).any() or not _are_elapsed(others):
        return layout, {}
    notes.append(
        f"{table.sheet.at(int(blank.argmax()))}: this and {blank.sum() - 1:,} more rows without a "
        "time are taken for the baseline, at time 0."
    )
    return layout, {"": "0"}


def _say_baseline(table: Table, layout: Layout, rows: Mask) -> bool:
    """Whether some column calls each of these rows the baseline."""
    pattern = f"^(?:{BASELINE.pattern})$"
    return any(
        as_mask(pc.match_substring_regex(table.sheet.columns[j], pattern, ignore_case=True))[
            rows
        ].all()
        for j in layout.spare[:_MOST_SEARCHED]
    )


def _are_elapsed(times: Floats) -> bool:
    """Whether they count from a start that is not among them, as years and dates do not."""
    return bool(len(times) and ((times > 0) & ((times < 1800) | (times > 2200))).all())
