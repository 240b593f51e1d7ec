"""Subjects' places in time, and the splits that respect them."""

import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ffasm_core import FFASM, Curves, StabilitySelection
from ffasm_core.curves.order import as_order, times_of_labels
from ffasm_core.penalized.splits import make_splits

DAYS = pd.to_datetime(["2024-03-04", "2024-02-28", "2024-03-01"])


@pytest.mark.parametrize(
    "column",
    [
        [5, 0, 2],
        ["5", "0", "2"],
        DAYS,
        DAYS.tz_localize("Asia/Tokyo"),
        DAYS.to_period("D"),
        DAYS.astype(str),
        DAYS - DAYS[1],
        [datetime.date(day.year, day.month, day.day) for day in DAYS],
        pd.Categorical(["f", "a", "c"], list("abcdef"), ordered=True),
    ],
)
def test_an_order_keeps_its_steps_however_it_is_given(column):
    times = as_order(pd.Series(column))
    assert_allclose((times - times.min()) / np.ptp(times), [1, 0, 0.4], atol=1e-9)


@pytest.mark.parametrize(
    ("order", "message"),
    [
        (["soon"] * 80, "numbers or dates, but has 'soon'"),
        (["01/02/2020", "03/04/2020"] * 40, "could be"),
        ([np.nan, *range(79)], "missing or infinite for subject '0'"),
        ([1] * 80, "the same time"),
        (range(79), "one value for each of the 80"),
    ],
)
def test_a_bad_order_is_refused(order, message, data):
    with pytest.raises(ValueError, match=message):
        FFASM().fit(*data, order=list(order))


def test_labels_give_times_only_if_they_are_numbers_or_dates():
    assert_array_equal(times_of_labels(["10", "9"]), [10, 9])
    assert np.diff(times_of_labels(["2020-02", "2020-01"])) < 0
    assert times_of_labels(["A1", "A2"]) is None


def held_out(cv, times, laps=1):
    splits = make_splits(cv, np.zeros(len(times)), False, 0, times=times, laps=laps)
    return [(times[train], times[test]) for train, test in splits]


def test_folds_are_stretches_of_time_that_split_no_time(rng):
    times = rng.permutation(np.arange(60) // 2).astype(float)
    tests = [sorted(set(test)) for _, test in held_out(3, times)]
    assert tests == np.arange(30).reshape(3, 10).tolist()
    assert set(held_out("holdout", times)[0][1]) == set(range(20, 30))
    assert set(held_out(3, times, laps=2)[0][1]) == {*range(5), *range(15, 20)}


def test_forwards_trains_on_the_past_alone(rng):
    times = rng.permutation(100).astype(float)
    splits = held_out("forward", times)
    ends = [(len(train), train.max(), test.min(), test.max()) for train, test in splits]
    assert ends == [(start, start - 1, start, start + 9) for start in range(50, 100, 10)]
    with pytest.raises(ValueError, match="give `order`"):
        make_splits("forward", times, False, 0)


@pytest.mark.parametrize("overlap", [True, False])
def test_groups_stay_whole_in_time(overlap):
    groups, within = np.divmod(np.arange(70), 7)
    times = within * 1.0 if overlap else np.arange(70.0)
    for train, test in make_splits(3, np.zeros(70), False, 0, None, groups, times):
        assert not set(groups[train]) & set(groups[test])
        assert overlap or np.ptp(test) == len(test) - 1


def test_tuning_follows_an_order_that_is_matched_by_labels(data):
    curves = Curves(data[0], subjects=[f"s{i}" for i in range(80)])
    order = pd.Series(np.arange(80), curves.subjects).sample(frac=1, random_state=0)
    blocks = [(np.arange(80) // 20 != k, np.arange(80) // 20 == k) for k in range(4)]
    by_hand = FFASM(cv=blocks).fit(curves, data[1])
    assert_allclose(FFASM(cv=4).fit(curves, data[1], order=order).cv_error_, by_hand.cv_error_)


def test_subsamples_are_whole_stretches(data):
    seen = []

    class Spy(FFASM):
        def _fit(self, scores, training):
            seen.append(training.times)
            return super()._fit(scores, training)

    StabilitySelection(Spy(lambdas=[0.1]), n_subsamples=3).fit(*data, order=np.arange(80))
    for times in seen[-3:]:
        assert len(times) == 40
        assert set(np.bincount(times.astype(int) // 4)) == {0, 4}
