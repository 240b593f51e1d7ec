"""Bring a model of an older format up to date, so that it answers as it did.

Each step makes the fitted attributes of one version into those of the next. A field that a record
gained needs no step if its default is what older models mean.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..bayes.noise.law import normal_noise
from ..bayes.summaries.bands import CoefFunction
from ..bayes.summaries.findings import Findings
from ..bayes.summaries.signals import Signal
from ..bayes.terms.factors import SharedFactors
from ..bayes.terms.scalar import Scalar
from ..bayes.terms.smooth import Smooth
from ..estimators.base import CurveEstimator
from ..estimators.bayes import BayesFFASM
from ..estimators.penalized import PenalizedSelector
from ..estimators.selector import Selector
from ..estimators.summary import linear_effect_sizes
from ..estimators.term_inputs import BentCovariates


def migrate(model: CurveEstimator, version: int) -> None:
    """In place, for a model that has just its stored attributes."""
    for later in range(version + 1, FORMAT_VERSION + 1):
        _STEPS[later](model)


def _to_version_2(model: CurveEstimator) -> None:
    """Version 1 knew no categorical scalars, and its ``BayesFFASM`` held a single model."""
    if isinstance(model, Selector):
        model.scalars_ = replace(model.scalars_, levels=((),) * len(model.scalars_.names))
    if isinstance(model, BayesFFASM):
        model.findings_, model.outliers_ = _findings_of_one_model(model), np.empty(0, np.intp)


def _to_version_3(model: CurveEstimator) -> None:
    """Version 2 could lack weights and offsets."""
    if isinstance(model, Selector) and not hasattr(model, "sample_mask_"):
        model.sample_mask_ = np.ones(len(model.factor_model_.values), dtype=bool)
        model.has_offset_ = False


def _to_version_4(model: CurveEstimator) -> None:
    """``BayesFFASM`` had three fixed terms and kept neither draws nor levels.

    No curve could be kept, and tuning could lack standard errors.
    """
    if isinstance(model, Selector):
        model.kept_curves_ = np.zeros(len(model.basis_.names), dtype=bool)
    if isinstance(model, BayesFFASM):
        model.effects, model.bent_covariates_ = Smooth.effect, BentCovariates()
        model.terms_ = (Smooth(), Scalar(), SharedFactors(np.ones(model.n_factors_, dtype=bool)))
        model.draws_, model.level_ranges_ = None, np.full((len(model._names()), 2), np.nan)
        model.findings_ = replace(model.findings_, effect_sizes=_effect_sizes(model))
    if isinstance(model, PenalizedSelector) and model.tuning_.standard_errors is None:
        count, best = len(model.tuning_.lambdas), model.tuning_.best
        unknown = np.full(count, np.nan)
        model.tuning_ = replace(model.tuning_, standard_errors=unknown, is_last=best == count - 1)


def _to_version_5(model: CurveEstimator) -> None:
    """No model knew its groups by name, or how far its curves had reached."""
    if isinstance(model, Selector):
        model.envelope_ = None
    if isinstance(model, BayesFFASM):
        model.known_groups_, model.group_names_, model.of_classes_ = None, (), ()


_STEPS: dict[int, Callable[[CurveEstimator], None]] = {
    2: _to_version_2,
    3: _to_version_3,
    4: _to_version_4,
    5: _to_version_5,
}
FORMAT_VERSION = max(_STEPS)


def _effect_sizes(model: BayesFFASM) -> np.ndarray:
    of_scalars = model._scalar_column_coef()
    sizes = linear_effect_sizes(model.basis_, model.coef_, model.scalars_, of_scalars)
    return sizes[model._is_selectable()]


def _findings_of_one_model(model: BayesFFASM) -> Findings:
    selected, probabilities = np.flatnonzero(_effect_sizes(model)), model.evidence_.probabilities
    curves = selected[selected < len(model.basis_.names)]
    return Findings(
        signals=tuple(Signal(np.array([g]), probabilities[[g]]) for g in selected),
        functions=tuple(_function_given_selection(model, g) for g in curves.tolist()),
        shares=None,
        stand_ins=np.empty(0, np.intp),
        noise=normal_noise(len(model.factor_model_.values)),
    )


def _function_given_selection(model: BayesFFASM, g: int) -> CoefFunction:
    """β of covariate g given the selection, and given that it lies in its eigenfunctions' span."""
    basis, posterior, n = model.basis_, model.posterior_, len(model.factor_model_.values)
    block, eigenfunctions = basis.columns(g), basis.functions[g]
    root, coef = posterior.root[len(posterior.free_mean) :], model.coef_[block]
    rows = (posterior.columns >= block.start) & (posterior.columns < block.stop)
    variance = np.sum((eigenfunctions.T @ root[rows]) ** 2, axis=1)
    # To first order, noise in the curves moves γ_j by remainder / (n τ_j) of its square.
    remainder = np.concatenate([part.remainders for part in basis.parts])[g]
    moves = remainder / (n * basis.eigenvalues[block])
    variance += np.sum(coef**2 * moves * np.mean(eigenfunctions**2, axis=1))
    return CoefFunction(g, 1.0, coef @ eigenfunctions, np.sqrt(variance))
