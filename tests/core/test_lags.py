"""Lagged series, against shifts made with pandas and against least squares."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ffasm_core import FFASM, BayesFFASM, Curves, load_model, save_model

TIMES = {
    "days": pd.date_range("2021-03-20", periods=30),
    "days as the clocks change": pd.date_range("2021-03-20", periods=30, tz="Europe/Rome"),
    "hours as the clocks change": pd.date_range(
        "2021-03-28", periods=30, freq="h", tz="Europe/Rome"
    ),
    "plain dates": pd.Index(pd.date_range("2021-03-20", periods=30).date),
    "weeks": pd.date_range("2021-03-20", periods=30, freq="W"),
    "starts of months": pd.date_range("2020-01-01", periods=30, freq="MS"),
    "ends of months": pd.date_range("2020-01-01", periods=30, freq="ME"),
    "quarters": pd.period_range("2020Q1", periods=30, freq="Q"),
    "row numbers": pd.RangeIndex(30),
    "tenths": pd.Index(np.arange(30) / 10),
}


@pytest.mark.parametrize("kind", TIMES)
def test_lags_are_shifts_whatever_the_order_and_an_absent_row_is_a_gap(kind, rng):
    table = pd.DataFrame(rng.normal(size=(30, 2)), TIMES[kind], ["heat", "smog"])
    table.iloc[[4, 17, 18]] = np.nan
    rows = rng.permutation(np.delete(np.arange(30), [17, 18]))
    curves = Curves.from_lags(table.iloc[rows], lags=3)
    assert curves.subjects == tuple(TIMES[kind][rows])
    for name, series in table.items():
        shifted = np.column_stack([series.shift(lag) for lag in range(4)])
        assert_array_equal(curves.values(name), shifted[rows])


DAYS = pd.DataFrame({"day": TIMES["days"], "heat": np.arange(30.0)})


@pytest.mark.parametrize(
    ("table", "settings", "message"),
    [
        (DAYS.iloc[[0, 1, 1, 2]], {}, "several rows have the time"),
        (DAYS.assign(day=DAYS["day"].mask(DAYS.index == 3)), {}, "no time"),
        (DAYS.assign(day=DAYS["day"].astype(str)), {"time": "day"}, "to_datetime"),
        (DAYS.assign(note="x"), {}, "column 'note'"),
        (DAYS, {"time": "date"}, "no column 'date'"),
        (DAYS, {"lags": 30}, "further back"),
        (DAYS, {"lags": 0}, "lags"),
        (DAYS[:0], {}, "further back"),
        (pd.DataFrame({"heat": [1, 2, 3]}, [0, 1, 2.5]), {}, "evenly spaced"),
        (DAYS[["heat"]], {"trend": 7}, "length of a `year`"),
        (DAYS[["heat"]], {"weekday": True}, "needs dates"),
        (DAYS.rename(columns={"heat": "trend"}), {"trend": 7}, "repeat: 'trend'"),
        (np.zeros((30, 2)), {}, "DataFrame"),
    ],
)
def test_what_is_no_series_is_refused(table, settings, message):
    with pytest.raises(ValueError, match=message):
        Curves.from_lags(table, **{"lags": 1, **settings})


@pytest.mark.parametrize(
    "model", [BayesFFASM(), FFASM(bandwidth=None, n_components=1.0, n_factors=0, lambdas=[0])]
)
def test_beta_is_the_effect_per_lag_also_at_both_ends(model, rng):
    table = pd.DataFrame({"smog": rng.normal(size=600)})
    curves, truth = Curves.from_lags(table, lags=4)[4:], np.array([1, 0.5, 0.5, 0.5, 1])
    model.fit(curves, curves.values("smog") @ truth + 0.2 * rng.normal(size=596))
    assert_allclose(model.coef_functions_[0], truth, atol=0.04)
    assert model.summary()["integral"]["smog"] == pytest.approx(3.5, abs=0.08)


@pytest.mark.parametrize("kind", [BayesFFASM, FFASM])
def test_a_trend_a_season_and_the_weekday_are_adjusted_for(kind, rng, tmp_path):
    days = pd.date_range("2015-01-01", periods=1100)
    years = np.arange(1100) / 365.25
    shared = np.sin(years * 2) + np.cos(2 * np.pi * years) + (days.day_of_week == 6)
    table = pd.DataFrame({"smog": shared + rng.normal(size=1100)}, days)
    y = (2 * shared + 0.3 * table["smog"] + 0.3 * rng.normal(size=1100))[3:]
    curves = Curves.from_lags(table, lags=3, trend=2, season=2, weekday=True)[3:]
    save_model(kind(bandwidth=None, n_components=1.0).fit(curves, y), tmp_path / "model.npz")
    model = load_model(tmp_path / "model.npz")
    assert_allclose(model.coef_functions_[0], [0.3, 0, 0, 0], atol=0.03)
    assert model.scalar_coef_["weekday=Sunday"] == pytest.approx(2, abs=0.15)
    assert set(model.selected_names_) == {"smog", "trend", "season", "weekday"}

    later = Curves.from_lags(table[700:], lags=3, trend=2, season=2, weekday=True)[3:]
    assert_allclose(model.predict(later), model.predict(curves)[700:])
