"""Functional PCA: smooth, centre, decompose and truncate, one covariate at a time."""

import warnings
from dataclasses import dataclass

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
from ..curves.gaps import fill_gaps, fit_gap_models
from ..curves.panel import Panel
from ..curves.smoothing import gcv_bandwidths, smooth
from .basis import Basis, Components, require_no_infinity, warn_of_sparse_curves
from .kernels import center_and_weigh
from .spectra import Spectra
from .truncation import count_components

_BATCH = 32  # Covariates at a time: enough for vector instructions, few enough for the cache.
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
        for start in range(0, len(panel), step):
            batch = panel.covariates(start, start + step)
            part, scores, too_few = _fit_batch(batch, grid, curves.names[done:], settings)
            parts.append(part)
            rows.append(scores)
            sparse.append(too_few)
            done += len(batch)
    basis = Basis(curves.names, curves.has_names, tuple(parts))
    _report_losses(curves, basis, np.concatenate(sparse), settings)
    # Column-major, because the solvers read one score at a time.
    return Scores(curves, basis, np.concatenate(rows).T)


def _fit_batch(
    panel: Panel, grid: Floats, names: tuple[str, ...], settings: ScoreSettings
) -> tuple[Components, Floats, Mask]:
    n = panel.values.shape[1]
    complete = bool(np.isfinite(np.ones(n) @ panel.values).all())
    if not complete:
        require_no_infinity(panel, names)
    if settings.bandwidth == "gcv":
        bandwidths = gcv_bandwidths(panel, grid)
    else:
        bandwidths = np.full(len(panel), settings.bandwidth or 0.0, dtype=float)
    modelled = settings.gaps == "model" and not complete
    gap_models = fit_gap_models(panel) if modelled else (None,) * len(panel)
    smoothed = _smooth_batch(fill_gaps(panel, grid, gap_models), grid, bandwidths)
    means, too_few = _fill_from_means(smoothed)

    length = grid[-1] - grid[0] if settings.scale else 1.0
    roots = np.sqrt(trapezoid_weights(grid) / length)
    center_and_weigh(smoothed, means, roots)
    levels = np.linalg.norm(means * roots, axis=1)
    variances, shares, vectors = _decompose(smoothed, levels, settings.n_components)

    kept = shares > 0
    spreads = np.sqrt(variances)[:, None, None] if settings.scale else 1.0
    vectors /= spreads
    scores = (vectors @ smoothed.transpose(0, 2, 1))[kept]
    totals = np.ones(len(panel)) if settings.scale else variances
    part = Components(
        grid=grid,
        bandwidths=bandwidths,
        means=means,
        counts=kept.sum(axis=1),
        eigenvalues=(shares * totals[:, None])[kept],
        functions=vectors[kept] / (roots * length),
        remainders=np.maximum(1 - shares.sum(axis=1), 0) * totals,
        gap_models=gap_models,
    )
    return part, scores, too_few


def _smooth_batch(panel: Panel, grid: Floats, bandwidths: Floats) -> Floats:
    if (bandwidths == bandwidths[0]).all():
        return smooth(panel, grid, bandwidths[0])
    each = [smooth(panel.covariates(g, g + 1), grid, h) for g, h in enumerate(bandwidths)]
    return np.concatenate(each)


def _fill_from_means(smoothed: Floats) -> tuple[Floats, Mask]:
    """Put the covariate's mean in place of curves that could not be smoothed."""
    too_few = np.isnan(smoothed[:, :, 0])
    for g in np.flatnonzero(too_few.any(axis=1)):
        others = smoothed[g, ~too_few[g]]
        smoothed[g, too_few[g]] = others.mean(axis=0) if len(others) else 0.0
    n = smoothed.shape[1]
    return np.full(n, 1 / n) @ smoothed, too_few


def _decompose(z: Floats, levels: Floats, rule: float | str) -> tuple[Floats, Floats, Floats]:
    """For each (n, T) matrix: its variance, the kept components' shares, and their directions."""
    _, n, n_times = z.shape
    transposed = z.transpose(0, 2, 1)
    grams = transposed @ z if n_times <= n else z @ transposed
    totals = np.trace(grams, axis1=1, axis2=2)
    if not np.isfinite(totals).all():
        raise ValueError("the curves' values are too large to be squared; change their unit")
    varies = np.sqrt(totals / n) > _CONSTANT * levels
    totals = np.where(varies, totals, 1.0)
    grams *= (varies / totals)[:, None, None]
    spectra = Spectra(grams)
    shares, vectors = spectra.leading(count_components(spectra, rule, n, n_times))
    if n_times > n:
        vectors = vectors @ z
        vectors /= np.maximum(np.linalg.norm(vectors, axis=2, keepdims=True), np.finfo(float).tiny)
    return totals / n, shares, vectors


def _report_losses(curves: Curves, basis: Basis, sparse: Mask, settings: ScoreSettings) -> None:
    def warn(marked: Mask, problem: str) -> None:
        if marked.any():
            names = listing(curves.names[g] for g in np.flatnonzero(marked))
            warnings.warn(f"covariate {names} {problem}", DataWarning, stacklevel=2)

    empty, flat = sparse.all(axis=1), basis.counts == 0
    if flat.all():
        raise ValueError("no curve varies between subjects: all are constant or missing")
    warn(empty, "is missing, or has too few points, for every subject, and cannot be selected")
    warn(flat & ~empty, "is constant across subjects, and cannot be selected")
    warn_of_sparse_curves(sparse & ~empty[:, None], curves.names, curves)
    if is_integer(asked := settings.n_components):
        warn(
            ~flat & (basis.counts < int(asked)), f"has fewer than the {asked} components asked for"
        )
