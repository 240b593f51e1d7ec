"""Functional PCA: fill, smooth, centre, decompose and truncate, one covariate at a time."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Mask, quadrature_weights
from ..checks import is_integer, require_between, require_choice, require_integer
from ..curves.container import Curves
from ..curves.copies import count_subjects
from ..curves.imputation import Filling, defer_curve_model
from ..curves.panel import Panel
from .basis import Basis, Components, join_components
from .batches import Batch, batches_by_panel
from .coverage import measure_coverage
from .diagnostics import report_unusable_curves, require_no_infinity
from .preparation import CentredCurves, choose_bandwidths, smooth_and_centre
from .spectra import Spectra
from .truncation import count_components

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
    """The (n, p) matrix A of all scores, with the curves, basis and weights behind it."""

    curves: Curves
    basis: Basis
    matrix: Floats
    sample_weight: Floats | None = None


@dataclass(frozen=True)
class _BatchFit:
    """The components of g covariates, their scores (Σ m_g, n), and the curves left out (g, n)."""

    components: Components
    scores: Floats
    too_sparse: Mask


def compute_scores(
    curves: Curves,
    settings: ScoreSettings,
    sample_weight: Floats | None = None,
    *,
    copy: bool = True,
) -> Scores:
    """Fit the principal components of every covariate, and score the subjects on them.

    Complete curves are set aside, to be modelled if new ones have gaps. Without ``copy`` the caller
    promises not to change them. ``sample_weight`` (n,) is positive, and counts copies of subjects.
    """
    if len(curves) < 3:
        raise ValueError(f"at least 3 subjects are needed, but there are {len(curves)}")
    panel_batches = list(batches_by_panel(curves, sample_weight))
    coverage = measure_coverage(curves)
    curve_model, filling = None, None
    if settings.gaps == "model":
        curve_model = defer_curve_model(curves.panels, copy, sample_weight)
    if curve_model is not None and not coverage.is_complete.all():
        panels = dict(enumerate(curves.covariates()))
        for g, panel in panels.items():
            require_no_infinity(panel, curves.names[g : g + 1])
        filling = Filling(curve_model.model, panels)

    parts, fits = [], []
    for batches in panel_batches:
        panel_fits = [
            _fit_components(batch, settings, filling, curves.is_lagged) for batch in batches
        ]
        parts.append(join_components([fit.components for fit in panel_fits]))
        fits += panel_fits
    basis = Basis(curves.names, curves.has_names, tuple(parts), curve_model, coverage)
    unusable = filling.missing() if filling else np.concatenate([fit.too_sparse for fit in fits])
    report_unusable_curves(
        curves, basis.counts, unusable, filling is not None, settings.n_components
    )
    # Column-major, because the solvers read one score at a time.
    return Scores(curves, basis, np.concatenate([fit.scores for fit in fits]).T, sample_weight)


def _fit_components(
    batch: Batch, settings: ScoreSettings, filling: Filling | None, is_lagged: bool
) -> _BatchFit:
    """The functional PCA of each covariate in a batch.

    With quadrature weights w, it is the ordinary PCA of the curves times √w, whose eigenvectors
    are the eigenfunctions times √w. ``settings.scale`` gives each covariate a domain of length 1
    and a variance of 1.
    """
    grid = batch.grid
    domain_length = len(grid) if is_lagged else grid[-1] - grid[0]
    domain_length = domain_length if settings.scale else 1.0
    root_weights = np.sqrt(quadrature_weights(grid, is_lagged) / domain_length)

    # Fill, smooth and centre.
    lacking_noise = np.zeros(len(batch.panel))
    if filling is not None:
        covariates = range(batch.first, batch.first + len(batch.panel))
        batch = replace(batch, panel=Panel(np.stack([filling.curves(g) for g in covariates]), grid))
        lacking_noise = np.array([filling.lacking_noise(g) for g in covariates])
    bandwidths = choose_bandwidths(batch, settings.bandwidth)
    centred = smooth_and_centre(batch, bandwidths, root_weights)

    # Decompose.
    variances, spectra = _decompose(centred)

    # Truncate. Covariate g keeps counts[g] components, and is padded with zeros to the most kept.
    n = count_subjects(centred.values.shape[1], batch.sample_weight)
    noise_shares = lacking_noise * np.mean(root_weights**2) / variances
    least_edge = noise_shares * (1 + np.sqrt(len(grid) / n)) ** 2
    counts = count_components(spectra, settings.n_components, n, len(grid), least_edge)
    shares, eigenvectors = spectra.leading(counts)
    kept = np.arange(shares.shape[1]) < counts[:, None]
    directions = centred.principal_directions(eigenvectors)[kept]

    # Scale, and score the subjects.
    scaled_variances = np.ones(len(variances)) if settings.scale else variances
    directions *= np.repeat(np.sqrt(scaled_variances / variances), counts)[:, None]
    components = Components(
        grid=grid,
        bandwidths=bandwidths,
        means=centred.weighted_means / root_weights,
        counts=counts,
        eigenvalues=(shares * scaled_variances[:, None])[kept],
        functions=directions / (root_weights * domain_length),
        remainders=np.maximum(1 - shares.sum(axis=1), 0) * scaled_variances,
        is_lagged=is_lagged,
    )
    return _BatchFit(components, centred.project(directions, counts), centred.too_sparse)


def _decompose(centred: CentredCurves) -> tuple[Floats, Spectra]:
    """Each covariate's total variance, and the eigenvalues of its covariance as shares of that.

    All shares of a constant covariate are 0. Its variance is a placeholder, safe to divide by.
    """
    n = centred.values.shape[1]
    traces = np.einsum("gii->g", centred.grams)
    if not np.isfinite(traces).all():
        raise ValueError("the curves' values are too large to be squared; change their unit")
    squared_levels = np.vecdot(centred.weighted_means, centred.weighted_means)
    varies = traces / n > _CONSTANT**2 * squared_levels
    traces = np.where(varies, traces, 1.0)
    return traces / n, Spectra(centred.grams, scales=np.where(varies, 1 / traces, 0.0))
