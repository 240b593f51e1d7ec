"""The wheel has every folder, and the import contract can fail."""

import shutil
import subprocess
import sys
import tomllib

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
