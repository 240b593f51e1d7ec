"""What the estimators' docstrings share, written once so that ``help()`` is whole for each."""

import inspect
import textwrap
from typing import TypeVar

Estimator = TypeVar("Estimator", bound=type)

# The type and the meaning of each parameter. Its default is read from the signature.
PARAMETERS = {
    "grid": (
        "array-like of shape (T,) or mapping",
        "The time points of an array X, evenly spaced on [0, 1] if None. For a mapping X it may "
        "map each name to its times. A ``Curves`` brings its own.",
    ),
    "bandwidth": (
        'float, "gcv" or None',
        'The half-width of the local linear smoother, as a share of the domain. "gcv" chooses it '
        "for each covariate by generalised cross-validation, and None does not smooth.",
    ),
    "n_components": (
        'float, int, "noise" or "auto"',
        "The principal components that each covariate keeps. A float is a share of its variance, "
        'so 1.0 is all of it, and an int is a number of components. "noise" keeps those above the '
        'noise. "auto" keeps those, and up to 20 if it takes more to reach 90% of the variance.',
    ),
    "scale": (
        "bool",
        "Whether to give each covariate unit variance on a unit domain, so that units do not "
        "matter. Results are in the user's units either way.",
    ),
    "gaps": (
        '{"model", "smooth"}',
        '"model" replaces what was not observed by its conditional mean before smoothing, for '
        'gaps, short curves and sparse visits alike. "smooth" leaves gaps to the smoother, and '
        "takes the mean curve for one of fewer than three points.",
    ),
    "n_factors": (
        'int or {"ratio", "pc", "ic"}',
        "The number of factors K, or its rule: the eigenvalue ratio, or a criterion of Bai and Ng.",
    ),
    "K_max": ("int", "The largest K that a rule tries."),
    "C_n": ("float", "The constant that the ratio rule adds to each eigenvalue."),
    "penalty": ('{"mcp", "scad", "lasso"}', "The penalty J."),
    "concavity": (
        "float or None",
        "The multiple of λ beyond which the penalty is constant. None is 3 for MCP and 3.7 for "
        "SCAD. The lasso has none.",
    ),
    "grouped": (
        "bool",
        "Whether the penalty acts on each covariate's whole block of scores, and not on single "
        "coefficients as in the paper.",
    ),
    "family": (
        "str",
        'The kind of response: "gaussian" for numbers, "binomial" for two classes or successes '
        'out of trials, "multinomial" for more classes, "poisson" for counts, or "cox" for times '
        "to an event that may be right-censored.",
    ),
    "penalize_intercept": ("bool", "Whether β0 is penalised, as it is in the paper."),
    "keep": (
        "sequence of str or None",
        "Names of curves and scalars that are always in the model.",
    ),
    "predict_from": (
        '{"all", "selected"}',
        '"all" reads every covariate through the factors. "selected" reads only the selected ones.',
    ),
    "cv": (
        'int, "holdout", "forward", splitter or list of (train, test) indices',
        'How λ is tuned: by this many folds, on a third of the subjects for "holdout", or on the '
        "given splits. The first two keep the ``groups`` of ``fit`` whole, and a splitter is "
        'given them. With an ``order`` they hold out stretches of time, and "forward" predicts '
        "each of five stretches in the later half from all before it.",
    ),
    "random_state": (
        "int, Generator, RandomState or None",
        "The seed of the tuning splits. Labelled subjects are dealt in the order of their names.",
    ),
    "n_lambdas": ("int", "The number of values of λ on the path."),
    "lambda_min_ratio": (
        "float or None",
        "The last λ as a share of the first. None is 0.001 if there are more subjects than "
        "scores, and else 0.05.",
    ),
    "lambdas": (
        "array-like or None",
        "Your own values of λ, in any order, in place of ``n_lambdas`` and ``lambda_min_ratio``. "
        "A single value is fitted without tuning, and [0] is the unpenalised fit.",
    ),
    "lambda_rule": (
        '{"min", "1se"}',
        '"min" takes the λ of the least held-out error. "1se" takes the largest whose error is '
        "within one standard error of that, which gives a smaller model.",
    ),
    "full_path": ("bool", "Whether to fit on past the chosen λ, which only ``plot_path`` needs."),
    "tol": (
        "float",
        "A fit has converged when no scaled coefficient moves by more than this many standard "
        "deviations of the projected y.",
    ),
    "max_iter": ("int", "The most sweeps at one λ."),
}

_CURVE_ATTRIBUTES = """\
covariate_names_ : list of str
    The names of the G curves.
grids_ : list of ndarray
    The time points of each covariate.
coverage_ : pandas.DataFrame
    How much was observed, with a row per covariate. ``start`` and ``end`` are its first and last
    time. ``observed`` is the share of subjects with any point, and ``complete`` the share with
    every time of a shared grid. Among the observed, ``points`` is the median number of points, and
    ``span`` the median share of the range between a curve's first and last point.
bandwidths_ : ndarray of shape (G,)
    The bandwidth of each covariate, where 0 is no smoothing.
n_components_ : ndarray of shape (G,)
    The number of components that each covariate kept.
n_factors_ : int
    The number of factors K.
basis_ : Basis
    The means and eigenfunctions, which take curves to their p scores.
factor_model_ : Factors
    The factors, their loadings and the eigenvalues behind K."""

_SELECTOR_ATTRIBUTES = """\
selected_ : ndarray of int
    The sorted indices of the selected curves.
selected_names_ : list of str
    The selected curves, then the scalar covariates that are in the model.
coef_functions_ : list of ndarray
    β of each covariate on its grid, in the user's units, and exactly 0 where not selected. In a
    multinomial model, this and the four that follow have a row or an entry for each class.
intercept_ : float
    The linear predictor of the average subject, without an offset. It is 0 in a Cox model.
scalar_coef_ : dict of str to float
    The coefficient of each scalar covariate. A categorical one has a key "name=level" for each
    level, with 0 for the first.
coef_ : ndarray
    The coefficients H of the scores, then those of the selectable scalar covariates.
free_coef_ : ndarray
    The coefficients of the intercept, the always-kept scalar covariates and the factors.
scalars_ : Scalars
    The names, means and spreads of the scalar covariates.
sample_mask_ : ndarray of bool of shape (n,)
    Which subjects took part in the fit: all but those of weight 0.
has_offset_ : bool
    Whether the fit had an offset, which predictions then need too.
kept_curves_ : ndarray of bool of shape (G,)
    Which curves were in ``keep``.
is_linear_ : bool
    Whether z is linear in the curves, so that ``point_weights`` gives all of it.
envelope_ : Envelope or None
    How far the subjects of the fit reach. Predictions warn of new ones far beyond that. It is None
    after ``fit_scores``, and in a model that was stored without.
baseline_ : Baseline
    The baseline hazard of a Cox model, which ``predict_survival`` reads."""

_PENALIZED_ATTRIBUTES = """\
classes_ : ndarray
    The sorted labels of a response of classes.
lambdas_ : ndarray of shape (n_lambdas,)
    The path of λ, largest first.
lambda_ : float
    The chosen λ.
cv_error_ : ndarray of shape (n_lambdas,)
    The mean held-out deviance at each λ, or NaN if there is one λ and so no tuning.
cv_se_ : ndarray of shape (n_lambdas,)
    The standard error of ``cv_error_``, over the groups or else the subjects.
lambda_is_last_ : bool
    Whether tuning chose the last λ of the path, so that a smaller one might do better.
tuning_ : TunedPath
    The fits along the path."""

_SECTIONS = {
    "{curve attributes}": _CURVE_ATTRIBUTES,
    "{selector attributes}": _SELECTOR_ATTRIBUTES,
    "{penalized attributes}": _PENALIZED_ATTRIBUTES,
}


def complete_docstring(estimator: Estimator) -> Estimator:
    """Fill in ``{parameters}`` and the shared attributes of a class's docstring.

    A class's ``_parameter_docs`` add to ``PARAMETERS``, or take the place of its entries.
    """
    known = PARAMETERS | getattr(estimator, "_parameter_docs", {})
    entries = []
    for name, parameter in inspect.signature(estimator).parameters.items():
        kind, meaning = known[name]
        default = repr(parameter.default).replace("'", '"')
        entries.append(f"{name} : {kind}, default={default}")
        entries.append(textwrap.indent(textwrap.fill(meaning, 84), "    "))
    text = inspect.cleandoc(estimator.__doc__ or "")
    for marker, section in {"{parameters}": "\n".join(entries), **_SECTIONS}.items():
        text = text.replace(marker, section)
    estimator.__doc__ = text + "\n"
    return estimator
