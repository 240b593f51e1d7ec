"""A study's CSV files, LaTeX tables and report page."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import yaml

from ..paper.verdicts import RULE
from ..storage.folder import write_text
from ..storage.labels import KEYS
from . import tables
from .formats import Picture, Section, render_page, to_csv, to_latex
from .results import Results


def write_tables(results: Results, claims: pd.DataFrame, output: Path) -> None:
    write_text(output / "summary.csv", to_csv(_with_keys(results, results.summary)))
    paired = results.paired.assign(other=results.paired["other"].map(results.series["method"]))
    paired = paired.assign(other_series=results.paired["other"]).rename(columns={"other": "minus"})
    optional = {
        "paired.csv": _with_keys(results, paired),
        "claims.csv": claims,
        "selections.csv": _with_keys(results, results.selections),
    }
    for name, table in optional.items():
        _write_or_remove(output / name, to_csv(table) if len(table) else "")
    latex = {
        "summary": tables.summary_tables(results),
        "paired": [tables.paired_table(results)],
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
    further = [name for name in results.keys if name not in KEYS]
    further += ["scenario"] * results.is_application
    joined = table.join(results.keys, on="series")
    return joined[[*first, *table.columns.drop("series"), *further, "series"]]


def write_report(
    results: Results, claims: pd.DataFrame, pictures: Sequence[Picture], output: Path
) -> None:
    scenarios = [settings["scenario"] for settings in results.settings.values()]
    credits = [f"Data: {c}" for c in dict.fromkeys(s["credit"] for s in scenarios if "credit" in s)]
    problems = tables.problems_table(results, "DIR")
    order = [
        name for name in ("claim", "statement", "verdict", "evidence", "setting") if name in claims
    ]
    claims_table = claims[order].rename(columns=str.capitalize)
    sections = [
        Section("The paper's claims", [RULE], [claims_table]),
        Section("Figures", pictures=pictures),
        Section(
            "Summary",
            ["Means, with Monte Carlo standard errors in brackets. summary.csv has every metric."],
            tables.summary_tables(results),
        ),
        Section("Most selected covariates", tables=[tables.selections_table(results)]),
        Section(
            "Paired differences",
            ["Mean differences between methods on the same data, with 95% Monte Carlo intervals."],
            [tables.paired_table(results)],
        ),
        Section(
            "Failures and run time",
            [
                "Errors are left out of the means. Fits that warned or did not converge are in "
                "them. Work that methods share is timed with the first one that needs it."
                + " In the commands, DIR is this report's folder."
                * bool(len(problems))
            ],
            [tables.method_table(results), *[problems] * bool(len(problems))],
        ),
        _provenance(results),
    ]
    shown = [s for s in sections if s.pictures or any(len(table) for table in s.tables)]
    names = ", ".join(results.series["scenario"].unique())
    counts = results.summary.groupby("series")["replications"].max()
    span = " to ".join(map(str, dict.fromkeys([counts.min(), counts.max()])))
    lead = (
        f"{results.series['label'].nunique()} method(s) in {results.series['cell'].nunique()} "
        f"cell(s), with {span} {'splits' if results.is_application else 'replications'} each."
    )
    page = render_page(f"ffasm study: {names}", " ".join([lead, *credits]), shown)
    write_text(output / "report.html", page)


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
