"""One class for each kind of response. A new one is a file here and an entry in ``FAMILIES``."""

import pandas as pd

from ..checks import require_choice
from .base import Family, Response
from .binomial import Binomial
from .cox import Cox, baseline_hazard
from .gaussian import Gaussian
from .multinomial import Multinomial
from .poisson import Poisson

__all__ = [
    "FAMILIES",
    "Binomial",
    "Cox",
    "Family",
    "Gaussian",
    "Multinomial",
    "Poisson",
    "Response",
    "baseline_hazard",
    "default_family",
    "has_classes",
    "is_least_squares",
    "is_survival",
    "make_family",
]

# A response whose family is not named gets the first one that it suggests.
FAMILIES: dict[str, Family] = {
    family.name: family for family in (Gaussian(), Multinomial(), Binomial(), Poisson(), Cox())
}


def make_family(name: str) -> Family:
    require_choice("family", name, FAMILIES)
    return FAMILIES[name]


def default_family(y: pd.Series) -> Family:
    return next(family for family in FAMILIES.values() if family.is_suggested_by(y))


def has_classes(name: object) -> bool:
    """Whether this names a family of classes. Unknown names are for ``make_family`` to refuse."""
    return isinstance(name, str) and name in FAMILIES and FAMILIES[name].has_classes


def is_least_squares(name: object) -> bool:
    """As ``has_classes``, for a family whose z is in the units of y."""
    return isinstance(name, str) and name in FAMILIES and FAMILIES[name].is_least_squares


def is_survival(name: object) -> bool:
    """As ``has_classes``, for a family of times and events."""
    return isinstance(name, str) and name in FAMILIES and FAMILIES[name].is_survival
