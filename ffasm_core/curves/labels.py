"""How names are compared."""

import re
import unicodedata


def tidy(name: str) -> str:
    """A name with single spaces, composed accents and no control characters."""
    spaced = " ".join(unicodedata.normalize("NFC", name).split())
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", "", spaced)


def name_key(name: str) -> str:
    """Names with one key are one name: case, spacing, width and a final period do not count."""
    return tidy(unicodedata.normalize("NFKC", name)).casefold().removesuffix(".")


def natural_order(key: str) -> tuple[list[str], str]:
    """Sorts x2 before x10."""
    return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", key)], key
