"""Score one estimate. Each function gives the metrics that the sample and estimate allow."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ffasm_core.arrays import Floats, Ints, Mask, trapezoid_weights

from .data import Estimate, Sample, as_indices
from .estimands import estimand_columns
from .responses import response_kind
from .tallies import tally_discoveries, tally_probabilities, tally_sets

Metrics = dict[str, float]

LAMBDA_IS_LAST = "lambda_is_last"
DECOYS_SELECTED, DECOY_SHARE = "decoys_selected", "decoy_share"
# The names that a study's own metrics leave alone, also in rows that lack the built-in one.
BUILT_IN = frozenset(
    {
        *("imse", "null_imse", "tpr", "model_size", "false_selections", "exact_recovery", "fdr"),
        *("type1", "type1_most", "type1_all", "type2", "type2_any", "type2_all"),
        *("band_coverage", "band_width", "interval_coverage", "r2", "accuracy", "log_loss", "auc"),
        *("mean_deviance", "c_index", "deviance_gain", "calibration_slope"),
        *("times_found", "false_times", "n_curved", "n_joint"),
        *(LAMBDA_IS_LAST, DECOYS_SELECTED, DECOY_SHARE),
    }
)

_FEW_ZEROS = 0.1  # True β that are 0 at a larger share of their times have windows.
_ROUNDING = 1e-9  # By which a sum of probabilities may pass 0 or 1.


class Diagnostics(dict[str, float]):
    """A selector's ``diagnostics()``, as the metrics of its estimate."""


def own_metrics(sample: Sample, estimate: Estimate) -> Mapping[str, object]:
    """What the method itself reports. A selector's number of factors is for known truths only."""
    has_truth = sample.beta is not None or sample.true_covariates is not None
    if not has_truth and isinstance(estimate.metrics, Diagnostics):
        return {name: value for name, value in estimate.metrics.items() if name != "n_factors"}
    return estimate.metrics


def evaluate(sample: Sample, estimate: Estimate) -> Metrics:
    """The built-in metrics. Those of a finite estimate may yet be infinite, as by overflow."""
    G, functions = sample.curves.shape[1], estimate.coef_functions
    if functions is not None and len(functions) != G:
        raise ValueError(f"the method gave {len(functions)} functions, not {G}")
    metrics: Metrics = {}
    if estimate.selects:
        selected = _checked_indices("selected", estimate.selection(), G)
        metrics["model_size"] = len(selected)
        if sample.decoys is not None:
            is_selected = np.isin(sample.decoys, selected)
            metrics |= {DECOYS_SELECTED: is_selected.sum(), DECOY_SHARE: is_selected.mean()}
    if sample.beta is not None:
        if functions is not None:
            metrics["imse"] = _imse(sample.beta, sample.grid, functions)
        # Other responses say so little that a fit may well do worse than none.
        if not response_kind(sample.family).is_linear:
            metrics["null_imse"] = _imse(sample.beta, sample.grid, np.zeros_like(sample.beta))
    if (true := true_mask(sample)) is not None:
        if estimate.selects:
            metrics |= _selection(selected, true, sample.types)
        if sample.beta is not None:
            metrics |= _bands(sample.beta, estimate, true)
            metrics |= _times(sample.beta, sample.grid, estimate, true)
        metrics |= _probabilities(estimate, true)
    metrics |= _prediction(sample, estimate)
    metrics = {name: float(value) for name, value in metrics.items()}
    bad = [name for name, value in metrics.items() if not math.isfinite(value)]
    if bad and functions is not None and not all(np.isfinite(beta).all() for beta in functions):
        raise ValueError(f"the estimate holds NaN or infinity, so it has no {bad[0]}")
    return metrics | estimand_columns(sample.estimands, estimate.estimands)


def true_mask(sample: Sample) -> Mask | None:
    """Whether each covariate matters, if that is known."""
    if sample.true_covariates is None:
        return None if sample.beta is None else np.asarray(sample.beta.any(axis=1))
    G = sample.curves.shape[1]
    return np.isin(np.arange(G), _checked_indices("true_covariates", sample.true_covariates, G))


def _checked_indices(name: str, covariates: Ints | Sequence[int], G: int) -> Ints:
    indices = as_indices(covariates)
    if len(indices) and not 0 <= indices[0] <= indices[-1] < G:
        raise ValueError(f"{name} must hold indices from 0 to {G - 1}")
    return indices


def _imse(beta: Floats, grid: Floats | None, estimates: Floats | Sequence[Floats]) -> float:
    functions = np.asarray(estimates, dtype=float)
    if functions.shape != beta.shape:
        raise ValueError(f"coef_functions has shape {functions.shape}, not {beta.shape}")
    grid = np.linspace(0, 1, functions.shape[1]) if grid is None else grid
    return float(((functions - beta) ** 2 @ trapezoid_weights(grid)).sum())


def _selection(selected: Ints, true: Mask, types: tuple[Ints, Ints] | None) -> Metrics:
    chosen = np.zeros(len(true), dtype=bool)
    chosen[selected] = True
    hits, signals = _count(true[selected]), _count(true)
    metrics: Metrics = {
        "false_selections": len(selected) - hits,
        "exact_recovery": hits == signals == len(selected),
    }
    if signals:
        metrics["tpr"] = hits / signals
    if types is not None:
        first, second = (_count(chosen[members]) for members in types)
        metrics |= {"type1": first, "type1_most": first >= 3, "type1_all": first == 4}
        metrics |= {"type2": second, "type2_any": second >= 1, "type2_all": second == 2}
    return metrics


def _count(mask: Mask) -> int:
    return mask.tolist().count(True)  # For so few, quicker than NumPy's sum.


def _bands(beta: Floats, estimate: Estimate, true: Mask) -> Metrics:
    """Means over the points of the true covariates that have a band."""
    bands = {g: band for g, band in (estimate.bands or {}).items() if true[g]}
    if not bands:
        return {}
    covered = [(lower <= beta[g]) & (beta[g] <= upper) for g, (lower, upper) in bands.items()]
    widths = [np.mean(np.subtract(upper, lower)) for lower, upper in bands.values()]
    return {"band_coverage": float(np.mean(covered)), "band_width": float(np.mean(widths))}


def _times(beta: Floats, grid: Floats | None, estimate: Estimate, true: Mask) -> Metrics:
    """A time is found if it is more probable than not."""
    if estimate.time_probabilities is None or not true.any():
        return {}
    if np.mean(beta[true] == 0) <= _FEW_ZEROS:
        return {}
    probabilities = np.asarray(estimate.time_probabilities(), dtype=float)
    if probabilities.shape != beta.shape:
        raise ValueError(f"time_probabilities has shape {probabilities.shape}, not {beta.shape}")
    is_found, matters = probabilities > 0.5, beta != 0
    return {
        "times_found": float(is_found[matters].mean()),
        "false_times": float(np.sum(is_found & ~matters) / max(is_found.sum(), 1)),
        "null_imse": _imse(beta, grid, np.zeros_like(beta)),
    }


def _probabilities(estimate: Estimate, true: Mask) -> Metrics:
    G = len(true)
    metrics: Metrics = {}
    if estimate.inclusion_probabilities is not None:
        given = np.asarray(estimate.inclusion_probabilities, dtype=float)
        probabilities = given.clip(0, 1)
        if given.shape != (G,) or not np.all(np.abs(given - probabilities) <= _ROUNDING):
            raise ValueError(f"inclusion_probabilities must be {G} numbers from 0 to 1")
        metrics |= tally_probabilities(probabilities, true)
    if estimate.discoveries is not None:
        discoveries = _checked_indices("discoveries", estimate.discoveries, G)
        metrics |= tally_discoveries(discoveries, true)
        metrics["fdr"] = int(np.sum(~true[discoveries])) / max(len(discoveries), 1)
    if estimate.credible_sets is not None:
        sets = [_checked_indices("credible_sets", one, G) for one in estimate.credible_sets]
        metrics |= tally_sets(sets, true)
    return metrics


def _prediction(sample: Sample, estimate: Estimate) -> Metrics:
    metrics = {}
    if sample.linear_r2 is not None and estimate.point_weights is not None:
        metrics["r2"] = sample.linear_r2(*estimate.point_weights())
    elif sample.test is not None and estimate.predict is not None:
        curves, y = sample.test()
        metrics |= _score_predictions(sample.family, y, estimate.predict(curves))
    if sample.test is not None and estimate.predict_interval:
        curves, y = sample.test()
        lower, upper = estimate.predict_interval(curves).T
        metrics["interval_coverage"] = float(np.mean((lower <= y) & (y <= upper)))
    return metrics


def _score_predictions(family: str, y: np.ndarray, predictions: Floats) -> Metrics:
    kind = response_kind(family)
    y = np.asarray(kind.standard_form(y))
    predictions = np.asarray(predictions, dtype=float).reshape(y.shape)
    if not np.isfinite(predictions).all():
        raise ValueError("the predictions for new subjects hold NaN or infinity")
    return kind.score(y, predictions)
