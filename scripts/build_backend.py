"""Build as setuptools does, but put compiled kernels into a wheel, so that a first fit is quick.

They serve where the processor, Python, NumPy and Numba are those of the build, as after
``pip install .``. Anywhere else the first fit compiles them. FFASM_BUILD_KERNELS=0 leaves them out.
"""

import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import Any

from setuptools import build_meta
from setuptools.build_meta import *  # noqa: F403  The other hooks stay as they are.

_ROOT = Path(__file__).resolve().parents[1]
_IS_WANTED = os.environ.get("FFASM_BUILD_KERNELS") != "0"
# Each list has a process of its own, and compiles for about as long as the other.
_FAMILIES = (["gaussian"], ["binomial", "poisson", "cox"])


def get_requires_for_build_wheel(config_settings: Any = None) -> list[str]:
    project = tomllib.loads((_ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    to_compile = project["dependencies"] if _IS_WANTED else []
    return [*build_meta.get_requires_for_build_wheel(config_settings), *to_compile]


def build_wheel(*arguments: Any, **named: Any) -> str:
    try:
        if _IS_WANTED:
            _compile_kernels()
        return build_meta.build_wheel(*arguments, **named)
    finally:
        for file in (_ROOT / "ffasm_core/compiled").glob("*.kernel"):
            file.unlink()


def _compile_kernels() -> None:
    """A wheel without them works too, so a failure does not end the build."""
    with tempfile.TemporaryDirectory() as empty_cache:
        settings = {**os.environ, "NUMBA_CACHE_DIR": empty_cache, "FFASM_SHIP_KERNELS": "1"}
        command = [sys.executable, "-B", "-m", "scripts.first_fits"]
        fits = [subprocess.Popen(command + own, cwd=_ROOT, env=settings) for own in _FAMILIES]
        statuses = [fit.wait() for fit in fits]
    if any(statuses):
        print("Not all kernels were compiled, so the first fit will be slow.", file=sys.stderr)
