"""Compare a study's means with independent ones."""

import numpy as np
import pandas as pd

_KEYS = ["scenario", "G", "K", "rho", "method", "metric"]


def compare_means(summary: pd.DataFrame, reference: pd.DataFrame) -> pd.DataFrame:
    """Each reference mean with ours, and their distance in combined Monte Carlo errors.

    fFASM may be 4 errors off. The baselines get 5, as the order of updates moves them a little.
    """
    table = reference.merge(summary, "left", on=_KEYS, suffixes=("_reference", ""))
    gap = table["mean"] - table["mean_reference"]
    table["distance"] = (gap / np.hypot(table["mc_se"], table["mc_se_reference"])).mask(gap == 0, 0)
    table["agrees"] = table["distance"].abs() <= np.where(table["method"] == "ffasm", 4, 5)
    return table[[*_KEYS, "mean_reference", "mean", "distance", "agrees"]]
