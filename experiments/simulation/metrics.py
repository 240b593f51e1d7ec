"""Score one estimate. Each function gives the metrics that the sample and estimate allow."""

import numpy as np

from ffasm_core.arrays import Ints, trapezoid_weights
from ffasm_core.families import has_classes

from .data import Estimate, Sample

Metrics = dict[str, float]


def evaluate(sample: Sample, estimate: Estimate) -> Metrics:
    G = sample.curves.shape[1]
    if len(estimate.coef_functions) != G:
        raise ValueError(f"the method gave {len(estimate.coef_functions)} functions, not {G}")
    selected = estimate.selection()
    if len(selected) and not 0 <= selected[0] <= selected[-1] < G:
        raise ValueError(f"selected must hold indices from 0 to {G - 1}")
    metrics = {
        "model_size": float(len(selected)),
        **_recovery(sample, estimate, selected),
        **_prediction(sample, estimate),
    }
    if bad := [name for name, value in metrics.items() if not np.isfinite(value)]:
        raise ValueError(f"the estimate holds NaN or infinity, so it has no {bad[0]}")
    return metrics if sample.beta is None else {**metrics, **estimate.metrics}


def _recovery(sample: Sample, estimate: Estimate, selected: Ints) -> Metrics:
    if sample.beta is None:
        return {}
    functions = np.asarray(estimate.coef_functions, dtype=float)
    if functions.shape != sample.beta.shape:
        raise ValueError(f"coef_functions has shape {functions.shape}, not {sample.beta.shape}")
    grid = np.linspace(0, 1, functions.shape[1]) if sample.grid is None else sample.grid
    true, chosen = np.asarray(sample.beta.any(axis=1)), np.zeros(len(functions), dtype=bool)
    chosen[selected] = True
    metrics = {
        "imse": np.sum((functions - sample.beta) ** 2 @ trapezoid_weights(grid)),
        "false_selections": np.count_nonzero(chosen & ~true),
        "exact_recovery": np.array_equal(chosen, true),
    }
    if true.any():
        metrics["tpr"] = np.count_nonzero(chosen & true) / np.count_nonzero(true)
    if sample.types is not None:
        first, second = (np.count_nonzero(chosen[members]) for members in sample.types)
        metrics |= {"type1": first, "type1_most": first >= 3, "type1_all": first == 4}
        metrics |= {"type2": second, "type2_any": second >= 1, "type2_all": second == 2}
    covered = [
        (lower <= sample.beta[g]) & (sample.beta[g] <= upper)
        for g, (lower, upper) in (estimate.bands or {}).items()
        if true[g]
    ]
    if covered:
        metrics["band_coverage"] = np.mean(covered)
    return {name: float(value) for name, value in metrics.items()}


def _prediction(sample: Sample, estimate: Estimate) -> Metrics:
    metrics = {}
    if sample.linear_r2 is not None and estimate.point_weights is not None:
        metrics["r2"] = sample.linear_r2(*estimate.point_weights())
    elif sample.test is not None and estimate.predict is not None:
        curves, y = sample.test()
        predictions = np.reshape(estimate.predict(curves), y.shape)
        if y.var() > 0:
            metrics["r2"] = float(1 - np.mean((y - predictions) ** 2) / y.var())
        if has_classes(sample.family):
            metrics["accuracy"] = float(np.mean((predictions > 0.5) == y))
    if sample.test is not None and sample.beta is not None and estimate.predict_interval:
        curves, y = sample.test()
        lower, upper = estimate.predict_interval(curves).T
        metrics["interval_coverage"] = float(np.mean((lower <= y) & (y <= upper)))
    return metrics
