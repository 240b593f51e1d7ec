"""The compiled steps of the solver, each against plain NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ffasm_core import FunctionalGroupMCP
from ffasm_core.arrays import block_starts
from ffasm_core.compiled.rows import dot_rows, subtract_rows
from ffasm_core.penalized import screening
from ffasm_core.penalized.active_set import empty_active_set, with_block
from ffasm_core.penalized.descent import weighted_lasso
from ffasm_core.penalized.design import Regression, prepare
from ffasm_core.penalized.least_squares import gaussian_path
from ffasm_core.penalized.penalties import make_penalty, penalty_value, threshold
from support import factor_data, slope

BLOCK_SIZES = {"single": np.ones(90, np.intp), "grouped": np.tile([1, 3, 2, 4], 9)}


@pytest.fixture(params=BLOCK_SIZES)
def design(request, rng):
    """150 subjects and 90 correlated columns, with a centred response."""
    X = rng.normal(size=(150, 90)) + 0.5 * rng.normal(size=(150, 1))
    y = X[:, ::9] @ rng.normal(size=10) + rng.normal(size=150)
    return prepare(Regression(X, BLOCK_SIZES[request.param], np.ones((150, 1)), y - y.mean()))


@pytest.mark.parametrize("name", ["lasso", "mcp", "scad"])
def test_penalty_is_the_integral_of_its_slope_and_threshold_minimises_it(name):
    penalty, lam, sizes = make_penalty(name), 0.7, np.linspace(0, 4, 4001)
    values = np.array([penalty_value(penalty, size, lam) for size in sizes])
    slopes = [slope(name, size, lam) for size in (sizes[1:] + sizes[:-1]) / 2]
    assert_allclose(values, np.cumsum([0, *slopes]) * sizes[1], atol=1e-6)
    for z in np.linspace(0, 3.9, 40):
        best = sizes[np.argmin((sizes - z) ** 2 / 2 + values)]
        assert threshold(penalty, z, lam) == pytest.approx(best, abs=1e-3)


def test_active_set_keeps_its_gram_matrix_and_sweeps_in_column_order(design, rng):
    active, sizes = empty_active_set(), np.diff(design.starts)
    for block in rng.permutation(len(sizes)):
        active = with_block(active, design.x, design.starts[block], sizes[block], float(block))
    x = design.x[active.columns]
    assert_allclose(active.gram, x @ x.T / 150, atol=1e-12)
    assert_array_equal(active.columns[active.first_slots], design.starts[:-1])
    assert_array_equal(active.sizes, sizes)
    assert_array_equal(active.weights, np.arange(len(sizes)))


def test_screen_bounds_its_error_and_clears_only_blocks_below_their_limit(design, rng):
    screen = screening.make_screen(design.x, design.starts, design.weights)
    n_directions, n_blocks, n_cleared = 0, len(design.weights), 0
    for _ in range(20):  # More directions than the screen has room for.
        residual = design.y + rng.normal(size=150)
        n_directions = screening.add_direction(screen, n_directions, design.x, residual)
        assert screening.estimate_gradient(screen, n_directions, residual) < 1e-12
        assert_allclose(screen.gradient, design.x @ residual / 150, atol=1e-12)

        residual += 0.05 * rng.normal(size=150)
        error = screening.estimate_gradient(screen, n_directions, residual)
        gradient = design.x @ residual / 150
        assert design.block_norms(screen.gradient - gradient).max() <= error
        ratios = design.block_norms(gradient) / design.weights
        lam = np.quantile(ratios, 0.8)
        candidates = {screening.next_candidate(screen, lam, error, k) for k in range(n_blocks)}
        assert candidates >= set(np.flatnonzero(ratios > lam))
        n_cleared += len(set(range(n_blocks)) - candidates)
    assert n_cleared > 10 * n_blocks


def plain_group_lasso(design, lam):
    """Cyclic descent over all blocks, with no screen, Gram matrix or extrapolation."""
    coef, residual = np.zeros(len(design.x)), design.y.copy()
    blocks = np.split(np.arange(len(coef)), design.starts[1:-1])
    while True:
        before = coef.copy()
        for block, weight in zip(blocks, design.weights, strict=True):
            z = coef[block] + design.x[block] @ residual / len(residual)
            coef[block] = z * max(1 - lam * weight / np.linalg.norm(z), 0)
            residual -= (coef - before)[block] @ design.x[block]
        if np.abs(coef - before).max() < 1e-11:
            return coef


def test_path_and_descent_agree_with_plain_cyclic_descent(design):
    x, y, lambdas = design.x, design.y, np.array([50.0, 0.5, 0.1, 0.02])
    expected = np.array([plain_group_lasso(design, lam) for lam in lambdas])
    columns, coef, converged = gaussian_path(
        x, y, design.starts, design.weights, lambdas, make_penalty("lasso"), 1e-11, 10_000
    )
    assert converged.all()
    assert_allclose(coef @ np.eye(len(x))[columns], expected, atol=1e-8)

    problem = x @ x.T / 150, np.zeros(len(x)), x @ y / 150, np.diff(design.starts)
    lams = lambdas[2] * design.weights
    assert_allclose(weighted_lasso(*problem, lams, 1e-11, 10_000)[0], expected[2], atol=1e-8)
    assert weighted_lasso(*problem, lams, 1e-11, 3)[1] == 4


def test_design_is_orthonormal_and_restores_the_same_fit(rng):
    X, sizes = rng.normal(size=(40, 6)), np.array([1, 3, 2])
    X[:, 3] = X[:, 1] - X[:, 2]
    free = np.column_stack([np.ones(40), rng.normal(size=40)])
    design = prepare(Regression(X, sizes, free, np.zeros(40)))
    assert_allclose(design.weights**2, [1, 2, 2])
    assert_allclose(design.x @ free, 0, atol=1e-12)
    blocks = np.split(design.x, block_starts(sizes)[1:-1])
    for block, diagonal in zip(blocks, [[1], [1, 1, 0], [1, 1]], strict=True):
        assert_allclose(block @ block.T / 40, np.diag(diagonal), atol=1e-12)

    columns = np.array([4, 5, 1, 2, 3])
    coef, span_coef = rng.normal(size=(3, 5)), rng.normal(size=(3, 2))
    original_coef, free_coef = design.restore(columns, coef, span_coef)
    assert_allclose(
        original_coef @ X[:, columns].T + free_coef @ free.T,
        coef @ design.x[columns] + span_coef @ design.span.T,
    )


def test_a_fit_does_not_depend_on_where_its_arrays_lie(rng):
    X, y = factor_data(rng)
    clutter, paths = [], set()
    for _ in range(60):
        clutter = clutter[-30:] + [np.ones(rng.integers(1, 100)) for _ in range(9)]
        paths.add(FunctionalGroupMCP(cv="holdout").fit(X, y).tuning_.path.coef.tobytes())
    assert len(paths) == 1


@pytest.mark.parametrize("n", [1, 8, 29])
@pytest.mark.parametrize("count", [0, 1, 4, 7])
def test_passes_over_several_rows(rng, n, count):
    matrix, vector = rng.normal(size=(9, n)), rng.normal(size=n)
    rows, factors, products = rng.permutation(9)[:count], rng.normal(size=count), np.zeros(9)
    dot_rows(vector, matrix, rows, products)
    assert_allclose(products, np.pad(matrix[rows] @ vector, (0, 9 - count)), atol=1e-13)
    expected = vector - factors @ matrix[rows]
    subtract_rows(vector, factors, matrix, rows)
    assert_allclose(vector, expected, atol=1e-13)
