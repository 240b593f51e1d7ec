"""Shares of successes that vary more than independent trials would."""

import numpy as np
from scipy.special import chdtrc, expit

from ...arrays import Floats
from ...checks import DataWarning, Diagnosis
from ..training import Training

_LEAST_EXCESS, _LEVEL = 1.5, 1e-3


class TrialsWarning(Diagnosis, DataWarning):
    """``problem`` is the text without its advice."""

    problem: str


def trials_go_together(training: Training, fitted: Floats) -> TrialsWarning | None:
    """By Pearson's χ², unless groups or an order already allow for it."""
    trials, y = training.response.trials, training.response.values
    if trials is None or training.groups is not None or training.times is not None:
        return None
    chances = expit(fitted if training.offset is None else fitted + training.offset)
    statistic = trials @ ((y - chances) ** 2 / np.maximum(chances * (1 - chances), 1e-3))
    if statistic < _LEAST_EXCESS * len(y) or chdtrc(len(y), statistic) > _LEVEL:
        return None
    problem = (
        f"the shares of successes vary {statistic / len(y):.1f} times as much as independent "
        "trials would, so the fit is too sure"
    )
    advice = "give BayesFFASM each subject as its own group, with groups=np.arange(n)"
    return TrialsWarning(f"{problem}; {advice}", problem=problem)
