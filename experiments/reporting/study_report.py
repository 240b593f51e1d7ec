"""A study's CSV files, LaTeX tables and report page."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd
import yaml

from ..simulation.data import DEFAULT_FAMILY, FDR_LEVEL, SET_LEVEL
from ..simulation.metrics import LAMBDA_IS_LAST
from ..storage.folder import write_text
from ..storage.labels import KEYS
from . import benchmark_tables, tables
from .benchmark import is_benchmark, note_on_omissions, scoreboard
from .formats import Picture, Section, render_page, to_csv, to_latex
from .pooling import POOLED_SLOPE
from .results import Results
from .statistics import NOT_FINITE_COLUMNS
from .study_rows import USUAL_LEVEL


def write_tables(results: Results, further: Mapping[str, pd.DataFrame], output: Path) -> None:
    """Write the CSV and LaTeX files, and the ``further`` tables as CSV files of those names."""
    write_text(output / "summary.csv", to_csv(_with_keys(results, results.summary)))
    paired = results.paired.assign(other=results.paired["other"].map(results.series["method"]))
    paired = paired.assign(other_series=results.paired["other"]).rename(columns={"other": "minus"})
    board = scoreboard(results) if is_benchmark(results) else None
    optional = {
        "paired.csv": _with_keys(results, paired),
        "performance.csv": _with_keys(results, results.performance),
        "pooled.csv": _with_keys(results, results.pooled),
        "calibration.csv": _with_keys(results, results.calibration),
        "benchmark.csv": pd.DataFrame() if board is None else board.reset_index(),
        **further,
        "selections.csv": _with_keys(results, results.selections),
    }
    for name, table in optional.items():
        _write_or_remove(output / name, to_csv(table) if len(table) else "")
    latex = {
        "summary": tables.summary_tables(results),
        "paired": [tables.paired_table(results)],
        "performance": [tables.performance_table(results)],
        "outcomes": [tables.outcomes_table(results)],
        "probabilities": [tables.probabilities_table(results)],
        "benchmark": []
        if board is None
        else [benchmark_tables.scores_table(board), benchmark_tables.standings_table(board)],
        "methods": [tables.method_table(results)],
        "selections": [tables.selections_table(results)],
    }
    (output / "tables").mkdir(exist_ok=True)
    for name, parts in latex.items():
        text = "\n".join(to_latex(part) for part in parts if len(part))
        _write_or_remove(output / "tables" / f"{name}.tex", text)


def _write_or_remove(path: Path, text: str) -> None:
    """A table that the rows no longer give must not stay behind."""
    if text:
        write_text(path, text)
    else:
        path.unlink(missing_ok=True)


def _with_keys(results: Results, table: pd.DataFrame) -> pd.DataFrame:
    first = ["method"] if results.is_application else list(KEYS)
    # A factor that is named like one of the table's columns is there under its qualified name.
    keys = results.keys.drop(columns=table.columns, errors="ignore")
    further = [name for name in keys if name not in KEYS]
    if results.is_application:
        further.append("scenario")
    counts = [name for name in NOT_FINITE_COLUMNS if name in table]
    columns = table.columns.drop(["series", *counts]).tolist()
    if table[counts].to_numpy().any():
        columns += counts
    return table.join(keys, on="series")[[*first, *columns, *further, "series"]]


def write_report(
    results: Results, opening: Sequence[Section], pictures: Sequence[Picture], output: Path
) -> None:
    """Write the page, with the ``opening`` sections first. An empty section is left out."""
    sections = [
        *opening,
        Section("Figures", pictures=pictures),
        *(benchmark_tables.sections(scoreboard(results)) if is_benchmark(results) else []),
        _summary(results),
        _performance(results),
        _not_finite(results),
        _vectors(results),
        _outcomes(results),
        _probabilities(results),
        Section("Most selected covariates", tables=[tables.selections_table(results)]),
        Section(
            "Paired differences",
            ["Mean differences between methods on the same data, with 95% Monte Carlo intervals."],
            [tables.paired_table(results)],
        ),
        _failures(results),
        _credits(results),
        _verifications(results),
        _provenance(results),
    ]
    shown = [s for s in sections if s.pictures or s.points or any(len(table) for table in s.tables)]
    title = f"ffasm study: {_subject(results)}"
    write_text(output / "report.html", render_page(title, _introduction(results), shown))


def _subject(results: Results) -> str:
    """The name of the study that all runs were of, or else the scenarios."""
    scenarios = results.series["scenario"].unique()
    if is_benchmark(results):
        return f"{len(scenarios)} real data sets"
    configs = [config for run in results.runs for config in run["configs"]]
    studies = {config.get("study", {}).get("name") for config in configs}
    if len(studies) == 1 and None not in studies:
        return str(studies.pop())
    return ", ".join(scenarios)


def _introduction(results: Results) -> str:
    counts = results.series["results"]
    fewest, most = counts.min(), counts.max()
    span = f"{most}" if fewest == most else f"{fewest} to {most}"
    size = (
        f"{results.series['label'].nunique()} method(s) in {results.series['cell'].nunique()} "
        f"cell(s), with {span} {_unit(results)} each."
    )
    scenarios = [settings["scenario"] for settings in results.settings.values()]
    credits = dict.fromkeys(f"Data: {s['credit']}" for s in scenarios if "credit" in s)
    omissions = ""
    if is_benchmark(results):
        credits = {"The sources of the data are credited under “Data”.": None}
        omissions = note_on_omissions(results, scoreboard(results))
    return " ".join(filter(None, [size, omissions, _families(results), *credits]))


def _unit(results: Results) -> str:
    if results.is_application:
        return "splits"
    return "replications or splits" if results.series["application"].any() else "replications"


def _families(results: Results) -> str:
    """A scenario that has no setting ``family`` may be of any."""
    cells = results.series.drop_duplicates("cell").index
    counts = Counter(results.settings[series]["scenario"].get("family") for series in cells)
    if counts.keys() <= {None, DEFAULT_FAMILY}:
        return ""
    if len(counts) == 1:
        return f"Family: {next(iter(counts))}."
    listed = (f"{family or 'not stated'} in {count} cell(s)" for family, count in counts.items())
    return f"Families: {', '.join(listed)}."


def _credits(results: Results) -> Section:
    """Those of a benchmark are too many for the page's first lines."""
    scenarios = [settings["scenario"] for settings in results.settings.values()]
    credits = {f"{s['name']}: {s['credit']}" for s in scenarios if "credit" in s}
    return Section("Data", points=sorted(credits) if is_benchmark(results) else [])


def _summary(results: Results) -> Section:
    text = (
        "Means, with Monte Carlo standard errors in brackets. summary.csv has every mean. "
        "A dash is a metric that does not apply, as TPR to a method that does not select."
    )
    if (results.summary["metric"] == LAMBDA_IS_LAST).any():
        text += (
            " “λ is last” is the share of fits whose best λ was the last of the path, so that a "
            "smaller one might have been better."
        )
    return Section("Summary", [text], tables.summary_tables(results))


def _performance(results: Results) -> Section:
    text = (
        "The measures of Morris, White and Crowther (2019), with Monte Carlo standard errors in "
        f"brackets. Coverage should be {USUAL_LEVEL:g}. The rejection rate is that of the test "
        "that the estimand is 0. The gain in precision is over the first method of each cell."
    )
    return Section("Estimands", [text], [tables.performance_table(results)])


def _not_finite(results: Results) -> Section:
    text = (
        "NaN is left out of a mean. An infinite value is kept in it, so the mean is infinite, or "
        "has no value if there are both signs; summary.csv has the median. The other tables count "
        "both in square brackets."
    )
    return Section("NaN and infinite values", [text], [tables.not_finite_table(results)])


def _vectors(results: Results) -> Section:
    text = "These metrics are vectors. They are in replications.parquet, and have no mean here."
    return Section("Vectors", [text], [tables.vectors_table(results)])


def _outcomes(results: Results) -> Section:
    text = ["Means over the replications, with Monte Carlo standard errors in brackets."]
    if (results.summary["metric"] == "deviance_gain").any():
        text.append(
            "Deviance gain is twice the rise in the partial log-likelihood over that of equal "
            "hazards, per event. Higher is better."
        )
    if (results.pooled["metric"] == POOLED_SLOPE).any():
        text.append(
            "A calibration slope below 1 means that predictions are too extreme. Its mean leaves "
            "out the replications that have none, as when predictions are constant, and can be "
            "wild. The pooled slope is fitted to all replications at once, and is the one to go by."
        )
    return Section("Prediction of new subjects", text, [tables.outcomes_table(results)])


def _probabilities(results: Results) -> Section:
    text = [
        "Claimed is the mean probability of the covariates above 0.5, which should equal the share "
        "of them that are true. FDR is the mean share of false covariates in the selection at a "
        f"false discovery rate of {FDR_LEVEL:g}. Set coverage is the share of {SET_LEVEL:.0%} "
        "credible sets that hold a true covariate. A signal is a true covariate.",
        "All but FDR are ratios of sums over the replications; pooled.csv has the sums. Monte "
        "Carlo errors are in brackets. An error of 0 says only that the replications were alike.",
    ]
    return Section("Probabilities", text, [tables.probabilities_table(results)])


def _failures(results: Results) -> Section:
    text = (
        "Errors are left out of the means. Fits that warned or did not converge are in "
        "them. Work that methods share is timed with the first one that needs it."
    )
    shown = [tables.method_table(results)]
    problems = tables.problems_table(results, "DIR")
    if len(problems):
        text += " In the commands, DIR is this report's folder."
        shown.append(problems)
    return Section("Failures and run time", [text], shown)


def _verifications(results: Results) -> Section:
    text = (
        "These rows were stored by other code. The replications listed were computed again and "
        "agreed, so the series went on. A metric that its older rows lack is averaged over the "
        "rows that have it, which summary.csv counts."
    )
    return Section("Verified after a change of code", [text], [tables.verifications_table(results)])


def _provenance(results: Results) -> Section:
    code = pd.DataFrame(
        {
            "Scenario": settings["scenario"]["name"],
            "Method": settings["method"]["name"],
            "Seed": settings["seed"],
            **{f"Fingerprint of {part}": value or "–" for part, value in settings["code"].items()},
        }
        for settings in results.settings.values()
    )
    runs = [
        f"Run started {run['started']} with "
        + ", ".join(f"{name} {version}" for name, version in run["versions"].items())
        + "."
        for run in results.runs
    ]
    configs = [config for run in results.runs for config in run["configs"]]
    listing = yaml.safe_dump_all(configs, allow_unicode=True, sort_keys=False)
    return Section("Provenance", runs, [code.drop_duplicates()], listing=listing)
