"""The Dask backend. Each thread of a Dask worker supervises a process that does the fitting."""

import itertools
import logging
import time
import uuid
from collections.abc import Generator, Iterator
from contextlib import ExitStack, suppress

import distributed

from ffasm_core.errors import UserError

from .supervisor import PoolClosed, WorkerPool
from .worker import OTHER_CODE, Result, Task

_GO_ON = "Finished rows are stored, and the same command goes on from them."


def run_on_dask(
    tasks: Iterator[Task], address: str | None, patience: float, workers: int
) -> Generator[Result, None, None]:
    """``patience`` is how many seconds to wait for the scheduler, or for a first worker."""
    with ExitStack() as stack:
        target = address or stack.enter_context(_local_cluster(workers))
        try:
            client = stack.enter_context(distributed.Client(target, timeout=patience))
        except (OSError, ValueError) as error:
            raise UserError(f"cannot reach a Dask scheduler at {address}: {error}") from error
        pool_name = f"ffasm-{uuid.uuid4().hex}"  # Other runs may share the cluster.
        stack.callback(_remove_pools, client, pool_name)
        try:
            client.register_plugin(_PoolPlugin(), name=pool_name)
        except (ImportError, AttributeError) as error:
            raise UserError(f"{OTHER_CODE} ({error})") from error
        yield from _results(client, tasks, pool_name, patience)


def _local_cluster(workers: int) -> distributed.LocalCluster:
    """Its threads only supervise, so they can be those of this process."""
    return distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=workers,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        memory_limit=None,
        silence_logs=logging.ERROR,
    )


def _results(
    client: distributed.Client, tasks: Iterator[Task], pool_name: str, patience: float
) -> Iterator[Result]:
    running: set[distributed.Future[Result]] = set()
    last_had_workers = time.monotonic()
    while True:
        threads = sum(client.nthreads().values())
        if threads:
            last_had_workers = time.monotonic()
        elif time.monotonic() - last_had_workers > patience:
            raise UserError(f"the Dask cluster has had no worker for {patience} s. {_GO_ON}")
        room = 2 * max(threads, 1) - len(running)  # A task for each thread, and one waiting.
        for task in itertools.islice(tasks, max(room, 0)):
            running.add(client.submit(_run_in_pool, task, pool_name, pure=False))
        if not running:
            return
        try:
            done, running = distributed.wait(running, 1, return_when="FIRST_COMPLETED")
            yield from (future.result() for future in done)
        except TimeoutError:
            continue
        except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
            raise UserError(f"the Dask cluster lost a task: {error}. {_GO_ON}") from error


class _PoolPlugin(distributed.WorkerPlugin):
    """Dask sets this up on each worker, also on one that joins later, and tears it down."""

    def setup(self, worker: distributed.Worker) -> None:
        self.pool = WorkerPool()

    def teardown(self, worker: distributed.Worker) -> None:
        self.pool.close()


def _run_in_pool(task: Task, pool_name: str) -> Result:
    plugin = distributed.get_worker().plugins.get(pool_name)
    if not isinstance(plugin, _PoolPlugin):
        raise UserError(f"the run has ended, or {OTHER_CODE}")
    try:
        return plugin.pool.run(task)
    except PoolClosed:  # This worker is leaving, or the run has ended.
        raise distributed.Reschedule from None


def _remove_pools(client: distributed.Client, pool_name: str) -> None:
    with suppress(OSError, ValueError, KeyError):  # The cluster is gone, or never had them.
        client.unregister_worker_plugin(pool_name)
