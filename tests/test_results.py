"""The published results: they follow from today's code, and they meet what is said of them."""

import re
import shlex

import pandas as pd
import pytest

from benchmarks.agreement import compare_means
from ffasm_experiments.engine.replay import rebuild_cell, run_again
from ffasm_experiments.paper import presentation
from ffasm_experiments.paper.claims import judge_claims
from ffasm_experiments.reporting.results import load_results
from ffasm_experiments.storage.catalog import Catalog
from ffasm_experiments.study.code import our_fingerprint
from ffasm_experiments.study.compose import compose_job
from ffasm_experiments.study.settings import identify
from support import DATA, ROOT, stored_rows

RESULTS = ROOT / "results"
ON_REAL_DATA = ["real", "life_expectancy", "durable_goods"]
SIMULATED = ["paper", "bayes", "stress", "sensitivity", "theory", "logistic", "survival"]
FOLDERS = [*SIMULATED, *ON_REAL_DATA]
ADVICE = "is out of date; see “Republishing results” in CONTRIBUTING.md"


def require_data(name):
    if name in ON_REAL_DATA and not DATA.is_dir():
        pytest.skip("needs the public data; name its folder in FFASM_DATA")


def documented_job(name):
    """The job of the command that docs/results.md gives for a folder."""
    page = (ROOT / "docs/results.md").read_text(encoding="utf-8")
    (line,) = re.findall(rf"^scripts/ffasm (.*) output=results/{name}$", page, re.M)
    command, *words = shlex.split(line)
    return compose_job(command, [*words, *([f"data_dir={DATA}"] if name in ON_REAL_DATA else [])])


def test_every_study_is_published_within_the_limit_of_size():
    studies = {file.stem for file in (ROOT / "conf/study").glob("*.yaml")}
    published = {folder.name for folder in RESULTS.iterdir() if folder.is_dir()}
    assert published == set(FOLDERS)
    assert studies - published == {"reference"}  # Its cells are among the paper's.
    files = [file for file in RESULTS.rglob("*") if file.is_file() and "store" not in file.parts]
    assert sum(file.stat().st_size for file in files) < 30e6


@pytest.mark.parametrize("name", FOLDERS)
def test_published_rows_were_computed_or_verified_by_todays_code(name):
    for series in Catalog(RESULTS / name).series.values():
        known = {settings["code"]["ffasm"] for settings in series.versions}
        assert our_fingerprint() in known, f"results/{name} {ADVICE}"


@pytest.mark.parametrize("name", FOLDERS)
def test_a_published_folder_holds_just_what_its_command_asks_for(name):
    def comparable(settings):
        # Another processor may round real data otherwise as it reads them. Rows are compared below.
        if name in ON_REAL_DATA:
            settings = settings | {"code": settings["code"] | {"scenario": ""}}
        return identify(settings)

    require_data(name)
    job, catalog = documented_job(name), Catalog(RESULTS / name)
    asked = {comparable(series.settings) for series in job.series}
    stored = {comparable(series.latest) for series in catalog.series.values()}
    assert stored == asked, f"results/{name} {ADVICE}"
    counts = pd.read_parquet(RESULTS / name / "replications.parquet", columns=["series"])
    assert set(counts["series"].value_counts()) == {job.replications}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", FOLDERS)
def test_published_replications_can_be_computed_again(name):
    require_data(name)
    # The file of eeg is slow to read.
    rows = stored_rows(RESULTS / name).query("status == 'ok' and scenario != 'eeg'")
    n_sampled = 1 if name in ("theory", "real") else 2
    for _, row in rows.groupby("method").sample(n_sampled, random_state=0).iterrows():
        cell = rebuild_cell(RESULTS / name, row["series"], None, str(DATA))
        metrics = run_again(cell, row["replication"]).metrics
        if "lambda_is_last" not in rows:  # A folder may be older than this count.
            metrics = {key: value for key, value in metrics.items() if key != "lambda_is_last"}
        # Another processor rounds otherwise, which can move a fit within the solver's tolerance.
        assert metrics == pytest.approx(row[list(metrics)].to_dict(), rel=1e-2, abs=1e-6)


@pytest.mark.parametrize("name", ["paper", *ON_REAL_DATA])
def test_published_summary_and_verdicts_follow_from_the_rows(name):
    results = load_results(RESULTS / name, presentation.METRICS)
    published = pd.read_csv(RESULTS / name / "summary.csv")
    assert results.summary["mean"].tolist() == pytest.approx(published["mean"].tolist())
    if name == "paper":
        columns, claims = ["verdict", "reason"], pd.read_csv(RESULTS / "paper/claims.csv")
        assert judge_claims(results)[columns].values.tolist() == claims[columns].values.tolist()


def test_published_means_agree_with_R():
    table = compare_means(
        pd.read_csv(RESULTS / "paper/summary.csv"), pd.read_csv(ROOT / "tests/reference/cells.csv")
    )
    assert table["agrees"].all()
