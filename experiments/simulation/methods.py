"""Estimators as methods of a study, and the oracle."""

import inspect
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils.validation import has_fit_parameter

from ffasm_core.arrays import Floats
from ffasm_core.curves.container import Curves
from ffasm_core.estimators.selector import Selector
from ffasm_core.scores.fpca import ScoreSettings

from .data import FDR_LEVEL, SET_LEVEL, Estimate, Problem, Sample
from .metrics import Diagnostics
from .responses import require_one_predictor, response_kind


class EstimatorMethod:
    """Runs a class with ``fit``, ``predict`` and ``coef_functions_``.

    Of the problem's grid, family, splits and seed, and of the protocol if ``use_protocol``, the
    class gets those for which it has a parameter. ``parameters`` take precedence.
    """

    def __init__(self, kind: type, parameters: Mapping[str, object], use_protocol: bool) -> None:
        self.kind, self.parameters, self.use_protocol = kind, parameters, use_protocol
        signature = inspect.signature(kind)
        signature.bind_partial(**parameters)
        self.accepted = set(signature.parameters)

    def __call__(self, problem: Problem) -> Estimate:
        offered = {
            "grid": problem.grid,
            "family": problem.family,
            "cv": problem.splits,
            "random_state": problem.seed,
            "full_path": False,
            **getattr(self.kind, "quick_parameters", {}),
            **(problem.protocol.estimator_parameters() if self.use_protocol else {}),
        }
        taken = {key: value for key, value in offered.items() if key in self.accepted}
        model = self.kind(**{**taken, **self.parameters})
        response = response_kind(problem.family)
        predict = partial(response.predict, model)
        if getattr(self.kind, "fit", None) is not Selector.fit:
            known = {"groups": problem.groups, "order": problem.order}
            further = {
                name: values
                for name, values in known.items()
                if values is not None and has_fit_parameter(model, name)
            }
            model.fit(problem.curves, problem.y, **further)
            selected = getattr(model, "selected_", None)
            return Estimate(model.coef_functions_, selected, predict, **_probabilities(model))
        require_one_predictor(problem.family, self.kind.__name__)
        scores = problem.scores(model.score_settings())
        model.fit_scores(scores, problem.y, groups=problem.groups, order=problem.order)
        interval = getattr(model, "predict_interval", None) if response.is_linear else None
        return Estimate(
            model.coef_functions_,
            model.selected_,
            predict=predict,
            point_weights=model.point_weights if model.is_linear_ else None,
            bands=model.coef_bands() if hasattr(model, "coef_bands") else None,
            predict_interval=interval,
            metrics=Diagnostics(model.diagnostics()),
            **_probabilities(model),
        )


def _probabilities(model: Any) -> dict[str, Any]:
    """The fields of ``Estimate`` that a model with inclusion probabilities can fill."""
    if not hasattr(model, "inclusion_probabilities_"):
        return {}
    fields = {"inclusion_probabilities": model.inclusion_probabilities_}
    if hasattr(type(model), "time_probabilities_"):
        fields["time_probabilities"] = lambda: model.time_probabilities_
    if hasattr(model, "select"):
        fields["discoveries"] = model.select(fdr=FDR_LEVEL)
    if hasattr(model, "credible_sets"):
        fields["credible_sets"] = [one.covariates for one in model.credible_sets(level=SET_LEVEL)]
    return fields


def oracle(problem: Problem, sample: Sample) -> Estimate:
    """Least squares on the true covariates' components above the noise. Not attainable.

    With more components than subjects it is the solution of least norm.

    Parameters
    ----------
    problem : Problem
        The data of one replication.
    sample : Sample
        The same data with the true β, which says which covariates to use.

    Returns
    -------
    Estimate
        The coefficient functions, with the true covariates as the selection.

    Raises
    ------
    ValueError
        If the response is not Gaussian, or β is not known.

    Examples
    --------
    >>> from ffasm_experiments.simulation.scenarios import Factor
    >>> sample = Factor(G=8, K=1)(np.random.default_rng(0))
    >>> problem = Problem(sample.curves, sample.y, sample.grid, "gaussian", None, [], seed=0)
    >>> oracle(problem, sample).selection()
    array([0, 1, 2, 3, 4, 5])
    """
    if sample.beta is None or not response_kind(problem.family).is_linear:
        raise ValueError("the oracle needs a Gaussian scenario whose truth is known")
    scores = problem.scores(ScoreSettings(bandwidth=None, n_components="noise", scale=False))
    basis, true, mean = scores.basis, np.any(sample.beta, axis=1), problem.y.mean()
    columns = np.repeat(true, basis.counts)
    coef = np.zeros(len(columns))
    coef[columns] = np.linalg.lstsq(scores.matrix[:, columns], problem.y - mean)[0]

    def point_weights() -> tuple[float, Floats]:
        offset, weights = basis.point_weights(coef)
        return mean + offset, weights

    def predict(X: Floats | Curves) -> Floats:
        return mean + basis.transform(problem.as_curves(X), true) @ coef

    return Estimate(basis.expand(coef), np.flatnonzero(true), predict, point_weights)
