"""A study's own metrics, and the stored estimates from which later ones are computed."""

import os
import re
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ffasm_experiments import Estimand, Estimate, Sample, UserError, run_study, workflow
from ffasm_experiments.engine.scoring import score_stored
from ffasm_experiments.simulation.metrics import BUILT_IN
from ffasm_experiments.simulation.packing import pack, unpack
from ffasm_experiments.storage.folder import refresh_rows
from ffasm_experiments.storage.rows import RowOrder
from support import ROOT, stored_rows

GRID = np.linspace(0, 1, 8)


def walks(rng, n=30):
    beta = np.zeros((3, len(GRID)))
    beta[0] = 2 + rng.random()

    def draw(count):
        curves = rng.normal(size=(count, 3, len(GRID))).cumsum(axis=2)
        return curves, np.trapezoid(curves * beta, GRID).sum(axis=1) + rng.normal(size=count)

    return Sample(*draw(n), GRID, beta, test=lambda: draw(9), estimands={"level": beta[0, 0]})


def flat(problem):
    with Path(os.environ["FITS"]).open("a") as log:
        log.write(".")
    slopes = np.linalg.lstsq(problem.curves.mean(axis=2), problem.y)[0]
    return Estimate(
        np.outer(slopes, np.ones(len(GRID))),
        predict=lambda curves: curves.mean(axis=2) @ slopes,
        estimands={"level": Estimand(slopes[0], se=0.1)},
    )


def squared_error(estimate, sample, times=1):
    return times * np.trapezoid((estimate.coef_functions - sample.beta) ** 2, GRID).sum()


def explained(estimate, sample):
    curves, y = sample.test()
    return {"sse": np.sum((y - estimate.predict(curves)) ** 2), "sst": y.var() * len(y)}


@pytest.fixture
def fits(tmp_path, monkeypatch):
    """Counts the calls of ``flat``."""
    log = tmp_path / "fits"
    log.touch()
    monkeypatch.setenv("FITS", str(log))
    return lambda: len(log.read_text())


@pytest.fixture
def run(tmp_path, monkeypatch, fits):
    monkeypatch.setattr(workflow, "publish", lambda output: refresh_rows(output, RowOrder()))
    settings = {"scenario": walks, "methods": [flat], "replications": 3, "n_jobs": 1}
    return partial(run_study, output=tmp_path / "out", **settings)


@pytest.mark.usefixtures("fits_in_driver")
class TestInOneProcess:
    def test_rows_with_own_metrics_can_be_verified(self, run, capsys):
        def same(problem):
            return flat(problem)

        metrics = {"ise": squared_error, "fit": explained, "again": explained}
        run(methods={"m": flat}, metrics=metrics)
        run(methods={"m": same}, metrics=metrics, on_change="verify")
        assert "They agree" in capsys.readouterr().err

    def test_metrics_apply_to_every_method(self, run):
        rows = run(methods=[flat, "mcp"], metrics={"ise": squared_error, "fit": explained})
        assert set(rows["method"]) == {"flat", "mcp"}
        np.testing.assert_allclose(rows["ise"], rows["imse"])
        np.testing.assert_allclose(1 - rows["sse"] / rows["sst"], rows["r2"])

    def test_a_bad_metric_costs_no_fit_and_spoils_nothing(self, run, tmp_path, capsys):
        def vandal(estimate, sample):
            estimate.coef_functions[:] = sample.beta[:] = sample.curves[:] = 0
            raise KeyError("oops")

        plain = run(methods={"a": flat, "b": flat}, output=tmp_path / "plain")
        rows = run(methods={"a": flat, "b": flat}, metrics=[vandal, squared_error])
        assert rows["series"].tolist() == plain["series"].tolist()
        np.testing.assert_allclose(rows["squared_error"], plain["imse"])
        assert set(rows["status"]) == {"warning"}
        assert set(rows["message"]) == {"metric 'vandal': KeyError: 'oops'"}
        assert "Metric 'vandal' is missing" in capsys.readouterr().err

    @pytest.mark.parametrize(("stores", "count"), [(True, 3), (False, 9)])
    def test_a_metric_is_added_and_edited(self, run, fits, stores, count):
        first = run(store_estimates=stores)
        for times in (1, 2, 2, 1):
            rows = run(metrics={"ise": partial(squared_error, times=times), "fit": explained})
            np.testing.assert_allclose(rows["ise"], times * first["imse"])
            np.testing.assert_allclose(1 - rows["sse"] / rows["sst"], first["r2"])
            pd.testing.assert_frame_equal(rows[first.columns], first)
        assert fits() == count

    def test_rows_outside_the_run_do_not_keep_an_old_version(self, run, tmp_path):
        run(methods={"a": flat, "b": flat}, metrics={"m": lambda estimate, sample: 1})
        run(methods={"a": flat}, metrics={"m": lambda estimate, sample: 2}, replications=2)
        rows = stored_rows(tmp_path / "out")
        assert rows["m"].fillna(0).tolist() == [2, 2, 0, 0, 0, 0]
        assert rows["message"][2:].str.contains("metric 'm': not computed").all()

    def test_series_without_a_metric_are_mentioned(self, run, capsys):
        run(methods={"a": flat}, metrics=[squared_error])
        assert "series lack" not in capsys.readouterr().err
        run(methods={"b": flat})
        assert "1 series lack the metric 'squared_error'" in capsys.readouterr().err

    def test_damaged_estimates_and_scores_are_made_again(self, run, tmp_path):
        first = run(metrics=[squared_error], store_estimates=True)
        for file in tmp_path.glob("out/store/*/*/**/*.parquet"):
            file.write_bytes(b"damaged")
        pd.testing.assert_frame_equal(run(metrics=[squared_error], store_estimates=True), first)
        assert score_stored(tmp_path / "out", [explained])["sse"].notna().all()

    def test_names_that_clash_are_told_apart(self, run):
        def reports(problem):
            return {"a": 5}

        metrics = {"a": lambda *_: 1, "b": lambda *_: {"a": 2, "imse": 3}}
        row = run(methods=[reports], metrics=metrics).iloc[0]
        assert row[["a", "b_a", "own_imse", "own_a"]].tolist() == [1, 2, 3, 5]
        with pytest.raises(UserError, match="cannot be called 'imse'"):
            run(metrics={"imse": squared_error})
        with pytest.raises(UserError, match=r"must take \(estimate, sample\)"):
            run(metrics={"m": lambda estimate: 1})

    def test_a_metric_from_the_config(self, run, tmp_path):
        (tmp_path / "own_metric.py").write_text("def f(estimate, sample, k):\n    return k\n")
        rows = run("+metrics.m._target_=own_metric.f", "+metrics.m.k=4", config_dir=tmp_path)
        assert rows["m"].tolist() == [4] * 3

    def test_stored_estimates_are_scored(self, run, fits, tmp_path, monkeypatch):
        output = tmp_path / "out"
        run()
        with pytest.raises(UserError, match="no stored estimates"):
            score_stored(output, [squared_error])
        rows = run(methods=[flat, "mcp"], store_estimates=True)
        scored = rows.merge(score_stored(output, [squared_error]))
        assert len(scored) == 6 == fits()
        np.testing.assert_allclose(scored["squared_error"], scored["imse"])

        monkeypatch.setattr("ffasm_experiments.study.scoring._SCENARIOS_RUN", {})
        with pytest.raises(UserError, match="scenario=walks"):
            score_stored(output, [explained])
        with pytest.raises(UserError, match="draws other data"):
            score_stored(output, [explained], scenario=lambda rng, n: walks(rng, n + 1))
        scored = rows.merge(score_stored(output, [explained], scenario=walks))
        np.testing.assert_allclose(1 - scored["sse"] / scored["sst"], scored["r2"])

    def test_a_metric_that_needs_the_fit_gets_it(self, run, tmp_path):
        def at_zero(estimate, sample):
            return estimate.predict(0 * sample.curves).sum()

        run(store_estimates=True)
        with pytest.raises(UserError, match="needs the fit itself"):
            score_stored(tmp_path / "out", [at_zero])
        assert run(metrics=[at_zero])["at_zero"].tolist() == [0] * 3

    def test_estimands_become_columns(self, run):
        def alone(problem):
            return Estimate(estimands={"level": Estimand(1, 0.5, 0, 2), "levle": 3})

        rows = run(methods=[alone])
        assert rows["level.true"].between(2, 3).all() and "model_size" not in rows
        given = ["level.estimate", "level.se", "level.lower", "level.upper", "levle.estimate"]
        assert rows.loc[0, given].tolist() == [1, 0.5, 0, 2, 3]
        assert rows["message"].str.contains("no estimand 'levle'").all()


@pytest.mark.release
def test_a_metric_that_crashes_or_hangs_costs_no_fit(run):
    metrics = {"crash": lambda *_: os._exit(3), "hang": lambda *_: time.sleep(60)}
    rows = run(metrics=metrics | {"ise": squared_error}, replications=1, timeout=2)
    np.testing.assert_allclose(rows["ise"], rows["imse"])
    assert re.fullmatch("metric 'crash': Crash.*; metric 'hang': Timeout.*", rows["message"][0])


def test_an_estimate_comes_back_as_it_was(rng):
    sample = walks(rng)
    parts = {
        "coef_functions": [rng.normal(size=size) for size in (3, 4, 0)],
        "selected": np.array([True, False, True]),
        "bands": {np.int64(2): (np.array([-np.inf]), np.array([np.nan]))},
        "metrics": {"none": None, "vector": [1.5, 2]},
        "credible_sets": [np.array([0, 2]), [1]],
    }
    weights, estimands = (0.5, rng.normal(size=(3, 8))), {"a": Estimand(1, 2, -np.inf, 4)}
    estimate = Estimate(**parts, point_weights=lambda: weights, estimands=estimands)
    back = unpack(pack(estimate, sample), sample)
    np.testing.assert_equal({name: getattr(back, name) for name in parts}, parts)
    np.testing.assert_equal(back.point_weights(), weights)
    assert back.selection().tolist() == [0, 2]
    assert (back.estimands, back.predict) == (estimands, None)


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ((1, -1), "negative"),
        ((1, None, 0), "both lower and upper"),
        ((1, None, 2, 0), "above upper"),
        (([1, 2],), "one number"),
    ],
)
def test_a_wrong_estimand_is_refused(parts, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        Estimand(*parts)


def test_the_documented_metrics_are_those_that_are_reserved():
    page = (ROOT / "docs/metrics.md").read_text("utf-8").partition("## Checks of probabilities")[0]
    first_cells = "".join(re.findall(r"^\| (`.*?) \|", page, re.MULTILINE))
    documented = set(re.findall(r"`(\w+)`", first_cells))
    assert documented == BUILT_IN - {"fdr", "decoys_selected", "decoy_share"}
