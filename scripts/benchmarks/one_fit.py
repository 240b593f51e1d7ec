"""Measure BayesFFASM on stored data, in a process of its own.

It uses only what every version of ``ffasm_core`` has, so it can run against any checkout. Its
arguments are the data, the number of repeats, and the kind of effects, where there is a choice.
"""

import json
import re
import sys
import time
import tracemalloc
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import ffasm_core

_STATUS = Path("/proc/self/status")  # Linux alone; getrusage would count the parent's peak too.


def process_peak() -> float:
    """The most memory that this process has held, in MB."""
    peak = re.findall(r"VmHWM:\s*(\d+)", _STATUS.read_text()) if _STATUS.exists() else ["nan"]
    return float(peak[0]) * 1.024e-3


def measure(data: Path, repeats: int, effects: str) -> dict[str, float]:
    with np.load(data) as stored:
        X, y = stored["X"], stored["y"]
    settings: dict[str, Any] = (
        {"effects": effects} if hasattr(ffasm_core.BayesFFASM(), "effects") else {}
    )
    model, times = ffasm_core.BayesFFASM(**settings), []
    with threadpool_limits(1):
        # Loading the kernels is no part of a fit. A fit of these very data loads all that it needs.
        model.fit(X, y)
        for _ in range(repeats):
            start = time.process_time()
            model.fit(X, y)
            times.append(time.process_time() - start)
        peak = process_peak()
        tracemalloc.start()  # It slows the fit, which therefore runs once more.
        ffasm_core.BayesFFASM(**settings).fit(X, y)
    return {
        "seconds": float(np.median(times)),
        "fit_mb": tracemalloc.get_traced_memory()[1] / 1e6,
        "process_mb": peak,
        "n_selected": len(model.selected_),
    }


if __name__ == "__main__":
    print(json.dumps(measure(Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3])))
