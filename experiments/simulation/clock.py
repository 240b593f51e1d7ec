"""The clock that times fits. It stands still for work that a process does only once.

Compiling a kernel or starting R falls to whichever fit comes first. It counts neither towards that
fit's ``seconds`` nor towards its ``timeout``.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Clock:
    """``on_change`` is told whether the clock now runs, each time that it stops or goes on."""

    def __init__(self) -> None:
        self.on_change: Callable[[bool], None] = lambda is_running: None
        self._pauses = 0  # They may be nested.
        self._paused_at = self._seconds_paused = 0.0

    def read(self) -> float:
        """Seconds since some moment in the past."""
        now = self._paused_at if self._pauses else time.perf_counter()
        return now - self._seconds_paused

    def pause(self) -> None:
        self._pauses += 1
        if self._pauses == 1:
            self._paused_at = time.perf_counter()
            self.on_change(False)

    def resume(self) -> None:
        self._pauses -= 1
        if self._pauses == 0:
            self._seconds_paused += time.perf_counter() - self._paused_at
            self.on_change(True)

    @contextmanager
    def paused(self) -> Iterator[None]:
        self.pause()
        try:
            yield
        finally:
            self.resume()


FIT_CLOCK = Clock()
