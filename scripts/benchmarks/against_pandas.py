"""``read_panel`` against pandas' ``read_csv`` and ``pivot``, on a clean long CSV."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from ffasm_experiments.reporting.terminal import print_table

_SCRIPTS = Path(__file__).resolve().parents[1]
_N_COVARIATES, _YEARS = 100, range(1971, 2021)
_REPEATS = 3


def run(other: Path | None) -> None:
    tables = [compare(n, other, _REPEATS) for n in (100, 1000)]
    print_table(pd.concat(tables), f"Reading a long CSV: the median of {_REPEATS} new processes")


def compare(n_subjects: int, other: Path | None, repeats: int) -> pd.DataFrame:
    """The readers take turns, so that a busy machine slows them alike."""
    readers = {"pandas": _SCRIPTS.parent, "read_panel": _SCRIPTS.parent}
    if other:
        readers["other checkout"] = other
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "long.csv")
        n_rows = _write_long_csv(path, n_subjects)
        runs = pd.DataFrame(
            {"reader": reader, **_measure(reader, checkout, path)}
            for _ in range(repeats)
            for reader, checkout in readers.items()
        )
    costs = runs.groupby("reader", sort=False).median()
    return pd.DataFrame(
        {
            "Rows": f"{n_rows:,}",
            "Reader": reader,
            "CPU seconds": f"{cost['seconds']:.2f}",
            "Ratio": f"{cost['seconds'] / costs['seconds']['pandas']:.1f}",
            "Peak MB": f"{cost['process_mb']:.0f}",
        }
        for reader, cost in costs.iterrows()
    )


def _write_long_csv(path: Path, n_subjects: int) -> int:
    subjects = [f"subject {i}" for i in range(n_subjects)]
    covariates = [f"series {g}" for g in range(_N_COVARIATES)]
    index = pd.MultiIndex.from_product(
        [subjects, covariates, _YEARS], names=["subject", "covariate", "time"]
    )
    values = np.random.default_rng(1).normal(50, 10, len(index)).round(4)
    pd.Series(values, index, name="value").to_csv(path)
    return len(index)


def _measure(reader: str, checkout: Path, path: Path) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as packages:
        Path(packages, "ffasm_core").symlink_to(checkout.resolve() / "ffasm_core")
        Path(packages, "ffasm_experiments").symlink_to(checkout.resolve() / "experiments")
        answer = subprocess.check_output(
            [sys.executable, "-P", "-m", "benchmarks.one_reading", reader, str(path)],
            env={**os.environ, "PYTHONPATH": os.pathsep.join([packages, str(_SCRIPTS)])},
        )
    return json.loads(answer)
