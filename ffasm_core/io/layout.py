"""Work out where a sheet keeps its subjects, covariates, times and values."""

from dataclasses import dataclass

import pyarrow.compute as pc

from ..errors import UserError
from .formats.sheets import Sheet
from .header import Header, NotAPanel, time_columns
from .numbers import NumberColumn, scan
from .options import Known, ReadOptions, name_key

# A name comes from the column with this index, from the value column's header, or from the sheet.
Origin = int | str
HEADER, SHEET = "header", "sheet"

_MOSTLY_TEXT = 0.8
_UNNAMED = ("", "unnamed: 0")


@dataclass(frozen=True)
class Layout:
    """``time`` maps "time", or "year", "month" and so on, to columns. It is empty where the
    value columns' headers are the times."""

    subject: Origin
    covariate: Origin
    time: dict[str, int]
    values: list[NumberColumn]
    ignored: list[int]

    @property
    def name_columns(self) -> list[int]:
        return [origin for origin in (self.subject, self.covariate) if isinstance(origin, int)]


def find_layout(sheet: Sheet, header: Header, options: ReadOptions, known: Known) -> Layout:
    time = _time_roles(sheet, header)
    across = [] if time else time_columns(header.labels)
    if not (time or across):
        raise NotAPanel(
            f"{sheet.at(header.row)} has no time column, and no times as column names. "
            "Name the column with --time."
        )
    for label in (options.subject, options.covariate, options.time, options.value):
        if label:
            header.column(sheet, label)
    subject, covariate = header.first("subject"), header.first("covariate")
    rest = [
        j
        for j in range(len(header.labels))
        if j not in (subject, covariate, *time.values(), *across)
    ]
    if subject is None:
        subject = _holding(sheet, header, rest, known.subjects)
    if covariate is None:
        covariate = _holding(sheet, header, [j for j in rest if j != subject], known.covariates)
    rest = [j for j in rest if j not in (subject, covariate)]
    values, text = _value_columns(sheet, header, across, rest, options, long=covariate is not None)

    own_file = options.each == "subject" or name_key(header.name) in known.subjects
    if subject is None and text and not own_file:
        subject = text.pop(0)
    keys = [*time.values(), *([] if subject is None else [subject])]
    could_be_long = (across or len(values) == 1) and options.each != "covariate"
    if covariate is None and text and could_be_long and _repeats(sheet, header, keys):
        covariate = text[0]
    unlabelled = covariate is not None or _is_generic(header, values[0], options)
    single = bool(across) or (len(values) == 1 and unlabelled)
    origins = _fill_origins(
        sheet, header, subject, covariate, None if single else values, options, known
    )
    used = {*origins, *time.values(), *(column.index for column in values)}
    ignored = [j for j in range(len(header.labels)) if j not in used]
    return Layout(*origins, time, values, ignored)


def _time_roles(sheet: Sheet, header: Header) -> dict[str, int]:
    calendar = {
        role: header.roles[role][0]
        for role in ("year", "quarter", "month", "week", "day")
        if header.roles[role]
    }
    whole = header.first("time")
    if whole is not None and "year" in calendar and name_key(header.labels[whole]) == "period":
        return {"year": calendar["year"], "period": whole}
    # A column called "t" beside the years is a covariate.
    if whole is not None and not (calendar and name_key(header.labels[whole]) == "t"):
        return {"time": whole}
    for roles in (
        ("year", "month", "day"),
        ("year", "month"),
        ("year", "quarter"),
        ("year", "week"),
    ):
        if set(roles) <= set(calendar):
            return {role: calendar[role] for role in roles}
    if calendar:
        return {"time": next(iter(calendar.values()))}
    first = sheet.columns[0][header.row + 1 : header.row + 4].to_pylist()
    unnamed_index = not header.labels[0] and not time_columns(header.labels)
    return {"time": 0} if unnamed_index and time_columns(tuple(first)) and first[0] != "0" else {}


def _value_columns(
    sheet: Sheet,
    header: Header,
    across: list[int],
    rest: list[int],
    options: ReadOptions,
    long: bool,
) -> tuple[list[NumberColumn], list[int]]:
    """The columns of numbers, and those of text that have no role yet."""
    value = header.first("value")
    chosen = across or ([value] if value in rest and (long or options.value) else [])
    spare = {
        j for role, columns in header.roles.items() for j in columns if role not in ("value", "y")
    }
    spare -= {j for j in header.roles["time"] if name_key(header.labels[j]) == "t"}
    numbers, text = [], []
    for j in rest:
        if j in chosen or j in spare:
            continue
        column = scan(sheet, j, options)
        junk, numeric = (
            int(mask[header.row + 1 :].sum()) for mask in (column.junk, column.numeric)
        )
        if junk > _MOSTLY_TEXT * (junk + numeric):
            text.append(j)
        elif name_key(header.labels[j]) not in _UNNAMED:
            numbers.append(column)
    values = [scan(sheet, j, options) for j in chosen] or numbers
    if not values:
        raise UserError(f"{sheet.place} has no column of numbers; name the values with --value")
    return values, text


def _is_generic(header: Header, column: NumberColumn, options: ReadOptions) -> bool:
    return column.index in header.roles["value"] or options.each == "covariate"


def _fill_origins(
    sheet: Sheet,
    header: Header,
    subject: int | None,
    covariate: int | None,
    labelled: list[NumberColumn] | None,
    options: ReadOptions,
    known: Known,
) -> tuple[Origin, Origin]:
    """Names that have no column come from the ``labelled`` value columns, and then the sheet."""
    source = SHEET if labelled is None else HEADER
    if subject is not None and covariate is not None:
        if labelled is not None:
            names = ", ".join(repr(header.labels[column.index]) for column in labelled[:5])
            raise UserError(
                f"{sheet.place} has several columns of numbers ({names}); choose one with --value"
            )
        return subject, covariate
    if subject is not None:
        return subject, source
    if covariate is not None:
        return source, covariate
    if labelled is None:
        raise UserError(f"{sheet.place} has no column of subjects; name it with --subject")
    labels, name = (
        {name_key(header.labels[column.index]) for column in labelled},
        name_key(header.name),
    )
    per_subject = name in known.subjects or bool(labels & known.covariates)
    per_covariate = name in known.covariates or bool(labels & known.subjects)
    if options.each is None and per_subject == per_covariate:
        raise UserError(
            f"{sheet.place} has no column of subjects. Name it with --subject; or say with "
            "--each subject or --each covariate what one file or sheet holds."
        )
    return (
        (SHEET, HEADER)
        if options.each == "subject" or (not options.each and per_subject)
        else (HEADER, SHEET)
    )


def _holding(sheet: Sheet, header: Header, columns: list[int], keys: frozenset[str]) -> int | None:
    """The first column most of whose entries are among the known names."""
    for j in columns[:10] if keys else []:
        entries = pc.unique(sheet.columns[j][header.row + 1 : header.row + 10_000]).to_pylist()
        if 2 * sum(name_key(entry) in keys for entry in entries) > len(entries):
            return j
    return None


def _repeats(sheet: Sheet, header: Header, keys: list[int]) -> bool:
    """Whether most rows share their entries in the key columns with another row."""
    entries = [sheet.columns[j][header.row + 1 :] for j in keys]
    distinct = len(pc.unique(pc.binary_join_element_wise(*entries, "\0"))) if keys else 1
    return distinct <= 0.6 * (len(sheet.lines) - header.row - 1)
