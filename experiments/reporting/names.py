"""The words for our own metrics and measures. Any other metric is a user's."""

from ..simulation.metrics import DECOY_SHARE, DECOYS_SELECTED, LAMBDA_IS_LAST
from .pooling import POOLED_SLOPE

OUTCOME_NAMES = {
    "log_loss": "Log loss",
    "auc": "AUC",
    "deviance_gain": "Deviance gain",
    "c_index": "C index",
    "mean_deviance": "Mean deviance",
    "calibration_slope": "Calibration slope",
    POOLED_SLOPE: "Pooled slope",
}
METRIC_NAMES = {
    "imse": "IMSE",
    "null_imse": "IMSE of nothing",
    "tpr": "TPR",
    "model_size": "Model size",
    "false_selections": "False selections",
    "exact_recovery": "Exact recovery",
    "r2": "R²",
    "accuracy": "Accuracy",
    **OUTCOME_NAMES,
    "band_coverage": "Band coverage",
    "band_width": "Band width",
    "times_found": "True times found",
    "false_times": "False times",
    "interval_coverage": "Interval coverage",
    DECOYS_SELECTED: "Decoys selected",
    DECOY_SHARE: "Share of decoys",
    LAMBDA_IS_LAST: "λ is last",
    "n_curved": "Curved effects",
    "n_joint": "Joint effects",
}
PROBABILITY_NAMES = {
    "claimed": "Claimed",
    "overclaim": "Claimed − true",
    "fdr": "FDR",
    "discovery_power": "Signals discovered",
    "set_coverage": "Set coverage",
    "set_power": "Signals in sets",
    "set_size": "Set size",
}
POOLED_NAMES = PROBABILITY_NAMES | {
    "true_share": "True share",
    "pooled_fdr": "Pooled FDR",
    POOLED_SLOPE: OUTCOME_NAMES[POOLED_SLOPE],
}
MEASURE_NAMES = {
    "estimates": "Estimates",
    "bias": "Bias",
    "relative_bias": "Relative bias",
    "empirical_se": "Empirical SE",
    "model_se": "Model SE",
    "relative_se_error": "Error of model SE (%)",
    "mse": "MSE",
    "coverage": "Coverage",
    "bias_eliminated_coverage": "Bias-eliminated coverage",
    "rejection_rate": "Rejection rate",
    "relative_precision": "Precision gain (%)",
}

# What is shown where there is no room for all.
MAIN_METRICS = (
    *("imse", "tpr", "model_size", "false_selections", "r2"),
    *("log_loss", "auc", "deviance_gain", "c_index", "mean_deviance"),
)
MAIN_MEASURES = ("bias", "empirical_se", "coverage")

_UNNAMED = ("n_factors", "type1", "type1_most", "type1_all", "type2", "type2_any", "type2_all")


def is_own(metric: str) -> bool:
    return metric not in (*METRIC_NAMES, "fdr", *_UNNAMED)
