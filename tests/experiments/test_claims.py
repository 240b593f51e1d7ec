"""Each claim's test, on made-up rows that bear it out and on rows that contradict it."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from ffasm_experiments.paper.claims import CLAIMS, judge_claim
from ffasm_experiments.paper.grid import AXES, GS, METHODS, Grid
from ffasm_experiments.paper.presentation import claims_section, print_claims, shares_table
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
from ffasm_experiments.reporting.formats import render_page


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


def judged(name, changes):
    """A claim's row where all is exactly as the paper says, but for ``changes(G, u, method)``."""

    def world(scenario, G, u, method):
        return as_the_paper_says(scenario, G, u, method) | changes(G, u, method)

    return judge_claim(name, made_up_grid(CLAIMS[name].scenario, world, noise=0), enough=True)


def falling_tpr(G, u, method):
    return {"tpr": 0.95 - u * (0.5 + G / 1000)} if method == "ffasm" else {}


def test_the_reason_tells_of_the_part_that_failed():
    row = judged("C11", falling_tpr)
    assert row["verdict"] == FAILS
    assert row["reason"] == (
        "fFASM's TPR is above 0.9 in only 4 of 40 comparisons. "
        "The worst case: at G = 150 and ρ = 0.9, fFASM's TPR is 0.30."
    )
    assert "fails (4 for, 36 against; the worst misses by 0.6 ± " in row["evidence"]
    assert "holds (8 for;" in row["evidence"]


@pytest.mark.parametrize(
    ("ours", "theirs", "verdict"),
    [(1.2, 1.3, HOLDS), (1.01, 1.01, FAILS), (1.2, 1.2, FAILS), (1.3, 1.3, FAILS), (2, 4, FAILS)],
)
def test_the_same_growth_is_a_rise_for_every_method(ours, theirs, verdict):
    def imse(G, u, method):
        return {"imse": 1 + u * ((ours if method == "ffasm" else theirs) - 1)}

    assert judged("C9", imse)["verdict"] == verdict


@pytest.mark.parametrize("name", ["C9", "C11", "C13", "C14"])
@pytest.mark.parametrize("model", ["ffasm", "mcp"])
def test_a_contrast_fails_if_all_methods_are_alike(name, model):
    def alike(G, u, method):
        return as_the_paper_says("equicorrelated", G, u, model)

    assert judged(name, alike)["verdict"] == FAILS


@pytest.mark.parametrize(("frequency", "is_reversed"), [(0.6, False), (0.8, True)])
def test_a_narrow_lead_is_told_from_a_reversal(frequency, is_reversed):
    def rival(G, u, method):
        return {"type2_all": frequency} if method == "grmcp" and G >= 100 else {}

    row = judged("C14", rival)
    assert row["verdict"] == PARTLY
    assert f"fFASM's Type2 frequency is 0.70 and grMCP's {frequency:.2f}" in row["reason"]
    assert ("reversed" in row["reason"]) == is_reversed
    assert ("reversed in 2 of the 16" in row["reason"]) == is_reversed


@pytest.mark.parametrize("name", ["C3", "C8"])
def test_the_share_of_last_lambdas_comes_from_the_rows(name):
    def shares(G, u, method):
        peak = (G, u, method) == (50, 1, "grmcp")
        return {"lambda_is_last": 1 if method == "ffasm" else 0.1 + 0.48 * peak}

    reason = judged(name, shares)["reason"]
    assert "in 11% of their fits, and in up to 58% (grMCP at G = 50 and K = 6)" in reason
    assert "study=sensitivity" in reason


@pytest.mark.parametrize("given_at", [(), (20,)])
def test_no_share_is_given_unless_all_cells_have_one(given_at):
    reason = judged("C3", lambda G, *_: {"lambda_is_last": 0.5} if G in given_at else {})["reason"]
    assert "%" not in reason
    assert "study=sensitivity" in reason


def test_readers_get_the_reason_first_and_the_counts_on_request(capsys):
    claims = pd.DataFrame([judged("C11", falling_tpr)])
    shown, folded = render_page("", "", [claims_section(claims)]).split("<details>")
    print_claims(claims)
    for text in (shown, capsys.readouterr().out):
        assert "only 4 of 40" in " ".join(text.split())
        assert "against" not in text
    assert "36 against" in folded


def test_the_table_of_shares_has_each_cell_in_its_place():
    def world(scenario, G, u, method):
        return {"lambda_is_last": G / 1000 + u / 20 + 0.3 * METHODS.index(method)}

    table = shares_table(made_up_grid("factor", world, noise=0)).set_index(["Method", "G"])
    assert table.shape == (12, 6)
    assert table.loc[("fFASM", 20), "K = 1"] == "2%"
    assert table.loc[("grMCP", 100), "K = 3"] == "72%"
    assert shares_table(made_up_grid("factor", as_the_paper_says, noise=0)).empty
