"""Fits that go through, and yet owe the user a warning."""

import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.model_selection import KFold

from ffasm_core import (
    FFAS,
    FFASM,
    BayesFFASM,
    Curves,
    DataWarning,
    FunctionalGroupMCP,
    FunctionalMCP,
    SeparationWarning,
)
from ffasm_core.checks import public_category
from ffasm_core.estimators.cautions import truncation
from ffasm_core.estimators.cautions.separation import _separates
from ffasm_core.estimators.cautions.wild import wild_curves, wild_response
from ffasm_core.estimators.registry import SELECTORS
from ffasm_core.estimators.threads import collect_warnings
from support import factor_data


def told(model, X, y, about=""):
    """The texts of the fit's warnings that hold these words."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(X, y)
    return [str(warning.message) for warning in caught if about in str(warning.message)]


@pytest.mark.parametrize("kind", SELECTORS.values())
def test_ordinary_data_get_no_warning(kind, data):
    assert told(kind(), *data) == []


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_response_that_is_constant_up_to_rounding(dtype, data):
    X, y = data
    parts = (y / np.abs(y).max()).astype(dtype) / 2
    with pytest.warns(DataWarning, match="constant up to rounding"):
        FFASM(cv=3).fit(X, (dtype(0.3) + parts) - parts)


def test_classes_that_differ_by_rounding(data):
    X, y = data
    assert told(FFASM(cv=3, family="binomial"), X, np.where(y > 0, 0.3, 0.1 + 0.2), "rounding")


@pytest.mark.parametrize("change", [lambda y: y * 1e-20, lambda y: y + 1e9])
def test_a_small_unit_or_a_high_level_is_not_rounding(change, data):
    X, y = data
    assert told(FFASM(cv=3), X, change(y)) == []


@pytest.mark.parametrize("kind", SELECTORS.values())
def test_a_wild_response_is_named_once(kind, data):
    X, y = data
    y[7] = -999
    (message,) = told(kind(), X, y)
    assert "subject '7'" in message


def test_wild_responses_do_not_hide_each_other(rng):
    y = rng.normal(size=80)
    y[[3, 9, 20]] = 310, -300, 305
    assert "'3' (310), subject '9' (-300), subject '20' (305);" in str(wild_response(y, range(80)))


def test_a_wild_count_is_named(data, rng):
    counts = rng.poisson(3, 80)
    counts[4] = 700
    assert told(FFASM(cv=3, family="poisson"), data[0], counts, "subject '4' (700)")


def on_one_grid(X, rng):
    return Curves(X)


def with_gaps(X, rng):
    is_gap = rng.random(X.shape) < 0.3
    is_gap[..., 5] = False
    return Curves(np.where(is_gap, np.nan, X))


def at_own_times(X, rng):
    n, G, T = X.shape
    times = (np.arange(T) + rng.random((n, T))) / T
    return Curves({f"x{g}": X[:, g] for g in range(G)}, {f"x{g}": times for g in range(G)})


@pytest.mark.parametrize("observe", [on_one_grid, with_gaps, at_own_times])
@pytest.mark.parametrize(
    ("where", "factor", "shift"),
    [(5, 0, -999), (5, 1, 400), (slice(None), 0, -999), (slice(None), 100, 0)],
    ids=["code", "spike", "curve of codes", "unit"],
)
def test_a_wild_curve_is_named(observe, where, factor, shift, data, rng):
    X, y = data
    X += np.linspace(0, 50, X.shape[2])
    assert wild_curves(observe(X, rng)) is None
    X[11, 6, where] = factor * X[11, 6, where] + shift
    (message,) = told(FFASM(cv=3), observe(X, rng), y, "far from")
    assert "subject '11' in 'x6'" in message
    assert message.count("subject '") == 1


def test_a_spike_is_found_by_its_jump_where_levels_differ_widely(rng):
    X = 100 * rng.normal(size=(80, 3, 1)) + rng.normal(size=(80, 3, 30))
    X[5, 1, 9] += 20
    assert wild_curves(Curves(X)) is None
    X[5, 1, 9] += 400
    assert "subject '5' in 'x1'" in str(wild_curves(Curves(X)))


def test_a_unit_that_is_too_large_is_found(data):
    X = data[0] + 500
    X[2, 3] /= 1000
    assert "subject '2' in 'x3'" in str(wild_curves(Curves(X)))


def test_codes_in_most_subjects_get_one_short_warning(data, rng):
    X, y = data
    is_code = rng.random(X.shape) < 0.05
    (message,) = told(FFASM(cv=3), np.where(is_code, -999, X), y, "far from")
    assert f"(-999) and {is_code.any(axis=2).sum() - 3} more" in message
    assert len(message) < 250


def test_codes_in_single_precision(data):
    X = data[0].astype(np.float32)
    X[:30, 2, 4] = -999.9
    assert "in 'x2' (-999.9) and 27 more" in str(wild_curves(Curves(X)))


def test_99_is_a_code_only_if_it_stands_apart(rng):
    percentages = rng.integers(0, 100, (60, 2, 20)).astype(float)
    assert wild_curves(Curves(percentages)) is None
    percentages[4, 1, 3] = -99
    assert "subject '4' in 'x1' (-99)" in str(wild_curves(Curves(percentages)))


def test_a_wild_scalar_is_named_and_a_rare_indicator_is_not(data, rng):
    X, y = data
    scalars = {"rare": np.arange(80) == 3, "height": rng.normal(1.7, 0.1, 80)}
    scalars["height"][9] = 172
    (message,) = told(FFASM(cv=3), Curves(X, scalars=scalars), y)
    assert "for subject '9' in 'height' (172);" in message


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, shape: rng.standard_t(3, shape),
        lambda rng, shape: rng.lognormal(size=shape),
        lambda rng, shape: rng.poisson(0.2, shape).astype(float),
    ],
    ids=["t3", "log-normal", "rare counts"],
)
def test_long_tails_are_seldom_called_wild(draw, rng):
    responses = [wild_response(draw(rng, 100), range(100)) for _ in range(200)]
    curves = [wild_curves(Curves(draw(rng, (100, 20, 1)) * np.ones(5))) for _ in range(200)]
    assert np.mean(list(map(bool, responses))) <= 0.05
    assert np.mean(list(map(bool, curves))) <= 0.05


@pytest.mark.parametrize("case", ["complete", "quasi-complete", "joint", "zero counts"])
def test_a_kept_covariate_that_separates(case, data, rng):
    X, _ = data
    age, dose, other = rng.normal(size=(3, 80))
    family, y, named = "binomial", rng.integers(0, 2, 80), "'dose' separates"
    if case == "complete":
        y = dose > 0
    elif case == "joint":
        y, named = dose + other > 0, "'dose', 'other' separates"
    else:
        dose = np.arange(80) < 10
        if case == "zero counts":
            family, y = "poisson", rng.poisson(3, 80)
        y[dose] = 0
    curves = Curves(X, scalars={"age": age, "dose": dose, "other": other})
    with pytest.warns(SeparationWarning) as caught:
        FFASM(family=family, cv=3, keep=["age", "dose", "other"]).fit(curves, y)
    assert sum(f"covariate {named}" in str(warning.message) for warning in caught) == 1

    # With the advice taken, the coefficients no longer depend on when the solver stops.
    advised = [FFASM(family=family, cv=3, penalty="lasso", tol=tol) for tol in (1e-5, 1e-8)]
    assert not any(told(model, curves, y, "always-kept") for model in advised)
    loose, tight = (model.scalar_coef_["dose"] for model in advised)
    assert loose == pytest.approx(tight, rel=0.01)


@pytest.mark.parametrize("options", [{}, {"full_path": False}, {"lambda_rule": "1se"}])
@pytest.mark.parametrize(("family", "n_classes"), [("binomial", 2), ("multinomial", 3)])
def test_a_curve_that_is_lost_to_avoid_separation_is_not_lost_in_silence(
    family, n_classes, options
):
    outcomes = set()
    for seed in range(4):
        X = np.random.default_rng(seed).normal(size=(200, 8, 20)).cumsum(axis=2)
        y = X[:, :n_classes].mean(axis=2).argmax(axis=1)
        model = FunctionalGroupMCP(family=family, random_state=0, **options)
        is_told = bool(told(model, X, y, "may therefore lack covariates"))
        assert is_told == (not set(range(n_classes)) <= set(model.selected_))
        outcomes.add(is_told)
    assert outcomes == {True, False}


@pytest.mark.parametrize("n", [12, 3000])
def test_one_column_separates_just_when_the_classes_do_not_overlap(n, rng):
    outcomes = set()
    for _ in range(20):
        x = rng.integers(-3, 4, n).astype(float)
        y = np.where(x == 0, rng.random(n) < 0.5, x > 0)
        y[1] ^= rng.random() < 0.5
        apart = x[y].min() >= x[~y].max() or x[~y].min() >= x[y].max()
        assert _separates(x[:, None], 2.0 * y - 1) == apart
        outcomes.add(apart)
    assert outcomes == {True, False}


def test_a_kept_covariate_that_only_predicts_well_gets_no_warning(data, rng):
    dose = rng.normal(size=80)
    y = 2 * dose + rng.logistic(size=80) > 0
    model = FFASM(family="binomial", cv=3, keep=["dose"])
    assert told(model, Curves(data[0], scalars={"dose": dose}), y, "always-kept") == []


def faint_signal(rng, frequency, n=300):
    """Three curves whose level hides the wave, in the second, that alone explains y."""
    t = np.linspace(0, 1, 80)
    wave = np.cos(np.pi * frequency * t) * np.sin(np.pi * t)
    heights = rng.normal(size=(n, 3, 1))
    X = 30 * rng.normal(size=(n, 3, 1)) + heights * wave + 0.1 * rng.normal(size=(n, 3, 80))
    return X, heights[:, 1, 0] + 0.2 * rng.normal(size=n)


@pytest.mark.parametrize(
    ("model", "frequency", "advice"),
    [
        (FFASM(cv=3), 2, {"n_components": "auto"}),
        (FunctionalMCP(cv=3, n_components="auto", bandwidth=50), 60, {"bandwidth": None}),
        (FFASM(cv=3, bandwidth=50), 60, {"n_components": "auto", "bandwidth": None}),
        (BayesFFASM(n_components=1, effects="smooth"), 2, {"n_components": "auto"}),
    ],
)
def test_signal_that_is_cut_off_is_found_and_the_advice_helps(model, frequency, advice, rng):
    X, y = faint_signal(rng, frequency)
    (message,) = told(model, X[:100], y[:100], "cut off")
    assert f"set {' and '.join(f'{k}={v!r}' for k, v in advice.items())}, which" in message
    before = model.score(X[100:], y[100:])
    assert told(model.set_params(**advice), X[:100], y[:100]) == []
    assert before < 0.6 < 0.9 < model.score(X[100:], y[100:])


@pytest.mark.release
@pytest.mark.parametrize("observe", [on_one_grid, with_gaps, at_own_times])
def test_signal_that_is_cut_off_from_classes(observe, rng):
    X, y = faint_signal(rng, 2, n=400)
    model = FFASM(cv=3, family="binomial")
    assert told(model, observe(X, rng), y + 0.3 * rng.normal(size=400) > 0, "cut off")


@pytest.mark.parametrize("cv", [3, [(np.arange(3000), np.arange(3000, 3500))]])
def test_large_data_are_tried_with_other_settings_on_some_of_their_subjects(rng, monkeypatch, cv):
    sizes, refit = [], FFASM._refit

    def counting(model, training, changes):
        sizes.append(len(training.curves))
        return refit(model, training, changes)

    monkeypatch.setattr(FFASM, "_refit", counting)
    assert told(FFASM(cv=cv), *faint_signal(rng, 2, n=3500), "cut off")
    assert set(sizes) == {1000}


@pytest.mark.parametrize(("n", "is_tried"), [(300, True), (3500, False)])
def test_large_data_are_not_fitted_again_for_an_alarm_in_one_sample(rng, monkeypatch, n, is_tried):
    verdicts = iter([True, False])
    monkeypatch.setattr(truncation, "_score_test_rejects", lambda *_: next(verdicts))
    assert bool(told(FFASM(cv=3), *faint_signal(rng, 2, n=n), "cut off")) == is_tried


def test_trying_other_settings_leaves_the_fit_as_it_was(rng):
    X, y = faint_signal(rng, 2, n=80)
    checked, plain = FFASM(cv=3), FFASM(cv=3)
    assert told(checked, X, y, "cut off")
    plain.fit_scores(plain._scores(X), y)
    assert checked.get_params() == plain.get_params()
    assert_array_equal(checked.predict(X), plain.predict(X))


def test_splits_that_can_be_read_only_once_still_fit(rng):
    X, y = faint_signal(rng, 2, n=80)
    assert FFASM(cv=KFold(3).split(y)).fit(X, y).predict(X).shape == (80,)


def test_a_noisy_response_is_not_blamed_on_the_components(rng):
    for _ in range(10):
        assert told(FFASM(cv=3), *factor_data(rng, noise=5), "cut off") == []


def test_warnings_hold_their_facts_also_after_pickling(rng):
    X, y = faint_signal(rng, 2, n=80)
    dose, age = rng.normal(size=(2, 80))
    X[3, 0], X[4, 2, 5], age[5] = np.nan, -999, -999
    curves = Curves(X, scalars={"dose": dose, "age": age})
    with collect_warnings() as caught:
        FFASM(cv=3, family="binomial", keep=["dose"]).fit(curves, dose > 0, np.full(80, 2.5))
        FFASM(cv=3).fit(*faint_signal(rng, 2, n=80))
        FFASM(cv=3).fit(X[6:], np.append(-999, y[7:]))
    copies = pickle.loads(pickle.dumps(caught))
    assert [(type(w), w.args) for w in copies] == [(type(w), (str(w),)) for w in caught]
    for category, facts in [
        (DataWarning, {"n_subjects": 80, "total": 200, "were_rescaled": False}),
        (DataWarning, {"covariates": ["x0"], "subjects": [3]}),
        (DataWarning, {"part": "curve", "subjects": [4]}),
        (DataWarning, {"part": "scalar", "subjects": [5]}),
        (DataWarning, {"part": "y", "subjects": [0]}),
        (DataWarning, {"remedy": {"n_components": "auto"}}),
        (SeparationWarning, {"covariates": ["dose"]}),
    ]:
        (warning,) = (w for w in copies if facts.items() <= vars(w).items())
        assert public_category(warning) is category


@pytest.mark.parametrize("G", [4, 8])
def test_factors_that_are_single_curves_are_named(G, rng):
    levels = rng.normal(size=(100, G, 1))
    X = levels + 0.3 * rng.normal(size=(100, G, 20)).cumsum(axis=2) / 4
    y = levels[:, 0, 0] + 0.3 * rng.normal(size=100)
    with pytest.warns(DataWarning, match=f"factors were taken from {G} curves"):
        FFASM(cv=2).fit(X, y)
    with warnings.catch_warnings():
        warnings.simplefilter("error", DataWarning)
        assert 0 in FFASM(cv=2, n_factors=0).fit(X, y).selected_
        assert list(BayesFFASM().fit(X, y).selected_) == [0]


def test_many_factors_that_are_shared_get_no_warning(rng):
    X = rng.normal(size=(100, 1, 5)) @ rng.normal(size=(5, 20)) + 0.2 * rng.normal(
        size=(100, 8, 20)
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error", DataWarning)
        assert FFAS(bandwidth=None).fit(X).n_factors_ == 5
