"""What "best" means for each metric, and when a lead is beyond Monte Carlo error.

A goal is the value to come closest to: −∞ if lower is better, and ∞ if higher is.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ffasm_core.errors import UserError

from ..simulation.metrics import DECOY_SHARE, DECOYS_SELECTED
from .statistics import MetricValues, describe_with_interval

LOWER, HIGHER = -math.inf, math.inf
# The others, such as the size of a model or the width of a band, are neither good nor bad alone.
METRIC_GOALS = {
    **dict.fromkeys(["imse", "false_selections", "fdr", "log_loss", "mean_deviance"], LOWER),
    **dict.fromkeys([DECOYS_SELECTED, DECOY_SHARE], LOWER),
    **dict.fromkeys(["tpr", "exact_recovery", "r2", "accuracy", "auc"], HIGHER),
    **dict.fromkeys(["deviance_gain", "c_index"], HIGHER),
    **dict.fromkeys(["type1", "type1_most", "type1_all"], HIGHER),
    **dict.fromkeys(["type2", "type2_any", "type2_all"], HIGHER),
    **dict.fromkeys(["band_coverage", "interval_coverage"], 0.95),
    "calibration_slope": 1.0,
}
# Fewer differences can all have one sign by chance more than 5% of the time. If they are also
# equal, as those of counts often are, Student's interval has no width and would be fooled.
_FEWEST_DIFFERENCES = 6
_ROUNDING = 1e-12


def measure_goal(measure: str, level: float) -> float | None:
    """A rejection rate may be a size or a power, and a model SE is no better for being small."""
    goals = {"empirical_se": LOWER, "mse": LOWER, "relative_precision": HIGHER}
    goals |= dict.fromkeys(["bias", "relative_bias", "relative_se_error"], 0.0)
    goals |= dict.fromkeys(["coverage", "bias_eliminated_coverage"], level)
    return goals.get(measure)


def read_goal(metric: str, better: object) -> float | None:
    """From "lower", "higher", a target, or None."""
    named = {"lower": LOWER, "higher": HIGHER, "None": None, "null": None}
    try:
        return named[str(better)] if str(better) in named else float(str(better))
    except ValueError:
        raise UserError(
            f'better for {metric} must be "lower", "higher", a target or None, not {better!r}'
        ) from None


def describe_goal(goal: float) -> str:
    return {LOWER: "lowest", HIGHER: "highest"}.get(goal, f"nearest {goal:g}")


def clear_best(
    values: Mapping[str, float], terms: Mapping[str, MetricValues], goal: float
) -> str | None:
    """The series with the best value, if it beats each other one on the replications they share.

    ``terms`` has for each series the numbers whose mean is its value.
    """
    rivals = [series for series in terms if not math.isnan(values[series])]
    if len(rivals) < 2:
        return None
    best = min(rivals, key=lambda series: _shortfall(values[series], goal))
    others = (terms[series] for series in rivals if series != best)
    return best if all(_beats(terms[best], other, goal) for other in others) else None


def _shortfall(value: float, goal: float) -> float:
    if math.isfinite(goal):
        return abs(value - goal)
    return value if goal == LOWER else -value


def _beats(first: MetricValues, second: MetricValues, goal: float) -> bool:
    if not math.isfinite(goal):
        return _is_below(first, second) if goal == LOWER else _is_below(second, first)
    # To be nearer the target is to lie between the other and its mirror image in the target.
    mirrored = replace(second, values=2 * goal - second.values)
    return any(
        _is_below(low, first) and _is_below(first, high)
        for low, high in ((second, mirrored), (mirrored, second))
    )


def _is_below(first: MetricValues, second: MetricValues) -> bool:
    differences = first.less(second)
    size = np.abs(first.values[np.isfinite(first.values)])
    rounding = _ROUNDING * np.median(size) if len(size) else 0.0
    is_enough = np.count_nonzero(np.abs(differences) > rounding) >= _FEWEST_DIFFERENCES
    return bool(is_enough and describe_with_interval(differences)["upper"] < 0)
