"""The wheel has every folder, no two files import each other, and the import contract can fail."""

import shutil
import subprocess
import sys
import tomllib

import grimp
import pytest

from floors import floors
from support import ROOT

SETUPTOOLS = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]


def test_the_list_of_packages_is_complete():
    found = {
        ".".join([package, *file.parent.relative_to(ROOT / folder).parts])
        for package, folder in SETUPTOOLS["package-dir"].items()
        for file in (ROOT / folder).rglob("*")
        if file.suffix in (".py", ".yaml")
    }
    assert set(SETUPTOOLS["packages"]) == found


@pytest.mark.parametrize(
    ("importer", "imported"),
    [
        ("ffasm_experiments.storage.store", "ffasm_experiments.engine.runner"),
        ("ffasm_experiments.reporting.tables", "ffasm_experiments.paper.claims"),
        ("ffasm_experiments.api", "ffasm_experiments.cli.main"),
        ("ffasm_core.scores.factors", "ffasm_core.penalized.path"),
        ("ffasm_core.errors", "ffasm_experiments.cli.main"),
    ],
)
def test_the_contract_refuses_an_import_from_above(importer, imported, tmp_path):
    for package, folder in SETUPTOOLS["package-dir"].items():
        shutil.copytree(ROOT / folder, tmp_path / package, ignore=shutil.ignore_patterns("__pyc*"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    with (tmp_path / f"{importer.replace('.', '/')}.py").open("a") as file:
        file.write(f"import {imported}\n")
    script = "from importlinter.cli import lint_imports_command as lint; lint()"
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 1
    assert f"{importer} -> {imported}" in " ".join(done.stdout.split())


def test_the_lowest_versions_are_the_lower_bounds_of_what_users_install():
    pyproject = """
        [project]
        dependencies = ["hydra-core>=1.3.2,<1.4", "numba<0.63; sys_platform == 'darwin'"]
        optional-dependencies = { dask = ["distributed>=2025.1"], docs = ["sphinx>=9"] }
    """
    assert floors(pyproject) == ["hydra-core==1.3.2", "distributed==2025.1"]


def files_that_import_each_other(*packages):
    """Imports count also inside a function, or under ``TYPE_CHECKING``."""
    graph = grimp.build_graph(*packages, cache_dir=None)
    return sorted(
        (module, imported)
        for module in graph.modules
        for imported in graph.find_modules_directly_imported_by(module)
        if module < imported and graph.direct_import_exists(importer=imported, imported=module)
    )


def test_no_two_files_import_each_other():
    assert not files_that_import_each_other("ffasm_core", "ffasm_experiments")


def test_an_import_that_is_only_for_types_counts(tmp_path, monkeypatch):
    (package := tmp_path / "circular").mkdir()
    (package / "__init__.py").touch()
    (package / "egg.py").write_text("from . import hen\n")
    (package / "hen.py").write_text("if TYPE_CHECKING:\n    from .egg import Egg\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert files_that_import_each_other("circular") == [("circular.egg", "circular.hen")]
