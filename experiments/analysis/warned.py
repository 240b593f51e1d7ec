"""Warnings as sentences, to be shown once and in the report."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

# The table of coverage shows these, for every subject and covariate.
_SHOWN_IN_COVERAGE = re.compile(r"a curve is far from all the rest|covariate .* for subject ")
_CUT_OFF = re.compile(r"with .*, parts of the curves that explain y are cut off; set .*, which ")
_FLAGS = {
    "leave the subject out": "add --exclude-subject NAME",
    "sample_weight": "--weights",
    "divide them by their mean": "add --relative-weights",
    "`keep` and set penalty='lasso'": "--keep",
    "Raise max_iter or tol.": "From Python, max_iter allows more.",
    "Raise max_iter.": "Another --seed shows how much it varies.",
}


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gives a list that holds each distinct warning's text once the block ends."""
    texts: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield texts
    texts += dict.fromkeys(str(warning.message) for warning in caught)


def for_the_report(texts: list[str]) -> list[str]:
    """Those that no table replaces. Their advice names flags, in place of parameters."""
    return [_with_flags(text) for text in texts if not _SHOWN_IN_COVERAGE.match(text)]


def _with_flags(text: str) -> str:
    cut_off = "this method cuts off parts of the curves that explain y; add --full-detail, which "
    for in_python, in_command in _FLAGS.items():
        text = text.replace(in_python, in_command)
    return _CUT_OFF.sub(cut_off, text)
