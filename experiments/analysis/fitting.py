"""Fit the chosen method to a user's data, and cross-validate it beside the baselines."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
import pandas as pd

from ffasm_core import Curves
from ffasm_core.arrays import Floats
from ffasm_core.errors import UserError
from ffasm_core.estimators.inputs import encode_response
from ffasm_core.estimators.registry import SELECTORS
from ffasm_core.estimators.selector import Selector
from ffasm_core.families import Family, default_family, make_family
from ffasm_core.io.response import Dataset
from ffasm_core.penalized.tuning import make_splits
from ffasm_core.scores.fpca import compute_scores

FOLDS = 5


@dataclass(frozen=True)
class Analysis:
    """``comparison`` has, for each method, its cross-validated R², model size and any remark."""

    dataset: Dataset
    method: str
    model: Selector
    comparison: pd.DataFrame
    warnings: list[str]


def analyse(dataset: Dataset, method: str | None, family_name: str | None, seed: int) -> Analysis:
    family = make_family(family_name) if family_name else default_family(dataset.y)
    suitable = [name for name, kind in SELECTORS.items() if kind.supports(family)]
    method = method or suitable[0]
    try:
        with collected_warnings() as raised:
            model = _make(method, family, seed).fit(dataset.curves, dataset.y)
    except ValueError as error:
        raise UserError(f"cannot fit {method}: {error}") from error
    y = encode_response(dataset.curves, dataset.y, family).values
    comparison = _compare(dataset.curves, y, suitable, family, seed)
    return Analysis(dataset, method, model, comparison, raised)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gives a list that holds each distinct warning's text once the block ends."""
    texts: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield texts
    texts += dict.fromkeys(str(warning.message) for warning in caught)


def _make(method: str, family: Family, seed: int) -> Selector:
    return SELECTORS[method]().set_params(family=family.name, random_state=seed)


def _compare(
    curves: Curves, y: Floats, methods: list[str], family: Family, seed: int
) -> pd.DataFrame:
    """Every step is fitted anew in each fold. R² pools the held-out predictions."""
    predictions = {method: np.full(len(y), np.nan) for method in methods}
    sizes: dict[str, list[int]] = {method: [] for method in methods}
    remarks = dict.fromkeys(methods, "")
    with collected_warnings():
        splits = make_splits(FOLDS, y, family.has_classes, seed)
    for train, test in splits:
        training, held_out = curves[train], curves[test]
        # Methods in a row share their scores. Older ones are let go, as they may be large.
        scores_for = lru_cache(maxsize=1)(partial(compute_scores, training))
        for method in methods:
            model = _make(method, family, seed)
            try:
                with collected_warnings() as raised:
                    model.fit_scores(scores_for(model.score_settings()), y[train])
                    predictions[method][test] = family.mean(model.linear_predictor(held_out))
            except ValueError as error:
                remarks[method] = f"A fold failed: {error}"
                continue
            sizes[method].append(len(model.selected_))
            if raised and not remarks[method]:
                remarks[method] = f"A fold warned: {raised[-1]}"
    return pd.DataFrame(
        {
            "method": method,
            "r2": 1 - np.mean((y - predictions[method]) ** 2) / y.var(),
            "model_size": np.mean(sizes[method] or np.nan),
            "remark": remarks[method],
        }
        for method in methods
    )
