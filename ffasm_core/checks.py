"""The package's warnings and the checks that several stages share."""

import os
from collections.abc import Collection, Iterable
from numbers import Integral, Real
from pathlib import Path

import numpy as np
import psutil


class DataWarning(UserWarning):
    """Part of the data was filled in, averaged or left out.

    The work goes on, and the message says what was done. To stop instead, call
    ``warnings.simplefilter("error", DataWarning)``.

    Examples
    --------
    >>> import warnings
    >>> from ffasm_core import Curves, DataWarning
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", DataWarning)
    ...     curves = Curves({"gdp": [[1, 3, 5]]}, grid=[2000, 2000, 2001])
    >>> print(caught[0].message)
    covariate 'gdp' repeats a subject's time point 1 time(s); the repeated values were averaged
    """


class SeparationWarning(UserWarning):
    """The model fits the response perfectly, so its coefficients have no finite estimate.

    This happens when the curves separate two classes. The model still classifies, but the size
    of its coefficients is arbitrary, and its probabilities may be too close to 0 and 1.

    Examples
    --------
    >>> import warnings
    >>> import numpy as np
    >>> from ffasm_core import FunctionalMCP, SeparationWarning
    >>> y = np.arange(40) % 2
    >>> X = np.random.default_rng(0).normal(size=(40, 3, 10))
    >>> X[y == 1, 0] += 40
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", SeparationWarning)
    ...     model = FunctionalMCP(family="binomial").fit(X, y)
    >>> SeparationWarning in [warning.category for warning in caught]
    True
    """


class Diagnosis(Warning):
    """A warning that holds its facts as attributes, so that a report can give its own advice.

    A subclass annotates them, and its second base is the category by which users know it.
    """

    def __init__(self, text: str, **facts: object) -> None:
        super().__init__(text)  # Unpickling passes the text alone, and then restores the facts.
        vars(self).update(facts)


def public_category(warning: Warning) -> type[Warning]:
    """The class of a warning, or for a ``Diagnosis`` the category by which users know it."""
    ancestors: list[type[Warning]] = type(warning).mro()
    return next(kind for kind in ancestors if not issubclass(kind, Diagnosis))


def listing(names: Iterable[object], most: int = 8) -> str:
    """Quote the first few names for a message."""
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def is_integer(value: object) -> bool:
    """Whether this is a whole number of Python or NumPy. True and False are not."""
    return isinstance(value, Integral) and not isinstance(value, bool)


def require_integer(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not (isinstance(value, Integral) and int(value) >= least):
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")


def require_between(name: str, value: object, low: float, high: float = float("inf")) -> None:
    """Require a number in the open interval (low, high)."""
    if isinstance(value, bool) or not (isinstance(value, Real) and low < float(value) < high):
        upper = f" and below {high:g}" if high < float("inf") else ""
        raise ValueError(f"{name} must be a number above {low:g}{upper}, not {value!r}")


def require_choice(name: str, value: object, choices: Collection[object]) -> None:
    """Types have to agree too, so that True does not pass for 1. NumPy's count as Python's."""
    if isinstance(value, np.generic):
        value = value.item()
    for choice in choices:
        if type(value) is type(choice) and value == choice:
            return
    raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def memory_limit() -> int:
    """Bytes of memory in this machine, or in this container if that has less."""
    total: int = psutil.virtual_memory().total
    container = Path("/sys/fs/cgroup/memory.max")
    if os.access(container, os.R_OK) and (limit := container.read_text().strip()).isdigit():
        return min(total, int(limit))
    return total


def require_memory(n_bytes: float, purpose: str) -> None:
    """Refuse work that cannot fit, before the operating system kills it."""
    if n_bytes > 1e8 and n_bytes > (limit := memory_limit()):
        raise MemoryError(
            f"{purpose} would need about {n_bytes / 1e9:,.1f} GB of memory, "
            f"and this machine has {limit / 1e9:,.1f} GB"
        )
