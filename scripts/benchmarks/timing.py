"""What all benchmarks share."""

import platform
import time
from collections.abc import Callable
from pathlib import Path

from joblib import cpu_count
from threadpoolctl import threadpool_info

from ffasm_experiments.study.compose import compose_job
from ffasm_experiments.study.plan import Job


def job_for(*overrides: str) -> Job:
    """The job of ``ffasm simulate`` with these overrides."""
    return compose_job("simulate", list(overrides))


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    blas = {
        f"{lib['internal_api']} ({lib.get('architecture')})"
        for lib in threadpool_info()
        if lib["user_api"] == "blas"
    }
    processor = next(iter(models), platform.processor())
    return f"{processor}, {cpu_count()} cores, {', '.join(sorted(blas))}"
