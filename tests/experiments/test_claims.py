"""Each claim's test, on made-up rows that bear it out and on rows that contradict it."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from ffasm_experiments.paper.claims import AXES, CLAIMS, GS, METHODS, Grid, judge_claim
from ffasm_experiments.paper.verdicts import (
    FAILS,
    HOLDS,
    PARTLY,
    UNDECIDED,
    Check,
    Value,
    combine,
    judge_part,
)


def as_the_paper_says(scenario, G, u, method):
    """Means at the point u, from 0 to 1, along K or ρ."""
    if method == "ffasm":
        dip = 0.8 - u * (1 - u)
        return {"imse": 1, "tpr": 1 - G / 2000, "model_size": 7, "false_selections": 1} | {
            **{"type1_most": dip, "type2_any": dip - 0.2, "type1_all": 0.9, "type2_all": 0.7}
        }
    fade = 1 - 0.95 * u
    imse = 2 + u if scenario == "factor" else 0.6 + 2 * u
    return {
        "imse": imse,
        "tpr": (0.9 - G / 2000) * fade,
        "model_size": 3 + 4 * u + (method == "mcp"),
        "false_selections": 2,
    } | {**{"type1_most": 0.8 * fade, "type2_any": 0.4 * fade, "type1_all": 0.3, "type2_all": 0.1}}


def the_opposite(scenario, G, u, method):
    if method == "ffasm":
        hump = 0.92 + u * (1 - u) / 4
        return {
            "imse": 9 if scenario == "factor" else 2.5,
            "tpr": G / 1000,
            "model_size": 1 + 4 * u,
            "false_selections": 0,
        } | {**{"type1_most": hump, "type2_any": hump, "type1_all": 0.1, "type2_all": 0.3}}
    return {
        "imse": 5 - u,
        "tpr": 0.5 + G / 1000,
        "model_size": 6 - (method == "mcp"),
        "false_selections": 0.1,
    } | {**{"type1_most": 0.5, "type2_any": 0.8, "type1_all": 0.5, "type2_all": 0.5}}


def made_up_grid(scenario, world, noise):
    axis, xs = AXES[scenario]
    rng, summary, paired = np.random.default_rng(0), [], []

    def record(values, **keys):
        return {**keys, "mean": values.mean(), "mc_se": values.std(ddof=1) / np.sqrt(len(values))}

    for G, (k, x) in product(GS, enumerate(xs)):
        means = {method: world(scenario, G, k / (len(xs) - 1), method) for method in METHODS}
        for metric in means["ffasm"]:
            rows = {method: rng.normal(means[method][metric], noise, 100) for method in METHODS}
            keys = {"G": G, axis: x, "metric": metric}
            summary += [record(rows[method], method=method, **keys) for method in METHODS]
            pairs = [("ffasm", "mcp"), ("ffasm", "grmcp"), ("mcp", "grmcp")]
            paired += [record(rows[a] - rows[b], method=a, other=b, **keys) for a, b in pairs]
    return Grid(scenario, pd.DataFrame(summary), pd.DataFrame(paired))


@pytest.mark.parametrize("name", CLAIMS)
@pytest.mark.parametrize(
    ("world", "verdict"), [(as_the_paper_says, "holds"), (the_opposite, "fails")]
)
def test_verdict(name, world, verdict):
    grid = made_up_grid(CLAIMS[name].scenario, world, noise=0.01)
    assert judge_claim(name, grid, enough=True)["verdict"] == verdict
    assert judge_claim(name, grid, enough=False)["verdict"] == "too few replications to tell"


@pytest.mark.parametrize(
    ("means", "verdict"),
    [
        ([3, 3, 3, 0], "holds"),
        ([3, 3, -3], "partly holds"),
        ([3, -3, -3, -3], "fails"),
        ([3, 2, -2], "too few replications to tell"),
    ],
)
def test_monte_carlo_error_is_allowed_for(means, verdict):
    assert judge_part([Check("", Value(mean, 1), low=0) for mean in means]) == verdict


@pytest.mark.parametrize(
    ("parts", "verdict"),
    [
        ([HOLDS, HOLDS], HOLDS),
        ([HOLDS, UNDECIDED], UNDECIDED),
        ([HOLDS, UNDECIDED, PARTLY], PARTLY),
        ([HOLDS, FAILS], FAILS),
        ([PARTLY, FAILS], FAILS),
        ([UNDECIDED, FAILS], FAILS),
    ],
)
def test_a_claim_is_as_weak_as_its_weakest_part(parts, verdict):
    assert combine(parts) == combine(parts[::-1]) == verdict
