"""What counts as a change of code."""

import shutil
import subprocess
import sys

import pytest

from ffasm_experiments.study.fingerprint import digest, meaning
from support import ROOT

CODE = '''"""A module."""
import numpy as np

class Rule:
    """A class."""
    limit: float = 1.0

def step(x, *, by=None, scale):
    """A function."""
    label = f"é{x!r:>{by}} and " "more" f"{x:.2f}{x=}"
    return {**scale, "text": label}, np.sum(x[1:]) + 1  # A comment.
'''


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("A module.", "Reworded."),
        ('    """A class."""\n', ""),
        ("A function.", "Two\n    lines."),
        ("  # A comment.", ""),
        ("= 1.0", '= 1.0\n    """An attribute."""'),
        ('"text"', "'text'"),
        ("(x[1:])", "(\n  x[1:],\n)"),
    ],
)
def test_wording_and_layout_do_not_count(old, new):
    assert old in CODE
    assert meaning(CODE.replace(old, new).encode()) == meaning(CODE.encode())


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("= 1.0", "= 1"),
        ("+ 1", "- 1"),
        ("+ 1", "+ True"),
        ("[1:]", "[:1]"),
        ('"text"', '"other"'),
        ('"more"', '"less"'),
        (".2f", ".3f"),
        ("by=None, scale", "by, scale=None"),
        ("\n    limit", "\nlimit"),
        ("import numpy", "import cupy"),
    ],
)
def test_a_change_of_meaning_counts(old, new):
    assert old in CODE
    assert meaning(CODE.replace(old, new).encode()) != meaning(CODE.encode())


def test_files_that_are_not_python_count_by_their_bytes():
    assert meaning(b"def (") != meaning(b"def [")
    assert meaning(b"\x7fELF\x00\x01") != meaning(b"\x7fELF\x00\x02")


def test_every_python_gives_the_same_fingerprint():
    """Stored rows hold fingerprints, so this value is part of their format."""
    assert digest([meaning(CODE.encode())]) == "3d1d2db2b83f"


def test_our_fingerprint_covers_the_code_that_computes_rows(tmp_path):
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "ffasm_core", tmp_path / "ffasm_core", ignore=ignore)
    shutil.copytree(ROOT / "experiments", tmp_path / "ffasm_experiments", ignore=ignore)

    def fingerprint_after_adding(text, *folders):
        for folder in folders:
            with (tmp_path / folder / "__init__.py").open("a") as file:
                file.write(text)
        script = "from ffasm_experiments.study import code; print(code.our_fingerprint())"
        return subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path)

    first = fingerprint_after_adding("")
    assert fingerprint_after_adding('"""Words."""  # More.\n', "ffasm_core/penalized") == first
    elsewhere = ["ffasm_core/io", "ffasm_experiments/reporting", "ffasm_experiments/engine"]
    assert fingerprint_after_adding("X = 1\n", *elsewhere) == first
    second = fingerprint_after_adding("X = 1\n", "ffasm_core/penalized")
    third = fingerprint_after_adding("X = 1\n", "ffasm_experiments/simulation")
    assert len({first, second, third}) == 3
