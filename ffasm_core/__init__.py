"""Select among many correlated curves by taking their shared factors out first."""

from .checks import DataWarning, SeparationWarning
from .curves.container import Curves
from .estimators.bayes import BayesFFASM
from .estimators.ffas import FFAS
from .estimators.penalized import FFASM, FunctionalGroupMCP, FunctionalMCP
from .stability import StabilitySelection
from .storage import load_model, save_model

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
    "load_model",
    "save_model",
]
