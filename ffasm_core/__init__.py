"""Select among many correlated curves by taking their shared factors out first."""

from typing import TYPE_CHECKING

from .lazy import lazy_attributes

__all__ = [
    "FFAS",
    "FFASM",
    "BayesFFASM",
    "Curves",
    "DataWarning",
    "FunctionalGroupMCP",
    "FunctionalMCP",
    "SeparationWarning",
    "StabilitySelection",
    "UserError",
    "load_model",
    "read_panel",
    "save_model",
]

if TYPE_CHECKING:
    from .checks import DataWarning, SeparationWarning
    from .curves.container import Curves
    from .errors import UserError
    from .estimators.bayes import BayesFFASM
    from .estimators.ffas import FFAS
    from .estimators.penalized import FFASM, FunctionalGroupMCP, FunctionalMCP
    from .estimators.stability import StabilitySelection
    from .io.reader import read_panel
    from .persistence.models import load_model, save_model
else:
    __getattr__ = lazy_attributes(
        __name__,
        {
            "BayesFFASM": ".estimators.bayes",
            "Curves": ".curves.container",
            "DataWarning": ".checks",
            "FFAS": ".estimators.ffas",
            "FFASM": ".estimators.penalized",
            "FunctionalGroupMCP": ".estimators.penalized",
            "FunctionalMCP": ".estimators.penalized",
            "SeparationWarning": ".checks",
            "StabilitySelection": ".estimators.stability",
            "UserError": ".errors",
            "load_model": ".persistence.models",
            "read_panel": ".io.reader",
            "save_model": ".persistence.models",
        },
    )


def __dir__() -> list[str]:
    return __all__
