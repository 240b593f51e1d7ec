"""Who had the event, from a column that marks either the events or the censored subjects."""

import re
import shlex
from collections.abc import Sequence

import pandas as pd

from ffasm_core.checks import listing
from ffasm_core.curves.labels import name_key
from ffasm_core.errors import UserError

from .outcomes import as_text, is_any_of

_YES, _NO = {"true", "t", "yes", "y"}, {"false", "f", "no", "n"}
_EVENT_WORDS = {"dead", "died", "death", "deceased", "event", "failed"}
_CENSORED_WORDS = {"alive", "living", "censored"}
# How a word of a heading starts, or what it is.
_OF_CENSORING = re.compile(r"cnsr|cens(?!u)|alive|survived|survivor|living")
_OF_EVENTS = re.compile(r"event|dead|death|died|deceased|fail|relapse|uncensored")
_NEGATIONS = {"no", "non", "not", "free"}


def events_of(
    codes: pd.Series, marks_censored: bool, positive: Sequence[str], notes: list[str]
) -> pd.Series:
    """``positive`` has the codes of the event, whatever the column marks."""
    texts = as_text(codes)
    keys = texts.map(name_key)
    if positive:
        is_event = is_any_of(codes, positive)
    elif keys.isin(_EVENT_WORDS | _CENSORED_WORDS).all():
        is_event = keys.isin(_EVENT_WORDS)
    else:
        is_marked = _marked(keys, marks_censored)
        if is_marked is None:
            raise UserError(
                f"{codes.name!r} has {listing(sorted(set(texts)))}. Say which of them is the "
                f"event, as in --positive {shlex.quote(texts.max())}; all others then count as "
                "censored."
            )
        _require_fitting_heading(texts, is_marked, marks_censored)
        is_event = is_marked != marks_censored
    events = listing(sorted(set(texts[is_event]))) or "no value"
    notes.append(f"In {codes.name!r}, {events} is the event, and all else is censored.")
    return is_event


def _marked(keys: pd.Series, marks_censored: bool) -> pd.Series | None:
    """R's codes of an event are 1 and 2. CDISC numbers the reasons for censoring from 1."""
    said_of_subjects = _CENSORED_WORDS if marks_censored else _EVENT_WORDS
    denied = _EVENT_WORDS if marks_censored else _CENSORED_WORDS
    if keys.isin({"0", "1", *_YES, *_NO, *said_of_subjects, *denied}).all():
        return keys.isin({"1", *_YES, *said_of_subjects})
    if marks_censored and keys.str.fullmatch(r"\d+").all() and keys.eq("0").any():
        return keys != "0"
    if not marks_censored and set(keys) == {"1", "2"}:
        return keys == "2"
    return None


def _require_fitting_heading(texts: pd.Series, is_marked: pd.Series, marks_censored: bool) -> None:
    if _heading_marks_censored(str(texts.name)) is not (not marks_censored):
        return
    flag, other = "--event-column", "--censored-column"
    if marks_censored:
        flag, other = other, flag
    as_given = texts[is_marked != marks_censored]
    confirmation = f" If that is right, add --positive {shlex.quote(as_given.min())}."
    raise UserError(
        f"{texts.name!r} sounds as if it marks {'events' if marks_censored else 'the censored'}, "
        f"which would be {other} {shlex.quote(str(texts.name))}. As {flag} it gives "
        f"{len(as_given):,} events among {len(texts):,} subjects."
        f"{confirmation if len(as_given) else ''}"
    )


def _heading_marks_censored(heading: str) -> bool | None:
    """None if it says neither. One that has words of both kinds, as death_censored, says so."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower())
    is_negated = bool(_NEGATIONS.intersection(words))
    if any(_OF_CENSORING.match(word) or word.endswith("cnsr") for word in words):
        return not is_negated
    return is_negated if any(map(_OF_EVENTS.match, words)) else None
