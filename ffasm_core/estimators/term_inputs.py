"""Subjects as the terms of ``BayesFFASM`` read them: real ones, or ones at chosen levels."""

import numpy as np

from ..arrays import Floats, Ints, Mask, block_starts
from ..bayes.terms import Covariates
from ..curves.container import Curves
from ..scores.basis import Basis
from .scalars import Scalars
from .threads import collect_warnings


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


def at_levels(
    basis: Basis, scalars: Scalars, K: int, place: int, levels: Floats
) -> tuple[Covariates, Floats]:
    """Subjects that are average but for one curve or number, and their columns of kept scalars."""
    n, G = len(levels), len(basis.names)
    scores, of_scalars = np.zeros((n, basis.starts[-1])), np.zeros((n, len(scalars.means)))
    centred = {}
    if place < G:
        centred[place] = levels[:, None] - basis.means[place]
        scores[:, basis.columns(place)] = basis.scores_of(place, centred[place])
    else:
        column = block_starts(scalars.sizes)[place - G]
        of_scalars[:, column] = levels - scalars.means[column]
    selectable, kept = of_scalars[:, ~scalars.kept_columns], of_scalars[:, scalars.kept_columns]
    data = Covariates(
        basis,
        scores,
        selectable,
        scalars.selectable_sizes,
        _numbers(basis, scalars, np.hstack([selectable, kept])),
        np.zeros((n, K)),
        lambda: _others_at_mean(basis, centred, n),
    )
    return data, kept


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


def _others_at_mean(basis: Basis, centred: dict[int, Floats], n: int) -> list[Floats]:
    grids = enumerate(basis.grids)
    return [centred[g] if g in centred else np.zeros((n, len(grid))) for g, grid in grids]
