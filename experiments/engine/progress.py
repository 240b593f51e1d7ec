"""Show how far a run has come, and the time left."""

import time
from datetime import timedelta

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, ProgressColumn, TimeElapsedColumn

from ffasm_core.errors import note


class Meter:
    """Progress on standard error: a bar in a terminal, and a line now and then in a log."""

    def __init__(self, total: int) -> None:
        console = Console(stderr=True)
        columns: tuple[str | ProgressColumn, ...] = (
            *Progress.get_default_columns(),
            "left",
            MofNCompleteColumn(),
            TimeElapsedColumn(),
        )
        self.bar = Progress(*columns, console=console, disable=not console.is_terminal)
        self.task = self.bar.add_task("Replications", total=total)
        self.total, self.done = total, 0
        self.started = self.printed = time.monotonic()

    def __enter__(self) -> "Meter":
        note(f"Running {self.total:,} replications.")
        self.bar.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if not self.bar.disable:
            self.bar.stop()

    def advance(self, count: int) -> None:
        self.done += count
        self.bar.advance(self.task, count)
        now = time.monotonic()
        if self.done == count:  # The first task waits for imports and compiling, and sets no pace.
            self.started = self.printed = now
        if self.bar.disable and (now - self.printed > 15 or self.done == self.total):
            left = (now - self.started) * (self.total / self.done - 1)
            note(f"{self.done:,}/{self.total:,} done, {timedelta(seconds=round(left))} left")
            self.printed = now
