"""Summarise stored rows, holding one cell's rows at a time."""

import itertools
import json
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ..storage.labels import KEYS, cell_name, describe, key_columns, varying
from ..storage.provenance import Verification
from ..storage.store import VECTOR
from ..study.settings import Settings
from .design import METHOD_LABELS, Design
from .names import is_own
from .pooling import BIN_COLUMNS, POOLED_COLUMNS, pool_bins, pool_ratios, pool_slope
from .statistics import (
    NOT_FINITE_COLUMNS,
    describe_values,
    describe_with_interval,
    on_shared_replications,
)
from .study_rows import PERFORMANCE_COLUMNS, Numbers, StudyRows, metric_values, stacked

STATUS_COLUMNS = {"error": "errors", "warning": "warnings", "not_converged": "not_converged"}
_PAIRED_METRICS = (
    *("imse", "tpr", "model_size", "false_selections", "r2", "accuracy"),
    *("log_loss", "auc", "deviance_gain", "c_index", "mean_deviance", "calibration_slope"),
)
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
    design : the factors, for plots over any of them.
    keys : the columns that identify a series in the CSV files.
    series : the usual ones of those and, for readers, ``label`` (of the method), ``setting``
        and ``cell``; the number of ``results``, which are the rows without an error; and the names
        of the metrics that are ``vectors``.
    summary : the statistics of each metric that is a number.
    paired : the mean of a series less that of the series ``other``, on the same replications.
    shared, shared_paired : in an application, those two on just the splits that all methods of
        the cell have, so that they can be ranked.
    performance : each measure of each estimand.
    pooled : the ratios of sums over replications that check a method's probabilities, and the
        pooled calibration slope.
    calibration : the claimed probability and the true share, in each bin of probability.
    problems : the commonest messages, each with a replication that brings it back.
    selections : in an application, how often each covariate was selected.
    """

    settings: dict[str, Settings]
    design: Design
    keys: pd.DataFrame
    series: pd.DataFrame
    summary: pd.DataFrame
    paired: pd.DataFrame
    shared: pd.DataFrame
    shared_paired: pd.DataFrame
    performance: pd.DataFrame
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
    study = StudyRows(output)
    file, provenance, stored = study.file, study.provenance, study.stored
    compared = [*_PAIRED_METRICS, *special_metrics.paired, *filter(is_own, study.metrics)]
    keys = key_columns(study.design.settings, file.metrics)
    series = _describe_series(study.design, keys)
    series["application"] = [stored[name].is_application for name in series.index]
    series["seconds"] = pd.Series(provenance.seconds, dtype=float)
    summary, problems, selections, pooled, calibration = [], [], [], [], []
    paired: list[Settings] = []
    shared: list[Settings] = []
    shared_paired: list[Settings] = []
    results, vectors, measured = {}, {}, []
    for key in study.cells:
        cell, numbers = study.read_cell(key), {}
        for name, rows in cell.items():
            table = rows.to_pandas(use_threads=False).set_index("replication")
            numbers[name] = metric_values(rows, study.metrics)
            results[name] = int((table["status"] != "error").sum())
            vectors[name] = [column.name for column in rows.schema if column.type == VECTOR]
            summary += _tagged(name, _summarise(numbers[name], table["status"]))
            pooled += _tagged(name, pool_ratios(table)) + _tagged(name, pool_slope(table))
            calibration += _tagged(name, pool_bins(table))
            problems += _tagged(name, _commonest_messages(table))
            selections += _tagged(name, _selections(table))
        paired += _paired_differences(numbers, compared)
        if study.estimands:
            measured.append(study.measure_cell(cell))
        if all(stored[name].is_application for name in cell):
            numbers = _on_shared_splits(numbers)
            shared += _means(numbers)
            shared_paired += _paired_differences(numbers, compared)
    series["results"], series["vectors"] = pd.Series(results), pd.Series(vectors)
    statistics = ["metric", "mean", "sd", "mc_se", "replications"]
    paired_columns = ["series", "other", *statistics, "lower", "upper", *NOT_FINITE_COLUMNS]
    return Results(
        file.settings,
        study.design,
        keys,
        series,
        pd.DataFrame(summary),
        pd.DataFrame(paired, columns=paired_columns),
        pd.DataFrame(shared, columns=["series", *statistics]),
        pd.DataFrame(shared_paired, columns=paired_columns),
        stacked(measured, PERFORMANCE_COLUMNS),
        pd.DataFrame(pooled, columns=["series", *POOLED_COLUMNS]),
        pd.DataFrame(calibration, columns=["series", *BIN_COLUMNS]),
        pd.DataFrame(problems, columns=["series", "status", "message", "count", "replication"]),
        pd.DataFrame(selections, columns=["series", "covariate", "times"]),
        provenance.runs,
        [entry for entry in provenance.verifications if entry.series in stored],
        special_metrics,
    )


def _describe_series(design: Design, keys: pd.DataFrame) -> pd.DataFrame:
    stored = design.settings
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
        described.append(
            {
                "case": settings["case"],
                "label": _method_label(method, of_method),
                "setting": setting,
                "cell": ", ".join(filter(None, [cell_name(settings), setting])),
                "data": design.data[series],
                "attainable": method.get("attainable", True),
            }
        )
    table = pd.DataFrame(described, index=keys.index)
    # A factor of one's own may have any name, such as one that a figure gives a column.
    return table.join(keys[[name for name in (*KEYS, "n") if name in keys]])


def _method_label(method: Settings, differences: Settings) -> str:
    name: str = method["name"]
    name = METHOD_LABELS.get(name, name)
    remarks = [describe(differences)] if differences else []
    if not method.get("attainable", True):
        remarks.append("not attainable")
    return f"{name} ({', '.join(remarks)})" if remarks else name


def _tagged(series: str, records: Iterator[Settings]) -> list[Settings]:
    return [{"series": series, **record} for record in records]


def _summarise(numbers: Numbers, status: pd.Series) -> Iterator[Settings]:
    statuses = Counter(status.tolist())
    counts = {column: statuses[status] for status, column in STATUS_COLUMNS.items()}
    values = {metric: given.values for metric, given in numbers.items()}
    # A series without any number still gets a row, to carry its counts.
    for metric, given in (values or {"model_size": np.empty(0)}).items():
        yield {"metric": metric, **describe_values(given), **counts}


def _paired_differences(numbers: dict[str, Numbers], metrics: Sequence[str]) -> Iterator[Settings]:
    for (series, first), (other, second) in itertools.combinations(numbers.items(), 2):
        for metric in metrics:
            if metric in first and metric in second:
                found = describe_with_interval(first[metric].less(second[metric]))
                yield {"series": series, "other": other, "metric": metric, **found}


def _on_shared_splits(numbers: dict[str, Numbers]) -> dict[str, Numbers]:
    """The numbers of one cell's series, with each metric cut to the splits that they all have."""
    shared: dict[str, Numbers] = {series: {} for series in numbers}
    for metric in dict.fromkeys(name for given in numbers.values() for name in given):
        having = [series for series in numbers if metric in numbers[series]]
        cut = on_shared_replications([numbers[series][metric] for series in having])
        for series, values in zip(having, cut, strict=True):
            shared[series][metric] = values
    return shared


def _means(numbers: dict[str, Numbers]) -> Iterator[Settings]:
    for series, metrics in numbers.items():
        for metric, given in metrics.items():
            yield {"series": series, "metric": metric, **describe_values(given.values)}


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
