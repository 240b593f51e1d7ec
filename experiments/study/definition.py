"""Fingerprint a live object by what it does and by all that it refers to.

Its pickle would not do. That holds file names, line numbers and random ids, which differ from one
session to the next.
"""

import copyreg
import inspect
import random
import site
import sys
import sysconfig
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache, cached_property
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

from ..r.method import RMethod
from .bytecode import global_names, imported_modules, scratch_names, steps, without_cached
from .fingerprint import digest
from .source import OUR_PACKAGES, Source, find_listed, find_source, is_r_script

_ATOMS = (type(None), type(Ellipsis), bool, int, float, complex, str)
# A study seeds these before each use, so their present state means nothing.
GLOBAL_GENERATORS = {
    id(vars(module)["random"].__self__): module.__name__ for module in (random, np.random)
}


class Definition:
    """All that ``value`` refers to, down to installed libraries, which count by their versions.

    modules : the user's own modules that hold some of it.
    sources : the user's own modules that it imports only when it runs.
    r_scripts : those of the methods in R that it calls.
    """

    def __init__(self, value: object) -> None:
        self.modules: set[str] = set()
        self.sources: dict[str, Source] = {}
        self.r_scripts: list[Path] = []
        self._open: dict[int, int] = {}  # The depth of each object that is being described.
        self._done: dict[int, tuple[object, bytes]] = {}  # The object keeps its id from reuse.
        self._is_library = cache(is_library)
        self.fingerprint = digest([self._describe(value)])

    def _describe(self, value: object) -> bytes:
        if type(value) in _ATOMS:
            return ascii(value).encode()
        if id(value) in self._open:
            return b"the object %d levels up" % (len(self._open) - self._open[id(value)])
        if id(value) not in self._done:
            self._open[id(value)] = len(self._open)
            if type(value) is bytes:
                described = b"bytes " + digest([value]).encode()
            else:
                described = b"#" + digest(map(self._describe, self._parts(value))).encode()
            del self._open[id(value)]
            self._done[id(value)] = value, described
        return self._done[id(value)][1]

    def _parts(self, value: Any) -> Iterable[object]:
        kind = type(value)
        if kind in (list, tuple):
            return [kind.__name__, *value]
        if kind in (dict, MappingProxyType):
            return ["dict", *value.items()]
        if isinstance(value, set | frozenset):
            return ["set", *sorted(map(self._describe, value))]
        if kind in (np.ndarray, np.memmap):
            content = value.tolist() if value.dtype.hasobject else value.tobytes()
            return ["array", str(value.dtype), value.shape, content]
        if isinstance(value, pd.DataFrame):
            return ["table", value.index, *value.items()]
        if isinstance(value, pd.Series | pd.Index):
            index = getattr(value, "index", None)
            return ["column", value.name, str(value.dtype), index, value.to_numpy()]
        if isinstance(value, CodeType):
            return _code_parts(value)
        if isinstance(value, FunctionType):
            return self._function_parts(value)
        if isinstance(value, type):
            return self._class_parts(value)
        if isinstance(value, ModuleType):
            is_own = self._is_own(value.__name__) and value.__name__ != "__main__"
            if not is_own:
                return _library_name(value.__name__, "")
            return _attributes(vars(value), vars(value).values())
        return self._object_parts(value)

    def _is_own(self, module: str) -> bool:
        if self._is_library(module.partition(".")[0]):
            return False
        self.modules.add(module)
        return True

    def _function_parts(self, function: FunctionType) -> Iterator[object]:
        code, variables = function.__code__, _enclosed(function)
        module = str(function.__globals__.get("__name__"))
        is_of_module = function.__globals__ is getattr(sys.modules.get(module), "__dict__", None)
        if not self._is_own(module) and is_of_module:
            yield _library_name(module, code.co_qualname)
            if not is_found_by_name(
                function
            ):  # Such as a decorator's wrapper of a user's function.
                yield sorted(variables.items())
            return
        names = global_names(code) & function.__globals__.keys() - {"__name__"}
        in_module = {name: function.__globals__[name] for name in names}
        scratch = scratch_names(code, in_module | variables | _defaults(function))
        yield code
        for scope in (in_module, variables, _defaults(function)):
            kept = sorted(scope.keys() - scratch)
            yield [(name, without_cached(name, scope[name], [code])) for name in kept]
        yield _attributes(vars(function), [function])
        for name in sorted(imported_modules(code, module)):
            if not self._is_library(name) and (source := _source_on_path(name)):
                self.sources[name] = source
                yield source.fingerprint

    def _class_parts(self, kind: type) -> Iterable[object]:
        is_in_c = not any(isinstance(member, FunctionType) for member in vars(kind).values())
        # A class that exec() has made claims to be from builtins.
        if not self._is_own(kind.__module__) and (is_in_c or is_found_by_name(kind)):
            return _library_name(kind.__module__, kind.__qualname__)
        members = {name: member for name, member in vars(kind).items() if name != "_abc_impl"}
        return ["class", kind.__bases__, *_attributes(members, [kind])]

    def _object_parts(self, value: Any) -> Iterable[object]:
        kind = type(value)
        if id(value) in GLOBAL_GENERATORS:
            return ["generator", GLOBAL_GENERATORS[id(value)]]
        if isinstance(value, RMethod):
            folder = Path(value.script).absolute().parent
            files = [*value.scripts([Path.cwd()]), *find_listed(list(value.files), [Path.cwd()])]
            self.r_scripts += filter(is_r_script, files)
            return [value.function, value.arguments, Source(folder, {}).listing(files).fingerprint]
        if isinstance(value, staticmethod | classmethod):
            return [kind, value.__func__]
        if isinstance(value, property):
            return [kind, value.fget, value.fset]
        if isinstance(value, cached_property):
            return [kind, value.func]
        state = getattr(value, "__dict__", {})
        if "__wrapped__" in state and self._is_library(kind.__module__.partition(".")[0]):
            # As from functools.cache or numba.njit, whose state is what they have computed so far.
            return [kind, state["__wrapped__"], state.get("targetoptions", {}).get("fastmath")]
        try:
            reduce = copyreg.dispatch_table.get(kind)
            recipe = reduce(value) if reduce else value.__reduce_ex__(4)
        except Exception:  # Such as a lock or an open file.
            return [kind, *_attributes(state, [kind])]
        if isinstance(recipe, str):
            return [kind, _library_name(getattr(value, "__module__", None) or "", recipe)]
        build, arguments, state, items, pairs = (*recipe, None, None, None)[:5]
        if type(state) is dict and all(isinstance(name, str) for name in state):
            state = _attributes(state, [kind], kind) or None
        return [build, arguments, state, list(items or ()), list(pairs or ())]


def _code_parts(code: CodeType) -> list[object]:
    flags = code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS)
    count = code.co_argcount + code.co_kwonlyargcount
    instructions = [(step.operation, step.argument) for step in steps(code)]
    return ["code", flags, code.co_argcount, code.co_varnames[:count], *instructions]


def _enclosed(function: FunctionType) -> dict[str, object]:
    variables = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # It has no value yet.
            variables[name] = cell.cell_contents
    return variables


def _defaults(function: FunctionType) -> dict[str, object]:
    names = function.__code__.co_varnames[: function.__code__.co_argcount]
    positional = zip(reversed(names), reversed(function.__defaults__ or ()), strict=False)
    return dict(positional) | (function.__kwdefaults__ or {})


def _attributes(
    state: Mapping[str, object], users: Collection[object], kind: type = object
) -> list[tuple[str, object]]:
    """Attributes by name, without Python's own records and without what ``users`` have cached."""

    def counts(name: str, value: object) -> bool:
        if name.startswith("__") and name.endswith("__"):
            return isinstance(value, FunctionType | staticmethod | classmethod) and (
                "annotate" not in name
            )
        return not isinstance(getattr(kind, name, None), cached_property)

    return [
        (name, without_cached(name, value, _code_in(users)))
        for name, value in sorted(state.items())
        if counts(name, value)
    ]


def _code_in(users: Iterable[object]) -> Iterator[CodeType]:
    """Of functions and of the methods of classes. What ``__init__`` stores is a setting."""
    for user in users:
        members = [user]
        if isinstance(user, type):
            members = [member for base in user.__mro__ for member in vars(base).values()]
        for member in members:
            function = member.fget if isinstance(member, property) else member
            if isinstance(function, staticmethod | classmethod):
                function = function.__func__
            if isinstance(function, FunctionType) and not function.__name__.endswith("init__"):
                yield function.__code__


def is_found_by_name(value: Any) -> bool:
    """Whether a function or a class is what a library has under its name."""
    found = sys.modules.get(value.__module__)
    for name in value.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is value and is_library(value.__module__.partition(".")[0])


def _library_name(module: str, name: str) -> list[str]:
    package = module.partition(".")[0]
    has_version = package not in (*OUR_PACKAGES, *sys.stdlib_module_names)
    version = getattr(sys.modules.get(package), "__version__", "") if has_version else ""
    return [module, name, str(version)]


def is_library(package: str) -> bool:
    """Whether a top-level module is installed or compiled, so that workers must have it too."""
    if package in OUR_PACKAGES:
        return True
    if package == "__main__" or package not in sys.modules:
        return package in sys.stdlib_module_names
    module = sys.modules[package]
    place = getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", [])), None)
    if place is None:
        return package in sys.stdlib_module_names or package.startswith("_")
    if _is_installed(Path(place)):
        return True
    parts = [part for name, part in list(sys.modules.items()) if name.split(".")[0] == package]
    return any(str(getattr(p, "__file__", "")).endswith(tuple(EXTENSION_SUFFIXES)) for p in parts)


def _is_installed(path: Path) -> bool:
    roots = [sysconfig.get_path("stdlib"), *site.getsitepackages()]
    in_packages = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return in_packages or any(path.is_relative_to(root) for root in roots if root != sys.prefix)


def _source_on_path(module: str) -> Source | None:
    source = find_source(module, [Path(entry).absolute() for entry in sys.path])
    return None if source is None or _is_installed(source.folder) else source
