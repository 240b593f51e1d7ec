"""Subjects, covariates and times are matched by their labels, or the user is told."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression
from sklearn.metrics import get_scorer
from sklearn.model_selection import (
    GridSearchCV,
    KFold,
    ShuffleSplit,
    cross_val_predict,
    cross_val_score,
    train_test_split,
)
from sklearn.pipeline import make_pipeline

from ffasm_core import (
    FFAS,
    FFASM,
    BayesFFASM,
    Curves,
    DataWarning,
    FunctionalGroupMCP,
    StabilitySelection,
    read_panel,
)
from ffasm_core.curves.labels import ABSENT, find
from support import GRID, factor_data

pytestmark = pytest.mark.filterwarnings("error::ffasm_core.DataWarning")

X, Y = factor_data(np.random.default_rng(0))
N, G, T = X.shape
NAMES = list("abcdefgh")
IDS = [f"s{i}" for i in range(N)]
SHUFFLE = np.random.default_rng(1).permutation(N)
FOLDS = KFold(3, shuffle=True, random_state=0)


def frames(index=IDS, columns=GRID):
    return {name: pd.DataFrame(X[:, g], index, columns) for g, name in enumerate(NAMES)}


def quick(kind=FFASM, **parameters):
    return kind(**{"cv": 3, "n_lambdas": 10, **parameters})


@pytest.mark.parametrize(
    ("wanted", "offered", "positions"),
    [
        (["101", 102.0, np.int64(103)], [103, "102", 101.0], [2, 1, 0]),
        (["007", "8.0", "Peru "], ["peru", 8, 7], [2, 1, 0]),
        (["007", "7"], [7, "007"], [1, 0]),
        (["007", "7"], [7], [ABSENT, 0]),
        (["007", "07"], [7], [ABSENT, ABSENT]),
        (["1.10", "70"], [1.1, 7], [ABSENT, ABSENT]),
        (["2020-01-31", ("a", 1)], [("a", "1"), pd.Timestamp("2020-01-31")], [1, 0]),
    ],
)
def test_which_labels_are_the_same(wanted, offered, positions):
    assert_array_equal(find(wanted, offered), positions)


@pytest.mark.parametrize("spell", [str, int, float, np.int64])
@pytest.mark.parametrize("wrap", [pd.Series.copy, pd.Series.to_frame, pd.Series.to_dict])
def test_a_response_is_matched_however_its_ids_are_typed(spell, wrap):
    curves = Curves(X, subjects=[spell(101 + i) for i in range(N)])
    y = pd.Series(Y, np.arange(101, 101 + N)).iloc[SHUFFLE]
    assert_array_equal(curves.align(wrap(y)), Y)


def test_files_and_pandas_agree_on_ids(tmp_path):
    long = pd.concat(frames([f"{i:03}" for i in range(1, N + 1)]), names=["covariate", "subject"])
    long.rename_axis(columns="time").stack().rename("value").to_csv(tmp_path / "curves.csv")
    y = pd.Series(Y, pd.RangeIndex(1, N + 1, name="subject"), name="y").iloc[SHUFFLE]
    with pytest.warns(DataWarning, match="'1' is taken for '001'"):
        assert_array_equal(read_panel(tmp_path / "curves.csv").align(y), Y)


@pytest.mark.parametrize("spell", [str, int])
def test_labels_that_do_not_match_are_named(spell):
    curves = Curves(X, subjects=[spell(101 + i) for i in range(N)])
    y = pd.Series(Y, np.arange(101, 101 + N))
    with pytest.raises(ValueError, match="no value for subject '107', but has '1007'"):
        curves.align(y.rename({107: 1007}))
    with pytest.raises(ValueError, match="several rows for subject '101'"):
        curves.align(pd.concat([y, y.iloc[:1]]))
    with pytest.warns(DataWarning, match="also has subject '101', left out"):
        assert_array_equal(curves[1:].align(y.iloc[SHUFFLE]), Y[1:])


def test_subjects_that_print_alike_are_one():
    with pytest.raises(ValueError, match="repeat: '1'"):
        Curves(X[:2], subjects=[1, "1"])
    table = pd.DataFrame({"subject": [1, "1"], "covariate": "a", "time": [0, 1], "value": [5, 6]})
    assert_array_equal(Curves.from_long(table).values("a"), [[5, 6]])


@pytest.mark.parametrize("subjects", [IDS, range(N), range(1, N + 1), range(N, 0, -1)])
def test_a_plain_series_goes_by_position_however_both_are_cut(subjects):
    curves, y = Curves(X, subjects=subjects), pd.Series(Y)
    part, _, y_part, _ = train_test_split(curves, y, random_state=0)
    for column in (y_part, y_part.reset_index(drop=True)):
        assert_array_equal(part.align(column), y_part)
        assert_array_equal(part[[7, 3, 5]].align(column.iloc[[7, 3, 5]]), y_part.iloc[[7, 3, 5]])


@pytest.mark.parametrize("subjects", [np.array(IDS), np.arange(1, N + 1)])
@pytest.mark.parametrize("rows", [SHUFFLE[:50], np.flatnonzero(Y > 0)])
def test_what_may_be_row_numbers_goes_by_position_with_a_warning(subjects, rows):
    curves = Curves(X[rows], subjects=subjects[rows])
    with pytest.warns(DataWarning, match="taken by position"):
        assert_array_equal(curves.align(pd.Series(Y).iloc[rows]), Y[rows])


def test_subjects_that_are_shuffled_row_numbers_are_ambiguous():
    curves = Curves(X[SHUFFLE], subjects=SHUFFLE)
    with pytest.warns(DataWarning, match="taken as subjects"):
        assert_array_equal(curves.align(pd.Series(Y)), Y[SHUFFLE])
    with pytest.warns(DataWarning, match="taken as row numbers"):
        curves[10:].align(pd.Series(Y).iloc[10:])
    assert_array_equal(curves.align(pd.Series(Y).rename_axis("id")), Y[SHUFFLE])


def test_repeated_subjects_need_the_same_order():
    visits = Curves(frames(np.repeat(IDS[:40], 2)))
    y = pd.Series(Y, np.repeat(IDS[:40], 2))
    assert_array_equal(visits.align(y), Y)
    with pytest.raises(ValueError, match="several rows"):
        visits.align(y.iloc[::-1])


def test_weights_are_matched_like_the_response():
    curves, weights = Curves(X, subjects=IDS), pd.Series(np.arange(N) ** 2, IDS)
    model = quick().fit(curves, Y)
    assert model.score(curves, Y, weights.iloc[SHUFFLE]) == model.score(X, Y, weights.to_numpy())


@pytest.mark.parametrize("scoring", [None, "r2", "neg_mean_squared_error", "roc_auc"])
@pytest.mark.parametrize("index", [None, range(1, N + 1), [str(i + 1) for i in range(N)]])
@pytest.mark.filterwarnings("ignore::ffasm_core.SeparationWarning")
def test_cross_validation_gives_the_same_for_a_series(scoring, index):
    curves, is_binary = Curves(X, subjects=range(1, N + 1)), scoring == "roc_auc"
    model, y = (quick(family="binomial"), Y > 0) if is_binary else (quick(), Y)
    assert_array_equal(
        cross_val_score(model, curves, pd.Series(y, index), cv=FOLDS, scoring=scoring),
        cross_val_score(model, curves, y, cv=FOLDS, scoring=scoring),
    )


def test_searches_and_pipelines_give_the_same_for_a_plain_series():
    curves = Curves(X, subjects=range(1, N + 1))
    search = GridSearchCV(make_pipeline(quick()), {"ffasm__penalty": ["mcp", "lasso"]}, cv=2)
    assert_array_equal(*(cross_val_predict(search, curves, y, cv=2) for y in (pd.Series(Y), Y)))


@pytest.mark.parametrize("ids", [IDS, range(1, N + 1)])
@pytest.mark.parametrize("order", [SHUFFLE, np.arange(N)[::-1]])
def test_scikit_learn_cannot_split_a_response_in_another_order(ids, order):
    curves, y = Curves(X, subjects=ids), pd.Series(Y, ids).iloc[order]
    with pytest.raises(ValueError, match=r"y = curves.align\(y\)"):
        cross_val_score(quick(), curves, y, cv=2)
    assert_array_equal(
        cross_val_score(quick(), curves, curves.align(y), cv=2),
        cross_val_score(quick(), curves, Y, cv=2),
    )


def test_a_scorer_refuses_a_response_in_another_order():
    curves, y = Curves(X, subjects=IDS), pd.Series(Y, IDS)
    with pytest.raises(ValueError, match="another order than X"):
        get_scorer("r2")(quick().fit(curves, y), curves, y.iloc[SHUFFLE])
    split = ShuffleSplit(1, random_state=0)
    first, second = next(split.split(X))[1][:2]
    swapped = y.iloc[pd.Series(range(N)).replace({first: second, second: first})]
    with pytest.warns(UserWarning, match="another order than X"):
        scores = cross_val_score(quick(), curves, swapped, cv=split, scoring="r2")
    assert np.isnan(scores).all()


def test_a_pipeline_refuses_a_response_in_another_order_once_labels_are_gone():
    curves, y = Curves(X, subjects=IDS), pd.Series(Y, IDS)
    pipeline = make_pipeline(FFAS(), LinearRegression())
    assert_array_equal(*(cross_val_predict(pipeline, curves, column, cv=2) for column in (y, Y)))
    for method in (pipeline.fit(curves, y).score, pipeline.fit):
        with pytest.raises(ValueError, match="another order than X"):
            method(curves, y.iloc[SHUFFLE])
    alone = make_pipeline(quick()).fit(curves, y.iloc[SHUFFLE])
    assert alone.score(curves, y.iloc[SHUFFLE]) == alone.score(curves, Y)


def test_tables_in_different_orders_leave_no_order_for_an_array():
    tables = frames()
    tables["a"] = tables["a"].iloc[SHUFFLE]
    with pytest.warns(DataWarning, match="y is taken in the order of the first"):
        Curves(tables).align(Y)
    model = quick().fit(Curves(tables, subjects=IDS), Y)
    with pytest.warns(DataWarning, match="predictions are in the order of the first"):
        assert_allclose(model.predict(tables), model.predict(X)[SHUFFLE])
    with pytest.warns(DataWarning, match="'z' is taken in the order of the first"):
        Curves({**tables, "z": X[:, 0]})


def test_tables_must_have_the_same_subjects():
    tables = frames()
    with pytest.raises(ValueError, match="covariate 'b' has no value for subject 's0'"):
        Curves({**tables, "b": tables["b"].iloc[1:]})
    with pytest.warns(DataWarning, match="replace the curves' own labels"):
        assert Curves(tables, subjects=range(N)).subjects == tuple(range(N))


def test_a_table_without_labels_may_be_shuffled():
    tables = frames(None, None)
    assert not Curves(tables).has_subjects
    y = pd.Series(Y).iloc[SHUFFLE]
    assert_array_equal(Curves(tables)[SHUFFLE].align(y), y)
    with pytest.warns(DataWarning, match="row numbers of the curves in another order"):
        Curves(tables).align(y)
    curves = Curves({**tables, "b": tables["b"].iloc[SHUFFLE, ::-1]}, GRID)
    assert_array_equal(curves.values("b"), X[:, 1])


def test_own_times_follow_their_subjects():
    values = pd.Series({"p": [1, 2], "q": [3, 4, 5]})
    times = pd.Series({"q": [0, 1, 2], "p": [0, 2]})
    curves = Curves({"a": values}, {"a": times}, subjects=["q", "p"])
    assert_array_equal(curves.values("a"), [[3, 4, 5], [1, np.nan, 2]])


@pytest.mark.parametrize(
    ("columns", "times"),
    [
        ([2000, 2001, 2003], [2000, 2001, 2003]),
        (["1", "2", "10"], [1, 2, 10]),
        (["gdp_9", "gdp_10", "gdp_12"], [9, 10, 12]),
        (["2020Q1", "2020Q2", "2021Q1"], [2020, 2020.25, 2021]),
        (pd.to_datetime(["2020-01-01", "2020-07-02", "2022-01-01"]), [2020, 2020.5, 2022]),
        (pd.period_range("2020", periods=3, freq="Y"), [2020, 2021, 2022]),
        (pd.to_timedelta([0, 12, 48], "h"), [0, 0.5, 2]),
        (pd.MultiIndex.from_product([["value"], [1, 2, 4]]), [1, 2, 4]),
        (None, [0, 0.5, 1]),
    ],
)
def test_columns_are_times(columns, times):
    curves = Curves({"a": pd.DataFrame([[5, 6, 7]], columns=columns).iloc[:, ::-1]})
    assert_allclose(curves.times("a"), times, atol=0.01)
    assert_array_equal(curves.values("a"), [[5, 6, 7]])


def test_columns_that_cannot_be_matched_are_reported_once():
    table = pd.DataFrame([[7, 5, 6]], columns=["late", "early", "middle"])
    with pytest.warns(DataWarning, match="'a', 'b' are not times"):
        Curves({"a": table, "b": table})
    with pytest.warns(DataWarning, match="not the times of the grid"):
        curves = Curves({"a": table.set_axis([2002, 2000, 2001], axis=1)}, [0, 0.5, 1])
    assert_array_equal(curves.values("a"), [[5, 6, 7]])
    with pytest.raises(ValueError, match="day or its month first"):
        Curves({"a": table.set_axis(["01/02/2020", "01/03/2020", "01/04/2020"], axis=1)})


@pytest.mark.parametrize("grid", [None, GRID])
def test_new_tables_may_have_other_times(grid):
    model = quick(grid=grid).fit(frames(), Y)
    fewer = {name: table.iloc[:, ::-2] for name, table in frames().items()}
    expected = model.predict(Curves(X[:, :, ::2], GRID[::2]))
    assert_allclose(model.predict(fewer), expected)
    assert_allclose(model.predict(frames(columns=None)), model.predict(X))
    with pytest.warns(DataWarning, match="not the times of the grid"):
        assert_allclose(model.predict(frames(columns=2000 + GRID)), model.predict(X))


def test_covariates_that_print_alike_are_the_same():
    model = quick().fit({g: X[:, g] for g in range(G)}, Y)
    new = {float(g): X[:, g] for g in reversed(range(G))}
    assert_allclose(model.predict(new), model.predict(X))
    assert_allclose(model.predict(Curves(new)), model.predict(X))


def test_a_fit_without_names_cannot_match_names():
    with pytest.warns(DataWarning, match="fitted on covariates without names"):
        quick().fit(X, Y).predict(Curves(X, names=NAMES))


def test_scalars_are_matched_by_their_index():
    scalars = pd.DataFrame({"age": np.arange(N)}, IDS).iloc[SHUFFLE]
    assert_array_equal(Curves(frames(), scalars=scalars).scalars[:, 0], np.arange(N))
    with pytest.raises(ValueError, match="another order than the scalar covariates"):
        Curves(X, scalars=scalars).align(pd.Series(Y, IDS))


def test_numpy_values_are_valid_parameters():
    parameters = {"bandwidth": "gcv", "n_components": "auto", "scale": False, "gaps": "smooth"}
    parameters |= {"n_factors": "ic", "penalty": "scad", "grouped": True, "family": "gaussian"}
    parameters |= {"penalize_intercept": True, "predict_from": "selected", "cv": "holdout"}
    from_numpy = {name: np.array([value])[0] for name, value in parameters.items()}
    with pytest.warns(DataWarning, match="hardly shared"):
        assert_array_equal(*(quick(**p).fit(X, Y).predict(X) for p in (parameters, from_numpy)))
    with pytest.raises(ValueError, match="scale must be one of"):
        quick(scale=np.int64(1)).fit(X, Y)


SCALARS = pd.DataFrame({"age": np.arange(N) % 7, "site": np.array(list("uvw"))[SHUFFLE % 3]}, IDS)
RESPONSE = pd.Series(Y, IDS) + 2 * (SCALARS["site"] == "v")


def shuffled_tables(rng):
    tables = frames()
    return {name: tables[name].iloc[rng.permutation(N), rng.permutation(T)] for name in NAMES}


@pytest.mark.release
@pytest.mark.parametrize("model", [quick(), quick(FunctionalGroupMCP, cv="holdout"), BayesFFASM()])
@settings(max_examples=8)
@given(seed=st.integers(0, 2**32 - 1))
def test_no_order_of_subjects_or_times_changes_a_fit(model, seed):
    rng, ordered = np.random.default_rng(seed), Curves(frames(), scalars=SCALARS)
    expected = model.fit(ordered, RESPONSE).predict(ordered)
    curves = Curves(shuffled_tables(rng), scalars=SCALARS.iloc[rng.permutation(N)])
    model.fit(curves, RESPONSE.iloc[rng.permutation(N)])
    assert_allclose(model.predict(ordered), expected, atol=1e-6)


@pytest.mark.release
@pytest.mark.parametrize(
    "model", [quick(tol=1e-9), quick(FunctionalGroupMCP, tol=1e-9), BayesFFASM()]
)
@settings(max_examples=8)
@given(names=st.permutations(NAMES))
def test_no_order_of_covariates_changes_a_fit(model, names):
    tables = frames()
    expected = model.fit(tables, RESPONSE).predict(tables)
    model.fit({name: tables[name] for name in names}, RESPONSE)
    assert_allclose(model.predict(tables), expected, atol=1e-6)


@settings(max_examples=8)
@given(seed=st.integers(0, 2**32 - 1), names=st.permutations(NAMES))
def test_no_order_changes_a_prediction(seed, names):
    rng, ordered = np.random.default_rng(seed), Curves(frames(), scalars=SCALARS)
    model, tables = quick(keep=["site", "age"]).fit(ordered, RESPONSE), shuffled_tables(rng)
    new = Curves({name: tables[name] for name in names}, scalars=SCALARS.iloc[::-1, ::-1])
    predictions = pd.Series(model.predict(new), new.subjects)
    assert_allclose(predictions[IDS], model.predict(ordered), atol=1e-8)


@given(
    subjects=st.lists(st.integers(0, 9), min_size=2, max_size=8, unique=True),
    spell=st.sampled_from([int, str, float]),
    random=st.randoms(use_true_random=False),
)
def test_whole_number_ids_are_matched_unless_they_are_row_numbers(subjects, spell, random):
    curves = Curves(X[: len(subjects)], subjects=list(map(spell, subjects)))
    index = random.sample(subjects, len(subjects))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        aligned = curves.align(pd.Series(index, index)).tolist()
    assert bool(caught) == (index == list(range(len(index))) != subjects)
    assert caught or aligned == subjects


def test_stability_does_not_depend_on_the_order_of_labelled_subjects(data, rng):
    X, y = data
    curves, order = Curves(X, subjects=[f"s{i}" for i in range(80)]), rng.permutation(80)
    stability = StabilitySelection(FFASM(cv=3), n_subsamples=6)
    first = stability.fit(curves, y).frequencies_
    assert list(stability.fit(curves[order], y[order]).frequencies_) == list(first)


def test_subjects_that_repeat_can_be_decomposed(data):
    curves = Curves(data[0], subjects=[f"s{i}" for i in range(80)])
    shared, _ = FFAS().fit(curves).decompose(curves[[3, 3]])
    assert list(shared.values(0)[0]) == pytest.approx(list(shared.values(0)[1]))
