"""The tables that readers see, with every cell as text."""

from typing import Any

import pandas as pd

from ..storage.labels import can_replay, replay_command
from .formats import number, with_error
from .names import MEASURE_NAMES, METRIC_NAMES, OUTCOME_NAMES, PROBABILITY_NAMES, is_own
from .pooling import POOLED_SLOPE
from .results import STATUS_COLUMNS, Results
from .statistics import INFINITE_COUNT, NAN_COUNT, NOT_FINITE_COLUMNS
from .study_rows import stacked

_ONLY_IN_CSV = ("n_factors",)
_LABELS = ("Cell", "Method", "Difference", "Splits", "Replications", "Median R²")
_HEADINGS = {*_LABELS, *METRIC_NAMES.values()}


def summary_tables(results: Results) -> list[pd.DataFrame]:
    """Mean (Monte Carlo error) of each metric. Methods that share no metric get their own table."""
    hidden = [*_ONLY_IN_CSV, *OUTCOME_NAMES, *results.special_metrics.only_in_csv]
    is_hidden = results.summary["metric"].isin(hidden)
    summary = results.summary[~(is_hidden | _in_probabilities_table(results))]
    tables: list[list[dict[str, str]]] = []
    for series, rows in summary.groupby("series", sort=False):
        about = results.series.loc[series]
        unit = "Splits" if about["application"] else "Replications"
        heading = {"Cell": about["cell"], "Method": about["label"], unit: about["results"]}
        means = _means(rows, about["application"])
        for table in tables:
            if means.keys() & table[0].keys():
                table.append(heading | means)
                break
        else:
            tables.append([heading | means])
    frames = [pd.DataFrame(records, dtype=object) for records in tables]
    return [frame.where(frame.notna(), "–") for frame in frames]


def _means(summary: pd.DataFrame, is_application: bool) -> dict[str, str]:
    means = {}
    for row in summary.itertuples():
        means[metric_heading(row.metric)] = with_counts(with_error(row.mean, row.mc_se), row)
        if is_application and row.metric == "r2":
            means["Median R²"] = number(row.median)
    return means


def metric_heading(metric: str) -> str:
    """A method's own metric must not take the place of one of our columns."""
    return METRIC_NAMES.get(metric, f"{metric} (own)" if metric in _HEADINGS else metric)


def with_counts(text: str, row: Any) -> str:
    """A mean as text, and how many values were NaN or infinite in that row of the summary."""
    counts = {"NaN": getattr(row, NAN_COUNT), "inf": getattr(row, INFINITE_COUNT)}
    found = ", ".join(f"{count:.0f} {kind}" for kind, count in counts.items() if count > 0)
    return f"{text} [{found}]" if found else text


def not_finite_table(results: Results) -> pd.DataFrame:
    """Each metric that was ever NaN or infinite, also if no other table shows it."""
    summary = results.labelled(results.summary)
    names = {"cell": "Cell", "label": "Method", "metric": "Metric", "results": "Results"}
    names |= {NAN_COUNT: "NaN", INFINITE_COUNT: "Infinite"}
    affected = summary[summary[NAN_COUNT] + summary[INFINITE_COUNT] > 0]
    return affected[list(names)].rename(columns=names)


def vectors_table(results: Results) -> pd.DataFrame:
    pairs = results.series[["label", "vectors"]].explode("vectors").dropna().drop_duplicates()
    return pairs.set_axis(["Method", "Metric"], axis=1)


def outcomes_table(results: Results) -> pd.DataFrame:
    """How each series predicts the classes, counts or survival of new subjects."""
    values = _stacked(results.summary.rename(columns={"mean": "value"}), results.pooled)
    return _by_series(results, values[values["metric"].isin(OUTCOME_NAMES)], OUTCOME_NAMES)


def _stacked(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    return stacked([first, second], first.columns)


def performance_table(results: Results) -> pd.DataFrame:
    """A row for each estimand and series, with each measure and its Monte Carlo error."""
    parts = []
    for estimand, rows in results.performance.groupby("estimand", sort=False):
        values = rows.assign(metric=rows["measure"], **dict.fromkeys(NOT_FINITE_COLUMNS, 0))
        parts.append(_by_series(results, values, MEASURE_NAMES).assign(Estimand=estimand))
        counts = rows["value"][rows["measure"] == "estimates"]
        parts[-1][MEASURE_NAMES["estimates"]] = [f"{count:.0f}" for count in counts]
    table = stacked(parts, []).fillna("–")
    order = ("Estimand", "Cell", "Method", *MEASURE_NAMES.values())
    return table[[name for name in order if name in table]]


def _by_series(results: Results, values: pd.DataFrame, names: dict[str, str]) -> pd.DataFrame:
    """A row for each series, with the value and error of the metrics in ``names``."""
    records: dict[str, dict[str, str]] = {}
    for row in values.itertuples():
        about = results.series.loc[row.series]
        record = records.setdefault(row.series, {"Cell": about["cell"], "Method": about["label"]})
        record[row.metric] = with_counts(with_error(row.value, row.mc_se), row)
    table = pd.DataFrame(list(records.values()))
    shown = [name for name in ("Cell", "Method", *names) if name in table]
    return table[shown].rename(columns=names).fillna("–")


def _pooled_ratios(results: Results) -> pd.DataFrame:
    return results.pooled[results.pooled["metric"] != POOLED_SLOPE]


def _in_probabilities_table(results: Results) -> pd.Series:
    """Which rows of the summary stand beside the pooled ratios."""
    summary = results.summary
    return (summary["metric"] == "fdr") & summary["series"].isin(_pooled_ratios(results)["series"])


def probabilities_table(results: Results) -> pd.DataFrame:
    """For each series that states probabilities, how far they hold, with Monte Carlo errors."""
    means = results.summary[_in_probabilities_table(results)].rename(columns={"mean": "value"})
    values = _stacked(_pooled_ratios(results), means)
    values = values.astype({"value": float, "mc_se": float})
    # Rounded first, or a probability of nearly 1 would be shown to miss by 1e-15.
    small = values["value"].abs() < 1e6  # To round a huge number overflows.
    values.loc[small, ["value", "mc_se"]] = values.loc[small, ["value", "mc_se"]].round(3)
    return _by_series(results, values, PROBABILITY_NAMES)


def paired_table(results: Results) -> pd.DataFrame:
    paired, labels = results.labelled(results.paired), results.series["label"]
    records: dict[tuple[str, str], dict[str, str]] = {}
    for row in paired.itertuples():
        if not (row.metric in METRIC_NAMES or is_own(row.metric)):
            continue
        start = {"Cell": row.cell, "Difference": f"{row.label} − {labels[row.other]}"}
        text = with_counts(f"{number(row.mean)} [{number(row.lower)}, {number(row.upper)}]", row)
        records.setdefault((row.series, row.other), start)[metric_heading(row.metric)] = text
    return pd.DataFrame(list(records.values())).fillna("–")


def selections_table(results: Results) -> pd.DataFrame:
    top = results.labelled(results.selections).groupby("series", sort=False).head(5)
    top = top.assign(rank=top.groupby("series").cumcount() + 1)
    names = {"cell": "Cell", "label": "Method", "rank": "Rank", "covariate": "Covariate"}
    return top[[*names, "times"]].rename(columns={**names, "times": "Times selected"})


def method_table(results: Results) -> pd.DataFrame:
    """Counts of failures and warnings, and the run time, over all cells."""
    counts = list(STATUS_COLUMNS.values())
    per_series = results.summary.groupby("series")[counts].max()
    groups = results.series.join(per_series).groupby("label", sort=False)
    table = groups[["results", *counts]].sum()
    table.columns = ["Results", "Errors", "Warnings", "Not converged"]
    table["Mean time (ms)"] = (groups["seconds"].mean() * 1000).map(lambda ms: number(ms, 1))
    return table.rename_axis("Method").reset_index()


def problems_table(results: Results, output: str) -> pd.DataFrame:
    problems = results.labelled(results.problems).sort_values("status", kind="stable")
    commands = [
        replay_command(output, row.series, row.replication)
        if can_replay(results.settings[row.series])
        else "–"
        for row in problems.itertuples()
    ]
    names = {"cell": "Cell", "label": "Method", "count": "Times", "message": "Message"}
    return problems[list(names)].rename(columns=names).assign(Replay=commands)


def verifications_table(results: Results) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Cell": results.series["cell"][entry.series],
            "Method": results.series["label"][entry.series],
            "Verified": entry.date,
            "Replications": ", ".join(map(str, entry.replications)) or "none: all had failed",
            "Turn on rounding error": ", ".join(map(str, entry.unstable)) or "–",
            "With ffasm's code": entry.changes["code"]["ffasm"],
            "Older rows lack": ", ".join(entry.new_metrics) or "–",
        }
        for entry in results.verifications
    )
