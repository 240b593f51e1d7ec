"""Find, fingerprint and ship the code behind a scenario or a method."""

import ast
import atexit
import importlib
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import ffasm_core
from ffasm_core.errors import UserError

from .fingerprint import digest, meaning

_OUR_PACKAGES = ("ffasm_core", "ffasm_experiments")
_CORE, _EXPERIMENTS = Path(ffasm_core.__file__).parent, Path(__file__).parents[1]
# The parts of the library that read, write and draw. Anything else in it may affect a row.
_NOT_COMPUTING = frozenset({"io", "plots", "files"})
_loaded: dict[str, str] = {}  # A digest of the text of each user's module that this process has.


@cache
def _our_sources() -> tuple[bytes, ...]:
    """The code that computes rows. That which runs, stores and draws them is no part of it."""
    files = [
        file
        for file in _CORE.rglob("*.py")
        if _top_module(file.relative_to(_CORE)) not in _NOT_COMPUTING
    ]
    files += [*(_EXPERIMENTS / "simulation").rglob("*.py"), _EXPERIMENTS / "applications/splits.py"]
    return tuple(_text(file) for file in files)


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


@dataclass(frozen=True)
class Source:
    """A user's module and those beside it that it imports, by path relative to ``folder``."""

    folder: Path
    files: Mapping[str, bytes]

    @property
    def fingerprint(self) -> str:
        return digest(meaning(self.files[name]) for name in sorted(self.files))

    def activate(self) -> None:
        """Make this very code importable, even on a machine that does not have the files."""
        names = {_top_module(Path(name)) for name in self.files}
        if all(_loaded.get(name) == self._text_digest(name) for name in names):
            return
        folder = self.folder
        if not all(
            (folder / name).is_file() and _text(folder / name) == text
            for name, text in self.files.items()
        ):
            folder = Path(tempfile.mkdtemp(prefix="ffasm-"))
            atexit.register(shutil.rmtree, folder, ignore_errors=True)
            for name, text in self.files.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(text)
        for module in [module for module in sys.modules if module.split(".")[0] in names]:
            del sys.modules[module]
        sys.path.insert(0, str(folder))
        importlib.invalidate_caches()
        _loaded.update({name: self._text_digest(name) for name in names})

    def _text_digest(self, module: str) -> str:
        names = [name for name in sorted(self.files) if _top_module(Path(name)) == module]
        return digest(self.files[name] for name in names)


def find_source(target: str, folders: Sequence[Path]) -> Source | None:
    """The source of a ``_target_``, looked for in ``folders`` and then among installed modules."""
    top = target.split(".")[0]
    if top in _OUR_PACKAGES:
        return None
    for folder in folders:
        if _module_files(folder, top):
            return Source(folder, _with_imports(folder, top))
    return None


def installed_fingerprint(target: str) -> str:
    """Of the file that defines an installed ``_target_``, and of its package's version."""
    package = target.split(".")[0]
    if package == "ffasm_core":
        return ""  # ``our_fingerprint`` stands for it.
    file = getattr(sys.modules.get(load(target, None).__module__), "__file__", None)
    if file and Path(file).parent in (_EXPERIMENTS / "simulation", _EXPERIMENTS / "applications"):
        return ""  # As above; and an application's data stand for the code that reads them.
    version = str(getattr(sys.modules[package], "__version__", ""))
    return digest([meaning(_text(Path(file))) if file else b"", version.encode()])


def load(target: str, source: Source | None) -> Callable[..., Any]:
    """Import the function or class that a ``_target_`` names."""
    module, _, name = target.rpartition(".")
    if source is not None:
        source.activate()
    # Cached bytecode is trusted if size and second agree, which a quick edit can leave unchanged.
    previous, sys.dont_write_bytecode = sys.dont_write_bytecode, source is not None
    try:
        return getattr(importlib.import_module(module), name)
    except Exception as error:
        raise UserError(f"cannot load {target}: {type(error).__name__}: {error}") from error
    finally:
        sys.dont_write_bytecode = previous


def _top_module(relative: Path) -> str:
    return relative.parts[0].removesuffix(".py")


def _text(file: Path) -> bytes:
    return file.read_bytes().replace(b"\r\n", b"\n")


def _module_files(folder: Path, name: str) -> list[Path]:
    if (folder / name / "__init__.py").is_file():
        return sorted((folder / name).rglob("*.py"))
    return [folder / f"{name}.py"] if (folder / f"{name}.py").is_file() else []


def _with_imports(folder: Path, top: str) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    pending = _module_files(folder, top)
    while pending:
        file = pending.pop()
        if (name := file.relative_to(folder).as_posix()) not in files:
            files[name] = _text(file)
            for imported in set(_imports(files[name])) - set(_OUR_PACKAGES):
                pending += _module_files(folder, imported)
    return files


def _imports(text: bytes) -> Iterator[str]:
    try:
        tree = ast.parse(text)
    except SyntaxError:  # Importing it gives the better message.
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.split(".")[0]
