"""The user's files: which count as code, and how they are found on a worker."""

import importlib
import os
import pickle
import py_compile
import select
import shutil
import sys

import pytest

from ffasm_experiments import UserError
from ffasm_experiments.study.plan import Component


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    return tmp_path / "conf"


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode())


def find(folder, module, **settings):
    return Component.find(
        {"name": "m", "_target_": f"{module}.fit", **settings}, [folder, folder / "method"]
    )


@pytest.mark.parametrize("helper", ["quick_helper", "quick_package.helper"])
def test_an_edit_is_run_though_stale_bytecode_looks_current(helper, folder):
    name, file = helper.replace(".", "_") + "_user", helper.replace(".", "/") + ".py"
    method = f"def fit(problem):\n    import {helper}\n    return {helper}.ANSWER"
    write(folder, {f"{name}.py": method, "quick_package/__init__.py": "", file: "ANSWER = 1"})
    before = (folder / file).stat()
    py_compile.compile(folder / file, invalidation_mode=py_compile.PycInvalidationMode.TIMESTAMP)
    write(folder, {file: "ANSWER = 2"})
    os.utime(folder / file, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert find(folder, name).method()(None, None) == 2


SIBLINGS = """
import importlib, random
import numpy as np
def fit(problem):
    import colorsys, lazy_sibling
    named = importlib.import_module("named_sibling")
    return random.Random(0).random(), np.pi, colorsys.ONE_THIRD, lazy_sibling.A, named.B
"""


def test_files_beside_a_method_do_not_replace_real_modules(folder, monkeypatch):
    decoys = dict.fromkeys(["random.py", "numpy.py", "colorsys.py", "sched.py"], "raise OSError")
    own = {"beside.py": SIBLINGS, "lazy_sibling.py": "A = 1", "named_sibling.py": "B = 2"}
    write(folder, decoys | own)
    monkeypatch.delitem(sys.modules, "sched", raising=False)
    assert find(folder, "beside").method()(None, None) == pytest.approx(
        (0.8444, 3.1416, 1 / 3, 1, 2), 1e-3
    )
    assert importlib.import_module("sched").scheduler


def test_own_modules_may_have_the_names_of_real_ones(folder):
    code = "from statistics import trimmed\ndef fit(problem): return trimmed"
    write(folder, {"select.py": code, "statistics.py": "trimmed = 4"})
    component = find(folder, "select")
    assert component.method()(None, None) == component.method()(None, None) == 4
    assert sys.modules["select"] is select
    assert importlib.import_module("statistics").mean([1, 3]) == 2


READER = """
from pathlib import Path
def fit(problem):
    top = Path(__file__).parents[1]
    return [(top / name).read_bytes() for name in ("a.txt", "data/deep/b.bin", "src/c.c")]
"""
LISTED = {"a.txt": "a", "data/deep/b.bin": "\0\r\n", "src/c.c": "c"}
PATTERNS = ["a.txt", "data", "src/*.c"]


@pytest.mark.parametrize("name", [*LISTED, "data/new.csv", "src/new.c"])
def test_listed_files_count_as_code(name, folder):
    write(folder, {"method/reader.py": READER, **LISTED})
    before = find(folder, "reader", _files_=PATTERNS).fingerprint
    write(folder, {"src/c.o": "built", "data/.b.swp": "", "data/__pycache__/x.pyc": ""})
    assert find(folder, "reader", _files_=PATTERNS).fingerprint == before
    write(folder, {name: "other"})
    assert find(folder, "reader", _files_=PATTERNS).fingerprint != before


def test_listed_files_reach_a_worker_as_they_were(folder):
    write(folder, {"method/reader.py": READER, **LISTED})
    sent = pickle.loads(pickle.dumps(find(folder, "reader", _files_=PATTERNS)))
    expected = [content.encode() for content in LISTED.values()]
    assert sent.method()(None, None) == expected
    write(folder, {"a.txt": "edited during the run"})
    assert sent.method()(None, None) == expected
    shutil.rmtree(folder)
    assert sent.method()(None, None) == expected


@pytest.mark.parametrize(("listed", "message"), [(["*.R"], r"lists \*.R, but"), ([1], "must list")])
def test_a_wrong_list_of_files(listed, message, folder):
    write(folder, {"reader.py": READER})
    with pytest.raises(UserError, match=f"m: _files_ {message}"):
        find(folder, "reader", _files_=listed)
