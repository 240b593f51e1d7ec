"""The README's ``ffasm fit`` against itself, in a fresh installation of the wheel."""

import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd

from ffasm_experiments.reporting.terminal import print_table

from .timing import seconds

_ROOT = Path(__file__).resolve().parents[2]
_SOURCE = ("conf", "experiments", "ffasm_core", "scripts", "pyproject.toml", "README.md")


def run() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        installing = seconds(partial(_install, folder))
        numbers = pd.read_csv(_ROOT / "examples/data/growth.csv")
        classes = numbers.assign(growth=1 * (numbers["growth"] > numbers["growth"].median()))
        records = []
        for kind, table in {"a number": numbers, "two classes": classes}.items():
            table.to_csv(folder / "y.csv", index=False)
            first, second = (seconds(partial(_fit, folder, cache=kind)) for _ in range(2))
            times = {"First": f"{first:.1f}", "Second": f"{second:.1f}"}
            records.append({"Response": kind, **times, "Ratio": f"{first / second:.1f}"})
    print_table(pd.DataFrame(records), f"Seconds, after {installing:.0f} s to build and install")


def _install(folder: Path) -> None:
    """From a copy, so that the build leaves nothing in the checkout."""
    (source := folder / "source").mkdir()
    for name in _SOURCE:
        (shutil.copytree if (_ROOT / name).is_dir() else shutil.copy)(_ROOT / name, source / name)
    subprocess.check_call([sys.executable, "-m", "venv", folder / "env"])
    subprocess.check_call([folder / "env/bin/pip", "install", "--quiet", source])


def _fit(folder: Path, cache: str) -> None:
    """Each kind of response starts with an empty ``cache``, of kernels and of fonts."""
    files = [_ROOT / "examples/data/indicators.csv", "--response", folder / "y.csv"]
    settings = dict.fromkeys(("NUMBA_CACHE_DIR", "MPLCONFIGDIR"), str(folder / cache))
    command = list(map(str, [folder / "env/bin/ffasm", "fit", *files]))
    subprocess.run(command, cwd=folder, env=os.environ | settings, capture_output=True, check=True)
