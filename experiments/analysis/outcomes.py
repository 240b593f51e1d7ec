"""Classes and events as users write them, and the family that they call for."""

import shlex
from collections.abc import Sequence

import pandas as pd

from ffasm_core.checks import listing
from ffasm_core.curves.labels import name_key
from ffasm_core.errors import UserError
from ffasm_core.families import Cox, Family, default_family, is_survival, make_family

from .wording import joined

# It sorts before letters and digits, so the class that was asked for is the one that is modelled.
THE_REST = "(other)"
_EVENT_WORDS = {"true", "t", "yes", "y", "dead", "died", "death", "deceased", "event", "failed"}
_CENSORED_WORDS = {"false", "f", "no", "n", "alive", "living", "censored"}


def choose_family(name: str | None, y: pd.Series, has_events: bool) -> Family:
    """The one that is named, or else the one that the response suggests."""
    if has_events and name is not None and not is_survival(name):
        raise UserError(f"--event-column goes with --family cox, and not with --family {name}")
    if is_survival(name) and not has_events:
        raise UserError(
            "--family cox needs --event-column COLUMN, which says for whom y is the time of an "
            "event (1), and for whom only the end of the follow-up (0)"
        )
    family = make_family(name) if name else Cox() if has_events else default_family(y)
    if family.has_classes and y.nunique() > 2:
        raise UserError(_too_many_classes(y))
    if not family.has_classes and not pd.api.types.is_numeric_dtype(y):
        raise UserError(
            f"--family {family.name} needs numbers, but {y.name!r} has {listing(y.unique(), 3)}"
        )
    return family


def _too_many_classes(y: pd.Series) -> str:
    classes = sorted(set(_as_text(y)))
    example = shlex.quote(_as_text(y).mode().iloc[0])
    message = (
        f"{y.name!r} has {len(classes)} classes ({listing(classes, 5)}), and a fit takes two. "
        f"Set one against the rest with --positive {example}, and fit once for each class of "
        "interest; repeat the flag to join classes."
    )
    if pd.api.types.is_numeric_dtype(y):
        return f"{message} If these are amounts, leave out --family."
    return message


def one_against_the_rest(y: pd.Series, positive: Sequence[str]) -> pd.Series:
    is_positive = _is_any_of(y, positive)
    label = joined(sorted(set(_as_text(y[is_positive]))), "or")
    return is_positive.map({True: label, False: THE_REST})


def events_of(codes: pd.Series, positive: Sequence[str], notes: list[str]) -> pd.Series:
    """Whether each subject had the event. Numbers may be 0 and 1, or R's 1 and 2."""
    texts = _as_text(codes)
    keys = set(texts.map(name_key))
    if positive:
        is_event = _is_any_of(codes, positive)
    elif keys <= {"0", "1"}:
        return texts == "1"
    elif keys == {"1", "2"}:
        is_event = texts == "2"
    elif keys <= _EVENT_WORDS | _CENSORED_WORDS:
        is_event = texts.map(name_key).isin(_EVENT_WORDS)
    else:
        raise UserError(
            f"{codes.name!r} has {listing(sorted(set(texts)))}. Say which of them is the event, as "
            f"in --positive {shlex.quote(texts.max())}; all others then count as censored."
        )
    events = listing(sorted(set(texts[is_event]))) or "no value"
    notes.append(f"In {codes.name!r}, {events} is the event, and all else is censored.")
    return is_event


def _as_text(values: pd.Series) -> pd.Series:
    return values.map(lambda value: value if isinstance(value, str) else f"{value:.15g}")


def _is_any_of(values: pd.Series, wanted: Sequence[str]) -> pd.Series:
    keys = _as_text(values).map(name_key)
    for value in wanted:
        if not keys.eq(name_key(value)).any():
            there = listing(sorted(set(_as_text(values))))
            raise UserError(f"--positive: {values.name!r} is never {value!r}; it has {there}")
    return keys.isin(set(map(name_key, wanted)))
