"""Replicating until a Monte Carlo error is below a bound."""

from functools import partial

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from ffasm_experiments import Estimand, Estimate, Sample, UserError, run_study
from ffasm_experiments.storage.store import Store
from support import own_method, stored_rows

pytestmark = pytest.mark.usefixtures("no_figures")


def draw(rng, spread=1):
    return Sample(np.zeros((9, 1, 3)), spread * rng.normal(size=9), estimands={"centre": 0.0})


def first(problem):
    return {"m": problem.y[0]}


def half(problem):
    return {"m": problem.y[0] / 2}


def interval(problem, reach=2):
    centre = Estimand(problem.y[0], lower=problem.y[0] - reach, upper=problem.y[0] + reach)
    return Estimate(np.zeros((1, 3)), estimands={"centre": centre})


SETTINGS = {"scenario": draw, "methods": [first, half], "replications": 150, "n_jobs": 1}
BOUNDED = SETTINGS | {"factors": {"spread": [0.1, 1, 5]}, "precision": {"m": 0.13}}


@pytest.fixture
def study(tmp_path, fits_in_driver):
    return partial(run_study, output=tmp_path, **SETTINGS)


@pytest.mark.release
def test_each_cell_stops_at_its_bound_or_is_named(study, capsys):
    rows = study(**BOUNDED)
    found = rows.groupby(["spread", "method"])["m"].agg(["size", "sem"])
    assert found["size"][0.1].tolist() == [20, 20] and found["size"][5].tolist() == [150, 150]
    count, error = found.loc[(1, "first")]
    assert 20 < count == found["size"][1, "half"] < 150 and error < 0.13
    earlier = rows.query("spread == 1 and method == 'first' and replication < @count // 1.25")
    assert earlier["m"].sem() > 0.13
    said = capsys.readouterr().err.split("1 of 3 cell(s) did not reach the precision:")[1]
    assert "spread=5, 150 replications: m has error" in said and "spread=1," not in said


@pytest.mark.release
def test_the_rows_depend_neither_on_interruptions_nor_on_further_rows(study, tmp_path, monkeypatch):
    whole, add = study(**BOUNDED, output=tmp_path / "whole"), Store.add

    def add_until_25(store, settings, outcomes):
        add(store, settings, outcomes)
        if outcomes[-1].replication > 25:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Store, "add", add_until_25)
        study(**BOUNDED)
    assert_frame_equal(study(**BOUNDED), whole)
    study(**BOUNDED | {"precision": None})
    assert_frame_equal(study(**BOUNDED), whole)


@pytest.mark.release
def test_the_rows_do_not_depend_on_the_workers(tmp_path):
    one, two = (run_study(**BOUNDED | {"n_jobs": n}, output=tmp_path / str(n)) for n in (1, 2))
    assert_frame_equal(one, two)


@pytest.mark.parametrize("name", ["bias", "centre.bias"])
def test_a_performance_measure(study, name):
    estimates = study(methods=[interval], precision={name: 0.15})["centre.estimate"]
    assert 20 < len(estimates) < 150
    assert estimates.sem() < 0.15 < estimates[: int(len(estimates) / 1.25)].sem()


def test_a_coverage_of_20_in_20_is_not_taken_for_exact(study):
    rows = study(methods=[partial(interval, reach=100)], precision={"coverage": 0.02})
    assert 60 < len(rows) < 150


def test_a_method_that_always_fails_does_not_hold_up_the_others(study, tmp_path, capsys):
    with pytest.raises(UserError, match="'broken' failed in all"):
        study(methods={"broken": lambda problem: 1 / 0, "first": first}, precision={"m": 0.15})
    assert stored_rows(tmp_path).query("method == 'first'")["m"].sem() < 0.15
    assert "every fit failed" in capsys.readouterr().err


def test_a_sweep_reports_once(ffasm, tmp_path, fits_in_driver):
    conf = own_method(tmp_path / "conf", "return {'m': problem.seed * (len(problem.y) - 10)}")
    words = ["-m", "n=10,11", "G=6", "methods=[mine]", "precision.m=1", "replications=22"]
    status, _, said = ffasm("simulate", "-cd", conf, *words, "n_jobs=1", f"output={tmp_path}")
    assert status == 0 and said.count("1 of 2 cell(s) did not reach") == 1
    assert stored_rows(tmp_path).groupby("n").size().tolist() == [20, 22]


@pytest.mark.parametrize(
    ("precision", "message"),
    [
        ({"mm": 0.1}, "'mm', which no method gave"),
        ({"m": 0}, "a bound above 0"),
        (0.1, "a bound above 0"),
    ],
)
def test_mistakes(study, precision, message):
    with pytest.raises(UserError, match=message):
        study(precision=precision)
