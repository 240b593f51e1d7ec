"""Where tasks run. A backend takes tasks as it has room, and yields results as they finish."""

import atexit
import warnings
from collections.abc import Generator, Iterator
from functools import cache
from importlib.util import find_spec

import cloudpickle
from joblib import Parallel, cpu_count, delayed

from ffasm_core.errors import UserError, note

from ..study.plan import Job
from .supervisor import WorkerPool
from .worker import Result, Task, run_here

Results = Generator[Result, None, None]


def count_workers(n_jobs: int) -> int:
    return cpu_count() if n_jobs == -1 else n_jobs


def run_tasks(tasks: Iterator[Task], job: Job) -> Results:
    """The results of tasks, on the backend that ``job`` asks for."""
    workers = count_workers(job.n_jobs)
    if _stays_in_driver(job):
        return (run_here(task) for task in tasks)
    if job.backend["name"] != "dask":
        return _on_joblib(tasks, workers)
    if not find_spec("distributed"):
        raise UserError('backend=dask needs its extra: pip install ".[dask]"')
    from .cluster import run_on_dask

    return run_on_dask(tasks, job.backend["address"], job.backend["timeout"], workers)


@atexit.register
def stop_workers() -> None:
    """End this machine's worker processes. Until then they serve one job after another."""
    _local_pool().close()
    _local_pool.cache_clear()


@cache
def _local_pool() -> WorkerPool:
    return WorkerPool()


def _on_joblib(tasks: Iterator[Task], workers: int) -> Results:
    """Each of joblib's threads supervises one worker process."""
    pool = _local_pool()
    parallel = Parallel(workers, backend="threading", return_as="generator_unordered", batch_size=1)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*adjusting the input task iterator")  # We stop early.
        try:
            yield from parallel(delayed(pool.run)(task) for task in tasks)
        except BaseException:
            stop_workers()
            raise


def _stays_in_driver(job: Job) -> bool:
    """Whether to do without a worker process: our own code needs none, and some cannot be sent."""
    is_serial = job.backend["name"] != "dask" and count_workers(job.n_jobs) == 1
    may_stay = is_serial and job.timeout is None
    users_code = {component.name: component for cell in job.cells for component in cell.users_code}
    for name, component in users_code.items():
        try:
            cloudpickle.dumps(component)
        except Exception as error:
            reason = f"{name!r} cannot be sent to a worker process ({error})"
            if not may_stay:
                raise UserError(
                    f"{reason}. Create that object inside the function, or run with n_jobs=1 "
                    "on joblib and without timeout=."
                ) from error
            note(f"{reason}, so the study runs in this one, where a crash would end it.")
            return True
    return may_stay and not users_code
