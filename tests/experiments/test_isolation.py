"""Whatever one method does, the next one sees the same and is scored the same."""

import os
import pickle
import random
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sklearn
import yaml

from ffasm_core import Curves, FunctionalMCP
from ffasm_experiments import Estimate, Problem, Sample
from ffasm_experiments.applications.splits import Splits
from ffasm_experiments.simulation.isolation import arguments_for
from ffasm_experiments.simulation.methods import EstimatorMethod
from ffasm_experiments.simulation.protocol import Protocol
from ffasm_experiments.simulation.replication import generate, replicate
from ffasm_experiments.study.plan import Component
from support import ROOT

N, G, T = 24, 2, 8


def protocol():
    return Protocol(**yaml.safe_load((ROOT / "conf/protocol/paper.yaml").read_text()))


def fixed_data():
    rng = np.random.default_rng(0)
    return rng.normal(size=(G, 2 * N, T)).transpose(1, 0, 2), rng.normal(size=2 * N)


def same_arrays_each_time():
    X, y = fixed_data()
    grid, beta, latent = np.linspace(0, 1, T), np.ones((G, T)), {"z": np.ones(3), "os": os}
    return lambda rng: Sample(X[:N], y[:N], grid, beta, test=lambda: (X[N:], y[N:]), latent=latent)


def application_with_gaps():
    X, y = fixed_data()
    X[::5, 0, 3] = np.nan
    return Splits(Curves(X, names=["a", "b"], scalars={"sex": ["f", "m"] * N}), y, N)


def lists_and_tables():
    X, y = fixed_data()
    curves, grid = Curves(X), np.linspace(0, 1, T).tolist()
    training, new = (curves[:N], pd.Series(y[:N])), (curves[N:], y[N:].tolist())
    return lambda rng: Sample(*training, grid, test=lambda: new)


def spoil(thing, seen):
    """Change all that can be reached from ``thing`` by its public attributes."""
    if id(thing) in seen or callable(thing) or thing is os:
        return
    seen[id(thing)] = thing
    if isinstance(thing, np.ndarray):
        spoil(thing.base, seen)
        thing.setflags(write=True)
        thing[...] = 7
        thing.shape = (*thing.shape, 1)
    elif isinstance(thing, pd.Series):
        thing.iloc[:] = 7
    elif isinstance(thing, list | tuple | dict):
        for item in thing.values() if isinstance(thing, dict) else thing:
            spoil(item, seen)
        if not isinstance(thing, tuple):
            thing.clear()
    elif type(thing).__module__.startswith("ffasm"):
        spoil(getattr(thing, "model", None), seen)
        for name in [name for name in vars(thing) if not name.startswith("_")]:
            spoil(getattr(thing, name), seen)
            object.__setattr__(thing, name, None)


def spoiler(problem, sample):
    def predict(new):
        spoil(new, {})
        return np.zeros(N)

    def predict_interval(new):
        spoil(new, {})
        return np.zeros((N, 2))

    spoil([problem.scores(), sample.test(), problem, sample], {})
    return Estimate(np.zeros((G, T)), predict=predict, predict_interval=predict_interval)


def witness(problem, sample):
    scores, curves = problem.scores(), problem.curves
    model = FunctionalMCP(lambdas=[0.01], cv=problem.splits, grid=problem.grid)
    model.fit_scores(scores, problem.y)
    seen = {
        "curves": np.nansum(curves.values("x0" if not curves.has_names else "a"))
        if isinstance(curves, Curves)
        else curves.sum(),
        "grid": problem.grid,
        "y": problem.y,
        "split": problem.splits[0][0],
        "bandwidth": problem.protocol.bandwidth,
        "latent": sample.latent and sample.latent["z"],
        "scores": scores.matrix.ravel(),
    }
    return Estimate(model.coef_functions_, predict=model.predict, metrics=seen)


def ours(problem, sample):
    return EstimatorMethod(FunctionalMCP, {"lambdas": [0.01]}, use_protocol=True)(problem)


def run(scenario, methods, number=0, shared_protocol=None):
    outcomes = replicate(scenario, methods, shared_protocol or protocol(), [1, number])
    return [replace(outcome, seconds=0) for outcome in outcomes]


@pytest.mark.parametrize("make", [same_arrays_each_time, application_with_gaps, lists_and_tables])
def test_a_method_that_changes_all_it_is_given_harms_no_other(make):
    scenario, shared_protocol = make(), protocol()
    for number in range(2):
        spoilt, *beside = run(scenario, [spoiler, witness, ours], number, shared_protocol)
        assert {outcome.status for outcome in (spoilt, *beside)} == {"ok"}
        assert beside == run(make(), [witness, ours], number)


@pytest.mark.parametrize(
    "array",
    [
        lambda problem: problem.grid,
        lambda problem: problem.curves,
        lambda problem: problem.y,
        lambda problem: problem.splits[0][1],
        lambda problem: problem.scores().matrix,
    ],
)
def test_to_write_to_the_data_by_mistake_is_an_error(array):
    (outcome,) = run(same_arrays_each_time(), [lambda problem, _: array(problem).fill(0)])
    assert "read-only" in outcome.message


@pytest.mark.parametrize(
    ("target", "attainable", "copied"),
    [
        ("ffasm_core.FFASM", True, [False, False]),
        ("ffasm_experiments.simulation.methods.oracle", False, [False, False]),
        ("sklearn.linear_model.Ridge", True, [True, False]),
        ("operator.add", False, [True, True]),
    ],
)
def test_only_our_own_code_reads_the_originals(target, attainable, copied):
    method = Component.find(
        {"name": "m", "_target_": target, "attainable": attainable}, []
    ).method()
    sample, problem = generate(same_arrays_each_time(), protocol(), [1, 0])
    given = arguments_for(method, problem, sample)
    assert [given[0] is not problem, given[1] is not sample] == copied


@dataclass(frozen=True)
class Richer(Sample):
    extra: tuple = ([1],)


def test_a_copy_is_an_ordinary_problem_and_sample():
    def with_threads(problem, sample):
        with ThreadPoolExecutor(4) as pool:
            return {"ok": len(set(pool.map(lambda _: id(problem.y), range(8)))) == 1}

    def with_subclass(problem, sample):
        sample.extra[0].append(2)
        return {"ok": type(sample) is Richer and sample.extra == ([1, 2],)}

    methods = [
        lambda problem, _: {"ok": type(replace(problem, seed=1)) is Problem},
        lambda problem, _: {"ok": repr(problem).startswith("Problem(")},
        lambda problem, _: {"ok": len(vars(problem)["y"]) == 2 * N},
        lambda problem, _: {"ok": pickle.loads(pickle.dumps(problem)).scores().matrix.size > 0},
        with_threads,
        with_subclass,
        with_subclass,
    ]
    outcomes = run(lambda rng: Richer(*fixed_data()), methods)
    assert [outcome.metrics for outcome in outcomes] == [{"ok": 1}] * len(methods)


@pytest.mark.parametrize("action", ["ignore", "error"])
def test_the_process_is_put_back(action, tmp_path):
    def meddler(problem, sample):
        np.seterr(all="raise")
        warnings.simplefilter(action)
        os.chdir(tmp_path)
        sklearn.set_config(transform_output="pandas")
        np.random.set_bit_generator(np.random.PCG64())
        raise RuntimeError

    def next_one(problem, sample):
        assert Path.cwd() == home
        assert sklearn.get_config()["transform_output"] == "default"
        return {"ratio": np.ones(1)[0] / 0, "draw": np.random.rand()}  # noqa: NPY002

    home, scenario = Path.cwd(), same_arrays_each_time()
    outcome = run(scenario, [meddler, next_one])[1]
    seed = generate(scenario, protocol(), [1, 0])[1].seed
    assert outcome.metrics == {"ratio": np.inf, "draw": np.random.RandomState(seed).rand()}
    assert "divide by zero" in outcome.message


def test_a_warning_in_a_methods_own_thread_is_recorded():
    def method(problem, sample):
        with ThreadPoolExecutor(1) as pool:
            pool.submit(warnings.warn, "from a thread").result()
        return {}

    assert run(same_arrays_each_time(), [method])[0].message == "UserWarning: from a thread"


def test_a_method_that_ignores_the_warnings_of_shared_scores_hides_them_from_no_other():
    def method(action):
        def fit(problem, sample):
            warnings.simplefilter(action)
            return {"size": problem.scores().matrix.size}

        return fit

    X, y = fixed_data()
    X[:, 0] = 1
    deaf, hearing = run(lambda rng: Sample(X, y), [method("ignore"), method("always")])
    assert deaf.status == "ok"
    assert hearing.message.startswith("DataWarning: covariate 'x0' is constant")


def test_a_row_names_the_public_category_of_a_warning():
    def method(problem, sample):
        FunctionalMCP(lambdas=[0.1]).fit(problem.curves, problem.y, np.full(N, 2.5))
        return {}

    (outcome,) = run(same_arrays_each_time(), [method])
    assert outcome.message.startswith("DataWarning: sample_weight counts copies")


def test_global_generators_are_seeded_whoever_asks_for_new_subjects_first():
    def draw(size):
        return np.random.rand(size) + random.random()  # noqa: NPY002

    def scenario(rng):
        def test():
            warnings.warn("few subjects", stacklevel=1)
            return np.zeros((N, G, T)), draw(N)

        return Sample(np.zeros((N, G, T)), draw(N), test=test)

    def method(draws):
        def fit(problem, sample):
            seen = {"y": problem.y, "draw": draw(draws)}
            return Estimate(np.zeros((G, T)), predict=lambda new: draw(N), metrics=seen)

        return fit

    first, second = run(scenario, [method(2), method(5)])
    draw(3)
    assert run(scenario, [method(5), method(2)]) == [second, first]
    assert first.message == second.message == "UserWarning: few subjects"
    other = run(scenario, [method(2)], number=1)[0]
    assert all(other.metrics[name] != first.metrics[name] for name in ("y", "draw", "r2"))
