"""Gaps, short curves and sparse visits, in fitting and in prediction."""

import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import partial_curves as study
from ffasm_core import FFAS, FFASM, BayesFFASM, Curves, DataWarning, load_model, save_model
from ffasm_core.curves import imputation

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::ffasm_core.DataWarning")
TIMES = np.linspace(0, 1, 31)


def with_gaps(X, rng, share=0.2):
    return np.where(rng.random(X.shape) < share, np.nan, X)


def visits(X, rng):
    """One to four of each curve's points, each moved a little off the grid."""
    n, G, _ = X.shape
    kept = [np.sort(rng.choice(31, rng.integers(1, 5), replace=False)) for _ in range(n)]
    times = [TIMES[columns] + rng.uniform(0, 0.003, len(columns)) for columns in kept]
    return {f"x{g}": [X[i, g, kept[i]] for i in range(n)] for g in range(G)}, times


@pytest.mark.release
@pytest.mark.parametrize("make", [study.independent, study.strong_factors])
def test_sparse_visits_predict_nearly_as_the_true_expectations_do(make, rng):
    with pytest.warns(DataWarning, match="too few points to smooth"):  # From gaps="smooth".
        r2 = study.accuracy(make(rng), rng)
    assert r2["gaps=model"] > r2["true, jointly"] - 0.05
    assert r2["gaps=model"] > r2["gaps=smooth"] + 0.05


@pytest.mark.release
@pytest.mark.parametrize("training", [study.complete, study.gaps, study.sparse])
@pytest.mark.parametrize("make", [study.correlated, study.strong_factors])
def test_intervals_cover(make, training, rng):
    # The bound leaves room for the sampling error of one fit and 400 new subjects.
    warnings.filterwarnings("ignore", "new data lie far outside")  # A few of those do, by chance.
    assert min(study.coverage(make(rng), training, rng).values()) > 0.9


def test_the_error_of_filling_is_counted_once(rng):
    """The two true covariates have opposite signs, so their errors partly cancel."""
    design = study.correlated(rng)
    train = study.draw(design, study.sparse, rng, 200)
    basis = FFAS(bandwidth=None).fit(train.curves()).basis_
    betas = [
        design.functions(grid) @ coef for grid, coef in zip(basis.grids, design.coef, strict=True)
    ]
    expected = np.einsum("ngj,gj->n", study.expected_scores(design, train, True), design.coef)
    fitted_noise = np.mean((train.y - expected) ** 2)
    found = basis.noise_variances(train.curves(), betas, fitted_noise)
    # Counting it twice would give 1.7. Some excess is meant, as only part of any gain is trusted.
    assert 1 < found.mean() / fitted_noise < 1.3
    assert np.corrcoef(found, (train.y - expected) ** 2)[0, 1] > 0.3
    complete = study.draw(design, study.complete, rng, 5).curves()
    found = basis.noise_variances(complete, betas, fitted_noise)
    assert design.response_noise**2 < found.mean() < 0.6 * fitted_noise


def test_a_fit_to_complete_curves_models_new_gaps(rng):
    design = study.strong_factors(rng)
    train, test = (study.draw(design, study.complete, rng, 100) for _ in range(2))
    model = BayesFFASM().fit(train.values, train.y)
    train.values[:] = 0  # The model must not depend on what becomes of the user's array.
    complete, holed = (
        np.mean((model.predict(X) - test.y) ** 2)
        for X in (test.values, with_gaps(test.values, rng))
    )
    assert holed < 1.3 * complete


@pytest.mark.parametrize("n", [12, 60])
def test_rough_curves_on_a_long_grid(n, rng):
    """The points of a random walk say more about their neighbours than any few components."""
    X, grid = rng.normal(size=(n + 50, 1, 600)).cumsum(axis=2), np.linspace(0, 1, 600)
    basis = FFAS(bandwidth=None).fit(X[:n]).basis_
    ((_, truth),) = basis.centred_curves(Curves(X[n:], grid))
    holed = with_gaps(X[n:], rng)
    ((_, filled),) = basis.centred_curves(Curves(holed, grid))
    seen = ~np.isnan(holed[:, 0])
    assert np.array_equal(filled[seen], truth[seen])
    assert np.mean((filled - truth)[~seen] ** 2) < 1  # Straight lines give 0.63.
    # A short stretch must not be taken to determine the rest.
    short, flat = Curves(X[n:, :, :180], grid[:180]), [np.ones(600)]
    errors = basis.integrate(short, flat) - basis.integrate(Curves(X[n:], grid), flat)
    assert np.mean(errors[:, 0] ** 2 / basis.noise_variances(short, flat, 1e-6)) < 1.5


def test_new_times_between_those_of_the_fit(rng):
    design = study.strong_factors(rng)
    train, test = (study.draw(design, study.complete, rng, 100) for _ in range(2))
    model = BayesFFASM().fit(Curves(train.values[:, :, ::2], study.GRID[::2]), train.y)
    on, off = (
        np.mean((model.predict(Curves(test.values[:, :, k::2], study.GRID[k::2])) - test.y) ** 2)
        for k in (0, 1)
    )
    assert off < 1.5 * on


def test_filled_curves_keep_no_components_of_rounding_or_noise(rng):
    train = study.draw(study.correlated(rng), study.sparse, rng, 200)
    counts = FFAS(bandwidth=None, n_components="noise").fit(train.curves()).n_components_
    assert 3 <= counts.min() <= counts.max() <= 6  # The curves have four.


@pytest.mark.release
@pytest.mark.parametrize("most_subjects", [1000, 50])
def test_units_and_the_order_of_subjects_do_not_matter(most_subjects, data, rng, monkeypatch):
    monkeypatch.setattr(imputation, "_subjects_at_once", lambda _: most_subjects)
    values, times = visits(data[0][:, :3], rng)
    curves = Curves(values, times)
    converted = Curves(
        {name: [1e4 * row - 300 for row in rows] for name, rows in values.items()},
        [2000 + 12 * row for row in times],
    )
    order, y = rng.permutation(80), data[1]
    assert_allclose(
        BayesFFASM().fit(converted[order], y[order]).predict_interval(converted),
        BayesFFASM().fit(curves, y).predict_interval(curves),
        atol=1e-5,
    )


@pytest.mark.parametrize("n", [3, 5, 12])
@pytest.mark.parametrize("n_times", [2, 4, 31])
def test_few_subjects_and_few_times(n, n_times, data, rng):
    X = data[0][:, :, :n_times]
    holed = X.copy()
    holed[::2, :, 1::2] = np.nan
    for training in (X[:n], holed[:n]):
        assert np.isfinite(FFAS().fit(training).scores(holed)).all()


def test_a_constant_covariate_with_gaps_is_still_constant(data, rng):
    X, y = data
    X[:, 0], X[:, 2] = 3.0, np.sin(TIMES)
    with pytest.warns(DataWarning, match="'x0', 'x2' is constant"):
        BayesFFASM().fit(with_gaps(X, rng), y)


def test_missing_curves_get_one_warning_and_a_wider_interval(data):
    X, y = data
    holed = X.copy()
    holed[4, [1, 5]] = holed[6, 2] = holed[7, 3, 1:] = np.nan
    message = "'x1', 'x2', 'x5' has no point for subject '4', '6'; 3 curve"
    with pytest.warns(DataWarning, match=message) as caught:
        BayesFFASM().fit(holed, y)
    assert len(caught) == 1
    model = BayesFFASM().fit(X, y)
    with pytest.warns(DataWarning, match=message) as caught:
        widths = np.diff(model.predict_interval(holed)) / np.diff(model.predict_interval(X))
    assert len(caught) == 1
    assert widths[4] > 1.5
    assert_allclose(widths[8:], 1, atol=0.01)


@pytest.mark.parametrize("gaps", ["model", "smooth"])
def test_times_in_another_unit(gaps, data):
    X, y = data
    model = FFASM(365 * TIMES, gaps=gaps).fit(X, y)
    for times, message in ((TIMES, "cover little"), (730 * TIMES, "go beyond")):
        with pytest.warns(DataWarning, match=f"and 4 more {message}") as caught:
            model.predict(Curves(X, times))
        assert len(caught) == 1
    with pytest.raises(ValueError, match=r"outside the fitted range.*2000 to 2001.*0 to 365"):
        model.predict(Curves(X, 2000 + TIMES))


def test_coverage_table(data):
    X = data[0][:, :3]
    X[:60, 1, 16:] = X[:, 2, 0] = X[:8, 2] = np.nan
    with pytest.warns(DataWarning, match="no point"):
        table = FFAS(np.arange(31)).fit(X).coverage_
    assert table.to_dict("list") == {
        "start": [0, 0, 1],
        "end": [30, 30, 30],
        "observed": [1, 1, 0.9],
        "complete": [1, 0.25, 0],
        "points": [31, 16, 30],
        "span": [1, 0.5, 29 / 30],
    }


def test_a_stored_model_fills_gaps_and_holds_no_training_curves(rng, tmp_path):
    train = study.draw(study.correlated(rng), study.complete, rng, 400)
    model, new = BayesFFASM().fit(train.values, train.y), with_gaps(train.values[:9], rng)
    pickled = pickle.dumps(model)
    save_model(model, tmp_path / "model.npz")
    assert max(len(pickled), (tmp_path / "model.npz").stat().st_size) < train.values.nbytes / 5
    for copy in (pickle.loads(pickled), load_model(tmp_path / "model.npz")):
        assert_allclose(copy.predict_interval(new), model.predict_interval(new))
        assert_frame_equal(copy.coverage_, model.coverage_)


def test_integrals_agree_with_scores_and_point_weights(data, rng):
    X = data[0]
    basis = FFAS().fit(X).basis_
    coef, holed = rng.normal(size=basis.starts[-1]), Curves(with_gaps(X, rng))
    integrals = basis.integrate(holed, basis.expand(coef))
    assert_allclose(integrals.sum(axis=1), basis.transform(holed) @ coef)
    functions = list(rng.normal(size=(8, 31)))
    offset, weights = basis.integral_weights(functions)
    integrals = basis.integrate(Curves(X), functions)
    assert_allclose(integrals.sum(axis=1), offset + np.tensordot(X, weights))
