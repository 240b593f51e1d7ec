"""The fitted map between curves and their scores."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise

import numpy as np

from ..arrays import Floats, Ints, Mask, block_starts, quadrature_weights
from ..checks import counted, listing
from ..compiled.jit import kernel
from ..compiled.rows import subtract
from ..curves.container import Curves
from ..curves.gaps import GapModel, fill_gaps
from ..curves.imputation import DeferredModel, Filling
from ..curves.panel import Panel
from ..curves.points import is_complete
from ..curves.smoothing import smooth, smoother_matrix
from .coverage import Coverage
from .diagnostics import check_new_times, require_no_infinity, warn_of_unusable_curves


@dataclass(frozen=True)
class Components:
    """The principal components of g consecutive covariates on one grid.

    grid : (T,).
    bandwidths : (g,), as shares of the domain; 0 where the curves were not smoothed.
    means : (g, T), the smoothed mean curves μ.
    counts : (g,), the number m_g of components that each covariate keeps.
    eigenvalues : (Σ m_g,), the variance of each score.
    functions : (Σ m_g, T), the eigenfunctions γ_j, rescaled to the user's units: a score is
        ∫ γ_j (X − μ) dt, and coefficients η on the scores make β = Σ η_j γ_j.
    remainders : (g,), each covariate's variance outside its kept components.
    gap_models : from a model of format version 1, what fills the gaps of each covariate, if any.
    is_lagged : whether the grid is one of lags, over which ∫ is a sum.
    """

    grid: Floats
    bandwidths: Floats
    means: Floats
    counts: Ints
    eigenvalues: Floats
    functions: Floats
    remainders: Floats
    gap_models: tuple[GapModel | None, ...] = ()
    is_lagged: bool = False

    @cached_property
    def quadrature(self) -> Floats:
        return quadrature_weights(self.grid, self.is_lagged)

    def combine(self, coef: Floats) -> Floats:
        """Σ_j coef_j γ_j for each covariate, with shape (g, T)."""
        return _combine(np.array(coef, dtype=float), self.functions, self.counts)

    def smooth_and_centre(self, k: int, panel: Panel) -> Floats:
        """New curves of covariate k, treated as in the fit: (n, T), NaN if too sparse to smooth."""
        if self.gap_models:
            panel = fill_gaps(panel, self.grid, self.gap_models[k])
        return smooth(panel, self.grid, self.bandwidths[k])[0] - self.means[k]


@kernel
def _combine(coef: Floats, functions: Floats, counts: Ints) -> Floats:
    sums, g, stop = np.zeros((len(counts), functions.shape[1])), -1, 0
    for j in range(min(len(coef), len(functions))):
        while j == stop:
            g += 1
            stop += counts[g]
        if coef[j] != 0:
            subtract(sums, g, -coef[j], functions, j, functions.shape[1])
    return sums


def join_components(parts: Sequence[Components]) -> Components:
    """The components of consecutive batches on one grid, as one."""
    return Components(
        grid=parts[0].grid,
        bandwidths=np.concatenate([part.bandwidths for part in parts]),
        means=np.concatenate([part.means for part in parts]),
        counts=np.concatenate([part.counts for part in parts]),
        eigenvalues=np.concatenate([part.eigenvalues for part in parts]),
        functions=np.concatenate([part.functions for part in parts]),
        remainders=np.concatenate([part.remainders for part in parts]),
        is_lagged=parts[0].is_lagged,
    )


@dataclass(frozen=True)
class Basis:
    """The principal components of all G covariates, in the order of the score columns.

    has_names : whether the user gave the ``names``.
    parts : one for each run of consecutive covariates that share their time points.
    curve_model : the model of what is not observed. None leaves gaps to the smoother.
    coverage : how much of the training curves was observed. None in format version 1.
    """

    names: tuple[str, ...]
    has_names: bool
    parts: tuple[Components, ...]
    curve_model: DeferredModel | None = None
    coverage: Coverage | None = None

    @cached_property
    def counts(self) -> Ints:
        """The number of scores of each covariate."""
        return np.concatenate([part.counts for part in self.parts])

    @cached_property
    def starts(self) -> Ints:
        """Where each covariate's scores start among the p columns, followed by p."""
        return block_starts(self.counts)

    @cached_property
    def eigenvalues(self) -> Floats:
        """The variance of each score."""
        return np.concatenate([part.eigenvalues for part in self.parts])

    @cached_property
    def grids(self) -> list[Floats]:
        """Each covariate's time points."""
        return [part.grid for part in self.parts for _ in range(len(part.counts))]

    @cached_property
    def quadratures(self) -> list[Floats]:
        """The weight of each covariate's time points in an integral."""
        return [part.quadrature for part, _ in self._places]

    @cached_property
    def means(self) -> list[Floats]:
        """Each covariate's mean curve."""
        return [mean for part in self.parts for mean in part.means]

    @cached_property
    def functions(self) -> list[Floats]:
        """Each covariate's eigenfunctions, with shape (m_g, T)."""
        return [
            block
            for part in self.parts
            for block in np.split(part.functions, np.cumsum(part.counts)[:-1])
        ]

    def columns(self, g: int) -> slice:
        """The columns that hold the scores of covariate g."""
        return slice(self.starts[g], self.starts[g + 1])

    def expand(self, coef: Floats) -> list[Floats]:
        """The coefficient function of each covariate, given coefficients on the scores."""
        return list(chain.from_iterable(betas for _, betas in self._expand_by_part(coef)))

    def point_weights(self, coef: Floats) -> tuple[float, Floats]:
        """c and W (G, T) such that ``scores @ coef`` is c + Σ W·X, for complete curves X."""
        return self._point_weights(self._expand_by_part(coef))

    def integral_weights(self, functions: Sequence[Floats]) -> tuple[float, Floats]:
        """c and W (G, T) such that the row sums of ``integrate`` are c + Σ W·X, for complete X."""
        starts = block_starts(np.array([len(part.counts) for part in self.parts]))
        stacks = (np.array(functions[start:stop]) for start, stop in pairwise(starts))
        return self._point_weights(zip(self.parts, stacks, strict=True))

    @staticmethod
    def _point_weights(functions: Iterable[tuple[Components, Floats]]) -> tuple[float, Floats]:
        offset, weights = 0.0, []
        for part, betas in functions:
            rows = betas * part.quadrature
            offset -= float(np.vdot(rows, part.means))
            # The scores are of smoothed curves, so the weights take in the smoother.
            for bandwidth in set(part.bandwidths.tolist()) - {0.0}:
                same = part.bandwidths == bandwidth
                rows[same] = rows[same] @ smoother_matrix(part.grid, bandwidth)
            weights.append(rows)
        return offset, np.concatenate(weights)

    def reconstruct(self, scores: Floats, subjects: tuple[object, ...]) -> Curves:
        """The centred curves that have these (n, p) scores, in the user's units."""
        values = {}
        for g, (name, functions) in enumerate(zip(self.names, self.functions, strict=True)):
            squared_norms = functions**2 @ self.quadratures[g]
            values[name] = scores[:, self.columns(g)] / squared_norms @ functions
        labels = subjects if len(set(subjects)) == len(subjects) else None
        return Curves(values, dict(zip(self.names, self.grids, strict=True)), subjects=labels)

    def transform(self, curves: Curves, needed: Mask | None = None) -> Floats:
        """The (n, p) scores of new subjects. Covariates that are not needed score 0."""
        scores = np.zeros((len(curves), self.starts[-1]))
        for g, centred in self.centred_curves(curves, needed):
            scores[:, self.columns(g)] = self.scores_of(g, centred)
        return scores

    def scores_of(self, g: int, centred: Floats) -> Floats:
        """Of some (n, T) curves of covariate g."""
        return centred @ (self.functions[g] * self.quadratures[g]).T

    def smoothed(self, g: int, changes: Floats) -> Floats:
        """What the smoother makes of (m, T) changes to the curves of covariate g."""
        part, k = self._places[g]
        bandwidth = part.bandwidths[k]
        return changes @ smoother_matrix(part.grid, bandwidth).T if bandwidth else changes

    def integrate(
        self, curves: Curves, functions: Sequence[Floats], needed: Mask | None = None
    ) -> Floats:
        """∫ β_g (X_g − μ_g) dt, of shape (n, G), for one function β_g on each covariate's grid.

        The curves are treated as by ``transform``. Covariates that are not needed give 0.
        """
        integrals = np.zeros((len(curves), len(self.names)))
        for g, centred in self.centred_curves(curves, needed):
            integrals[:, g] = centred @ (functions[g] * self.quadratures[g])
        return integrals

    def centred_curves(
        self, curves: Curves, needed: Mask | None = None
    ) -> Iterator[tuple[int, Floats]]:
        """Each needed covariate's index, and its new curves (n, T) filled, smoothed and centred.

        By default all that have components are needed. Only needed ones help to fill the others.
        """
        panels = self._match(curves, self.counts > 0 if needed is None else needed)
        for g, panel in panels.items():
            require_no_infinity(panel, (self.names[g],))
        partial = {
            self.names[g]: (panel, self.grids[g])
            for g, panel in panels.items()
            if not is_complete(panel, self.grids[g])
        }
        modelled = self.curve_model is not None
        # A model of format version 1, which has no coverage, answers whatever it did.
        check_new_times(partial, modelled, refuse_disjoint=self.coverage is not None)
        unusable = np.zeros((len(self.names), len(curves)), dtype=bool)
        filling = None
        if partial and self.curve_model is not None:
            filling = Filling(self.curve_model.model, panels)
            unusable[list(panels)] = filling.missing()
        for g, panel in panels.items():
            part, k = self._places[g]
            if filling is not None:
                panel = Panel(filling.curves(g)[None], part.grid)
            centred = part.smooth_and_centre(k, panel)
            too_sparse = np.isnan(centred[:, 0])
            centred[too_sparse] = 0
            unusable[g] |= too_sparse
            yield g, centred
        warn_of_unusable_curves(unusable, modelled, self.names, curves)

    def noise_variances(
        self,
        curves: Curves,
        functions: Sequence[Floats],
        fitted_noise: float,
        needed: Mask | None = None,
    ) -> Floats:
        """Each new subject's variance of y about Σ_g ∫ β_g X_g dt, given what was observed of it.

        For a prediction ``scores @ coef``, the ``functions`` β_g are ``expand(coef)``. The variance
        is ``fitted_noise``, the σ² of the training subjects, for a subject that is seen as well as
        they were. It is more for one that is seen less, and less for one that is seen better.
        Without a model of what is not observed it is ``fitted_noise`` for all.
        """
        unchanged = np.full(len(curves), fitted_noise)
        if self.curve_model is None or self.coverage is None:
            return unchanged
        panels = self._match(curves, self.counts > 0 if needed is None else needed)
        if all(
            self.coverage.complete[g] == 1 and is_complete(panel, self.grids[g])
            for g, panel in panels.items()
        ):
            return unchanged
        weights = {}
        for g in panels:
            part, k = self._places[g]
            weights[g] = functions[g] * part.quadrature
            if part.bandwidths[k]:
                weights[g] = weights[g] @ smoother_matrix(part.grid, part.bandwidths[k])
        return self.curve_model.model.noise_variances(panels, weights, fitted_noise)

    @cached_property
    def _places(self) -> list[tuple[Components, int]]:
        """Each covariate's part, and its position in that."""
        return [(part, k) for part in self.parts for k in range(len(part.counts))]

    def _expand_by_part(self, coef: Floats) -> Iterator[tuple[Components, Floats]]:
        """Each part, with the coefficient functions (g, T) of its covariates."""
        start = 0
        for part in self.parts:
            yield part, part.combine(coef[start : start + len(part.functions)])
            start += len(part.functions)

    def _match(self, curves: Curves, needed: Mask) -> dict[int, Panel]:
        """The new curves of each needed covariate, by name where names agree or were both given,
        and otherwise by position."""
        wanted: list[int] = np.flatnonzero(needed).tolist()
        if curves.has_names and (self.has_names or set(curves.names) == set(self.names)):
            by_name = dict(zip(curves.names, curves.covariates(), strict=True))
            if absent := [self.names[g] for g in wanted if self.names[g] not in by_name]:
                raise ValueError(f"the new data lack the covariate(s) {listing(absent)}")
            return {g: by_name[self.names[g]] for g in wanted}
        if len(curves.names) != len(self.names):
            raise ValueError(
                f"the model was fitted on {counted(len(self.names), 'covariate')}, "
                f"but the new data have {len(curves.names)}"
            )
        by_position = list(curves.covariates())
        return {g: by_position[g] for g in wanted}
