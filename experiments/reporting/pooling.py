"""Pool the tallies of a series' replications into ratios of sums, and a calibration slope."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq
from scipy.special import ndtri

from ..simulation import tallies
from ..study.settings import Settings


@dataclass(frozen=True)
class Ratio:
    """A ratio of two sums. ``replications`` counts those that add to the denominator."""

    value: float
    mc_se: float
    numerator: float
    denominator: float
    replications: int


POOLED_COLUMNS = ("metric", *(field.name for field in fields(Ratio)))
POOLED_SLOPE = "pooled_slope"
_FLAT = 1e-6  # Scores this small are rounding error.
BIN_COLUMNS = ("above", "up_to", "covariates", "claimed", "true_share", "lower", "upper")


def ratio_of_sums(numerators: pd.Series, denominators: pd.Series) -> Ratio:
    """Σa / Σb over the replications that have both.

    The error is the delta method's. Its units are whole replications, because the covariates of
    one are not independent: when a look-alike is wrongly in, the true one is wrongly out.
    """
    used = numerators.notna() & (denominators > 0)
    a, b, count = numerators[used], denominators[used], int(used.sum())
    value = a.sum() / b.sum() if count else np.nan
    error = np.sqrt(count) * (a - value * b).std() / b.sum() if count > 1 else np.nan
    return Ratio(value, error, a.sum(), b.sum(), count)


def share_interval(share: Ratio) -> tuple[float, float]:
    """Wilson's 95% interval, for as many independent trials as would give the share's error.

    Unlike ± 2 errors it does not vanish at a share of 0 or 1. Where the replications show no
    spread, each counts as one trial.
    """
    p, z = share.value, ndtri(0.975)
    trials = float(share.replications)
    if share.mc_se > 0:
        trials = min(p * (1 - p) / share.mc_se**2, share.denominator)
    centre = (trials * p + z**2 / 2) / (trials + z**2)
    reach = z * np.sqrt(trials * p * (1 - p) + z**2 / 4) / (trials + z**2)
    return max(centre - reach, 0.0), min(centre + reach, 1.0)


def pool_ratios(rows: pd.DataFrame) -> Iterator[Settings]:
    for metric, (numerators, denominators) in _fractions(rows).items():
        yield {"metric": metric, **asdict(ratio_of_sums(numerators, denominators))}


def _fractions(rows: pd.DataFrame) -> dict[str, tuple[pd.Series, pd.Series]]:
    """The numerators and denominators of each pooled metric that the rows allow."""
    fractions, above = {}, tallies.ABOVE_HALF
    if above.count in rows:
        count, claimed, true = rows[above.count], rows[above.claimed], rows[above.true]
        fractions["claimed"] = claimed, count
        fractions["true_share"] = true, count
        fractions["overclaim"] = claimed - true, count
    if tallies.DISCOVERIES in rows:
        count, true = rows[tallies.DISCOVERIES], rows[tallies.TRUE_DISCOVERIES]
        fractions["pooled_fdr"] = count - true, count
        fractions["discovery_power"] = true, rows[tallies.SIGNALS]
    if tallies.SETS in rows:
        fractions["set_coverage"] = rows[tallies.TRUE_SETS], rows[tallies.SETS]
        fractions["set_power"] = rows[tallies.SIGNALS_IN_SETS], rows[tallies.SIGNALS]
        fractions["set_size"] = rows[tallies.SET_MEMBERS], rows[tallies.SETS]
    return fractions


def pool_slope(rows: pd.DataFrame) -> Iterator[Settings]:
    """The one calibration slope that best fits the new subjects of all replications.

    It is the root of their summed scores, and NaN if that is not among the tallied slopes. A
    replication counts by its information, so one with constant predictions does not count. The
    error is the sandwich estimate, with whole replications as units.
    """
    if tallies.SLOPE_SCORES[0] not in rows:
        return
    scores = rows[list(tallies.SLOPE_SCORES)].dropna().to_numpy()
    scores = scores[scores[:, 0] - scores[:, -1] > _FLAT]
    total, count, slope, error = scores.sum(axis=0), len(scores), np.nan, np.nan
    if total[0] > _FLAT and total[-1] < -_FLAT:
        summed = PchipInterpolator(tallies.SLOPES, total)
        slope = brentq(summed, tallies.SLOPES[0], tallies.SLOPES[-1])
        if count > 1:
            each = PchipInterpolator(tallies.SLOPES, scores, axis=1)(slope)
            error = np.sqrt(count) * each.std(ddof=1) / -summed(slope, nu=1)
    yield {"metric": POOLED_SLOPE, "value": slope, "mc_se": error, "replications": count}


def pool_bins(rows: pd.DataFrame) -> Iterator[Settings]:
    """The claimed probability and the true share in each bin that holds any covariate."""
    for part in tallies.BINS:
        if part.count in rows and rows[part.count].sum() > 0:
            share = ratio_of_sums(rows[part.true], rows[part.count])
            lower, upper = share_interval(share)
            yield {
                "above": part.low,
                "up_to": part.high,
                "covariates": int(share.denominator),
                "claimed": rows[part.claimed].sum() / share.denominator,
                "true_share": share.value,
                "lower": lower,
                "upper": upper,
            }
