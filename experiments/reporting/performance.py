"""How well methods estimate scalar estimands, with the Monte Carlo error of each measure.

The formulas are those of Morris, White and Crowther (2019), and the results those of R's rsimsum.
"""

from collections.abc import Iterable, Iterator, Sequence
from statistics import NormalDist

import numpy as np
import pandas as pd

from ffasm_core.arrays import Floats, Mask
from ffasm_core.errors import UserError, suggestion

from ..simulation.estimands import PARTS, is_estimand_column

__all__ = ["MEASURES", "estimand_names", "is_estimand_column", "performance"]

MEASURES = (
    "estimates",
    "bias",
    "relative_bias",
    "empirical_se",
    "model_se",
    "relative_se_error",
    "mse",
    "coverage",
    "bias_eliminated_coverage",
    "rejection_rate",
    "relative_precision",
)

# A value and its Monte Carlo standard error.
Measure = tuple[float, float]


def estimand_names(columns: Iterable[str]) -> list[str]:
    estimated = [name for name in columns if is_estimand_column(name)]
    return [name.removesuffix(".estimate") for name in estimated if name.endswith(".estimate")]


def performance(
    rows: pd.DataFrame, factors: Sequence[str], reference: str | None = None, level: float = 0.95
) -> pd.DataFrame:
    """A row for each combination of the ``factors``, method, estimand and measure that applies.

    reference : the method that precision is relative to; by default the first with the estimand.
    level : of the test, and of the normal interval of a method that gives no limits.
    """
    if not 0 < level < 1:
        raise UserError(f"level must lie between 0 and 1, not {level!r}")
    methods = list(rows["method"].unique())
    if reference is not None and reference not in methods:
        raise UserError(f"there is no method {reference!r}. {suggestion(reference, methods)}")
    keys = [*(factor for factor in factors if factor != "method"), "method"]
    if rows.duplicated([*keys, "replication"]).any():
        raise UserError(f"{', '.join(keys)} do not tell all the series of these rows apart")
    groups = rows.groupby(keys, dropna=False, sort=False, observed=True).ngroup().to_numpy()
    members = [np.asarray(places) for places in pd.Series(groups).groupby(groups).indices.values()]
    labels = rows[keys].iloc[[places[0] for places in members]].reset_index(drop=True)
    z = NormalDist().inv_cdf((1 + level) / 2)
    records = [
        (group, estimand, *measure)
        for estimand in estimand_names(rows.columns)
        for group, measure in _of_estimand(_parts(rows, estimand), members, labels, reference, z)
    ]
    table = pd.DataFrame(records, columns=["group", "estimand", "measure", "value", "mc_se"])
    table = table.sort_values("group", kind="stable", ignore_index=True)
    return labels.iloc[table.pop("group").to_numpy(int)].reset_index(drop=True).join(table)


def _parts(rows: pd.DataFrame, estimand: str) -> pd.DataFrame:
    """All of an estimand's columns, by replication. A failed replication has no estimate."""
    parts = rows.reindex(columns=[f"{estimand}.{part}" for part in PARTS]).astype(float)
    parts = parts.set_axis(list(PARTS), axis=1).set_index(rows["replication"].to_numpy())
    parts.loc[(rows["status"] == "error").to_numpy(), "estimate"] = np.nan
    return parts


def _of_estimand(
    parts: pd.DataFrame,
    members: Sequence[np.ndarray],
    labels: pd.DataFrame,
    reference: str | None,
    z: float,
) -> Iterator[tuple[int, tuple[str, float, float]]]:
    usable = {group: _usable(parts.iloc[places]) for group, places in enumerate(members)}
    usable = {group: estimates for group, estimates in usable.items() if len(estimates)}
    labels = labels.loc[list(usable)]
    if reference is None:
        reference = next(iter(labels["method"]), None)
    references = labels[labels["method"] == reference].drop(columns="method")
    for group, estimates in usable.items():
        with np.errstate(all="ignore"):  # One replication, or no spread, leaves some undefined.
            measures = _measures(estimates, z)
            other = _same_cell(references, labels.loc[[group]])
            if other is not None:
                measures["relative_precision"] = _relative_precision(
                    estimates["estimate"], usable[other]["estimate"]
                )
        for name in sorted(measures, key=MEASURES.index):
            yield group, (name, *map(float, measures[name]))  # type: ignore[misc]


def _usable(parts: pd.DataFrame) -> pd.DataFrame:
    """The replications with an estimate, and with a standard error and a truth if any has one."""
    given = parts.dropna(subset="estimate").dropna(axis=1, how="all")
    return given.dropna(subset=given.columns.intersection(["true", "se"]))


def _same_cell(references: pd.DataFrame, label: pd.DataFrame) -> int | None:
    """The one reference that agrees in every factor that both have. Some are one method's alone."""
    for factor in references:
        if label[factor].notna().item():
            levels = references[factor]
            references = references[levels.isna() | levels.isin(label[factor])]
    return int(references.index[0]) if len(references) == 1 else None


def _measures(parts: pd.DataFrame, z: float) -> dict[str, Measure]:
    estimate = parts["estimate"].to_numpy()
    n = np.float64(len(estimate))
    empirical_se = _sd(estimate)
    measures: dict[str, Measure] = {
        "estimates": (n, 0.0),
        "empirical_se": (empirical_se, empirical_se / np.sqrt(2 * (n - 1))),
    }
    if "true" in parts:
        true = parts["true"].to_numpy()
        measures["bias"] = np.mean(estimate - true), empirical_se / np.sqrt(n)
        measures["mse"] = _mean((estimate - true) ** 2)
        if true.all():
            measures["relative_bias"] = _mean((estimate - true) / true)
    limits = None
    if "se" in parts:
        se = parts["se"].to_numpy()
        measures |= _standard_errors(se, empirical_se)
        measures["rejection_rate"] = _share(np.abs(estimate) >= z * se)
        limits = estimate - z * se, estimate + z * se
    if "lower" in parts and "upper" in parts:
        limits = parts["lower"].to_numpy(), parts["upper"].to_numpy()
    if limits is not None:
        lower, upper = limits
        measures.setdefault("rejection_rate", _share((lower > 0) | (upper < 0)))
        centre = estimate.mean()
        measures["bias_eliminated_coverage"] = _share((lower <= centre) & (centre <= upper))
        if "true" in parts:
            measures["coverage"] = _share((lower <= true) & (true <= upper))
    return measures


def _standard_errors(se: Floats, empirical_se: float) -> dict[str, Measure]:
    """The root of the mean estimated variance, and by what percentage it passes the empirical."""
    variance, variance_error = _mean(se**2)
    model_se = np.sqrt(variance)
    model_se_error = variance_error / (2 * model_se)
    ratio = model_se / empirical_se
    relative_variance = (model_se_error / model_se) ** 2 + 1 / np.float64(2 * (len(se) - 1))
    return {
        "model_se": (model_se, model_se_error),
        "relative_se_error": (100 * (ratio - 1), 100 * ratio * np.sqrt(relative_variance)),
    }


def _relative_precision(estimates: pd.Series, reference: pd.Series) -> Measure:
    """The gain in percent. Its error uses the correlation in the replications that both have."""
    ratio = (_sd(reference.to_numpy()) / _sd(estimates.to_numpy())) ** 2
    own, other = (
        (values - values.mean()).to_numpy() for values in estimates.align(reference, join="inner")
    )
    unexplained = np.maximum(1 - (own @ other) ** 2 / ((own @ own) * (other @ other)), 0)
    return 100 * (ratio - 1), 200 * ratio * np.sqrt(unexplained / (len(estimates) - 1))


def _sd(values: Floats) -> float:
    return np.sqrt(np.sum((values - values.mean()) ** 2) / (len(values) - 1))


def _mean(values: Floats) -> Measure:
    return values.mean(), _sd(values) / np.sqrt(len(values))


def _share(happened: Mask) -> Measure:
    share = happened.mean()
    return share, np.sqrt(share * (1 - share) / len(happened))
