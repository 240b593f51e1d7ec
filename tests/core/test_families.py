"""What a family says of itself, so that no other code need ask which it is."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import d2_tweedie_score, r2_score

from ffasm_core.families import Binomial, Cox, Family, Gaussian, Poisson, is_survival

TIMES_AND_EVENTS = np.array([[1.0, 1], [2, 0], [3, 1], [4, 0]])


class OwnClasses(Family):
    name, has_classes = "own", True
    mean, variance, deviance = Binomial.mean, Binomial.variance, Binomial.deviance


def test_a_family_of_ones_own_is_described_by_its_traits():
    assert OwnClasses().words == Binomial().words != Poisson().words
    families = (Gaussian(), Poisson(), Binomial(), OwnClasses(), Cox())
    assert [family.is_numeric for family in families] == [True, True, False, False, False]
    assert list(map(is_survival, ["cox", "poisson", "unknown", ["cox"]])) == [True] + [False] * 3


def test_unexplained_share_is_one_less_scikit_learns_scores():
    rng = np.random.default_rng(0)
    z, weights = rng.normal(size=30), rng.uniform(1, 2, 30)
    y = rng.poisson(np.exp(z)).astype(float)
    mean = np.full(30, np.average(y, weights=weights))
    assert_allclose(
        1 - Gaussian().unexplained_share(y, z, mean, weights), r2_score(y, z, sample_weight=weights)
    )
    assert_allclose(
        1 - Poisson().unexplained_share(y, z, np.log(mean), weights),
        d2_tweedie_score(y, np.exp(z), sample_weight=weights, power=1),
    )


def test_unexplained_share_of_a_partial_likelihood():
    z = np.log([3.0, 1, 3, 1])
    null, fitted = 1 / 4 * 1 / 2, 3 / 8 * 3 / 4
    # With two events, exp(−2·ln(fitted/null)/2).
    assert Cox().unexplained_share(TIMES_AND_EVENTS, z, 0 * z) == pytest.approx(null / fitted)


@pytest.mark.parametrize(
    ("family", "y", "expected"),
    [
        (Poisson(), [0, 1, 2, 3], {}),
        (
            Binomial(),
            list("abba"),
            {"class 'a' has 2 members": [0, 3], "class 'b' has 2 members": [1, 2]},
        ),
        (Cox(), TIMES_AND_EVENTS, {"y has 2 events": [0, 2]}),
    ],
)
def test_needed_rows(family, y, expected):
    needed = family.needed_rows(family.encode(y, range(4)))
    assert {words: rows.tolist() for words, rows in needed.items()} == expected


def test_cox_contrasts_hold_where_events_lead_their_risk_sets():
    columns = np.array([[4.0, 4], [1, 1], [2, 2], [0, 3]])
    contrasts, directions = Cox().contrasts(TIMES_AND_EVENTS, columns)
    assert_array_equal((contrasts >= 0).all(axis=0), [True, False])
    assert not contrasts[directions == 0].any()
