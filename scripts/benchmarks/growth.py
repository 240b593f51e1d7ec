"""How cost grows: with the data's size, with workers, and with the number of replications."""

import multiprocessing
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from threadpoolctl import threadpool_limits

from ffasm_core import FFASM, BayesFFASM
from ffasm_core.errors import UserError
from ffasm_experiments.engine.runner import compute
from ffasm_experiments.reporting.terminal import print_table
from ffasm_experiments.simulation.population import N_BASIS, fourier_basis
from ffasm_experiments.simulation.scenarios import TYPE1_COEF

from .one_fit import process_peak
from .timing import job_for, seconds

_SIZES = (
    (100, 150, 51),
    *((n, 150, 51) for n in (1000, 10_000)),
    *((100, G, 51) for G in (1500, 15_000)),
    *((100, 150, T) for T in (510, 5100)),
)
_FFASM = [sys.executable, "-m", "ffasm_experiments"]
_QUICK_STUDY = Path(__file__).with_name("quick_study")
_MEANS_BY_PANDAS = (
    "import sys, pandas; rows = pandas.read_parquet(sys.argv[1] + '/replications.parquet'); "
    "rows.groupby(['shift', 'method'])['centre.estimate'].mean()"
)


def scaling() -> None:
    """Each fit runs in a new process, so that the peak memory is its own."""
    records = []
    for n, G, T in _SIZES:
        record = {"n": n, "G": G, "T": T, "Input MB": f"{8e-6 * n * G * T:.0f}"}
        for kind in (FFASM, BayesFFASM):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                elapsed, peak = pool.submit(_fit_once, kind, n, G, T).result()
            record |= {f"{kind.__name__} s": f"{elapsed:.2f}", f"{kind.__name__} MB": f"{peak:.0f}"}
        records.append(record)
    print_table(
        pd.DataFrame(records), "A default fit: seconds, and the whole process's peak memory"
    )


def _fit_once(kind: type, n: int, G: int, T: int) -> tuple[float, float]:
    rng = np.random.default_rng(1)
    basis, factors = fourier_basis(np.linspace(0, 1, T)), 5 * rng.standard_normal((n, 3))
    X, y = np.empty((n, G, T)), 0.1**0.5 * rng.standard_normal(n)
    for g in range(G):
        scores = factors @ rng.standard_normal((3, N_BASIS)) + rng.standard_normal((n, N_BASIS))
        X[:, g] = scores @ basis + 0.5 * rng.standard_normal((n, T))
        y += scores @ TYPE1_COEF * (g < 4)
    with threadpool_limits(1):
        kind().fit(X[:50, :5], y[:50])
        elapsed = seconds(lambda: kind().fit(X, y))
    return elapsed, process_peak()


def workers() -> None:
    """Throughput once the workers have started, in alternating rounds."""
    job, count, spent = job_for("G=100"), 1000, {1: 0.0, 2: 0.0}
    for turn, n_jobs in enumerate((1, 2) * 4):
        with tempfile.TemporaryDirectory() as folder:
            run = replace(
                job, output=Path(folder), n_jobs=n_jobs, replications=20 if turn < 2 else count
            )
            spent[n_jobs] += seconds(partial(compute, run)) * (turn >= 2)
    rates = {f"{n} worker(s)": f"{3 * count / total:.0f}" for n, total in spent.items()}
    print_table(
        pd.DataFrame([{**rates, "Ratio": f"{spent[1] / spent[2]:.2f}"}]), "Replications per second"
    )


def driver() -> None:
    """Ten cells of two methods. The peer is pandas, which reads all rows and takes their means."""
    records = []
    for count in (1000, 10_000):
        with tempfile.TemporaryDirectory() as folder:
            study = [
                *("simulate", "--config-dir", str(_QUICK_STUDY), "scenario=shifted"),
                *("methods=[mean,median]", f"factors.shift={list(range(10))}"),
                *("n_jobs=2", f"replications={count}", f"output={folder}"),
            ]
            commands = {
                "Run": [*_FFASM, *study],
                "Run again": [*_FFASM, *study],
                "Table": [*_FFASM, "table", folder, "--metrics", "bias,empirical_se,coverage"],
                "pandas": [sys.executable, "-c", _MEANS_BY_PANDAS, folder],
            }
            record = {"Replications": f"{10 * count:,}"}
            for name, command in commands.items():
                elapsed, peak = _measure(command)
                record[name] = f"{elapsed:.1f} s, {peak:.0f} MB"
        records.append(record)
    helping, _ = _measure([*_FFASM, "--help"])
    print_table(pd.DataFrame(records), f"The driver (and `ffasm --help` takes {helping:.2f} s)")


def reading() -> None:
    records, rng = [], np.random.default_rng(1)
    for n in (100, 1000):
        X = rng.standard_normal((n, 100, 50)).cumsum(axis=2) + 3 * rng.standard_normal((n, 1, 1))
        subjects = [f"subject {i}" for i in range(n)]
        index = pd.MultiIndex.from_product(
            [subjects, [f"series {g}" for g in range(100)], range(1971, 2021)],
            names=["subject", "covariate", "time"],
        )
        with tempfile.TemporaryDirectory() as folder:
            pd.Series(X.ravel(), index, name="value").to_csv(f"{folder}/x.csv")
            pd.DataFrame(
                {"subject": subjects, "y": X[:, 0].mean(axis=1) + rng.standard_normal(n)}
            ).to_csv(f"{folder}/y.csv", index=False)
            files = [f"{folder}/x.csv", "--response", f"{folder}/y.csv"]
            elapsed, peak = _measure([*_FFASM, "fit", *files, "--output", folder])
        records.append(
            {"Rows": f"{X.size:,}", "Seconds": f"{elapsed:.0f}", "Peak MB": f"{peak:.0f}"}
        )
    print_table(pd.DataFrame(records), "ffasm fit on a long CSV")


def _measure(command: list[str]) -> tuple[float, float]:
    """The seconds of a command, and the peak memory of its own process, sampled every 5 ms."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, process.memory_info().rss)
        time.sleep(0.005)
    if process.returncode:
        raise UserError(f"`{' '.join(command)}` failed")
    return time.perf_counter() - start, peak / 1e6
