"""Collect warnings and limit BLAS in a way that threads can share.

``warnings.catch_warnings`` and ``threadpool_limits`` save a setting of the whole process, and put
it back. Two threads that overlap put back each other's. Here the first thread to come changes the
setting, and the last to leave undoes that.
"""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar
from typing import TextIO

from numpy.exceptions import ComplexWarning, VisibleDeprecationWarning
from threadpoolctl import threadpool_limits


class _ReferenceCounted:
    """A context that stays entered for as long as any thread is inside."""

    def __init__(self, make_context: Callable[[], AbstractContextManager[object]]) -> None:
        self._make_context = make_context
        self._lock = threading.Lock()
        self._stack = ExitStack()
        self._n_inside = 0

    def __enter__(self) -> None:
        with self._lock:
            if self._n_inside == 0:
                self._stack.enter_context(self._make_context())
            self._n_inside += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._n_inside -= 1
            if self._n_inside == 0:
                self._stack.close()


_collection: ContextVar[list[Warning] | None] = ContextVar("collection", default=None)


class _MatchesWhileCollecting(type):
    def __subclasscheck__(cls, subclass: type) -> bool:
        return _collection.get() is not None


class _Collected(Warning, metaclass=_MatchesWhileCollecting):
    """As a filter's category, it matches all warnings of a collecting thread and no others."""


# scikit-learn's input checks set these filters for a moment, and can leave them behind in threads.
_LEFT_BY_SKLEARN = [
    ("error", None, category, None, 0) for category in (ComplexWarning, VisibleDeprecationWarning)
]


def _as_warning(message: Warning | str, category: type[Warning]) -> Warning:
    return message if isinstance(message, Warning) else category(message)


@contextmanager
def _divert_warnings() -> Iterator[None]:
    """Send each collecting thread's warnings to its list. Other threads notice nothing."""
    show = warnings.showwarning

    def collect_or_show(
        message: Warning | str,
        category: type[Warning],
        filename: str,
        lineno: int,
        file: TextIO | None = None,
        line: str | None = None,
    ) -> None:
        if (collection := _collection.get()) is None:
            show(message, category, filename, lineno, file, line)
        else:
            collection.append(_as_warning(message, category))

    strays = [entry for entry in _LEFT_BY_SKLEARN if entry not in warnings.filters]
    warnings.simplefilter("always", _Collected)
    warnings.showwarning = collect_or_show
    try:
        yield
    finally:
        # Putting back a saved list would lose the filters that other threads have set since.
        unwanted = [("always", None, _Collected, None, 0), *strays]
        warnings.filters = [entry for entry in warnings.filters if entry not in unwanted]
        if warnings.showwarning is collect_or_show:
            warnings.showwarning = show


_diversion = _ReferenceCounted(_divert_warnings)
one_blas_thread = _ReferenceCounted(lambda: threadpool_limits(1, user_api="blas"))


@contextmanager
def collect_warnings(all_threads: bool = False) -> Iterator[list[Warning]]:
    """Hold back this thread's warnings, whatever the filters say, in the list that is given.

    ``all_threads`` is for a caller that has the process to itself, and runs code that may start
    threads or set filters. The filters are then put back at the end.
    """
    caught: list[Warning] = []
    if all_threads:
        with warnings.catch_warnings(action="always"):
            warnings.showwarning = lambda message, category, *_: caught.append(
                _as_warning(message, category)
            )
            yield caught
        return
    with _diversion:
        token = _collection.set(caught)
        try:
            yield caught
        finally:
            _collection.reset(token)
