"""The published results: they follow from today's code, and they meet what is said of them."""

import random
from dataclasses import replace
from functools import cache

import pandas as pd
import pytest

from benchmarks.agreement import compare_means
from ffasm_core import FFASM
from ffasm_experiments.engine.replay import rebuild_cell, run_again
from ffasm_experiments.engine.verify import moved_methods
from ffasm_experiments.paper import presentation
from ffasm_experiments.paper.claims import judge_claims
from ffasm_experiments.reporting.results import load_results
from ffasm_experiments.storage.catalog import Catalog
from support import DATA, ROOT, stored_rows
from verify_results import ADVICE, FOLDERS, ON_REAL_DATA, RESULTS, documented_jobs, match_series


def require_data(name):
    if name in ON_REAL_DATA and not DATA.is_dir():
        pytest.skip("needs the public data; name its folder in FFASM_DATA")


@cache
def jobs_of(name):
    require_data(name)
    return documented_jobs(name, DATA)


@cache
def published(name):
    """The job of a folder's command, to be run in this process, and what the folder holds."""
    return replace(jobs_of(name)[0], n_jobs=1), Catalog(RESULTS / name)


def moved_in_a_sample(name, series_of_each_method):
    job, catalog = published(name)
    cells, sample = match_series(job, catalog), {}
    for method in sorted({series.method.name for series in job.series}):
        own = [series for series, cell in cells.items() if cell.methods[0].name == method]
        drawn = random.Random(f"{name} {method}").sample(own, series_of_each_method)
        sample |= {series: cells[series] for series in drawn}
    # Of three replications, one may turn on rounding.
    return moved_methods(job, catalog, sample, sample_size=3)


def test_every_study_is_published_within_the_limit_of_size():
    studies = {file.stem for file in (ROOT / "conf/study").glob("*.yaml")}
    folders = {folder.name for folder in RESULTS.iterdir() if folder.is_dir()}
    assert folders == set(FOLDERS)
    assert studies - folders == {"reference"}  # Its cells are among the paper's.
    files = [file for file in RESULTS.rglob("*") if file.is_file() and "store" not in file.parts]
    assert sum(file.stat().st_size for file in files) < 30e6


@pytest.mark.parametrize("name", FOLDERS)
def test_a_published_folder_holds_just_what_its_command_asks_for(name):
    job, catalog = published(name)
    asked = {series for each in jobs_of(name) for series in match_series(each, catalog)}
    assert asked == catalog.series.keys(), f"results/{name} {ADVICE}"
    counts = pd.read_parquet(RESULTS / name / "replications.parquet", columns=["series"])
    assert set(counts["series"].value_counts()) == {job.replications}


@pytest.mark.parametrize("name", FOLDERS)
def test_todays_code_gives_a_sample_of_the_published_rows(name):
    moved = moved_in_a_sample(name, series_of_each_method=8 if name == "paper" else 1)
    assert not moved, f"results/{name} {ADVICE}"


def test_the_sample_shows_a_number_that_moved_in_its_fifth_digit(monkeypatch):
    fit = FFASM.fit_scores

    def fit_a_little_otherwise(model, scores, y, *others, **named):
        return fit(model, scores, y * (1 + 1e-4), *others, **named)

    monkeypatch.setattr(FFASM, "fit_scores", fit_a_little_otherwise)
    moved = moved_in_a_sample("paper", series_of_each_method=1)
    assert list(moved) == ["ffasm"]
    assert "and is now" in moved["ffasm"]


def test_a_series_that_the_folder_lacks_is_named():
    job, _ = published("survival")
    with pytest.raises(LookupError, match="has no rows of ffasm in factor"):
        match_series(job, published("logistic")[1])


@pytest.mark.release
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", FOLDERS)
def test_published_replications_can_be_computed_again(name):
    require_data(name)
    # The file of eeg is slow to read.
    rows = stored_rows(RESULTS / name).query("status == 'ok' and scenario != 'eeg'")
    rows = rows[rows["series"].isin(match_series(*published(name)))]
    n_sampled = 1 if name in ("theory", "real") else 2
    for _, row in (
        rows.groupby("method", observed=True).sample(n_sampled, random_state=0).iterrows()
    ):
        cell = rebuild_cell(RESULTS / name, row["series"], None, str(DATA))
        metrics = run_again(cell, row["replication"]).metrics
        if "lambda_is_last" not in rows:  # A folder may be older than this count.
            metrics = {key: value for key, value in metrics.items() if key != "lambda_is_last"}
        # Another processor rounds otherwise, which can move a fit within the solver's tolerance.
        assert metrics == pytest.approx(row[list(metrics)].to_dict(), rel=1e-2, abs=1e-6)


@pytest.mark.parametrize("name", ["paper", *ON_REAL_DATA])
def test_published_summary_and_verdicts_follow_from_the_rows(name):
    results = load_results(RESULTS / name, presentation.METRICS)
    summary = pd.read_csv(RESULTS / name / "summary.csv")
    assert results.summary["mean"].tolist() == pytest.approx(summary["mean"].tolist())
    if name == "paper":
        columns, claims = ["verdict", "reason"], pd.read_csv(RESULTS / "paper/claims.csv")
        assert judge_claims(results)[columns].values.tolist() == claims[columns].values.tolist()


def test_every_method_of_the_benchmark_is_paired_with_the_best():
    board = pd.read_csv(RESULTS / "real/benchmark.csv")
    assert not board["lead"].isna().any(), f"results/real {ADVICE}"


def test_published_means_agree_with_R():
    table = compare_means(
        pd.read_csv(RESULTS / "paper/summary.csv"), pd.read_csv(ROOT / "tests/reference/cells.csv")
    )
    assert table["agrees"].all()
