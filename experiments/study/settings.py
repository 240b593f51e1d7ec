"""Settings as plain nested data, and when two of them are the same."""

import json
from collections.abc import Mapping
from typing import Any

from .fingerprint import digest

Settings = dict[str, Any]


def canonical(value: object) -> str:
    """JSON in which equal settings read the same. 1 and 1.0 are not equal here."""
    plain = json.loads(json.dumps(value))  # Makes all keys text, so that they can be sorted.
    return json.dumps(plain, sort_keys=True, ensure_ascii=False)


def identify(value: object) -> str:
    return digest([canonical(value).encode()])


def whole_as_integers(settings: Settings) -> Settings:
    """The settings with 0.0 written as 0, for where the two mean the same."""

    def parse(text: str) -> float:
        number = float(text)
        return int(number) if number.is_integer() else number

    return json.loads(json.dumps(settings), parse_float=parse)


def flatten(settings: Mapping[str, object], prefix: str = "") -> Settings:
    """Nested settings under dotted keys."""
    flat: Settings = {}
    for key, value in settings.items():
        if isinstance(value, Mapping) and value:
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat
