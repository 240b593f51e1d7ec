from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ffasm_core import FFASM, BayesFFASM, Curves, DataWarning
from ffasm_experiments.simulation.scenarios import Factor
from support import GRID

NAMES = list("abcdefgh")


def long_table(X):
    index = pd.MultiIndex.from_product(
        [[f"s{i}" for i in range(len(X))], NAMES, GRID], names=["subject", "covariate", "time"]
    )
    return pd.Series(X.ravel(), index, name="value").reset_index()


def test_every_constructor_gives_the_same_fit(data):
    X, y = data
    X[3, 2, 7] = np.nan
    fdata = SimpleNamespace(
        data_matrix=X.transpose(0, 2, 1), grid_points=[GRID], coordinate_names=NAMES
    )
    backwards = Curves({name: X[:, g, ::-1] for g, name in enumerate(NAMES)}, GRID[::-1])
    expected = FFASM().fit(X, y).predict(X)
    for curves in (
        Curves.from_long(long_table(X)),
        Curves.from_fdatagrid(fdata),
        backwards,
        np.ma.masked_invalid(X),
    ):
        assert_allclose(FFASM().fit(curves, y).predict(curves), expected, atol=1e-8)


def test_a_labelled_response_is_matched_by_name(data):
    X, y = data
    curves = Curves.from_long(long_table(X))
    named = pd.Series(y, list(curves.subjects)).sample(frac=1, random_state=0)
    assert FFASM().fit(curves, named).score(curves, named) == pytest.approx(
        FFASM().fit(X, y).score(X, y)
    )
    with pytest.raises(ValueError, match="no value for subject 's7'"):
        FFASM().fit(curves, named.rename({"s7": "other"}))


@pytest.mark.parametrize("kind", [FFASM, BayesFFASM])
def test_own_times_and_domains(kind, data, rng):
    X, y = data
    picks = [
        np.sort(rng.choice(np.arange(301), rng.integers(25, 40), replace=False)) / 300 for _ in y
    ]
    values = {
        name: [np.interp(t, GRID, x) for t, x in zip(picks, X[:, g], strict=True)]
        for g, name in enumerate(NAMES)
    }
    curves = Curves(
        values, {name: [100 * g + (g + 1) * t for t in picks] for g, name in enumerate(NAMES)}
    )
    model = kind().fit(curves[:60], y[:60])
    assert {"b", "f"} == set(model.summary().index[:2])
    assert model.grids_[5][[0, -1]] == pytest.approx([500, 506])
    assert model.score(curves[60:], y[60:]) > 0.9


def test_new_subjects_at_other_times_and_in_another_order(data):
    X, y = data
    model = FFASM().fit(Curves(X, names=NAMES), y)
    assert_allclose(model.predict(Curves(X[:, ::-1], names=NAMES[::-1])), model.predict(X))
    sparser = model.predict(Curves(X[:, :, ::2], GRID[::2], names=NAMES))
    assert np.std(sparser - model.predict(X)) < 0.05 * y.std()
    with pytest.raises(ValueError, match=r"lack the covariate.*'a'"):
        model.predict(Curves(X[:, 1:], names=NAMES[1:]))
    with pytest.warns(DataWarning, match=r"runs from 0\.5 to 1\.5"):
        model.predict(Curves(X, GRID + 0.5, names=NAMES))
    with pytest.raises(ValueError, match="runs from 5 to 6"):
        model.predict(Curves(X, GRID + 5, names=NAMES))
    with pytest.raises(ValueError, match="16 time points"):
        model.predict(X[:, :, ::2])


def test_repeated_times_are_averaged():
    with pytest.warns(DataWarning, match="'a' repeats"):
        curves = Curves({"a": [[4, 1, 3, 9]]}, [2, 1, 1, 3])
    assert_array_equal(curves.values("a"), [[2, 4, 9]])


def test_dates_count_as_years():
    table = pd.DataFrame(
        {
            "subject": 1,
            "covariate": "a",
            "time": pd.to_datetime(["2020-01-01", "2021-01-01"]),
            "value": [1, 2],
        }
    )
    assert_allclose(Curves.from_long(table).times("a"), [2020, 2021], atol=0.01)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Curves(np.ones((4, 5))), "shape"),
        (lambda: Curves(np.ones((4, 1, 3)), [0, 2, 1]), "strictly increasing"),
        (lambda: Curves(np.ones((4, 1, 3)), [0, 1]), "3 time points"),
        (lambda: Curves(np.ones((4, 2, 3)), names=["a", "a"]), "repeat: 'a'"),
        (lambda: Curves({"a": np.ones((4, 3)), "b": np.ones((5, 3))}), "number of subjects"),
        (lambda: Curves({"a": [["x", "y"]]}), "'a' must be a regular array of numbers"),
        (lambda: Curves(np.ones((2, 1, 3)), scalars={"age": [1, None]}), "'age' is missing"),
        (lambda: Curves.from_long(pd.DataFrame({"subject": [1]})), "no column 'covariate'"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.release
def test_a_fifth_of_the_points_missing_costs_little(rng):
    rates = []
    for _ in range(30):
        sample = Factor(G=20, K=2)(rng)
        gappy = np.where(rng.random(sample.curves.shape) < 0.2, np.nan, sample.curves)
        rates.append(
            [np.sum(FFASM().fit(X, sample.y).selected_ < 6) / 6 for X in (sample.curves, gappy)]
        )
    complete, with_gaps = np.mean(rates, axis=0)
    assert abs(complete - with_gaps) < 0.1
