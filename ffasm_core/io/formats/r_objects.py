"""R's objects, as the package rdata parses them, and their vectors as Arrow arrays.

rdata's own conversion is not used, since it refuses matrix columns and makes numbers of dates.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

if TYPE_CHECKING:
    from rdata.parser import RObject

_LATIN1, _UTF8 = 1 << 2, 1 << 3  # How R marks a string.
_SECONDS_IN = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
_MISSING_INTEGER64 = np.iinfo(np.int64).min


@dataclass(frozen=True)
class RValue:
    """An object of R. ``encoding`` is that of the strings which do not state their own."""

    parsed: "RObject"
    encoding: str

    @property
    def type(self) -> str:
        """Such as "REAL", "STR", "VEC" for a list, or "LIST" for a list of pairs."""
        return self.parsed.info.type.name

    @property
    def is_vector(self) -> bool:
        return self.type in ("LGL", "INT", "REAL", "STR")

    @cached_property
    def attributes(self) -> dict[str, "RValue"]:
        attributes = self.parsed.attributes
        return dict(self._part(attributes).items()) if attributes else {}

    @property
    def classes(self) -> list[str]:
        return self.texts_of("class")

    @property
    def shape(self) -> tuple[int, ...]:
        """The dimensions of a matrix or an array, and otherwise ()."""
        return tuple(self.attributes["dim"].parsed.value) if "dim" in self.attributes else ()

    def texts_of(self, attribute: str) -> list[str]:
        return self.attributes[attribute].texts() if attribute in self.attributes else []

    def texts(self) -> list[str]:
        """The elements of a vector as text. NULL has none."""
        if not self.is_vector:
            return []
        return self._stored().cast(pa.string()).fill_null("").to_pylist()

    def names_along(self, axis: int) -> list[str]:
        """The names of a matrix's rows (0) or columns (1), if it has them."""
        if "dimnames" not in self.attributes:
            return []
        names = self.attributes["dimnames"].parsed.value[axis]
        return self._part(names).texts()

    def items(self) -> Iterator[tuple[str, "RValue"]]:
        """The elements of a list with their names, or else their numbers."""
        if self.type == "VEC":
            names = self.texts_of("names")
            for k, element in enumerate(self.parsed.value):
                yield (names[k] if names and names[k] else str(k + 1)), self._part(element)
        pairs = self
        while pairs.type == "LIST" and pairs.parsed.tag:
            first, rest = pairs.parsed.value
            symbol = self._part(pairs.parsed.tag).parsed
            yield self._string(symbol.value) or "", self._part(first)
            pairs = self._part(rest)

    @cached_property
    def array(self) -> pa.Array:
        """The elements of a vector, with factors as their levels and dates as dates."""
        values = self._stored()
        if "factor" in self.classes:
            return pa.DictionaryArray.from_arrays(
                pc.subtract(values, 1), pa.array(self.texts_of("levels"), pa.string())
            )
        if "Date" in self.classes:
            return pc.floor(values).cast(pa.int32()).cast(pa.date32())
        if "POSIXct" in self.classes:
            zone = next(iter(self.texts_of("tzone")), "") or "UTC"
            microseconds = pc.round(pc.multiply(values.cast(pa.float64()), 1e6))
            return microseconds.cast(pa.int64()).cast(pa.timestamp("us", zone))
        if "integer64" in self.classes:  # Whole numbers in the bits of doubles.
            integers = self.parsed.value.view(np.int64)
            return pa.array(integers, mask=integers == _MISSING_INTEGER64)
        return values

    @property
    def corrected_array(self) -> pa.Array:
        """With a difftime as a duration, and without the values that haven declares missing."""
        values = self.array
        if "difftime" in self.classes:
            seconds = _SECONDS_IN[self.texts_of("units")[0]]
            microseconds = pc.round(pc.multiply(values.cast(pa.float64()), 1e6 * seconds))
            return microseconds.cast(pa.int64()).cast(pa.duration("us"))
        if codes := self.attributes.get("na_values"):
            values = pc.if_else(pc.is_in(values, codes.array.cast(values.type)), None, values)
        if ends := self.attributes.get("na_range"):
            low, high = ends.array
            is_within = pc.and_(pc.greater_equal(values, low), pc.less_equal(values, high))
            values = pc.if_else(is_within, None, values)
        return values

    def _stored(self) -> pa.Array:
        if self.type == "STR":
            return pa.array(map(self._string, self.parsed.value), pa.string())
        return pa.array(self.parsed.value, from_pandas=True)

    def _string(self, string: "RObject") -> str | None:
        if string.value is None:
            return None
        if string.info.gp & _LATIN1:
            return string.value.decode("cp1252", errors="replace")
        try:
            return string.value.decode("utf-8" if string.info.gp & _UTF8 else self.encoding)
        except (UnicodeError, LookupError):  # An old file does not say what it was written in.
            return string.value.decode("latin-1")

    def _part(self, parsed: "RObject") -> "RValue":
        return RValue(parsed.referenced_object or parsed, self.encoding)
