"""Errors that reach the user as one message, and notes on standard error."""

import difflib
import sys
from collections.abc import Iterable


class UserError(ValueError):
    """Something that the user can put right. The command prints it without a traceback."""


def note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The closest choice to a misspelt word, or all of them."""
    choices = sorted(choices)
    close = difflib.get_close_matches(word, choices, n=1)
    return f"Did you mean {close[0]!r}?" if close else f"There are: {', '.join(choices[:30])}."
