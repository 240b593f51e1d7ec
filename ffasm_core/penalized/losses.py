"""The losses of the binomial, Poisson and Cox families and their derivatives, for kernels."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..compiled.jit import inlined
from ..compiled.rows import SPACING
from ..families import Binomial, Cox, Family, Poisson
from ..families.base import LEAST_VARIANCE
from ..families.outliving import sum_outlived, sum_outliving
from ..families.risk_sets import LEAST_LOG_RISK, Events, risk_sets

_BINOMIAL, _POISSON, _COX = range(3)
# By exact class, since a subclass may have another loss.
COMPILED_FAMILIES: dict[type[Family], int] = {Binomial: _BINOMIAL, Poisson: _POISSON, Cox: _COX}


class Loss(NamedTuple):
    """A family and its data. For Cox, y holds the events, and all is as in ``RiskSets``."""

    kind: int
    y: Floats
    weights: Floats
    events: Events
    until: Ints


class Point(NamedTuple):
    """What ``evaluate`` finds at z, for each subject.

    residuals : minus the gradient of the loss.
    variances : its second derivative; for Cox, the expected number of events.
    risks : for Cox, w·eᶻ up to a factor.
    outliving : for Cox, the sum of the risks of those who outlive it.
    steps, tree : (n,) and (2n,), scratch space for Cox.
    """

    z: Floats
    residuals: Floats
    variances: Floats
    risks: Floats
    outliving: Floats
    steps: Floats
    tree: Floats


def make_loss(family: Family, y: Floats, weights: Floats | None) -> tuple[Loss, Ints]:
    """The loss, and the order in which it takes the subjects."""
    kind = COMPILED_FAMILIES[type(family)]
    if kind == _COX:
        sets = risk_sets(y, weights)
        return Loss(kind, sets.status, sets.weights, sets.events, sets.until), sets.order
    none = np.empty(0, np.intp)
    no_events = Events(none, none, np.empty(0), np.empty(0))
    weights = np.ones(len(y)) if weights is None else weights
    return Loss(kind, np.array(y, dtype=float), weights, no_events, none), np.arange(len(y))


def spaced_zeros(size: int) -> Floats:
    """Zeros that no other array lies close behind; see ``SPACING``."""
    return np.zeros(size + SPACING)[:size]


def make_point(n: int) -> Point:
    return Point(*(spaced_zeros(size) for size in (n, n, n, n, n, n, 2 * n)))


@inlined
def evaluate(loss: Loss, point: Point) -> float:
    """Fill in ``point`` from its z, and return the total loss, up to a constant for Poisson."""
    if loss.kind == _COX:
        return _partial_likelihood(loss, point)
    total = 0.0
    for i in range(len(loss.y)):
        z, y, weight = point.z[i], loss.y[i], loss.weights[i]
        if loss.kind == _BINOMIAL:
            odds = np.exp(-abs(z))  # Of the less likely class.
            likelier = 1 / (1 + odds)
            mean, variance = likelier if z > 0 else odds * likelier, odds * likelier**2
            total += weight * (max(z, 0.0) - y * z - np.log(likelier))
        else:
            mean = variance = np.exp(min(z, 300.0))
            total += weight * (mean - y * z)
        point.residuals[i], point.variances[i] = weight * (y - mean), weight * variance
    return total


@inlined
def _partial_likelihood(loss: Loss, point: Point) -> float:
    z, risks, outliving, steps = point.z, point.risks, point.outliving, point.steps
    top, total = -np.inf, 0.0
    for i in range(len(z)):
        top = max(top, z[i])
    for i in range(len(z)):
        risks[i] = outliving[i] = loss.weights[i] * np.exp(max(z[i] - top, LEAST_LOG_RISK))
        steps[i] = point.variances[i] = 0.0
        total -= loss.weights[i] * loss.y[i] * (z[i] - top)
    sum_outliving(outliving, loss.until, point.tree)
    starts, stops, fractions, weights = loss.events
    for k in range(len(starts)):
        last = stops[k] - 1
        with_tie = outliving[last] + risks[last]
        at_risk = fractions[k] * outliving[starts[k]] + (1 - fractions[k]) * with_tie
        total += weights[k] * np.log(at_risk)
        step = weights[k] / at_risk
        steps[starts[k]] += fractions[k] * step
        steps[last] += (1 - fractions[k]) * step
        point.variances[last] += (1 - fractions[k]) * step * risks[last]
    sum_outlived(steps, loss.until, point.tree)
    for i in range(len(z)):
        point.variances[i] += risks[i] * steps[i]
        point.residuals[i] = loss.weights[i] * loss.y[i] - point.variances[i]
    return total


class Whitening(NamedTuple):
    """Turns columns x into u, such that uuᵀ is the Hessian of the loss in their coefficients.

    For Cox that is a sum of covariances within nested risk sets. Welford's recurrence writes each
    as squares of a subject's distance from the mean of those who outlive it. With ties or late
    entries this is not exact, which costs steps and does not change the fit.

    roots : (n,), what each subject's value, or that distance, is multiplied by.
    risks, outliving, tree : for Cox, as in ``Point``.
    """

    roots: Floats
    risks: Floats
    outliving: Floats
    tree: Floats


def make_whitening(n: int) -> Whitening:
    return Whitening(*(spaced_zeros(size) for size in (n, n, n, 2 * n)))


@inlined
def set_whitening(whitening: Whitening, loss: Loss, point: Point) -> None:
    for i in range(len(loss.y)):
        variance = point.variances[i]
        if loss.kind == _COX:
            whitening.risks[i] = point.risks[i]
            whitening.outliving[i] = max(point.outliving[i], 1e-300)
            variance *= point.outliving[i] / (point.outliving[i] + point.risks[i])
        whitening.roots[i] = np.sqrt(max(variance, LEAST_VARIANCE * loss.weights[i]))


@inlined
def whiten(whitening: Whitening, loss: Loss, x: Floats, row: int, out: Floats) -> None:
    """Write ``out[row]`` from ``x[row]``."""
    roots, risks, outliving, tree = whitening
    if loss.kind != _COX:
        for i in range(len(roots)):
            out[row, i] = roots[i] * x[row, i]
        return
    for i in range(len(roots)):
        out[row, i] = risks[i] * x[row, i]
    sum_outliving(out[row], loss.until, tree)
    for i in range(len(roots)):
        out[row, i] = roots[i] * (x[row, i] - out[row, i] / outliving[i])
