"""scikit-fda's own classes as X."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import KFold, cross_val_score

from ffasm_core import FFASM, Curves
from support import GRID

skfda = pytest.importorskip("skfda", reason="scikit-fda is not installed")
pytestmark = pytest.mark.filterwarnings("error::ffasm_core.DataWarning")

NAMES = list("abcdefgh")
IDS = np.array([str(i + 1) for i in range(80)], dtype=object)


def on_grid(values, names):
    return skfda.FDataGrid(values, GRID, sample_names=list(names))


def irregular(values, names):
    rows, columns = np.nonzero(~np.isnan(values))
    starts = np.searchsorted(rows, np.arange(len(values)))
    return skfda.FDataIrregular(
        starts, GRID[columns], values[rows, columns], sample_names=list(names)
    )


def test_one_grid_with_a_coordinate_per_covariate(data):
    X, y = data
    fdata = skfda.FDataGrid(X.transpose(0, 2, 1), GRID, sample_names=IDS, coordinate_names=NAMES)
    model = FFASM().fit(fdata, pd.Series(y, range(1, 81)).iloc[::-1])
    assert model.covariate_names_ == NAMES
    assert_allclose(model.predict(fdata), FFASM().fit(X, y).predict(X))
    assert_allclose(cross_val_score(model, fdata, y, cv=2), cross_val_score(model, X, y, cv=2))


@pytest.mark.parametrize("make", [on_grid, irregular])
def test_sample_names_are_matched_in_a_mapping(make, data, rng):
    X, _ = data
    X[rng.random(X.shape) < 0.1] = np.nan
    orders = [rng.permutation(80) for _ in NAMES]
    parts = {NAMES[g]: make(X[rows, g], IDS[rows]) for g, rows in enumerate(orders)}
    curves = Curves.from_fdatagrid(parts, subjects=IDS)
    assert_array_equal([curves.values(name) for name in NAMES], X.transpose(1, 0, 2))
    assert_array_equal(curves.times("a"), GRID)
    with pytest.raises(ValueError, match="'b' has no value for subject '80'"):
        Curves({**parts, "b": make(X[:, 1], [*IDS[:-1], "800"])})


def test_a_basis_is_evaluated(rng):
    coefficients = rng.normal(size=(5, 3))
    basis = skfda.representation.basis.MonomialBasis(domain_range=(1, 3), n_basis=3)
    curves = Curves(skfda.FDataBasis(basis, coefficients, sample_names=list("vwxyz")))
    times = curves.times(0)
    assert (times[0], times[-1], curves.subjects) == (1, 3, tuple("vwxyz"))
    assert_allclose(curves.values(0), coefficients @ [times**0, times, times**2])


@pytest.mark.parametrize("index", [None, [f"p{i}" for i in range(80)]])
def test_a_dataframe_of_them_with_scalars(index, data):
    X, y = data
    site = np.array(list("uv"))[np.arange(80) % 2]
    columns = {name: on_grid(X[:, g], IDS) for g, name in enumerate(NAMES)}
    frame = pd.DataFrame({**columns, "site": site}, index)
    model, folds = FFASM(keep="site"), KFold(2, shuffle=True, random_state=0)
    assert_allclose(
        cross_val_score(model, frame, pd.Series(y, index), cv=folds, scoring="r2"),
        cross_val_score(model, Curves(X, subjects=IDS, scalars={"site": site}), y, cv=folds),
    )


def test_surfaces_are_refused():
    with pytest.raises(ValueError, match="one-dimensional domain"):
        Curves(skfda.FDataGrid(np.ones((3, 4, 5)), [range(4), range(5)]))
