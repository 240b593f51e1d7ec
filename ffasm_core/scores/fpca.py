"""Functional PCA: smooth, centre, decompose and truncate, one covariate at a time."""

import warnings
from dataclasses import dataclass, fields

import numpy as np

from ..arrays import Floats, Mask, trapezoid_weights
from ..checks import (
    DataWarning,
    is_integer,
    listing,
    require_between,
    require_choice,
    require_integer,
    require_memory,
)
from ..curves.container import Curves
from ..curves.panel import Panel
from ..curves.smoothing import gcv_bandwidths
from .basis import Basis, Components, require_no_infinity, warn_of_sparse_curves
from .covariance import project_curves
from .preparation import Prepared, complete_curves, irregular_curves
from .spectra import Spectra
from .truncation import count_components

_BATCH = 160  # Covariates at a time.
_BATCH_VALUES = 2_000_000
_CONSTANT = 1e-13  # Variation below this share of a covariate's level is rounding error.


@dataclass(frozen=True)
class ScoreSettings:
    """All that the scores depend on, besides the curves. See ``FFASM`` for the meanings."""

    bandwidth: float | str | None = 0.2
    n_components: float | str = 0.99
    scale: bool = True
    gaps: str = "model"

    def __post_init__(self) -> None:
        if isinstance(self.bandwidth, str):
            require_choice("bandwidth", self.bandwidth, ["gcv"])
        elif self.bandwidth is not None:
            require_between("bandwidth, a share of the domain,", self.bandwidth, 0)
        if isinstance(self.n_components, str):
            require_choice("n_components", self.n_components, ["noise", "auto"])
        elif is_integer(self.n_components):
            require_integer("n_components", self.n_components, 1)
        elif self.n_components != 1:
            require_between("n_components, as a share of the variance,", self.n_components, 0, 1)
        require_choice("scale", self.scale, [True, False])
        require_choice("gaps", self.gaps, ["model", "smooth"])


@dataclass(frozen=True)
class Scores:
    """The (n, p) matrix A of all scores, with the curves and the basis behind it."""

    curves: Curves
    basis: Basis
    matrix: Floats


def compute_scores(curves: Curves, settings: ScoreSettings) -> Scores:
    """Fit the principal components of every covariate, and score the subjects on them."""
    if len(curves) < 3:
        raise ValueError(f"at least 3 subjects are needed, but there are {len(curves)}")
    parts, rows, sparse = [], [], []
    done = 0
    for panel in curves.panels:
        grid = panel.grid()
        if len(grid) < 2:
            raise ValueError(
                f"covariate {curves.names[done]!r} has fewer than two time points; "
                "pass it as a scalar covariate or leave it out"
            )
        values_each = len(curves) * len(grid)
        require_memory(40.0 * values_each, f"Covariate {curves.names[done]!r}")
        step = max(min(_BATCH, _BATCH_VALUES // values_each), 1)
        batches = []
        for start in range(0, len(panel), step):
            batch = panel.covariates(start, start + step)
            part, scores, too_few = _fit_batch(batch, grid, curves.names[done:], settings)
            batches.append(part)
            rows.append(scores)
            sparse.append(too_few)
            done += len(batch)
        parts.append(_joined(batches))
    basis = Basis(curves.names, curves.has_names, tuple(parts))
    _report_losses(curves, basis, np.concatenate(sparse), settings)
    # Column-major, because the solvers read one score at a time.
    return Scores(curves, basis, np.concatenate(rows).T)


def _fit_batch(
    panel: Panel, grid: Floats, names: tuple[str, ...], settings: ScoreSettings
) -> tuple[Components, Floats, Mask]:
    if settings.bandwidth == "gcv":
        require_no_infinity(panel, names)
        bandwidths = gcv_bandwidths(panel, grid)
    else:
        bandwidths = np.full(len(panel), settings.bandwidth or 0.0, dtype=float)
    length = grid[-1] - grid[0] if settings.scale else 1.0
    roots = np.sqrt(trapezoid_weights(grid) / length)
    ready = complete_curves(panel, grid, bandwidths, roots) or irregular_curves(
        panel, grid, bandwidths, roots, names, settings.gaps
    )

    variances, shares, vectors = _decompose(ready, settings.n_components)

    kept = shares > 0
    counts, totals = kept.sum(axis=1), np.ones(len(panel)) if settings.scale else variances
    vectors = vectors[kept] * np.repeat(np.sqrt(totals / variances), counts)[:, None]
    part = Components(
        grid=grid,
        bandwidths=bandwidths,
        means=ready.mapped(ready.means) / roots,
        counts=counts,
        eigenvalues=(shares * totals[:, None])[kept],
        functions=vectors / (roots * length),
        remainders=np.maximum(1 - shares.sum(axis=1), 0) * totals,
        gap_models=ready.gap_models,
    )
    directions = vectors * roots if len(ready.mapping) == 1 else vectors @ ready.mapping.T
    return part, project_curves(ready.curves, ready.means, directions, counts), ready.too_few


def _decompose(ready: Prepared, rule: float | str) -> tuple[Floats, Floats, Floats]:
    """For each covariate: its variance, the kept components' shares, and their directions."""
    _, n, n_times = ready.curves.shape
    totals = np.einsum("gii->g", ready.grams)
    if not np.isfinite(totals).all():
        raise ValueError("the curves' values are too large to be squared; change their unit")
    levels = ready.mapped(ready.means)
    varies = totals / n > _CONSTANT**2 * np.vecdot(levels, levels)
    totals = np.where(varies, totals, 1.0)
    spectra = Spectra(ready.grams, varies / totals)
    shares, vectors = spectra.leading(count_components(spectra, rule, n, n_times))
    if n_times > n:
        vectors = ready.mapped(vectors @ (ready.curves - ready.means[:, None]))
        vectors /= np.maximum(np.linalg.norm(vectors, axis=2, keepdims=True), np.finfo(float).tiny)
    return totals / n, shares, vectors


def _joined(parts: list[Components]) -> Components:
    arrays = {field.name for field in fields(Components)} - {"grid", "gap_models"}
    joined = {name: np.concatenate([getattr(part, name) for part in parts]) for name in arrays}
    gap_models = tuple(model for part in parts for model in part.gap_models)
    return Components(grid=parts[0].grid, gap_models=gap_models, **joined)


def _report_losses(curves: Curves, basis: Basis, sparse: Mask, settings: ScoreSettings) -> None:
    def warn(marked: Mask, problem: str) -> None:
        if marked.any():
            names = listing(curves.names[g] for g in np.flatnonzero(marked))
            warnings.warn(f"covariate {names} {problem}", DataWarning, stacklevel=2)

    empty, flat = np.asarray(sparse.all(axis=1)), basis.counts == 0
    if flat.all():
        raise ValueError("no curve varies between subjects: all are constant or missing")
    warn(empty, "is missing, or has too few points, for every subject, and cannot be selected")
    warn(flat & ~empty, "is constant across subjects, and cannot be selected")
    warn_of_sparse_curves(sparse & ~empty[:, None], curves.names, curves)
    if is_integer(asked := settings.n_components):
        warn(
            ~flat & (basis.counts < int(asked)), f"has fewer than the {asked} components asked for"
        )
