"""The fitted map between curves and their scores."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, Mask, block_starts, block_sums, trapezoid_weights
from ..checks import DataWarning, listing
from ..curves.container import Curves
from ..curves.gaps import GapModel, fill_gaps
from ..curves.panel import Panel
from ..curves.smoothing import smooth, smoother_matrix

_TOLERATED_OVERHANG = 0.1  # Of the domain, for the time points of new subjects.


@dataclass(frozen=True)
class Components:
    """The principal components of g consecutive covariates on one grid.

    ``functions`` (Σ m_g, T) are the eigenfunctions γ_j, rescaled to the user's units: a score
    is ∫ γ_j (X − μ) dt, and coefficients η on the scores make β = Σ η_j γ_j.
    ``remainders`` is each covariate's variance outside its kept components.
    """

    grid: Floats
    bandwidths: Floats
    means: Floats
    counts: Ints
    eigenvalues: Floats
    functions: Floats
    remainders: Floats
    gap_models: tuple[GapModel | None, ...]

    def combine(self, coef: Floats) -> Floats:
        """Σ_j coef_j γ_j for each covariate, with shape (g, T)."""
        used = np.flatnonzero(coef)
        owners = np.searchsorted(np.cumsum(self.counts), used, "right")
        sizes = np.bincount(owners, minlength=len(self.counts))
        return block_sums(coef[used, None] * self.functions[used], sizes)


@dataclass(frozen=True)
class Basis:
    """The principal components of all G covariates, in the order of the score columns."""

    names: tuple[str, ...]
    has_names: bool
    parts: tuple[Components, ...]

    @cached_property
    def counts(self) -> Ints:
        return np.concatenate([part.counts for part in self.parts])

    @cached_property
    def starts(self) -> Ints:
        return block_starts(self.counts)

    @cached_property
    def eigenvalues(self) -> Floats:
        """The variance of each score."""
        return np.concatenate([part.eigenvalues for part in self.parts])

    @cached_property
    def grids(self) -> list[Floats]:
        return [part.grid for part in self.parts for _ in range(len(part.counts))]

    @cached_property
    def functions(self) -> list[Floats]:
        """Each covariate's eigenfunctions, with shape (m_g, T)."""
        return [
            block
            for part in self.parts
            for block in np.split(part.functions, np.cumsum(part.counts)[:-1])
        ]

    def columns(self, g: int) -> slice:
        return slice(self.starts[g], self.starts[g + 1])

    def expand(self, coef: Floats) -> list[Floats]:
        """The coefficient function of each covariate, given coefficients on the scores."""
        return [row for part, piece in self._pieces(coef) for row in part.combine(piece)]

    def point_weights(self, coef: Floats) -> tuple[float, Floats]:
        """c and W (G, T) such that ``scores @ coef`` is c + Σ W·X, for complete curves X."""
        offset, weights = 0.0, []
        for part, piece in self._pieces(coef):
            rows = part.combine(piece) * trapezoid_weights(part.grid)
            offset -= float(np.vdot(rows, part.means))
            for bandwidth in set(part.bandwidths.tolist()) - {0.0}:
                same = part.bandwidths == bandwidth
                rows[same] = rows[same] @ smoother_matrix(part.grid, bandwidth)
            weights.append(rows)
        return offset, np.concatenate(weights)

    def reconstruct(self, scores: Floats, subjects: tuple[object, ...]) -> Curves:
        """The centred curves that have these (n, p) scores, in the user's units."""
        values = {}
        for g, (name, functions) in enumerate(zip(self.names, self.functions, strict=True)):
            norms = functions**2 @ trapezoid_weights(self.grids[g])
            values[name] = scores[:, self.columns(g)] / norms @ functions
        return Curves(values, dict(zip(self.names, self.grids, strict=True)), subjects=subjects)

    def transform(self, curves: Curves, needed: Mask | None = None) -> Floats:
        """The (n, p) scores of new subjects. Covariates that are not needed score 0."""
        needed = self.counts > 0 if needed is None else needed
        panels = self._match(curves, needed)
        scores = np.zeros((len(curves), self.starts[-1]))
        sparse = np.zeros((len(self.names), len(curves)), dtype=bool)
        places = [(part, k) for part in self.parts for k in range(len(part.counts))]
        for g in np.flatnonzero(needed).tolist():
            part, k = places[g]
            panel = _checked(panels[g], part.grid, self.names[g])
            panel = fill_gaps(panel, part.grid, part.gap_models[k : k + 1])
            centred = smooth(panel, part.grid, part.bandwidths[k])[0] - part.means[k]
            sparse[g] = np.isnan(centred[:, 0])
            centred[sparse[g]] = 0
            dual = self.functions[g] * trapezoid_weights(part.grid)
            scores[:, self.columns(g)] = centred @ dual.T
        warn_of_sparse_curves(sparse, self.names, curves)
        return scores

    def _pieces(self, coef: Floats) -> Iterator[tuple[Components, Floats]]:
        start = 0
        for part in self.parts:
            yield part, coef[start : start + len(part.functions)]
            start += len(part.functions)

    def _match(self, curves: Curves, needed: Mask) -> dict[int, Panel]:
        """Find the fitted covariates by name where both sides have names, else by position."""
        if not (curves.has_names and (self.has_names or set(curves.names) == set(self.names))):
            if len(curves.names) != len(self.names):
                raise ValueError(
                    f"the model was fitted on {len(self.names)} covariates, "
                    f"but the new data have {len(curves.names)}"
                )
            return dict(enumerate(curves.covariates()))
        given = dict(zip(curves.names, curves.covariates(), strict=True))
        wanted = {g: self.names[g] for g in np.flatnonzero(needed).tolist()}
        if absent := [name for name in wanted.values() if name not in given]:
            raise ValueError(f"the new data lack the covariate(s) {listing(absent)}")
        return {g: given[name] for g, name in wanted.items()}


def warn_of_sparse_curves(sparse: Mask, names: tuple[str, ...], curves: Curves) -> None:
    """Name the curves, marked in a (G, n) mask, that were replaced by their covariate's mean."""
    for g in np.flatnonzero(sparse.any(axis=1)):
        subjects = listing(curves.subjects[i] for i in np.flatnonzero(sparse[g]))
        warnings.warn(
            f"covariate {names[g]!r} has too few points to smooth for subject {subjects}; "
            "its mean curve was used instead",
            DataWarning,
            stacklevel=2,
        )


def require_no_infinity(panel: Panel, names: tuple[str, ...]) -> None:
    if infinite := [names[g] for g in np.flatnonzero(np.isinf(panel.values).any(axis=(1, 2)))]:
        raise ValueError(f"covariate {listing(infinite)} holds infinity; mark a gap with NaN")


def _checked(panel: Panel, grid: Floats, name: str) -> Panel:
    require_no_infinity(panel, (name,))
    if panel.is_on(grid):
        return panel
    times = np.broadcast_to(panel.times, panel.values.shape)[~np.isnan(panel.values)]
    margin = _TOLERATED_OVERHANG * (grid[-1] - grid[0])
    if times.size and (times.min() < grid[0] - margin or times.max() > grid[-1] + margin):
        warnings.warn(
            f"covariate {name!r} runs from {times.min():g} to {times.max():g}, but the model "
            f"covers only {grid[0]:g} to {grid[-1]:g} and ignores the rest",
            DataWarning,
            stacklevel=2,
        )
    return panel
