"""Signal that the smoother or the truncation took out before the regression could see it.

The components with the most variance need not be those that explain y. A quick test asks whether
fuller scores explain what the fit left over. Only if they do is the model fitted again, so that
the settings which the warning names are known to help.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from scipy.linalg import orth
from scipy.special import chdtrc

from ...arrays import Floats, Ints, block_sums, leading_column, magnitudes
from ...checks import DataWarning, Diagnosis
from ...families import Family
from ...penalized.glm import null_predictor
from ...scores.fpca import Scores, compute_scores
from ..predictor import Predictor
from ..threads import collect_warnings
from ..training import Training

# Fits a copy of the model, with these parameters changed.
Refit = Callable[[Training, Mapping[str, object]], Predictor]

# In the order of preference.
_REMEDIES: tuple[dict[str, str | None], ...] = (
    {"n_components": "auto"},
    {"n_components": "auto", "bandwidth": None},
)
_LEAST_GAIN = 0.1  # In the share of the deviance that is explained, which is R² for numbers.
_LEAST_REDUCTION = 0.25  # Of the error that is left.
_NEAR_THE_BEST = 0.02  # In the share explained.
_LEVEL = 0.01  # Of the quick test, over all covariates.
_TEST_SUBJECTS = 300
_LARGE = 3000  # Subjects. With more, a part of them shows any gain that is worth a warning.
_REFIT_SUBJECTS, _REFIT_FOLDS = 1000, 3


class TruncationWarning(Diagnosis, DataWarning):
    """The parameters in ``remedy`` explain more of y. ``gain`` says how much, as "raises R² …"."""

    remedy: dict[str, str | None]
    gain: str


def signal_cut_off(
    model: Predictor, scores: Scores, training: Training, family: Family, refit: Refit
) -> TruncationWarning | None:
    remedies = _untried_remedies(model)
    if not remedies:
        return None
    # The fit has said all that there is to say about these data.
    with collect_warnings():
        y = training.response.values
        null_z = null_predictor(y, family, training.offset, training.sample_weight)
        left = _unexplained(model, training, family, null_z)
        residuals = leading_column(family.residuals(y, null_z))
        try:
            if left < _LEAST_GAIN or not _quick_test_rejects(model, scores, residuals):
                return None
            folds = {}
            if len(y) > _LARGE:
                folds = {"cv": _REFIT_FOLDS} if hasattr(model, "cv") else {}
                rows = _spread_out(_REFIT_SUBJECTS, len(y))
                training, null_z = training.take(rows, family), null_z[rows]
                left = _unexplained(refit(training, folds), training, family, null_z)
            refits = [refit(training, remedy | folds) for remedy in remedies]
        except (ValueError, TypeError, MemoryError):
            return None  # No remedy can be tried, as when `cv` is a generator that is used up.
        lefts = np.array([_unexplained(other, training, family, null_z) for other in refits])
    choice = int(np.argmax(lefts <= lefts.min() + _NEAR_THE_BEST))
    if not left - lefts[choice] >= max(_LEAST_GAIN, _LEAST_REDUCTION * left):
        return None
    remedy = remedies[choice]
    present = " and ".join(f"{name}={getattr(model, name)!r}" for name in remedy)
    advice = " and ".join(f"{name}={value!r}" for name, value in remedy.items())
    measure = family.words.explained
    where = "on these subjects" if _tuning_error(model, family) is None else "in tuning"
    gain = f"raises {measure} {where} from {1 - left:.2f} to {1 - lefts[choice]:.2f}"
    problem = f"with {present}, parts of the curves that explain y are cut off"
    return TruncationWarning(f"{problem}; set {advice}, which {gain}", remedy=remedy, gain=gain)


def _untried_remedies(model: Predictor) -> list[dict[str, str | None]]:
    """What each remedy would change in this model, if anything."""
    untried = []
    for remedy in _REMEDIES:
        changes = {name: value for name, value in remedy.items() if getattr(model, name) != value}
        if changes and changes not in untried:
            untried.append(changes)
    return untried


def _tuning_error(model: Predictor, family: Family) -> float | None:
    """The least held-out deviance, if there is one that compares with a constant's."""
    if family.couples_subjects or not hasattr(model, "cv_error_"):
        return None
    return None if np.isnan(error := model.cv_error_.min()) else float(error)


def _unexplained(model: Predictor, training: Training, family: Family, null_z: Floats) -> float:
    """The model's deviance as a share of a constant's, on held-out subjects if it was tuned."""
    y, weights = training.response.values, training.sample_weight
    if (deviance := _tuning_error(model, family)) is None:
        z = model.linear_predictor(training.curves, training.offset)
        return family.unexplained_share(y, z, null_z, weights)
    return float(deviance / np.average(family.deviance(y, null_z), weights=weights))


def _spread_out(count: int, n: int) -> Ints:
    return np.linspace(0, n - 1, min(count, n)).astype(np.intp)


def _quick_test_rejects(model: Predictor, scores: Scores, y: Floats) -> bool:
    """In large data two samples must agree, since a false alarm costs several fits.

    ``y`` is the response less what a constant and the offset explain. Weights are left out.
    """
    used = columns_in_model(model, scores)
    size = max(_TEST_SUBJECTS, 3 * used.shape[1])
    n_samples = 2 if len(y) > max(_LARGE, 2 * size) else 1
    settings = replace(model.score_settings(), bandwidth=None, n_components="auto", gaps="smooth")
    for rows in _spread_out(n_samples * size, len(y)).reshape(-1, n_samples).T:
        curves = scores.curves if len(rows) == len(y) else scores.curves[rows]
        if not _score_test_rejects(y[rows], used[rows], compute_scores(curves, settings)):
            return False
    return True


def _score_test_rejects(y: Floats, used: Floats, fuller: Scores) -> bool:
    """Test each of the fuller scores, and each covariate's together, given the columns in use."""
    span = orth(_unit_columns(used))
    columns = np.column_stack([y, fuller.matrix])
    remainders = _unit_columns(columns - span @ (span.T @ columns))
    correlations = remainders[:, 0] @ remainders[:, 1:]
    statistics = (len(y) - span.shape[1]) * correlations**2

    counts = fuller.basis.counts
    alone = chdtrc(1, statistics.max()) * len(statistics)
    together = chdtrc(counts, block_sums(statistics, counts))[counts > 0].min() * len(counts)
    return bool(min(alone, together) < _LEVEL)


def columns_in_model(model: Predictor, scores: Scores) -> Floats:
    """The intercept, the factors, and the scores and scalars that have a coefficient."""
    n, p = scores.matrix.shape
    has_coef = magnitudes(model._scalar_column_coef()) > 0
    return np.column_stack(
        [
            np.ones(n),
            model.factor_model_.values,
            scores.matrix[:, magnitudes(model.coef_)[:p] > 0],
            model.scalars_.centred(scores.curves)[:, has_coef],
        ]
    )


def _unit_columns(columns: Floats) -> Floats:
    lengths = np.linalg.norm(columns, axis=0)
    return columns / np.where(lengths > 0, lengths, 1)
