"""The steps of ``BayesFFASM``, from a regression and its covariates to what is reported."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..curves.order import stretches
from ..families import Family
from ..families.multinomial import class_contrasts
from ..penalized.design import Regression
from ..progress import report
from .inference.alternation import best_nearby, search
from .inference.blocks import Blocks
from .inference.chains import StoppingRule, sample_choices, sample_models, thin
from .inference.coefficients import Coefficients, average, fitted_values, mean_of_members
from .inference.lookalikes import Lookalikes
from .inference.posterior import Posterior
from .inference.search import Mode, carry_over, find_modes
from .inference.space import ModelSpace
from .noise.law import NoiseLaw
from .noise.spread import GROUPS
from .responses import Approximation, approximate
from .summaries import probabilities
from .summaries.by_class import coefficients_of, known_groups_of, posterior_of
from .summaries.covariances import covariances_of_fit
from .summaries.draws import Draws, ModelDraws
from .summaries.effects import notable_bends
from .summaries.findings import Findings, pooled, summarise
from .summaries.known_groups import KnownGroups, known_groups
from .summaries.new_groups import shift_for_new_groups
from .summaries.signals import named_covariates
from .terms import Covariates, Pilot, Term, basic_terms
from .terms.assembly import Assembly, assemble
from .terms.background import Background, background_moves
from .terms.smooth import Smooth

_MOST_LOOKALIKES = 5
_ROUNDS_OF_SPREAD = 2
_STRETCHES = 10


@dataclass(frozen=True)
class OfPredictor:
    """What the models say of one linear predictor."""

    draws: Draws
    posterior: Posterior
    findings: Findings
    known_groups: KnownGroups | None


@dataclass(frozen=True)
class Result:
    """predictors : one, or that of each class.
    selected_coef : (predictors, p), the estimate in the blocks of selected covariates, and else 0.
    fitted : (predictors, n), the mean z of the subjects, without their offsets.
    bent : the covariates in which predictions are not straight.
    """

    predictors: tuple[OfPredictor, ...]
    selected_coef: Floats
    fitted: Floats
    bent: list[int]


def average_models(
    further: Sequence[type[Term]],
    data: Covariates,
    regression: Regression,
    categories: Mapping[str, Ints],
    family: Family,
    selected_only: bool,
    rule: StoppingRule,
    rng: np.random.Generator,
    n_jobs: int | None = None,
) -> Result:
    """``further`` are the kinds of term beyond the basic ones, and ``categories`` the codes of the
    scalars that have levels. ``selected_only`` leaves out the factors and the background, and
    refits on the selection."""
    # Make the response a normal one, and the covariates blocks of columns.
    response = approximate(regression, family, K := data.factors.shape[1])
    terms = basic_terms(data, response.copies)
    assembly = _assemble(terms, data, response, with_shared=not selected_only)
    lookalikes = Lookalikes(assembly.blocks)
    n_distinct = None if selected_only else lookalikes.count_distinct()

    # Find probable models, with the working response and the law of the noise that go with them.
    report("searching for models")
    space = _model_space(assembly, n_distinct)
    modes = search(space, response)

    # Offer further terms for what smooth effects leave. If any is taken, search afresh.
    if further:
        report("trying other kinds of effect")
        pilot = _pilot(modes[0], response, data, lookalikes)
        terms += tuple(kind.build(data, response.copies, pilot) for kind in further)
        assembly = _assemble(terms, data, response, with_shared=not selected_only)
        lookalikes, space = Lookalikes(assembly.blocks), _model_space(assembly, n_distinct)
        widened = carry_over(modes, space.likelihood(response), space.prior(response))
        if widened[0].model.members.keys() <= set(modes[0].prior.blocks.includable):
            modes = widened
        else:
            earlier, response = response, approximate(regression, family, K)
            response.resume_from(earlier)
            modes = search(space, response)

    # Let the noise be uneven, if what the best model leaves is.
    if response.groups is not None:
        categories = {GROUPS: response.groups, **categories}
    for _ in range(_ROUNDS_OF_SPREAD):
        if not response.refine_spread(
            modes[0].model, categories, partial(best_nearby, space, response)
        ):
            break
        modes = search(space, response)
    blocks, best, likelihood = assembly.blocks, modes[0], modes[0].model.likelihood

    # Sample models.
    moves = assembly.moves(background_moves(best))
    states = sample_models(modes, lookalikes, moves, rule, rng, n_jobs)
    models = ModelDraws.of(states, best, lookalikes)

    # Draw coefficients, from enough models that every selected block is among them. Predictions
    # leave out the bends that are neither probable nor large.
    report("estimating the effects")
    selected = probabilities.selected_blocks(models)
    if selected_only:
        states = sample_choices(likelihood, selected, best.prior, rng)
    coefficients, posterior = average(likelihood, thin(states, selected), rng)
    is_straight = np.array([term.is_straight for term in terms])[blocks.terms]
    is_used, bent = notable_bends(models, coefficients, is_straight, posterior.noise_variance)
    posterior = posterior.with_only(np.repeat(is_straight | is_used, blocks.sizes))
    coefficients = coefficients.reduced(is_straight, models.of_covariates_in(selected))

    # Allow for what the link does to uncertainty, and for new groups. Events also tell so little
    # that an effect which is only just found is much overestimated.
    design = posterior.design(blocks.free, blocks.x.T)
    attenuation = 1.0 if selected_only else response.attenuation((design @ posterior.root).T)
    of_new, known = _for_new_subjects(posterior, design, response, may_shift=not selected_only)
    is_shrunk = not (family.is_least_squares or selected_only)

    # Say what matters, for each linear predictor.
    reduced = tuple(term.with_only(is_used[blocks.terms == k]) for k, term in enumerate(terms))
    predictors, selected_coef, fitted, plain = [], [], [], assembly.of_subjects
    whole = _Part(coefficients, posterior, of_new, known, _noise_law(response, blocks))
    for part in whole.by_class(blocks.n_predictors) if family.has_predictor_per_class else [whole]:
        covariances = covariances_of_fit(
            plain, part.coefficients, part.posterior, response, regression.sample_weight
        )
        draws = Draws(
            reduced, models, part.coefficients, covariances, part.noise, is_shrunk, attenuation
        )
        findings, coef = summarise(draws, data.basis)
        predictors.append(OfPredictor(draws, part.of_new, findings, part.known_groups))
        selected_coef.append(coef)
        fitted.append(part.of_new.design(plain.free, plain.x.T) @ part.of_new.mean)

    # Say which covariates would stand for the factors and the background.
    if (findings := pooled([own.findings for own in predictors])).known_shares().are_mostly_shared:
        alone = _best_blocks(_assemble(terms, data, response, with_shared=False), response)
        named = [*named_covariates(findings.signals), *models.kept_curves]
        stand_ins = np.array([g for g in models.covariates_of(alone) if g not in named], np.intp)
        predictors = [
            replace(own, findings=replace(own.findings, stand_ins=stand_ins)) for own in predictors
        ]
    return Result(tuple(predictors), np.array(selected_coef), np.array(fitted), bent)


class _Part(NamedTuple):
    """``of_new`` is the ``posterior`` as it predicts subjects whose shared errors are unknown."""

    coefficients: Coefficients
    posterior: Posterior
    of_new: Posterior
    known_groups: KnownGroups | None
    noise: NoiseLaw

    def by_class(self, n_predictors: int) -> Iterator["_Part"]:
        for mix in class_contrasts(n_predictors + 1):
            posterior, share = posterior_of(self.posterior, mix), float(mix @ mix)
            noise = replace(
                self.noise,
                group_variance=share * self.noise.group_variance,
                drift_variance=share * self.noise.drift_variance,
            )
            known = known_groups_of(self.known_groups, mix)
            yield _Part(coefficients_of(self.coefficients, mix), posterior, posterior, known, noise)


def _for_new_subjects(
    posterior: Posterior, design: Floats, response: Approximation, may_shift: bool
) -> tuple[Posterior, KnownGroups | None]:
    """The posterior for subjects whose shared errors are unknown, and what is known of groups."""
    fitted, sharing = design @ posterior.mean, response.sharing
    shift = response.intercept_shift(fitted)
    if sharing.is_idle:
        return posterior.with_intercept_shifted(shift), None
    # The intercept is the long-run level of a drift. The level that was seen is the better guess.
    errors = response.shared_errors(fitted)
    has_level = sharing.drift_variance and not response.by_contrasts
    level = float(np.average(errors, weights=response.copies)) if has_level else 0.0
    if response.family.has_intercept:  # Known groups have excess zeros too.
        errors -= level + shift - math.log1p(-response.noise.excess_zeros)
    known = known_groups(response, errors, (design @ posterior.root).T)
    posterior = posterior.with_intercept_shifted(shift + level)

    regression, has_shared = response.regression, sharing.group_variance + sharing.drift_variance
    if response.family.is_least_squares and has_shared and may_shift:
        groups = regression.groups
        if groups is None:
            assert regression.times is not None
            groups = stretches(regression.times, _STRETCHES)
        weights = response.working.weights * sharing.own_share
        between = shift_for_new_groups(posterior, design, regression.y, weights, groups)
        posterior = replace(posterior, shift=between)
    return replace(posterior, noise_variance=sharing.own_share * posterior.noise_variance), known


def _noise_law(response: Approximation, blocks: Blocks) -> NoiseLaw:
    sharing = response.sharing
    told_apart = {g for block in sharing.blocks_told_apart for g in blocks.covariate_sets[block]}
    return replace(
        response.noise,
        group_variance=sharing.group_variance,
        drift_variance=sharing.drift_variance,
        told_apart=tuple(sorted(told_apart)),
    )


def _pilot(best: Mode, response: Approximation, data: Covariates, lookalikes: Lookalikes) -> Pilot:
    residuals, basis = np.atleast_2d(response.residuals(fitted_values(best.model))), data.basis
    by_predictor = mean_of_members(best.model).reshape(-1, len(residuals))
    score_coef = by_predictor[: data.scores.shape[1], 0].copy()
    taken, alike = set(best.model.members), {}
    for g in [
        g for g in best.prior.blocks.candidates.tolist() if g in taken and g < len(basis.names)
    ]:
        closest = [h for h in lookalikes.closest(g) if h < len(basis.names) and h not in taken]
        alike[g] = closest[:_MOST_LOOKALIKES]
        taken.update(alike[g])
        own = basis.columns(g)
        effects = data.scores[:, own] @ by_predictor[own]
        score_coef[own] = by_predictor[own] @ np.linalg.eigh(effects.T @ effects)[1][:, -1]
        effect = data.scores[:, own] @ score_coef[own]
        for columns in map(basis.columns, alike[g]):
            root = np.sqrt(response.copies)
            score_coef[columns] = np.linalg.lstsq(
                data.scores[:, columns] * root[:, None], effect * root
            )[0]
    return Pilot(best, residuals, residuals**2 / response.copies, score_coef, alike)


def _assemble(
    terms: Sequence[Term], data: Covariates, response: Approximation, with_shared: bool
) -> Assembly:
    """The regression's last free columns are the factors, which are a term here."""
    free, y = response.regression.free, response.regression.y
    n_free = free.shape[1] - data.factors.shape[1]
    return assemble(terms, data, free[:, :n_free], y, response.copies, with_shared)


def _model_space(assembly: Assembly, n_distinct: float | None) -> ModelSpace:
    """With a background for so many distinct covariates, or with none."""
    if n_distinct is None:
        return ModelSpace(assembly.blocks, assembly.prior)
    background = Background(assembly.blocks, assembly.candidates_of(Smooth), n_distinct)
    return ModelSpace(assembly.blocks, assembly.prior, background.fit)


def _best_blocks(assembly: Assembly, response: Approximation) -> Ints:
    space = _model_space(assembly, n_distinct=None)
    best = find_modes(space.likelihood(response), space.prior(response))[0]
    return np.array(list(best.model.members), dtype=np.intp)
