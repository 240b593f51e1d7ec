"""What all benchmarks share."""

import platform
import shutil
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

from joblib import cpu_count
from threadpoolctl import threadpool_info

from ffasm_experiments.study.compose import compose_job
from ffasm_experiments.study.plan import Job

ONE_THREAD = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"], "1")


def job_for(*overrides: str) -> Job:
    """The job of ``ffasm simulate`` with these overrides."""
    return compose_job("simulate", list(overrides))


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def cpu_seconds(work: Callable[[], object]) -> float:
    """Unlike ``seconds``, this leaves out the time that other programs take."""
    start = time.process_time()
    work()
    return time.process_time() - start


def missing_in_r(*packages: str) -> str:
    """Why R cannot run with these packages, or nothing if it can."""
    if shutil.which("Rscript") is None:
        return "Rscript is not installed."
    loading = "; ".join(f"library({name})" for name in packages)
    failed = subprocess.run(["Rscript", "-e", loading], capture_output=True).returncode
    return f"R needs {' and '.join(packages)}." if failed else ""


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
