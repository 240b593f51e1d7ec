import os

import numpy as np
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from support import factor_data

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")
# What a test reads on standard error must not depend on whether it is the first to use a kernel.
os.environ["FFASM_COMPILE_QUIETLY"] = "1"


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def data(rng):
    """80 subjects with 8 curves, of which numbers 1 and 5 matter."""
    return factor_data(rng)


@pytest.fixture
def ffasm(capsys):
    """Run the command in this process. Gives the exit status, the output and the errors."""
    from ffasm_experiments.cli.main import run

    def call(command, *arguments):
        try:
            status = run(command, list(map(str, arguments)))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return call


@pytest.fixture
def no_figures(monkeypatch):
    """Studies that run in this process draw no figures."""
    monkeypatch.setattr("ffasm_experiments.workflow.draw_figures", lambda *_: [])


@pytest.fixture
def quick_fits(monkeypatch):
    """``ffasm fit`` without figures, and with only two folds of two quick methods to compare."""
    from ffasm_core import FunctionalMCP
    from ffasm_experiments.analysis import comparison, fitting, output, ridge

    def compare(data, models, family, keep, *others):
        quick = FunctionalMCP(family=family.name, keep=keep, lambdas=[0.1], penalty="lasso")
        return comparison.compare(data, {next(iter(models)): quick}, family, keep, *others)

    monkeypatch.setattr(fitting, "compare", compare)
    monkeypatch.setattr(fitting, "_WORTH_WORKERS", np.inf)
    monkeypatch.setattr(comparison, "FOLDS", 2)
    monkeypatch.setattr(ridge, "RELATIVE_ALPHAS", np.array([1, 0.01]))
    monkeypatch.setattr(output, "drawings", lambda _: [])


@pytest.fixture
def fits_in_driver(monkeypatch):
    """Spares a test that is not about processes the start of a worker for each run."""
    monkeypatch.setattr("ffasm_experiments.engine.backends._stays_in_driver", lambda job: True)
