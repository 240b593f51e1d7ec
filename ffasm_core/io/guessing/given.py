"""What the flags, and the reading that a fit stored, settle of a sheet before it is looked at."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from ...curves.labels import name_key
from ..options import Known
from ..reading import Reading, Role, Source
from ..table import Table
from ..time_parts import name_parts

_NAMING_ROLES = (Role.SUBJECT, Role.COVARIATE, Role.TIME)
Subject = int | tuple[int, ...] | Source  # A column, several, or another source of the names.


@dataclass(frozen=True)
class Given:
    """Columns are given by their index, and None leaves a matter open.

    time : the column of each part of the time.
    keys : the columns that together name a covariate.
    set_aside : columns that are neither curves nor keys.
    likely_decimal : the mark to take if the numbers do not show theirs.
    time_style : as ``ReadOptions.time_as``.
    The other fields are as in ``ReadOptions``.
    """

    subject: Subject | None = None
    keys: list[int] | None = None
    time: dict[str, int] | None = None
    value: int | None = None
    layout: str | None = None
    time_style: str | None = None
    date_order: str | None = None
    likely_decimal: str | None = None
    set_aside: frozenset[int] = field(default_factory=frozenset)

    def free_columns(self, table: Table, taken: Sequence[int]) -> list[int]:
        """The columns that are neither ``taken``, nor set aside, nor given as the subjects."""
        passed_over = {*taken, *self.set_aside, *as_columns(self.subject)}
        return [j for j in range(len(table.labels)) if j not in passed_over]


def as_columns(source: Subject | None) -> list[int]:
    if isinstance(source, tuple):
        return list(source)
    return [source] if isinstance(source, int) else []


def what_is_given(table: Table, earlier: Reading | None, known: Known) -> Given:
    """A flag counts for more than a stored reading. One that names no column counts for nothing."""
    options = table.options
    given = _as_before(table, earlier) if earlier else Given()
    aside_columns = {
        j for j, label in enumerate(table.labels) if name_key(label) in known.set_aside
    }
    subjects, times = _find(table, options.subject_columns), _find(table, options.time_columns)
    values = _find(table, [options.value] if options.value else [])
    return replace(
        given,
        subject=tuple(subjects) or given.subject,
        keys=_find(table, options.covariate_columns) if options.covariate else given.keys,
        time=name_parts(table, times) if times else given.time,
        value=values[0] if values else given.value,
        layout=options.layout or ("long" if times else given.layout),
        time_style=options.time_as or given.time_style,
        date_order=options.date_order or given.date_order,
        set_aside=given.set_aside | aside_columns,
    )


def _find(table: Table, labels: Sequence[str]) -> list[int]:
    return [j for j in map(table.header.find_column, labels) if j is not None]


def most_alike(table: Table, readings: Sequence[Reading]) -> Reading | None:
    """Among the readings that fit the sheet, the one with most of its labels, and with its name."""
    labels = set(map(name_key, table.labels))
    usual = {
        name_key(table.labels[j])
        for role, columns in table.header.roles.items()
        for j in columns
        if role != "y"
    }
    best, best_likeness = None, (0, False)
    for reading in {(r.columns, r.title): r for r in readings}.values():
        stored = {name_key(column.label) for column in reading.columns}
        needed = {name_key(label) for role in _NAMING_ROLES for label in reading.labels(role)}
        # Another usual label shows another layout, as "time" does beside a stored wide one.
        fits = needed <= labels and usual <= stored
        likeness = (len(labels & stored), reading.title == table.header.title)
        if fits and likeness > best_likeness:
            best, best_likeness = reading, likeness
    return best


def _as_before(table: Table, reading: Reading) -> Given:
    keys = [name_key(label) for label in table.labels]

    def columns(labels: Sequence[str]) -> list[int]:
        return [
            table.labels.index(label) if label in table.labels else keys.index(name_key(label))
            for label in labels
            if name_key(label) in keys
        ]

    subjects, times = columns(reading.labels(Role.SUBJECT)), columns(reading.labels(Role.TIME))
    time = {"time": times[0]} if len(times) == 1 else None
    if (stored := reading.description) and stored.time.keys() - {"time"}:
        time = dict(zip(stored.time, columns(list(stored.time.values())), strict=False))
    if stored and len(subjects) > 1:
        subjects = columns(stored.subject)  # In the order in which they make up a name.
    values = columns(reading.labels(Role.VALUE))
    is_long = reading.times_from is Source.COLUMNS
    labels_are_names = reading.subjects_from is Source.HEADER or reading.covariates_from in (
        Source.HEADER,
        Source.COLUMNS_AND_HEADER,
    )
    others = (Role.OTHER_NAME, Role.SCALAR, Role.RESERVED, Role.UNUSED)
    return Given(
        subject=tuple(subjects) or reading.subjects_from,
        keys=columns(reading.keys),
        time=time,
        value=values[0] if values and is_long and not labels_are_names else None,
        layout="long" if is_long else "wide",
        time_style=reading.time_style,
        date_order=reading.date_order,
        likely_decimal=reading.decimal,
        set_aside=frozenset(j for role in others for j in columns(reading.labels(role))),
    )
