"""The published results: they follow from today's code, and they meet what is said of them."""

import pandas as pd
import pytest

from benchmarks.agreement import compare_means
from ffasm_experiments.engine.replay import rebuild_cell, run_again
from ffasm_experiments.reporting.results import load_results
from support import DATA, ROOT, stored_rows

RESULTS = ROOT / "results"
APPLICATIONS = ["life_expectancy", "durable_goods"]
STUDIES = ["paper", "bayes", "stress", "sensitivity", "theory", "logistic", "survival"]
FOLDERS = [*STUDIES, *APPLICATIONS]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", FOLDERS)
def test_published_replications_can_be_computed_again(name):
    if name in APPLICATIONS and not DATA.is_dir():
        pytest.skip("needs the public data; name its folder in FFASM_DATA")
    rows = stored_rows(RESULTS / name).query("status == 'ok'")
    for _, row in (
        rows.groupby("method").sample(1 if name == "theory" else 2, random_state=0).iterrows()
    ):
        cell = rebuild_cell(RESULTS / name, row["series"], None, str(DATA))
        metrics = run_again(cell, row["replication"]).metrics
        if "lambda_is_last" not in rows:  # A folder may be older than this count.
            metrics = {key: value for key, value in metrics.items() if key != "lambda_is_last"}
        # Another processor rounds otherwise, which can move a fit within the solver's tolerance.
        assert metrics == pytest.approx(row[list(metrics)].to_dict(), rel=1e-2, abs=1e-6)


@pytest.mark.parametrize("name", ["paper", *APPLICATIONS])
def test_published_summary_follows_from_the_rows(name):
    published = pd.read_csv(RESULTS / name / "summary.csv")
    assert load_results(RESULTS / name).summary["mean"].tolist() == pytest.approx(
        published["mean"].tolist()
    )


def test_published_means_agree_with_R():
    table = compare_means(
        pd.read_csv(RESULTS / "paper/summary.csv"), pd.read_csv(ROOT / "tests/reference/cells.csv")
    )
    assert table["agrees"].all()
