"""A benchmark's tables, each with a row for a data set and a column for a method."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from ..simulation.metrics import DECOY_SHARE, LAMBDA_IS_LAST
from .benchmark import standings
from .formats import Section, number, with_error
from .names import METRIC_NAMES


def percent(share: float) -> str:
    return "–" if pd.isna(share) else f"{share:.1%}"


def standings_table(board: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Method": row.Index,
            "Sets": row.sets,
            "Mean rank": number(row.rank, 1),
            "First on": row.first,
            "Behind on": row.behind,
            "Decoys selected": percent(getattr(row, DECOY_SHARE)),
            "Stability": number(row.stability, 2),
            "Intervals cover": percent(row.interval_coverage),
            "Seconds": number(row.seconds, 2),
        }
        for row in standings(board).itertuples()
    )


def scores_table(board: pd.DataFrame) -> pd.DataFrame:
    return _by_method(board, "score", lambda row: with_error(row.score, row.mc_se))


def bare_scores_table(board: pd.DataFrame) -> pd.DataFrame:
    """Without the errors, which would not fit a terminal."""
    return _by_method(board, "score", lambda row: number(row.score))


def sections(board: pd.DataFrame) -> list[Section]:
    return [
        Section(
            "Standings",
            [
                "Means over the data sets. The rank is among the methods that ran on a set, "
                "and 1 is best. A method is behind on a set if the 95% interval of its paired "
                "difference from the best method lies below 0. The sections below say what "
                "the other columns mean.",
                "All errors and intervals are over random splits of the same subjects. They do not "
                "say how the methods would rank on other subjects.",
            ],
            [standings_table(board)],
        ),
        Section(
            "Prediction",
            [
                "The mean over the test parts, with its Monte Carlo error. Higher is better. "
                "A dash marks a method that cannot fit that kind of response."
            ],
            [scores_table(board)],
        ),
        Section(
            "Against the best",
            ["Each method less the best one, on the same splits, with a 95% interval."],
            [_by_method(board, "lead", _lead)],
        ),
        Section(
            "Decoys",
            [
                "Each curve is added once more, taken from another subject, so that it tells "
                "nothing of the response. The first table gives the mean number of those decoys "
                "that a method selects, and their share. The second gives its score among them."
            ],
            [
                _by_method(board, DECOY_SHARE, _decoys),
                _by_method(board, "score_with_decoys", lambda row: number(row.score_with_decoys)),
            ],
        ),
        Section(
            "Selection",
            [
                "The mean number of covariates selected, and in brackets the stability: the chance "
                "that one which a split selects is selected by another split too."
            ],
            [_by_method(board, "model_size", _selection)],
        ),
        Section(
            "Intervals",
            ["The share of new responses that lie in their 95% prediction intervals."],
            [_by_method(board, "interval_coverage", lambda row: percent(row.interval_coverage))],
        ),
        Section(
            "Tuning",
            [
                "The share of fits whose best λ was the last of their path. Where it is large, a "
                "longer path might have served the method better."
            ],
            [_by_method(board, LAMBDA_IS_LAST, lambda row: percent(row.lambda_is_last))],
        ),
        Section(
            "Run time",
            [
                "Seconds for one fit with its tuning, on one core. Principal components that "
                "methods share are timed with the first one that needs them."
            ],
            [_by_method(board, "seconds", lambda row: number(row.seconds))],
        ),
    ]


def set_names(board: pd.DataFrame) -> pd.Series:
    """Each row's data set, with the measure that it is judged by."""
    return board["data_set"] + " (" + board["measure"].map(METRIC_NAMES) + ")"


def _by_method(board: pd.DataFrame, column: str, text: Callable[[Any], str]) -> pd.DataFrame:
    """The ``text`` of each row that has a value in ``column``."""
    is_score = column in ("score", "lead", "score_with_decoys")
    rows = board.assign(data_set=set_names(board)) if is_score else board
    records: dict[str, dict[str, str]] = {}
    for row in rows.dropna(subset=column).itertuples():
        records.setdefault(row.data_set, {"Data set": row.data_set})[row.label] = text(row)
    table = pd.DataFrame(list(records.values()))
    shown = [name for name in ("Data set", *standings(board).index) if name in table]
    return table[shown].fillna("–")


def _lead(row: Any) -> str:
    if row.is_best:
        return "best"
    return f"{number(round(row.lead, 3))} ± {number(row.upper - row.lead)}"


def _decoys(row: Any) -> str:
    return f"{number(row.decoys_selected, 2)} ({percent(row.decoy_share)})"


def _selection(row: Any) -> str:
    return f"{number(row.model_size, 1)} ({number(row.stability, 2)})"
