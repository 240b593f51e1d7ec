"""Keep the memory of one replication for the next."""

import ctypes
import platform
from functools import cache

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # The names of glibc's malloc.h.
_LARGEST_REUSED, _MOST_KEPT = 32 * 2**20, 64 * 2**20  # In bytes. glibc allows no larger first.
# The same for another program, as its environment.
GLIBC_SETTINGS = {
    "MALLOC_MMAP_THRESHOLD_": str(_LARGEST_REUSED),
    "MALLOC_TRIM_THRESHOLD_": str(_MOST_KEPT),
}


@cache
def reuse_freed_memory() -> None:
    """Stop glibc from handing back the arrays of each replication, only to fault them in again.

    That costs about a twentieth of the paper's study.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, _LARGEST_REUSED)
        mallopt(_M_TRIM_THRESHOLD, _MOST_KEPT)
