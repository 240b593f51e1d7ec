import numpy as np
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from support import factor_data

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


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
def quick_fits(monkeypatch):
    """``ffasm fit`` with two folds, no figures, and no selector but the default to compare."""
    from ffasm_experiments.analysis import comparison, fitting, output

    monkeypatch.setattr(comparison, "FOLDS", 2)
    monkeypatch.setattr(fitting, "SELECTORS", {"bayes_ffasm": fitting.SELECTORS["bayes_ffasm"]})
    monkeypatch.setattr(output, "drawings", lambda _: [])
