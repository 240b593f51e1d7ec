"""Cross-validate the method that was used beside the others, and beside the yardsticks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed, effective_n_jobs
from sklearn.base import clone

from ffasm_core import Curves
from ffasm_core.arrays import Floats, Ints
from ffasm_core.estimators.selector import Selector
from ffasm_core.estimators.survival import Baseline, fit_baseline
from ffasm_core.estimators.threads import collect_warnings, one_blas_thread
from ffasm_core.estimators.training import Training
from ffasm_core.families import Family
from ffasm_core.families.survival_data import follow_up
from ffasm_core.penalized.glm import null_predictor
from ffasm_core.penalized.splits import FORWARD, Split, family_folds
from ffasm_core.progress import counting, showing
from ffasm_core.scores.fpca import compute_scores

from .jackknife import Jackknife, independent_parts
from .measures import HeldOut, measure, measures_for
from .ridge import predict_by_kept_scalars, predict_by_ridge
from .warned import about_a_fold

FOLDS = 5
RIDGE, KEPT_ALONE = "ridge", "kept scalars alone"


@dataclass(frozen=True)
class Comparison:
    """``table`` has each method's measures, mean model size and any remark. Its ``lower`` and
    ``upper`` are the interval of the headline measure, which ``jackknife`` gives.

    ``predictions`` has what each method predicted for each subject while it was held out.
    ``subjects`` are those that ever were, which in testing forwards are the later ones.
    """

    held_out: HeldOut
    predictions: dict[str, Floats]
    table: pd.DataFrame
    subjects: list[object]
    jackknife: Jackknife


class _Outcome(NamedTuple):
    """Of one method in one fold. A failure has no predictions, and a yardstick no size."""

    predictions: Floats | None
    size: int | None
    remark: str


@dataclass
class _FoldResults:
    """What one method has given in the folds so far."""

    predictions: Floats
    sizes: list[int] = field(default_factory=list)
    remark: str = ""

    def add(self, test: Ints, outcome: _Outcome) -> None:
        if outcome.predictions is None:
            self.remark = outcome.remark
            return
        self.predictions[test], self.remark = outcome.predictions, self.remark or outcome.remark
        self.sizes += [] if outcome.size is None else [outcome.size]


def compare(
    data: Training,
    models: Mapping[str, Selector],
    family: Family,
    keep: Sequence[str],
    seed: int,
    forward: bool = False,
    n_jobs: int = 1,
) -> Comparison:
    """Every step is fitted anew in each fold, and a group or a stretch of time is hidden whole."""
    y, n = data.response.values, len(data.curves)
    horizon = float(np.median(y[y[:, 1] > 0, 0])) if family.is_survival else None
    null_z = null_predictor(y, family, data.offset, data.sample_weight)
    baseline = _Fold(data, np.arange(n), np.arange(n), family, horizon).expected(null_z, null_z)
    names = [*models, RIDGE, *([KEPT_ALONE] if set(keep) & set(data.curves.scalar_names) else [])]
    results = {name: _FoldResults(np.full(baseline.shape, np.nan)) for name in names}
    folds = np.zeros(n, dtype=np.intp)
    with collect_warnings():
        splits = family_folds(
            FORWARD if forward else FOLDS, y, family, seed, data.groups, data.times, data.laps
        )
    tasks = (
        delayed(_test_methods)(data, split, family, horizon, models, names, keep, seed)
        for split in splits
    )
    with showing("Testing the methods on hidden subjects"):
        by_fold = Parallel(min(effective_n_jobs(n_jobs), len(splits)), return_as="generator")(tasks)
        for fold, outcomes in enumerate(counting(by_fold, "fold", len(splits)), start=1):
            test = splits[fold - 1][1]
            folds[test] = fold
            for name, outcome in outcomes.items():
                results[name].add(test, outcome)

    weights = np.ones(n) if data.sample_weight is None else data.sample_weight
    tested = np.flatnonzero(folds)
    held_out = HeldOut(y[tested], weights[tested], folds[tested], baseline[tested], horizon)
    groups = None if data.groups is None else data.groups[tested]
    times = None if data.times is None else data.times[tested]
    parts = independent_parts(len(tested), groups, times, seed)
    jackknife = Jackknife(measures_for(family)[-1], held_out, parts)
    predictions = {name: result.predictions[tested] for name, result in results.items()}
    table = pd.DataFrame(
        _row(name, result, predictions[name], jackknife, family) for name, result in results.items()
    )
    subjects = [data.curves.subjects[i] for i in tested]
    return Comparison(held_out, predictions, table, subjects, jackknife)


def _test_methods(
    data: Training,
    split: Split,
    family: Family,
    horizon: float | None,
    models: Mapping[str, Selector],
    names: Sequence[str],
    keep: Sequence[str],
    seed: int,
) -> dict[str, _Outcome]:
    """With one thread for BLAS, so that the result does not depend on the number of workers."""
    fitter, outcomes = _Fold(data, *split, family, horizon), {}
    for name in names:
        try:
            with collect_warnings() as raised, one_blas_thread:
                if name in models:
                    model = clone(models[name]).set_params(**models[name].quick_parameters)
                    predictions, size = fitter.fit_and_predict(model), len(model.selected_names_)
                else:
                    predictions, size = fitter.predict_by_yardstick(name, keep, seed), None
        except ValueError as error:
            outcomes[name] = _Outcome(None, None, f"A fold failed: {error}")
        else:
            told = about_a_fold(raised)
            outcomes[name] = _Outcome(
                predictions, size, f"A fold warned: {told[-1]}" if told else ""
            )
    return outcomes


def _row(
    name: str, result: _FoldResults, predicted: Floats, jackknife: Jackknife, family: Family
) -> dict[str, object]:
    """The first four columns are the same for every family."""
    measures, is_complete = measure(jackknife.held, predicted, family), np.isfinite(predicted).all()
    lower, upper = jackknife.interval(predicted) if is_complete else (np.nan, np.nan)
    return {
        "method": name,
        "r2": measures.pop("r2"),
        "model_size": np.mean(result.sizes or np.nan),
        "remark": result.remark,
        **measures,
        "lower": lower,
        "upper": upper,
    }


@dataclass
class _Fold:
    """Fits to the training subjects of one fold, and predicts the others."""

    data: Training
    train: Ints
    test: Ints
    family: Family
    horizon: float | None

    def __post_init__(self) -> None:
        self._training = self.data.curves[self.train]
        weights = self.data.sample_weight
        self._weights = None if weights is None else weights[self.train]
        # Methods in a row share their scores. Older ones are let go, as they may be large.
        self._scores_for = lru_cache(maxsize=1)(
            partial(compute_scores, self._training, sample_weight=self._weights)
        )

    def fit_and_predict(self, model: Selector) -> Floats:
        model._fit(
            self._scores_for(model.score_settings()), self.data.take(self.train, self.family)
        )
        new, offset = self._subjects(self.test)
        if self.family.has_classes:
            chances = model.predict_proba(new, offset)
            return chances if self.family.has_predictor_per_class else chances[:, 1]
        if self.family.is_survival:
            return self._hazards_and_risks(model.linear_predictor(new, offset), model.baseline_)
        return model.predict(new, offset)

    def predict_by_yardstick(self, name: str, keep: Sequence[str], seed: int) -> Floats:
        part = self.data.take(self.train, self.family)
        everyone, offset = self._subjects(np.append(self.train, self.test))
        if name == RIDGE:
            z = predict_by_ridge(part, everyone, self.family, keep, seed)
        else:
            z = predict_by_kept_scalars(part, everyone, self.family, keep)
        return self.expected(*np.split(z if offset is None else z + offset, [len(self.train)]))

    def expected(self, training_z: Floats, new_z: Floats) -> Floats:
        if not self.family.is_survival:
            return self.family.mean(new_z)
        y, strata = self.data.response.values[self.train], self.data.stratum_names
        baseline = fit_baseline(y, training_z, self._weights, stratum_names=strata)
        return self._hazards_and_risks(new_z, baseline)

    def _subjects(self, rows: Ints) -> tuple[Curves, Floats | None]:
        offset = None if self.data.offset is None else self.data.offset[rows]
        return _with_known_levels(self.data.curves[rows], self._training), offset

    def _hazards_and_risks(self, z: Floats, pooled: Baseline) -> Floats:
        """A stratum that the training subjects lack has the baseline of all together."""
        assert self.horizon is not None
        strata, risks = follow_up(self.data.response.values[self.test]).strata, np.empty(len(z))
        for code, name in enumerate(self.data.stratum_names or [""]):
            baseline, rows = pooled.of_strata.get(name, pooled), strata == code
            risks[rows] = (
                1 - baseline.survival(z[rows], min(self.horizon, baseline.last_time))[:, 0]
            )
        return np.column_stack([self.family.mean(z), risks])


def _with_known_levels(new: Curves, training: Curves) -> Curves:
    """A rare level that the fold's training subjects lack counts as their commonest one."""
    for j, name in enumerate(new.scalar_names):
        if name in new.scalar_levels:
            known, counts = np.unique(training.scalars[:, j], return_counts=True)
            new.scalars[~np.isin(new.scalars[:, j], known), j] = known[counts.argmax()]
    return new
