"""The paper's claims C1 to C14 as numerical tests. The paper prints no simulation numbers, so the
thresholds that stand for its words ("sharply", "a little") are ours."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product

import pandas as pd

from ..reporting.results import Results
from ..simulation.metrics import LAMBDA_IS_LAST
from .grid import AXES, BASELINES, GS, LABELS, METHODS, Grid
from .verdicts import (
    FEWEST_REPLICATIONS,
    UNDECIDED,
    Check,
    combine,
    evidence,
    explain,
    judge_part,
)

NULL_IMSE = 4.45  # Of selecting nothing.
BETWEEN_PARTS = " | "

_FFASM = ("ffasm",)
_FREQUENCIES = ("type1_most", "type2_any")
_FULL_FREQUENCIES = ("type1_all", "type2_all")
# Where a claim sets fFASM against the baselines, one line divides them. It leaves some room,
# since no number of replications could show that a flat curve does not change at all.
_RISE = 1.25
_UNSTABLE_RANGE = 2

Part = Callable[[Grid], Iterable[Check]]


@dataclass(frozen=True)
class Claim:
    """What the paper says, and how it is tested.

    parts : the comparisons, by a clause that says what each of them should show.
    remark : what else a reader needs to weigh the verdict, if anything.
    """

    scenario: str
    statement: str
    parts: dict[str, Part]
    remark: Callable[[Grid], str] = lambda _: ""


def _growth(methods: Iterable[str], metric: str, times: float, **bounds: float) -> Part:
    """The end of each curve, less ``times`` its start."""
    return lambda grid: (
        curve.change(curve.first, curve.last, times, **bounds)
        for curve in grid.curves(methods, [metric])
    )


def _size_range(methods: Iterable[str], **bounds: float) -> Part:
    return lambda grid: (
        curve.change(curve.lowest, curve.highest, **bounds)
        for curve in grid.curves(methods, ["model_size"])
    )


def _lead_in_frequency(grid: Grid) -> Iterator[Check]:
    return grid.average_gaps("ffasm", BASELINES, _FULL_FREQUENCIES, low=0.2)


def _remark_on_reversal(grid: Grid) -> str:
    leads = [replace(check, low=0) for check in _lead_in_frequency(grid)]
    behind = [check for check in leads if check.side == "against"]
    if not behind:
        return ""
    return (
        f"The claim is reversed in {len(behind)} of the {len(leads)} comparisons with a baseline: "
        "there the baseline has the higher frequency."
    )


def _remark_on_path(grid: Grid) -> str:
    pointer = "a longer path lifts their TPR at large K (see study=sensitivity)."
    shares = grid.last_lambda_shares(BASELINES)
    if shares.empty:
        return f"This depends on where the baselines' λ path ends: {pointer}"
    if not shares.any():
        return "No fit of the baselines chose the last λ of the path."
    method, G, K = shares.idxmax()
    return (
        f"The baselines chose the last λ of the path in {shares.mean():.0%} of their fits, and in "
        f"up to {shares.max():.0%} ({LABELS[method]} at G = {G} and K = {K}); {pointer}"
    )


def _remark_on_own_false_selections(grid: Grid) -> str:
    def overall(method: str) -> float:
        cells = list(product(GS, grid.xs))
        return sum(grid.mean(G, x, method, "false_selections").mean for G, x in cells) / len(cells)

    counts = ", ".join(f"{overall(method):.1f} for {LABELS[method]}" for method in METHODS)
    return f"Over all cells, the mean number is {counts}."


_A_LITTLE_LARGE: dict[str, Part] = {
    "fFASM selects between 6 and 9 covariates": lambda g: g.means(
        _FFASM, "model_size", low=6, high=9
    )
}

CLAIMS = {
    "C1": Claim(
        "factor",
        "At every K, fFASM's IMSE is below both baselines'.",
        {
            "fFASM has a lower IMSE than a baseline": lambda g: g.gaps(
                "ffasm", BASELINES, "imse", high=0
            )
        },
    ),
    "C2": Claim(
        "factor",
        "fFASM has the highest TPR at every K.",
        {
            "fFASM has a higher TPR than a baseline": lambda g: g.gaps(
                "ffasm", BASELINES, "tpr", low=0
            )
        },
    ),
    "C3": Claim(
        "factor",
        "The TPR of MCP and grMCP falls sharply as K grows.",
        {
            "a baseline loses over half its TPR between K = 1 and K = 6": _growth(
                BASELINES, "tpr", 0.5, high=0
            )
        },
        _remark_on_path,
    ),
    "C4": Claim("factor", "fFASM's model size is a little above 6.", _A_LITTLE_LARGE),
    "C5": Claim(
        "factor",
        "MCP and grMCP select irrelevant covariates.",
        {
            "a baseline averages over 0.5 false selections": lambda g: g.means(
                BASELINES, "false_selections", low=0.5
            )
        },
        _remark_on_own_false_selections,
    ),
    "C6": Claim(
        "factor",
        "grMCP selects fewer covariates than MCP.",
        {
            "the model of grMCP is smaller than that of MCP": lambda g: g.gaps(
                "grmcp", ["mcp"], "model_size", high=0
            )
        },
    ),
    "C7": Claim(
        "factor",
        "fFASM's selection frequency first falls and then rises with K, and is never very high.",
        {
            "fFASM's selection frequency falls after K = 1": lambda g: (
                c.change(c.lowest_inside, c.first, low=0) for c in g.curves(_FFASM, _FREQUENCIES)
            ),
            "fFASM's selection frequency rises again by K = 6": lambda g: (
                c.change(c.lowest_inside, c.last, low=0) for c in g.curves(_FFASM, _FREQUENCIES)
            ),
            "fFASM's selection frequency stays below 0.9": lambda g: (
                c.level(c.highest, high=0.9) for c in g.curves(_FFASM, _FREQUENCIES)
            ),
        },
    ),
    "C8": Claim(
        "factor",
        "The baselines' selection frequencies tend to 0, and start lower for Type2.",
        {
            "a baseline's selection frequency is below 0.1 at K = 6": lambda g: (
                c.level(c.last, high=0.1) for c in g.curves(BASELINES, _FREQUENCIES)
            ),
            "a baseline's frequency at K = 1 is lower for Type2 than for Type1": lambda g: (
                g.type_gaps(BASELINES, [1], *_FREQUENCIES)
            ),
        },
        _remark_on_path,
    ),
    "C9": Claim(
        "equicorrelated",
        "fFASM's IMSE stays low as ρ grows, while the baselines' rises.",
        {
            "fFASM's IMSE is below half that of selecting nothing": lambda g: g.means(
                _FFASM, "imse", high=NULL_IMSE / 2
            ),
            "fFASM's IMSE grows by less than a quarter from ρ = 0 to 0.9": _growth(
                _FFASM, "imse", _RISE, high=0
            ),
            "a baseline's IMSE grows by more than a quarter from ρ = 0 to 0.9": _growth(
                BASELINES, "imse", _RISE, low=0
            ),
        },
    ),
    "C10": Claim(
        "equicorrelated",
        "The baselines have slightly lower IMSE at small ρ.",
        {
            "a baseline has a lower IMSE than fFASM at ρ = 0 or 0.1": lambda g: g.gaps(
                "ffasm", BASELINES, "imse", [0.0, 0.1], low=0
            )
        },
    ),
    "C11": Claim(
        "equicorrelated",
        "fFASM's TPR stays close to 1 at every ρ, while the baselines' falls sharply.",
        {
            # A TPR that stays above 0.9 cannot halve, so this includes the baselines' test.
            "fFASM's TPR is above 0.9": lambda g: g.means(_FFASM, "tpr", low=0.9),
            "a baseline loses over half its TPR between ρ = 0 and 0.9": _growth(
                BASELINES, "tpr", 0.5, high=0
            ),
        },
    ),
    "C12": Claim(
        "equicorrelated",
        "Every method's TPR falls as G grows.",
        {"a method's TPR is lower at G = 150 than at G = 20": lambda g: g.falls_with_G("tpr")},
    ),
    "C13": Claim(
        "equicorrelated",
        "fFASM's model size is stable and a little too large; the baselines' is not stable.",
        {
            **_A_LITTLE_LARGE,
            "fFASM's model size varies over ρ by less than 2": _size_range(
                _FFASM, high=_UNSTABLE_RANGE
            ),
            "a baseline's model size varies over ρ by more than 2": _size_range(
                BASELINES, low=_UNSTABLE_RANGE
            ),
        },
    ),
    "C14": Claim(
        "equicorrelated",
        "fFASM selects both types far more consistently than the baselines, "
        "though Type2 less often.",
        {
            "fFASM's selection frequency is over 0.2 above a baseline's": _lead_in_frequency,
            "fFASM selects Type2 less often than Type1": lambda g: g.type_gaps(
                _FFASM, list(g.xs), *_FULL_FREQUENCIES
            ),
        },
        _remark_on_reversal,
    ),
}


@dataclass(frozen=True)
class Study:
    """The rows of one of the paper's scenarios, under one ``setting`` of all that is not a cell."""

    scenario: str
    setting: str
    grid: Grid
    has_enough_replications: bool


def find_studies(results: Results) -> Iterator[Study]:
    summary, paired = results.labelled(results.summary), results.labelled(results.paired)
    paired["other"] = paired["other"].map(results.series["method"])
    series = results.series[results.series["method"].isin(METHODS) & (results.series["case"] == "")]
    for (scenario, setting), members in series.groupby(["scenario", "setting"], sort=False):
        if scenario not in AXES or members.duplicated(["G", AXES[scenario][0], "method"]).any():
            continue
        means = summary[summary["series"].isin(members.index)]
        grid = Grid(scenario, means, paired[paired["series"].isin(members.index)])
        # Older rows may lack this metric, and no verdict rests on it.
        counts = means["replications"][means["metric"] != LAMBDA_IS_LAST]
        yield Study(scenario, setting, grid, counts.min() >= FEWEST_REPLICATIONS)


def judge_claims(results: Results) -> pd.DataFrame:
    """A verdict on each claim whose scenario has all of the paper's cells and methods."""
    records = []
    for study in find_studies(results):
        try:
            found = [
                judge_claim(name, study.grid, study.has_enough_replications)
                for name, claim in CLAIMS.items()
                if claim.scenario == study.scenario
            ]
        except KeyError:  # A cell or a method is missing.
            continue
        setting = {"setting": study.setting} if study.setting else {}
        records += [record | setting for record in found]
    return pd.DataFrame(records).fillna("")


def judge_claim(name: str, grid: Grid, enough: bool) -> dict[str, str]:
    """A row of claims.csv. The reason tells of the parts that decide the verdict."""
    claim = CLAIMS[name]
    parts = {clause: list(part(grid)) for clause, part in claim.parts.items()}
    verdicts = {clause: judge_part(checks) for clause, checks in parts.items()}
    verdict = combine(list(verdicts.values()))
    counts = [f"{clause}: {verdicts[clause]} ({evidence(parts[clause])})" for clause in parts]
    against = [c.where for checks in parts.values() for c in checks if c.side == "against"]
    sentences = [explain(clause, parts[clause]) for clause in parts if verdicts[clause] == verdict]
    record = {
        "claim": name,
        "verdict": verdict,
        "evidence": BETWEEN_PARTS.join(counts),
        "statement": claim.statement,
        "against": "; ".join(against),
        "reason": " ".join([*sentences, claim.remark(grid)]).strip(),
    }
    if enough:
        return record
    return record | {
        "verdict": UNDECIDED,
        "evidence": f"needs {FEWEST_REPLICATIONS} replications",
        "against": "",
        "reason": f"A verdict needs {FEWEST_REPLICATIONS} replications of every cell.",
    }
