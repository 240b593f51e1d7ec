"""Noise whose variance changes with the mean, or from one category to another.

The logarithm of the variance is a broken line in the mean, plus an effect of each category. Each
part is kept only if it clearly explains the sizes of the errors. These are taken as Student's, and
the very largest are cut back, so that a few wild ones make no pattern.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.interpolate import BSpline

from ...arrays import Floats, Ints
from ...curves.labels import ABSENT

GROUPS = "(groups)"  # The name under which they stand among the categories.

_DOF = 6.0
_INFORMATION = _DOF / (2 * (_DOF + 3))  # What one error tells of its log variance.
_KNOTS = ([0.01, 0.99], [0.01, 0.5, 0.99], [0.01, 0.25, 0.75, 0.99])  # As quantiles of the mean.
_VARIANCES_OF_LEVELS = (0.1, 0.3, 1.0, 3.0)  # The priors on offer, for their log variances.
_WORTH_A_PART, _COST_OF_A_KNOT = 3.5, 1.5  # In log likelihood.
_LEAST_PER_KNOT = 15  # Subjects.
_LEAST_MULTIPLE = 0.02
_SCORING_STEPS = 20


@dataclass(frozen=True)
class Spread:
    """A subject's noise variance as a multiple of σ².

    means, log_multiples : the corners of the broken line, which is level beyond them.
    of_categories : by the category's name, a further multiple for each of its levels.
    scale : the mean multiple, which is 1 if the fit was weighted by this spread.
    """

    means: Floats = field(default_factory=lambda: np.zeros(1))
    log_multiples: Floats = field(default_factory=lambda: np.zeros(1))
    of_categories: Mapping[str, Floats] = field(default_factory=dict)
    scale: float = 1.0

    @property
    def follows_the_mean(self) -> bool:
        return len(self.means) > 1

    def at(self, means: Floats, categories: Mapping[str, Ints]) -> Floats:
        """A subject whose level is ``ABSENT``, or not given, is an average one in that."""
        multiples = np.exp(np.interp(means, self.means, self.log_multiples))
        for name, of_levels in self.of_categories.items():
            if (codes := categories.get(name)) is not None:
                multiples = multiples * np.where(codes == ABSENT, 1, of_levels[codes])
        return self.scale * np.maximum(multiples, _LEAST_MULTIPLE)


def fit_spread(
    errors: Floats, means: Floats | None, categories: Mapping[str, Ints], copies: Floats
) -> Spread | None:
    """From the subjects' ``errors``, and their predicted ``means`` if these differ."""
    squares = errors**2 / max(np.median(errors**2), 1e-300)
    squares = np.minimum(squares, np.quantile(squares, 0.99, weights=copies, method="inverted_cdf"))
    level = _fit_line(squares, np.ones((len(squares), 1)), copies)
    spread, squares = Spread(), squares / np.exp(level)
    if means is not None:
        spread = _by_the_mean(squares, means, copies)
        squares = squares / np.exp(np.interp(means, spread.means, spread.log_multiples))
    of_categories = {}
    for name, codes in categories.items():
        if (multiples := _by_level(squares, codes, copies)) is not None:
            squares = squares / multiples[codes]
            of_categories[name] = multiples / np.average(multiples[codes], weights=copies)
    if means is not None and spread.follows_the_mean:
        mean_multiple = np.average(spread.at(means, {}), weights=copies)
        spread = replace(spread, log_multiples=spread.log_multiples - np.log(mean_multiple))
    elif not of_categories:
        return None
    return replace(spread, of_categories=of_categories)


def _by_the_mean(squares: Floats, means: Floats, copies: Floats) -> Spread:
    best, to_beat = Spread(), _WORTH_A_PART
    for extra, shares in enumerate(_KNOTS):
        knots = np.quantile(means, shares, weights=copies, method="inverted_cdf")
        if copies.sum() < _LEAST_PER_KNOT * len(knots) or np.diff(knots).min() <= 0:
            break
        within = np.clip(means, knots[0], knots[-1])
        columns = BSpline.design_matrix(within, np.pad(knots, 1, "edge"), 1).toarray()
        logs = _fit_line(squares, columns, copies)
        if (gain := _gain(squares, columns @ logs, copies) - extra * _COST_OF_A_KNOT) > to_beat:
            best, to_beat = Spread(knots, logs), gain
    return best


def _fit_line(squares: Floats, columns: Floats, copies: Floats) -> Floats:
    """The coefficients of the log variance, by Fisher's scoring."""
    logs, information = np.zeros(columns.shape[1]), _INFORMATION * columns.T * copies @ columns
    for _ in range(_SCORING_STEPS):
        score = copies * _slopes(squares, columns @ logs) @ columns
        logs += np.clip(np.linalg.solve(information, score), -1, 1)
    return logs


def _by_level(squares: Floats, codes: Ints, copies: Floats) -> Floats | None:
    """Each level's multiple, shrunk towards 1 by the prior that has the most evidence."""
    best, to_beat = None, _WORTH_A_PART
    information = _INFORMATION * np.bincount(codes, copies)
    for prior in _VARIANCES_OF_LEVELS:
        logs = np.zeros(len(information))
        for _ in range(_SCORING_STEPS):
            score = np.bincount(codes, copies * _slopes(squares, logs[codes])) - logs / prior
            logs += np.clip(score / (information + 1 / prior), -1, 1)
        occam = np.sum(logs**2 / prior + np.log1p(prior * information)) / 2
        if (evidence := _gain(squares, logs[codes], copies) - occam) > to_beat:
            doubt = 1 / (information + 1 / prior)
            best, to_beat = np.exp(logs + doubt / 2), evidence
    return best


def _slopes(squares: Floats, logs: Floats) -> Floats:
    """Of each error's log likelihood in its log variance."""
    return ((_DOF + 1) * squares / (_DOF * np.exp(logs) + squares) - 1) / 2


def _gain(squares: Floats, logs: Floats, copies: Floats) -> float:
    """In log likelihood, of these log variances over ones of 0."""
    misfits = np.log1p(squares * np.exp(-logs) / _DOF) - np.log1p(squares / _DOF)
    return -float(copies @ (logs + (_DOF + 1) * misfits)) / 2
