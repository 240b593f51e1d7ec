"""Where tasks run. A backend takes tasks as it has room, and yields results as they finish."""

import itertools
import logging
import os
import time
import warnings
from collections.abc import Generator, Iterator
from contextlib import ExitStack

from joblib import Parallel, cpu_count, delayed, parallel_config
from joblib.externals.loky.process_executor import TerminatedWorkerError

from ffasm_core.errors import UserError

from ..study.settings import Settings
from .watchdog import exit_with
from .worker import Result, Task, run_task

Results = Generator[Result, None, None]

_GO_ON = "Finished rows are stored, and the same command goes on from them."


def count_workers(n_jobs: int) -> int:
    return cpu_count() if n_jobs == -1 else n_jobs


def run_tasks(tasks: Iterator[Task], backend: Settings, n_jobs: int) -> Results:
    if backend["name"] == "dask":
        return _on_dask(tasks, backend["address"], backend["timeout"], count_workers(n_jobs))
    return _on_joblib(tasks, count_workers(n_jobs))


def _on_joblib(tasks: Iterator[Task], workers: int) -> Results:
    if workers == 1:
        yield from map(run_task, tasks)
        return
    with parallel_config(
        "loky", inner_max_num_threads=1, initializer=exit_with, initargs=(os.getpid(),)
    ):
        parallel = Parallel(workers, return_as="generator_unordered", batch_size=1, max_nbytes=None)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*adjusting the input task iterator")  # We stop early.
        try:
            yield from parallel(delayed(run_task)(task) for task in tasks)
        except TerminatedWorkerError as error:
            message = f"a worker process crashed or ran out of memory. {_GO_ON}"
            raise UserError(message) from error


def _on_dask(tasks: Iterator[Task], address: str | None, timeout: float, workers: int) -> Results:
    try:
        import distributed
    except ImportError as error:
        raise UserError('backend=dask needs its extra: pip install ".[dask]"') from error
    with ExitStack() as stack:
        target: str | distributed.LocalCluster = address or stack.enter_context(
            distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                memory_limit=None,
                silence_logs=logging.ERROR,
            )
        )
        try:
            client = stack.enter_context(distributed.Client(target, timeout=timeout))
        except (OSError, ValueError) as error:
            raise UserError(f"cannot reach a Dask scheduler at {address}: {error}") from error
        running: set[distributed.Future[Result]] = set()
        last_had_workers = time.monotonic()
        while True:
            threads = sum(client.nthreads().values())
            if threads:
                last_had_workers = time.monotonic()
            elif time.monotonic() - last_had_workers > timeout:
                raise UserError(f"the Dask cluster has had no worker for {timeout} s. {_GO_ON}")
            room = 2 * max(threads, 1) - len(running)  # A task for each thread, and one waiting.
            for task in itertools.islice(tasks, max(room, 0)):
                running.add(client.submit(run_task, task, pure=False))
            if not running:
                return
            try:
                done, running = distributed.wait(running, 1, return_when="FIRST_COMPLETED")
                yield from (future.result() for future in done)
            except TimeoutError:
                continue
            except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
                raise UserError(f"the Dask cluster lost a task: {error}. {_GO_ON}") from error
