"""``ffasm replay export=``, and the guide's methods on real data."""

import re
import shlex
import shutil

import numpy as np
import pandas as pd
import pytest

from ffasm_core import Curves, read_panel
from ffasm_experiments import Sample, r_method, run_study, workflow
from ffasm_experiments.engine.export import export_sample
from ffasm_experiments.simulation.protocol import Protocol
from ffasm_experiments.simulation.replication import generate
from ffasm_experiments.storage.folder import refresh_rows
from ffasm_experiments.storage.rows import RowOrder
from ffasm_experiments.study.compose import compose_job
from support import ROOT

pytestmark = pytest.mark.usefixtures("fits_in_driver")


@pytest.fixture(autouse=True)
def rows_alone(monkeypatch):
    monkeypatch.setattr(workflow, "publish", lambda output: refresh_rows(output, RowOrder()))


def test_the_export_has_the_data_that_the_method_saw(ffasm, tmp_path):
    def echo(problem, sample):
        return {"curve": problem.curves[4, 2], "y": problem.y, "beta": sample.beta[1]}

    settings = {"G": 6, "n": 20, "replications": 2, "output": tmp_path / "out"}
    row = run_study("+method.echo.attainable=false", methods=[echo], **settings).iloc[1]
    folder = tmp_path / "data"
    words = [f"output={tmp_path}/out", f"series={row.series}", "replication=1", f"export={folder}"]
    assert ffasm("replay", *words)[0] == 0

    def read(name):
        return pd.read_csv(folder / f"{name}.csv")

    curves, beta = read("curves"), read("true_beta")
    names = curves["covariate"].unique()
    curve = curves[(curves["subject"] == 5) & (curves["covariate"] == names[2])]
    np.testing.assert_allclose(curve["value"], row["curve"], rtol=1e-12)
    np.testing.assert_allclose(read("response")["y"], row["y"], rtol=1e-12)
    np.testing.assert_allclose(
        beta.loc[beta["covariate"] == names[1], "beta"], row["beta"], rtol=1e-12
    )
    assert sorted(read("splits")["subject"]) == list(range(1, 21))
    assert len(read("test_response")) == read("test_curves")["subject"].nunique() == 100
    status, _, errors = ffasm("replay", *words)
    assert status != 0 and "not empty" in errors


def test_fit_reads_an_export_with_every_kind_of_column(ffasm, tmp_path, rng, quick_fits):
    n = 40
    rain, heat = (rng.normal(size=(n, T)).cumsum(axis=1) for T in (9, 6))
    rain[3, 4] = np.nan
    soil = rng.choice(["clay", "sand"], n)
    curves = Curves({"rain": rain, "heat": heat}, scalars={"soil": soil, "age": rng.random(n)})
    y = pd.DataFrame({"time": rng.exponential(size=n), "event": rng.random(n) < 0.8})
    sample = Sample(curves, y, family="cox", groups=np.arange(n) // 2, estimands={"total": 0.5})
    protocol = Protocol(**compose_job("simulate", []).cells[0].protocol)
    command = export_sample(*generate(lambda _: sample, protocol, [0]), tmp_path / "data")

    read = read_panel(tmp_path / "data/curves.csv")
    np.testing.assert_allclose(read.values("rain"), rain)
    assert pd.read_csv(tmp_path / "data/scalars.csv")["soil"].tolist() == soil.tolist()
    assert (tmp_path / "data/true_estimands.csv").read_text() == "estimand,true\ntotal,0.5\n"
    words = [*shlex.split(command)[1:], "--method", "mcp", "--output", tmp_path / "fit"]
    status, _, errors = ffasm(*words)
    assert status == 0, errors


def test_every_method_of_the_guide_runs_on_real_data(tmp_path):
    guide = (ROOT / "docs/your-method.md").read_text("utf-8")
    notebook, in_file, in_r = (
        re.findall(rf"```{language}\n(.*?)```", guide, re.S)[0]
        for language in ("python", "py", "r")
    )
    defined = {}
    exec(notebook.partition("\nmethods =")[0] + in_file, defined)
    methods = {"lasso": defined["lasso"], "screen": lambda problem: defined["fit"](problem, 2)}
    if shutil.which("Rscript"):
        (tmp_path / "screen.R").write_text(in_r)
        methods["screen_r"] = r_method(tmp_path / "screen.R", size=2)
    settings = {"config_dir": ROOT / "examples", "splits": 1, "output": tmp_path / "out"}
    rows = run_study(application="regions", methods=methods, **settings)
    assert rows["message"].tolist() == [""] * len(methods)
    assert (rows["r2"] > 0).all()
