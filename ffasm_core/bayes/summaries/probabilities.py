"""Which covariates matter: their probabilities, and the signals that look-alikes share."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints
from ..inference.blocks import NO_COVARIATE
from .draws import ModelDraws
from .signals import Signal, find_signals


@dataclass(frozen=True)
class Evidence:
    """For each covariate, and then for the factors: its log Bayes factor given the rest of the
    best model that the search found, and its probability over all models."""

    log_bayes_factors: Floats
    probabilities: Floats


def evidence(models: ModelDraws) -> Evidence:
    """A covariate's Bayes factor is the mean of its blocks', by their prior weights."""
    blocks, covariates = models.links
    log_sums, log_weights = np.full((2, models.n_selectable), -np.inf)
    np.logaddexp.at(log_sums, covariates, (models.log_bayes_factors + models.log_weights)[blocks])
    np.logaddexp.at(log_weights, covariates, models.log_weights[blocks])
    is_shared = models.covariates[:, 0] == NO_COVARIATE
    included = np.hstack([models.by_covariate(models.inclusions), models.inclusions[:, is_shared]])
    log_bayes_factors = np.append(log_sums - log_weights, models.log_bayes_factors[is_shared])
    return Evidence(log_bayes_factors, included.mean(axis=0))


def signals(models: ModelDraws) -> list[Signal]:
    """Covariates are look-alikes if typical blocks of theirs are. A kept curve is no finding."""
    kept = models.kept_curves.tolist()
    blocks, covariates = _typical_links(models)

    def lookalikes(covariate: int) -> list[int]:
        own, others = models.lookalikes.T
        alike = others[np.isin(own, blocks[covariates == covariate])]
        of_alike = [g for block in alike for g in covariates[blocks == block].tolist()]
        return [other for other in dict.fromkeys(of_alike) if other not in (covariate, *kept)]

    candidates = np.array(
        [g for g in models.covariates_of(models.candidates) if g not in kept], np.intp
    )
    return find_signals(models.by_covariate(models.inclusions), candidates, lookalikes)


def _typical_links(models: ModelDraws) -> tuple[Ints, Ints]:
    """The links of each covariate's basic term, and of the term that it most often has.

    Under strong factors the bends of all curves are alike. That must not pool the probabilities of
    curves that are in the models for their straight effects, which the data tell apart.
    """
    blocks, covariates = models.links
    terms, n_terms = models.terms[blocks], models.terms.max(initial=0) + 1
    basic, usage = np.full(models.n_selectable, n_terms), np.zeros((models.n_selectable, n_terms))
    np.minimum.at(basic, covariates, terms)
    np.add.at(usage, (covariates, terms), models.inclusions.mean(axis=0)[blocks])
    is_typical = (terms == basic[covariates]) | (terms == usage.argmax(axis=1)[covariates])
    return blocks[is_typical], covariates[is_typical]


def selected_blocks(models: ModelDraws) -> list[int]:
    """Of the likeliest covariate of each probable signal, the blocks that it usually has. Then
    the probable blocks of the kept covariates."""
    chosen: list[Ints] = [np.empty(0, np.intp)]
    probabilities = evidence(models).probabilities
    for leader in (signal.leader for signal in signals(models) if signal.is_probable):
        blocks = models.blocks_of(leader)
        shares = models.inclusions[:, blocks].mean(axis=0) / probabilities[leader]
        chosen.append(blocks[(shares > 0.5) | (shares == shares.max())])
    chosen.append(np.flatnonzero(models.of_kept & (models.inclusions.mean(axis=0) > 0.5)))
    return list(dict.fromkeys(np.concatenate(chosen).tolist()))
