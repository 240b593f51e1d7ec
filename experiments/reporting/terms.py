"""Each replication's term in a performance measure, so that methods can be compared in pairs."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..simulation.estimands import PARTS
from .statistics import MetricValues


def measure_terms(rows: pd.DataFrame, estimand: str, measure: str, level: float) -> MetricValues:
    """Numbers whose mean is the measure, or is so to first order, for the rows of one series.

    For relative precision the mean only rises with it. A replication that is left out has NaN.
    """
    parts = _parts(rows, estimand, level)
    estimate, true = parts["estimate"], parts["true"]
    squares = (estimate - estimate.mean()) ** 2
    terms = {
        "estimates": lambda: 0 * estimate + estimate.count(),
        "bias": lambda: estimate - true,
        "relative_bias": lambda: (estimate - true) / true,
        "mse": lambda: (estimate - true) ** 2,
        "empirical_se": lambda: _root_terms(squares),
        "model_se": lambda: _root_terms(parts["se"] ** 2),
        "relative_se_error": lambda: _excess_terms(parts["se"] ** 2, squares),
        "relative_precision": lambda: -squares,
        "coverage": lambda: (parts["lower"] <= true) & (true <= parts["upper"]),
        "bias_eliminated_coverage": lambda: (
            (parts["lower"] <= estimate.mean()) & (estimate.mean() <= parts["upper"])
        ),
        "rejection_rate": lambda: _rejects(parts, level),
    }[measure]().astype(float)
    return MetricValues(parts.index.to_numpy(), terms.where(estimate.notna()).to_numpy())


def limits_about_truth(rows: pd.DataFrame, estimand: str, level: float) -> pd.DataFrame:
    """Each replication's ``lower`` and ``upper`` limit, less the true value."""
    parts = _parts(rows, estimand, level)
    return parts[["lower", "upper"]].sub(parts["true"], axis=0)


def _parts(rows: pd.DataFrame, estimand: str, level: float) -> pd.DataFrame:
    """By replication, and blank where ``performance`` leaves one out.

    If a method gives no limits, they are the normal ones.
    """
    rows = rows[rows["status"] != "error"].set_index("replication")
    parts = rows.reindex(columns=[f"{estimand}.{part}" for part in PARTS]).set_axis(PARTS, axis=1)
    needed = parts[["estimate", "true", "se"]].dropna(axis=1, how="all")
    parts = parts.where(needed.notna().all(axis=1), axis=0)
    if parts["lower"].isna().all():
        reach = ndtri((1 + level) / 2) * parts["se"]
        return parts.assign(lower=parts["estimate"] - reach, upper=parts["estimate"] + reach)
    return parts


def _rejects(parts: pd.DataFrame, level: float) -> pd.Series:
    if parts["se"].notna().any():
        return parts["estimate"].abs() >= ndtri((1 + level) / 2) * parts["se"]
    return (parts["lower"] > 0) | (parts["upper"] < 0)


def _excess_terms(variances: pd.Series, squares: pd.Series) -> pd.Series:
    """The delta method's terms for the percentage by which one root passes the other."""
    count = squares.count()
    with np.errstate(all="ignore"):  # Estimates that never vary leave it undefined.
        ratio = np.sqrt(variances.mean() / (squares.sum() / np.float64(count - 1)))
    change = (variances / variances.mean() - squares / squares.mean()) / 2
    return 100 * (ratio * (1 + change) - 1)


def _root_terms(squares: pd.Series) -> pd.Series:
    """The delta method's terms for the root of a mean."""
    root = np.sqrt(squares.mean())
    return (squares / root + root) / 2 if root > 0 else squares
