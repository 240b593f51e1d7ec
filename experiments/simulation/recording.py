"""Turn whatever a method reports into metrics that a row can hold."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from . import tallies

# A number, which may be NaN or infinite; a vector of them; or None for a missing value.
Value = float | tuple[float, ...] | None

# Marks the column of a vector, where another series has numbers under the same name.
VECTOR_SUFFIX = "[]"

# Columns of the stored rows that a method's own metrics must not take.
_RESERVED = tallies.COLUMNS | {
    *("scenario", "G", "K", "rho", "n", "case", "method", "replication", "status", "message"),
    *("selected", "seconds", "seed", "series", "settings", "fingerprint", "format_version"),
}
# Those of the settings that vary in a folder, and those that Arrow adds as it reads.
_RESERVED_PREFIXES = ("scenario.", "method.", "protocol.", "__")


def record(
    built_in: Mapping[str, float], own: Mapping[Any, object]
) -> tuple[dict[str, Value], list[str]]:
    """All metrics of a row, and a remark on each of the method's own that is not kept as given."""
    metrics: dict[str, Value] = dict(built_in)
    remarks = []
    for key, value in own.items():
        name = _free_name(key, metrics, own)
        if name != str(key):
            remarks.append(f"the metric {key!r} cannot have that name, and is stored as {name!r}")
        try:
            metrics[name] = _as_value(value)
        except (TypeError, ValueError, OverflowError):
            remarks.append(
                f"the metric {key!r} is not stored: it must be a real number, a vector of them or "
                f"None, and is {_kind_of(value)}"
            )
    return metrics, remarks


def is_free_name(name: str) -> bool:
    is_reserved = name in _RESERVED or name.startswith(_RESERVED_PREFIXES)
    return not (is_reserved or name.endswith(VECTOR_SUFFIX))


def _free_name(key: object, metrics: Mapping[str, Value], own: Mapping[Any, object]) -> str:
    name = str(key).encode(errors="replace").decode()
    if name.endswith(VECTOR_SUFFIX):
        name += "_"
    while name in metrics or not is_free_name(name) or (name != key and name in own):
        name = f"own_{name}"
    return name


def _as_value(value: Any) -> Value:
    if isinstance(value, int | float):
        return float(value)
    if value is None or value is pd.NA or value is np.ma.masked:
        return None
    if isinstance(value, np.ma.MaskedArray):
        value = np.where(value.mask, np.nan, value.data)
    if not hasattr(value, "__len__") and hasattr(value, "__float__") and np.isrealobj(value):
        return _as_number(value)
    array = np.asarray(value)
    if array.size == 1 and not isinstance(value, list | tuple | pd.Series):
        return _as_number(array.ravel()[0])
    if array.ndim != 1:
        raise ValueError
    if array.dtype.kind in "biuf":
        return tuple(array.astype(float).tolist())
    return tuple(np.nan if item is None or item is pd.NA else _as_number(item) for item in array)


def _as_number(value: Any) -> float:
    if isinstance(value, np.complexfloating | np.datetime64 | np.timedelta64):
        raise TypeError  # ``float`` would drop the imaginary part or the unit.
    return float(value)


def _kind_of(value: object) -> str:
    kind = f"of type {type(value).__name__}"
    if isinstance(value, np.ndarray):
        return f"an array of {value.dtype} with shape {value.shape}"
    return f"{kind}, with items that are no numbers" if isinstance(value, list | tuple) else kind
