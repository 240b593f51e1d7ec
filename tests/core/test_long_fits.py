"""A long fit shows how far it is and can be stopped, and the shortcuts for large data are exact."""

import signal
import sys
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ffasm_core import FFASM, BayesFFASM, StabilitySelection, progress
from ffasm_core.bayes.inference import held_out
from ffasm_core.bayes.responses import propagation
from ffasm_core.penalized import path
from support import factor_data


@pytest.fixture
def at_once(monkeypatch):
    monkeypatch.setattr(progress, "_SILENT_SECONDS", 0)
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN", 0.001)


@pytest.mark.parametrize(
    ("model", "shown", "hidden"),
    [
        (BayesFFASM(), "Fitting BayesFFASM: sampling, round", "split"),
        (StabilitySelection(FFASM(cv=2), n_subsamples=9), "selection: subsample", "Fitting"),
    ],
)
def test_a_terminal_sees_the_outermost_task_and_is_left_clean(
    model, shown, hidden, data, at_once, capsys, monkeypatch
):
    model.fit(*data)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    model.fit(*data)
    *lines, wiped, rest = capsys.readouterr().err.split("\r")
    assert shown in " ".join(lines)
    assert hidden not in " ".join(lines)
    assert (wiped, rest) == (" " * max(map(len, lines)), "")
    monkeypatch.setenv("FFASM_PROGRESS", "0")
    model.fit(*data)
    assert capsys.readouterr().err == ""


def test_ctrl_c_does_not_wait_for_a_large_path(data, monkeypatch):
    may_end, has_ended = threading.Event(), threading.Event()

    def endless(*_):
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        try:
            may_end.wait(30)
        finally:
            has_ended.set()

    monkeypatch.setattr(path, "_LARGE", 0)
    monkeypatch.setattr(path, "_solve", endless)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        FFASM().fit(*data)
    signal.signal(signal.SIGINT, before)
    assert not has_ended.is_set()
    may_end.set()


@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox"])
def test_threads_change_no_result(family, rng):
    X, z = factor_data(rng, n=60, G=4, true=[1], noise=3)
    y = {"gaussian": z, "binomial": z > 0, "cox": np.column_stack([np.exp(-z), z < 3])}[family]
    one, two = (BayesFFASM(family=family, n_jobs=n).fit(X, y) for n in (None, 2))
    assert_array_equal(one.draws_.models.shapes, two.draws_.models.shapes)
    assert_array_equal(one.linear_predictor(X), two.linear_predictor(X))


def test_remembered_blocks_and_few_nodes_give_the_plain_sums(rng, monkeypatch):
    X, z = factor_data(rng, n=1200, G=3, true=[1], noise=6)
    correction, checked = propagation._correction, []

    def compared(deviance, sites, model):
        plain = held_out.residuals_along(model, model.likelihood.working.dependence.transposed)
        assert_allclose(held_out.residuals_and_leverage(model), plain, atol=1e-9)
        quick = correction(deviance, sites, model)
        with monkeypatch.context() as all_nodes:
            all_nodes.setattr(propagation, "_NARROW", 0)
            checked.append(abs(quick - correction(deviance, sites, model)))
        return quick

    monkeypatch.setattr(propagation, "_correction", compared)
    model = BayesFFASM(family="binomial", effects="smooth", max_iter=2, max_disagreement=0.99)
    model.fit(X, z > 0)
    assert 0 < max(checked) < 1e-4
