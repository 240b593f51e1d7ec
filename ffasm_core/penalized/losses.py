"""The losses of the families that need Newton steps, and their derivatives, for kernels."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..compiled.jit import inlined
from ..compiled.rows import SPACING
from ..families import Binomial, Cox, Family, Multinomial, Poisson
from ..families.base import LEAST_VARIANCE
from ..families.multinomial import class_contrasts
from ..families.outliving import sum_outlived, sum_outliving
from ..families.risk_sets import LEAST_LOG_RISK, Events, risk_sets

_BINOMIAL, _POISSON, _COX, _MULTINOMIAL = range(4)
# By exact class, since a subclass may have another loss.
COMPILED_FAMILIES: dict[type[Family], int] = {
    Binomial: _BINOMIAL,
    Poisson: _POISSON,
    Cox: _COX,
    Multinomial: _MULTINOMIAL,
}


class Loss(NamedTuple):
    """A family and its data. For Cox, y holds the events, and all is as in ``RiskSets``.

    contrasts : (K, m). A column has m coefficients, which these take to each subject's K values of
        z. Both are 1 unless the family is multinomial. z holds all subjects for each class in turn.
    """

    kind: int
    y: Floats
    weights: Floats
    events: Events
    until: Ints
    contrasts: Floats


class Point(NamedTuple):
    """What ``evaluate`` finds at each entry of z.

    residuals : minus the gradient of the loss.
    variances : its second derivative; for Cox, the expected number of events.
    risks : for Cox, w·eᶻ up to a factor; for several classes, their probabilities.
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


def make_loss(family: Family, y: Floats, weights: Floats | None, K: int) -> tuple[Loss, Ints]:
    """The loss of K predictors for each subject, and the order in which it takes the subjects."""
    kind, contrasts = COMPILED_FAMILIES[type(family)], np.ones((1, 1))
    if kind == _COX:
        sets = risk_sets(y, weights)
        return Loss(kind, sets.status, sets.weights, sets.events, sets.until, contrasts), sets.order
    if kind == _MULTINOMIAL:  # Each contrast gets a mean square of 1, as each column has.
        contrasts = np.ascontiguousarray(class_contrasts(K)) * np.sqrt(2 * K)
    none = np.empty(0, np.intp)
    no_events = Events(none, none, np.empty(0), np.empty(0))
    weights = np.ones(len(y)) if weights is None else weights
    loss = Loss(kind, np.array(y, dtype=float), weights, no_events, none, contrasts)
    return loss, np.arange(len(y))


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
    if loss.kind == _MULTINOMIAL:
        return _cross_entropy(loss, point)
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
def _cross_entropy(loss: Loss, point: Point) -> float:
    z, chances, n, total = point.z, point.risks, len(loss.y), 0.0
    for i in range(n):
        top, odds, own = z[i], 0.0, int(loss.y[i]) * n + i
        for entry in range(i, len(z), n):
            top = max(top, z[entry])
        for entry in range(i, len(z), n):
            chances[entry] = np.exp(z[entry] - top)
            odds += chances[entry]
        for entry in range(i, len(z), n):
            chances[entry] /= odds
            point.residuals[entry] = loss.weights[i] * ((entry == own) - chances[entry])
        total += loss.weights[i] * (np.log(odds) + top - z[own])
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

    roots : (m, K·n), what each subject's value, or that distance, is multiplied by, for each of
        the ``Loss.contrasts``.
    risks, outliving, tree : for Cox, as in ``Point``.
    """

    roots: Floats
    risks: Floats
    outliving: Floats
    tree: Floats


def make_whitening(loss: Loss) -> Whitening:
    n, (K, m) = len(loss.y), loss.contrasts.shape
    roots = spaced_zeros(m * K * n).reshape(m, K * n)
    return Whitening(roots, *(spaced_zeros(size) for size in (n, n, 2 * n)))


@inlined
def set_whitening(whitening: Whitening, loss: Loss, point: Point) -> None:
    if loss.kind == _MULTINOMIAL:
        _set_class_roots(whitening.roots, loss, point.risks)
        return
    for i in range(len(loss.y)):
        variance = point.variances[i]
        if loss.kind == _COX:
            whitening.risks[i] = point.risks[i]
            whitening.outliving[i] = max(point.outliving[i], 1e-300)
            variance *= point.outliving[i] / (point.outliving[i] + point.risks[i])
        whitening.roots[0, i] = np.sqrt(max(variance, LEAST_VARIANCE * loss.weights[i]))


@inlined
def _set_class_roots(roots: Floats, loss: Loss, chances: Floats) -> None:
    """The Hessian is the covariance of the contrasts over each subject's classes."""
    n, (K, m) = len(loss.y), loss.contrasts.shape
    for d in range(m):
        for i in range(n):
            mean = 0.0
            for k in range(K):
                mean += chances[k * n + i] * loss.contrasts[k, d]
            for k in range(K):
                weight = loss.weights[i] * max(chances[k * n + i], LEAST_VARIANCE)
                roots[d, k * n + i] = np.sqrt(weight) * (loss.contrasts[k, d] - mean)


@inlined
def whiten(whitening: Whitening, loss: Loss, x: Floats, j: int, out: Floats) -> None:
    """Write ``out[j]``, from the row of x that has coefficient j."""
    n, (K, m) = len(loss.y), loss.contrasts.shape
    column, roots, u = x[j // m], whitening.roots[j % m], out[j]
    if loss.kind != _COX:
        for k in range(K):
            own_roots, own = roots[k * n :], u[k * n :]
            for i in range(n):
                own[i] = own_roots[i] * column[i]
        return
    for i in range(n):
        u[i] = whitening.risks[i] * column[i]
    sum_outliving(u, loss.until, whitening.tree)
    for i in range(n):
        u[i] = roots[i] * (column[i] - u[i] / whitening.outliving[i])
