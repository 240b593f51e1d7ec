"""A positive response whose noise grows with it, and whose logarithm suits the model better."""

import numpy as np

from ...arrays import Floats
from ...checks import DataWarning, Diagnosis
from ..layout import Layout
from ..predictor import Predictor
from .truncation import columns_in_model

_CLEARLY_BETTER = 5.0  # In log likelihood.


class LogarithmWarning(Diagnosis, DataWarning):
    """``problem`` is the text without its advice."""

    problem: str


def logarithm_fits_better(
    model: Predictor, layout: Layout, fitted: Floats
) -> LogarithmWarning | None:
    """Compare the fit, with its uneven noise, to least squares of log y on the same covariates."""
    y, multiples = layout.regression.y, model._noise_by_the_mean(fitted)
    if multiples is None or y.min() <= 0 or layout.regression.offset is not None:
        return None
    n, logs = len(y), np.log(y)
    if np.cov(multiples, fitted)[0, 1] <= 0:
        return None
    as_it_is = -(n * np.log(np.mean((y - fitted) ** 2 / multiples)) + np.log(multiples).sum()) / 2
    columns = np.column_stack(
        [columns_in_model(model, layout.scores), np.log(np.maximum(fitted, y.min()))]
    )
    coef, _, rank, _ = np.linalg.lstsq(columns, logs)
    squares = np.sum((logs - columns @ coef) ** 2) / max(n - int(rank), 1)
    if -n * np.log(squares + 1e-300) / 2 - logs.sum() < as_it_is + _CLEARLY_BETTER:
        return None
    problem = "the noise grows with y, and the logarithm of y suits the model better than y does"
    return LogarithmWarning(f"{problem}; fit that, and read effects as ratios", problem=problem)
