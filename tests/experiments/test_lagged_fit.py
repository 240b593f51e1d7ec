"""``ffasm fit --lags``, and the tables of effects that every fit writes."""

import io
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rdata
from numpy.testing import assert_allclose

from ffasm_core import BayesFFASM, Curves, load_model
from ffasm_experiments.cli.main import run
from support import DATA

FLAGS = ["--lags", "3", "--response-column", "deaths"]


@pytest.fixture
def days(tmp_path, rng, monkeypatch):
    """Smog raises deaths on the same day, by 2% a unit. One day is absent, and one count."""
    monkeypatch.chdir(tmp_path)
    dates = pd.date_range("2020-01-01", periods=300)
    table = pd.DataFrame({"remark": "fine", "date": dates, "smog": 10 * rng.normal(size=300)})
    table["heat"] = rng.normal(size=300)
    table["deaths"] = rng.poisson(100 * 1.02 ** table["smog"]).astype(float)
    table.loc[50, "deaths"] = np.nan
    table = table.drop(20)
    table.to_csv("days.csv", index=False)
    return table


@pytest.mark.release
def test_from_a_table_of_days_to_rate_ratios_and_predictions(days, capsysbinary):
    further = ["--family", "poisson", "--keep", "smog", "--by", "Smog=10", "--trend", "3"]
    assert run("fit", ["days.csv", *FLAGS, *further, "--weekday", "--output", "out"]) == 0
    printed = capsysbinary.readouterr().out.decode()
    assert "Left out 1 row without 'deaths'" in printed
    assert "Did not use 'remark'" in printed
    smog = pd.read_csv("out/effects.csv").set_index("covariate").loc["smog"]
    assert (smog["measure"], smog["by"]) == ("rate ratio", 10)
    assert smog["lower"] < 1.02**10 < smog["upper"] < 1.1 * smog["lower"]
    assert pd.read_csv("out/windows.csv").iloc[0].tolist()[:3] == ["smog", 0, 0]
    assert "Rate ratio (95% interval)" in Path("out/report.html").read_text(encoding="utf-8")
    assert load_model("out/model.npz").basis_.parts[0].is_lagged

    def predictions(table, **saved):
        table.to_csv("new.csv", index=False, **saved)
        assert run("predict", ["out", "new.csv", "--interval"]) == 0
        return pd.read_csv(io.BytesIO(capsysbinary.readouterr().out))

    plain = predictions(days)
    assert plain["subject"][0] == "2020-01-01"
    assert days["deaths"].between(plain["lower"].to_numpy(), plain["upper"].to_numpy()).mean() > 0.9
    other = predictions(
        days[::-1].drop(columns="deaths"), sep=";", decimal=",", date_format="%d.%m.%Y"
    )
    assert_allclose(other["prediction"][::-1], plain["prediction"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--start", "2020"], "--start does not go with lagged series"),
        (["--scalars", "days.csv"], "--scalars does not go with --lags"),
        (["--covariate", "smug"], "Did you mean"),
        (["--covariate", "remark"], "needs numbers"),
        (["--keep", "deaths"], "another role"),
        (["--time", "remark"], "'fine'"),
        (["--by", "rain=2"], "no curve or number called 'rain'"),
        (["--by", "smog=2", "--method", "mcp"], "no table of effects"),
        (["--lags", "400"], "further back"),
        (["--log", "smog"], "only a number above 0"),
    ],
)
def test_what_does_not_suit_lagged_series_is_refused(arguments, message, days, capsys):
    assert run("fit", ["days.csv", *FLAGS, *arguments, "--output", "out"]) == 2
    assert message in capsys.readouterr().err


def test_ambiguous_dates_are_asked_about(days, capsys):
    days[:11].to_csv("few.csv", index=False, date_format="%d/%m/%Y")
    assert run("read", ["few.csv", *FLAGS]) == 2
    assert "--date-order dmy" in capsys.readouterr().err
    assert run("read", ["few.csv", *FLAGS, "--date-order", "dmy"]) == 0


def test_one_column_tells_the_decimal_mark_of_another(days, capsys):
    thousands = [f"1.{k:03d}" for k in range(len(days))]
    days.assign(deaths=thousands).to_csv("days.csv", index=False, sep=";", decimal=",")
    assert run("read", ["days.csv", *FLAGS]) == 0
    assert "from 1,000 to 1,298" in capsys.readouterr().out


def test_a_trend_needs_lags(days, capsys):
    assert run("read", ["days.csv", "--trend", "7"]) == 2
    assert "need --lags" in capsys.readouterr().err


@pytest.mark.release
def test_a_column_that_changes_within_a_subject_is_kept_as_a_curve(tmp_path, rng, no_figures):
    visits = pd.MultiIndex.from_product([range(40), range(5)], names=["subject", "time"])
    table = pd.DataFrame(rng.normal(size=(200, 2)), visits, ["dose", "pulse"])
    table.assign(y=rng.normal(size=40).repeat(5)).to_csv(tmp_path / "visits.csv")
    flags = ["--response-column", "y", "--keep", "dose", "--output", str(tmp_path)]
    assert run("fit", [str(tmp_path / "visits.csv"), *flags]) == 0
    assert load_model(tmp_path / "model.npz").summary().loc["dose", "kind"] == "kept curve"


DISTRIBUTED_LAGS = """
days <- read.csv("chicago.csv"); n <- nrow(days)
over_lags <- splines::ns(0:21, df = 4, intercept = TRUE)
summed <- function(x) sapply(0:21, function(lag) c(rep(NA, lag), x[1:(n - lag)])) %*% over_lags
model <- glm(
  death ~ summed(pm10) + summed(o3) + summed(temp) + splines::ns(1:n, 98) + factor(1:n %% 7),
  quasipoisson, days
)
by_ten <- 10 * colSums(over_lags)
for (own in list(2:5, 6:9)) {
  cat(by_ten %*% coef(model)[own], sqrt(by_ten %*% vcov(model)[own, own] %*% by_ten), "\\n")
}
"""


@pytest.mark.release
@pytest.mark.skipif(
    not (DATA.is_dir() and shutil.which("Rscript")), reason="needs FFASM_DATA and R"
)
@pytest.mark.filterwarnings("ignore")
def test_the_deaths_in_chicago_against_a_distributed_lag_model_in_r(tmp_path):
    days = rdata.read_rda(DATA / "cran/dlnm/data/chicagoNMMAPS.rda")["chicagoNMMAPS"]
    days.to_csv(tmp_path / "chicago.csv")
    (tmp_path / "lags.R").write_text(DISTRIBUTED_LAGS)
    in_r = np.loadtxt(io.BytesIO(subprocess.check_output(["Rscript", "lags.R"], cwd=tmp_path)))

    names, days = ["pm10", "o3", "temp"], days.set_index(pd.to_datetime(days["date"], unit="D"))
    curves = Curves.from_lags(days[names].astype(float), lags=21, trend=7, weekday=True)
    model = BayesFFASM(family="poisson", keep=names).fit(curves, days["death"])
    for name, (estimate, error) in zip(["pm10", "o3"], in_r, strict=True):
        effect = model.effect(name, by=10)
        assert abs(effect.estimate - estimate) < 1.96 * error
        assert 0.5 < (effect.upper - effect.lower) / (2 * 1.96 * error) < 2
