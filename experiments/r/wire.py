"""R's values as bytes, exactly. ``bridge.R`` reads and writes the same format.

A value is its type and length, its elements, its ``dim`` and its ``names``. Each of the last two is
a count and that many elements. Integers have 4 bytes, and all is little-endian.
"""

import io
import struct
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from enum import IntEnum
from os import PathLike
from typing import Any

import numpy as np

_INTEGER, _DOUBLE = np.dtype("<i4"), np.dtype("<f8")
_NA_INTEGER = -(2**31)
_NA_DOUBLE = np.array([0x7FF80000000007A2], "<u8").view(_DOUBLE)[0]  # A NaN that ends in 1954.


class _Type(IntEnum):
    NULL = 0
    DOUBLE = 1
    INTEGER = 2
    LOGICAL = 3
    TEXT = 4
    LIST = 5
    FUNCTION = 6


@dataclass(frozen=True)
class Handle:
    """A function that stays in R, under a number."""

    number: int


def is_na(number: np.ndarray) -> bool:
    """Whether a single number is R's NA, as opposed to another NaN."""
    if number.dtype != _DOUBLE or not np.isnan(number.item()):
        return False
    return number.tobytes()[:4] == _NA_DOUBLE.tobytes()[:4]


def encode(value: object) -> Iterator[bytes]:
    """Numbers become doubles, as if typed in R; only NumPy's int32 becomes R's integer."""
    if value is None:
        yield _integers(_Type.NULL, 0, 0, 0)
    elif isinstance(value, Mapping):
        yield from _encode_list(list(value.values()), list(map(str, value)))
    elif isinstance(value, list | tuple) and not _is_vector(value):
        yield from _encode_list(list(value), [])
    else:
        yield from _encode_array(np.asarray(str(value) if isinstance(value, PathLike) else value))


def _is_vector(items: list[object] | tuple[object, ...]) -> bool:
    kinds = (str, int | float | np.number | np.bool_)
    return any(all(isinstance(item, kind) for item in items) for kind in kinds)


def _encode_list(items: list[object], names: list[str]) -> Iterator[bytes]:
    yield _integers(_Type.LIST, len(items))
    for item in items:
        yield from encode(item)
    yield _integers(0, len(names)) + _texts(names)


def _encode_array(array: np.ndarray) -> Iterator[bytes]:
    if array.dtype.kind == "U" and array.size:
        kind, data = _Type.TEXT, _texts(array.ravel("F").tolist())
    elif array.dtype in (bool, np.int32):
        kind = _Type.LOGICAL if array.dtype == bool else _Type.INTEGER
        data = array.astype(_INTEGER).tobytes("F")
    elif array.dtype.kind in "iuf":
        kind, data = _Type.DOUBLE, np.asarray(array, _DOUBLE, order="F").tobytes("F")
    else:
        raise TypeError("R can be given only numbers, text, arrays, lists and dicts")
    shape = array.shape if array.ndim > 1 else ()
    yield from (_integers(kind, array.size), data, _integers(len(shape), *shape, 0))


def _integers(*numbers: int) -> bytes:
    return struct.pack(f"<{len(numbers)}i", *numbers)


def _texts(texts: Iterable[str]) -> bytes:
    return b"".join(_integers(len(data)) + data for data in map(str.encode, texts))


def decode(stream: io.BytesIO) -> Any:
    """None, an array, a list, a ``Handle``, or a dict for a list with names."""
    kind, length = _read(stream, _INTEGER, 2)
    value: Any = None
    if kind == _Type.DOUBLE:
        value = _read(stream, _DOUBLE, length)
    elif kind in (_Type.INTEGER, _Type.LOGICAL):
        value = _read(stream, _INTEGER, length)
        if (missing := value == _NA_INTEGER).any():
            value = np.where(missing, _NA_DOUBLE, value)
        elif kind == _Type.LOGICAL:
            value = value.astype(bool)
    elif kind == _Type.TEXT:
        value = np.array(_read_texts(stream, length), dtype=str)
    elif kind == _Type.LIST:
        value = [decode(stream) for _ in range(length)]
    elif kind == _Type.FUNCTION:
        value = Handle(int(length))
    shape = _read(stream, _INTEGER, _read_count(stream))
    names = _read_texts(stream, _read_count(stream))
    if names:
        return dict(zip(names, value, strict=True))
    is_array = isinstance(value, np.ndarray) and len(shape) > 0
    return value.reshape(shape, order="F") if is_array else value


def _read(stream: io.BytesIO, dtype: np.dtype, count: int) -> np.ndarray:
    return np.frombuffer(stream.read(int(count) * dtype.itemsize), dtype).copy()


def _read_count(stream: io.BytesIO) -> int:
    return int(_read(stream, _INTEGER, 1)[0])


def _read_texts(stream: io.BytesIO, count: int) -> list[str]:
    return [stream.read(_read_count(stream)).decode(errors="replace") for _ in range(count)]
