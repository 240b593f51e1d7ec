"""The examples in docstrings run. Collecting by path would import ``experiments`` twice."""

import doctest
from importlib import import_module

import pytest

from support import ROOT

MODULES = [
    ".".join(file.relative_to(ROOT / "experiments").with_suffix("").parts)
    for file in sorted((ROOT / "experiments").rglob("*.py"))
    if ">>> " in file.read_text(encoding="utf-8")
]


@pytest.mark.release
@pytest.mark.parametrize("name", MODULES)
def test_docstring_examples(name):
    assert not doctest.testmod(import_module(f"ffasm_experiments.{name}")).failed
