"""Read columns of text as numbers, under either decimal mark."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..arrays import Floats, Mask
from ..errors import UserError
from .formats.sheets import Sheet
from .options import ReadOptions

MISSING = (
    *(
        "",
        ".",
        "..",
        "...",
        "…",
        "-",
        "--",
        "–",
        "—",
        ":",
        "na",
        "n/a",
        "n.a.",
        "n.a",
        "nan",
        "null",
    ),
    *("none", "<na>", "#n/a", "#na", "#nv"),
)
_ONE_WAY = {
    # Western, Indian or spaced groups; then decimals, an exponent and a percent sign.
    mark: rf"^[+-]?((\d+|[1-9]\d{{0,2}}({group}\d{{2,3}})*{group}\d{{3}})"
    rf"({point}\d*)?|{point}\d+)([eE][+-]?\d+)? ?%?$"
    for mark, point, group in (("point", r"\.", r"[, '’]"), ("comma", ",", r"[. '’]"))
}


@dataclass(frozen=True)
class NumberColumn:
    """The cells of one column, and which of them could be numbers under each decimal mark."""

    index: int
    text: pa.ChunkedArray
    missing: Mask
    readable: dict[str, Mask]
    typed: Mask

    @property
    def numeric(self) -> Mask:
        return self.readable["point"] | self.readable["comma"]

    @property
    def junk(self) -> Mask:
        return ~(self.numeric | self.missing)

    def values(self, mark: str) -> Floats:
        """NaN wherever there is no number."""
        values = np.full(len(self.text), np.nan)
        for own, rows in (
            ("point", self.typed & self.numeric),
            (mark, self.readable[mark] & ~self.typed),
        ):
            text = self.text.filter(rows)
            percent = _holds(pc.ends_with(text, "%"))
            if pc.any(pc.match_substring_regex(text, "[^-0-9.eE]")).as_py() or own == "comma":
                text = pc.replace_substring_regex(
                    text, "[, '’%]|^\\+" if own == "point" else "[. '’%]|^\\+", ""
                )
                text = pc.replace_substring(text, ",", ".")
            values[rows] = text.cast(pa.float64()).to_numpy() / np.where(percent, 100, 1)
        return values


def scan(sheet: Sheet, index: int, options: ReadOptions) -> NumberColumn:
    text = sheet.columns[index]
    marks = pa.array([*MISSING, *(str(mark).lower() for mark in options.missing)])
    missing = _holds(pc.is_in(pc.utf8_lower(text), marks))
    if not pc.all(pc.string_is_ascii(text)).as_py():
        text = pc.replace_substring(pc.utf8_normalize(text, "NFKC"), "−", "-")
    if pc.any(pc.match_substring_regex(text, r"^\(|[$€£¥]")).as_py():  # As accountants write.
        text = pc.replace_substring_regex(text, r" ?[$€£¥] ?", "")
        text = pc.replace_substring_regex(text, r"^\((.*)\)$", r"-\1")
    typed = (
        np.zeros(len(text), dtype=bool)
        if sheet.stored_as_number is None
        else sheet.stored_as_number[index]
    )
    readable = {
        mark: _holds(pc.match_substring_regex(text, pattern)) & ~missing
        for mark, pattern in _ONE_WAY.items()
    }
    return NumberColumn(index, text, missing, readable, typed)


def read_numbers(
    sheet: Sheet,
    columns: Sequence[NumberColumn],
    rows: Mask,
    header: Sequence[str],
    options: ReadOptions,
    notes: list[str],
) -> list[Floats]:
    """The values of each column in the given rows. Anything else there is an error."""
    mark = options.decimal or _decimal_mark(sheet, columns, rows, notes)
    result = []
    for column in columns:
        values = column.values(mark)
        if (bad := rows & ~column.missing & ~np.isfinite(values)).any():
            row = int(bad.argmax())
            cell = sheet.columns[column.index][row].as_py()
            way_out = f" with a decimal {mark}" if column.numeric[row] else ""
            others = f" ({bad.sum() - 1} more in this column)" if bad.sum() > 1 else ""
            raise UserError(
                f"{sheet.at(row)}, column {header[column.index]!r}: {cell!r} is not a finite "
                f"number{way_out}{others}. "
                f"Correct it, or add --missing {cell!r} if it marks a missing value."
            )
        result.append(values[rows])
    return result


def _decimal_mark(
    sheet: Sheet, columns: Sequence[NumberColumn], rows: Mask, notes: list[str]
) -> str:
    """One cell such as 0.5 or 1.234,5 settles the whole sheet. Cells such as 1,234 cannot."""
    votes = {"point": 0, "comma": 0}
    for column in columns:
        for mark, other in (("point", "comma"), ("comma", "point")):
            votes[mark] += int(
                np.sum(rows & ~column.typed & column.readable[mark] & ~column.readable[other])
            )
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    example, all_alike = None, True
    for column in columns:
        numeric = rows & ~column.typed & column.numeric
        unclear = numeric & _holds(pc.match_substring_regex(column.text, "[.,]"))
        all_alike &= bool((unclear == numeric).all())
        if example is None and unclear.any():
            example = int(unclear.argmax()), column.text[int(unclear.argmax())].as_py()
    if example is None:
        return "point"
    row, cell = example
    if sheet.delimiter != "," and not all_alike:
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


def plain_number(text: str) -> float | None:
    """A time or a header that is a number, where a comma can only be a decimal mark."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace(",", ".")
    try:
        return float(text) if "_" not in text and np.isfinite(float(text)) else None
    except ValueError:
        return None


def _holds(condition: pa.ChunkedArray) -> Mask:
    return np.asarray(condition.to_numpy(), dtype=bool)
