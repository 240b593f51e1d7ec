"""The kinds of term that a model is a sum of.

A model includes or leaves out the blocks of each ``Term`` in ``TERMS``. The ``background`` is in
every model, and is integrated out.
"""

from collections.abc import Sequence

from ...arrays import Floats
from ...checks import require_choice
from .base import Columns, Covariates, Pilot, Term
from .factors import SharedFactors
from .level import CurvedIndex, CurvedLevel, CurvedScalar
from .products import CurvedSummaries, Joint
from .scalar import Scalar
from .smooth import Smooth
from .surface import CurvedSurface
from .window import Window

__all__ = [
    "TERMS",
    "Columns",
    "Covariates",
    "Pilot",
    "Term",
    "basic_terms",
    "effect_kinds",
    "further_terms",
]

# Every fit has these. Their columns are those of ``coef_``, and then the factors.
BASIC: tuple[type[Term], ...] = (Smooth, Scalar, SharedFactors)
_FURTHER: tuple[type[Term], ...] = (
    Window,
    CurvedLevel,
    CurvedSummaries,
    CurvedSurface,
    CurvedIndex,
    CurvedScalar,
    Joint,
)
TERMS: dict[str, type[Term]] = {kind.name: kind for kind in (*BASIC, *_FURTHER)}


def basic_terms(data: Covariates, weights: Floats) -> tuple[Term, ...]:
    return Smooth(), Scalar(), SharedFactors.of(data, weights)


def effect_kinds() -> list[str]:
    return list(dict.fromkeys(kind.effect for kind in TERMS.values()))


def further_terms(effects: str | Sequence[str]) -> list[type[Term]]:
    """Those beyond the basic ones that "auto", a kind of effect or a list of kinds asks for."""
    is_list = isinstance(effects, Sequence) and not isinstance(effects, str)
    wanted = list(effects) if is_list else [effects]
    for effect in wanted or [None]:
        require_choice("effects", effect, ["auto", *effect_kinds()])
    further = [kind for kind in TERMS.values() if kind not in BASIC]
    return [kind for kind in further if "auto" in wanted or kind.effect in wanted]
