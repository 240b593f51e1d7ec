"""An ``Estimate`` as JSON, and back, so that a later metric needs no new fit.

Functions cannot be stored, so what they give is: the point weights, and the predictions for the
sample's own subjects and for its new ones.
"""

import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import fields
from typing import Any

import numpy as np

from ffasm_core.arrays import Floats
from ffasm_core.curves.container import Curves

from .data import Estimate, Sample
from .estimands import Estimand

_PREDICTORS = ("predict", "predict_interval")
_FUNCTIONS = (*_PREDICTORS, "point_weights", "time_probabilities")
_ROUNDING = 1e-9  # Another machine may draw the same sample with other last digits.


class NotKept(Exception):
    """A metric asks a stored estimate for something that only the fit itself can give."""


class OtherSample(Exception):
    """The scenario no longer draws the sample that an estimate was made from."""


def pack(estimate: Estimate, sample: Sample) -> str:
    values, results = {}, {}
    for name in (field.name for field in fields(Estimate)):
        value = getattr(estimate, name)
        if name in _FUNCTIONS and value is not None:
            results[name] = _encode(_results(name, value, sample))
        else:
            values[name] = _encode(value)
    return json.dumps({"values": values, "results": results, "sample": _sample_summary(sample)})


def unpack(packed: str, sample: Sample) -> Estimate:
    stored = json.loads(packed)
    if not _agree(stored["sample"], _sample_summary(sample)):
        raise OtherSample
    values = {name: _decode(value) for name, value in stored["values"].items()}
    functions = {name: _recall(name, _decode(kept)) for name, kept in stored["results"].items()}
    named: dict[str, Any] = values | functions
    return Estimate(**named)


def _results(name: str, function: Callable[..., object], sample: Sample) -> list[object]:
    """Pairs of a summary of the arguments and the result. A call that fails is left out."""
    calls: list[tuple[Floats | Curves, ...]] = [()]
    if name in _PREDICTORS:
        calls = [(sample.curves,)]
        with suppress(Exception):
            calls += [(sample.test()[0],)] if sample.test else []
    results: list[object] = []
    for arguments in calls:
        with suppress(Exception):
            results.append((_summary(*arguments), function(*arguments)))
    return results


def _recall(name: str, results: list[Any]) -> Callable[..., object]:
    def recalled(*arguments: Floats | Curves) -> object:
        for summary, result in results:
            if _agree(summary, _summary(*arguments)):
                return _decode(_encode(result))  # Each caller gets its own copy.
        raise NotKept(
            f"a stored estimate has the results of {name} only for sample.curves and for the "
            "curves of sample.test()"
        )

    return recalled


def _sample_summary(sample: Sample) -> list[list[float]]:
    """Of the data alone, so that a scenario may come to tell more of the truth."""
    y: Any = np.asarray(sample.y)
    columns = [y[name] for name in y.dtype.names] if y.dtype.names else [y]
    return _summary(sample.curves, *(c for c in columns if c.dtype.kind in "biuf"))


def _summary(*arrays: Floats | Curves) -> list[list[float]]:
    """For each array, the sum of its sizes and a sum that depends on their order."""
    summary = []
    for array in arrays:
        parts = [panel.values for panel in array.panels] if isinstance(array, Curves) else [array]
        values = np.concatenate([np.ravel(part) for part in parts]).astype(float)
        values = values[np.isfinite(values)]
        summary.append([float(np.abs(values).sum()), float(values @ np.arange(len(values)))])
    return summary


def _agree(first: list[list[float]], second: list[list[float]]) -> bool:
    if len(first) != len(second):
        return False
    return all(
        np.allclose(one, other, rtol=_ROUNDING, atol=_ROUNDING * one[0])
        for one, other in zip(first, second, strict=True)
    )


def _encode(value: Any) -> object:
    """Lists and plain values are as in JSON. Anything else is an object that names its kind."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Estimand):
        return {"estimand": vars(value)}
    if isinstance(value, Mapping):
        return {"mapping": [[_encode(key), _encode(item)] for key, item in value.items()]}
    if isinstance(value, tuple):
        return {"tuple": [_encode(item) for item in value]}
    if isinstance(value, list | set | frozenset | range):
        return [_encode(item) for item in value]
    array = np.asarray(value)
    if array.dtype.kind in "biuf":
        return {"array": array.ravel().tolist(), "dtype": array.dtype.name, "shape": array.shape}
    return [_encode(item) for item in array] if array.ndim else None


def _decode(value: Any) -> Any:
    match value:
        case list():
            return [_decode(item) for item in value]
        case {"estimand": parts}:
            return Estimand(**parts)
        case {"mapping": pairs}:
            return {_decode(key): _decode(item) for key, item in pairs}
        case {"tuple": items}:
            return tuple(map(_decode, items))
        case {"array": items, "dtype": dtype, "shape": shape}:
            return np.array(items, dtype).reshape(shape)
    return value
