"""When two labels name the same subject, covariate, level or time.

Labels that print alike are the same: 101, 101.0 and "101". A label without such a partner may
still match one that is only spelt differently, such as "007" and 7, or "Peru " and "peru", if no
other label could be meant.
"""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from datetime import datetime, time
from decimal import Decimal

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..checks import listing

ABSENT = -1
_WHOLE_NUMBER = re.compile(r"0*(\d+?)(?:\.0*)?")
_ROUND_NUMBER = re.compile(r"[1-9](\.\d+)?e\+[01]\d")
_DEFUSING = re.compile(r"^'+(?=[=+\-@])")


def printed(label: object) -> str:
    """A label as text, with whole numbers as integers and midnights as dates."""
    if isinstance(label, float | np.floating) and float(label).is_integer():
        return str(int(label))
    if isinstance(label, np.datetime64):
        label = pd.Timestamp(label)
    if isinstance(label, datetime) and label is not pd.NaT and label.time() == time.min:
        return label.date().isoformat()
    if isinstance(label, tuple):
        return f"({', '.join(map(printed, label))})"
    return str(label)


def find(wanted: Iterable[object], offered: Iterable[object]) -> Ints:
    """Where each wanted label stands among the offered ones, or ``ABSENT``."""
    texts = [printed(label) for label in wanted]
    positions = {printed(label): position for position, label in enumerate(offered)}
    if unmatched := set(texts) - positions.keys():
        spare = _by_spelling(positions.keys() - set(texts))
        for key, seekers in _by_spelling(unmatched).items():
            if len(seekers) == len(spare[key]) == 1:
                positions[seekers[0]] = positions[spare[key][0]]
    return np.array([positions.get(text, ABSENT) for text in texts], dtype=np.intp)


def repeated(labels: Iterable[object]) -> list[str]:
    """The labels that occur more than once."""
    return [text for text, count in Counter(map(printed, labels)).items() if count > 1]


def require_distinct(labels: Iterable[object], kind: str) -> None:
    if repeats := repeated(labels):
        raise ValueError(f"{kind} names must differ, but these repeat: {listing(repeats)}")


def factorize(column: pd.Series) -> tuple[Ints, list[Hashable]]:
    """Each row's position among the labels of a complete column, and those labels.

    They are in the order in which they first appear, or in that of the column's categories.
    """
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, labels = column.cat.codes.to_numpy(), column.cat.categories
    else:
        codes, labels = pd.factorize(column)
    merged, _ = pd.factorize(np.array([printed(label) for label in labels], dtype=object))
    _, first_spellings = np.unique(merged, return_index=True)
    return merged[codes], labels[first_spellings].tolist()


def sorted_positions(labels: Sequence[object]) -> Ints:
    """The positions that sort the labels by name, as the names in files are sorted."""
    keys = [(natural_order(name_key(text)), text) for text in map(printed, labels)]
    return np.array(sorted(range(len(keys)), key=keys.__getitem__), dtype=np.intp)


def _by_spelling(texts: Iterable[str]) -> defaultdict[str, list[str]]:
    """Group texts that differ only as ``name_key`` allows, or by the zeros around a number."""
    groups = defaultdict(list)
    for text in texts:
        key = name_key(text)
        number = _WHOLE_NUMBER.fullmatch(key)
        groups[number[1] if number else key].append(text)
    return groups


def tidy(name: str) -> str:
    """A name with single spaces, composed accents and no control characters.

    It loses the apostrophe that keeps a spreadsheet from running it, and R's 1e+05 is 100000.
    """
    spaced = " ".join(unicodedata.normalize("NFC", name).split())
    if _ROUND_NUMBER.fullmatch(spaced) and (number := Decimal(spaced)) == int(number):
        return str(int(number))
    if spaced.startswith("'"):
        spaced = _DEFUSING.sub("", spaced)
    return spaced if spaced.isprintable() else re.sub(r"[\x00-\x1f\x7f-\x9f]", "", spaced)


def name_key(name: str) -> str:
    """Names with one key are one name: case, spacing, width and a final period do not count."""
    return tidy(unicodedata.normalize("NFKC", name)).casefold().removesuffix(".")


def natural_order(key: str) -> tuple[list[str], str]:
    """Sorts x2 before x10."""
    return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", key)], key
