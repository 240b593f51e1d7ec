"""Fingerprint our own code and installed code, and import what a ``_target_`` names."""

import importlib
import sys
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import ffasm_core
from ffasm_core.errors import UserError

from .fingerprint import digest, meaning
from .source import Source, read_code, top_module

_CORE, _EXPERIMENTS = Path(ffasm_core.__file__).parent, Path(__file__).parents[1]
# The parts of the library that read, write and draw. Anything else in it may affect a row.
_NOT_COMPUTING = frozenset({"io", "persistence", "plots", "files"})


@cache
def _our_sources() -> tuple[bytes, ...]:
    """The code that computes rows. That which runs, stores and draws them is no part of it."""
    files = [
        file
        for file in _CORE.rglob("*.py")
        if top_module(file.relative_to(_CORE)) not in _NOT_COMPUTING
    ]
    files += [*(_EXPERIMENTS / "simulation").rglob("*.py"), _EXPERIMENTS / "applications/splits.py"]
    return tuple(read_code(file) for file in files)


@cache
def our_fingerprint() -> str:
    """Of the meaning of the code that computes rows."""
    return digest(sorted(map(meaning, _our_sources())))


@dataclass(frozen=True)
class OurCode:
    """Says which ffasm the driver runs, for a worker to compare with its own."""

    text_digest: str
    fingerprint: str

    @classmethod
    def here(cls) -> "OurCode":
        return cls(_our_text_digest(), our_fingerprint())

    def runs_here(self) -> bool:
        # Equal text is the usual case, and spares each worker the parsing.
        return self.text_digest == _our_text_digest() or self.fingerprint == our_fingerprint()


@cache
def _our_text_digest() -> str:
    return digest(sorted(_our_sources()))


def installed_fingerprint(target: str) -> str:
    """Of the file that defines an installed ``_target_``, and of its package's version."""
    package = target.split(".")[0]
    if package == "ffasm_core":
        return ""  # ``our_fingerprint`` stands for it.
    file = getattr(sys.modules.get(load(target, None).__module__), "__file__", None)
    if file and {_EXPERIMENTS / "simulation", _EXPERIMENTS / "applications"} & {
        *Path(file).parents
    }:
        return ""  # As above; and an application's data stand for the code that reads them.
    version = str(getattr(sys.modules[package], "__version__", ""))
    return digest([meaning(read_code(Path(file))) if file else b"", version.encode()])


def load(target: str, source: Source | None) -> Callable[..., Any]:
    """Import the function or class that a ``_target_`` names."""
    module, _, name = target.rpartition(".")
    try:
        with source.importable() if source else nullcontext():
            return getattr(importlib.import_module(module), name)
    except Exception as error:
        raise UserError(f"cannot load {target}: {type(error).__name__}: {error}") from error
