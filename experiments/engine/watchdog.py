"""Keep worker processes from outliving a driver that was killed."""

import os
import signal
import threading
import time
from functools import cache

import psutil


@cache
def exit_with(parent: int) -> None:
    """End this process when its parent ends, even if that is killed and cannot say so."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches all; the parent answers it.

    def watch() -> None:
        try:
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        except psutil.NoSuchProcess:
            pass
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
