"""What all benchmarks share."""

import platform
import time
from collections.abc import Callable
from pathlib import Path

import hydra
from joblib import cpu_count
from threadpoolctl import threadpool_info

from ..cli.studies import plan
from ..engine.plan import Job


def job_for(*overrides: str) -> Job:
    """The job of ``ffasm simulate`` with these overrides."""
    with hydra.initialize_config_module("ffasm_conf", version_base="1.3"):
        config = hydra.compose("simulate", list(overrides), return_hydra_config=True)
    return plan(config, config.hydra)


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
