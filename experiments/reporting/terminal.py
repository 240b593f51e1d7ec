"""Short tables for the terminal."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ffasm_core.errors import note

from . import tables
from .benchmark import is_benchmark, note_on_omissions, scoreboard
from .benchmark_tables import bare_scores_table, standings_table
from .formats import number, numeric_columns
from .names import MAIN_MEASURES, MAIN_METRICS, MEASURE_NAMES, is_own
from .results import Results
from .statistics import NOT_FINITE_COLUMNS

_MOST_ROWS = 24
_MOST_OWN_METRICS = 4


def print_table(table: pd.DataFrame, title: str = "") -> None:
    shown = Table(title=Text(title), title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
    for name, numeric in zip(table, numeric_columns(table), strict=True):
        shown.add_column(Text(name), justify="right" if numeric else "left", overflow="fold")
    for row in table.itertuples(index=False):
        shown.add_row(*(Text(str(cell)) for cell in row))
    console = Console()
    if not console.is_terminal:  # A log has no width to keep to.
        console.width = 140
    console.print(shown)


def print_results(results: Results) -> None:
    if is_benchmark(results):
        board = scoreboard(results)
        print_table(bare_scores_table(board), "Means over splits; benchmark.csv has their errors")
        print_table(standings_table(board), "Means over the data sets")
        if omissions := note_on_omissions(results, board):
            note(omissions)
    elif results.is_application:
        for table in filter(len, [*tables.summary_tables(results), tables.outcomes_table(results)]):
            print_table(table, "Mean (Monte Carlo error) over splits")
        if len(selections := tables.selections_table(results)):
            print_table(selections.drop(columns="Cell"), "Most often selected")
        else:
            print("No covariate was selected in any split.")
    else:
        _print_means(results, MAIN_METRICS)
        own = list(filter(is_own, results.summary["metric"].unique()))
        if len(own) <= _MOST_OWN_METRICS:
            _print_means(results, own)
    if 0 < len(measured := tables.performance_table(results)) <= _MOST_ROWS:
        others = [text for measure, text in MEASURE_NAMES.items() if measure not in MAIN_MEASURES]
        title = "Estimands (Monte Carlo error); performance.csv has all measures"
        print_table(measured.drop(columns=others, errors="ignore"), title)
    if len(not_finite := tables.not_finite_table(results)):
        if len(not_finite) > _MOST_ROWS:
            totals = not_finite.drop(columns="Cell").groupby(["Method", "Metric"], sort=False)
            not_finite = totals.sum().reset_index()
        print_table(not_finite, "Means leave out NaN, and keep infinite values")


def print_failures(results: Results, output: Path) -> None:
    counts = tables.method_table(results)
    for method, _, errors, warned, stalled, _ in counts.itertuples(index=False):
        if errors or warned or stalled:
            note(
                f"{method}: {errors} error(s), {stalled} not converged, {warned} other warning(s)."
            )
    if (results.problems["status"] == "error").any():
        first = tables.problems_table(results, str(output)).iloc[0]
        note(f"For example {first['Message']}")
        if first["Replay"] != "–":
            note(f"To see where: {first['Replay']}")


def _print_means(results: Results, shown: Sequence[str]) -> None:
    summary = results.labelled(results.summary)
    summary = summary[summary["metric"].isin(shown)]
    title = "Means; summary.csv has their Monte Carlo errors"
    if len(results.series) > _MOST_ROWS:
        parts = zip(summary["scenario"], summary["setting"], strict=True)
        summary["cell"] = [", ".join(filter(None, pair)) for pair in parts]
        title = "Averages over cells; summary.csv has each cell"
    counts = dict.fromkeys(NOT_FINITE_COLUMNS, "sum")
    groups = summary.groupby(["cell", "label", "metric"], sort=False)
    records: dict[tuple[str, str], dict[str, str]] = {}
    for row in groups.agg({"mean": "mean", **counts}).reset_index().itertuples():
        if (text := tables.with_counts(number(row.mean), row)) != "–":
            start = {"Cell": row.cell, "Method": row.label}
            records.setdefault((row.cell, row.label), start)[tables.metric_heading(row.metric)] = (
                text
            )
    if records:
        print_table(pd.DataFrame(list(records.values())).fillna("–"), title)
