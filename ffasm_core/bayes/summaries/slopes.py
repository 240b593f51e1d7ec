"""The posterior of a curve's β on its grid, from the models in which its effect is straight.

The data tell only the part of a smooth β within the span of the curve's eigenfunctions. Two
accounts of the rest fit them equally well, and get equal weight: that β goes on smoothly, as its
prior expects; and that it has no such part, beyond what noise in the eigenfunctions gives it.
Likewise a window's shape is only one of several that the data could not tell apart.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...arrays import Floats, Ints, Mask, block_starts
from ...scores.basis import Basis
from ..inference.coefficients import Moments
from ..inference.posterior import Posterior
from ..terms.cosines import ROUGHNESS, SMOOTH, above_noise, extension
from .draws import Draws

_BLUR = 1 / 6  # The SD by which a window's edges may be softer, as a share of its length.


class Sums(NamedTuple):
    """Of β and of β² at each time, over ``n_models``."""

    n_models: int
    values: Floats
    squares: Floats

    @property
    def mean(self) -> Floats:
        return self.values / self.n_models

    @property
    def scale(self) -> Floats:
        square = self.squares / self.n_models
        return np.sqrt(np.maximum(square - self.mean**2, 1e-14 * square.max()))


@dataclass(frozen=True)
class Slope:
    """Of curve g, whose smooth block has the same number."""

    draws: Draws
    basis: Basis
    g: int

    @cached_property
    def windows(self) -> dict[int, Floats]:
        return self.draws.window_functions(self.g)

    @cached_property
    def blocks(self) -> Ints:
        return np.array([self.g, *self.windows])

    @cached_property
    def is_included(self) -> Mask:
        """In each of the models that the coefficients are averaged over."""
        return np.asarray(self.draws.coefficients.is_member[:, self.blocks].any(axis=1))

    def sums(self) -> Sums:
        """Over the models that have a smooth effect, windows, or both."""
        _, values, squares = self.smooth_sums
        for sums in self._moments(list(self.windows)):
            functions = self.windows[sums.block]
            values = values + sums.coef @ functions
            for part in (functions, _softening(functions)):
                squares = squares + np.sum(sums.squares @ part * part, axis=0)
            # At no time can the data rule out an effect as small as the error of the windows.
            variances = sums.squares.diagonal() - sums.coef**2 / sums.count
            squares = squares + np.min(variances * functions.max(axis=1) ** 2)
        if self.windows:
            smooth, windowed = self._parts_of_draws
            squares = squares + 2 * len(self.is_included) * np.mean(smooth * windowed, axis=0)
        return Sums(int(self.is_included.sum()), values, squares)

    @cached_property
    def smooth_sums(self) -> Sums:
        """Of the smooth part alone, over the models that have one."""
        count, (values, squares) = 0, np.zeros((2, len(self.basis.grids[self.g])))
        for sums in self._moments([self.g]):
            count += sums.count
            for functions in self._accounts(sums):
                values += sums.coef @ functions / 2
                squares += np.sum(sums.squares @ functions * functions, axis=0) / 2
            squares += sums.prior_variance * np.sum(self._unseen**2, axis=0) / 2
        return Sums(count, values, squares)

    def doubt(self) -> Floats:
        """A root (·, T) of the mean square by which β differs from the one that predicts."""
        rows = [np.zeros((0, len(self.basis.grids[self.g])))]
        smooth = self._moments([self.g])
        for sums in smooth:
            for functions in self._accounts(sums):
                rows.append(_root(sums.squares / 2) @ (functions - self.basis.functions[self.g]))
        if smooth:
            rows.append(self._unseen * np.sqrt(sum(sums.prior_variance for sums in smooth) / 2))
        for sums in self._moments(list(self.windows)):
            rows.append(_root(sums.squares) @ _softening(self.windows[sums.block]))
        return np.vstack(rows) / np.sqrt(len(self.is_included))

    def deviations(self, rng: np.random.Generator) -> Floats:
        """Draws (·, T) of β less its mean, given that the curve has a straight effect."""
        drawn = sum(self._parts_of_draws, np.zeros(()))
        drawn = drawn[self.is_included.repeat(len(drawn) // len(self.is_included))]
        doubt = self.doubt() / np.sqrt(self.is_included.mean())
        return drawn - drawn.mean(axis=0) + rng.standard_normal((len(drawn), len(doubt))) @ doubt

    def _moments(self, blocks: list[int]) -> list[Moments]:
        return [sums for sums in self.draws.coefficients.moments if sums.block in blocks]

    def _accounts(self, sums: Moments) -> Iterator[Floats]:
        """Each takes the coefficients of the scores to β."""
        basis, g = self.basis, self.g
        going_on = extension(basis, g, sums.shape % len(ROUGHNESS)).functions
        yield going_on
        beyond = basis.functions[g] - going_on
        yield going_on + above_noise(basis, g, beyond, self.draws.coefficients.n)

    @cached_property
    def _unseen(self) -> Floats:
        """Under a rough prior the unseen part would be white noise, which no β is."""
        scale = self.draws.coefficients.root_scales[SMOOTH, self.g]
        return scale * extension(self.basis, self.g, SMOOTH).unseen

    @cached_property
    def _parts_of_draws(self) -> tuple[Floats, Floats]:
        """(draws, T) each: the smooth part of β, and that of the windows."""
        draws_of = self.draws.coefficients.draws_of
        smooth = draws_of(self.g) @ self.basis.functions[self.g]
        windowed = (draws_of(block) @ functions for block, functions in self.windows.items())
        return smooth, sum(windowed, np.zeros_like(smooth))


def window_parts(draws: Draws, posterior: Posterior, G: int) -> list[Floats | float]:
    """Of each curve's mean β, the part that its windows give."""
    starts = block_starts(draws.coefficients.sizes)
    coef = posterior.mean_of_first(starts[-1])

    def part(functions: dict[int, Floats]) -> Floats | float:
        return sum((coef[starts[b] : starts[b + 1]] @ own for b, own in functions.items()), 0.0)

    return [part(draws.window_functions(g)) for g in range(G)]


def _softening(functions: Floats) -> Floats:
    """What softer edges would add to each window."""
    softer = [gaussian_filter1d(row, _BLUR * np.count_nonzero(row)) for row in functions]
    return np.array(softer) - functions


def _root(square: Floats) -> Floats:
    variances, axes = np.linalg.eigh(square)
    return axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
