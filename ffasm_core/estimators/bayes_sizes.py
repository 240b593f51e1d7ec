"""What a fitted ``BayesFFASM`` says about when its covariates matter, and by how much."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import compress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit
from sklearn.utils.validation import check_is_fitted

from ..arrays import Floats, Mask
from ..bayes.summaries.bands import simultaneous_band
from ..bayes.summaries.draws import Draws
from ..bayes.summaries.slopes import Slope
from ..bayes.summaries.times import stretches, time_probabilities
from ..checks import listing, require_between, require_choice
from ..curves.labels import ABSENT, find
from ..families import make_family
from .bayes_effects import EffectReporter
from .term_inputs import Profiles

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ENDS = 101  # Of a cumulative effect.
_ROUNDING = 1e-9  # Of a time, as a share of the curve's range.
_INTERVAL = ["estimate", "lower", "upper"]


class Effect(NamedTuple):
    """A change in the linear predictor, with a credible interval."""

    estimate: float
    lower: float
    upper: float


class SizeReporter(EffectReporter):
    """The times and the sizes of the effects."""

    @property
    def time_probabilities_(self) -> list[Floats]:
        """For each curve, the probability that it matters at each time."""
        draws, G = self._known_draws(), len(self.basis_.names)
        if self._is_of_all_classes:  # For the class to which it matters most.
            of_classes = [part.time_probabilities_ for part in self._parts()]
            return [np.max(each, axis=0) for each in zip(*of_classes, strict=True)]
        return [time_probabilities(Slope(draws, self.basis_, g)) for g in range(G)]

    def windows(self, fdr: float = 0.1, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the stretches of time in which a curve probably matters.

        A stretch ends where the times become less probable than not, or β changes its sign.

        Parameters
        ----------
        fdr : float, default=0.1
            The share of all the times in the table that may be expected to have no effect.
        level : float, default=0.95
            The probability that each interval covers, between 0 and 1.

        Returns
        -------
        pandas.DataFrame
            The ``covariate``, the ``start`` and ``end`` (both included), and the mean
            ``probability`` of their times. ``estimate``, ``lower`` and ``upper`` are the ``effect``
            of one unit more throughout the stretch. A multinomial model adds the ``class``.
        """
        check_is_fitted(self)
        if self._is_of_all_classes:
            return self._by_class(part.windows(fdr, level) for part in self._parts())
        require_between("fdr", fdr, 0, 1)
        require_between("level", level, 0, 1)
        rows = []
        for g, times, probability in stretches(self.time_probabilities_, self.coef_functions_, fdr):
            name, (start, end) = self.basis_.names[g], self.basis_.grids[g][times][[0, -1]]
            effect = self.effect(name, start, end, level=level)
            rows.append((name, start, end, probability, *effect))
        return pd.DataFrame(rows, columns=["covariate", "start", "end", "probability", *_INTERVAL])

    def effect(
        self,
        covariate: str,
        start: float | None = None,
        end: float | None = None,
        by: float = 1.0,
        level: float = 0.95,
    ) -> Effect:
        """Give the change in the linear predictor when a covariate is raised and all else stays.

        It is averaged over the models, and over the subjects of the fit.

        Parameters
        ----------
        covariate : str
            The name of a curve or a number. For a category of two levels, the change is from the
            first to the second.
        start : float, default=None
            The first time at which a curve is raised. None is its first of all.
        end : float, default=None
            The last such time. None is its last of all.
        by : float, default=1.0
            The amount, in the covariate's unit.
        level : float, default=0.95
            The probability that the interval covers, between 0 and 1.

        Returns
        -------
        Effect
            With ``estimate``, ``lower`` and ``upper``.

        Raises
        ------
        ValueError
            If there is no such covariate, it has more levels, or the stretch has none of its times.
        """
        place, G = self._place_of(covariate), len(self.basis_.names)
        _require_finite("by", by)
        if place < G:
            return self._effects(place, by * self._stretch(place, start, end)[None], level)[0]
        if start is not None or end is not None:
            raise ValueError(f"{covariate!r} is no curve, so it has no start and no end")
        if self.scalars_.sizes[place - G] > 1 or self.scalars_.is_spline[place - G]:
            raise ValueError(
                f"{covariate!r} has no single effect; effect_table() gives any levels'"
            )
        return self._effects(place, np.array([[by]], dtype=float), level)[0]

    def cumulative_effect(
        self, covariate: str, by: float = 1.0, level: float = 0.95
    ) -> pd.DataFrame:
        """Give the ``effect`` of raising a curve from its first time up to each later one.

        Parameters
        ----------
        covariate : str
            The name of a curve.
        by : float, default=1.0
            The amount, in the curve's unit.
        level : float, default=0.95
            The probability that each interval covers, between 0 and 1.

        Returns
        -------
        pandas.DataFrame
            With ``time``, ``estimate``, ``lower`` and ``upper``, at up to 101 of the curve's times.

        Raises
        ------
        ValueError
            If there is no such curve.
        """
        if (g := self._place_of(covariate)) >= len(self.basis_.names):
            raise ValueError(f"{covariate!r} is no curve, so it has no cumulative effect")
        _require_finite("by", by)
        grid = self.basis_.grids[g]
        ends = grid[np.unique(np.linspace(0, len(grid) - 1, _MOST_ENDS).round().astype(int))]
        effects = self._effects(g, by * 1.0 * (grid <= ends[:, None]), level)
        return pd.DataFrame(effects).assign(time=ends)[["time", *_INTERVAL]]

    def effect_table(
        self, by: Mapping[str, float] | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Tabulate the ``effect`` of each curve as a whole, each number and each category's level.

        Parameters
        ----------
        by : mapping of str to float, default=None
            The amount by which to raise some of the curves and numbers. It is 1 for the others.
        level : float, default=0.95
            The probability that each interval covers, between 0 and 1.

        Returns
        -------
        pandas.DataFrame
            A row for each ``covariate``, with the amount ``by``; or for each ``level`` against the
            ``reference``. ``estimate``, ``lower`` and ``upper`` are a difference, or an odds, rate
            or hazard ratio, as ``measure`` says. ``probability`` is that of any effect, and is
            missing for a kept covariate. A trend and a season have no row. A multinomial model has
            these rows for each ``class``, whose odds are against the geometric mean of all.

        Raises
        ------
        ValueError
            If ``by`` names anything but curves and numbers.
        """
        check_is_fitted(self)
        if self._is_of_all_classes:
            return self._by_class(part.effect_table(by, level) for part in self._parts())
        amounts = {self._place_of_amount(name): amount for name, amount in (by or {}).items()}
        columns = ["covariate", "by", "level", "reference", *_INTERVAL]
        table = pd.DataFrame(list(self._effect_rows(amounts, level)), columns=columns)
        family = make_family(self.family)
        if not family.is_least_squares:
            with np.errstate(over="ignore"):
                table[_INTERVAL] = np.exp(table[_INTERVAL])
        table.insert(4, "measure", family.words.measure)
        probabilities = pd.Series(self._summary_columns()["probability"], self._names())
        return table.assign(probability=table["covariate"].map(probabilities))

    def coef_bands(
        self, level: float = 0.95, simultaneous: bool = False
    ) -> dict[int, tuple[Floats, Floats]]:
        """Give a band for the β of each selected covariate.

        The band is averaged over the models, so it takes in 0 where the covariate is in doubt.

        Parameters
        ----------
        level : float, default=0.95
            The probability to cover, between 0 and 1.
        simultaneous : bool, default=False
            Whether that is for the whole curve at once, and not for each time on its own.

        Returns
        -------
        dict of int to (ndarray, ndarray)
            The lower and the upper edge on the covariate's grid, by its index.
        """
        self._require_one_predictor("bands")
        require_between("level", level, 0, 1)
        require_choice("simultaneous", simultaneous, [True, False])
        functions, dof = self.findings_.functions, self.posterior_.dof
        if not simultaneous:
            return {f.covariate: f.band(level, dof) for f in functions}
        draws = self._known_draws()
        return {
            f.covariate: simultaneous_band(f, Slope(draws, self.basis_, f.covariate), level, dof)
            for f in functions
        }

    def plot_times(self) -> "Figure":
        """Plot when each curve in the model matters, and how its effect adds up over time.

        Returns
        -------
        matplotlib.figure.Figure
            For each curve, the probability of each time beside the cumulative effect of one unit.
        """
        from .. import plots

        basis, probabilities = self.basis_, self.time_probabilities_
        curves = {
            basis.names[g]: pd.Series(probabilities[g], basis.grids[g]) for g in self.selected_
        }
        return plots.times(curves, {name: self.cumulative_effect(name) for name in curves})

    def _by_class(self, tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
        """The classes' tables as one, with the rows of each covariate together."""
        table = pd.concat(tables, keys=self.classes_, names=["class"]).reset_index("class")
        table = table[["covariate", *table.columns.drop("covariate")]]
        order = np.argsort(find(table["covariate"], self._names()), kind="stable")
        return table.iloc[order].reset_index(drop=True)

    def _effect_rows(
        self, amounts: Mapping[int, float], level: float
    ) -> Iterator[tuple[object, ...]]:
        G = len(self.basis_.names)
        has_row = np.append(np.ones(G, dtype=bool), ~self.scalars_.is_spline)
        for place, name in compress(enumerate(self._names()), has_row):
            if place >= G and (levels := self.scalars_.levels[place - G]):
                effects = self._effects(place, np.eye(self.scalars_.sizes[place - G]), level)
                for other, effect in zip(levels[1:], effects, strict=False):
                    yield name, np.nan, other, levels[0], *effect
            else:
                amount = amounts.get(place, 1.0)
                yield name, float(amount), None, None, *self.effect(name, by=amount, level=level)

    def _effects(self, place: int, changes: Floats, level: float) -> list[Effect]:
        """Of adding each row of ``changes`` to a curve's values, or to a scalar's columns."""
        self._require_one_predictor("effects")
        require_between("level", level, 0, 1)
        basis, posterior = self.basis_, self.posterior_
        variances = np.zeros(len(changes))
        if place < len(basis.names):
            changes = basis.smoothed(place, changes)
            if self.draws_ is not None:
                doubt = Slope(self.draws_, basis, place).doubt()
                variances = np.sum((changes * basis.quadratures[place] @ doubt.T) ** 2, axis=1)

        subjects, shares = self.bent_covariates_.subjects_for(self._names()[place], self._average())
        before = shares @ self._design_of(subjects)
        raised = (subjects.raised(place, change) for change in changes)
        design = np.array([shares @ self._design_of(each) - before for each in raised])
        estimates = design @ posterior.mean
        variances += np.sum((design @ posterior.root) ** 2, axis=1)
        reaches = stdtrit(posterior.dof, (1 + level) / 2) * np.sqrt(variances)
        ends = np.column_stack([estimates, estimates - reaches, estimates + reaches])
        return [Effect(*row) for row in ends.tolist()]

    def _design_of(self, subjects: Profiles) -> Floats:
        data, free = subjects.as_inputs(self.factor_model_.projection)
        of_terms = np.hstack([term.columns(data).values for term in self.terms_])
        return self.posterior_.design(free, of_terms)

    def _stretch(self, g: int, start: float | None, end: float | None) -> Floats:
        """(T,), 1 at the times from ``start`` to ``end`` and else 0."""
        grid = self.basis_.grids[g]
        first, last = grid[0] if start is None else start, grid[-1] if end is None else end
        _require_finite("start", first)
        _require_finite("end", last)
        slack = _ROUNDING * np.ptp(grid)
        is_inside: Mask = (first - slack <= grid) & (grid <= last + slack)
        if not is_inside.any():
            raise ValueError(
                f"{self.basis_.names[g]!r} has no time from {first:g} to {last:g}; its "
                f"{len(grid)} times run from {grid[0]:g} to {grid[-1]:g}"
            )
        return is_inside.astype(float)

    def _place_of(self, name: str) -> int:
        check_is_fitted(self)
        if (place := int(find([name], self._names())[0])) == ABSENT:
            raise ValueError(f"there is no covariate {name!r}; there are {listing(self._names())}")
        return place

    def _place_of_amount(self, name: str) -> int:
        place, G = self._place_of(name), len(self.basis_.names)
        if place >= G and not self.scalars_.is_number[place - G]:
            raise ValueError(f"{name!r} is no curve or number, so it cannot be raised by an amount")
        return place

    def _known_draws(self) -> Draws:
        check_is_fitted(self)
        if self.draws_ is None:
            raise AttributeError(
                "this model was stored without its draws; fit it again to get that"
            )
        return self.draws_


def _require_finite(name: str, value: object) -> None:
    if not (isinstance(value, int | float | np.integer | np.floating) and np.isfinite(value)):
        raise ValueError(f"{name} must be a finite number, not {value!r}")
