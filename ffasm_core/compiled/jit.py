"""The decorators that compile kernels."""

import getpass
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordered sums let loops use vector instructions. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "nogil": True,
}


def kernel(function: Function) -> Function:
    """Compile on first use and keep the machine code on disk."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # Neither the installation nor the user's cache folder can be written.
        folder = _private_temporary_folder()
        if folder is not None:
            vars(numba.config)["CACHE_DIR"] = str(folder)
        return cast(Function, numba.njit(cache=folder is not None, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A small step of other kernels, which allocates nothing and so counts no references."""
    options: dict[str, Any] = {**_OPTIONS, "forceinline": True, "_nrt": False}
    return cast(Function, numba.njit(**options)(function))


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
