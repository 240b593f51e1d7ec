"""Subjects as the terms of ``BayesFFASM`` read them: real ones, or ones with chosen values."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ..arrays import Floats, Ints, Mask, block_starts
from ..bayes.terms import Covariates
from ..curves.container import Curves
from ..scores.basis import Basis
from .scalars import Scalars
from .threads import collect_warnings

_MOST_SUBJECTS = 2000  # Over which a curved effect is averaged.


def term_order(basis: Basis, scalars: Scalars) -> Ints:
    """Each covariate's place among the curves and scalars, by its number for the terms."""
    G = len(basis.names)
    return np.append(np.arange(G), G + np.argsort(scalars.kept, kind="stable"))


def of_subjects(
    basis: Basis,
    scalars: Scalars,
    curves: Curves,
    penalized: Floats,
    free: Floats,
    needed: Mask | None = None,
) -> Covariates:
    """From their columns in the regression. A curve that is not ``needed`` is at its mean."""

    def read_curves() -> list[Floats]:
        with collect_warnings():  # Their scores have given the same.
            centred = dict(basis.centred_curves(curves, needed))
        return _others_at_mean(basis, centred, len(curves))

    scores, selectable = np.hsplit(penalized, [basis.starts[-1]])
    _, kept, factors = np.hsplit(free, [1, 1 + scalars.kept_columns.sum()])
    numbers = _numbers(basis, scalars, np.hstack([selectable, kept]))
    sizes = scalars.selectable_sizes
    return Covariates(basis, scores, selectable, sizes, numbers, factors, read_curves)


@dataclass(frozen=True)
class Profiles:
    """n subjects who are average but for some covariates.

    centred : by its place among the curves and scalars, each of those as its (n, T) curves or its
        (n, ·) columns, less their means.
    """

    basis: Basis
    scalars: Scalars
    n: int = 1
    centred: Mapping[int, Floats] = field(default_factory=dict)

    def at_levels(self, place: int, levels: Floats) -> Self:
        """A subject for each level, at which a curve or a number stays."""
        G = len(self.basis.names)
        if place < G:
            mean = self.basis.means[place]
        else:
            mean = self.scalars.split(self.scalars.means)[place - G]
        return replace(self, n=len(levels), centred={place: levels[:, None] - mean})

    def raised(self, place: int, change: Floats) -> Self:
        values = self.centred.get(place, np.zeros((self.n, 1))) + change
        return replace(self, centred={**self.centred, place: values})

    def as_inputs(self, projection: Floats) -> tuple[Covariates, Floats]:
        """With the free columns. ``projection`` (p, K) takes scores to factors."""
        basis, scalars, n, G = self.basis, self.scalars, self.n, len(self.basis.names)
        scores, of_scalars = np.zeros((n, basis.starts[-1])), np.zeros((n, len(scalars.means)))
        for place, values in self.centred.items():
            if place < G:
                scores[:, basis.columns(place)] = basis.scores_of(place, values)
            else:
                start = block_starts(scalars.sizes)[place - G]
                of_scalars[:, start : start + values.shape[1]] = values
        selectable, kept = of_scalars[:, ~scalars.kept_columns], of_scalars[:, scalars.kept_columns]
        data = Covariates(
            basis,
            scores,
            selectable,
            scalars.selectable_sizes,
            _numbers(basis, scalars, np.hstack([selectable, kept])),
            scores @ projection,
            lambda: _others_at_mean(basis, self.centred, n),
        )
        return data, np.column_stack([np.zeros(n), kept])


@dataclass(frozen=True)
class BentCovariates:
    """What raising a covariate does depends on where it starts, unless its effect is straight.

    values : by name, what ``Profiles`` hold of those covariates, for subjects of the fit.
    shares : (n,), the subjects' weights, which add up to 1.
    """

    values: Mapping[str, Floats] = field(default_factory=dict)
    shares: Floats = field(default_factory=lambda: np.ones(1))

    @classmethod
    def of(cls, data: Covariates, names: Mapping[int, str], weights: Floats | None) -> Self:
        """``names`` are those of the covariates to hold, by their numbers for the terms."""
        if not names:
            return cls()
        n, G = len(data.scores), len(data.basis.names)
        rows = np.unique(np.linspace(0, n - 1, _MOST_SUBJECTS).round().astype(np.intp))
        values = {
            name: data.curves[g][rows] if g < G else data.numbers[g][rows, None]
            for g, name in names.items()
        }
        shares = np.ones(len(rows)) if weights is None else weights[rows]
        return cls(values, shares / shares.sum())

    def subjects_for(self, name: str, average: Profiles) -> tuple[Profiles, Floats]:
        """Those over whom to average the effect of a covariate, with their shares."""
        if name not in self.values:
            return average, np.ones(1)
        names = [*average.basis.names, *average.scalars.names]
        centred = {names.index(name): values for name, values in self.values.items()}
        return replace(average, n=len(self.shares), centred=centred), self.shares


def level_ranges(curves: Curves) -> Floats:
    """(G + S, 2), the lowest and the highest level of each curve and scalar.

    A curve's are those that any subject has on average, or that half of them reach at some time.
    """
    ranges = []
    for panel in curves.panels:
        is_seen = ~np.isnan(panel.values)
        with np.errstate(invalid="ignore"):  # A subject may lack a curve.
            means = np.sum(panel.values, axis=2, where=is_seen) / is_seen.sum(axis=2)
        lowest, highest = (
            pick(pick.reduce(means, axis=1), _medians(pick.reduce(panel.values, axis=2)))
            for pick in (np.fmin, np.fmax)
        )
        ranges.append(np.column_stack([lowest, highest]))
    of_scalars = np.column_stack([curves.scalars.min(axis=0), curves.scalars.max(axis=0)])
    return np.vstack([*ranges, of_scalars])


def _medians(rows: Floats) -> Floats:
    """The lower median of each row, without its NaN, which sort last."""
    middles = np.maximum(np.count_nonzero(~np.isnan(rows), axis=1) - 1, 0) // 2
    return np.sort(rows, axis=1)[np.arange(len(rows)), middles]


def _numbers(basis: Basis, scalars: Scalars, columns: Floats) -> dict[int, Floats]:
    """From the scalars' columns, those of the kept ones last."""
    G = len(basis.names)
    order = term_order(basis, scalars)[G:] - G
    starts = block_starts(scalars.sizes[order])
    return {G + k: columns[:, starts[k]] for k, j in enumerate(order) if scalars.is_number[j]}


def _others_at_mean(basis: Basis, centred: Mapping[int, Floats], n: int) -> list[Floats]:
    grids = enumerate(basis.grids)
    return [centred[g] if g in centred else np.zeros((n, len(grid))) for g, grid in grids]
