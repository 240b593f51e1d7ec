"""Measure one reading of a long CSV, in a process of its own.

It uses only what every version has, so it can run against any checkout.
"""

import json
import sys
import time
from collections.abc import Callable

import pandas as pd

from benchmarks.one_fit import process_peak


def read_and_pivot(path: str) -> pd.DataFrame:
    return pd.read_csv(path).pivot(index=["subject", "covariate"], columns="time", values="value")


def measure(read: Callable[[str], object], path: str) -> dict[str, float]:
    start = time.process_time()
    read(path)
    return {"seconds": time.process_time() - start, "process_mb": process_peak()}


if __name__ == "__main__":
    reader, path = sys.argv[1:]
    if reader == "pandas":
        print(json.dumps(measure(read_and_pivot, path)))
    else:
        from ffasm_experiments import read_panel

        print(json.dumps(measure(read_panel, path)))
