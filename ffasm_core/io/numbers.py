"""Read columns of text as numbers, under either decimal mark."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..arrays import Floats, Mask
from ..checks import listing
from ..errors import UserError
from .formats.sheets import Sheet
from .options import ReadOptions
from .plain_numbers import read_plain_numbers

_MISSING_SIGNS = ("", ".", "..", "...", "…", "-", "--", "–", "—", ":")
_MISSING_WORDS = ("na", "n/a", "n.a.", "n.a", "nan", "null", "none", "<na>", "#n/a", "#na", "#nv")
# What may separate the thousands, under each decimal mark.
_GROUP_SEPARATORS = {"point": ", '’", "comma": ". '’"}
# Statistical offices mark a value as provisional (p), estimated (e) and so on. No "k", "m" or "bn"
# is among these, as those would change the number.
_LETTERS = r"(?:[bcdefiprsuz][bcdefiprsuz]{0,3}|n|[EFPR]|@[A-Z])"
_STATUS_FLAG = rf" {_LETTERS}| ?\({_LETTERS}\)| ?\[[a-z]{{1,2}}\]| ?[*†]+"
POWER_OF_TEN = re.compile(r"(?:(-?\d\d?)(?:\.0|:.*)?|NA)?")


def _number_pattern(decimal: str, separators: str) -> str:
    """Digits, in groups as in 123,456 or 1,23,456; then decimals, an exponent and a percent."""
    grouped = rf"[1-9]\d{{0,2}}([{separators}]\d{{2,3}})*[{separators}]\d{{3}}"
    digits = rf"(\d+|{grouped})({decimal}\d*)?|{decimal}\d+"
    return rf"^[+-]?({digits})([eE][+-]?\d+)? ?%?$"


_NUMBER_PATTERNS = {
    "point": _number_pattern(r"\.", _GROUP_SEPARATORS["point"]),
    "comma": _number_pattern(",", _GROUP_SEPARATORS["comma"]),
}


@dataclass(frozen=True)
class NumberColumn:
    """One column of a sheet, before its decimal mark is known. Each mask covers every row.

    index : its position in the sheet.
    text : its cells, with plain digits and minus signs, and without currency signs.
    missing : the cells that mark a missing value.
    readable : the cells that are numbers with a decimal "point", and with a decimal "comma".
    stored_as_number : the cells that the file itself typed as numbers.
    plain_values : under a decimal point, of those cells that were read by the shortcut; else NaN.
    flags : the status flag of each cell that had one, by row.
    """

    index: int
    text: pa.ChunkedArray
    missing: Mask
    readable: dict[str, Mask]
    stored_as_number: Mask
    plain_values: Floats
    flags: dict[int, str] = field(default_factory=dict)

    @property
    def numeric(self) -> Mask:
        """The cells that are numbers under either mark."""
        return self.readable["point"] | self.readable["comma"]

    @property
    def unreadable(self) -> Mask:
        """The cells that are neither numbers nor missing."""
        return ~(self.numeric | self.missing)

    def count_below(self, row: int) -> tuple[int, int]:
        """How many cells below a row are unreadable, and how many are numeric."""
        return int(self.unreadable[row + 1 :].sum()), int(self.numeric[row + 1 :].sum())

    def values(self, mark: str) -> Floats:
        """The numbers under this decimal mark, and NaN wherever there is none."""
        has_point = self.stored_as_number | (mark == "point")
        values = np.where(has_point, self.plain_values, np.nan)
        is_left = np.isnan(values)
        stored = is_left & self.numeric & self.stored_as_number
        values[stored] = _to_floats(self.text.filter(stored), "point")
        written = is_left & self.readable[mark] & ~self.stored_as_number
        values[written] = _to_floats(self.text.filter(written), mark)
        return values


def _to_floats(text: pa.ChunkedArray, mark: str) -> Floats:
    """Convert cells that are all readable under this decimal mark."""
    is_percent = as_mask(pc.ends_with(text, "%"))
    is_plain = mark == "point" and not _occurs("[^-0-9.eE]", text)
    if not is_plain:
        text = pc.replace_substring_regex(text, rf"[{_GROUP_SEPARATORS[mark]}%]|^\+", "")
        text = pc.replace_substring(text, ",", ".")
    return text.cast(pa.float64()).to_numpy() / np.where(is_percent, 100, 1)


def scan_column(sheet: Sheet, index: int, options: ReadOptions) -> NumberColumn:
    """Find which cells of a column are missing, and which could be numbers."""
    text = sheet.columns[index]
    if sheet.stored_as_number is None:
        stored_as_number = np.zeros(len(text), dtype=bool)
    else:
        stored_as_number = sheet.stored_as_number[index]
    return _without_flags(_scan(index, text, stored_as_number, options), options)


def _scan(
    index: int, text: pa.ChunkedArray, stored_as_number: Mask, options: ReadOptions
) -> NumberColumn:
    plain = read_plain_numbers(text)
    if options.missing:  # A mark may look like a number, as -999 does.
        plain.values[_is_missing(text, options)] = np.nan
    is_other = np.isnan(plain.values)
    others = text.filter(is_other)
    missing = np.zeros(len(text), dtype=bool)
    missing[is_other] = _is_missing(others, options)
    if (simplified := _simplified(others)) is not others:
        text = pc.replace_with_mask(text, pa.array(is_other), simplified.combine_chunks())
    readable = {"point": ~is_other, "comma": plain.fits_comma}
    for mark, pattern in _NUMBER_PATTERNS.items():
        matches = as_mask(pc.match_substring_regex(simplified, pattern))
        readable[mark][is_other] = matches & ~missing[is_other]
    return NumberColumn(index, text, missing, readable, stored_as_number, plain.values)


def _is_missing(text: pa.ChunkedArray, options: ReadOptions) -> Mask:
    given_marks = [str(mark).lower() for mark in options.missing]
    missing_marks = pa.array([*_MISSING_SIGNS, *_MISSING_WORDS, *given_marks])
    return as_mask(pc.is_in(pc.utf8_lower(text), missing_marks))


def missing_labels(column: NumberColumn, options: ReadOptions) -> Mask:
    """The missing cells of a column of categories, where "none" is one of those."""
    if "none" in (str(mark).lower() for mark in options.missing):
        return column.missing
    return column.missing & ~as_mask(pc.equal(pc.utf8_lower(column.text), "none"))


def _simplified(text: pa.ChunkedArray) -> pa.ChunkedArray:
    """With plain digits and minus signs, and without currency signs."""
    if not pc.all(pc.string_is_ascii(text), min_count=0).as_py():
        text = pc.replace_substring(pc.utf8_normalize(text, "NFKC"), "−", "-")
    if _occurs(r"^\(|[$€£¥]", text):  # Accountants write -5 as ($5).
        text = pc.replace_substring_regex(text, r" ?[$€£¥] ?", "")
        text = pc.replace_substring_regex(text, r"^\((.*)\)$", r"-\1")
    return text


def _without_flags(column: NumberColumn, options: ReadOptions) -> NumberColumn:
    """Read cells such as "37.7 p" and ": u" as what stands before their flag."""
    given = [re.escape(str(flag)) for flag in options.status_flag]
    before = "|".join([*given, ""])
    after = "|".join([_STATUS_FLAG, *(f" ?{flag}" for flag in given)])
    number = rf"(?P<before>{before}) ?(?P<cell>[-+]?[\d.,' ]*[\d%])(?P<after>{after})?"
    pattern = rf"^(?:{number}|: ?(?P<missing>[@a-zA-Z]+))$"  # Eurostat writes ":" for no number.
    rows = np.flatnonzero(column.unreadable)
    unreadable = column.text.filter(column.unreadable)
    has_flag = as_mask(pc.match_substring_regex(unreadable, pattern))
    if not has_flag.any():
        return column
    first, cells, *last = pc.extract_regex(unreadable.filter(has_flag), pattern).flatten()
    rows = rows[has_flag]
    bare = _scan(column.index, cells, column.stored_as_number[rows], options)
    is_changed = np.zeros(len(column.text), dtype=bool)
    is_changed[rows] = True
    missing, readable = column.missing.copy(), {m: r.copy() for m, r in column.readable.items()}
    missing[rows] = bare.missing
    for mark, is_readable in readable.items():
        is_readable[rows] = bare.readable[mark]
    names = pc.utf8_trim(pc.binary_join_element_wise(first, *last, ""), " :()[]").to_pylist()
    return replace(
        column,
        text=pc.replace_with_mask(column.text, pa.array(is_changed), bare.text.combine_chunks()),
        missing=missing,
        readable=readable,
        flags=dict(zip(rows.tolist(), names, strict=True)),
    )


def read_numbers(
    sheet: Sheet,
    columns: Sequence[NumberColumn],
    rows: Mask,
    labels: Sequence[str],
    options: ReadOptions,
    notes: list[str],
    mark: str | None = None,
) -> list[Floats]:
    """The values of each column in the given rows. Anything else there is an error."""
    mark = mark or find_decimal_mark(sheet, columns, rows, options, None, notes) or "point"
    result = []
    for column in columns:
        values = column.values(mark)
        if (bad := rows & ~column.missing & ~np.isfinite(values)).any():
            row = int(bad.argmax())
            cell = sheet.cell(row, column.index)
            under_mark = f" with a decimal {mark}" if column.numeric[row] else ""
            others = f" ({bad.sum() - 1} more in this column)" if bad.sum() > 1 else ""
            raise UserError(
                f"{sheet.at(row)}, column {labels[column.index]!r}: {cell!r} is not a finite "
                f"number{under_mark}{others}. {_way_out(column, row, cell, rows, mark)}"
            )
        result.append(values[rows])
    flags = Counter(flag for c in columns for row, flag in c.flags.items() if rows[row])
    if flags:
        notes.append(
            f"{sheet.place}: {flags.total():,} cell(s) have a status flag "
            f"({listing(flag for flag, _ in flags.most_common())}), and were read without it."
        )
    return result


def read_powers_of_ten(sheet: Sheet, index: int, label: str, rows: Mask) -> Floats:
    """Ten to each cell of a column such as SDMX's UNIT_MULT, which has 3 or "3: Thousands"."""
    cells = pc.dictionary_encode(sheet.columns[index].filter(rows)).combine_chunks()
    powers = []
    for cell in cells.dictionary.to_pylist():
        if not (match := POWER_OF_TEN.fullmatch(cell)):
            row = int((rows & as_mask(pc.equal(sheet.columns[index], cell))).argmax())
            raise UserError(f"{sheet.at(row)}, column {label!r}: {cell!r} is no power of ten")
        powers.append(int(match[1] or 0))
    return (10.0 ** np.array(powers))[cells.indices.to_numpy()]


def _way_out(column: NumberColumn, row: int, cell: str, rows: Mask, mark: str) -> str:
    """--missing is offered only where it would not throw a value away."""
    other = "comma" if mark == "point" else "point"
    if column.readable[other][row] and not column.readable[mark][row]:
        fits_all = (column.readable[other] | column.missing)[rows].all()
        return (
            f"Give --decimal {other}." if fits_all else "Write all numbers with one decimal mark."
        )
    if flagged := re.fullmatch(r"[-+]?[\d.,]*\d ?([^\d.,]+)", cell):
        return (
            f"Correct it, or add --status-flag {flagged[1]!r} if that leaves the number as it is."
        )
    if bound := re.fullmatch(r"([<>≤≥~]=?) ?(-?[\d.,]+)", cell):
        return f"Correct it, or add --status-flag {bound[1]!r} to read it as {bound[2]}."
    n_texts = len(pc.unique(column.text.filter(rows & column.unreadable)))
    if 2 * np.sum(rows & column.unreadable) > np.sum(rows & ~column.missing) and n_texts > 1:
        return "If the column holds no values, name the one that does with --value."
    return f"Correct it, or add --missing {cell!r} if it marks a missing value."


def find_decimal_mark(
    sheet: Sheet,
    columns: Sequence[NumberColumn],
    rows: Mask,
    options: ReadOptions,
    likely: str | None,
    notes: list[str],
) -> str | None:
    """One cell such as 0.5 or 1.234,5 settles the whole sheet. Cells such as 1,234 cannot.

    Then the mark is the ``likely`` one, if that is given. It is None if no number has any.
    """
    if options.decimal:
        return options.decimal
    votes = {"point": 0, "comma": 0}
    for column in columns:
        written = rows & ~column.stored_as_number
        point, comma = column.readable["point"], column.readable["comma"]
        votes["point"] += int(np.sum(written & point & ~comma))
        votes["comma"] += int(np.sum(written & comma & ~point))
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    return likely or _assumed_decimal_mark(sheet, columns, rows, notes)


def _assumed_decimal_mark(
    sheet: Sheet, columns: Sequence[NumberColumn], rows: Mask, notes: list[str]
) -> str | None:
    """The mark of a sheet whose numbers can all be read either way.

    Commas between cells imply a decimal point. Otherwise a mark that every number has is taken
    as decimal, and one that only some have is a question for the user.
    """
    example = None
    all_have_a_mark = True
    for column in columns:
        numbers = rows & ~column.stored_as_number & column.numeric
        point, comma = (as_mask(pc.match_substring(column.text, mark)) for mark in ".,")
        has_mark = point | comma
        if (numbers & ~has_mark).any():
            all_have_a_mark = False
        if example is None and (ambiguous := numbers & has_mark).any():
            row = int(ambiguous.argmax())
            example = row, column.text[row].as_py()
    if example is None:
        return None
    row, cell = example
    if sheet.delimiter != "," and not all_have_a_mark:
        raise UserError(
            f"{sheet.at(row)}: {cell!r} could have a decimal mark or a thousands separator. "
            "Say which with --decimal point or --decimal comma."
        )
    mark = "comma" if sheet.delimiter != "," and "," in cell else "point"
    if "," in cell or sheet.delimiter == ";":
        notes.append(
            f"{sheet.at(row)}: {cell!r} was read with a decimal {mark}; --decimal changes that."
        )
    return mark


def _occurs(pattern: str, text: pa.ChunkedArray) -> bool:
    return bool(pc.any(pc.match_substring_regex(text, pattern)).as_py())


def as_mask(condition: pa.ChunkedArray) -> Mask:
    return np.asarray(condition.to_numpy(), dtype=bool)
