"""What the loader of a real data set gives."""

from dataclasses import dataclass

import numpy as np

from ffasm_core import Curves
from ffasm_core.arrays import Floats, Ints

from ..simulation.data import DEFAULT_FAMILY


@dataclass(frozen=True)
class RealData:
    """Curves, and what belongs to each of their n subjects, in the subjects' order.

    y : (n,), numbers; 0 and 1 for two classes; or records of ``event`` and ``time``.
    groups : (n,), codes from 0 for subjects that a split must keep together, or None.
    family : the kind of response, as the estimators name it.
    order : (n,), each subject's place in time, or None. Splits then hold out stretches of it.
    """

    curves: Curves
    y: np.ndarray
    groups: Ints | None = None
    family: str = DEFAULT_FAMILY
    order: Floats | None = None
