"""Text and categorical scalar covariates become indicators that stay together."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import cross_val_score

from ffasm_core import (
    FFASM,
    BayesFFASM,
    Curves,
    DataWarning,
    FunctionalGroupMCP,
    FunctionalMCP,
    SeparationWarning,
    load_model,
    save_model,
)

pytestmark = pytest.mark.filterwarnings("error::ffasm_core.DataWarning")

KINDS = [FFASM, FunctionalMCP, FunctionalGroupMCP, BayesFFASM]
CODES = np.arange(80) * 7 % 4
SITES = np.array(["north", "east", "west", "south"])[CODES]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("keep", [None, "site"])
def test_levels_enter_together(kind, keep, data, rng, tmp_path):
    X, y = data
    curves = Curves(X, scalars={"age": rng.normal(size=80), "site": SITES})
    model = kind(keep=keep).fit(curves, y + 5 * (SITES == "south"))
    coef = model.scalar_coef_
    assert list(coef) == ["age", "site=east", "site=north", "site=south", "site=west"]
    assert coef["site=east"] == 0 and coef["site=north"] != 0 and coef["site=west"] != 0
    assert coef["site=south"] == pytest.approx(5, abs=0.5)
    assert model.selected_names_.count("site") == 1

    row = model.summary().loc["site"]
    assert row["selected"] and row["components"] == 3
    assert row["effect"] == pytest.approx(np.std([coef[f"site={site}"] for site in SITES]))
    if hasattr(model, "tuning_"):
        along_path = model._effects_along(model.tuning_.path)
        assert ("site" in along_path) == (keep is None)
        assert keep or along_path["site"][model.tuning_.best] == pytest.approx(row["effect"])

    save_model(model, tmp_path / "model.npz")
    loaded = load_model(tmp_path / "model.npz")
    assert loaded.scalar_coef_ == coef
    assert_array_equal(loaded.predict(curves), model.predict(curves))


@pytest.mark.parametrize(
    "column",
    [
        pd.Categorical(CODES),
        CODES.astype(str),
        list(SITES),
        pd.Categorical(SITES, [*"ab", *SITES[:4]]),
    ],
)
def test_a_kept_category_is_its_indicators(column, data):
    X, y = data
    indicators = pd.get_dummies(CODES, drop_first=True)
    by_hand, coded = Curves(X, scalars=indicators), Curves(X, scalars={"site": column})
    expected = FFASM(keep=indicators.columns).fit(by_hand, y + (CODES == 2)).predict(by_hand)
    assert_allclose(FFASM(keep="site").fit(coded, y + (CODES == 2)).predict(coded), expected)


@pytest.mark.parametrize(
    ("fitted", "new"),
    [(SITES, SITES), (pd.Categorical(CODES), CODES), (pd.Categorical(CODES > 1), CODES > 1)],
)
def test_new_subjects_are_coded_as_in_the_fit(fitted, new, data):
    X, y = data
    curves = Curves(X, scalars={"site": fitted})
    model = FFASM(keep="site").fit(curves, y + CODES)
    for rows in ([2], [3, 2]):
        few = Curves(X[rows], scalars={"site": new[rows]})
        assert_allclose(model.predict(few), model.predict(curves)[rows])


def test_a_new_level_is_named(data):
    X, y = data
    curves = Curves(X, scalars={"site": ["moon", *SITES[1:]]})
    with pytest.raises(ValueError, match="'site' has the level 'moon', which no subject"):
        FFASM(keep="site").fit(curves[1:], y[1:]).predict(curves)
    with pytest.warns(UserWarning, match="stratify the folds"):
        cross_val_score(FFASM(keep="site"), curves, y, cv=2)
    with pytest.warns(DataWarning, match="'moon'.*not in the model"):
        BayesFFASM().fit(curves[1:], y[1:]).predict(curves)
    # The level is absent from one of the folds that tune λ.
    assert np.isfinite(FFASM().fit(curves, y + CODES).cv_error_).all()


def test_a_level_that_separates_names_its_covariate(data, rng):
    classes = (rng.random(80) < 0.5) | (SITES == "west")
    curves = Curves(data[0], scalars={"site": SITES, "age": rng.normal(size=80)})
    with pytest.warns(SeparationWarning, match="covariate 'site' separates"):
        FFASM(family="binomial", keep=["site", "age"], cv=2, n_lambdas=3).fit(curves, classes)


def test_categories_keep_their_order_without_the_unused(data):
    column = pd.Categorical(SITES, ["west", "moon", "south", "north", "east"])
    curves = Curves(data[0], scalars={"site": column})
    assert curves.scalar_levels == {"site": ("west", "south", "north", "east")}


def test_numbers_and_booleans_stay_one_column(data):
    X, y = data
    curves = Curves(X, scalars={"dose": CODES, "treated": CODES > 1})
    assert_array_equal(curves.scalars, np.column_stack([CODES, CODES > 1]))
    model = FFASM(keep=np.array(["treated"])).fit(curves, y + 5 * (CODES > 1))
    assert list(model.scalar_coef_) == ["dose", "treated"]
    with pytest.raises(ValueError, match="'treated' was a number in the fit"):
        model.predict(Curves(X, scalars={"dose": CODES, "treated": SITES}))


def test_text_that_is_no_category(data):
    X, y = data
    ages = [str(age) for age in range(80)]
    with pytest.warns(DataWarning, match="text that is read as numbers"):
        assert_array_equal(Curves(X, scalars={"age": ages}).scalars[:, 0], range(80))
    with pytest.raises(ValueError, match="holds numbers, but also 'n/a'"):
        Curves(X, scalars={"age": ["n/a", *ages[1:]]})
    with pytest.raises(ValueError, match="'site' is missing or infinite for subject '0'"):
        Curves(X, scalars={"site": [None, *SITES[1:]]})
    with pytest.raises(ValueError, match="80 levels for 80 subjects"):
        FFASM().fit(Curves(X, scalars={"id": [f"p{age}" for age in ages]}), y)
    with pytest.warns(DataWarning, match="'site' is constant"):
        assert "site" not in FFASM().fit(Curves(X, scalars={"site": ["a"] * 80}), y).selected_names_
