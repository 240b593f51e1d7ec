"""Cross-validate the method that was used beside the others, and beside ridge regression."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial

import numpy as np
import pandas as pd
from sklearn.base import clone

from ffasm_core import Curves
from ffasm_core.arrays import Floats, Ints
from ffasm_core.estimators.selector import Selector
from ffasm_core.estimators.threads import collect_warnings
from ffasm_core.estimators.training import Training
from ffasm_core.families import Family
from ffasm_core.penalized.glm import null_predictor
from ffasm_core.penalized.splits import FORWARD, family_folds
from ffasm_core.scores.fpca import compute_scores

from .measures import HeldOut, measure
from .ridge import predict_by_ridge
from .warned import about_a_fold

FOLDS = 5
RIDGE = "ridge"


@dataclass(frozen=True)
class Comparison:
    """``table`` has each method's measures, mean model size and any remark.

    ``predictions`` has what each method predicted for each subject while it was held out.
    ``subjects`` are those that ever were, which in testing forwards are the later ones.
    """

    held_out: HeldOut
    predictions: dict[str, Floats]
    table: pd.DataFrame
    subjects: list[object]


@dataclass
class _FoldResults:
    """What one method has given in the folds so far."""

    predictions: Floats
    sizes: list[int] = field(default_factory=list)
    remark: str = ""


def compare(
    data: Training,
    models: Mapping[str, Selector],
    family: Family,
    keep: Sequence[str],
    seed: int,
    forward: bool = False,
) -> Comparison:
    """Every step is fitted anew in each fold, and a group or a stretch of time is hidden whole."""
    y, n = data.response.values, len(data.curves)
    results = {name: _FoldResults(np.full(n, np.nan)) for name in [*models, RIDGE]}
    folds = np.zeros(n, dtype=np.intp)
    with collect_warnings():
        splits = family_folds(
            FORWARD if forward else FOLDS, y, family, seed, data.groups, data.times, data.laps
        )
    for fold, (train, test) in enumerate(splits, start=1):
        folds[test] = fold
        fitter = _Fold(data, train, test, family)
        for name, result in results.items():
            try:
                with collect_warnings() as raised:
                    if name == RIDGE:
                        result.predictions[test] = fitter.predict_by_ridge(keep, seed)
                    else:
                        model = clone(models[name])
                        result.predictions[test] = fitter.fit_and_predict(model)
                        result.sizes.append(len(model.selected_names_))
            except ValueError as error:
                result.remark = f"A fold failed: {error}"
                continue
            told = about_a_fold(raised)
            if told and not result.remark:
                result.remark = f"A fold warned: {told[-1]}"

    weights = np.ones(n) if data.sample_weight is None else data.sample_weight
    baseline = family.mean(null_predictor(y, family, data.offset, data.sample_weight))
    tested = np.flatnonzero(folds)
    held_out = HeldOut(y[tested], weights[tested], folds[tested], baseline[tested])
    predictions = {name: result.predictions[tested] for name, result in results.items()}
    table = pd.DataFrame(
        {
            "method": name,
            **measure(held_out, predictions[name], family),
            "model_size": np.mean(result.sizes or np.nan),
            "remark": result.remark,
        }
        for name, result in results.items()
    )
    first = ["method", "r2", "model_size", "remark"]  # The same for every family.
    table = table[[*first, *table.columns.drop(first)]]
    return Comparison(held_out, predictions, table, [data.curves.subjects[i] for i in tested])


class _Fold:
    """Fits to the training subjects of one fold, and predicts the others."""

    def __init__(self, data: Training, train: Ints, test: Ints, family: Family) -> None:
        self.data, self.train, self.family = data, train, family
        training = data.curves[train]
        self.new = _with_known_levels(data.curves[test], training)
        self.new_offset = None if data.offset is None else data.offset[test]
        weights = None if data.sample_weight is None else data.sample_weight[train]
        # Methods in a row share their scores. Older ones are let go, as they may be large.
        self.scores_for = lru_cache(maxsize=1)(
            partial(compute_scores, training, sample_weight=weights)
        )

    def fit_and_predict(self, model: Selector) -> Floats:
        part = self.data.take(self.train, self.family)
        scores = self.scores_for(model.score_settings())
        model._fit(scores, part)
        if self.family.has_classes:
            return model.predict_proba(self.new, self.new_offset)[:, 1]
        if self.family.is_survival:
            return self.family.mean(model.linear_predictor(self.new, self.new_offset))
        return model.predict(self.new, self.new_offset)

    def predict_by_ridge(self, keep: Sequence[str], seed: int) -> Floats:
        part = self.data.take(self.train, self.family)
        z = predict_by_ridge(part, self.new, self.family, keep, seed)
        return self.family.mean(z if self.new_offset is None else z + self.new_offset)


def _with_known_levels(new: Curves, training: Curves) -> Curves:
    """A rare level that the fold's training subjects lack counts as their commonest one."""
    for j, name in enumerate(new.scalar_names):
        if name in new.scalar_levels:
            known, counts = np.unique(training.scalars[:, j], return_counts=True)
            new.scalars[~np.isin(new.scalars[:, j], known), j] = known[counts.argmax()]
    return new
