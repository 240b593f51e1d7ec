"""The kinds of term that a model is a sum of.

A model includes or leaves out the blocks of each ``Term`` in ``TERMS``. The ``background`` and the
intercepts of the ``groups`` are in every model, and are integrated out.
"""

from .base import Columns, Covariates, Term
from .factors import SharedFactors
from .scalar import Scalar
from .smooth import Smooth

__all__ = ["TERMS", "Columns", "Covariates", "Term"]

# The first three have the columns of ``coef_`` and then the factors, so new kinds come after them.
TERMS: dict[str, type[Term]] = {kind.name: kind for kind in (Smooth, Scalar, SharedFactors)}
