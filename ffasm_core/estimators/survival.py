"""Survival curves from a Cox model's linear predictor."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from ..arrays import Floats, Ints
from ..checks import DataWarning, listing
from ..curves.labels import ABSENT, find
from ..curves.panel import as_numbers
from ..families import baseline_hazard
from ..families.risk_sets import risk_sets
from ..families.survival_data import follow_up, with_strata
from .training import Categories

_MOST_TIMES = 200  # At which the doubt is held. It changes slowly, but for the first events.


@dataclass(frozen=True)
class HazardDoubt:
    """The error of the logarithm of the cumulative hazard, from each of m event ``times`` on.

    variances : (m,), what Breslow's estimate would have if z were known.
    centres : (m, draws), the deviations of z that move it: their mean over those at risk so far.
    """

    times: Floats
    variances: Floats
    centres: Floats

    def intervals(
        self, survival: Floats, deviations: Floats, times: ArrayLike, level: float
    ) -> Floats:
        """(n, times, 2) about the estimates (n, times), given a root (n, draws) of Cov z."""
        if len(self.times) == 0:  # A stratum may have no event.
            return np.stack([survival, survival], axis=-1)
        places = np.maximum(np.searchsorted(self.times, _checked_times(times), "right") - 1, 0)
        centres = self.centres[places]
        of_z = np.sum(deviations**2, axis=1)[:, None] - 2 * deviations @ centres.T
        variances = self.variances[places] + np.maximum(of_z + np.sum(centres**2, axis=1), 0)
        reach = ndtri((1 + level) / 2) * np.sqrt(variances)
        return np.stack([survival ** np.exp(reach), survival ** np.exp(-reach)], axis=-1)


@dataclass(frozen=True)
class Baseline:
    """The logarithm of the cumulative hazard for z = 0, at each of the m event ``times``.

    last_time : the end of the longest follow-up.
    doubt : None unless the estimator has a posterior.
    of_strata : by their names. The other fields are then those of all strata together.
    """

    times: Floats
    log_hazard: Floats
    last_time: float
    doubt: HazardDoubt | None = None
    of_strata: Mapping[str, "Baseline"] = field(default_factory=dict)

    def for_subjects(self, strata: Categories | None) -> Iterator[tuple[Ints | slice, "Baseline"]]:
        """The rows of some new subjects, each time with the baseline that they share."""
        if strata is None:
            if self.of_strata:
                warnings.warn(
                    "the model was fitted with strata and is given none, so the survival curves "
                    "are those of all strata together; pass the subjects' own",
                    DataWarning,
                    stacklevel=3,
                )
            yield slice(None), self
            return
        if not self.of_strata:
            raise ValueError("the model was fitted without strata, so leave them out")
        places, baselines = find(strata.names, self.of_strata), list(self.of_strata.values())
        if unknown := [n for n, place in zip(strata.names, places, strict=True) if place == ABSENT]:
            raise ValueError(
                f"stratum {listing(unknown)} has no baseline hazard, as the fit had only "
                f"{listing(self.of_strata)}"
            )
        for code, place in enumerate(places):
            yield np.flatnonzero(strata.codes == code), baselines[place]

    def survival(self, z: Floats, times: ArrayLike) -> Floats:
        """(n, len(times)), the probability that a subject with each z outlives each time."""
        wanted = _checked_times(times)
        if (wanted > self.last_time).any():
            warnings.warn(
                f"no subject of the fit was followed beyond time {self.last_time:g}, so the "
                "survival curves are held level from there, and are too high",
                DataWarning,
                stacklevel=3,
            )
        n_passed = np.searchsorted(self.times, wanted, side="right")
        log_hazard = z[:, None] + np.append(-np.inf, self.log_hazard)[n_passed]
        with np.errstate(over="ignore"):  # An infinite hazard rightly gives 0.
            return np.exp(-np.exp(log_hazard))


def fit_baseline(
    y: Floats,
    z: Floats,
    sample_weight: Floats | None,
    deviations: Floats | None = None,
    stratum_names: Sequence[str] = (),
) -> Baseline:
    """From the training subjects' response, their linear predictors, and any root (n, draws) of
    the covariance of those."""
    strata, pooled = follow_up(y).strata, with_strata(y, np.zeros(len(y), np.intp))

    def of(rows: Ints | slice) -> Baseline:
        weights = None if sample_weight is None else sample_weight[rows]
        root = None if deviations is None else deviations[rows]
        return _baseline(pooled[rows], z[rows], weights, root)

    members = {name: np.flatnonzero(strata == code) for code, name in enumerate(stratum_names)}
    of_strata = {name: of(rows) for name, rows in members.items() if len(rows)}
    return replace(of(slice(None)), of_strata=of_strata)


def _baseline(
    y: Floats, z: Floats, sample_weight: Floats | None, deviations: Floats | None
) -> Baseline:
    top = z.max()  # A large offset would take the hazard at z = 0 out of the range of floats.
    times, hazard = baseline_hazard(y, z - top, sample_weight)
    doubt = None if deviations is None else _hazard_doubt(y, z, sample_weight, deviations)
    return Baseline(times, np.log(hazard) - top, float(y[:, 0].max()), doubt)


def _hazard_doubt(y: Floats, z: Floats, weights: Floats | None, deviations: Floats) -> HazardDoubt:
    """By the delta method, as R's ``survfit`` has it. The events come latest first."""
    if not y[:, 1].any():
        return HazardDoubt(np.empty(0), np.empty(0), np.empty((0, deviations.shape[1])))
    sets = risk_sets(y, weights)
    risks, _ = sets.risks(z[sets.order])
    totals = sets.totals(risks)
    steps = sets.events.weights / totals
    steps /= steps.max()
    means = sets.totals(deviations[sets.order].T * risks) / totals

    times, lasts = np.unique(sets.times[sets.status > 0], return_index=True)
    held = np.unique(np.geomspace(1, len(times), _MOST_TIMES).round().astype(np.intp)) - 1

    def so_far(values: Floats) -> Floats:
        return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1][..., lasts[held]]

    hazard = so_far(steps)
    variances = so_far(steps**2 / sets.events.weights) / np.maximum(hazard**2, 1e-300)
    return HazardDoubt(times[held], variances, (so_far(steps * means) / hazard).T)


def _checked_times(times: ArrayLike) -> Floats:
    if np.asarray(times).dtype.kind in "mM":
        raise ValueError("times must be numbers in the unit of y, and not dates or durations")
    values = np.atleast_1d(as_numbers(times, "times"))
    if values.ndim > 1 or not (values >= 0).all():
        raise ValueError("times must be a list of numbers of at least 0, with none missing")
    return values
