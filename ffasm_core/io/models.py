"""Fitted models on disk: a zip of plain arrays and one JSON document, never a pickle.

The document holds the format version, the estimator's name, its parameters and its fitted state.
The names in ``_RECORDS`` and their fields are part of the format. Changing one needs a new
version, and a migration in ``load_model``.
"""

import dataclasses
import json
import zipfile
import zlib
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ..bayes.likelihood import Posterior
from ..bayes.search import Evidence
from ..curves.gaps import GapModel
from ..estimators.base import CurveEstimator, Selector
from ..estimators.bayes import BayesFFASM
from ..estimators.ffas import FFAS
from ..estimators.inputs import Scalars
from ..estimators.penalized import FFASM, FunctionalGroupMCP, FunctionalMCP
from ..files import atomic_write
from ..penalized.path import Path as PenalizedPath
from ..penalized.tuning import TunedPath
from ..scores.basis import Basis, Components
from ..scores.factors import Factors

FORMAT_VERSION = 1

_ESTIMATORS = {
    kind.__name__: kind for kind in (FFAS, FFASM, FunctionalMCP, FunctionalGroupMCP, BayesFFASM)
}
_RECORDS: dict[str, Any] = {
    "basis": Basis,
    "components": Components,
    "evidence": Evidence,
    "factors": Factors,
    "gap_model": GapModel,
    "path": PenalizedPath,
    "posterior": Posterior,
    "scalars": Scalars,
    "tuning": TunedPath,
}
_STATE = (
    *("basis_", "factor_model_", "scalars_", "coef_", "free_coef_"),
    *("classes_", "tuning_", "posterior_", "evidence_"),
)


def save_model(model: CurveEstimator, path: str | PathLike[str]) -> None:
    """Write a fitted estimator. A splitter or generator among its parameters is kept as text."""
    check_is_fitted(model)
    if type(model) not in _ESTIMATORS.values():
        raise TypeError(f"only these can be saved: {', '.join(_ESTIMATORS)}")
    arrays: dict[str, Any] = {}
    state = {name: getattr(model, name) for name in _STATE if hasattr(model, name)}
    document = {
        "format_version": FORMAT_VERSION,
        "estimator": type(model).__name__,
        "parameters": {key: _encode(value, arrays) for key, value in model.get_params().items()},
        "state": {key: _encode(value, arrays) for key, value in state.items()},
    }
    text = np.frombuffer(json.dumps(document).encode(), dtype=np.uint8)
    with atomic_write(Path(path)) as temporary, temporary.open("wb") as file:
        np.savez_compressed(file, allow_pickle=False, document=text, **arrays)


def load_model(path: str | PathLike[str]) -> Any:
    """Read an estimator that ``save_model`` or ``ffasm fit`` wrote. No code in the file is run."""
    try:
        with Path(path).open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            document = json.loads(arrays["document"].tobytes())
            if (version := document["format_version"]) == FORMAT_VERSION:
                return _restore(document, arrays)
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"{path} is damaged, or is not an ffasm model") from error
    raise ValueError(f"{path} has format version {version}, which needs a newer ffasm")


def _restore(document: dict[str, Any], arrays: Any) -> CurveEstimator:
    parameters = {key: _decode(value, arrays) for key, value in document["parameters"].items()}
    model = _ESTIMATORS[document["estimator"]](**parameters)
    for name in set(_STATE) & set(document["state"]):
        setattr(model, name, _decode(document["state"][name], arrays))
    if isinstance(model, Selector):
        model._describe_fit()
    return model


def _encode(value: Any, arrays: dict[str, Any]) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if hasattr(value, "__array__"):
        if (array := np.asarray(value)).dtype == object:
            return {"objects": [_encode(item, arrays) for item in array]}
        arrays[key := f"array{len(arrays)}"] = array
        return {"array": key}
    if isinstance(value, list | range):
        return [_encode(item, arrays) for item in value]
    if isinstance(value, tuple):
        return {"tuple": [_encode(item, arrays) for item in value]}
    if isinstance(value, dict):
        return {"mapping": {str(key): _encode(item, arrays) for key, item in value.items()}}
    for name, kind in _RECORDS.items():
        if type(value) is kind:
            fields = {f.name: getattr(value, f.name) for f in dataclasses.fields(kind)}
            return {"record": name, **_encode(fields, arrays)}
    return repr(value)


def _decode(value: Any, arrays: Any) -> Any:
    match value:
        case list():
            return [_decode(item, arrays) for item in value]
        case {"array": key}:
            return arrays[key]
        case {"objects": items}:
            return np.array(items, dtype=object)
        case {"tuple": items}:
            return tuple(_decode(items, arrays))
        case {"mapping": items}:
            fields = {key: _decode(item, arrays) for key, item in items.items()}
            return _RECORDS[value["record"]](**fields) if "record" in value else fields
    return value
