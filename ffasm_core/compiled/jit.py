"""The decorators that compile kernels, and the cache that keeps their machine code.

This patches numba's cache because ``cache=True`` alone runs stale code after an edit to any file
but the kernel's own and fails on a damaged entry, and numba has no public hook to check an entry.
"""

import getpass
import hashlib
import inspect
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import llvmlite
import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache
from numba.core.dispatcher import Dispatcher
from numba.core.registry import CPUDispatcher
from numba.core.serialize import dumps
from numba.extending import _Intrinsic

from ..errors import note
from ..files import atomic_write

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordered sums let loops use vector instructions. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nopython": True,
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "nogil": True,
    # A call would reach one copy of the callee when freshly compiled and another when read from
    # the cache, and the two may order their sums differently.
    "forceinline": True,
    "_nrt": True,  # Or a kernel would inherit the ban on allocating from an inlined caller.
    "no_cfunc_wrapper": True,  # Kernels are never passed as values, so this saves compile time.
}
# Numba has its own code for what these hold, and drops its cache when its version changes.
_BUILT_IN = ("builtins", "math", "numba", "numpy", "operator")
_QUIET = "FFASM_COMPILE_QUIETLY"
# A wheel holds the kernels that were compiled, with this variable set, while it was built.
_SHIPPING, _SHIPPED = "FFASM_SHIP_KERNELS", Path(__file__).parent


def kernel(function: Function) -> Function:
    """Compile on first use and keep the machine code on disk."""
    return _compile_lazily(function)


def inlined(function: Function) -> Function:
    """A small step of other kernels, which allocates nothing and so counts no references."""
    return _compile_lazily(function, _nrt=False)


def rare_step(function: Function) -> Function:
    """A step that would slow its caller's loop if inlined. It must hold no sum to reorder."""
    return _compile_lazily(function, forceinline=False)


def _compile_lazily(function: Function, **options: bool) -> Function:
    dispatcher: Any = _Compiled(function, targetoptions={**_OPTIONS, **options})
    dispatcher._cache = _make_cache(dispatcher, function)  # Python may call a step too.
    # Read the files of intrinsics now. By the first call they may have been edited.
    for value in function.__globals__.values():
        if isinstance(value, _Intrinsic):
            _module_source(value)
    return cast(Function, dispatcher)


class _Compiled(CPUDispatcher):
    """What ``numba.njit`` makes, except that other kernels call a copy that compiles faster."""

    @cached_property
    def _callee(self) -> Any:
        # For a small step, the code that unpacks Python's arguments is most of what is compiled.
        options = {**self.targetoptions, "no_cpython_wrapper": True}
        return _Callee(self.py_func, targetoptions=options)

    @property
    def _numba_type_(self) -> numba.types.Dispatcher:
        return numba.types.Dispatcher(self._callee)


class _Callee(CPUDispatcher):
    """A function that only kernels can call."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Numba would compile it anew for each constant argument. Inlining has the same effect."""
        plain = numba.types.unliteral
        named = {name: plain(kind) for name, kind in dict(kws).items()}
        return super().get_call_template(tuple(map(plain, args)), named)


class _CompileListener(event.Listener):
    """Explains the wait, once in a process. Numba calls it only for code that no cache has."""

    has_spoken = False

    def on_start(self, compilation: event.Event) -> None:
        is_ours = isinstance(compilation.data["dispatcher"], _Compiled)
        if is_ours and not self.has_spoken and not os.environ.get(_QUIET):
            self.has_spoken = True
            note("Compiling ffasm's numerical code for its first use. This may take a minute.")

    def on_end(self, compilation: event.Event) -> None:
        pass


event.register("numba:compile", _CompileListener())


class _ChecksummedFiles:
    """Numba's index and data files for one kernel, with a checksum on each entry.

    The checksum covers the machine code, its argument types and all that it was compiled from.
    An entry that is stale or damaged fails it, and so is compiled again and overwritten.
    """

    def __init__(self, files: IndexDataCacheFile, dispatcher: Dispatcher) -> None:
        self._files, self._dispatcher = files, dispatcher

    def load(self, key: tuple[object, ...]) -> object:
        # There may be no entry, or unpickling may meet garbage and raise anything.
        for read in (self._files.load, self._load_shipped):
            with suppress(Exception):
                checksum, payload = read(key)
                if checksum == self._checksum(key, payload):
                    return pickle.loads(payload)
        return None

    def save(self, key: tuple[object, ...], compiled: object) -> None:
        payload = dumps(compiled)
        entry = self._checksum(key, payload), payload
        if os.environ.get(_SHIPPING):
            with atomic_write(self._shipped_file(key)) as temporary:
                temporary.write_bytes(pickle.dumps(entry))
        try:
            self._files.save(key, entry)
        except Exception:  # Saving reads the index first, which may be damaged.
            with suppress(OSError):  # A full disk costs only the next start's time.
                self.flush()
                self._files.save(key, entry)

    def flush(self) -> None:
        self._files.flush()

    def _load_shipped(self, key: tuple[object, ...]) -> Any:
        return pickle.loads(self._shipped_file(key).read_bytes())

    def _shipped_file(self, key: tuple[object, ...]) -> Path:
        """The key names the processor, so any other, and any other version, finds no file."""
        versions = f"{numba.__version__} {llvmlite.__version__} {sys.implementation.cache_tag}"
        return _SHIPPED / f"{self._checksum(key, versions.encode()).hex()[:32]}.kernel"

    def _checksum(self, key: tuple[object, ...], payload: bytes) -> bytes:
        description = repr([np.__version__, *_describe((key, self._dispatcher), set())])
        return hashlib.sha256(description.encode() + payload).digest()


def _make_cache(dispatcher: Dispatcher, function: Function) -> FunctionCache | NullCache:
    try:
        function_cache: Any = FunctionCache(function)
    except RuntimeError:  # Neither the installation nor the user's cache folder can be written.
        folder = _private_temporary_folder()
        if folder is None:
            return NullCache()
        vars(numba.config)["CACHE_DIR"] = str(folder)
        function_cache = FunctionCache(function)
    function_cache._cache_file = _ChecksummedFiles(function_cache._cache_file, dispatcher)
    return function_cache


def _describe(value: object, seen: set[FunctionType]) -> Iterator[object]:
    """All that numba compiles in for a value, in parts that print alike in every process."""
    match value:
        case Dispatcher():
            yield from _describe((value.targetoptions, value.py_func), seen)
        case _Intrinsic():
            yield repr(value), _module_source(value)
        case FunctionType() if value not in seen and not _is_built_in(value.__module__):
            seen.add(value)
            yield from _describe((value.__code__, value.__defaults__, _dependencies(value)), seen)
        case CodeType():
            yield value.co_code, value.co_names, value.co_varnames
            yield from _describe(value.co_consts, seen)
        case np.ndarray():
            yield value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
        case tuple() | list():
            yield len(value), getattr(value, "_fields", None)
            for item in value:
                yield from _describe(item, seen)
        case dict():
            yield from _describe(sorted(value.items()), seen)
        case set() | frozenset():
            yield sorted(map(repr, value))
        case (
            numba.types.NamedTuple() | numba.types.NamedUniTuple()
        ):  # Machine code finds a field by its position.
            yield from _describe((value.fields, value.types), seen)
        case type():  # Of classes, numba can use named tuples and enumerations.
            layout = ("__name__", "_fields", "_field_defaults", "__members__")
            yield [getattr(value, name, None) for name in layout]
        case _:
            yield getattr(value, "__name__", value)


def _dependencies(function: FunctionType) -> dict[str, object]:
    """The functions and constants that a function may read, also as attributes of modules."""
    names = set(_names_in(function.__code__))
    found = {name: function.__globals__[name] for name in names & function.__globals__.keys()}
    if function.__closure__:
        found |= inspect.getclosurevars(function).nonlocals
    modules = [value for value in found.values() if isinstance(value, ModuleType)]
    for module in modules:  # The list grows by the submodules that are found.
        if not _is_built_in(module.__name__):
            for name in names & vars(module).keys():
                value = found[f"{module.__name__}.{name}"] = vars(module)[name]
                if isinstance(value, ModuleType) and value not in modules:
                    modules.append(value)
    return found


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _is_built_in(module_name: str) -> bool:
    return module_name.partition(".")[0] in _BUILT_IN


@cache
def _module_source(intrinsic: _Intrinsic) -> bytes:
    """An intrinsic's whole file counts, since its types and operators are registered there."""
    return hashlib.sha256(Path(inspect.getfile(inspect.unwrap(intrinsic))).read_bytes()).digest()


def _private_temporary_folder() -> Path | None:
    """A folder that only this user can write, since cached code is run when it is loaded."""
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    try:
        folder = Path(tempfile.gettempdir()) / f"ffasm-kernels-{user}"
        folder.mkdir(mode=0o700, exist_ok=True)
    except OSError:
        return None
    status = folder.lstat()
    shared = isinstance(user, int) and (status.st_uid != user or status.st_mode & 0o022)
    return None if shared else folder
