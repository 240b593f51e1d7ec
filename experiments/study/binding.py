"""Join a target and its parameters into something to call, of which each call has its own copy."""

import copy
import inspect
from collections.abc import Callable, Mapping
from functools import partial
from types import FunctionType
from typing import Any, cast

from ..simulation.methods import EstimatorMethod
from .given import unset_parameters

Parameters = Mapping[str, object]
Builder = Callable[[Any, Parameters], Callable[..., Any]]

_UNCHANGING = (type(None), bool, int, float, str, type, FunctionType)


def bind(build: Builder, target: Any, parameters: Parameters) -> Callable[..., Any]:
    """``build(target, parameters)``, anew for each call if a call could change what it was given.

    It is built once at first in any case, so that wrong parameters show before any work starts.
    """
    if all(isinstance(value, _UNCHANGING) for value in (target, *parameters.values())):
        return build(target, parameters)

    def build_own() -> Callable[..., Any]:
        return build(
            copy_if_possible(target),
            {key: copy_if_possible(value) for key, value in parameters.items()},
        )

    build_own()
    return lambda *arguments: build_own()(*arguments)


def copy_if_possible(value: Any) -> Any:
    try:
        return copy.deepcopy(value)
    except Exception:  # It holds something like a lock or a connection, which can only be shared.
        return value


def build_function(target: Any, parameters: Parameters, n_arguments: int) -> Callable[..., Any]:
    """A function with its keywords, or an instance of a class whose instances are functions."""
    if inspect.isclass(target):
        return cast(Callable[..., Any], target(**parameters))
    inspect.signature(target).bind(*[None] * n_arguments, **parameters)
    return partial(target, **parameters)


def build_estimator(target: Any, parameters: Parameters, use_protocol: bool) -> Callable[..., Any]:
    kind: Any = target if inspect.isclass(target) else _Template(target)
    return EstimatorMethod(kind, parameters, use_protocol)


class _Template:
    """Stands for the class of an estimator object that cannot list its parameters.

    It takes those arguments of the class that the object keeps as attributes, at their defaults.
    """

    def __init__(self, model: object) -> None:
        self.model = model
        unset = unset_parameters(type(model), getattr(model, "__dict__", {}))
        keywords = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in unset]
        self.__signature__ = inspect.Signature(keywords)

    def __call__(self, **parameters: object) -> object:
        for name, value in parameters.items():
            setattr(self.model, name, value)  # ``bind`` has made it this fit's own.
        return self.model
