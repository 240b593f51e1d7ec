"""The paper's claims C1 to C14 as numerical tests. The paper prints no simulation numbers, so the
thresholds that stand for its words ("sharply", "a little") are ours."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import product

import pandas as pd

from ..reporting.results import Results
from .verdicts import (
    FEWEST_REPLICATIONS,
    UNDECIDED,
    Check,
    Value,
    combine,
    evidence,
    judge_part,
)

GS = (20, 50, 100, 150)
AXES = {
    "factor": ("K", (1, 2, 3, 4, 5, 6)),
    "equicorrelated": ("rho", tuple(r / 10 for r in range(10))),
}
BASELINES = ("mcp", "grmcp")
METHODS = ("ffasm", *BASELINES)
NULL_IMSE = 4.45  # Of selecting nothing.


class Grid:
    """One scenario's means by G, by K or ρ (called x), by method and by metric."""

    def __init__(self, scenario: str, summary: pd.DataFrame, paired: pd.DataFrame) -> None:
        self.axis, self.xs = AXES[scenario]
        self._values = {
            (row.G, getattr(row, self.axis), row.method, row.other, row.metric): Value(
                row.mean, row.mc_se
            )
            for row in pd.concat([summary.assign(other=""), paired]).itertuples()
        }

    def mean(self, G: int, x: float, method: str, metric: str) -> Value:
        return self._values[G, x, method, "", metric]

    def gap(self, G: int, x: float, method: str, other: str, metric: str) -> Value:
        """The paired difference, ``method`` less ``other``."""
        if (G, x, method, other, metric) in self._values:
            return self._values[G, x, method, other, metric]
        return self._values[G, x, other, method, metric] * -1

    def means(
        self, methods: Iterable[str], metric: str, xs: Iterable[float] = (), **bounds: float
    ) -> Iterator[Check]:
        for G, x, method in product(GS, xs or self.xs, methods):
            yield Check(
                f"G={G}, {self.axis}={x}, {method}", self.mean(G, x, method, metric), **bounds
            )

    def gaps(
        self,
        method: str,
        others: Iterable[str],
        metric: str,
        xs: Iterable[float] = (),
        **bounds: float,
    ) -> Iterator[Check]:
        for G, x, other in product(GS, xs or self.xs, others):
            where = f"G={G}, {self.axis}={x}, {method} − {other}"
            yield Check(where, self.gap(G, x, method, other, metric), **bounds)

    def curves(
        self,
        methods: Iterable[str],
        metrics: Iterable[str],
        statistic: Callable[[list[Value]], Value],
        **bounds: float,
    ) -> Iterator[Check]:
        """A statistic of each curve over x."""
        for G, method, metric in product(GS, methods, metrics):
            curve = [self.mean(G, x, method, metric) for x in self.xs]
            yield Check(f"G={G}, {method}, {metric}", statistic(curve), **bounds)


def _lowest(values: Iterable[Value]) -> Value:
    return min(values, key=lambda value: value.mean)


def _highest(values: Iterable[Value]) -> Value:
    return max(values, key=lambda value: value.mean)


def _range(curve: list[Value]) -> Value:
    return _highest(curve) - _lowest(curve)


def _last_less_half_first(curve: list[Value]) -> Value:
    return curve[-1] - curve[0] * 0.5


def _average(values: list[Value]) -> Value:
    return reduce(Value.__add__, values) * (1 / len(values))


def _type_gaps(
    grid: Grid, methods: Iterable[str], xs: Iterable[float], first: str, second: str
) -> Iterator[Check]:
    """The two frequencies come from the same fits, so their errors add at worst."""
    for G, method in product(GS, methods):
        one, two = (_average([grid.mean(G, x, method, m) for x in xs]) for m in (first, second))
        yield Check(f"G={G}, {method}", Value(one.mean - two.mean, one.error + two.error), low=0)


def _fall_with_G(grid: Grid) -> Iterator[Check]:
    for x, method in product(grid.xs, METHODS):
        fall = grid.mean(GS[0], x, method, "tpr") - grid.mean(GS[-1], x, method, "tpr")
        yield Check(f"rho={x}, {method}", fall, low=0)


def _consistency(grid: Grid) -> Iterator[Check]:
    for G, other, metric in product(GS, BASELINES, ("type1_all", "type2_all")):
        gap = _average([grid.gap(G, x, "ffasm", other, metric) for x in grid.xs])
        yield Check(f"G={G}, ffasm − {other}, {metric}", gap, low=0.2)


@dataclass(frozen=True)
class Claim:
    scenario: str
    statement: str
    parts: dict[str, Callable[[Grid], Iterable[Check]]]


_FREQUENCIES = ("type1_most", "type2_any")
_A_LITTLE_LARGE: dict[str, Callable[[Grid], Iterable[Check]]] = {
    "fFASM's size is between 6 and 9": lambda g: g.means(["ffasm"], "model_size", low=6, high=9)
}

CLAIMS = {
    "C1": Claim(
        "factor",
        "At every K, fFASM's IMSE is below both baselines'.",
        {"paired IMSE difference below 0": lambda g: g.gaps("ffasm", BASELINES, "imse", high=0)},
    ),
    "C2": Claim(
        "factor",
        "fFASM has the highest TPR at every K.",
        {"paired TPR difference above 0": lambda g: g.gaps("ffasm", BASELINES, "tpr", low=0)},
    ),
    "C3": Claim(
        "factor",
        "The TPR of MCP and grMCP falls sharply as K grows.",
        {
            "TPR at K=6, less half that at K=1, below 0": lambda g: g.curves(
                BASELINES, ["tpr"], _last_less_half_first, high=0
            )
        },
    ),
    "C4": Claim("factor", "fFASM's model size is a little above 6.", _A_LITTLE_LARGE),
    "C5": Claim(
        "factor",
        "MCP and grMCP select irrelevant covariates.",
        {
            "more than 0.5 false selections": lambda g: g.means(
                BASELINES, "false_selections", low=0.5
            )
        },
    ),
    "C6": Claim(
        "factor",
        "grMCP selects fewer covariates than MCP.",
        {
            "paired size difference below 0": lambda g: g.gaps(
                "grmcp", ["mcp"], "model_size", high=0
            )
        },
    ),
    "C7": Claim(
        "factor",
        "fFASM's selection frequency first falls and then rises with K, and is never very high.",
        {
            "K=1 above the lowest of K=2…5": lambda g: g.curves(
                ["ffasm"], _FREQUENCIES, lambda c: c[0] - _lowest(c[1:-1]), low=0
            ),
            "K=6 above that lowest": lambda g: g.curves(
                ["ffasm"], _FREQUENCIES, lambda c: c[-1] - _lowest(c[1:-1]), low=0
            ),
            "highest below 0.9": lambda g: g.curves(["ffasm"], _FREQUENCIES, _highest, high=0.9),
        },
    ),
    "C8": Claim(
        "factor",
        "The baselines' selection frequencies tend to 0, and start lower for Type2.",
        {
            "below 0.1 at K=6": lambda g: g.curves(
                BASELINES, _FREQUENCIES, lambda c: c[-1], high=0.1
            ),
            "Type1 above Type2 at K=1": lambda g: _type_gaps(g, BASELINES, [1], *_FREQUENCIES),
        },
    ),
    "C9": Claim(
        "equicorrelated",
        "fFASM's IMSE stays low as ρ grows, while the baselines' rises.",
        {
            "fFASM's IMSE below half that of selecting nothing": lambda g: g.means(
                ["ffasm"], "imse", high=NULL_IMSE / 2
            ),
            "baselines' IMSE higher at ρ=0.9 than at 0": lambda g: g.curves(
                BASELINES, ["imse"], lambda c: c[-1] - c[0], low=0
            ),
        },
    ),
    "C10": Claim(
        "equicorrelated",
        "The baselines have slightly lower IMSE at small ρ.",
        {
            "paired IMSE difference above 0 at ρ=0 and 0.1": lambda g: g.gaps(
                "ffasm", BASELINES, "imse", [0.0, 0.1], low=0
            )
        },
    ),
    "C11": Claim(
        "equicorrelated",
        "fFASM's TPR stays close to 1 at every ρ, while the baselines' falls sharply.",
        {
            "fFASM's TPR above 0.9": lambda g: g.means(["ffasm"], "tpr", low=0.9),
            "baselines' TPR at ρ=0.9, less half that at 0, below 0": lambda g: g.curves(
                BASELINES, ["tpr"], _last_less_half_first, high=0
            ),
        },
    ),
    "C12": Claim(
        "equicorrelated",
        "Every method's TPR falls as G grows.",
        {"TPR higher at G=20 than at G=150": _fall_with_G},
    ),
    "C13": Claim(
        "equicorrelated",
        "fFASM's model size is stable and a little too large; the baselines' is not stable.",
        {
            **_A_LITTLE_LARGE,
            "its range over ρ below 2": lambda g: g.curves(
                ["ffasm"], ["model_size"], _range, high=2
            ),
            "the baselines' range above 2": lambda g: g.curves(
                BASELINES, ["model_size"], _range, low=2
            ),
        },
    ),
    "C14": Claim(
        "equicorrelated",
        "fFASM selects both types far more consistently than the baselines, "
        "though Type2 less often.",
        {
            "paired frequency difference, averaged over ρ, above 0.2": _consistency,
            "Type1 above Type2, averaged over ρ": lambda g: _type_gaps(
                g, ["ffasm"], g.xs, "type1_all", "type2_all"
            ),
        },
    ),
}


def judge_claims(results: Results) -> pd.DataFrame:
    """A verdict on each claim whose scenario has all of the paper's cells and methods."""
    summary, paired = results.labelled(results.summary), results.labelled(results.paired)
    paired["other"] = paired["other"].map(results.series["method"])
    series = results.series[results.series["method"].isin(METHODS) & (results.series["case"] == "")]
    records = []
    for (scenario, setting), members in series.groupby(["scenario", "setting"], sort=False):
        if scenario not in AXES or members.duplicated(["G", AXES[scenario][0], "method"]).any():
            continue
        means = summary[summary["series"].isin(members.index)]
        grid = Grid(scenario, means, paired[paired["series"].isin(members.index)])
        enough = means["replications"].min() >= FEWEST_REPLICATIONS
        try:
            found = [
                judge_claim(name, grid, enough)
                for name, c in CLAIMS.items()
                if c.scenario == scenario
            ]
        except KeyError:  # A cell or a method is missing.
            continue
        records += [record | ({"setting": setting} if setting else {}) for record in found]
    return pd.DataFrame(records).fillna("")


def judge_claim(name: str, grid: Grid, enough: bool) -> dict[str, str]:
    parts = {test: list(checks(grid)) for test, checks in CLAIMS[name].parts.items()}
    verdict = combine([judge_part(checks) for checks in parts.values()])
    found = " | ".join(
        f"{test}: {judge_part(checks)} ({evidence(checks)})" for test, checks in parts.items()
    )
    against = [c.where for checks in parts.values() for c in checks if c.side == "against"]
    return {
        "claim": name,
        "verdict": verdict if enough else UNDECIDED,
        "evidence": found if enough else f"needs {FEWEST_REPLICATIONS} replications",
        "statement": CLAIMS[name].statement,
        "against": "; ".join(against) if enough else "",
    }
