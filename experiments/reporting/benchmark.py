"""A benchmark: several methods on the same splits of several real data sets."""

import pandas as pd

from ..simulation.metrics import DECOY_SHARE, DECOYS_SELECTED, LAMBDA_IS_LAST
from .results import Results

# A set is judged by the first of these that it has. Higher is better in each.
MEASURES = ("c_index", "auc", "r2")
# The metrics whose means are taken over as they are, from the cells without and with decoys.
_PLAIN_MEANS = ("interval_coverage", "model_size", LAMBDA_IS_LAST)
_DECOY_MEANS = (DECOYS_SELECTED, DECOY_SHARE)
# An AUC takes few values, so two means can tie exactly, and then differ only by rounding error.
_RANKED_DIGITS = 12


def is_benchmark(results: Results) -> bool:
    """Whether the rows are of applications alone, and score predictions on several."""
    return results.is_application and _scores(results)["scenario"].nunique() > 1


def scoreboard(results: Results) -> pd.DataFrame:
    """A row for each data set and method, indexed by its series. A method may sit a set out.

    data_set, label, linear : the set, the method, and whether that is said to be a linear one.
    measure, score, mc_se : the measure that suits the outcome, its mean and Monte Carlo error.
    splits : how many that mean is over. All means are over the splits that the set's methods share.
    rank, is_best : among the methods on that set. Those that tie share their ranks.
    lead, lower, upper : the paired difference from the best method, with a 95% interval.
    seconds, stability : of a fit, and of its selection.
    score_with_decoys, and the means of the metrics above.
    """
    scores = _scores(results).set_index("series")
    names = {"cell": "data_set", "label": "label", "metric": "measure", "mean": "score"}
    names |= {"mc_se": "mc_se", "replications": "splits", "seconds": "seconds"}
    board = scores[list(names)].rename(columns=names)
    board["linear"] = [results.settings[s]["method"].get("_linear_", True) for s in board.index]
    rounded = board["score"].round(_RANKED_DIGITS)
    board["rank"] = rounded.groupby(board["data_set"]).rank(ascending=False)
    board["is_best"] = board["rank"] == board.groupby("data_set")["rank"].transform("min")
    board = board.join(_leads(results, board))
    means = results.shared.pivot(index="series", columns="metric", values="mean")
    board = board.join(means.reindex(columns=_PLAIN_MEANS))
    board["stability"] = _stability(results)
    twins = _decoy_twins(results)
    with_decoys = means.reindex(board.index.map(twins), columns=[*MEASURES, *_DECOY_MEANS])
    with_decoys = with_decoys.set_axis(board.index)
    board["score_with_decoys"] = [with_decoys.loc[s, m] for s, m in board["measure"].items()]
    return board.join(with_decoys[list(_DECOY_MEANS)])


def note_on_omissions(results: Results, board: pd.DataFrame) -> str:
    """What the ``scoreboard`` of these results leaves out, if anything."""
    return " ".join(filter(None, [_unshared_splits(results), _unpaired(board)]))


def _unpaired(board: pd.DataFrame) -> str:
    n_sets = board.loc[board["lead"].isna(), "data_set"].nunique()
    if n_sets == 0:
        return ""
    return (
        f"On {n_sets} of the data sets, some methods ran under other code than the best one, so "
        "they are not paired with it and are never counted as behind. Run them again with "
        "on_change=verify to pair them."
    )


def _unshared_splits(results: Results) -> str:
    scores = _scores(results)
    has_more = scores["replications"] < scores["series"].map(_splits_scored(results, scores))
    counts = scores[has_more].drop_duplicates("cell")
    if counts.empty:
        return ""
    listed = "; ".join(f"{row.replications} in {row.cell}" for row in counts.itertuples())
    return f"Some methods lack splits, so all are ranked on just those that they share: {listed}."


def _splits_scored(results: Results, scores: pd.DataFrame) -> pd.Series:
    own = results.summary.merge(scores[["series", "metric"]])
    return own.set_index("series")["replications"]


def standings(board: pd.DataFrame) -> pd.DataFrame:
    """For each method, best first: means over its sets, and on how many it is first or behind."""
    counts = board.assign(sets=1, first=board["is_best"], behind=board["upper"] < 0).groupby(
        "label", sort=False
    )[["sets", "first", "behind"]]
    averaged = ["rank", DECOY_SHARE, "stability", "interval_coverage", "seconds"]
    means = board.groupby("label", sort=False)[averaged].mean()
    return counts.sum().join(means).sort_values("rank", kind="stable")


def _has_decoys(results: Results) -> pd.Series:
    flags = {s: bool(one["scenario"].get("decoys")) for s, one in results.settings.items()}
    return pd.Series(flags)


def _scores(results: Results) -> pd.DataFrame:
    """The labelled summary's rows of each cell's measure, in the cells without decoys."""
    summary = results.labelled(results.shared)
    is_plain = ~summary["series"].map(_has_decoys(results))
    rows = summary[is_plain & summary["metric"].isin(MEASURES) & summary["mean"].notna()]
    preference = rows["metric"].map(MEASURES.index)
    return rows[preference == preference.groupby(rows["cell"]).transform("min")]


def _leads(results: Results, board: pd.DataFrame) -> pd.DataFrame:
    differences = {}
    for row in results.shared_paired.itertuples():
        differences[row.series, row.other, row.metric] = row.mean, row.lower, row.upper
        differences[row.other, row.series, row.metric] = -row.mean, -row.upper, -row.lower
    best = board.groupby("data_set")["score"].idxmax()
    leads = {}
    for row in board.itertuples():
        leader = best[row.data_set]
        if row.Index == leader:
            leads[row.Index] = 0.0, 0.0, 0.0
        elif (row.Index, leader, row.measure) in differences:
            leads[row.Index] = differences[row.Index, leader, row.measure]
    return pd.DataFrame(leads.values(), list(leads), ["lead", "lower", "upper"], dtype=float)


def _stability(results: Results) -> pd.Series:
    """The chance that a covariate which one split selects is selected by another split too."""
    times = results.selections["times"].astype(float)
    series = results.selections["series"]
    other_splits = results.series["results"] - 1
    return (times * (times - 1)).groupby(series).sum() / times.groupby(series).sum() / other_splits


def _decoy_twins(results: Results) -> dict[str, str]:
    """For a series without decoys, that of the same method, set and settings with them."""
    has_decoys = _has_decoys(results)
    keys = results.series[["scenario", "setting", "label"]].apply(tuple, axis=1).to_dict()
    with_decoys = {key: name for name, key in keys.items() if has_decoys[name]}
    return {name: with_decoys[key] for name, key in keys.items() if key in with_decoys}
