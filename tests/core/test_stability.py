"""Stability selection with rare classes, with doubtful data, and under threads."""

import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits

from ffasm_core import FFASM, Curves, DataWarning, StabilitySelection
from ffasm_core.estimators.threads import collect_warnings, one_blas_thread


def texts(caught):
    return [str(warning.message) for warning in caught]


def process_settings():
    blas = [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]
    return list(warnings.filters), warnings.showwarning, blas


@pytest.mark.parametrize(("n_ill", "fraction"), [(2, 0.5), (3, 0.5), (6, 0.2)])
def test_subsamples_keep_two_of_a_rare_class(n_ill, fraction, data):
    X, y = data
    labels = np.where(y >= np.sort(y)[-n_ill], "ill", "well")
    estimator = FFASM(family="binomial", penalty="lasso", cv=2, n_lambdas=10)
    with pytest.warns(UserWarning) as caught:
        StabilitySelection(estimator, n_subsamples=6, fraction=fraction).fit(X, labels)
    expected = f"class 'ill' has {n_ill} members, and a subsample as few as 2 "
    assert sum(expected in text for text in texts(caught)) == 1


def test_a_refused_subsample_is_not_blamed_on_the_data(data):
    X, y = data
    curves = Curves(X, scalars={"rare": np.arange(80) < 2})
    stability = StabilitySelection(FFASM(cv=3, keep=["rare"]), n_subsamples=10, fraction=0.3)
    with pytest.raises(ValueError, match="a subsample of 24 cannot, so raise `fraction`"):
        stability.fit(curves, y)
    assert 1 in stability.set_params(fraction=0.9).fit(curves, y).selected_


def test_doubts_about_the_data_are_raised_once(data):
    X, y = data
    X[:, 0], X[4, 2, 3], y[7] = 1, -999, -999
    with pytest.warns(DataWarning) as caught:
        StabilitySelection(FFASM(cv=3), n_subsamples=5).fit(X, y)
    constant, response, curve = texts(w for w in caught if issubclass(w.category, DataWarning))
    assert constant.startswith("covariate 'x0' is constant")
    assert "subject '7'" in response
    assert "subject '4' in 'x2'" in curve
    assert [w.message.subjects for w in caught if hasattr(w.message, "part")] == [[7], [4]]


@pytest.fixture
def eager_threads():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(interval)


@pytest.mark.release
@pytest.mark.parametrize("n_fits", [1, 3])
def test_threads_give_the_same_frequencies_and_warnings(n_fits, data, eager_threads):
    X, y = data[0][:40], data[1][:40] > np.median(data[1][:40])
    # Only the subsamples have too few subjects for so many folds.
    estimator = FFASM(family="binomial", penalty="lasso", cv=11, n_lambdas=5, lambda_min_ratio=0.3)

    def frequencies(n_jobs):
        with parallel_config("threading"):
            stability = StabilitySelection(estimator, n_subsamples=12, n_jobs=n_jobs)
            return stability.fit(X, y).frequencies_

    with pytest.warns(DataWarning, match="in 12 of 12 subsamples") as alone:
        expected = frequencies(1)
    with warnings.catch_warnings(record=True) as together, threadpool_limits(2):
        warnings.simplefilter("always")
        before = process_settings()
        with ThreadPoolExecutor(n_fits) as pool:
            results = list(pool.map(frequencies, [3] * n_fits))
        assert process_settings() == before
    assert_array_equal(results, [expected] * n_fits)
    assert sorted(texts(together)) == sorted(texts(alone) * n_fits)


def test_a_collecting_thread_leaves_other_threads_alone():
    is_inside, may_leave = threading.Event(), threading.Event()

    def collect():
        with collect_warnings() as caught, one_blas_thread:
            is_inside.set()
            may_leave.wait(60)
            warnings.warn("collected", DataWarning, stacklevel=1)
        return caught

    with warnings.catch_warnings(record=True) as shown, ThreadPoolExecutor(1) as pool:
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", DataWarning)
        before = list(warnings.filters)
        collected = pool.submit(collect)
        is_inside.wait(60)
        warnings.warn("ignored", DataWarning, stacklevel=1)
        warnings.warn("shown", UserWarning, stacklevel=1)
        warnings.simplefilter("error", BytesWarning)
        may_leave.set()
        assert [(type(w), str(w)) for w in collected.result()] == [(DataWarning, "collected")]
        assert warnings.filters == [("error", None, BytesWarning, None, 0), *before]
    assert texts(shown) == ["shown"]
