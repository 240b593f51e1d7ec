"""A right-censored time: Cox's partial likelihood, with Efron's rule for ties."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlogy

from ..arrays import Floats, Ints
from .base import SATURATED, Family, Response, weighted
from .concordance import concordance
from .outliving import of_outliving
from .risk_sets import risk_sets
from .survival_data import follow_up, survival_values
from .words import Words

_FEW_CENSORED = 10  # Stratifying by fewer than this would only cost folds.
_AT_ONCE = 2**15  # Values of z, which then stay in the cache through the many steps of a loss.


class Cox(Family):
    """y has the columns of ``FollowUp``. z is the log hazard, relative to an unknown baseline."""

    name = "cox"
    is_survival = True
    takes_columns = True
    has_intercept = False
    couples_subjects = True
    widest_range = 200.0  # Ranking all events in order takes ratios beyond the range of floats.
    words = Words(
        outcome="the time to the event",
        rising="risk of the event",
        ratio="risk",
        measure="hazard ratio",
        explained="R²",
        perfect_fit="orders the events",
        predictions="survival curves",
        separated="the earlier events from those who outlive them",
    )

    def mean(self, z: Floats) -> Floats:
        """The relative hazard."""
        return np.exp(np.minimum(z, 300))

    def variance(self, mean: Floats) -> Floats:
        return mean

    def deviance(self, y: Floats, z: Floats) -> Floats:
        """The squared deviance residuals. Unlike in other families, they do not sum to the loss."""
        martingale = self.residuals(y, z)
        return -2 * (martingale + xlogy(y[:, 1], y[:, 1] - martingale))

    def loss(self, y: Floats, z: Floats, weights: Floats | None = None) -> float:
        """Minus the log partial likelihood."""
        sets = risk_sets(y, weights)
        return float(sets.loss(z[sets.order]))

    def residuals(self, y: Floats, z: Floats, weights: Floats | None = None) -> Floats:
        sets = risk_sets(y, weights)
        risks, _ = sets.risks(z[sets.order])
        return sets.unsorted(sets.weights * sets.status - sets.expected(risks))

    def information(
        self, y: Floats, z: Floats, columns: Floats, weights: Floats | None = None
    ) -> Floats:
        sets = risk_sets(y, weights)
        risks, _ = sets.risks(z[sets.order])
        x = columns[sets.order].T
        means = sets.totals(x * risks) / sets.totals(risks)
        return x * sets.expected(risks) @ x.T - means * sets.events.weights @ means.T

    def held_out_deviance(
        self, y: Floats, z: Floats, weights: Floats | None, n_held: int
    ) -> tuple[Floats, Floats]:
        """What the held-out subjects add to the loss, as Verweij and van Houwelingen define it.

        A subject's own value is its influence on the mean loss: its term if it had an event, and
        what it adds to the risk sets of others.
        """
        everyone = risk_sets(y, weights)
        training = risk_sets(y[n_held:], None if weights is None else weights[n_held:])
        totals, each = np.empty(len(z)), np.empty((len(z), n_held))
        held, n_fits = np.argsort(everyone.order)[:n_held], max(_AT_ONCE // len(y), 1)
        for fits in (slice(first, first + n_fits) for first in range(0, len(z), n_fits)):
            loss, each[fits] = everyone.influence(z[fits].take(everyone.order, axis=1), held)
            totals[fits] = loss - training.loss(z[fits, n_held:].take(training.order, axis=1))
        return 2 * totals, 2 * each

    def unexplained_share(
        self, y: Floats, z: Floats, null_z: Floats, weights: Floats | None = None
    ) -> float:
        """A partial likelihood has no share of deviance. This is exp(−likelihood ratio/events)."""
        ratio = 2 * (self.loss(y, null_z, weights) - self.loss(y, z, weights))
        return float(np.exp(-ratio / weighted(y[:, 1], weights).sum()))

    def encode(self, y: ArrayLike, subjects: Sequence[object]) -> Response:
        return self.from_codes(survival_values(y, subjects), subjects)

    def from_codes(self, values: Floats, subjects: Sequence[object]) -> Response:
        if not values[:, 1].any():
            raise ValueError("y has no events: all subjects are censored, so nothing can be fitted")
        sets = risk_sets(values, None)
        if not of_outliving(sets.weights, sets.until)[sets.events.starts].any():
            where = " in its stratum" if follow_up(values).strata.any() else ""
            raise ValueError(
                f"no subject outlives an event in y{where}, so there is nothing to explain"
            )
        return Response(values)

    def predict(self, z: Floats, classes: np.ndarray | None) -> np.ndarray:
        return z

    def score(self, y: ArrayLike, predictions: ArrayLike, weights: ArrayLike | None) -> float:
        values, risk = survival_values(y), np.asarray(predictions, dtype=float)
        weights = np.ones(len(values)) if weights is None else np.asarray(weights, dtype=float)
        if not risk.shape == weights.shape == (len(values),):
            raise ValueError(
                f"y has {len(values)} subjects, but there are {risk.size} predictions "
                f"and {weights.size} weights"
            )
        return concordance(values, risk, weights)

    def strata(self, y: Floats) -> Ints | None:
        n_events = int(y[:, 1].sum())
        if n_events < 2 or len(y) - n_events < min(n_events, _FEW_CENSORED):
            return None
        return y[:, 1].astype(np.intp)

    def needed_rows(self, response: Response) -> dict[str, Ints]:
        events = np.flatnonzero(response.values[:, 1])
        return {f"y has {len(events)} events": events}

    def separates(self, y: Floats, z: Floats) -> bool:
        sets = risk_sets(y, None)
        sorted_z = z[sets.order]
        ties_are_level = np.array_equal(sorted_z[sets.status > 0], sorted_z[sets.events.starts])
        return ties_are_level and concordance(y, z) == 1

    def contrasts(self, y: Floats, columns: Floats) -> tuple[Floats, Floats]:
        """Differences of two subjects, with 1 if the first's z may be higher or 0 if they must tie.

        The partial likelihood rises for ever along a b that gives each event the highest x·b of
        those at risk. It is enough to compare each subject with one event of the last time at
        which it was at risk, and each such event with the next. Late entries are taken as early,
        which can only hide such a b.
        """
        times, _, _, strata = follow_up(y)
        moments, events = strata + 1j * times, np.flatnonzero(y[:, 1])
        leaders = events[np.unique(moments[events], return_index=True)[1]]
        latest = np.searchsorted(moments[leaders], moments, side="right") - 1
        at_risk = np.flatnonzero((latest >= 0) & (strata[leaders[latest]] == strata))
        has_next = np.flatnonzero(np.diff(strata[leaders]) == 0)
        higher = np.append(leaders[latest[at_risk]], leaders[has_next])
        lower = np.append(at_risk, leaders[has_next + 1])
        directions = np.append(1 - y[at_risk, 1], np.ones(len(has_next)))
        return columns[higher] - columns[lower], directions

    def saturation_deviance(self, y: Floats, weights: Floats | None = None) -> float:
        sets = risk_sets(y, weights)
        starts, stops, fractions, mean_weights = sets.events
        # At best, each tie has all the risk to itself.
        least = mean_weights @ np.log((1 - fractions) * (stops - starts) * mean_weights)
        return 2 * float(least + SATURATED * (sets.loss(np.zeros(len(y))) - least))


def baseline_hazard(y: Floats, z: Floats, weights: Floats | None = None) -> tuple[Floats, Floats]:
    """The distinct event times, rising, and the cumulative hazard Λ₀ at each for z = 0.

    A subject survives to t with probability exp(−Λ₀(t)·eᶻ). Ties are treated as R's ``survfit``
    treats them after an Efron fit. y must have one stratum.
    """
    sets = risk_sets(y, weights)
    risks, top = sets.risks(z[sets.order])
    times, tie = np.unique(sets.times[sets.status > 0], return_inverse=True)
    steps = np.bincount(tie, sets.events.weights / sets.totals(risks))
    return times, np.exp(-top) * np.cumsum(steps, dtype=float)
