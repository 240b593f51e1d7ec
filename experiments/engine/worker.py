"""What runs in a worker process."""

import threading
import time
from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from ffasm_core.errors import UserError

from ..simulation.protocol import Protocol
from ..simulation.replication import Outcome, replicate
from ..study.code import OurCode
from ..study.plan import Cell

# Warning filters belong to the whole process, so a worker's threads must take turns.
_TURN = threading.Lock()


@dataclass(frozen=True)
class Task:
    """Some replications of one cell, each with the positions of the methods that it lacks."""

    index: int
    cell: Cell
    work: list[tuple[int, list[int]]]
    code: OurCode


@dataclass(frozen=True)
class Result:
    """The outcomes of a task, by the position of the method in its cell."""

    index: int
    outcomes: dict[int, list[Outcome]]
    replications: int
    seconds: float


def run_task(task: Task) -> Result:
    if not task.code.runs_here():
        raise UserError("a worker has other ffasm code than the driver; install the same on all")
    cell = task.cell
    outcomes: dict[int, list[Outcome]] = {}
    with _TURN:
        scenario, protocol = cell.scenario.scenario(), Protocol(**cell.protocol)
        methods = [method.method() for method in cell.methods]
        with threadpool_limits(1):
            start = time.perf_counter()
            for number, wanted in task.work:
                found = replicate(
                    scenario, [methods[m] for m in wanted], protocol, cell.stream(number)
                )
                for m, outcome in zip(wanted, found, strict=True):
                    outcomes.setdefault(m, []).append(outcome)
    return Result(task.index, outcomes, len(task.work), time.perf_counter() - start)
