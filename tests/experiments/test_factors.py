"""Parameters of scenarios and methods as the factors of a study."""

from functools import partial

import pandas as pd
import pytest

from ffasm_experiments import Sample, run_study
from support import stored_rows

pytestmark = pytest.mark.usefixtures("no_figures", "fits_in_driver")


def noisy(rng, n=12, snr=1, shape="flat", centred=False):
    return Sample(rng.normal(size=(n, 2, 5)), snr + rng.normal(size=n))


def shrunk(problem, alpha=1.0):
    return {"first": problem.y[0], "shrunk": alpha * problem.y[0], "size": len(problem.y)}


def plain(problem):
    return {"first": problem.y[0]}


@pytest.fixture
def study(tmp_path):
    defaults = {"scenario": noisy, "methods": [shrunk, plain], "replications": 2, "n_jobs": 1}
    return partial(run_study, output=tmp_path, **defaults)


def test_a_new_level_is_a_new_cell_under_the_bare_name(study, tmp_path):
    for snr, centred, alpha in [(10, True, 0.5), (4, False, 2)]:
        methods = [partial(shrunk, alpha=alpha)]
        study(scenario=partial(noisy, snr=snr, centred=centred), methods=methods)
    summary = pd.read_csv(tmp_path / "summary.csv").query("metric == 'first'")
    assert summary["replications"].tolist() == [2, 2]
    for table in (stored_rows(tmp_path).query("replication == 0"), summary):
        levels = table[["snr", "centred", "alpha"]].to_numpy().tolist()
        assert levels == [[4, False, 2], [10, True, 0.5]]
        assert table["scenario.snr"].tolist() == [4, 10]


def test_a_name_that_would_clash_is_qualified(study, tmp_path):
    def draw(rng, snr, sd):
        return noisy(rng)

    def method(problem, snr, size):
        return {"size": -size}

    for level in (1, 2):
        methods = [partial(method, snr=10 * level, size=level)]
        study(scenario=partial(draw, snr=level, sd=level), methods=methods, replications=1)
    rows = stored_rows(tmp_path)
    assert not {"snr", "sd"} & set(rows)
    columns = ["scenario.snr", "method.snr", "scenario.sd", "method.size", "size"]
    assert rows[columns].to_numpy().tolist() == [[1, 10, 1, 1, -1], [2, 20, 2, 2, -2]]
