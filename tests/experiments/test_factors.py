"""Parameters of scenarios and methods as the factors of a study."""

import itertools
import shutil
import subprocess
from functools import partial

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from ffasm_experiments import Sample, UserError, r_method, run_study
from ffasm_experiments.storage.provenance import Provenance
from ffasm_experiments.study.compose import compose_job
from ffasm_experiments.study.given import Given
from ffasm_experiments.study.overrides import quote_path
from ffasm_experiments.study.plan import Component
from support import own_method, stored_rows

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


def test_levels_stay_numbers_beside_rows_that_did_not_set_them(study, tmp_path):
    study(methods=[plain], replications=1)
    assert study(methods=[plain], replications=1, factors={"snr": [2]})["snr"].tolist() == [2]
    assert set(stored_rows(tmp_path)["scenario.snr"]) == {"default", "2"}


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


def test_factors_are_crossed_and_methods_share_their_data(study, tmp_path):
    factors = {"snr": np.array([1, 40]), "n": range(9, 13, 3), "alpha": (0.5, 2)}
    rows = study(factors=factors)
    assert len(rows) == 4 * 3 * 2
    assert (rows.groupby(["snr", "n", "replication"])["first"].nunique() == 1).all()
    assert ((rows["first"] > 20) == (rows["snr"] == 40)).all()
    own = rows.query("method == 'shrunk'")
    assert (own["shrunk"] == own["alpha"] * own["first"]).all() and (own["size"] == own["n"]).all()
    assert rows.query("method == 'plain'")["alpha"].isna().all()
    summary = pd.read_csv(tmp_path / "summary.csv").query("metric == 'first'")
    assert summary["replications"].tolist() == [2] * 12


def test_levels_of_any_kind_and_one_more_later(study, capsys):
    factors = {"shape": ["flat", "größer, 2"], "centred": [True, False]}
    first = study(factors=factors, methods=[plain])
    assert set(zip(first["shape"], first["centred"], strict=True)) == set(
        itertools.product(*factors.values())
    )
    factors["shape"].append("steep")
    later = study(factors=factors, methods=[plain])
    assert "8 replications are stored already, and 4 are to do" in capsys.readouterr().err
    assert_frame_equal(later.query("shape != 'steep'").reset_index(drop=True), first)


@pytest.mark.parametrize(
    "words",
    [
        ["factors.snr=[1,4]", "factors.alpha=[2,3]"],
        ["factors={scenario.snr:[1,4],method.mine.alpha:[2,3]}"],
        ["-m", "scenario.snr=1,4", "method.mine.alpha=2,3"],
    ],
)
def test_factors_on_the_command_line(words, ffasm, tmp_path):
    conf = own_method(tmp_path / "conf", "")
    (conf / "mine_code.py").write_text(
        "def fit(problem, alpha): return {'m': alpha * problem.y[0]}"
    )
    (conf / "scenario").mkdir()
    (conf / "scenario/level.yaml").write_text("_target_: level_code.draw\nsnr: ???\n")
    (conf / "level_code.py").write_text(
        "from ffasm_experiments import Sample\n"
        "def draw(rng, snr): return Sample(rng.random((9, 1, 3)), [snr] * 9)\n"
    )
    common = ["scenario=level", "methods=[mine]", "replications=1", f"output={tmp_path}"]
    assert ffasm("simulate", "-cd", conf, *common, *words)[0] == 0
    rows = stored_rows(tmp_path)[["snr", "alpha", "m"]]
    assert rows.to_numpy().tolist() == [[1, 2, 2], [1, 3, 3], [4, 2, 8], [4, 3, 12]]


def test_a_factor_applies_where_a_study_has_it():
    words = ["study=paper", "G=20", "factors.K=[7]", "factors.rho=[0.25]", "methods=[ffasm,ridge]"]
    job = compose_job("reproduce", list(map(quote_path, [*words, "factors.penalty=[lasso,scad]"])))
    levels = [
        (cell.scenario.settings.get("K"), cell.scenario.settings.get("rho")) for cell in job.cells
    ]
    assert levels == [(7, None), (None, 0.25)]
    penalties = [(method.name, method.settings.get("penalty")) for method in job.cells[0].methods]
    assert penalties == [("ffasm", "lasso"), ("ridge", None), ("ffasm", "scad")]


@pytest.mark.parametrize(
    ("factors", "message"),
    [
        ({"snrr": [1]}, "no parameter of the scenario or of a method. Did you mean 'snr'"),
        ({"G": [5]}, "'G' is no parameter"),
        ({"shape": ["a"]}, "both the scenario and method lambda take 'shape'"),
        ({"snr": []}, "has no levels"),
        ({"snr": [print]}, "not builtin_function"),
        ([1, 4], "must give each factor its levels"),
    ],
)
def test_mistakes(study, factors, message):
    with pytest.raises(UserError, match=message):
        study(factors=factors, methods=[lambda problem, shape=0: {}])


@pytest.mark.release
@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_a_method_in_r_has_factors_and_its_versions_are_recorded(study, tmp_path):
    (tmp_path / "fit.R").write_text("fit <- function(y, k) list(m = k * Matrix::nnzero(y))")
    rows = study(methods={"r": r_method(tmp_path / "fit.R")}, factors={"k": [1, 2]}, replications=1)
    assert rows["m"].tolist() == [12, 24]
    of_packages = "sapply(c('Matrix', 'lattice'), packageDescription, fields = 'Version')"
    asked = f"cat(format(getRversion()), {of_packages})"
    expected = subprocess.check_output(["Rscript", "-e", asked], text=True).split()
    versions = Provenance.read(tmp_path).runs[0]["versions"]
    of_r = {name: version for name, version in versions.items() if name.startswith("R")}
    assert of_r == dict(zip(["R", "R package Matrix", "R package lattice"], expected, strict=True))


def test_r_scripts_are_found_behind_a_python_function(tmp_path):
    (tmp_path / "fit.R").write_text("fit <- function(y) list()")
    inner = r_method(tmp_path / "fit.R")
    given = Given.of(lambda problem: inner(problem), "outer")
    assert Component.find(given.settings, [], given.parcel).r_scripts() == [tmp_path / "fit.R"]
