"""Tables and plots over a study's own factors, checked against pandas and SciPy."""

import io
import itertools
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from made_up_study import write_study
from markdown_it import MarkdownIt
from scipy import stats

from ffasm_experiments import UserError, load_study
from ffasm_experiments.reporting.names import MEASURE_NAMES
from ffasm_experiments.reporting.terms import measure_terms
from support import stored_rows

COUNT = 200
ODD = r"<b>*a*|$x_ 5% & [c](d) \y ~ `z` _w_ -- σ"


def made_up(rng, n, snr):
    """The method "good" is a little better in every replication, and "twin" only by chance."""
    shared = rng.normal(size=COUNT)
    for name, shift, spread, bias in [("good", -0.1, 1, 0), ("plain", 0, 2, 3), ("twin", 0, 2, -3)]:
        estimate = 1 + (bias + spread * (0.8 * shared + 0.6 * rng.normal(size=COUNT))) / n**0.5
        loss = 50 / n / snr + shift + 3 * shared + 0.05 * rng.normal(size=COUNT)
        columns = {"imse": 20 + loss, "tpr": 0.5 + loss / 50, "model_size": loss, "mine": loss}
        columns |= {"total.true": 1.0, "total.estimate": estimate, "total.se": spread / n**0.5}
        yield {"n": n, "snr": snr, "width": 7}, {"name": name}, pd.DataFrame(columns)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    output, rng = tmp_path_factory.mktemp("study"), np.random.default_rng(0)
    cells = itertools.product([200, 50], [10, 4, 0.5])
    write_study(output, (series for cell in cells for series in made_up(rng, *cell)))
    return output


@pytest.fixture(scope="module")
def study(folder):
    return load_study(folder)


def one_cell(output, metric="imse", **methods):
    series = [({}, {"name": name}, pd.DataFrame({metric: rows})) for name, rows in methods.items()]
    write_study(output, series)
    return load_study(output)


def marked(table):
    best = table.to_frame("best")
    return {column[-1] for column in best if best[column].any()}


def test_values_and_errors_are_those_of_pandas(study, folder):
    groups = stored_rows(folder).groupby(["snr", "n", "method"])[["mine", "imse"]]
    table = study.table(rows=["snr", "n"], metrics=["mine", "imse"])
    for statistic, expected in {"value": groups.mean(), "mc_se": groups.sem()}.items():
        found, expected = table.to_frame(statistic), expected.unstack()
        assert (list(found.index), list(found)) == (list(expected.index), list(expected))
        np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize(
    ("rows", "columns"),
    [("n", "method"), (None, None), (["metric", "method"], "snr"), ("width", ["n", "metric"])],
)
def test_a_factor_that_is_left_out_is_added(study, folder, rows, columns):
    table = study.table(rows, columns, ["imse", "tpr"])
    frame = table.to_frame()
    assert {"n", "snr", "method", "metric"} <= {*frame.index.names, *frame.columns.names}
    means = stored_rows(folder).groupby("series")[["imse", "tpr"]].mean()
    np.testing.assert_allclose(np.sort(frame, axis=None), np.sort(means, axis=None))
    assert len(table.to_markdown(note=False).splitlines()) == 2 + len(frame)


def test_levels_are_chosen_ordered_and_renamed(study, folder):
    labels = {"snr": "Signal", "snr=0.5": "weak", "twin": "Other", "mine": "Loss"}
    where = {"n": 50, "snr": [4, 0.5], "method": ["twin", "good"]}
    text = study.table("snr", metrics="mine", digits=1, labels=labels, where=where).to_markdown()
    lines = [re.findall(r"\| +(.*?) +(?=\|)", line) for line in text.splitlines()]
    values = stored_rows(folder).query("n == 50 and snr == 0.5 and method == 'twin'")["mine"]
    assert lines[0] == ["Signal", "Loss, Other", "Loss, good"]
    assert lines[2][0] == "4"
    assert lines[3][:2] == ["weak", f"{values.mean():.1f} ({values.sem():.1f})"]


def test_the_best_is_marked_by_each_metrics_own_goal(study):
    def best(metric, **settings):
        return marked(study.table(metrics=metric, **settings))

    led = ["imse", "total.bias", "mse", "empirical_se", "coverage", "relative_precision"]
    marks = study.table(metrics=led).to_frame("best")
    assert list(marks.columns[marks.all()]) == [(metric, "good") for metric in led]
    assert marks.to_numpy().sum() == 6 * len(led)
    assert study.table(metrics="imse").to_latex().count(r"\textbf") == 6
    assert best("tpr", where={"method": ["good", "twin"]}) == {"twin"}
    assert best("mine", better={"mine": "lower"}) == {"good"}
    assert not best(["mine", "model_size", "rejection_rate", "model_se"])
    assert not best("imse", better={"imse": None})
    assert not best("imse", where={"method": "good"})


@pytest.mark.parametrize("lead", [0.0, 0.2, 0.25, 0.3, 0.35, 0.6])
def test_a_mark_follows_the_paired_t_test_on_shared_replications(lead, tmp_path, rng):
    shared, noise = 10 * rng.normal(size=60), stats.zscore(rng.normal(size=40))
    first, second = shared[:40] + noise - lead, np.r_[shared[:40], shared[40:] + 50]
    is_clear = stats.ttest_rel(first, second[:40]).pvalue < 0.05
    assert is_clear == (lead > 0.3)
    table = one_cell(tmp_path, first=first, second=second).table(metrics="imse")
    assert marked(table) == ({"first"} if is_clear else set())
    assert "from 40 to 60 replications" in table.to_markdown()


@pytest.mark.parametrize(("other", "best"), [(0.91, {"a"}), (0.99, {"a"}), (0.94, set())])
def test_to_miss_a_target_as_far_on_the_other_side_is_no_worse(other, best, tmp_path, rng):
    noise = stats.zscore(rng.normal(size=(2, 50)), axis=1) / 100
    study = one_cell(tmp_path, "interval_coverage", a=0.9601 + noise[0], b=other + noise[1])
    assert marked(study.table(metrics="interval_coverage")) == best


@pytest.mark.parametrize(("first", "second"), [([0] * 3, [1] * 3), ([0.3] * 9, [0.1 + 0.2] * 9)])
def test_neither_a_few_equal_differences_nor_rounding_make_a_best(first, second, tmp_path):
    assert not marked(one_cell(tmp_path, first=first, second=second).table())


def test_a_method_that_knows_the_truth_is_no_rival(tmp_path, rng):
    methods = [{"name": "oracle", "attainable": False}, {"name": "a"}, {"name": "b"}]
    rows = [pd.DataFrame({"imse": place + rng.random(20)}) for place in range(3)]
    write_study(tmp_path, zip([{}] * 3, methods, rows, strict=True))
    table = load_study(tmp_path).table()
    assert marked(table) == {"a"}
    assert "oracle (not attainable)" in table.to_latex()


def test_what_is_left_out_of_a_mean_is_said(tmp_path, capsys):
    some = pd.DataFrame({"imse": [1, 3, np.nan, 0], "status": ["ok"] * 3 + ["error"]})
    series = {"some": some, "none": some.assign(status="error"), "wild": some.assign(imse=np.inf)}
    write_study(tmp_path, [({}, {"name": name}, rows) for name, rows in series.items()])
    study = load_study(tmp_path)
    text = study.table().to_markdown()
    for entry in ("2.000 (1.000) [1 NaN] [1 failed]", "– [4 failed]", "inf [3 inf]"):
        assert entry in text
    for kind in ("line", "lollipop"):
        study.plot("imse", kind=kind).savefig(io.BytesIO())
        assert re.search("left out of.*IMSE of some.*\nToo large.*wild", capsys.readouterr().err)


def test_a_parameter_of_one_method_is_a_factor(tmp_path):
    methods = [{"name": "ridge", "alpha": 1}, {"name": "ridge", "alpha": 10}, {"name": "mean"}]
    rows = [pd.DataFrame({"imse": [value, value]}) for value in (1.0, 2.0, 3.0)]
    write_study(tmp_path, zip([{}] * 3, methods, rows, strict=True))
    study = load_study(tmp_path)
    assert "| IMSE, mean | IMSE, ridge, alpha = 1 | IMSE" in study.table(errors=False).to_markdown()
    assert study.table(where={"alpha": 10}).to_frame().to_numpy().tolist() == [[3, 2]]
    lines = study.plot("imse", x="alpha").axes[0].lines
    assert [list(line.get_ydata()) for line in lines if len(line.get_ydata())] == [[3, 3], [1, 2]]


def test_measures_are_those_of_the_performance_table(study, folder):
    found = study.performance().set_index(["measure", "n", "snr", "method"]).sort_index()
    assert list(found) == ["scenario", "estimand", "value", "mc_se"]
    estimates = stored_rows(folder).groupby(["n", "snr", "method"])["total.estimate"]
    np.testing.assert_allclose(found.loc["bias", "value"], estimates.mean() - 1)
    table = study.table(["metric", "n", "snr"], metrics=sorted(MEASURE_NAMES))
    for statistic in ("value", "mc_se"):
        np.testing.assert_allclose(table.to_frame(statistic), found[statistic].unstack())
    gains = study.performance(reference="twin").query("measure == 'relative_precision'")
    variances = estimates.var().unstack()
    expected = 100 * (variances["twin"] / variances["good"] - 1)
    np.testing.assert_allclose(gains.query("method == 'good'")["value"], expected)


def test_the_terms_that_are_compared_have_the_measure_as_their_mean(study, folder):
    cell = "n == 50 and snr == 4 and method == 'plain'"
    rows, found = stored_rows(folder).query(cell), study.performance().query(cell)
    assert set(found["measure"]) == set(MEASURE_NAMES)
    for line in found.query("measure != 'relative_precision'").itertuples():
        terms = measure_terms(rows, "total", line.measure, 0.95).values
        assert terms.mean() == pytest.approx(line.value, rel=1 / COUNT), line.measure


def test_a_users_text_stays_text_in_markdown_and_figures(study):
    labels = dict.fromkeys(["snr", "good", "imse", "n=50", "total"], ODD)
    page = MarkdownIt("gfm-like", {"linkify": False})
    tokens = page.parse(study.table(metrics="imse", labels=labels).to_markdown())
    parts = [part for token in tokens for part in token.children or ()]
    assert {part.type for part in parts} == {"text", "strong_open", "strong_close"}
    assert {ODD, f"{ODD}, {ODD}"} <= {part.content for part in parts}
    labels = dict.fromkeys(labels, r"$\nonsense$")
    for kind in ("line", "nested_loop", "lollipop", "zip"):
        metric = "total" if kind == "zip" else "imse"
        figure = study.plot(metric, kind=kind, labels=labels, where={"snr": [4, 10], "n": 50})
        figure.savefig(io.BytesIO(), dpi=30)  # Mathematics with that command would raise.


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not on the PATH")
def test_latex_compiles_and_fits(study, tmp_path):
    odd = study.table(metrics="imse", labels=dict.fromkeys(["snr", "good", "imse"], ODD))
    wide = study.table("n", ["snr", "method"], ["imse", "bias", "coverage"])
    body = odd.to_latex(caption=ODD, label="tab:a_b") + wide.to_latex()
    document = rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "page.tex").write_text(document, encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "page.tex"]
    assert "Overfull" not in subprocess.check_output(command, cwd=tmp_path, errors="replace")
    assert wide.to_latex().count("(") >= wide.to_frame().size == 54


def test_a_line_plot_gives_a_left_out_factor_its_own_panels(study, folder):
    means = stored_rows(folder).groupby(["n", "method", "snr"])["imse"].agg(["mean", "sem"])
    figure = study.plot("imse", x="snr")
    assert [ax.get_title() for ax in figure.axes] == ["n = 50", "n = 200"]
    assert [text.get_text() for text in figure.legends[0].texts] == ["good", "plain", "twin"]
    for ax, n in zip(figure.axes, (50, 200), strict=True):
        assert [label.get_text() for label in ax.get_xticklabels()] == ["0.5", "4", "10"]
        drawn = np.concatenate([line.get_ydata() for line in ax.lines])
        np.testing.assert_allclose(drawn, means.loc[n, "mean"])
        bars = np.concatenate([bars.get_segments() for bars in ax.collections])
        np.testing.assert_allclose(np.ptp(bars[:, :, 1], axis=1), 3.92 * means.loc[n, "sem"])


def test_nested_loops_and_lollipops_have_the_cells_in_order(study, folder):
    means = stored_rows(folder).groupby(["method", "snr", "n"])["imse"].mean()
    ax, steps = study.plot("imse", x=["snr", "n"], kind="nested_loop").axes
    np.testing.assert_allclose(np.concatenate([line.get_ydata()[::2] for line in ax.lines]), means)
    assert [text.get_text() for text in steps.texts] == ["snr: 0.5, 4, 10", "n: 50, 200"]
    ax = study.plot("imse", x="n", kind="lollipop").axes[0]
    assert ax.get_yticklabels()[1].get_text() == "snr = 0.5, n = 200"
    heads = [line for line in ax.lines if "$" not in line.get_marker()]
    drawn = [line.get_xdata()[np.argsort(line.get_ydata())] for line in heads]
    np.testing.assert_allclose(np.concatenate(drawn), means)


def test_a_zip_plot_turns_colour_at_the_coverage(study, folder):
    rows = stored_rows(folder).query("n == 50 and snr == 4")
    covers = (rows["total.estimate"] - 1).abs() <= stats.norm.ppf(0.975) * rows["total.se"]
    figure = study.plot(kind="zip", where={"n": 50, "snr": 4})
    for ax, (method, share) in zip(
        figure.axes, covers.groupby(rows["method"]).mean().items(), strict=True
    ):
        covering, missing = (part.get_paths()[0].vertices for part in ax.collections)
        assert ax.get_title() == method
        assert covering[:, 1].max() == missing[:, 1].min() == pytest.approx(100 * share)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.table("snt"), "no factor 'snt'. Did you mean 'snr'"),
        (lambda s: s.table(metrics="imsee"), "Did you mean 'imse'"),
        (lambda s: s.table(metrics="total"), "total is an estimand"),
        (lambda s: s.table(metrics="set_size"), "none of these rows has a number for set_size"),
        (lambda s: s.table("n", "n"), "n is given twice"),
        (lambda s: s.table(where={"n": 51}), "n is never 51. Its levels are 50, 200"),
        (lambda s: s.table(digits=-1), "digits must be"),
        (lambda s: s.table(metrics="mine", better={"mine": "up"}), "better for mine must be"),
        (lambda s: s.table(metrics="mine", better={"min": "lower"}), "Did you mean 'mine'"),
        (lambda s: s.plot("imse", kind="loop"), "no kind of plot"),
        (lambda s: s.plot("imse", x=["n", "snr"]), "one x"),
        (lambda s: s.plot("imse", kind="zip"), "one estimand. Name one of: total"),
        (lambda s: s.plot("bias", log=True), "0 or negative"),
        (lambda s: s.performance(reference="twine"), "Did you mean 'twin'"),
        (lambda s: load_study(s.folder / "absent"), "no stored rows"),
    ],
)
def test_a_mistake_is_named(study, call, message):
    with pytest.raises(UserError, match=message):
        call(study)


def test_the_commands_give_what_python_does(study, folder, ffasm, tmp_path):
    flags = ["--metrics", "mine,bias", "--where", "snr=4,0.5", "--label", "snr:4=strong"]
    own = ["--rows", "snr", "--digits", "2", "--better", "mine=lower"]
    settings = {"where": {"snr": [4, 0.5]}, "better": {"mine": "lower"}}
    table = study.table("snr", "method", ["mine", "bias"], 2, {"snr=4": "strong"}, **settings)
    assert ffasm("table", folder, *flags, *own)[:2] == (0, table.to_markdown())
    for name in ("table.tex", "table.csv"):
        assert ffasm("table", f"output={folder}", *flags, *own, "--output", tmp_path / name)[0] == 0
    assert (tmp_path / "table.tex").read_text() == table.to_latex()
    values = pd.read_csv(tmp_path / "table.csv")["value"]
    np.testing.assert_allclose(values, table.to_frame().to_numpy().ravel())
    assert ffasm("plot", folder, *flags, "--x", "snr", "--output", tmp_path / "a.svg")[0] == 0
    assert "<!-- strong -->" in (tmp_path / "a.svg").read_text()
    assert ffasm("table", folder, "--digits", "two")[0] == 2


@pytest.mark.release
def test_the_report_has_own_metrics_and_estimands(folder, ffasm, tmp_path):
    output = shutil.copytree(folder, tmp_path / "out")
    assert ffasm("report", f"output={output}")[0] == 0
    rows = stored_rows(output).query("n == 50 and snr == 4")
    values = rows.pivot(index="replication", columns="method", values="mine")
    paired = pd.read_csv(output / "paired.csv").query("n == 50 and snr == 4 and metric == 'mine'")
    expected = stats.ttest_rel(values["good"], values["plain"]).confidence_interval()
    np.testing.assert_allclose(paired.iloc[0][["lower", "upper"]].astype(float), expected)
    for name in ("summary", "paired"):
        text = (output / f"tables/{name}.tex").read_text()
        assert "mine" in text and "total" not in text
    assert "Coverage" in (output / "tables/performance.tex").read_text()
    written, measured = pd.read_csv(output / "performance.csv"), load_study(output).performance()
    np.testing.assert_allclose(written[["snr", "value"]], measured[["snr", "value"]].astype(float))
    figures = {file.stem for file in (output / "figures").glob("*.png")}
    assert figures == {"comparison", "metrics", "performance"}


@pytest.mark.release
def test_a_factor_may_be_named_like_any_column_of_the_report(ffasm, tmp_path, rng):
    names = ["covariates", "attainable", "row", "x", "best", "sd", "metric", "imse", "rho"]
    rows = pd.DataFrame({"imse": rng.random(3), "mine": 1.0, "t.true": 0.0, "t.estimate": 0.5})
    cells = [dict.fromkeys(names, level) for level in (1, 2)]
    write_study(tmp_path, [(cell, {"name": name}, rows) for cell in cells for name in "ab"])
    assert ffasm("report", f"output={tmp_path}")[0] == 0
    assert set(pd.read_csv(tmp_path / "summary.csv")["scenario.covariates"]) == {1, 2}
    frame = (
        load_study(tmp_path)
        .table(["sd", "best"], ["method", "metric"], ["imse", "bias"])
        .to_frame()
    )
    assert frame.shape == (2, 4)
    assert frame.index.nlevels == len(names)
