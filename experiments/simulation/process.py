"""Keep what a scenario or a method does to its process from the code that runs after it."""

import os
import random
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
import sklearn
from numpy.random.mtrand import get_bit_generator, set_bit_generator

from ffasm_core.estimators.threads import collect_warnings

T = TypeVar("T")

# Set and not just restored, since the import of a method's module may have changed them.
_NUMPY_DEFAULTS: dict[str, Any] = {"all": "warn", "under": "ignore"}


class Surroundings:
    """The current folder, scikit-learn's config and NumPy's bit generator, as they are now."""

    def __init__(self) -> None:
        self._folder, self._config = _current_folder(), sklearn.get_config()
        self._bit_generator = get_bit_generator()

    def restore(self) -> None:
        if self._folder is not None and self._folder != _current_folder():
            with suppress(FileNotFoundError):
                os.chdir(self._folder)
        if self._config != sklearn.get_config():
            sklearn.set_config(**self._config)
        if self._bit_generator is not get_bit_generator():
            set_bit_generator(self._bit_generator)


def _current_folder() -> str | None:
    try:
        return os.getcwd()  # noqa: PTH109  A Path takes five times as long, in every fit.
    except FileNotFoundError:  # It has been deleted.
        return None


@contextmanager
def contained(seed: int) -> Iterator[None]:
    """Seed both global generators, and afterwards undo changes to the process.

    Those are the ``Surroundings``, the warning filters and ``np.seterr``.
    """
    before = Surroundings()
    np.random.seed(seed)  # noqa: NPY002
    random.seed(seed)
    try:
        with warnings.catch_warnings(), np.errstate(**_NUMPY_DEFAULTS):
            yield
    finally:
        before.restore()


@contextmanager
def interlude(surroundings: Surroundings, seed: int) -> Iterator[None]:
    """For other code that runs in the middle of a method, so that neither affects the other."""
    callers = Surroundings()
    numpy_state, python_state = np.random.get_state(legacy=False), random.getstate()  # noqa: NPY002
    surroundings.restore()
    try:
        with contained(seed):
            yield
    finally:
        callers.restore()
        np.random.set_state(numpy_state)  # noqa: NPY002
        random.setstate(python_state)


@dataclass(frozen=True)
class SharedWork(Generic[T]):
    """What one call gave, to be handed to each method that needs it as if it had been the first."""

    result: T | Exception
    warned: tuple[Warning, ...]

    @classmethod
    def do(cls, function: Callable[[], T]) -> "SharedWork[T]":
        result: T | Exception
        with collect_warnings(all_threads=True) as caught, np.errstate(**_NUMPY_DEFAULTS):
            try:
                result = function()
            except Exception as error:
                result = error
        return cls(result, tuple(caught))

    def take(self) -> T:
        for warning in self.warned:
            warnings.warn(warning, stacklevel=3)
        if isinstance(self.result, Exception):
            raise self.result
        return self.result
