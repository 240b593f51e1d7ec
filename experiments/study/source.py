"""The user's files behind a scenario or a method: find them, and use them on any machine.

This takes an import hook because no place on ``sys.path`` serves: in front, any ``random.py`` in
the user's folder would replace Python's, and at the end, the user's module would lose to any other
of its name, such as the edited file of which a worker holds the earlier copy.
"""

import ast
import atexit
import glob
import importlib
import os
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType

from ffasm_core.errors import UserError

from .fingerprint import digest, meaning

OUR_PACKAGES = ("ffasm_core", "ffasm_experiments")
# What a study itself runs on. A user's file of such a name must never take its place.
_RESERVED = sys.stdlib_module_names | {
    *("cloudpickle", "dask", "distributed", "filelock", "hydra", "jinja2", "joblib", "llvmlite"),
    *("matplotlib", "numba", "numpy", "omegaconf", "pandas", "psutil", "pyarrow", "rich", "scipy"),
    *("sklearn", "threadpoolctl", "yaml"),
}


@dataclass(frozen=True)
class Source:
    """The contents of a user's files, by their paths relative to ``folder``.

    files : a module, and those beside it that it imports.
    listed : further files that count as its code. They may lie outside ``folder``.
    """

    folder: Path
    files: Mapping[str, bytes]
    listed: Mapping[str, bytes] = field(default_factory=dict)

    @property
    def fingerprint(self) -> str:
        parts = [meaning(self.files[name]) for name in sorted(self.files)]
        for name, content in sorted(self.listed.items()):
            parts += [Path(name).name.encode(), _listed_meaning(name, content)]
        return digest(parts)

    def listing(self, paths: Iterable[Path]) -> "Source":
        """This source with further files."""
        added = {Path(os.path.relpath(p, self.folder)).as_posix(): p.read_bytes() for p in paths}
        return replace(self, listed={**self.listed, **added})

    def locate(self) -> Path:
        """A folder with these very files: the user's, or a copy if that is absent or was edited."""
        if _holds(self.folder, self.listed) and all(
            (self.folder / name).is_file() and read_code(self.folder / name) == text
            for name, text in self.files.items()
        ):
            return self.folder
        contents = {**self.files, **self.listed}
        key = digest(part for name in sorted(contents) for part in (name.encode(), contents[name]))
        if key not in _copies or not _holds(_copies[key], contents):
            _copies[key] = _write_copy(contents)
        return _copies[key]

    @contextmanager
    def importable(self) -> Iterator[None]:
        """Make this very code importable, even on a machine that does not have the files.

        It stays so. Only a module named like one that we need, such as ``select``, gives way to
        that one again at the end of the block.
        """
        if not self._is_active():
            self._activate()
        clashing = self._modules.keys() & _RESERVED
        real = _unload_modules(clashing)
        for name in clashing:
            sys.modules.update(_FINDER.modules[name].set_aside)
        _FINDER.clashing = clashing
        try:
            yield
        finally:
            _FINDER.clashing = set()
            for name in clashing:
                _FINDER.modules[name].set_aside.update(_unload_modules({name}))
            sys.modules.update(real)

    @cached_property
    def _modules(self) -> dict[str, str]:
        """A digest of the text of each top-level module."""
        texts = dict(self.files)
        for name, content in self.listed.items():
            top = top_module(Path(name))
            is_importable = name == f"{top}.py" or f"{top}/__init__.py" in self.listed
            if is_importable and name.endswith(".py") and top not in _RESERVED:
                texts.setdefault(name, content)
        return {
            top: digest(texts[name] for name in sorted(texts) if top_module(Path(name)) == top)
            for top in {top_module(Path(name)) for name in texts}
        }

    def _is_active(self) -> bool:
        return all(
            (known := _FINDER.modules.get(name)) is not None
            and known.text_digest == text_digest
            and known.folder.is_dir()
            and _holds(known.folder, self.listed)
            for name, text_digest in self._modules.items()
        )

    def _activate(self) -> None:
        folder = self.locate()
        _unload_modules(self._modules.keys() - _RESERVED)
        for name, text_digest in self._modules.items():
            _FINDER.modules[name] = _UserModule(folder, text_digest)
        _FINDER.install(folder)


@dataclass(frozen=True)
class _UserModule:
    folder: Path
    text_digest: str
    set_aside: dict[str, ModuleType] = field(default_factory=dict)


class _UncachedLoader(SourceFileLoader):
    """Python trusts cached bytecode if size and second agree, as they can after a quick edit."""

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


class _Finder:
    """Finds the users' own modules before any others, and nothing else in their folders."""

    def __init__(self) -> None:
        self.modules: dict[str, _UserModule] = {}
        self.clashing: set[str] = set()  # Of the reserved names, those that are the user's for now.
        self._on_path: list[str] = []

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: object = None
    ) -> ModuleSpec | None:
        top = name.partition(".")[0]
        if top not in self.modules or (top in _RESERVED and top not in self.clashing):
            return None
        spec = PathFinder.find_spec(name, [str(self.modules[top].folder)] if name == top else path)
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _UncachedLoader(name, spec.loader.path)
        return spec

    def install(self, folder: Path) -> None:
        """The rest of ``folder`` is found after all that is installed, as by ``import_module``."""
        if self not in sys.meta_path:
            sys.meta_path.insert(0, self)
        others = [entry for entry in sys.path if entry not in self._on_path]
        if str(folder) not in others:
            self._on_path = list(dict.fromkeys([str(folder), *self._on_path]))
            sys.path[:] = [*others, *self._on_path]
        importlib.invalidate_caches()


_FINDER = _Finder()
_copies: dict[str, Path] = {}  # The folders that this process has written, by their contents.


def _unload_modules(tops: set[str]) -> dict[str, ModuleType]:
    """Remove these modules and their submodules from those imported, and return them."""
    names = [name for name in list(sys.modules) if name.partition(".")[0] in tops] if tops else []
    return {name: sys.modules.pop(name) for name in names}


def _holds(folder: Path, contents: Mapping[str, bytes]) -> bool:
    return all(
        (folder / name).is_file() and (folder / name).read_bytes() == content
        for name, content in contents.items()
    )


def _write_copy(contents: Mapping[str, bytes]) -> Path:
    root = Path(tempfile.mkdtemp(prefix="ffasm-"))
    atexit.register(shutil.rmtree, root, ignore_errors=True)
    levels_up = max(Path(name).parts.count("..") for name in contents)
    folder = root.joinpath(*["inner"] * levels_up)
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in contents.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
        if content.startswith((b"#!", b"\x7fELF", b"\xcf\xfa\xed\xfe")):  # A script or a program.
            (folder / name).chmod(0o700)
    return folder


def _listed_meaning(name: str, content: bytes) -> bytes:
    if name.endswith(".py"):
        return meaning(content)
    return content.replace(b"\r\n", b"\n") if name.lower().endswith(".r") else content


def find_source(target: str, folders: Sequence[Path]) -> Source | None:
    """The source of a ``_target_`` in the first of ``folders`` that has it."""
    top = target.split(".")[0]
    if top in OUR_PACKAGES:
        return None
    for folder in folders:
        if _module_files(folder, top):
            return Source(folder, _with_imports(folder, top))
    return None


def find_listed(patterns: object, folders: Sequence[Path]) -> list[Path]:
    """The files that ``_files_`` names, each entry in the first of ``folders`` that has any."""
    patterns = [patterns] if isinstance(patterns, str) else patterns
    if not (isinstance(patterns, list) and all(isinstance(p, str) and p for p in patterns)):
        raise UserError("_files_ must list files, folders or patterns, as in [fit.R, 'src/*.c']")
    files = []
    for pattern in patterns:
        found = next(filter(None, (_matches(pattern, folder) for folder in folders)), None)
        if found is None:
            raise UserError(f"_files_ lists {pattern}, but {folders[0]} has no such file")
        files += found
    return files


def _matches(pattern: str, folder: Path) -> list[Path]:
    exact = folder / Path(pattern).expanduser()
    # Path.glob refuses absolute patterns, and takes hidden files.
    names = [exact] if exact.exists() else glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207
    return [file for name in names for file in _files_under(folder / name)]


def _files_under(path: Path) -> list[Path]:
    """Without what editors and Python leave behind, which would look like a change."""
    if "__pycache__" in path.parts:
        return []
    if path.is_dir():
        return [file for child in sorted(path.glob("[!.]*")) for file in _files_under(child)]
    return [path] if path.is_file() else []


def is_r_script(file: Path) -> bool:
    return file.suffix in (".R", ".r")


def top_module(relative: Path) -> str:
    return relative.parts[0].removesuffix(".py")


def read_code(file: Path) -> bytes:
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
            files[name] = read_code(file)
            for module, taken in _imports(files[name]).items():
                beside = _module_files(folder, module)
                if beside and module not in OUR_PACKAGES and not _means_installed(module, taken):
                    pending += beside
    return files


def _means_installed(module: str, taken: set[str]) -> bool:
    """Whether ``import random`` means Python's own: it does if that has all the names taken."""
    if module not in _RESERVED:
        return False
    try:
        real = importlib.import_module(module)
    except ImportError:
        return False
    within = list(getattr(real, "__path__", []))
    return all(hasattr(real, name) or PathFinder.find_spec(name, within) for name in taken)


def _imports(text: bytes) -> dict[str, set[str]]:
    """The top-level modules that a file imports, each with the names that it takes from them."""
    try:
        nodes = list(ast.walk(ast.parse(text)))
    except SyntaxError:  # Importing it gives the better message.
        return {}
    taken: dict[str, set[str]] = {}
    for node in nodes:
        if isinstance(node, ast.Import):
            for alias in node.names:
                names = taken.setdefault(alias.name.split(".")[0], set())
                if "." not in alias.name:
                    names |= _attributes_of(alias.asname or alias.name, nodes)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names = taken.setdefault(node.module.split(".")[0], set())
            if "." not in node.module:
                names |= {alias.name for alias in node.names} - {"*"}
    return taken


def _attributes_of(variable: str, nodes: Sequence[ast.AST]) -> set[str]:
    return {
        node.attr
        for node in nodes
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) == variable
    }
