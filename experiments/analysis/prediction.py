"""Predict new subjects from the folder that ``ffasm fit`` wrote."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ffasm_core.arrays import Floats
from ffasm_core.curves.labels import name_key
from ffasm_core.errors import UserError, note
from ffasm_core.estimators.envelope import UnusualSubjectWarning
from ffasm_core.estimators.selector import Selector
from ffasm_core.estimators.survival import Baseline
from ffasm_core.estimators.threads import collect_warnings
from ffasm_core.io.options import ReadOptions

from .fit_folder import open_fit
from .new_subjects import NewSubjects, read_new_subjects
from .outcomes import class_name
from .stored_reading import StoredReading
from .warned import distinct_texts


@dataclass(frozen=True)
class Request:
    """The flags of ``ffasm predict``, but for those of reading. ``level`` asks for intervals."""

    scalars: Path | None = None
    offset: str | None = None
    level: float | None = None
    times: Sequence[float] = ()
    exposure: str | None = None


def predict_files(
    folder: Path, paths: Sequence[Path], options: ReadOptions, request: Request
) -> pd.DataFrame:
    (model, stored), notes = open_fit(folder), list[str]()
    try:
        _check_request(model, stored, request)
        with collect_warnings() as raised:
            offset = request.offset or request.exposure
            new = read_new_subjects(paths, options, stored, model, request.scalars, offset, notes)
            table = _predictions(model, new, request, is_of_shares=stored.trials is not None)
    except ValueError as error:
        raise UserError(str(error)) from error
    if stored.response and name_key(stored.response) in map(name_key, stored.log):
        table = _in_own_units(table)
        notes.append(
            f"The fit was to the logarithm of {stored.response!r}. The prediction is turned back "
            "into its own units, where it is a median and not a mean."
        )
    if model.envelope_ is not None:
        table["unusual"] = _unusual(len(table), raised)
    for text in notes + [f"Warning: {warning}" for warning in distinct_texts(raised)]:
        note(text)
    return table


def rounded(table: pd.DataFrame) -> pd.DataFrame:
    """The predictions to six significant digits, but with all digits before the point."""

    def shorten(value: float) -> float:
        return float(f"{value:.6g}" if abs(value) < 1e6 else f"{value:.0f}")

    numbers = table.drop(columns="subject").select_dtypes("float")
    return table.assign(**{str(name): column.map(shorten) for name, column in numbers.items()})


def _check_request(model: Selector, stored: StoredReading, request: Request) -> None:
    if request.exposure and (request.offset or not stored.has_exposure):
        raise UserError("--exposure needs a fit that had one, and then replaces --offset")
    if request.level is not None and not hasattr(model, "predict_interval"):
        raise UserError("--interval needs a fit with --method bayes_ffasm, which is the default")
    if request.times and not hasattr(model, "predict_survival"):
        raise UserError("--survival-at needs a fit with --family cox")


def _unusual(n: int, raised: Sequence[Warning]) -> list[str]:
    """For each subject, the covariates in which it lies far outside those of the fit."""
    names: list[list[str]] = [[] for _ in range(n)]
    found = next((one.found for one in raised if isinstance(one, UnusualSubjectWarning)), [])
    for one in found:
        names[one.subject].append(one.covariate)
    return ["; ".join(own) for own in names]


def _predictions(
    model: Selector, new: NewSubjects, request: Request, is_of_shares: bool
) -> pd.DataFrame:
    curves, offset = new.curves, new.offset
    known = {"groups": new.labels["groups"]} if "groups" in new.labels else {}
    predictions, ends = model.predict(curves, offset, **known), None
    table = pd.DataFrame({"subject": curves.subjects, "prediction": predictions})
    if request.level is not None and hasattr(model, "predict_interval"):
        ends = model.predict_interval(curves, request.level, offset, **known)
    if is_of_shares:
        table["prediction"] = model.predict_proba(curves, offset, **known)[:, 1]
    elif hasattr(model, "predict_proba"):
        chances = model.predict_proba(curves, offset, **known)
        table["probability"] = chances.max(axis=1)
        if chances.shape[1] > 2:
            table[[f"probability_{class_name(label)}" for label in model.classes_]] = chances
        ends = None if ends is None else _of_likeliest_class(ends, chances)
    if ends is not None:
        table[["lower", "upper"]] = ends
    if hasattr(model, "predict_survival"):
        times = request.times or _usual_times(model)
        parts = [
            pd.DataFrame(_survival(baseline, predictions[rows], times), table.index[rows])
            for rows, baseline in model._baselines(curves, new.labels.get("strata"))
        ]
        table = table.join(pd.concat(parts))
        if request.level is not None and hasattr(model, "predict_survival_interval"):
            ends = model.predict_survival_interval(
                curves, times, request.level, offset, **new.labels
            )
            for k, time in enumerate(times):
                table[[f"survival_{time:g}_lower", f"survival_{time:g}_upper"]] = ends[:, k]
    return table


def _of_likeliest_class(ends: Floats, chances: Floats) -> Floats:
    """From the intervals of each class, or of the second of two."""
    of_each = ends if ends.ndim == 3 else np.stack([1 - ends[:, ::-1], ends], axis=1)
    return of_each[np.arange(len(chances)), chances.argmax(axis=1)]


def _usual_times(model: Selector) -> list[float]:
    """About the quartiles of the fit's event times."""
    quartiles = np.quantile(model.baseline_.times, [0.25, 0.5, 0.75])
    return sorted({min(float(f"{time:.2g}"), model.baseline_.last_time) for time in quartiles})


def _survival(baseline: Baseline, z: Floats, times: Sequence[float]) -> dict[str, Floats]:
    """A median beyond all event times of the fit is NaN."""
    # Survival is a half where the cumulative hazard reaches ln 2.
    steps = np.searchsorted(baseline.log_hazard, np.log(np.log(2)) - z)
    at_times = zip(times, baseline.survival(z, times).T, strict=True)
    return {
        "relative_risk": np.exp(z),
        "median_time": np.append(baseline.times, np.nan)[steps],
        **{f"survival_{time:g}": chances for time, chances in at_times},
    }


def _in_own_units(table: pd.DataFrame) -> pd.DataFrame:
    logarithms = table.filter(["prediction", "lower", "upper"])
    own = {str(name): np.exp(values) for name, values in logarithms.items()}
    return table.assign(**own, log_prediction=logarithms["prediction"])
