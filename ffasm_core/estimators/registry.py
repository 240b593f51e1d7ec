"""The estimators that ``ffasm fit`` offers and ``save_model`` stores."""

from .base import CurveEstimator
from .bayes import BayesFFASM
from .ffas import FFAS
from .penalized import FFASM, FunctionalGroupMCP, FunctionalMCP
from .selector import Selector

# By the name that --method takes. The default is the first that supports the response's family.
SELECTORS: dict[str, type[Selector]] = {
    "bayes_ffasm": BayesFFASM,
    "ffasm": FFASM,
    "mcp": FunctionalMCP,
    "grmcp": FunctionalGroupMCP,
}


def storable_estimators() -> dict[str, type[CurveEstimator]]:
    """By the name of the class, which is what a stored model holds."""
    kinds: list[type[CurveEstimator]] = [FFAS, *SELECTORS.values()]
    return {kind.__name__: kind for kind in kinds}
