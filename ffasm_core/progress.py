"""A line that shows a long task at work, and a way to keep one step of it open to Ctrl-C."""

import multiprocessing
import os
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import TypeVar

_Result = TypeVar("_Result")
_SILENT_SECONDS, _SECONDS_BETWEEN = 2.0, 0.5
_LONGEST = 79  # A line that wraps cannot be written over.


class _Line(threading.Thread):
    """Rewrites itself on standard error, and is wiped at the end. Notebooks honour that too."""

    def __init__(self, task: str) -> None:
        super().__init__(daemon=True)
        self.task, self.stage, self.is_done = task, "", threading.Event()

    def run(self) -> None:
        start, width, pause = time.monotonic(), 0, _SILENT_SECONDS
        while not self.is_done.wait(pause):
            words = ": ".join(filter(None, (self.task, self.stage)))
            text = f"{words} ({time.monotonic() - start:.0f} s)"[:_LONGEST]
            print(f"\r{text:{width}}", end="", file=sys.stderr, flush=True)
            width, pause = max(width, len(text)), _SECONDS_BETWEEN
        if width:
            print(f"\r{'':{width}}\r", end="", file=sys.stderr, flush=True)


_line: ContextVar[_Line | None] = ContextVar("line", default=None)
_depth: ContextVar[int] = ContextVar("depth", default=0)


@contextmanager
def showing(task: str) -> Iterator[None]:
    """Show the task once it has taken a few seconds, unless it is part of another."""
    line = _Line(task) if _depth.get() == 0 and _is_watched() else None
    line_token, depth_token = _line.set(line), _depth.set(_depth.get() + 1)
    try:
        if line:
            line.start()
        yield
    finally:
        _line.reset(line_token)
        _depth.reset(depth_token)
        if line and line.is_alive():
            line.is_done.set()
            line.join()


def report(stage: str) -> None:
    """Say how far the present task is."""
    if line := _line.get():
        line.stage = stage


def counting(results: Iterable[_Result], name: str, total: int) -> Iterator[_Result]:
    """Report each of the parts whose results these are, and none of the stages within them."""
    remaining = iter(results)
    for number in range(1, total + 1):
        report(f"{name} {number} of {total}")
        with showing(name):
            result = next(remaining)
        yield result
    yield from remaining


def _is_watched() -> bool:
    """Whether this is the main thread of a terminal's or a notebook's own process."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or multiprocessing.parent_process() or os.environ.get("FFASM_PROGRESS") == "0":
        return False
    stream = sys.stderr
    return stream is not None and (
        type(stream).__module__.startswith("ipykernel") or stream.isatty()
    )


def interruptibly(step: Callable[[], _Result]) -> _Result:
    """Python hears Ctrl-C only between calls of compiled code, so wait for this in another thread.

    A step that is interrupted runs to its end unheeded. It must change nothing that others read.
    """
    outcome: Future[_Result] = Future()

    def work() -> None:
        try:
            outcome.set_result(step())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=copy_context().run, args=[work], daemon=True).start()
    return outcome.result()
