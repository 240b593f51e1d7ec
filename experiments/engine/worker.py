"""A task, and how it is computed in the process that is given it."""

import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

from numba.core.event import Event, Listener, install_listener
from threadpoolctl import threadpool_limits

from ffasm_core.errors import UserError

from ..simulation.clock import FIT_CLOCK
from ..simulation.protocol import Protocol
from ..simulation.replication import Fit, Outcome, replicate
from ..simulation.scoring import Metric, score, with_estimate
from ..study.code import OurCode
from ..study.plan import Cell
from .memory import reuse_freed_memory

OTHER_CODE = "a worker has other ffasm code than the driver; install the same on all"

# Warning filters belong to the whole process, so its threads must take turns.
_TURN = threading.Lock()


@dataclass(frozen=True)
class Task:
    """Some replications of one cell, each with the positions of the methods that it lacks.

    timeout : the number of seconds that each step may take.
    settled : the steps that have their outcome, if an earlier process worked on the task.
    """

    index: int
    cell: Cell
    work: list[tuple[int, list[int]]]
    code: OurCode
    timeout: float | None = None
    settled: frozenset["Step"] = frozenset()


@dataclass(frozen=True)
class Result:
    """The outcomes of a task, by the position of the method in its cell, and notes for the user."""

    index: int
    outcomes: dict[int, list[Outcome]]
    replications: int
    seconds: float
    notes: list[str] = field(default_factory=list)


class Step(NamedTuple):
    """The fit of the method at a position in the cell or, for None, the drawing of the sample.

    With the name of one of the study's own metrics, it is the scoring of that fit.
    """

    replication: int
    method: int | None
    metric: str | None = None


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
        for step, outcome in progress.finished.items():
            self._settle(step, outcome)

    def fail(self, step: Step, message: str) -> None:
        """Record a step that gave no outcome. Without its sample, no method can run."""
        number = step.replication
        if step.method is None:
            positions, message = dict(self.task.work)[number], f"in the scenario: {message}"
        else:
            positions = [step.method]
        for position in positions:
            self._settle(Step(number, position, step.metric), Outcome(number, "error", message))

    def _settle(self, step: Step, outcome: Outcome) -> None:
        """The first outcome stands. A fit that fails leaves nothing for its metrics to do."""
        self.outcomes.setdefault(step, outcome)
        if step.metric is None and outcome.status == "error":
            for scoring in self._scorings(step):
                self.outcomes.setdefault(scoring, outcome)

    def _scorings(self, fit: Step) -> list[Step]:
        return [fit._replace(metric=metric.name) for metric in self.task.cell.metrics]

    def _is_done(self, fit: Step) -> bool:
        return all(step in self.outcomes for step in (fit, *self._scorings(fit)))

    def _scored(self, fit: Step) -> Outcome:
        outcome = self.outcomes[fit]
        if outcome.status == "error" or not self.task.cell.metrics:
            return outcome
        scores = {str(step.metric): self.outcomes[step] for step in self._scorings(fit)}
        return replace(outcome, scores=scores)

    def remaining(self) -> Task:
        work = []
        for number, wanted in self.task.work:
            if lacking := [m for m in wanted if not self._is_done(Step(number, m))]:
                work.append((number, lacking))
        return replace(self.task, work=work, settled=frozenset(self.outcomes))

    def result(self) -> Result:
        outcomes: dict[int, list[Outcome]] = {}
        for number, wanted in self.task.work:
            for position in wanted:
                outcomes.setdefault(position, []).append(self._scored(Step(number, position)))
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
    with _TURN:
        scenario, protocol = cell.scenario.scenario(), Protocol(**cell.protocol)
        positions = {position for _, wanted in task.work for position in wanted}
        methods = {position: cell.methods[position].method() for position in sorted(positions)}
        steps = _Steps(task, {metric.name: metric.metric() for metric in cell.metrics}, report)
        with threadpool_limits(1), install_listener("numba:compiler_lock", _PauseToCompile()):
            for number, wanted in task.work:
                steps.start(Step(number, None))
                chosen = [methods[position] for position in wanted]
                before, after = partial(steps.fit, number, wanted), partial(steps.score, wanted)
                outcomes = replicate(scenario, chosen, protocol, cell.stream(number), before, after)
                steps.finish(wanted, outcomes)
    steps.start(None)


class _Steps:
    """Reports each step of a task before it starts, with the outcomes that are new since the last.

    So a fit is safe with the supervisor before any metric sees it.
    """

    def __init__(
        self, task: Task, metrics: Mapping[str, Metric], report: Callable[[Progress], None]
    ) -> None:
        self.task, self.metrics, self.report = task, metrics, report
        self._new: dict[Step, Outcome] = {}
        self._reported: set[Step] = set()

    def start(self, step: Step | None) -> None:
        self.report(Progress(self._new, step))
        self._reported.update(self._new)
        self._new = {}

    def finish(self, wanted: list[int], outcomes: Sequence[Outcome]) -> None:
        for position, outcome in zip(wanted, outcomes, strict=False):
            if (step := Step(outcome.replication, position)) not in self._reported:
                self._new.setdefault(step, outcome)

    def fit(self, number: int, wanted: list[int], so_far: Sequence[Outcome]) -> None:
        self.finish(wanted, so_far)
        self.start(Step(number, wanted[len(so_far)]))

    def score(self, wanted: list[int], so_far: Sequence[Outcome], fit: Fit) -> None:
        step, outcome = Step(fit.replication, wanted[len(so_far) - 1]), so_far[-1]
        if self.task.cell.store_estimates:
            outcome = with_estimate(outcome, fit)
        self._new[step] = outcome
        for name, metric in self.metrics.items():
            if (scoring := step._replace(metric=name)) not in self.task.settled:
                self.start(scoring)
                self._new[scoring] = score(name, metric, fit)


class _PauseToCompile(Listener):
    """numba holds its compiler's lock while it compiles a kernel, or loads one from the cache."""

    def on_start(self, event: Event) -> None:
        FIT_CLOCK.pause()

    def on_end(self, event: Event) -> None:
        FIT_CLOCK.resume()
