"""Weights, offsets and groups are checked, matched to the subjects, and reach the regression."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ffasm_core import FFASM, BayesFFASM, Curves, DataWarning

N = 30
RNG = np.random.default_rng(0)
X = RNG.normal(size=(N, 4, 12)).cumsum(axis=2)
Y = X[:, 1].mean(axis=1) + 0.3 * RNG.normal(size=N)
IDS = [f"s{i}" for i in range(N)]
CURVES = Curves(X, subjects=IDS)
SHUFFLE = RNG.permutation(N)
WEIGHTS, OFFSET, GROUPS = np.arange(N) % 3, RNG.normal(size=N), np.arange(N) // 3


class Recorder(FFASM):
    def _regress(self, regression, basis, K):
        self.regression_ = regression
        return np.zeros(regression.penalized.shape[1]), np.zeros(regression.free.shape[1])


def recorded(curves, y, **extras):
    model = Recorder()
    return model.fit_scores(model._scores(curves), y, **extras).regression_


def shuffled(values):
    return pd.Series(values, IDS).iloc[SHUFFLE]


def with_first(value, values):
    return [value, *values[1:]]


def test_all_three_are_matched_by_label():
    extras = {"sample_weight": WEIGHTS, "offset": OFFSET, "groups": GROUPS}
    regression = recorded(CURVES, Y, **{name: shuffled(v) for name, v in extras.items()})
    assert_array_equal(regression.y, Y[WEIGHTS > 0])
    for name, values in extras.items():
        assert_array_equal(getattr(regression, name), values[WEIGHTS > 0])


@pytest.mark.parametrize("wrap", [list, lambda names: pd.Categorical(names, ["g", *set(names)])])
def test_codes_of_groups_do_not_depend_on_the_order_of_rows(wrap):
    names = [f"g{k + 5}" for k in GROUPS[SHUFFLE]]
    assert_array_equal(recorded(X[SHUFFLE], Y, groups=wrap(names)).groups, GROUPS[SHUFFLE])


@pytest.mark.parametrize(
    ("extras", "message"),
    [
        ({"sample_weight": with_first(-1, WEIGHTS)}, "negative for subject 's0'"),
        ({"sample_weight": with_first(np.nan, WEIGHTS)}, "missing or infinite for subject 's0'"),
        ({"sample_weight": np.zeros(N)}, "zero for all"),
        ({"sample_weight": WEIGHTS[1:]}, "sample_weight must hold one value for each of the 30"),
        ({"sample_weight": np.ones((N, 2))}, "sample_weight must hold one value"),
        ({"offset": with_first(-np.inf, OFFSET)}, "offset is missing or infinite for subject 's0'"),
        ({"offset": OFFSET[1:]}, "offset must hold one value"),
        ({"offset": IDS}, "offset must be a regular array of numbers"),
        ({"groups": with_first(None, GROUPS)}, "groups is missing for subject 's0'"),
        ({"groups": shuffled(GROUPS).drop("s4")}, "groups has no value for subject 's4'"),
        ({"groups": np.zeros(N)}, "in one group"),
    ],
)
def test_bad_input_is_named(extras, message):
    with pytest.raises(ValueError, match=message):
        FFASM().fit(CURVES, Y, **extras)


@pytest.mark.parametrize("model", [FFASM(cv=3), BayesFFASM()])
def test_a_weight_of_0_drops_the_subject_whose_y_may_be_missing(model):
    used = WEIGHTS > 0
    expected = model.fit(CURVES[used], Y[used]).predict(X)
    for y in (np.where(used, Y, np.nan), pd.Series(Y, IDS)[used].iloc[::-1]):
        assert_array_equal(model.fit(CURVES, y, sample_weight=used).predict(X), expected)
        assert model.score(CURVES, y, used) == model.score(CURVES[used], Y[used])
    assert_array_equal(model.sample_mask_, used)


def test_weights_that_are_no_counts_get_a_warning():
    with pytest.warns(DataWarning, match="make 30 subjects count as 3015.*divide them"):
        assert recorded(X, Y, sample_weight=np.full(N, 100.5)).sample_weight.mean() == 100.5
    with pytest.warns(DataWarning, match="count as 1. .*scaled to a mean of 1"):
        shares = recorded(X, Y, sample_weight=(WEIGHTS + 1) / 60).sample_weight
    assert_allclose(shares, (WEIGHTS + 1) / 2)


def test_predictions_add_the_offset_and_warn_without_it():
    model = FFASM(cv=3).fit(CURVES, Y, offset=OFFSET)
    with pytest.warns(DataWarning, match="fitted with an offset"):
        without = model.predict(CURVES)
    assert_array_equal(model.predict(CURVES, offset=0), without)
    assert_allclose(model.predict(CURVES, shuffled(OFFSET)), without + OFFSET)
    assert_allclose(model.score(CURVES, without + OFFSET, offset=OFFSET), 1)


def test_two_columns_are_aligned_but_are_no_gaussian_response():
    table = pd.DataFrame({"time": np.exp(Y), "event": WEIGHTS > 0}, IDS)
    assert_array_equal(CURVES.align(table.iloc[SHUFFLE]), table)
    records = table.to_records(index=False)
    assert_array_equal(CURVES.align(records), records)
    for y in (table, records):
        with pytest.raises(ValueError, match="need family='cox'"):
            FFASM().fit(CURVES, y)
