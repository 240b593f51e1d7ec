"""The compiled cache follows the code, and mends itself. Each run is a new process."""

import json
import os
import shutil
import subprocess
import sys

import numba
import pytest
from numba.core.event import install_recorder

from ffasm_core.compiled.jit import inlined
from support import ROOT

FILES = {
    "constants.py": """
from typing import NamedTuple
import numpy as np
SCALE, SHIFT, UNUSED = 2.0, 1.0, 5.0
TABLE = np.arange(2000.0)
class Pair(NamedTuple):
    left: float; right: float
""",
    "steps.py": """
from .compiled.jit import inlined
from .constants import SCALE
@inlined
def scaled(x):
    return SCALE * x
""",
    "kernels.py": """
import numpy as np
from . import constants
from .compiled.jit import kernel
from .compiled.lanes import spread, store
from .compiled.rows import dot
from .constants import TABLE
from .steps import scaled
@kernel
def rows(x):
    return dot(x, 0, x, 0)
@kernel
def lanes(x):
    store(x, (0, 0), spread(5.0) + spread(3.0))
    return x[0, 0]
@kernel
def indirect(x):
    return scaled(x)
@kernel
def attribute(x):
    return x + constants.SHIFT
@kernel
def table(i):
    return TABLE[i]
@kernel
def field(pair):
    return pair.left
@kernel
def unrelated(x):
    return x + 1
""",
}
IMPORTS = "import json, numpy as np; from package import constants, kernels\n"
CALLS = """
arguments = dict(rows=np.ones((1, 8)), lanes=np.ones((1, 8)), indirect=3.0, attribute=3.0,
                 table=1000, field=constants.Pair(1.0, 2.0), unrelated=1)
values = {name: getattr(kernels, name)(value) for name, value in arguments.items()}
print(json.dumps([values, [name for name in values if getattr(kernels, name).stats.cache_misses]]))
"""
VALUES = {
    "rows": 8,
    "lanes": 8,
    "indirect": 6,
    "attribute": 4,
    "table": 1000,
    "field": 1,
    "unrelated": 2,
}


def run(package, before_calls=""):
    """What each kernel returns, and the names of those that had to be compiled."""
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", "-W", "error", "-c", IMPORTS + before_calls + CALLS]
    values, compiled = json.loads(
        subprocess.check_output(command, cwd=package.parent, env=environment)
    )
    return values, set(compiled)


def edit(file, old, new):
    assert old in file.read_text(encoding="utf-8")
    file.write_text(file.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")


@pytest.fixture(scope="module")
def compiled_once(tmp_path_factory):
    package = tmp_path_factory.mktemp("cache") / "package"
    no_caches = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "ffasm_core/compiled", package / "compiled", ignore=no_caches)
    for name in ("arrays.py", "errors.py", "files.py"):
        shutil.copy(ROOT / "ffasm_core" / name, package)
    for name, text in {"__init__.py": "", **FILES}.items():
        (package / name).write_text(text)
    assert run(package) == (VALUES, set(VALUES))
    return package


@pytest.fixture
def package(compiled_once, tmp_path):
    return shutil.copytree(compiled_once, tmp_path / "package")


@pytest.mark.release
def test_edits_that_no_kernel_reaches_compile_nothing(package):
    edit(package / "constants.py", "5.0", "6.0")
    edit(package / "compiled/rows.py", "-= factor", "+= factor")
    edit(package / "steps.py", "@inlined", "# A comment.\n@inlined")
    assert run(package) == (VALUES, set())


@pytest.mark.release
def test_shipped_kernels_serve_a_fresh_installation_unless_stale_or_damaged(package):
    def install_anew():
        for cache in package.rglob("__pycache__"):
            shutil.rmtree(cache)

    install_anew()
    run(package, "import os; os.environ['FFASM_SHIP_KERNELS'] = '1'")
    install_anew()
    assert run(package) == (VALUES, set())
    edit(package / "constants.py", "2.0, 1.0", "2.0, 7.0")
    assert run(package) == (VALUES | {"attribute": 10}, {"attribute"})
    for file in package.rglob("*.kernel"):
        file.write_bytes(file.read_bytes()[:-99] + bytes(99))
    assert run(package) == (VALUES | {"attribute": 10}, set(VALUES) - {"attribute"})


@pytest.mark.release
def test_compiling_is_announced_once_and_loading_is_not(package, monkeypatch, capfd):
    monkeypatch.delenv("FFASM_COMPILE_QUIETLY")
    edit(package / "constants.py", "2.0, 1.0", "3.0, 7.0")
    call_a_step = "from package.steps import scaled; scaled(1.0)"
    assert len(run(package, call_a_step)[1]) > 1
    assert capfd.readouterr().err.count("Compiling") == 1
    compile_other_code = "import numba; numba.njit(lambda: 1)()"
    run(package, f"{call_a_step}; {compile_other_code}")
    assert capfd.readouterr().err == ""


def test_a_step_is_compiled_once_for_all_constants_and_python_can_still_call_it():
    @inlined
    def step(x, times):
        return x * times

    @numba.njit
    def caller(x):
        return step(x, 2) + step(x, times=3)

    with install_recorder("numba:compile") as recorder:
        assert caller(1.0) == 5
    started = [event.data["dispatcher"].__name__ for _, event in recorder.buffer if event.is_start]
    assert started == ["caller", "step"]
    assert step(1.0, 4) == 4


@pytest.mark.release
def test_a_change_in_another_file_compiles_the_kernels_that_reach_it(package):
    edit(package / "compiled/rows.py", "total = 0.0", "total = 1.0")
    edit(package / "compiled/lanes.py", 'add, "fadd"', 'add, "fsub"')
    edit(package / "constants.py", "2.0, 1.0", "3.0, 7.0")
    edit(package / "constants.py", "class Pair", "TABLE[1000] = -1\nclass Pair")
    edit(package / "constants.py", "left: float; right: float", "right: float; left: float")
    changed = {"rows": 9, "lanes": 2, "indirect": 9, "attribute": 10, "table": -1, "field": 2}
    assert run(package) == (VALUES | changed, set(changed))
    assert run(package) == (VALUES | changed, set())


@pytest.mark.release
def test_a_change_of_compiler_options_compiles_everything(package):
    edit(package / "compiled/jit.py", '"reassoc", ', "")
    assert run(package) == (VALUES, set(VALUES))


@pytest.mark.release
def test_an_edit_between_import_and_first_call_is_noticed_by_the_next_process(package):
    shutil.rmtree(package / "__pycache__")
    late_edit = """
from pathlib import Path
file = Path("package/compiled/lanes.py")
file.write_bytes(file.read_bytes().replace(b'"fadd"', b'"fsub"'))
"""
    assert run(package, late_edit)[0] == VALUES
    assert run(package) == (VALUES | {"lanes": 2}, {"lanes"})


@pytest.mark.release
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_damaged_index_or_data_files_are_rebuilt(package, rng, suffix):
    def file(name):
        return next((package / "__pycache__").glob(f"kernels.{name}-*.{suffix}"))

    def overwritten_in_the_middle(content):
        middle = len(content) // 2
        return content[:middle] + rng.bytes(64) + content[middle + 64 :]

    damages = {
        "rows": lambda content: b"",
        "lanes": lambda content: content[: len(content) // 2],
        "indirect": lambda content: rng.bytes(len(content)),
        "table": overwritten_in_the_middle,
        "attribute": lambda content: file("unrelated").read_bytes(),
    }
    for name, damage in damages.items():
        file(name).write_bytes(damage(file(name).read_bytes()))
    assert run(package) == (VALUES, set(damages))
    assert run(package) == (VALUES, set())


@pytest.mark.release
def test_a_fresh_kernel_and_a_cached_one_agree_to_the_last_bit(tmp_path):
    script = (
        "import numpy as np; from ffasm_core import FFAS; "
        "X = np.random.default_rng(0).normal(size=(100, 3, 51)); "
        "print(FFAS().fit(X).eigenvalues_.tolist())"
    )
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    fresh, cached = (
        subprocess.check_output([sys.executable, "-c", script], env=environment) for _ in range(2)
    )
    assert fresh == cached
