"""Warnings as sentences, to be shown once and in the report."""

import re
from collections.abc import Iterable

from ffasm_core.estimators.threads import Caught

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


def distinct_texts(caught: Iterable[Caught]) -> list[str]:
    """Each warning's text, once."""
    return list(dict.fromkeys(warning.text for warning in caught))


def for_the_report(caught: Iterable[Caught]) -> list[str]:
    """Those that no table replaces. Their advice names flags, in place of parameters."""
    texts = distinct_texts(caught)
    return [_with_flags(text) for text in texts if not _SHOWN_IN_COVERAGE.match(text)]


def about_a_fold(caught: Iterable[Caught]) -> list[str]:
    """The same, without what the fit to all subjects has said about the weights."""
    return [text for text in for_the_report(caught) if not text.startswith("--weights")]


def _with_flags(text: str) -> str:
    cut_off = "this method cuts off parts of the curves that explain y; add --full-detail, which "
    for in_python, in_command in _FLAGS.items():
        text = text.replace(in_python, in_command)
    return _CUT_OFF.sub(cut_off, text)
