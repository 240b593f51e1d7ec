"""The page in a real browser, and users' text in every format."""

import os
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ffasm_experiments import run_study
from ffasm_experiments.paper import figures as paper
from ffasm_experiments.reporting import comparison_figure
from ffasm_experiments.reporting.formats import to_csv
from ffasm_experiments.reporting.results import load_results
from support import own_method, stored_rows

NAME = "<b>=1+1 $x_"


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    folder = own_method(tmp_path_factory.mktemp("report"), "", "odd", NAME)
    run_study(
        G=8,
        replications=8,
        methods=["ffasm", "odd"],
        n_jobs=1,
        config_dir=folder,
        output=folder / "out",
    )
    return folder / "out"


@pytest.fixture
def browser(tmp_path):
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("chromium and chromedriver are not on the PATH")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    flags = "headless disable-gpu disable-quic no-first-run"
    flags += " disable-background-networking disable-component-update disable-sync"
    for flag in [
        *flags.split(),
        f"user-data-dir={tmp_path}",
        *["no-sandbox"] * (os.geteuid() == 0),
    ]:
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


@pytest.mark.release
def test_the_page_in_a_browser(output, browser, tmp_path):
    browser.set_window_size(500, 800)
    browser.get(shutil.copy(output / "report.html", tmp_path / "alone.html").as_uri())

    def texts(selector):
        return [element.text for element in browser.find_elements("css selector", selector)]

    assert texts("h2") == [
        "Figures",
        "Summary",
        "Paired differences",
        "Failures and run time",
        "Provenance",
    ]
    assert NAME in texts("td")
    assert not texts("b")
    assert (
        browser.execute_script("return [...document.images].map(i => i.naturalWidth > 0)")
        == [True] * 2
    )
    assert browser.execute_script("return document.documentElement.scrollWidth <= innerWidth")
    browser.find_element("tag name", "summary").click()
    assert "bandwidth: 0.2" in texts("pre")[0]
    assert not browser.get_log("browser")


def test_a_name_stays_text(output):
    assert r"\textless{}b\textgreater{}=1+1 \$x\_ &" in (output / "tables/summary.tex").read_text()
    assert NAME in set(pd.read_csv(output / "summary.csv")["method"])
    results = load_results(output)
    legend = next(paper.draw(results.labelled(results.summary))).figure.legends[0]
    assert r"<b>=1+1 \$x_" in [text.get_text() for text in legend.texts]


def test_the_title_names_the_study_until_other_runs_join_it(tmp_path, fits_in_driver, no_figures):
    small = {"G": 8, "replications": 1, "methods": ["mcp"], "n_jobs": 1, "output": tmp_path}
    run_study(study="paper", K=1, rho=0, **small)
    assert "<h1>ffasm study: paper</h1>" in (tmp_path / "report.html").read_text()
    run_study(K=2, **small)
    assert "<h1>ffasm study: factor, equicorrelated</h1>" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(("lead", "has_ring"), [(0.5, True), (0.0, False)])
def test_a_ring_marks_only_a_clear_winner(lead, has_ring, tmp_path, fits_in_driver, no_figures):
    def noisy(problem):
        return {"imse": 2 + problem.y[0] % 1}

    def other(problem):
        return {"imse": 2 + problem.y[0] % 1 - lead + 0.1 * np.sign(problem.y[1])}

    run_study(methods=[noisy, other], G=6, n=12, replications=12, n_jobs=1, output=tmp_path)
    results = load_results(tmp_path)
    figure = next(comparison_figure.draw(results, results.labelled(results.summary))).figure
    rings = [line for line in figure.axes[0].lines if line.get_fillstyle() == "none"]
    means = stored_rows(tmp_path).groupby("method")["imse"].mean()
    assert [ring.get_xdata()[0] for ring in rings] == pytest.approx([means["other"]] * has_ring)
    legend = [text.get_text() for text in figure.legends[0].texts]
    assert legend[2:] == ["lowest IMSE, beyond Monte Carlo error"] * has_ring


def test_csv_cells_cannot_be_formulas():
    table = pd.DataFrame({"=name": ["=1+1", " @x", "-a", "+b", "-3.5", "a=b"], "x": -1.0})
    assert [line.split(",")[0] for line in to_csv(table).splitlines()] == [
        "'=name",
        "'=1+1",
        "' @x",
        "'-a",
        "'+b",
        "-3.5",
        "a=b",
    ]


def test_paired_intervals_are_those_of_a_t_test(output):
    imse = stored_rows(output).pivot(index="replication", columns="method", values="imse")
    line = pd.read_csv(output / "paired.csv").query("metric == 'imse'").iloc[0]
    expected = stats.ttest_rel(imse[line["method"]], imse[line["minus"]]).confidence_interval()
    assert np.allclose([line["lower"], line["upper"]], expected)
