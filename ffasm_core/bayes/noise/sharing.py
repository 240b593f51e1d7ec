"""What the errors of rows have in common: their group's intercept, and a drift in time.

An intercept may go with its group's mean of a covariate, as a hospital's results do with the kind
of patients that it gets. Where the data show this, that mean gets an effect of its own (Mundlak,
1978), and the covariate's effect is then the one within groups.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats, Ints
from ...curves.order import run_side_by_side, stretches
from ..inference.held_out import HeldOut
from ..inference.likelihood import Model
from ..inference.new_columns import normal_equations
from ..inference.working import WorkingResponse
from .drift import Drift, Timeline, fit_drift, own_share
from .groups import GroupIntercepts, group_means
from .low_rank import LowRank, estimate_effects
from .variances import FittedVariance, fit_variance

MOST_FRAILTIES = 500  # Each is a column of n values.
_WORTH_A_VARIANCE, _WORTH_TELLING_APART = 0.5, 3.0  # In log likelihood.
_SETTLED = 0.1  # The mean change in the log variance of the effects' estimates.
_LEAST_WITHIN = 0.1  # Of a covariate's variance. With less, it belongs to the groups themselves.
_MOST_STRETCHES, _LEAST_PER_STRETCH = 100, 4
_KEPT = -1  # In place of a block, for the always-kept scalar covariates.


@dataclass
class _Effects:
    """Random effects of some ``rows`` (k, n), each of which has the prior ``variance``.

    The rows' squares add up to about 1 for each subject. ``seen`` is the mean square of what the
    estimated effects add to the errors, which for a few effects is the better known of the two.
    """

    rows: Floats
    variance: float = 0.0
    seen: float = 0.0


class Sharing:
    """It is refined in turn with the model.

    Rows that tell only ``by_contrasts`` have no errors of their own to filter. Their groups, and
    stretches of their time, get columns instead. No variance exceeds ``largest``. ``groups``
    are those of the rows, and ``times`` those of the subjects, who have ``n_predictors`` rows each.
    """

    def __init__(
        self,
        groups: Ints | None,
        times: Floats | None,
        by_contrasts: bool,
        largest: float,
        n_predictors: int = 1,
    ) -> None:
        self.is_idle = groups is None and times is None
        self._largest, self._noise_variance = largest, 1.0
        self._timeline: Timeline | None = None
        self._drift: Drift | None = None
        self._intercept_variance = 0.0
        self._between: dict[int, _Effects] = {}
        self._frailties: list[_Effects] = []
        self._of_stretches: list[_Effects] = []
        if by_contrasts:
            self._frailties = [] if groups is None else [_Effects(_indicators(groups))]
            self._of_stretches = [] if times is None else _effects_of_stretches(times, n_predictors)
        elif times is not None:
            if groups is not None and not run_side_by_side(groups, times):
                groups = None  # They are stretches of one series, whose drift stands for them.
            self._timeline = Timeline.of(times, groups)
        self._groups = groups
        self._plain: WorkingResponse
        self._working: WorkingResponse

    def added_to(self, plain: WorkingResponse, noise_variance: float) -> WorkingResponse:
        """A working response of independent rows, with what they share now."""
        self._plain, self._noise_variance = plain, noise_variance
        self._working = self._with(self._drift, noise_variance)
        return self._working

    def refine(self, model: Model, step: float = 1.0) -> bool:
        """For a model of the last working response. Says whether anything has moved much."""
        if self.is_idle:
            return False
        changes = [self._refine_intercepts(model, step)]
        changes += [self._refine_effects(each, model, step) for each in self._effects()]
        has_moved = max(changes) >= _SETTLED
        has_moved |= self._tell_between_from_within(model)
        if self._timeline is not None and step > 0.5:  # Shorter steps are to end a to and fro.
            old, variance = self._drift, model.noise_variance
            self._drift = fit_drift(model, self._timeline, old, lambda d: self._with(d, variance))
            has_moved |= self._drift != old
        return has_moved

    def errors(self, weighted: Floats) -> Floats:
        """The posterior mean of the shared errors, given weighted residuals (…, n)."""
        working, dependence = self._working, self._working.dependence
        pulls = dependence.transposed(dependence.decorrelate(weighted))
        if working.contrasts is None:
            return (weighted - pulls) / working.root_weights
        rows = self._scaled_rows(self._noise_variance)
        return pulls @ working.weigh(rows).T @ rows

    def doubt_about_groups(self, groups: Ints) -> Floats:
        """The variance that is left of each group's intercept, given its rows."""
        working = self._working
        if working.contrasts is None:
            information = np.bincount(groups, working.weights)
        else:
            information = np.sum(working.weigh(_indicators(groups)) ** 2, axis=1)
        return self.group_variance / (1 + self.group_variance * information / self._noise_variance)

    @property
    def group_variance(self) -> float:
        of_frailties = sum(effects.variance for effects in self._frailties)
        between = sum(effects.seen for effects in self._between.values())
        return self._intercept_variance + of_frailties + between

    @property
    def drift_variance(self) -> float:
        if self._drift is None or self._timeline is None:
            return sum(effects.variance for effects in self._of_stretches)
        whole = self._drift.ratio * self.own_share * self._noise_variance
        return whole * self._timeline.share_seen(self._drift)

    @property
    def own_share(self) -> float:
        """Of σ², which is a row's own noise."""
        return own_share(self._plain, self._drift)

    @property
    def blocks_told_apart(self) -> list[int]:
        """Those whose effect between groups is not the one within them."""
        return [b for b, effects in self._between.items() if effects.variance > 0 and b != _KEPT]

    def _effects(self) -> list[_Effects]:
        return [*self._frailties, *self._of_stretches, *self._between.values()]

    def _scaled_rows(self, noise_variance: float) -> Floats:
        scaled = [
            effects.rows * np.sqrt(effects.variance / noise_variance)
            for effects in self._effects()
            if effects.variance > 0
        ]
        return np.vstack([np.empty((0, len(self._plain.y))), *scaled])

    def _with(self, drift: Drift | None, noise_variance: float) -> WorkingResponse:
        working = self._plain
        if drift is not None and self._timeline is not None:
            working = self._timeline.added_to(working, drift)
        dependence = working.dependence
        if self._groups is not None and not self._frailties:
            ratio = self._intercept_variance / noise_variance
            dependence = GroupIntercepts(dependence, self._groups, working.root_weights, ratio)
        if len(rows := self._scaled_rows(noise_variance)):
            dependence = LowRank(dependence, working.weigh(rows))
        return replace(working, dependence=dependence)

    def _refine_intercepts(self, model: Model, step: float) -> float:
        intercepts, taken = self._working.dependence, np.empty((0, len(self._plain.y)))
        if isinstance(intercepts, LowRank):
            taken, intercepts = intercepts.taken, intercepts.inner
        if not isinstance(intercepts, GroupIntercepts):
            return 0.0
        old = intercepts.ratio * model.noise_variance
        self._intercept_variance, change = self._moved(
            old, intercepts.estimates(model, taken), step
        )
        return change

    def _refine_effects(self, effects: _Effects, model: Model, step: float) -> float:
        ratio = effects.variance / self._noise_variance
        equations = normal_equations(model, effects.rows.T)
        estimates = estimate_effects(equations, ratio, model.noise_variance)
        effects.seen = float(np.mean((ratio * equations.score @ effects.rows) ** 2))
        effects.variance, change = self._moved(ratio * model.noise_variance, estimates, step)
        return change

    def _moved(self, old: float, estimates: HeldOut, step: float) -> tuple[float, float]:
        """A variance after a step towards what the estimates call for, and how far that is."""
        fitted = fit_variance(estimates)
        wanted = min(fitted.variance, self._largest) if fitted.gain > _WORTH_A_VARIANCE else 0.0
        new = step * wanted + (1 - step) * old
        changes = np.abs(np.log((new + estimates.variances) / (old + estimates.variances)))
        return new, float(changes.sum() / max(len(changes), 1))

    def _tell_between_from_within(self, model: Model) -> bool:
        """Give effects to the group means of the block that most calls for it, if any does."""
        if self._groups is None:
            return False
        options = {
            block: means
            for block, rows in _rows_of_members(model).items()
            if block not in self._between
            and (means := _means_between(rows, self._groups, model.likelihood.blocks.copies)).any()
        }
        fits = {block: _variance_of_new(model, rows) for block, rows in options.items()}
        best = max(fits, key=lambda block: fits[block].gain, default=None)
        if best is None or fits[best].gain < _WORTH_TELLING_APART:
            return False
        self._between[best] = _Effects(options[best], min(fits[best].variance, self._largest))
        return True


def _variance_of_new(model: Model, rows: Floats) -> FittedVariance:
    equations = normal_equations(model, rows.T)
    return fit_variance(estimate_effects(equations, 0.0, model.noise_variance))


def _rows_of_members(model: Model) -> dict[int, Floats]:
    """(k, n) for each block of a covariate, scaled to coefficients of the same prior size."""
    likelihood, blocks = model.likelihood, model.likelihood.blocks
    rows = {
        block: likelihood.prior_root(block, choice).T @ blocks.x[blocks.rows(block)]
        for block, choice in model.members.items()
        if not blocks.is_shared[block]
    }
    kept = blocks.free.T[blocks.n_predictors :]
    kept = kept[np.ptp(kept, axis=1) > 0]
    return rows | {_KEPT: kept / kept.std(axis=1, keepdims=True)}


def _means_between(rows: Floats, groups: Ints, copies: Floats) -> Floats:
    """Each row's group means with a total variance of 1, or 0 if the two cannot be told apart."""
    rows = rows - np.average(rows, axis=1, weights=copies, keepdims=True)
    means = group_means(rows, groups, copies)[:, groups]
    between, total = (np.sum(each**2 @ copies) / copies.sum() for each in (means, rows))
    if not 1e-10 * total < between < (1 - _LEAST_WITHIN) * total:
        return np.zeros_like(means)
    return means / np.sqrt(between)


def _indicators(codes: Ints) -> Floats:
    return (np.arange(codes.max() + 1)[:, None] == codes).astype(float)


def _effects_of_stretches(times: Floats, n_predictors: int) -> list[_Effects]:
    """An effect of each stretch of time, and a random walk from one to the next."""
    count = min(_MOST_STRETCHES, max(len(times) // _LEAST_PER_STRETCH, 2))
    indicators = _indicators(stretches(times, count))
    middles = indicators @ times / indicators.sum(axis=1)
    walk = (1 - np.cumsum(indicators, axis=0))[:-1] * np.sqrt(np.diff(middles))[:, None]
    walk -= walk.mean(axis=1, keepdims=True)
    walk /= np.sqrt(np.sum(walk**2) / len(times))
    return [_Effects(np.kron(rows, np.eye(n_predictors))) for rows in (indicators, walk)]
