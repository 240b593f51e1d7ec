"""Fits that go through, and yet owe the user a warning."""

import pytest

from ffasm_core import FFASM, DataWarning


def test_a_wild_response_is_named(data):
    X, y = data
    y[7] = -999
    with pytest.warns(DataWarning, match="subject '7'"):
        FFASM(cv=3).fit(X, y)
