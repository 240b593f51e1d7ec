"""Which sets of windows to offer for one curve.

A curve has thousands of windows, and far more sets of them. So a few sets are drawn from about
their posterior, and each gets the weight of importance sampling: its prior probability over its
chance of being drawn. Together they then have the evidence of all sets, and not that of the best.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ..inference.likelihood import Model
from ..inference.new_columns import leading_equations

_LOG_PRIOR_OF_COUNT = np.log([0.7, 0.2, 0.1])  # Of one, two and three windows.
_STEPS = {"box": 12, "arch": 6}  # A window's ends move by its length over this, or by one cell.
_LEAST_ARCH = 4  # In cells.
_LONGEST = 0.6  # As a share of the range. A longer effect is a smooth one.
_DRAWS = 24
_ROUNDS = 2
_FAR_BEHIND = 3.0  # In log probability.
_SPACINGS = np.array([1 / _DRAWS, 2**0.5 - 1, (5**0.5 - 1) / 2])  # Which spread the draws evenly.
_RIDGE = 1e-6
_LEAST_LEFT = 1e-12  # Of the sum of squares.


class Dictionary(NamedTuple):
    """The ``shapes`` (windows, cells) of all windows, and their log prior probabilities."""

    shapes: Floats
    log_priors: Floats


class Offer(NamedTuple):
    """The ``shapes`` (k, cells) of one set, whose columns have the variance 1, and its weight."""

    shapes: Floats
    log_weight: float


@lru_cache(maxsize=4)
def dictionary(n_cells: int) -> Dictionary:
    """Boxes and half sines. Any length is as likely as another, and then any place."""
    shapes, priors = [], []
    for kind, steps in _STEPS.items():
        length = 1 if kind == "box" else _LEAST_ARCH
        while length <= max(_LONGEST * n_cells, 1):
            step = max(length // steps, 1)
            profile = np.sin(np.pi * (np.arange(length) + 0.5) / length)
            starts = sorted({*range(0, n_cells - length, step), n_cells - length})
            for start in starts:
                shapes.append(np.zeros(n_cells))
                shapes[-1][start : start + length] = 1.0 if kind == "box" else profile
            priors += [step / len(starts)] * len(starts)
            length += step
    return Dictionary(np.array(shapes), np.log(np.array(priors) / sum(priors)))


def standardised(cells: Floats, shares: Floats) -> Dictionary:
    """For a curve's centred integrals (n, cells), without the windows in which it never varies."""
    shapes, log_priors = dictionary(cells.shape[1])
    variances = np.vecdot(shapes @ (cells.T * shares @ cells), shapes)
    varies = variances > 1e-12 * variances.max()
    return Dictionary(shapes[varies] / np.sqrt(variances[varies, None]), log_priors[varies])


@dataclass(frozen=True)
class _Evidence:
    """The normal equations of a curve's cells, with the ``diagonal`` of those of its windows."""

    model: Model
    windows: Dictionary
    information: Floats
    score: Floats
    diagonal: Floats

    def log_gains(self, given: list[int]) -> Floats:
        """The log Bayes factor of each window, if the model has the ``given`` ones too."""
        shapes, likelihood = self.windows.shapes, self.model.likelihood
        diagonal, score, squares = self.diagonal, shapes @ self.score, self.model.sum_of_squares
        if given:
            cross = shapes @ (self.information @ shapes[given].T)
            inverse = np.linalg.pinv(cross[given], _RIDGE, hermitian=True)
            diagonal = diagonal - np.vecdot(cross @ inverse, cross)
            squares = max(squares - score[given] @ inverse @ score[given], _LEAST_LEFT * squares)
            score = score - cross @ (inverse @ score[given])
        ratios = likelihood.blocks.ratios[:18:3, None]
        precisions = 1 + ratios * np.maximum(diagonal, 0)
        left = np.maximum(1 - ratios * score**2 / precisions / squares, _LEAST_LEFT)
        by_size = -(np.log(precisions) + likelihood.misfit(left, squares)) / 2
        return _log_sum(by_size) - math.log(len(ratios))


def offers(model: Model, cells: Floats, windows: Dictionary, to_match: float) -> Iterator[Offer]:
    """Sets of each size whose log Bayes factor for joining the model comes near ``to_match``."""
    information, score = leading_equations(model, cells)
    diagonal = np.vecdot(windows.shapes @ information, windows.shapes)
    evidence = _Evidence(model, windows, information, score, diagonal)
    best: list[int] = []
    most = -np.inf
    for log_prior_of_count in _LOG_PRIOR_OF_COUNT:
        best, proposals = _with_one_more(evidence, best)
        if len(set(best)) < len(best):
            return
        log_prior = log_prior_of_count + math.lgamma(len(best) + 1)  # In any order.
        at_best = sum(evidence.log_gains(best[:k])[window] for k, window in enumerate(best))
        pairs = zip(best, proposals, strict=True)
        log_evidence = log_prior + at_best + sum(windows.log_priors[w] - q[w] for w, q in pairs)
        if not log_evidence > most - _FAR_BEHIND / 2:
            return
        most = max(most, log_evidence)
        if log_evidence > to_match - _FAR_BEHIND:
            yield from _draw(windows, proposals, log_prior)


def _with_one_more(evidence: _Evidence, known: list[int]) -> tuple[list[int], list[Floats]]:
    """The best set, and for each of its windows the log posterior of all given the others."""
    best, proposals = [*known, -1], [np.empty(0)] * (len(known) + 1)
    for _ in range(_ROUNDS if known else 1):
        for place in reversed(range(len(best))):
            joint = evidence.log_gains(best[:place] + best[place + 1 :])
            joint = joint + evidence.windows.log_priors
            best[place], proposals[place] = int(joint.round(6).argmax()), joint - _log_sum(joint)
    return best, proposals


def _draw(windows: Dictionary, proposals: list[Floats], log_prior: float) -> Iterator[Offer]:
    quantiles = np.outer(np.arange(_DRAWS) + 0.5, _SPACINGS) % 1
    weights: dict[tuple[int, ...], float] = defaultdict(float)
    totals = [np.exp(proposal).cumsum() for proposal in proposals]
    for row in quantiles:
        drawn = [int(total.searchsorted(u)) for total, u in zip(totals, row, strict=False)]
        pairs = zip(drawn, proposals, strict=True)
        log_ratio = sum(windows.log_priors[w] - proposal[w] for w, proposal in pairs)
        if len(set(drawn)) == len(drawn):
            weights[tuple(sorted(drawn))] += math.exp(log_prior + log_ratio) / _DRAWS
    for members, weight in weights.items():
        yield Offer(windows.shapes[list(members)], math.log(weight))


def _log_sum(logs: Floats) -> Floats:
    """Of the exponentials, along the first axis."""
    peaks = logs.max(axis=0)
    return peaks + np.log(np.exp(logs - peaks).sum(axis=0))
