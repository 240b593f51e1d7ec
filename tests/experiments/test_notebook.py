"""``run_study`` with functions and estimators in place of files."""

import functools
import importlib
import os
import pickle
import random
import re
import sys
import threading

import hydra
import nbclient
import nbformat
import numpy as np
import pytest
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import JobRuntime
from sklearn.base import BaseEstimator

from ffasm_core import FunctionalMCP
from ffasm_experiments import Sample, UserError, run_study, workflow
from ffasm_experiments.simulation.protocol import Protocol
from ffasm_experiments.simulation.replication import replicate
from ffasm_experiments.study.compose import compose_job
from ffasm_experiments.study.given import Given, Objects
from support import ROOT

SMALL = {"G": 6, "n": 30, "replications": 2, "n_jobs": 1}


@pytest.fixture(autouse=True)
def without_figures(monkeypatch):
    monkeypatch.setattr(workflow, "draw_figures", lambda *_: [])


def cell_of(*words, **methods):
    objects = Objects({name: Given.of(method, name) for name, method in methods.items()})
    words = ["G=6", "n=30", f"methods=[{','.join(methods)}]", *words]
    return compose_job("simulate", words, objects).cells[0]


def fit(cell, replication=0):
    methods = [method.method() for method in cell.methods]
    protocol, stream = Protocol(**cell.protocol), cell.stream(replication)
    outcomes = replicate(cell.scenario.scenario(), methods, protocol, stream)
    assert [outcome.message for outcome in outcomes] == [""] * len(methods)
    return [outcome.metrics for outcome in outcomes]


class Plain:
    def __init__(self, level=1.0, grid=None, random_state=None):
        self.level, self.grid, self.random_state = level, grid, random_state

    def fit(self, X, y):
        assert not hasattr(self, "coef_functions_") and self.random_state is not None
        self.coef_functions_ = np.full((X.shape[1], len(self.grid)), self.level)

    def predict(self, X):
        return np.full(len(X), self.random_state % 7)


class WithParams(Plain, BaseEstimator):
    pass


class Popper:
    def __init__(self, values):
        self.values = values

    def __call__(self, problem):
        return {"m": self.values.pop()}


def pop(problem, values):
    return {"m": values.pop()}


def test_an_estimator_is_copied_and_gets_what_the_user_did_not_set():
    models = {
        "plain": Plain(2.0),
        "params": WithParams(2.0),
        "kind": functools.partial(Plain, level=2.0),
    }
    cell = cell_of(**models, seeded=Plain(2.0, random_state=700), other=WithParams)
    for replication in range(2):
        plain, params, kind, seeded, other = fit(cell, replication)
        assert plain == params == kind
        assert other["imse"] != plain["imse"] == seeded["imse"]
    assert seeded["r2"] == fit(cell_of(m=WithParams(random_state=7)), 1)[0]["r2"]
    assert vars(models["plain"]) == vars(Plain(2.0))


def test_our_estimator_is_the_series_that_its_yaml_file_would_give():
    words = ["+method.m._target_=ffasm_core.FunctionalMCP", "+method.m.penalty=lasso"]
    from_yaml = compose_job("simulate", ["G=6", "n=30", "methods=[m]", *words]).cells[0]
    assert cell_of(m=FunctionalMCP(penalty="lasso")).series[0].id == from_yaml.series[0].id


def test_each_fit_has_its_own_settings():
    cell = cell_of(
        keyword=functools.partial(pop, values=[1, 2]),
        kind=functools.partial(Popper, values=[1, 2]),
        instance=Popper([1, 2]),
    )
    methods = [method.method() for method in cell.methods]
    assert [method(None, None)["m"] for method in 2 * methods] == [2] * 6
    assert cell.series[0].settings["method"]["values"] == [1, 2]


def test_a_sent_function_uses_the_seeded_generators():
    draws = random.random, np.random.normal
    cell = cell_of(m=lambda problem: [draw() for draw in draws])
    sent = pickle.loads(pickle.dumps(cell)).methods[0].method()

    def seeded(method):
        random.seed(1)
        np.random.seed(1)  # noqa: NPY002
        return method(None, None)

    assert seeded(sent) == seeded(cell.methods[0].method())


MODULE = """
import functools
@functools.cache
def helper(): return {value}
class Method:
    def __call__(self, problem):
        import only_lazily
        return {{"m": helper() + only_lazily.VALUE, "pid": __import__("os").getpid()}}
"""


@pytest.mark.release
@pytest.mark.parametrize("backend", ["joblib", "dask"])
def test_a_module_that_only_the_driver_has(backend, tmp_path, monkeypatch):
    folder = tmp_path / "code"
    folder.mkdir()
    (folder / "only_here.py").write_text(MODULE.format(value=10))
    (folder / "only_lazily.py").write_text("VALUE = 5")
    monkeypatch.syspath_prepend(folder)
    monkeypatch.delitem(sys.modules, "only_here", raising=False)
    method = importlib.import_module("only_here").Method()
    (folder / "only_here.py").unlink()
    prepare = workflow.prepare
    monkeypatch.setattr(
        workflow, "prepare", lambda jobs: (folder.rename(tmp_path / "gone"), prepare(jobs))
    )
    rows = run_study(methods=[method], backend=backend, output=tmp_path / "out", **SMALL)
    assert rows["m"].tolist() == [15, 15] and set(rows["method"]) == {"Method"}
    assert os.getpid() not in set(rows["pid"])


@pytest.mark.release
def test_a_scenario_gets_the_axes_that_it_takes(tmp_path):
    def noise(rng, G, rho, n=12, level=1):
        return Sample(rng.normal(size=(n, G, 5)), np.full(n, rho * level))

    def shape(problem):
        return {"size": problem.curves.size, "y": problem.y[0]}

    options = {"methods": shape, "scenario": noise, "replications": 1, "n_jobs": 1}
    (row,) = run_study("+scenario.level=4", G=3, output=tmp_path, **options).to_dict("records")
    assert (row["scenario"], row["G"], row["size"], row["y"]) == ("noise", 3, 12 * 3 * 5, 2.0)


@pytest.mark.release
def test_changes_are_named_and_what_is_not_stored_is_explained(tmp_path, ffasm):
    def run(method, **more):
        return run_study(methods={"mine": method}, output=tmp_path, **SMALL, **more)

    first = run(WithParams(2.0))
    with pytest.raises(UserError, match=r"seed was 1 and is now 2"):
        run(WithParams(2.0), seed=2)

    class Derived(WithParams):
        pass

    with pytest.raises(UserError, match='the code of method "mine" has changed, or a function'):
        run(Derived(2.0))
    assert run(Derived(2.0), on_change="verify").equals(first)
    status, _, errors = ffasm(
        "replay", f"output={tmp_path}", f"series={first['series'][0]}", "replication=0"
    )
    assert status == 2 and "'mine' was given to run_study as an object" in errors


def test_an_application_and_an_object_that_cannot_be_pickled(tmp_path):
    lock = threading.Lock()
    options = {
        "methods": {"locked": lambda problem: {"m": len(problem.y) + lock.locked()}},
        "application": "regions",
        "config_dir": ROOT / "examples",
        "splits": 1,
    }
    assert run_study(n_jobs=1, output=tmp_path / "a", **options)["m"].tolist() == [30]
    with pytest.raises(UserError, match=r"'locked' cannot be sent.*lock"):
        run_study(n_jobs=2, output=tmp_path / "b", **options)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"methods": [lambda p: {}, lambda p: {}]}, "two methods are called 'lambda'"),
        ({"methods": {"m": 3}}, "m must be a name, a function or an estimator, not int"),
        ({"methods": {3: pop}}, "methods must have names as its keys"),
        ({"methods": [pop]}, "method pop: missing a required argument: 'values'"),
        ({"methods": {"m": "fasm"}}, "Did you mean 'ffasm'"),
        ({"scenario": 3}, "scenario must be a name or a function"),
        ({"scenario": pop, "study": "paper"}, "leave out scenario="),
    ],
)
def test_mistakes(settings, message, tmp_path):
    with pytest.raises(UserError, match=message):
        run_study(output=tmp_path, **settings)


@pytest.mark.release
def test_inside_another_hydra_program(tmp_path, monkeypatch):
    def state():
        base, name = hydra.version.getbase(), JobRuntime().get("name")
        return id(GlobalHydra.instance().hydra), id(HydraConfig.instance().cfg), base, name

    seen = []

    def program(config):
        seen.append(state())
        methods = {"m": lambda problem: {"m": 1}}
        rows = run_study(study="paper", K=1, rho=0, methods=methods, output="out", **SMALL)
        seen.extend([state(), len(rows), dict(hydra.compose("host"))])

    monkeypatch.chdir(tmp_path)
    (tmp_path / "host.yaml").write_text("size: 3")
    monkeypatch.setattr(sys, "argv", ["host", "hydra/job_logging=none", "hydra/hydra_logging=none"])
    hydra.main(str(tmp_path), "host", version_base="1.2")(program)()
    assert seen == [seen[0], seen[0], 4, {"size": 3}]


REDEFINE = """
def helper(): return FACTOR
def mine(problem): return {"m": helper()}
def go(**more):
    options = dict(G=6, n=30, replications=2, n_jobs=1, output="redefined", **more)
    return run_study("+method.f._target_=__main__.mine", methods=["f"], **options)["m"].tolist()
FACTOR = 1
assert go() == [1, 1]
"""
NO_FIGURES = "from ffasm_experiments import workflow\nworkflow.draw_figures = lambda *_: []"
CHECKS = [
    'assert len(rows) == 9 and set(rows["status"]) <= {"ok", "warning"} and rows["r2"].min() > 0',
    REDEFINE,
    'def mine(problem):\n    # The same.\n    return {"m": helper()}\nassert go() == [1, 1]',
    "import pytest\nFACTOR = 2\nwith pytest.raises(ValueError, match='has changed'): go()",
    'assert go(on_change="replace") == [2, 2]',
]


@pytest.mark.release
def test_the_guide_and_redefining_in_a_jupyter_kernel(tmp_path):
    guide = (ROOT / "docs/your-method.md").read_text(encoding="utf-8")
    sources = [NO_FIGURES, *re.findall(r"```python\n(.*?)```", guide, re.S), *CHECKS]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, sources)))
    nbclient.execute(notebook, cwd=tmp_path, timeout=280)
    assert [cell.execution_count for cell in notebook.cells] == list(range(1, len(sources) + 1))
