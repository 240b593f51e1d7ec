"""Compute the rows that a job lacks, and store them as they come."""

import math
import shlex
from collections import Counter, deque
from collections.abc import Container, Iterator
from contextlib import closing

import numpy as np

from ffasm_core.arrays import Mask
from ffasm_core.errors import UserError, note

from ..storage.labels import can_replay, replay_command
from ..storage.store import Store
from ..study.code import OurCode
from ..study.plan import Cell, Job, Series
from .backends import count_workers, run_tasks
from .progress import Meter
from .scoring import Scorekeeper
from .worker import Result, Task

_TASK_SECONDS = 1.5  # Long enough to hide the overhead, and short enough to lose in a kill.
_FIRST_TASK, _LARGEST_TASK = 2, 500  # In replications.
_FASTEST_GROWTH = 5  # From one task of a cell to the next.
_HOPELESS = 10  # Errors without one success, after which a method is given up.


class AlwaysFails(UserError):
    """A method has given nothing but errors."""


def compute(job: Job, tell_stored: bool = True) -> None:
    store = Store(job.output / "store")
    watch = _FailureWatch(job)
    missing = [_missing(job, index, store, watch) for index in range(len(job.cells))]
    keeper = Scorekeeper(store)
    missing = [rows | refits for rows, refits in zip(missing, keeper.catch_up(job), strict=True)]
    store.set_aside_damage()
    schedule = _Schedule(job, missing, watch.given_up)
    stored = len(job.cells) * job.replications - schedule.total
    if stored and tell_stored:
        note(f"{stored:,} replications are stored already, and {schedule.total:,} are to do.")
    if not schedule.total:
        return
    results = run_tasks(schedule.tasks(), job)
    with closing(results), Meter(schedule.total) as meter:
        for result in results:
            for position, outcomes in result.outcomes.items():
                cell = job.cells[result.index]
                if new := keeper.keep(cell, cell.series[position].id, outcomes):
                    store.add(cell.series[position].settings, new)
            for message in result.notes:
                note(message)
            schedule.learn(result)
            meter.advance(result.replications)
            watch.record(result)
    watch.require_some_success()


def _missing(job: Job, index: int, store: Store, watch: "_FailureWatch") -> Mask:
    """Which rows of a cell are to do, with shape (replications, methods)."""
    columns = []
    for series in job.cells[index].series:
        done, failed = store.progress(series.id, job.replications)
        if done.any():
            watch.working.add(series.method.name)
        # Nothing but errors is more often a missing package than a result.
        columns.append(~done if job.retry_failed or not done.any() else ~(done | failed))
    return np.column_stack(columns)


class _Schedule:
    """Takes the cells in turn, so that a partial run covers them all and its pace is even."""

    def __init__(self, job: Job, missing: list[Mask], given_up: Container[str]) -> None:
        self.job, self.missing, self.given_up = job, missing, given_up
        self.numbers = [np.flatnonzero(rows.any(axis=1)) for rows in missing]
        self.total = sum(map(len, self.numbers))
        self.sizes = [_FIRST_TASK] * len(missing)

    def learn(self, result: Result) -> None:
        fitting = int(_TASK_SECONDS * result.replications / max(result.seconds, 1e-4))
        self.sizes[result.index] = min(
            max(fitting, 1), _FASTEST_GROWTH * result.replications, _LARGEST_TASK
        )

    def tasks(self) -> Iterator[Task]:
        queue = deque((index, left) for index, left in enumerate(self.numbers) if len(left))
        remaining, workers = self.total, count_workers(self.job.n_jobs)
        while queue:
            index, left = queue.popleft()
            # Tasks shrink towards the end, so that all workers finish together.
            size = min(self.sizes[index], math.ceil(remaining / (2 * workers)))
            cell = self.job.cells[index]
            rows = self.missing[index] & [m.name not in self.given_up for m in cell.methods]
            work = [(int(number), np.flatnonzero(rows[number]).tolist()) for number in left[:size]]
            remaining -= len(work)
            if len(left) > size:
                queue.append((index, left[size:]))
            yield Task(index, cell, work, OurCode.here(), self.job.timeout)


class _FailureWatch:
    """Gives up on a method once it has failed in every cell and succeeded in none. Others go on."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.working: set[str] = set()
        self.given_up: set[str] = set()
        self.errors: Counter[str] = Counter()
        self.examples: dict[str, str] = {}
        self.untried: dict[str, set[int]] = {}
        for index, cell in enumerate(job.cells):
            for method in cell.methods:
                self.untried.setdefault(method.name, set()).add(index)

    def record(self, result: Result) -> None:
        for position, outcomes in result.outcomes.items():
            cell = self.job.cells[result.index]
            series = cell.series[position]
            name = series.method.name
            self.untried[name].discard(result.index)
            failed = [outcome for outcome in outcomes if outcome.status == "error"]
            if len(failed) < len(outcomes):
                self.working.add(name)
            if failed:
                self.errors[name] += len(failed)
                hint = self._replay_hint(cell, series, failed[0].replication)
                self.examples.setdefault(name, failed[0].message + hint)
        for name in self._never_worked(_HOPELESS):
            if name not in self.given_up:
                self.given_up.add(name)
                note(f"Method {name!r} is given up, as it only fails: {self.examples[name]}")

    def require_some_success(self) -> None:
        lines = [
            f"method {name!r} failed in all {self.errors[name]} replications that it was given. "
            f"{self.examples[name]}"
            for name in self._never_worked(least_errors=1)
        ]
        if lines:
            raise AlwaysFails("\n".join(lines))

    def _replay_hint(self, cell: Cell, series: Series, replication: int) -> str:
        if not can_replay(series.settings):
            return ""
        command = replay_command(str(self.job.output), series.id, replication)
        if (source := series.method.source or cell.scenario.source) is not None:
            command += f" --config-dir {shlex.quote(str(source.folder))}"
        return f"\nTo see where: {command}"

    def _never_worked(self, least_errors: int) -> list[str]:
        return [
            name
            for name, count in self.errors.items()
            if count >= least_errors and name not in self.working and not self.untried[name]
        ]
