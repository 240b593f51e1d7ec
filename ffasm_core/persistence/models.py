"""Fitted models on disk: a zip of plain arrays and one JSON document, never a pickle.

The document holds the format version, the estimator's name, its parameters and its fitted state.
Each estimator says what its state is, in ``stored_attributes`` and ``stored_records``.
A model of an older version goes through ``migrations`` as it is loaded.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import is_dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ..estimators.base import CurveEstimator
from ..estimators.registry import storable_estimators
from ..files import atomic_write
from ..records import Record
from .migrations import FORMAT_VERSION, migrate


def save_model(model: CurveEstimator, path: str | PathLike[str]) -> None:
    """Write a fitted estimator in a format that every later release opens.

    Parameters
    ----------
    model : FFAS, FFASM, FunctionalMCP, FunctionalGroupMCP or BayesFFASM
        The fitted estimator. A splitter or generator among its parameters is kept as text.
    path : str or path-like
        The file to write or replace, by custom ``model.npz``.

    Raises
    ------
    NotFittedError
        If the estimator has not been fitted.
    TypeError
        If it is of another class.

    Examples
    --------
    >>> import tempfile
    >>> from ffasm_core import FFAS
    >>> model = FFAS().fit(np.random.default_rng(0).normal(size=(30, 4, 10)))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_model(model, f"{folder}/model.npz")
    """
    check_is_fitted(model)
    if type(model) not in storable_estimators().values():
        raise TypeError(f"only these can be saved: {', '.join(storable_estimators())}")
    encoder = _Encoder(model._records())
    parameters = encoder.encode_each(model.get_params())
    encoder.may_use_text = False  # Fitted state must come back whole.
    state = {name: getattr(model, name) for name in model.stored_attributes if hasattr(model, name)}
    document = {
        "format_version": FORMAT_VERSION,
        "estimator": type(model).__name__,
        "parameters": parameters,
        "state": encoder.encode_each(state),
    }
    text = np.frombuffer(json.dumps(document).encode(), dtype=np.uint8)
    with atomic_write(Path(path)) as temporary, temporary.open("wb") as file:
        np.savez_compressed(file, allow_pickle=False, document=text, **encoder.arrays)


def load_model(path: str | PathLike[str]) -> Any:
    """Read an estimator that ``save_model`` or ``ffasm fit`` wrote. No code in the file is run.

    Parameters
    ----------
    path : str or path-like
        The file.

    Returns
    -------
    FFAS, FFASM, FunctionalMCP, FunctionalGroupMCP or BayesFFASM
        The fitted estimator.

    Raises
    ------
    ValueError
        If the file is damaged, is no model, or comes from a newer release.

    Examples
    --------
    >>> import tempfile
    >>> from ffasm_core import FFAS
    >>> model = FFAS(n_factors=2).fit(np.random.default_rng(0).normal(size=(30, 4, 10)))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_model(model, f"{folder}/model.npz")
    ...     load_model(f"{folder}/model.npz").n_factors_
    2
    """
    with Path(path).open("rb") as file:
        try:
            with np.load(file, allow_pickle=False) as arrays:
                document = json.loads(arrays["document"].tobytes())
                if (version := document["format_version"]) in range(1, FORMAT_VERSION + 1):
                    return _restore(document, arrays)
        except MemoryError:
            raise
        except Exception as error:  # One wrong byte can give almost any kind.
            raise ValueError(f"{path} is damaged, or is not an ffasm model") from error
    raise ValueError(f"{path} has format version {version}, which needs a newer ffasm")


def _restore(document: dict[str, Any], arrays: Mapping[str, np.ndarray]) -> CurveEstimator:
    kind = storable_estimators()[document["estimator"]]
    decoder = _Decoder(kind._records(), arrays)
    model = kind(**decoder.decode_each(document["parameters"]))
    for name, value in decoder.decode_each(document["state"]).items():
        if name in kind.stored_attributes:
            setattr(model, name, value)
    migrate(model, document["format_version"])
    model._derive_attributes()
    return model


class _Encoder:
    """Turns values into JSON, and sets their arrays aside in ``arrays``."""

    def __init__(self, records: Sequence[Record]) -> None:
        self.records = {record.kind: record for record in records}
        self.arrays: dict[str, Any] = {}
        self.may_use_text = True
        self._keys: dict[int, str] = {}

    def encode_each(self, values: Mapping[Any, object]) -> dict[str, object]:
        return {str(key): self.encode(value) for key, value in values.items()}

    def encode(self, value: object) -> object:
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if hasattr(value, "__array__"):
            return self._encode_array(np.asarray(value))
        if isinstance(value, list | range):
            return [self.encode(item) for item in value]
        if isinstance(value, tuple):
            return {"tuple": self.encode(list(value))}
        if isinstance(value, dict):
            return {"mapping": self.encode_each(value)}
        if record := self.records.get(type(value)):
            return {"record": record.name, "mapping": self.encode_each(record.take_apart(value))}
        if is_dataclass(value) and not self.may_use_text:
            raise TypeError(f"{type(value).__name__} needs a Record in stored_records")
        return repr(value)

    def _encode_array(self, array: np.ndarray) -> object:
        if array.dtype == object:
            return {"objects": self.encode(list(array))}
        # An array that many records share, such as a grid, is written once.
        key = self._keys.setdefault(id(array), f"array{len(self.arrays)}")
        self.arrays[key] = array
        return {"array": key}


class _Decoder:
    def __init__(self, records: Sequence[Record], arrays: Mapping[str, np.ndarray]) -> None:
        self.records = {record.name: record for record in records}
        self.arrays = arrays

    def decode_each(self, values: Mapping[str, object]) -> dict[str, Any]:
        return {key: self.decode(value) for key, value in values.items()}

    def decode(self, value: object) -> Any:
        match value:
            case list():
                return [self.decode(item) for item in value]
            case {"array": key}:
                return self.arrays[key]
            case {"objects": items}:
                return np.array(items, dtype=object)
            case {"tuple": items}:
                return tuple(self.decode(items))
            case {"record": name, "mapping": fields}:
                return self.records[name].put_together(self.decode_each(fields))
            case {"mapping": items}:
                return self.decode_each(items)
        return value
