"""Read the cells that are plain numbers, such as -12.5 or 1e-3, without regular expressions.

This is only a shortcut. ``numbers.py`` defines how a cell is read, and reads all the others.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..arrays import Floats, Ints, Mask

_GROUP_DIGITS = 3


@dataclass(frozen=True)
class PlainNumbers:
    """For each cell of a column.

    values : under a decimal point, or NaN if the cell was not found to be a plain number.
    fits_comma : whether it is a plain number that a decimal comma allows too, as 12 and 1.234.
    """

    values: Floats
    fits_comma: Mask


def read_plain_numbers(text: pa.ChunkedArray) -> PlainNumbers:
    plain = PlainNumbers(np.full(len(text), np.nan), np.zeros(len(text), dtype=bool))
    start = 0
    for chunk in text.chunks:
        rows = slice(start, start + len(chunk))
        with suppress(pa.ArrowInvalid):  # Some cell only looked plain. The chunk is left as it is.
            plain.values[rows], plain.fits_comma[rows] = _read_chunk(chunk)
        start = rows.stop
    return plain


def _read_chunk(chunk: pa.StringArray) -> tuple[Floats, Mask]:
    cells = _Bytes.of(chunk)
    is_plain = (cells.ends > cells.starts) & _is_digit(cells.at(cells.ends - 1))
    values = np.full(len(chunk), np.nan)
    candidates = chunk if is_plain.all() else chunk.filter(is_plain)
    values[is_plain] = candidates.cast(pa.float64()).to_numpy()
    points = pc.find_substring(chunk, ".").to_numpy()
    return values, is_plain & ((points < 0) | _point_may_group(cells, cells.starts + points))


@dataclass(frozen=True)
class _Bytes:
    """The cells' bytes end to end, and where each cell starts and ends among them."""

    data: np.ndarray
    starts: Ints
    ends: Ints

    @classmethod
    def of(cls, chunk: pa.StringArray) -> "_Bytes":
        _, offsets, data = chunk.buffers()
        bounds = np.frombuffer(offsets, np.int32, len(chunk) + 1, 4 * chunk.offset).astype(np.intp)
        return cls(np.frombuffer(data or b"\0", np.uint8), bounds[:-1], bounds[1:])

    def at(self, positions: Ints) -> np.ndarray:
        return self.data.take(positions, mode="clip")


def _point_may_group(cells: _Bytes, points: Ints) -> Mask:
    """Whether one to three digits, with no leading 0, come before the point, and three after it."""
    first = cells.starts + ~_is_digit(cells.at(cells.starts))  # After any sign.
    fits = (first < points) & (points - first <= _GROUP_DIGITS) & (cells.at(first) != ord("0"))
    after = points + 1 + _GROUP_DIGITS
    fits &= (after == cells.ends) | ((after < cells.ends) & ~_is_digit(cells.at(after)))
    rows = np.flatnonzero(fits)
    for k in range(1, _GROUP_DIGITS + 1):
        fits[rows] &= _is_digit(cells.at(points[rows] + k))
    return fits


def _is_digit(characters: np.ndarray) -> Mask:
    return (characters >= ord("0")) & (characters <= ord("9"))
