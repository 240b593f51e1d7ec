"""How far the subjects of a fit reach, and which new subjects lie beyond that."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..arrays import Floats, Mask
from ..checks import DataWarning, Diagnosis
from ..curves.container import Curves
from ..curves.extremes import Extremes, join_extremes, measure_extremes
from ..curves.labels import ABSENT, find
from ..curves.panel import Panel
from ..curves.wild import farthest_by_chance, is_missing_value_code
from ..scores.basis import Basis, Components

_CHANCE = 0.003  # That an ordinary subject is unusual in any covariate, were tails like a power.
_LEAST_JUMP = 4.0  # In the usual subject's distances from the mean. A smaller kink does no harm.
_MOST_NAMED = 5


class Unusual(NamedTuple):
    """A new subject, by its position, with its farthest value in one covariate."""

    subject: int
    covariate: str
    value: float


class UnusualSubjectWarning(Diagnosis, DataWarning):
    """Some new subjects are unlike those of the fit. ``found`` has them all."""

    found: list[Unusual]


@dataclass(frozen=True)
class Envelope:
    """For each curve, and each scalar covariate that is a number, by its place in ``names``.

    scalar_centres : the scalars' medians. A curve is measured from the mean of its ``Basis``.
    distances, jumps : how far a value may lie from that centre, and from its neighbour in time.
    ranges : (names, 2), the lowest and the highest value that is no code for a missing one.
    """

    names: tuple[str, ...]
    scalar_centres: Floats
    distances: Floats
    jumps: Floats
    ranges: Floats

    @classmethod
    def of(cls, curves: Curves, basis: Basis) -> Self:
        """Of the subjects to whom ``basis`` was fitted."""
        unchecked = {*curves.scalar_levels, *curves.adjustments}
        scalars = [j for j, name in enumerate(curves.scalar_names) if name not in unchecked]
        names = (*curves.names, *(curves.scalar_names[j] for j in scalars))
        numbers = curves.scalars.T[scalars, :, None]  # Each is a curve with one time.
        centres = np.median(numbers, axis=1, keepdims=True)
        parts = [*map(_measure_curves, curves.panels, basis.parts)]
        parts.append(_measure(numbers, lambda batch: centres[batch]))
        distances, jumps, ranges = join_extremes(parts)
        chance = _CHANCE / len(names)
        least_jumps = _LEAST_JUMP * np.median(np.nan_to_num(distances), axis=1)
        far_jumps = np.maximum(farthest_by_chance(jumps, chance), least_jumps)
        return cls(names, centres.ravel(), farthest_by_chance(distances, chance), far_jumps, ranges)

    def unusual(self, curves: Curves, basis: Basis, read: Collection[str]) -> list[Unusual]:
        """In the covariates that predictions read."""
        found = []
        for k, values, deviations in _deviations(curves, basis, self.names, self.scalar_centres):
            if self.names[k] not in read:
                continue
            is_far = (np.abs(deviations) > self.distances[k]) | self._is_code(values, k)
            has_jump = _largest(np.diff(deviations)) > self.jumps[k]
            for subject in np.flatnonzero(is_far.any(axis=1) | has_jump).tolist():
                suspects = is_far[subject] | has_jump[subject]
                farthest = np.nanargmax(np.abs(deviations[subject]) * suspects)
                found.append(Unusual(subject, self.names[k], float(values[subject, farthest])))
        return sorted(found, key=lambda one: one.subject)

    def _is_code(self, values: Floats, k: int) -> Mask:
        lowest, highest = self.ranges[k]
        margin = (highest - lowest) / 2
        floor = max(lowest - margin, 0) if lowest >= 0 else lowest - margin
        is_code = (values < floor) | (values > highest + margin)
        is_code[is_code] = is_missing_value_code(values[is_code])
        return is_code


def unusual_warning(found: list[Unusual], curves: Curves) -> UnusualSubjectWarning:
    cases = [
        f"subject {str(curves.subjects[one.subject])!r} in {one.covariate!r} ({one.value:g})"
        for one in found[:_MOST_NAMED]
    ]
    rest = f" and {len(found) - len(cases)} more" if len(found) > len(cases) else ""
    return UnusualSubjectWarning(
        f"new data lie far outside those of the fit for {', '.join(cases)}{rest}, so their "
        "predictions and intervals cannot be trusted; check the values and their unit, and mark a "
        "missing value as missing",
        found=found,
    )


def _deviations(
    curves: Curves, basis: Basis, names: tuple[str, ...], scalar_centres: Floats
) -> Iterator[tuple[int, Floats, Floats]]:
    """For each of ``names`` that the subjects have: its place, and its (n, T) values as they are
    and less their centre."""
    G = len(basis.names)
    for g, panel in zip(find(curves.names, names[:G]).tolist(), curves.covariates(), strict=True):
        if g != ABSENT:
            values = panel.values[0]
            yield g, values, values - np.interp(panel.times, basis.grids[g], basis.means[g])
    for j, place in enumerate(find(curves.scalar_names, names[G:]).tolist()):
        if place != ABSENT and curves.scalar_names[j] not in curves.scalar_levels:
            values = curves.scalars[:, [j]]
            yield G + place, values, values - scalar_centres[place]


def _largest(deviations: Floats) -> Floats:
    """Each subject's, or NaN if it has none."""
    return np.fmax.reduce(np.abs(deviations.T, order="C"), initial=np.nan)  # Quicker down columns.


def _measure_curves(panel: Panel, components: Components) -> Extremes:
    def means_of(batch: slice) -> Floats:
        times = np.atleast_2d(panel.times)
        return np.array([np.interp(times, components.grid, m) for m in components.means[batch]])

    return _measure(panel.values, means_of)


def _measure(values: Floats, centres_of: Callable[[slice], Floats]) -> Extremes:
    """As ``measure_extremes``, with ranges that leave out any codes for a missing value."""
    extremes = measure_extremes(values, centres_of)
    for g in np.flatnonzero(is_missing_value_code(extremes.ranges).any(axis=1)):
        rest = values[g][~is_missing_value_code(values[g])]
        extremes.ranges[g] = [pick.reduce(rest, initial=np.nan) for pick in (np.fmin, np.fmax)]
    return extremes
