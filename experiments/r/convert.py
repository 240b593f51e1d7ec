"""A ``Problem`` as the arguments of an R function, and what that returns as an ``Estimate``."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ffasm_core import Curves
from ffasm_core.arrays import Floats, Ints
from ffasm_core.errors import suggestion

from ..simulation.data import Estimate, Problem
from ..simulation.estimands import Estimand
from ..simulation.responses import response_kind
from .wire import Handle, is_na

Predictor = Callable[[Floats | Curves], Floats]

# What an R function gets if it has an argument of that name. ``problem`` is a list of the others.
INPUTS = (
    "curves",
    "grid",
    "scalars",
    "y",
    "family",
    "splits",
    "seed",
    "groups",
    "order",
    "problem",
)
_FIELDS = (
    *("coef_functions", "selected", "predict", "predict_interval", "metrics"),
    *("inclusion_probabilities", "discoveries", "credible_sets", "selects", "estimands"),
)
_PARTS = {"estimate", "se", "lower", "upper"}


def curves_for_r(curves: Floats | Curves, grid: Floats | None) -> dict[str, object]:
    """An (n, G, T) array and its grid. Without one grid for all, two lists by covariate."""
    if not isinstance(curves, Curves):
        values = np.asarray(curves, dtype=float)
        times = np.linspace(0, 1, values.shape[2]) if grid is None else np.asarray(grid, float)
        return {"curves": values, "grid": times}
    inputs: dict[str, object] = {"names": list(curves.names), "scalars": _scalars(curves)}
    first, *others = curves.panels
    if not others and first.times.ndim == 1:
        return inputs | {"curves": first.values.transpose(1, 0, 2), "grid": first.times}
    panels = dict(zip(curves.names, curves.covariates(), strict=True))
    inputs["curves"] = {name: panel.values[0] for name, panel in panels.items()}
    inputs["grid"] = {name: panel.times for name, panel in panels.items()}
    return inputs


def _scalars(curves: Curves) -> dict[str, object]:
    return {
        name: {"values": column, "levels": curves.scalar_levels.get(name)}
        for name, column in zip(curves.scalar_names, curves.scalars.T, strict=True)
    }


def problem_for_r(problem: Problem) -> dict[str, object]:
    y: Any = np.asarray(problem.y)
    columns = response_kind(problem.family).columns
    splits = [
        {"train": np.asarray(train, np.int32) + 1, "test": np.asarray(test, np.int32) + 1}
        for train, test in problem.splits
    ]
    groups = None
    if problem.groups is not None:
        groups = np.unique(problem.groups, return_inverse=True)[1].astype(np.int32) + 1
    return curves_for_r(problem.curves, problem.grid) | {
        "groups": groups,
        "order": problem.order,
        "y": {name: y[name] for name in columns} if columns else y,
        "family": problem.family,
        "splits": splits,
        "seed": np.int32(problem.seed),
    }


def result_from_r(
    result: object, problem: Problem, predictor: Callable[[Handle], Predictor]
) -> Estimate | dict[str, Any]:
    """An estimate if the list has ``coef_functions`` or ``estimands``, and otherwise metrics."""
    if not isinstance(result, dict):
        raise TypeError("the R function must return a named list, with coef_functions or metrics")
    if "coef_functions" not in result and "estimands" not in result:
        if not result.keys().isdisjoint(_FIELDS):
            raise ValueError(f"the R function returned {', '.join(result)}, but no coef_functions")
        return _metrics(result)
    if unknown := [name for name in result if name not in _FIELDS]:
        raise ValueError(f"an estimate has no {unknown[0]!r}. {suggestion(unknown[0], _FIELDS)}")
    curves = problem.curves
    names = curves.names if isinstance(curves, Curves) else [""] * curves.shape[1]
    fields: dict[str, Any] = {}
    if "coef_functions" in result:
        fields["coef_functions"] = _functions(result.pop("coef_functions"), names)
    for name, value in result.items():
        if value is None:
            continue
        if name in ("selected", "discoveries"):
            fields[name] = _indices(name, value, names)
        elif name == "credible_sets":
            fields[name] = [_indices(name, one, names) for one in _items(name, value)]
        elif name == "metrics":
            fields[name] = _metrics(value)
        elif name == "estimands":
            fields[name] = _estimands(value)
        elif name == "selects":
            fields[name] = bool(_numbers(name, value).all())
        elif name == "inclusion_probabilities":
            fields[name] = _numbers(name, value).ravel()
        elif isinstance(value, Handle):
            fields[name] = predictor(value)
        else:
            raise TypeError(f"{name} must be a function of new curves")
    return Estimate(**fields)


def _functions(value: object, names: Sequence[str]) -> Floats | list[Floats]:
    if isinstance(value, dict) and set(value) == set(names):
        value = [value[name] for name in names]
    if isinstance(value, list | dict):
        return [_numbers("coef_functions", one).ravel() for one in _items("coef_functions", value)]
    matrix = _numbers("coef_functions", value)
    if matrix.ndim != 2 or len(matrix) != len(names):
        raise ValueError(
            f"coef_functions must be a matrix with a row for each of the {len(names)} covariates, "
            f"or a list of as many vectors, but its size is {' x '.join(map(str, matrix.shape))}"
        )
    return matrix


def _indices(field: str, value: object, names: Sequence[str]) -> Ints:
    """Indices from 0, from R's indices, a mask, or the covariates' names."""
    given = np.empty(0) if value is None else value
    if isinstance(given, np.ndarray):
        given = given.ravel()
        if given.dtype == bool and len(given) in (0, len(names)):
            return np.flatnonzero(given)
        if given.dtype.kind == "U" and set(given) <= set(names):
            return np.flatnonzero(np.isin(names, given))
        if given.dtype.kind in "if" and np.isin(given, np.arange(1, len(names) + 1)).all():
            return given.astype(np.intp) - 1
    raise ValueError(
        f"{field} must hold indices from 1 to {len(names)}, names of covariates, or a TRUE or "
        "FALSE for each"
    )


def _estimands(value: object) -> dict[str, Estimand]:
    if not isinstance(value, dict):
        raise TypeError(
            "estimands must be a named list, as in list(total = c(estimate = 0.7, se = 0.1))"
        )
    return {name: _estimand(name, item) for name, item in value.items()}


def _estimand(name: str, value: object) -> Estimand:
    given = value if isinstance(value, dict) else {"estimate": value}
    # In R, c(se = errors["x"]) has the name se.x.
    parts = {part.partition(".")[0]: item for part, item in given.items() if item is not None}
    numbers = {part: _numbers(f"the estimand {name}", item) for part, item in parts.items()}
    is_single = all(number.size == 1 for number in numbers.values())
    if not (is_single and "estimate" in numbers and numbers.keys() <= _PARTS):
        raise ValueError(
            f"the estimand {name} must be a number, or have single numbers that are named "
            "estimate and perhaps se, lower and upper"
        )
    return Estimand(**{part: number.item() for part, number in numbers.items()})


def _metrics(value: object) -> dict[str, Any]:
    if not isinstance(value, dict) and _items("metrics", value):
        raise TypeError("each of the metrics needs a name of its own")
    items = value.items() if isinstance(value, dict) else ()
    return {name: _metric(name, item) for name, item in items}


def _metric(name: str, value: object) -> float | Floats | None:
    if value is None:
        return None
    numbers = _numbers(f"the metric {name}", value).ravel()
    if len(numbers) != 1:
        return numbers
    return None if is_na(numbers) else float(numbers[0])


def _items(field: str, value: object) -> list[object]:
    if not isinstance(value, list | dict):
        raise TypeError(f"{field} must be a list")
    return list(value.values()) if isinstance(value, dict) else value


def _numbers(field: str, value: object) -> Floats:
    if not isinstance(value, np.ndarray) or value.dtype.kind == "U":
        raise TypeError(f"{field} must hold numbers")
    return value.astype(float)
