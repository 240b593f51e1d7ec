"""A study of several real data sets: splits, decoys, who sits out, and the scoreboard."""

import itertools
import json
import re

import numpy as np
import pandas as pd
import pytest

from ffasm_core import Curves
from ffasm_experiments import UserError, run_study
from ffasm_experiments.applications.splits import Splits
from ffasm_experiments.engine.nudge import nudged
from ffasm_experiments.engine.replay import rebuild_cell, run_again
from ffasm_experiments.reporting import benchmark_figure
from ffasm_experiments.reporting.results import load_results
from ffasm_experiments.simulation.protocol import Protocol
from ffasm_experiments.simulation.replication import generate
from ffasm_experiments.study.compose import compose_job
from ffasm_experiments.study.plan import Application, Cell
from support import stored_rows

LOADER = """
import numpy as np, pandas as pd
from ffasm_core import Curves
from ffasm_experiments import Estimate
from ffasm_experiments.applications.real_data import RealData
from ffasm_experiments.simulation.metrics import Diagnostics

def load(folder, kind):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 3, 6)) + 2 * rng.normal(size=(60, 3, 1))
    z = X[:, 0].mean(axis=1) + rng.normal(size=60)
    y = {"gaussian": z, "binomial": 1.0 * (z > 0)}[kind]
    return RealData(Curves(X), y, np.arange(60) // 2, kind)

def guess(problem, noise):
    rng, G = np.random.default_rng(problem.seed), problem.curves.shape[1]
    def predict(new):
        z = new.values(0).mean(axis=1) + noise * rng.normal(size=len(new))
        return z if problem.family == "gaussian" else 1 / (1 + np.exp(-z))
    metrics = Diagnostics(lambda_is_last=int(problem.seed % 3 == 0))
    return Estimate(None, [0, rng.integers(G)], predict, metrics=metrics)

def claim(problem, r2):
    return {"r2": r2}
"""
FILES = {
    "made_up.py": LOADER,
    "application/number.yaml": "_target_: made_up.load\nkind: gaussian\ncredit: Nobody.",
    "application/classes.yaml": "_target_: made_up.load\nkind: binomial",
    "method/sharp.yaml": "_target_: made_up.guess\nnoise: 0.5",
    "method/blunt.yaml": "_target_: made_up.guess\nnoise: 4",
    "method/curved.yaml": "_target_: made_up.guess\nnoise: 0\n_linear_: false\n"
    "_families_: [gaussian]",
    "study/two.yaml": "# @package _global_\nreplications: 6\nmethods: [sharp, blunt, curved]\n"
    "study:\n  name: two\n  cells: [{application: [number, classes]}]\n"
    "  variants: [{}, {case: with decoys, application.decoys: true}]",
}


@pytest.fixture
def conf(tmp_path, fits_in_driver):
    for name, text in FILES.items():
        (tmp_path / "conf" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "conf" / name).write_text(text)
    return tmp_path / "conf"


def test_the_scoreboard_follows_from_the_rows(conf, tmp_path, capsys):
    rows = run_study(config_dir=conf, study="two", n_jobs=1, output=tmp_path / "out")
    assert "curved sits out classes" in capsys.readouterr().err
    board = pd.read_csv(tmp_path / "out/benchmark.csv").set_index(["data_set", "label"])
    assert ("classes", "curved") not in board.index
    assert len(board) == 5
    is_plain = rows["case"] != "with decoys"
    for (data_set, method), line in board.iterrows():
        of_set = rows[rows["scenario"] == data_set]
        plain, with_decoys = of_set[is_plain[of_set.index]], of_set[~is_plain[of_set.index]]
        scores = plain.pivot(index="replication", columns="method", values=line["measure"])
        assert line["measure"] == {"number": "r2", "classes": "auc"}[data_set]
        assert line["score"] == pytest.approx(scores[method].mean())
        assert line["lead"] == pytest.approx(scores[method].mean() - scores.mean().max())
        assert line["rank"] == (scores.mean() >= scores[method].mean()).sum()
        assert line["linear"] == (method != "curved")
        is_last = plain.loc[plain["method"] == method, "lambda_is_last"]
        assert line["lambda_is_last"] == pytest.approx(is_last.astype(float).mean())

        assert line["score_with_decoys"] == pytest.approx(line["score"])  # It ignores them.

        chosen = [set(json.loads(text)) for text in plain[plain["method"] == method]["selected"]]
        pairs = list(itertools.permutations(chosen, 2))
        again = sum(len(a & b) for a, b in pairs) / sum(len(a) for a, _ in pairs)
        assert line["stability"] == pytest.approx(again)
        decoys = with_decoys[with_decoys["method"] == method]["selected"].str.count("decoy of")
        assert line["decoy_share"] == pytest.approx(decoys.mean() / 3)
    assert board["decoy_share"].max() > 0
    page = (tmp_path / "out/report.html").read_text()
    assert "number: Nobody." in page
    assert f"{board['lambda_is_last'].max():.1%}" in page.partition("last of their path")[2]
    assert [file.name for file in (tmp_path / "out/figures").glob("*.png")] == ["benchmark.png"]


def test_methods_are_ranked_on_the_splits_that_they_share(conf, tmp_path, no_figures, capsys):
    settings = {"config_dir": conf, "study": "two", "n_jobs": 1, "output": tmp_path}
    run_study(methods=["sharp", "curved"], **settings)
    assert "lack splits" not in capsys.readouterr().err
    run_study(methods=["blunt"], replications=3, **settings)
    assert "3 in number" in capsys.readouterr().err
    assert "3 in number" in (tmp_path / "report.html").read_text()

    rows = stored_rows(tmp_path).query("scenario == 'number' and replication < 3")
    has_decoys = rows["case"] == "with decoys"
    means = rows[~has_decoys].groupby("method")[["r2", "model_size"]].mean()
    means["decoy_share"] = rows[has_decoys].groupby("method")["decoy_share"].mean()
    means["lead"] = means["r2"] - means["r2"].max()
    board = pd.read_csv(tmp_path / "benchmark.csv").query("data_set == 'number'").set_index("label")
    shown = board.loc[means.index, ["score", "model_size", "decoy_share", "lead"]]
    np.testing.assert_allclose(shown, means)
    assert set(board["splits"]) == {3}


def test_methods_that_cannot_be_paired_are_owned_up_to(
    conf, tmp_path, no_figures, monkeypatch, capsys
):
    settings = {"config_dir": conf, "study": "two", "n_jobs": 1, "output": tmp_path}
    run_study(methods=["sharp"], **settings)
    monkeypatch.setattr("ffasm_experiments.study.plan.our_fingerprint", lambda: "upgraded")
    run_study(methods=["blunt"], on_change="keep", **settings)
    assert "On 2 of the data sets" in capsys.readouterr().err
    assert "never counted as behind" in (tmp_path / "report.html").read_text()
    (drawing,) = benchmark_figure.draw(load_results(tmp_path))
    coloured = drawing.figure.axes[0].images[0].get_array()
    assert coloured.count() == 4
    assert coloured.min() < 0

    run_study(methods=["sharp", "blunt"], on_change="verify", **settings)
    assert "not paired" not in capsys.readouterr().err
    assert pd.read_csv(tmp_path / "benchmark.csv")["lead"].notna().all()


def test_a_data_set_is_named_with_a_setting_only_if_it_ran_with_several(conf, tmp_path, no_figures):
    cells = "[{application: number, seed: [2, 3]}, {application: classes, protocol.concavity: 12}]"
    study = FILES["study/two.yaml"].replace("[{application: [number, classes]}]", cells)
    (conf / "study/two.yaml").write_text(study)
    run_study(config_dir=conf, study="two", methods=["blunt"], n_jobs=1, output=tmp_path / "out")
    board = pd.read_csv(tmp_path / "out/benchmark.csv")
    assert sorted(board["data_set"]) == ["classes", "number, seed=2", "number, seed=3"]
    assert board["score"].nunique() == 3
    assert board["score_with_decoys"].tolist() == pytest.approx(board["score"].tolist())


@pytest.mark.release
@pytest.mark.parametrize("joining", ["sharp", "curved"])
@pytest.mark.parametrize(
    "cells",
    [
        "[{application: number}, {application: classes, protocol.concavity: 12}]",
        "[{application: number, protocol.concavity: [3, 12]}]",
    ],
)
def test_a_method_joins_a_study_whose_cells_differ_in_protocol(
    cells, joining, conf, tmp_path, no_figures
):
    study = FILES["study/two.yaml"].replace("[{application: [number, classes]}]", cells)
    (conf / "study/two.yaml").write_text(study)
    settings = {"config_dir": conf, "study": "two", "n_jobs": 1, "output": tmp_path}
    before = run_study(methods=["blunt"], **settings)
    added = run_study(methods=[joining], **settings)
    assert len(stored_rows(tmp_path)) == len(before) + len(added)
    with pytest.raises(UserError, match=r"protocol.cv was .* and is now 4"):
        run_study("protocol.cv=4", methods=["ridge"], **settings)


def test_scores_that_differ_by_rounding_error_share_their_ranks(conf, tmp_path, no_figures):
    scores = {"first": 0.1 + 0.2, "second": 0.3, "third": 0.29999}
    for name, r2 in scores.items():
        (conf / f"method/{name}.yaml").write_text(f"_target_: made_up.claim\nr2: {r2}")
    run_study(
        config_dir=conf, study="two", methods=[*scores], replications=2, n_jobs=1, output=tmp_path
    )
    board = pd.read_csv(tmp_path / "benchmark.csv").query("data_set == 'number'")
    assert board["rank"].tolist() == [1.5, 1.5, 3]
    assert board["is_best"].tolist() == [True, True, False]


def test_a_nudge_keeps_the_split_and_the_decoys(conf, tmp_path, no_figures):
    rows = run_study(
        config_dir=conf, study="two", methods=["ridge"], replications=1, n_jobs=1, output=tmp_path
    )
    assert len(rows) == 4
    for row in rows.itertuples():
        cell = rebuild_cell(tmp_path, row.series, conf, None)
        assert run_again(nudged(cell, seed=0), 0).metrics["r2"] == pytest.approx(row.r2)


def test_a_run_in_which_every_method_sits_out_is_refused(conf, tmp_path):
    with pytest.raises(UserError, match="no method"):
        run_study(config_dir=conf, application="classes", methods=["curved"], output=tmp_path)


@pytest.mark.parametrize("cv", [3, "holdout", "fit_on_third"])
def test_groups_stay_together_in_testing_and_in_tuning(cv, rng):
    persons = np.arange(60) // 3
    curves = Curves(rng.normal(size=(60, 2, 5)), subjects=range(60))
    scenario = Splits(curves, 1.0 * (persons < 10), 48, persons, "binomial")
    protocol = Protocol(**compose_job("simulate", [f"protocol.cv={cv}"]).cells[0].protocol)
    for replication in range(5):
        sample, problem = generate(scenario, protocol, (1, replication))
        new_curves, new_y = sample.test()
        trained, tested = persons[list(sample.curves.subjects)], persons[list(new_curves.subjects)]
        assert sorted(new_y) == [0] * 6 + [1] * 6
        assert not set(trained) & set(tested)
        assert problem.groups.tolist() == trained.tolist()
        assert not any(set(trained[a]) & set(trained[b]) for a, b in problem.splits)


def test_decoys_are_the_curves_of_other_subjects_of_the_same_part(rng):
    numbers = np.arange(40.0)[:, None] + np.zeros(4)
    curves = Curves({"a": numbers, "b": -numbers[:, :3]})
    sample = Splits(curves, np.arange(40.0), n_train=25, with_decoys=True)(rng)
    assert [sample.curves.names[g] for g in sample.decoys] == ["decoy of a", "decoy of b"]
    for part, y in [(sample.curves, sample.y), sample.test()]:
        assert part.values("a")[:, 0].tolist() == y.tolist()
        decoy = part.values("decoy of a")[:, 0]
        assert sorted(decoy) == sorted(y)
        assert np.mean(decoy == y) < 0.3
        assert part.values("decoy of b")[:, 0].tolist() == (-decoy).tolist()


@pytest.mark.release
@pytest.mark.parametrize("further", ["K: 1", "K: 1, protocol.cv: 3", "K: 2, protocol.cv: 3"])
def test_a_method_joins_a_study_and_sits_out_a_simulated_cell(further, conf, tmp_path, no_figures):
    (conf / "method/every.yaml").write_text("_target_: made_up.claim\nr2: 0.5")
    (conf / "method/few.yaml").write_text("_target_: made_up.claim\nr2: 0\n_families_: [gaussian]")
    (conf / "study/mixed.yaml").write_text(
        "# @package _global_\nreplications: 2\nstudy:\n  name: mixed\n  cells:\n"
        "    - {scenario: factor, G: 6, K: 1}\n"
        f"    - {{scenario: factor, G: 6, scenario.family: binomial, {further}}}"
    )
    settings = {"config_dir": conf, "study": "mixed", "n_jobs": 1, "output": tmp_path / "out"}
    run_study(methods=["every"], **settings)
    run_study(methods=["few"], **settings)
    assert stored_rows(tmp_path / "out")["method"].value_counts().to_dict() == {
        "every": 4,
        "few": 2,
    }
    page = (tmp_path / "out/report.html").read_text()
    assert re.search(r"Families: (\w+ in 1 cell\(s\)[,.] ?){2}</p>", page)
    assert "gaussian in 1" in page and "binomial in 1" in page
    with pytest.raises(UserError, match=r"protocol.tol was .* and is now 0.01"):
        run_study("protocol.tol=0.01", methods=["few"], **settings)


def test_a_nudge_moves_the_curves_where_y_is_whole_numbers(rng):
    curves, y = Curves(rng.normal(size=(20, 2, 5))), np.arange(20.0)
    splits = Splits(curves, y, n_train=15)
    scenario = Application({"name": "counts"}, "", splits=splits)
    moved = nudged(Cell(scenario, {}, 0, "", ()), seed=0).scenario.scenario()
    before, after = (draw(np.random.default_rng(0)).curves.values("x0") for draw in (splits, moved))
    assert 0 < np.abs(after / before - 1).max() < 1e-13
