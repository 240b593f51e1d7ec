"""Errors that reach the user as one message, and notes on standard error."""

import difflib
import sys
from collections.abc import Iterable


class UserError(ValueError):
    """Something that the user can put right. The command prints it without a traceback."""


def note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def closest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that a misspelt word was probably meant to be, if any is close."""
    return next(iter(difflib.get_close_matches(word, list(choices), n=1)), None)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence with the closest choice to a misspelt word, or with all of them."""
    choices = sorted(choices)
    meant = closest(word, choices)
    return f"There are: {', '.join(choices[:30])}." if meant is None else f"Did you mean {meant!r}?"
