"""Methods and scenarios that are given as Python objects, and how they reach the workers."""

import copy
import functools
import inspect
import io
import math
import pickle
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

import cloudpickle
from sklearn.base import clone

import ffasm_core
from ffasm_core.errors import UserError

from ..r.method import R_TARGET, RMethod
from .definition import GLOBAL_GENERATORS, Definition, is_found_by_name
from .settings import Settings
from .source import Source

# The ``_target_`` of an object that has no name by which it could be imported.
GIVEN_TARGET = "<given to run_study>"
# Keys of a scenario's or a method's file that are for the engine, and are not passed on.
ENGINE_KEYS = frozenset(
    {
        "_target_",
        "_files_",
        "_families_",
        "_linear_",
        "name",
        "use_protocol",
        "attainable",
        "credit",
    }
)

_CACHED_FUNCTION = type(functools.cache(len))


class NotStored(UserError):
    """A stored series was made by an object of a Python session, which is not at hand."""


@dataclass(frozen=True)
class Live:
    """What settings cannot hold: a target, unless they name it, and its other parameters."""

    target: Any
    parameters: Mapping[str, object] = field(default_factory=dict)


class Parcel:
    """A ``Live`` that plain pickle can send, also where its modules cannot be imported.

    The process that packed it keeps the objects themselves, because unpickling a class there would
    overwrite the user's. ``obstacle`` says why it cannot be sent, if so; pickling then raises that.
    """

    def __init__(self, live: Live, name: str) -> None:
        self.name, self.obstacle = name, ""
        self._live: Live | None = live
        try:
            definition = Definition([live.target, sorted(live.parameters.items())])
        except RecursionError as error:
            raise UserError(f"{name} refers to objects that are nested too deeply") from error
        self.fingerprint = definition.fingerprint
        self.r_scripts = tuple(definition.r_scripts)
        self._sources = tuple(definition.sources.values())
        try:
            self._pickled = _pickle_by_value(live, definition.modules)
        except Exception as error:
            self.obstacle = f"{type(error).__name__}: {error}"

    def __getstate__(self) -> dict[str, object]:
        if self.obstacle:
            raise pickle.PicklingError(self.obstacle)
        return vars(self) | {"_live": None}

    def open(self) -> Live:
        if self._live is not None:
            return self._live
        try:
            return _unpickle(self._pickled, self._sources)
        except Exception as error:
            raise UserError(
                f"a worker cannot load {self.name}: {type(error).__name__}: {error}. It needs the "
                "same Python and libraries as the process that called run_study."
            ) from error


def _unpickle(pickled: bytes, sources: tuple[Source, ...]) -> Live:
    with ExitStack() as stack:
        for source in sources:
            stack.enter_context(source.importable())
        return _load_once(pickled)


# So that what a function compiles or caches lasts from task to task.
_load_once = functools.lru_cache(maxsize=16)(pickle.loads)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if id(value) in GLOBAL_GENERATORS:  # A copy would escape the seeding.
            return _global_generator, (GLOBAL_GENERATORS[id(value)],)
        if isinstance(value, _CACHED_FUNCTION) and not is_found_by_name(value):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _global_generator(module: str) -> object:
    return import_module(module).random.__self__


def _cached(function: Callable[..., object], options: Mapping[str, Any]) -> object:
    return functools.lru_cache(**options)(function)


def _pickle_by_value(value: object, modules: set[str]) -> bytes:
    with _by_value(modules), io.BytesIO() as file:
        _Pickler(file).dump(value)
        return file.getvalue()


@contextmanager
def _by_value(modules: set[str]) -> Iterator[None]:
    new = modules - cloudpickle.list_registry_pickle_by_value() - {"__main__"}
    with ExitStack() as stack:
        for name in new & sys.modules.keys():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        yield


@dataclass(frozen=True)
class Given:
    """A method or a scenario as ``run_study`` got it: what its YAML file would say, and the rest.

    file : the name of a YAML file that ``settings`` change.
    """

    settings: Settings
    parcel: Parcel | None = None
    file: str | None = None

    @classmethod
    def of(cls, value: object, name: str) -> "Given":
        """Plain parameters become settings, so that messages and tables can name them."""
        if isinstance(value, str):
            return cls({} if value == name else {"name": name}, file=value)
        target, parameters = _take_apart(value, name)
        plain = {k: v for k, v in parameters.items() if _is_plain(v) and k not in ENGINE_KEYS}
        others = {key: item for key, item in parameters.items() if key not in plain}
        settings = {"name": name, "_target_": _importable_name(target), **copy.deepcopy(plain)}
        if isinstance(value, RMethod) and value.files:
            settings["_files_"] = list(value.files)
        live = Live(target if settings["_target_"] == GIVEN_TARGET else None, others)
        return cls(settings, None if live.target is None and not others else Parcel(live, name))


@dataclass(frozen=True)
class Objects:
    """All that a call of ``run_study`` gave as objects, with the methods and metrics by name.

    ``settings`` are keys of the config whose values Hydra's grammar could not always spell.
    """

    methods: Mapping[str, Given] = field(default_factory=dict)
    scenario: Given | None = None
    metrics: Mapping[str, Given] = field(default_factory=dict)
    settings: Settings = field(default_factory=dict)


def is_from_session(target: str) -> bool:
    """Whether a ``_target_`` exists only in the notebook or the script that runs the study."""
    return target == GIVEN_TARGET or target.startswith("__main__.")


def default_name(value: object) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, RMethod):
        return value.name
    if isinstance(value, functools.partial):
        return default_name(value.func)
    return getattr(value, "__name__", type(value).__name__).strip("<>")


def _take_apart(value: Any, name: str) -> tuple[object, dict[str, object]]:
    """A target, and the parameters that the user set."""
    if isinstance(value, RMethod):
        function = {} if value.function is None else {"function": value.function}
        return R_TARGET, {"script": value.script, **function, **value.arguments}
    if isinstance(value, functools.partial) and not value.args:
        return value.func, value.keywords
    if is_estimator(value) and hasattr(value, "get_params") and not inspect.isclass(value):
        parameters = value.get_params(deep=False)
        unset = unset_parameters(type(value), parameters)
        return type(value), {
            k: clone(v, safe=False) for k, v in parameters.items() if k not in unset
        }
    if not (callable(value) or is_estimator(value)):
        raise UserError(
            f"{name} must be a name, a function or an estimator, not {type(value).__name__}"
        )
    return value, {}


def is_estimator(target: object) -> bool:
    is_function_too = callable(target) and not inspect.isclass(target)
    return hasattr(target, "fit") and (hasattr(target, "get_params") or not is_function_too)


def unset_parameters(kind: type, values: Mapping[str, object]) -> list[str]:
    """The parameters of a class that still have their defaults among ``values``."""

    def is_default(value: object, default: object) -> bool:
        same_type = type(value) is type(default)
        return value is default or (same_type and _is_plain(value) and value == default)

    parameters = inspect.signature(kind).parameters.values()
    return [
        p.name for p in parameters if p.name in values and is_default(values[p.name], p.default)
    ]


def _importable_name(target: object) -> str:
    """Ours are named as in a YAML file, so that ``ffasm replay`` finds them."""
    if isinstance(target, str):
        return target
    name = getattr(target, "__name__", "")
    is_ours = name in ffasm_core.__all__ and getattr(ffasm_core, name) is target
    return f"ffasm_core.{name}" if is_ours else GIVEN_TARGET


def _is_plain(value: object) -> bool:
    """Whether a value comes back from a config and from JSON just as it is."""
    if type(value) is list:
        return all(map(_is_plain, value))
    if type(value) is dict:
        return all(type(key) is str and _is_plain(item) for key, item in value.items())
    if type(value) is str:
        return "${" not in value and "???" not in value
    if type(value) is float:
        return math.isfinite(value)
    return value is None or type(value) in (bool, int)
