"""Methods that are written in R."""

import pickle
import shutil
from dataclasses import replace

import numpy as np
import psutil
import pytest

from benchmarks.r_bridge import compare
from benchmarks.timing import missing_in_r
from ffasm_core import Curves
from ffasm_experiments import Estimand, Problem, UserError, r_method, run_study
from ffasm_experiments.r.session import RError, RWarning, close_sessions
from ffasm_experiments.simulation.protocol import Protocol
from ffasm_experiments.simulation.replication import replicate
from ffasm_experiments.study.compose import compose_job
from ffasm_experiments.study.plan import Component
from support import ROOT

pytestmark = pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")

SCRIPT = """
rm(list = ls())
source("helper.R")
total <- 0
set_options <- function() options(digits = 3, own = 1)
counter <- local({ n <- 0; function() n <<- n + 1 })
fit <- function(problem, code, ...) eval(parse(text = code), c(problem, list(...)))
"""
RNG = np.random.default_rng(0)
SPLITS = [(np.array([0, 1]), np.array([2, 3]))]
PROBLEM = Problem(RNG.normal(size=(4, 3, 5)), RNG.normal(size=4), None, "gaussian", None, SPLITS, 7)


@pytest.fixture(scope="module")
def in_r(tmp_path_factory):
    """Evaluates R code as the body of a method. All calls share one R."""
    folder = tmp_path_factory.mktemp("r with é")
    (folder / "fit.R").write_text(SCRIPT)
    (folder / "helper.R").write_text("zeros <- matrix(0, 3, 5)")
    yield lambda code, problem=PROBLEM, **more: r_method(folder / "fit.R", code=code, **more)(
        problem
    )
    close_sessions()


def r_children():
    return {child.pid for child in psutil.Process().children() if child.name() == "R"}


def test_estimands_come_back(in_r):
    estimate = in_r(
        "list(estimands = list(a = c(estimate = c(x = 1), se = 2), b = c(x = 3), "
        "c = list(estimate = 4, lower = -Inf, upper = 5), d = NA))"
    )
    assert not estimate.selects and np.isnan(estimate.estimands.pop("d").estimate)
    expected = {"a": Estimand(1, 2), "b": Estimand(3), "c": Estimand(4, None, -np.inf, 5)}
    assert estimate.estimands == expected
    both = in_r("list(coef_functions = zeros, estimands = c(a = 1, b = 2))")
    assert both.selects and both.estimands == {"a": Estimand(1), "b": Estimand(2)}
    for wrong in ("list(a = c(1, 2))", "list(a = c(estimate = 1, sd = 2))", "list(1)"):
        with pytest.raises((TypeError, ValueError), match=r"estimand.* must be a"):
            in_r(f"list(estimands = {wrong})")


def test_the_problem_arrives_exactly(in_r):
    got = in_r(
        "list(curve = curves[2, 3, ], y = y, grid = grid, test = splits[[1]]$test, seed = seed, "
        "seeded = runif(1) == {set.seed(7); runif(1)}, family = family == 'gaussian')"
    )
    expected = {"curve": PROBLEM.curves[1, 2], "y": PROBLEM.y, "grid": np.linspace(0, 1, 5)}
    np.testing.assert_equal(got, expected | {"test": [3, 4], "seed": 7, "seeded": 1, "family": 1})


def test_arguments_and_metrics_of_each_kind(in_r):
    arguments = {"a": [1, 2.5], "b": {"text": "é", "none": None}, "m": np.eye(2, 3), "flag": True}
    check = (
        "stopifnot(identical(a, c(1, 2.5)), identical(b, list(text = '\\u00e9', none = NULL)), "
        "identical(m, diag(1, 2, 3)), isTRUE(flag)); "
    )
    got = in_r(
        f"{check} list(na = NA, real = NA_real_, null = NULL, nan = NaN, inf = -Inf)", **arguments
    )
    np.testing.assert_equal(
        got, {"na": None, "real": None, "null": None, "nan": np.nan, "inf": -np.inf}
    )
    assert in_r("c(a = 1L, b = 2L)") == {"a": 1, "b": 2}


def test_the_estimate_comes_back(in_r):
    estimate = in_r(
        "list(coef_functions = curves[1, , ], selected = c(x = 3, y = 1), metrics = c(k = 2), "
        "discoveries = c(FALSE, TRUE, FALSE), credible_sets = list(1:2, 3), "
        "inclusion_probabilities = c(1, 0.5, 0), predict = function(new) cbind(new[, 2, 4] + seed))"
    )
    in_r("c(later = 1)")
    got = vars(estimate) | {"predict": estimate.predict(PROBLEM.curves[:2])}
    expected = {
        "coef_functions": PROBLEM.curves[0],
        "selected": [2, 0],
        "metrics": {"k": 2},
        "discoveries": [1],
        "credible_sets": [[0, 1], [2]],
        "inclusion_probabilities": [1, 0.5, 0],
        "predict": PROBLEM.curves[:2, 1, 3] + 7,
    }
    np.testing.assert_equal({name: got[name] for name in expected}, expected)


def test_curves_with_gaps_and_grids_of_their_own(in_r):
    curves = Curves(
        {"a": [[1, 2, 3], [4, np.nan, 6]], "b": [[7, 8], [9, 10]]},
        grid={"a": [0, 1, 2], "b": [5, 9]},
        scalars={"sex": ["m", "f"], "age": [30, 40]},
    )
    estimate = in_r(
        "stopifnot(is.na(curves$a[2, 2]), scalars$sex == c('m', 'f'), scalars$age == c(30, 40)); "
        "list(coef_functions = rev(grid), selected = 'b', "
        "predict = function(x, grid) x$b[, 2] + grid$b[2])",
        replace(PROBLEM, curves=curves),
    )
    np.testing.assert_equal(estimate.coef_functions, [[0, 1, 2], [5, 9]])
    assert list(estimate.selected) == [1] and list(estimate.predict(curves[[1]])) == [19]


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("log('a')", "in log.*non-numeric argument"),
        ("3", "must return a named list"),
        ("list(beta = zeros, selected = 1)", "but no coef_functions"),
        ("list(coef_functions = t(zeros))", "each of the 3 covariates.*5 x 3"),
        ("list(coef_functions = zeros, selected = 0:1)", "indices from 1 to 3"),
        ("list(coef_functions = zeros, selectd = 1)", "Did you mean 'selected'"),
        ("list(m = 'text')", "the metric m must hold numbers"),
        ("list(m = y ~ 1)", "class formula cannot be returned"),
    ],
)
def test_errors_say_what_is_wrong(code, message, in_r):
    with pytest.raises((RError, TypeError, ValueError), match=message):
        in_r(code)


def test_warnings_and_printing(in_r):
    with pytest.warns(RWarning, match="NaNs produced"):
        noisy = "cat('x\\n'); system('echo y'); readLines('stdin'); closeAllConnections()"
        assert in_r(f"{noisy}; sqrt(-1); c(m = 1)") == {"m": 1}


def test_a_fit_leaves_nothing_for_the_next(in_r):
    code = (
        "seen <- c(pid = Sys.getpid(), total = total, n = counter(), new = exists('left'), "
        "digits = getOption('digits'), own = getOption('own', 0), draw = runif(1), "
        "path = length(search()), folder = nchar(getwd()), env = nchar(Sys.getenv('LEFT'))); "
        "total <<- 5; left <<- 1; set_options(); RNGkind('Wichmann-Hill'); "
        "library(tools); setwd('/'); Sys.setenv(LEFT = 'x'); seen"
    )
    assert in_r(code) == in_r(code)


@pytest.mark.parametrize(
    ("code", "message"),
    [("quit(status = 3)", "quit with status 3"), ("tools::pskill(Sys.getpid(), 9)", "crashed")],
)
def test_r_starts_again_after_it_dies(code, message, in_r):
    with pytest.raises(RError, match=message):
        in_r(code)
    assert in_r("c(m = 1)") == {"m": 1}


def find(folder, **settings):
    settings = {"name": "m", "_target_": "ffasm_experiments.r_method", "script": "m.R", **settings}
    return Component.find(settings, [folder])


@pytest.mark.release
@pytest.mark.parametrize(
    ("script", "settings", "message"),
    [
        ("library(absent1)", {}, "R lacks the package absent1"),
        ("f <- function() absent2::g(); fit <- function(y) f()", {}, "lacks the package absent2"),
        ("fit <- function(y) { library(absent3); y[, 1] }", {}, "lacks the package absent3"),
        ("fit <- function(y) {", {}, "cannot load m.R.*unexpected end of input"),
        ("a <- b <- function(y) 1", {}, "has no function fit.*defines a, b"),
        ("only <- function(y, alpha = 1) 1", {"alpah": 1}, "Did you mean 'alpha'"),
        ("only <- function(y, alpha) 1", {}, "nothing sets the argument 'alpha' of only"),
        ("", {"script": "other.R"}, "there is no script other.R"),
    ],
)
def test_what_cannot_run_is_refused_at_once(script, settings, message, tmp_path):
    (tmp_path / "m.R").write_text(script)
    before = r_children()
    with pytest.raises(UserError, match=f"method m: .*{message}"):
        find(tmp_path, **settings)
    assert r_children() == before


def test_without_r(tmp_path, monkeypatch):
    (tmp_path / "m.R").write_text("")
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("R_HOME", raising=False)
    with pytest.raises(UserError, match="method m: R is not installed"):
        find(tmp_path)


def test_the_scripts_count_as_code_and_are_sent(tmp_path):
    optional = "if (requireNamespace('absent', quietly = TRUE)) absent::f()"
    script = f"source('k.R')\nfit <- function() {{ {optional}; c(m = k) }}\nf <- function() no::g()"
    (tmp_path / "m.R").write_text(script)
    (tmp_path / "k.R").write_text("k <- 1")
    first = pickle.loads(pickle.dumps(find(tmp_path)))
    (tmp_path / "k.R").write_text("k <- 2")
    assert find(tmp_path).fingerprint != first.fingerprint
    shutil.rmtree(tmp_path)
    assert first.method()(PROBLEM, None) == {"m": 1}


@pytest.mark.release
def test_a_study_starts_r_once_and_stores_its_failures(tmp_path, no_figures):
    (tmp_path / "m.R").write_text(
        "fit <- function(y, limits) { if (y[1] > limits[2]) stop('high'); "
        "if (y[1] < limits[1]) warning('low'); c(pid = Sys.getpid()) }"
    )
    methods = [r_method(tmp_path / "m.R", limits=np.array([0.0, 0.0])), lambda p: {"y": p.y[0]}]
    rows = run_study(methods=methods, G=6, n=30, replications=8, n_jobs=1, output=tmp_path / "out")
    in_r, is_high = rows[rows["method"] == "m"], rows["y"].dropna() > 0
    assert list(in_r["status"]) == list(np.where(is_high, "error", "warning"))
    assert set(in_r["message"]) == {"RError: in fit(): high", "RWarning: in fit(): low"}
    assert in_r["pid"].nunique() == 1 and not r_children()


@pytest.mark.release
def test_the_glmnet_example():
    if reason := missing_in_r("glmnet"):
        pytest.skip(reason)
    search = f"hydra.searchpath=['file://{ROOT / 'examples'}']"
    for command, words, metric, chance in [
        ("simulate", ["G=8"], "r2", 0.5),
        ("simulate", ["G=8", "n=200", "scenario.family=binomial"], "auc", 0.55),
        ("simulate", ["G=8", "n=200", "scenario.family=cox"], "c_index", 0.55),
        ("apply", ["application=regions"], "r2", 0.5),
    ]:
        (cell,) = compose_job(command, [search, "methods=[glmnet]", *words]).cells
        methods, protocol = [cell.methods[0].method()], Protocol(**cell.protocol)
        (outcome,) = replicate(cell.scenario.scenario(), methods, protocol, cell.stream(0))
        assert (outcome.status, outcome.message) == ("ok", "")
        assert outcome.metrics[metric] > chance


def test_the_benchmark_compares_equal_estimates():
    assert compare(6, repeats=1)["Ratio"].iloc[-1] == "1.000"


def test_groups_arrive_as_codes_from_one(in_r):
    grouped = replace(PROBLEM, groups=np.array(["b", "a", "b", "c"]))
    np.testing.assert_equal(in_r("list(codes = groups)", grouped), {"codes": [2, 1, 2, 3]})
    assert in_r("list(none = is.null(groups))") == {"none": 1}
