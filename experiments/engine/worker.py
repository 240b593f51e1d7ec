"""A task, and how it is computed in the process that is given it."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

from numba.core.event import Event, Listener, install_listener
from threadpoolctl import threadpool_limits

from ffasm_core.errors import UserError

from ..simulation.clock import FIT_CLOCK
from ..simulation.protocol import Protocol
from ..simulation.replication import Outcome, replicate
from ..study.code import OurCode
from ..study.plan import Cell
from .memory import reuse_freed_memory

OTHER_CODE = "a worker has other ffasm code than the driver; install the same on all"

# Warning filters belong to the whole process, so its threads must take turns.
_TURN = threading.Lock()


@dataclass(frozen=True)
class Task:
    """Some replications of one cell, each with the positions of the methods that it lacks.

    ``timeout`` is the number of seconds that each step may take.
    """

    index: int
    cell: Cell
    work: list[tuple[int, list[int]]]
    code: OurCode
    timeout: float | None = None


@dataclass(frozen=True)
class Result:
    """The outcomes of a task, by the position of the method in its cell, and notes for the user."""

    index: int
    outcomes: dict[int, list[Outcome]]
    replications: int
    seconds: float
    notes: list[str] = field(default_factory=list)


class Step(NamedTuple):
    """The fit of the method at a position in the cell or, for None, the drawing of the sample."""

    replication: int
    method: int | None


@dataclass(frozen=True)
class Progress:
    """The latest outcomes, and the step that starts now. That is None once the task is done."""

    finished: dict[Step, Outcome]
    starting: Step | None


class Ledger:
    """What has become of a task's fits so far. It outlasts any process that works on them."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.outcomes: dict[Step, Outcome] = {}
        self.notes: list[str] = []
        self._started: float | None = None

    def record(self, progress: Progress) -> None:
        self._started = self._started or time.perf_counter()
        self.outcomes |= progress.finished

    def fail(self, step: Step, message: str) -> None:
        """Record a step that gave no outcome. Without its sample, no method can run."""
        number = step.replication
        if step.method is None:
            positions, message = dict(self.task.work)[number], f"in the scenario: {message}"
        else:
            positions = [step.method]
        for position in positions:
            self.outcomes.setdefault(Step(number, position), Outcome(number, "error", message))

    def remaining(self) -> Task:
        work = []
        for number, wanted in self.task.work:
            if lacking := [m for m in wanted if Step(number, m) not in self.outcomes]:
                work.append((number, lacking))
        return replace(self.task, work=work)

    def result(self) -> Result:
        outcomes: dict[int, list[Outcome]] = {}
        for number, wanted in self.task.work:
            for position in wanted:
                outcomes.setdefault(position, []).append(self.outcomes[Step(number, position)])
        seconds = time.perf_counter() - self._started if self._started else 0.0
        return Result(self.task.index, outcomes, len(self.task.work), seconds, self.notes)


def run_here(task: Task) -> Result:
    """Compute a task in this process, where nothing guards against a crash or a hang."""
    ledger = Ledger(task)
    compute_task(ledger.remaining(), ledger.record)
    return ledger.result()


def compute_task(task: Task, report: Callable[[Progress], None]) -> None:
    """``report`` is called before each step, and once more at the end."""
    if not task.code.runs_here():
        raise UserError(OTHER_CODE)
    reuse_freed_memory()
    cell = task.cell

    def announce_fit(number: int, wanted: list[int], so_far: Sequence[Outcome]) -> None:
        report(Progress(_by_step(wanted, so_far), Step(number, wanted[len(so_far)])))

    with _TURN:
        scenario, protocol = cell.scenario.scenario(), Protocol(**cell.protocol)
        positions = {position for _, wanted in task.work for position in wanted}
        methods = {position: cell.methods[position].method() for position in sorted(positions)}
        finished: dict[Step, Outcome] = {}
        with threadpool_limits(1), install_listener("numba:compiler_lock", _PauseToCompile()):
            for number, wanted in task.work:
                report(Progress(finished, Step(number, None)))
                chosen = [methods[position] for position in wanted]
                before_fit = partial(announce_fit, number, wanted)
                outcomes = replicate(scenario, chosen, protocol, cell.stream(number), before_fit)
                finished = _by_step(wanted, outcomes)
    report(Progress(finished, None))


class _PauseToCompile(Listener):
    """numba holds its compiler's lock while it compiles a kernel, or loads one from the cache."""

    def on_start(self, event: Event) -> None:
        FIT_CLOCK.pause()

    def on_end(self, event: Event) -> None:
        FIT_CLOCK.resume()


def _by_step(positions: list[int], outcomes: Sequence[Outcome]) -> dict[Step, Outcome]:
    pairs = zip(positions, outcomes, strict=False)
    return {Step(outcome.replication, position): outcome for position, outcome in pairs}
