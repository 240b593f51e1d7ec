"""Errors that reach the user as one message, and notes on standard error."""

import difflib
import sys
from collections.abc import Iterable


class UserError(ValueError):
    """A problem with the input that the user can put right.

    Its message names the cause and what to do, and the ``ffasm`` command prints it without a
    traceback. It is a ``ValueError``, so code that catches those catches it too.

    Examples
    --------
    >>> from ffasm_core import UserError, read_panel
    >>> try:
    ...     read_panel("absent.csv")
    ... except UserError as error:
    ...     print(error)
    there is no file absent.csv
    """


def note(message: str) -> None:
    """Tell the user something, apart from the results on standard output."""
    print(message, file=sys.stderr, flush=True)


def closest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that a misspelt word was probably meant to be, if any is close."""
    return next(iter(difflib.get_close_matches(word, list(choices), n=1)), None)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence with the closest choice to a misspelt word, or with all of them."""
    choices = sorted(choices)
    meant = closest(word, choices)
    return f"There are: {', '.join(choices[:30])}." if meant is None else f"Did you mean {meant!r}?"
