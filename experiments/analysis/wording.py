"""Numbers and lists as someone who is not a statistician writes them."""

from collections.abc import Sequence

import numpy as np

_MOST_NAMED = 6


def amount(value: float) -> str:
    """Three significant digits or the whole number, and an exponent only past all reading."""
    if np.isnan(value):
        return "–"
    if value != 0 and not 1e-9 <= abs(value) < 1e15:
        return f"{value:.3g}"
    if abs(value) >= 100:
        return f"{value:,.0f}"
    return np.format_float_positional(value + 0.0, 3, fractional=False, trim="-")


def moment(time: float) -> str:
    return (
        "–" if np.isnan(time) else np.format_float_positional(time, 7, fractional=False, trim="-")
    )


def percent(share: float) -> str:
    """A share that is neither none nor all is never rounded to either."""
    if np.isnan(share):
        return "–"
    if 0 < share < 0.01:
        return "<1%"
    return ">99%" if 0.99 < share < 1 else f"{share:.0%}"


def chance(probability: float) -> str:
    """No finding is certain."""
    return "over 99%" if probability > 0.99 else f"{probability:.0%}"


def joined(parts: Sequence[str], word: str = "and") -> str:
    """As in "a, b and c". A long list ends in the number of the rest."""
    if len(parts) > _MOST_NAMED + 1:
        parts = [*parts[:_MOST_NAMED], f"{len(parts) - _MOST_NAMED} more"]
    return f"{', '.join(parts[:-1])} {word} {parts[-1]}" if len(parts) > 1 else "".join(parts)


def quoted(names: Sequence[object], word: str = "and") -> str:
    return joined([repr(str(name)) for name in names], word)
