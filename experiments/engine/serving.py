"""The main loop of a worker process: take a task from the supervisor, and report each step."""

import gc
import pickle
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection

from ffasm_core.errors import UserError

from ..simulation.clock import FIT_CLOCK
from ..simulation.replication import Outcome
from .worker import Progress, Step, compute_task

_IDLE_SECONDS = 300  # After this long without a task, a worker gives back its memory.


@dataclass(frozen=True)
class ClockChange:
    is_running: bool


Message = Progress | ClockChange | Exception


def serve(descriptor: int) -> None:
    """``descriptor`` is this process's end of the connection to its supervisor."""
    connection, sending = Connection(descriptor), threading.Lock()

    def send(message: Message) -> None:
        with sending:  # A method may compile in threads of its own.
            connection.send(message)

    FIT_CLOCK.on_change = lambda is_running: send(ClockChange(is_running))
    gc.freeze()  # The libraries' objects stay, and need not be searched for garbage.
    with suppress(EOFError, ConnectionError):  # The supervisor has hung up.
        while connection.poll(_IDLE_SECONDS):
            request = connection.recv_bytes()
            try:
                task, is_watched = pickle.loads(request)
                compute_task(task, send if is_watched else _first_and_last(send))
            except UserError as error:
                send(UserError(str(error)))
            except Exception:  # Its class may be one that the driver cannot import.
                send(RuntimeError(f"in a worker process:\n{traceback.format_exc()}"))


def _first_and_last(send: Callable[[Progress], None]) -> Callable[[Progress], None]:
    """Reports only that a task has started, and at its end all its outcomes."""
    finished: dict[Step, Outcome] = {}
    has_started = False

    def report(progress: Progress) -> None:
        nonlocal has_started
        finished.update(progress.finished)
        if not has_started or progress.starting is None:
            send(Progress(finished, progress.starting))
        has_started = True

    return report
