"""What was not observed: its conditional mean, and how far off that may be.

One Gaussian model serves gaps, short curves, sparse visits and wholly missing curves. Each
covariate has an ``Expansion`` in a few functions, and a ``Prior`` for its coefficients that ties it
to the others through shared factors.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from ..arrays import Floats, Ints, Mask, matvec
from .copies import mean_and_deviation, rows_of_copies, whole_copies
from .expansion import Evidence, Expansion, choose_expansion
from .mixed_model import Posterior, Prior, add_factors, condition, improve, standard_prior
from .panel import Panel
from .points import fit_noise, is_complete, observed_points

_SEPARATE_ROUNDS, _JOINT_ROUNDS = 15, 25
_CURVES_AT_ONCE = 50_000  # Each has a k × k matrix or two in memory.
_MOST_SUBJECTS, _FEWEST_AT_ONCE = 1000, 200
_SHARED_ERROR_RANK = 30
_TRUSTED_SHARE = 0.75  # Of the noise that the model puts down to the training curves' gaps.

_Gridded = Sequence[tuple[Panel, Floats]]  # Each panel with the grid of its covariates.


@dataclass(frozen=True)
class CovariateModel:
    """One covariate on its ``grid`` (T,), and how unsure the average training subject's curve was.

    That subject's coefficients had the covariance ``own_error`` (k, k) + E·Eᵀ, where
    E = ``shared_error`` (k, r) also gives their covariance with those of other covariates.
    ``unseen_noise`` (T,) is the share of the noise's variance that its points did not reveal.
    """

    grid: Floats
    expansion: Expansion
    prior: Prior
    own_error: Floats
    shared_error: Floats
    unseen_noise: Floats

    def fill(self, panel: Panel, coefficients: Floats) -> Floats:
        """The (n, T) curves that have these coefficients, and pass through the observed points."""
        points = observed_points(panel, self.grid)
        residuals = self.expansion.residuals(points, coefficients)
        noise, _ = self.expansion.noise.interpolate(points, residuals, self.grid)
        mean, functions = self.expansion.at(self.grid)
        curves = mean + coefficients @ functions.T + noise
        if panel.is_on(self.grid):  # They agree already, but for rounding.
            return np.where(np.isnan(panel.values[0]), curves, panel.values[0])
        return np.asarray(curves)

    def split(self, weights: Floats) -> tuple[Floats, Floats]:
        """Weights (T,) on the curve as weights (k,) on its coefficients, and the part (T,) of them
        that meets the noise alone."""
        _, functions = self.expansion.at(self.grid)
        on_noise = weights - functions @ np.linalg.lstsq(functions, weights)[0]
        return weights @ functions, on_noise

    def noise_error(self, weights: Floats, unseen_noise: Floats) -> Floats:
        """The variance of Σ w·e over the noise e that was not seen, for shares (·, T) of it."""
        variance = self.expansion.noise.variance_of_sum(weights * np.sqrt(unseen_noise), self.grid)
        return self.prior.noise_variance * variance


@dataclass(frozen=True)
class CurveModel:
    """The joint model of G covariates, fitted to ``n_subjects``.

    Its methods take the observed curves as a panel for each covariate's index. Any may be absent.
    """

    covariates: tuple[CovariateModel, ...]
    n_subjects: int

    def coefficients(self, panels: Mapping[int, Panel]) -> dict[int, Floats]:
        """The conditional means (n, k) of each given covariate, with which to ``fill`` it."""
        pieces = [
            [conditional.means(posterior.factors) for conditional in posterior.conditionals]
            for _, posterior in self._posteriors(panels)
        ]
        return dict(zip(panels, map(np.concatenate, zip(*pieces, strict=True)), strict=True))

    def noise_variances(
        self, panels: Mapping[int, Panel], weights: Mapping[int, Floats], fitted_noise: float
    ) -> Floats:
        """For each subject, the variance of y about the prediction Σ_g weights_g · (filled curve).

        ``fitted_noise`` is that of the training subjects, and so holds the error of filling their
        curves. Only the difference from that error is added.
        """
        split = {g: self.covariates[g].split(weights[g]) for g in panels}
        errors = np.concatenate([self._errors(*part, split) for part in self._posteriors(panels)])
        training_error = self._training_error(split)
        # The model was estimated, and so misses new curves by more than it expects.
        prior = self.covariates[0].prior
        size = np.mean([len(self.covariates[g].prior.centre) for g in panels])
        size += prior.loadings.shape[1]
        inflation = (self.n_subjects + size) / max(self.n_subjects - size - 1, 1)
        added = inflation * np.maximum(errors - training_error, 0)
        # What is left of the noise is a difference of two estimates, and must not come near 0.
        spared = np.maximum(training_error - errors, 0) / max(training_error, fitted_noise)
        return np.asarray(fitted_noise * (1 - _TRUSTED_SHARE * spared) + added)

    def _posteriors(
        self, panels: Mapping[int, Panel]
    ) -> Iterator[tuple[dict[int, Panel], Posterior]]:
        """The curves and the posterior of one run of subjects after another."""
        n = next(iter(panels.values())).values.shape[1]
        models = [self.covariates[g] for g in panels]
        size = _subjects_at_once(len(panels))
        for start in range(0, n, size):
            rows = np.arange(start, min(start + size, n))
            part = {g: panel.subjects(rows) for g, panel in panels.items()}
            evidence = [
                model.expansion.discounted_evidence(
                    observed_points(panel, model.grid), model.prior.noise_variance
                )
                for model, panel in zip(models, part.values(), strict=True)
            ]
            yield part, condition([model.prior for model in models], evidence)

    def _errors(
        self,
        panels: Mapping[int, Panel],
        posterior: Posterior,
        split: Mapping[int, tuple[Floats, Floats]],
    ) -> Floats:
        """Each subject's conditional variance of the weighted sum of its curves."""
        errors, on_factors = np.zeros(len(posterior.factors)), np.zeros_like(posterior.factors)
        for (g, panel), conditional in zip(panels.items(), posterior.conditionals, strict=True):
            model, (on_coefficients, on_noise) = self.covariates[g], split[g]
            errors += conditional.covariances @ on_coefficients @ on_coefficients
            errors += model.noise_error(on_noise, _unseen_noise(model.expansion, panel, model.grid))
            on_factors += on_coefficients @ conditional.slopes
        return errors + np.vecdot(on_factors, matvec(posterior.factor_covariances, on_factors))

    def _training_error(self, split: Mapping[int, tuple[Floats, Floats]]) -> float:
        """The mean of ``_errors`` over the training subjects."""
        error, on_factors = 0.0, np.zeros(self.covariates[0].shared_error.shape[1])
        for g, (on_coefficients, on_noise) in split.items():
            model = self.covariates[g]
            error += float(on_coefficients @ model.own_error @ on_coefficients)
            error += model.noise_error(on_noise, model.unseen_noise[None])[0]
            on_factors += on_coefficients @ model.shared_error
        return float(error + on_factors @ on_factors)


class Filling:
    """Some subjects' curves, given as a panel for each covariate's index, and filled on demand."""

    def __init__(self, model: CurveModel, panels: Mapping[int, Panel]) -> None:
        self._models, self._panels = model.covariates, panels
        self._coefficients = model.coefficients(panels)

    def curves(self, g: int) -> Floats:
        """The complete (n, T) curves of covariate g, on its grid."""
        model, panel = self._models[g], self._panels[g]
        if is_complete(panel, model.grid):
            return np.asarray(panel.values[0])
        return model.fill(panel, self._coefficients[g])

    def missing(self) -> Mask:
        """Which curves (covariates given, n) have no point to go by."""
        points = (observed_points(panel, self._models[g].grid) for g, panel in self._panels.items())
        return np.array([one.counts == 0 for one in points])

    def lacking_noise(self, g: int) -> float:
        """The variance of the noise that filling left out of the average training value."""
        model = self._models[g]
        return model.prior.noise_variance * float(model.unseen_noise.mean())


class DeferredModel:
    """A ``CurveModel`` that is fitted when first needed, which for complete curves is often never.

    It is given either the ``model`` itself, or the ``panels`` to fit it to. It drops those once it
    has the model, and never pickles them.
    """

    def __init__(self, model: CurveModel | None = None, panels: _Gridded = ()) -> None:
        self._state = model or panels

    @property
    def model(self) -> CurveModel:
        state = self._state  # Read once, since another thread may be fitting too.
        if not isinstance(state, CurveModel):
            self._state = state = _fit_curve_model(state)
        return state

    def __reduce__(self) -> tuple[type, tuple[CurveModel]]:
        return DeferredModel, (self.model,)


def defer_curve_model(
    panels: Sequence[Panel], copy: bool, sample_weight: Floats | None = None
) -> DeferredModel:
    """Set aside the curves of up to 1,000 subjects, as a ``copy`` if they may yet be changed.

    A subject with a weight is repeated, as often as ``whole_copies`` says.
    """
    n, most = panels[0].values.shape[1], _subjects_at_once(sum(map(len, panels)))
    grids = [panel.grid() for panel in panels]
    total = n if sample_weight is None else whole_copies(n, sample_weight).sum()
    if total > n or total > most:
        copies = whole_copies(n, sample_weight)
        if total > most:
            rows = _spread_of_subjects(panels, copies, most)
        else:
            rows = rows_of_copies(copies, np.arange(total))
        panels = [panel.subjects(rows) for panel in panels]
    elif copy:
        panels = [Panel(np.copy(panel.values), panel.times) for panel in panels]
    return DeferredModel(panels=list(zip(panels, grids, strict=True)))


def _fit_curve_model(stacks: _Gridded) -> CurveModel:
    """Fit each covariate alone, and then all together if they share factors."""
    panels = [stack.covariates(g, g + 1) for stack, _ in stacks for g in range(len(stack))]
    grids = [grid for stack, grid in stacks for _ in range(len(stack))]
    expansions, priors, evidence = zip(*map(_fit_alone, panels, grids), strict=True)
    joint = add_factors(priors, evidence)
    if joint[0].loadings.size:
        joint = improve(joint, evidence, _JOINT_ROUNDS)
    discounted = [
        expansion.discounted_evidence(observed_points(panel, grid), prior.noise_variance)
        for expansion, panel, grid, prior in zip(expansions, panels, grids, joint, strict=True)
    ]
    posterior = condition(joint, discounted)
    shared_errors = _shared_errors(posterior, expansions)
    models = []
    for g, conditional in enumerate(posterior.conditionals):
        slopes, shared_error = conditional.slopes, shared_errors[g]
        covariances = conditional.covariances + slopes @ posterior.factor_covariances @ slopes.mT
        own_error = covariances.mean(axis=0) - shared_error @ shared_error.T
        unseen_noise = _unseen_noise(expansions[g], panels[g], grids[g]).mean(axis=0)
        models.append(
            CovariateModel(grids[g], expansions[g], joint[g], own_error, shared_error, unseen_noise)
        )
    return CurveModel(tuple(models), len(posterior.factors))


def _shared_errors(posterior: Posterior, expansions: Sequence[Expansion]) -> list[Floats]:
    """Each covariate's rows of a low-rank root of the mean covariance that unsure factors cause.

    That mean has more than rank K where a subject's covariates are all seen at the same times.
    """
    roots = np.linalg.cholesky(posterior.factor_covariances)
    if all(len(conditional.slopes) == 1 for conditional in posterior.conditionals):
        roots = roots[:1]
    blocks = [
        np.hstack(list(conditional.slopes @ roots)) / np.sqrt(len(roots))
        for conditional in posterior.conditionals
    ]
    if blocks[0].shape[1] <= _SHARED_ERROR_RANK:
        return blocks
    # A coefficient counts by its function's share of the covariate.
    sizes = [np.linalg.norm(expansion.functions, axis=0) for expansion in expansions]
    shares = np.concatenate([size / (size.max() or 1) for size in sizes])
    weighted = shares[:, None] * np.vstack(blocks)
    is_wide = weighted.shape[1] > len(weighted)
    gram = weighted @ weighted.T if is_wide else weighted.T @ weighted
    leading = (max(len(gram) - _SHARED_ERROR_RANK, 0), len(gram) - 1)
    directions = linalg.eigh(gram, subset_by_index=leading)[1]
    if is_wide:
        directions = np.linalg.qr(weighted.T @ directions).Q
    return [block @ directions for block in blocks]


def _fit_alone(panel: Panel, grid: Floats) -> tuple[Expansion, Prior, Evidence]:
    """Fit with white noise, and again if the residuals turn out to be correlated."""
    points = observed_points(panel, grid)
    expansion, noise_variance = choose_expansion(panel, grid)
    evidence = expansion.evidence(points)
    start = standard_prior(expansion.functions.shape[1], noise_variance)
    (prior,) = improve([start], [evidence], _SEPARATE_ROUNDS)
    coefficients = condition([prior], [evidence]).conditionals[0].intercepts
    noise = fit_noise(points, expansion.residuals(points, coefficients), grid)
    if noise != expansion.noise:
        expansion = replace(expansion, noise=noise)
        evidence = expansion.evidence(points)
        (prior,) = improve([prior], [evidence], _SEPARATE_ROUNDS)
    return expansion, prior, evidence


def _unseen_noise(expansion: Expansion, panel: Panel, grid: Floats) -> Floats:
    """The share (·, T) of the noise's variance that each curve's points leave unknown."""
    points = observed_points(panel, grid)
    return expansion.noise.interpolate(points, np.zeros(points.times.shape), grid)[1]


def _subjects_at_once(n_covariates: int) -> int:
    return min(max(_CURVES_AT_ONCE // n_covariates, _FEWEST_AT_ONCE), _MOST_SUBJECTS)


def _spread_of_subjects(panels: Sequence[Panel], copies: Floats, count: int) -> Ints:
    """``count`` subjects, chosen by their values so that neither their order nor units matter."""
    keys = np.zeros(len(copies))
    for values in (np.ascontiguousarray(values) for panel in panels for values in panel.values):
        seen = ~np.isnan(values)
        if not seen.any():
            continue
        weights = None if copies.max() == 1 else np.repeat(copies, seen.sum(axis=1))
        mean, spread = mean_and_deviation(values[seen], weights)
        if spread > 0:
            squares = np.where(seen, (values - mean) / spread, 0.0) ** 2
            # Unequal weights tell apart curves that have the same values in another order.
            keys += squares @ np.sqrt(np.arange(2, values.shape[1] + 2))
    order = np.argsort(keys)
    return order[rows_of_copies(copies[order], np.linspace(0, copies.sum() - 1, count).round())]
