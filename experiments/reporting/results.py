"""Summarise stored rows, holding one cell's rows at a time."""

import itertools
import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.special import stdtrit

from ffasm_core.arrays import Floats, Ints

from ..simulation import tallies
from ..storage.catalog import settings_to_report, stored_series
from ..storage.labels import cell_name, describe, key_columns, varying
from ..storage.provenance import Provenance, Verification
from ..storage.rows import RowFile
from ..storage.store import NUMBER, VECTOR
from ..study.settings import Settings, identify
from .pooling import BIN_COLUMNS, POOLED_COLUMNS, pool_bins, pool_ratios, pool_slope
from .statistics import NOT_FINITE_COLUMNS, describe_values

STATUS_COLUMNS = {"error": "errors", "warning": "warnings", "not_converged": "not_converged"}
_PAIRED_METRICS = (
    *("imse", "tpr", "model_size", "false_selections", "r2", "accuracy"),
    *("log_loss", "auc", "deviance_gain", "c_index", "mean_deviance", "calibration_slope"),
)
_METHOD_LABELS = {"ffasm": "fFASM", "mcp": "MCP", "grmcp": "grMCP"}
_MOST_EXAMPLES = 3


@dataclass(frozen=True)
class SpecialMetrics:
    """How to report metrics that only some scenarios give.

    only_in_csv : those to leave out of the tables that readers see.
    paired : those in which methods are compared, beside the general metrics.
    """

    only_in_csv: tuple[str, ...] = ()
    paired: tuple[str, ...] = ()


@dataclass(frozen=True)
class Results:
    """Tables that all have the column ``series``, which is the index of ``series`` and ``keys``.

    settings : of each series, as stored.
    keys : the columns that identify a series in the CSV files.
    series : those and, for readers, ``label`` (of the method), ``setting`` and ``cell``;
        the number of ``results``, which are the rows without an error; and the names of the
        metrics that are ``vectors``.
    summary : the statistics of each metric that is a number.
    paired : the mean of a series less that of the series ``other``, on the same replications.
    pooled : the ratios of sums over replications that check a method's probabilities, and the
        pooled calibration slope.
    calibration : the claimed probability and the true share, in each bin of probability.
    problems : the commonest messages, each with a replication that brings it back.
    selections : in an application, how often each covariate was selected.
    """

    settings: dict[str, Settings]
    keys: pd.DataFrame
    series: pd.DataFrame
    summary: pd.DataFrame
    paired: pd.DataFrame
    pooled: pd.DataFrame
    calibration: pd.DataFrame
    problems: pd.DataFrame
    selections: pd.DataFrame
    runs: list[Settings]
    verifications: list[Verification]
    special_metrics: SpecialMetrics

    def labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.join(self.series.drop(columns=table.columns, errors="ignore"), on="series")

    @property
    def is_application(self) -> bool:
        return bool(self.series["application"].all())


def load_results(output: Path, special_metrics: SpecialMetrics | None = None) -> Results:
    special_metrics = special_metrics or SpecialMetrics()
    compared = [*_PAIRED_METRICS, *special_metrics.paired]
    file, provenance = RowFile(output), Provenance.read(output)
    stored = stored_series(file.settings, provenance)
    settings = settings_to_report(stored)
    keys = key_columns(settings)
    series = _describe_series(settings, keys)
    series["application"] = [stored[name].is_application for name in series.index]
    series["seconds"] = pd.Series(provenance.seconds, dtype=float)
    summary, paired, problems, selections, pooled, calibration = [], [], [], [], [], []
    averaged = [name for name in file.metrics if name not in tallies.COLUMNS]
    results, vectors = {}, {}
    for _, members in series.groupby("data", sort=False):
        numbers = {}
        for name in members.index:
            rows = file.read(name)
            table = rows.to_pandas(use_threads=False).set_index("replication")
            numbers[name] = _metric_values(rows, averaged)
            results[name] = int((table["status"] != "error").sum())
            vectors[name] = [column.name for column in rows.schema if column.type == VECTOR]
            summary += _tagged(name, _summarise(numbers[name], table["status"]))
            pooled += _tagged(name, pool_ratios(table)) + _tagged(name, pool_slope(table))
            calibration += _tagged(name, pool_bins(table))
            problems += _tagged(name, _commonest_messages(table))
            selections += _tagged(name, _selections(table))
        for first, second in itertools.combinations(numbers, 2):
            differences = _paired_differences(numbers[first], numbers[second], compared)
            paired += _tagged(first, differences, other=second)
    series["results"], series["vectors"] = pd.Series(results), pd.Series(vectors)
    statistics = ["metric", "mean", "sd", "mc_se", "replications", "lower", "upper"]
    return Results(
        file.settings,
        keys,
        series,
        pd.DataFrame(summary),
        pd.DataFrame(paired, columns=["series", "other", *statistics, *NOT_FINITE_COLUMNS]),
        pd.DataFrame(pooled, columns=["series", *POOLED_COLUMNS]),
        pd.DataFrame(calibration, columns=["series", *BIN_COLUMNS]),
        pd.DataFrame(problems, columns=["series", "status", "message", "count", "replication"]),
        pd.DataFrame(selections, columns=["series", "covariate", "times"]),
        provenance.runs,
        [entry for entry in provenance.verifications if entry.series in stored],
        special_metrics,
    )


def _describe_series(stored: dict[str, Settings], keys: pd.DataFrame) -> pd.DataFrame:
    differences, described = varying(stored, within_case=True), []
    for series, settings in stored.items():
        method = settings["method"]
        of_method, of_cell = {}, {}
        for key, value in differences[series].items():
            if key.startswith("method.") or key == "fingerprint":
                of_method[key] = value
            else:
                of_cell[key] = value
        setting = describe(of_cell)
        same_data = [settings[key] for key in ("scenario", "protocol", "seed", "case")]
        described.append(
            {
                "case": settings["case"],
                "label": _method_label(method, of_method),
                "setting": setting,
                "cell": ", ".join(filter(None, [cell_name(settings), setting])),
                "data": identify(
                    [*same_data, settings["code"]["ffasm"], settings["code"]["scenario"]]
                ),
                "attainable": method.get("attainable", True),
            }
        )
    table = pd.DataFrame(described, index=keys.index)
    return table.join(keys.drop(columns="case", errors="ignore"))


def _method_label(method: Settings, differences: Settings) -> str:
    name: str = method["name"]
    name = _METHOD_LABELS.get(name, name)
    remarks = [describe(differences)] if differences else []
    if not method.get("attainable", True):
        remarks.append("not attainable")
    return f"{name} ({', '.join(remarks)})" if remarks else name


def _tagged(series: str, records: Iterator[Settings], **more: str) -> list[Settings]:
    return [{"series": series, **more, **record} for record in records]


@dataclass(frozen=True)
class _MetricValues:
    """A metric's values in the replications that have one. NaN is a value, and None is not."""

    replications: Ints
    values: Floats


def _metric_values(rows: pa.Table, metrics: list[str]) -> dict[str, _MetricValues]:
    replications, numbers = rows["replication"].to_numpy(), {}
    types = dict(zip(rows.schema.names, rows.schema.types, strict=True))
    for name in metrics:
        if types.get(name) == NUMBER:
            is_given = rows[name].is_valid().to_numpy()
            numbers[name] = _MetricValues(replications[is_given], rows[name].to_numpy()[is_given])
    return numbers


def _summarise(numbers: dict[str, _MetricValues], status: pd.Series) -> Iterator[Settings]:
    statuses = Counter(status.tolist())
    counts = {column: statuses[status] for status, column in STATUS_COLUMNS.items()}
    values = {metric: given.values for metric, given in numbers.items()}
    # A series without any number still gets a row, to carry its counts.
    for metric, given in (values or {"model_size": np.empty(0)}).items():
        yield {"metric": metric, **describe_values(given), **counts}


def _paired_differences(
    first: dict[str, _MetricValues], second: dict[str, _MetricValues], metrics: list[str]
) -> Iterator[Settings]:
    for metric in metrics:
        if metric in first and metric in second:
            found = describe_values(_differences(first[metric], second[metric]))
            reach = float(stdtrit(max(found["replications"] - 1, 1), 0.975)) * found["mc_se"]
            interval = {"lower": found["mean"] - reach, "upper": found["mean"] + reach}
            yield {"metric": metric, **found, **interval}


def _differences(first: _MetricValues, second: _MetricValues) -> Floats:
    _, left, right = np.intersect1d(first.replications, second.replications, return_indices=True)
    with np.errstate(invalid="ignore", over="ignore"):  # Such differences are counted.
        return first.values[left] - second.values[right]


def _commonest_messages(rows: pd.DataFrame) -> Iterator[Settings]:
    for status in STATUS_COLUMNS:
        messages = rows["message"][rows["status"] == status]
        for message, count in Counter(messages.tolist()).most_common(_MOST_EXAMPLES):
            example = int(messages.index[messages == message][0])
            yield {"status": status, "message": message, "count": count, "replication": example}


def _selections(rows: pd.DataFrame) -> Iterator[Settings]:
    times = Counter(name for text in rows["selected"].tolist() if text for name in json.loads(text))
    for name in sorted(times, key=lambda name: (-times[name], name)):
        yield {"covariate": name, "times": times[name]}
