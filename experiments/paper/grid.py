"""The means in the paper's cells, and the kinds of comparison that its claims make of them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import product

import pandas as pd

from ..simulation.metrics import LAMBDA_IS_LAST
from .verdicts import Check, Value

GS = (20, 50, 100, 150)
AXES = {
    "factor": ("K", (1, 2, 3, 4, 5, 6)),
    "equicorrelated": ("rho", tuple(r / 10 for r in range(10))),
}
LABELS = {"ffasm": "fFASM", "mcp": "MCP", "grmcp": "grMCP"}
METHODS = tuple(LABELS)
BASELINES = ("mcp", "grmcp")

_METRIC_WORDS = {
    "imse": "IMSE",
    "tpr": "TPR",
    "model_size": "model size",
    "false_selections": "mean number of false selections",
    "type1_most": "Type1 frequency",
    "type1_all": "Type1 frequency",
    "type2_any": "Type2 frequency",
    "type2_all": "Type2 frequency",
}


@dataclass(frozen=True)
class Curve:
    """One method's means of one metric at one G, by K or ρ (called x), whose name is ``symbol``."""

    G: int
    method: str
    metric: str
    symbol: str
    means: dict[float, Value]

    @property
    def first(self) -> float:
        return min(self.means)

    @property
    def last(self) -> float:
        return max(self.means)

    @property
    def highest(self) -> float:
        return max(self.means, key=lambda x: self.means[x].mean)

    @property
    def lowest(self) -> float:
        return min(self.means, key=lambda x: self.means[x].mean)

    @property
    def lowest_inside(self) -> float:
        inside = [x for x in self.means if x not in (self.first, self.last)]
        return min(inside, key=lambda x: self.means[x].mean)

    def level(self, x: float, **bounds: float) -> Check:
        """The mean at x."""
        return self._check(self.means[x], f"is {self._at(x)}", bounds)

    def change(self, start: float, end: float, times: float = 1, **bounds: float) -> Check:
        """The mean at x = ``end``, less ``times`` that at x = ``start``."""
        words = f"goes from {self._at(min(start, end))} to {self._at(max(start, end))}"
        return self._check(self.means[end] - self.means[start] * times, words, bounds)

    def _at(self, x: float) -> str:
        return f"{self.means[x].mean:.2f} at {self.symbol} = {x:g}"

    def _check(self, value: Value, words: str, bounds: dict[str, float]) -> Check:
        finding = f"at G = {self.G}, {_subject(self.method, self.metric)} {words}"
        return Check(f"G={self.G}, {self.method}, {self.metric}", value, finding=finding, **bounds)


class Grid:
    """One scenario's means by G, by K or ρ (called x), by method and by metric."""

    def __init__(self, scenario: str, summary: pd.DataFrame, paired: pd.DataFrame) -> None:
        self.axis, self.xs = AXES[scenario]
        self.symbol = "ρ" if self.axis == "rho" else self.axis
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

    def average(self, G: int, xs: Iterable[float], method: str, metric: str) -> Value:
        return _average([self.mean(G, x, method, metric) for x in xs])

    def last_lambda_shares(self, methods: Iterable[str]) -> pd.Series:
        """The share of fits that chose the last λ, by method, G and x.

        It is empty unless every cell has it, which the rows of the first release do not.
        """
        found = {
            (method, G, x): self._values.get((G, x, method, "", LAMBDA_IS_LAST))
            for method, G, x in product(methods, GS, self.xs)
        }
        shares = pd.Series({key: value and value.mean for key, value in found.items()}, dtype=float)
        return shares if shares.notna().all() else shares.iloc[:0]

    def curves(self, methods: Iterable[str], metrics: Iterable[str]) -> Iterator[Curve]:
        for G, method, metric in product(GS, methods, metrics):
            means = {x: self.mean(G, x, method, metric) for x in self.xs}
            yield Curve(G, method, metric, self.symbol, means)

    def means(self, methods: Iterable[str], metric: str, **bounds: float) -> Iterator[Check]:
        """The mean in each cell."""
        for G, x, method in product(GS, self.xs, methods):
            value = self.mean(G, x, method, metric)
            finding = f"{self._place(G, [x])}, {_subject(method, metric)} is {value.mean:.2f}"
            yield Check(f"G={G}, {self.axis}={x}, {method}", value, finding=finding, **bounds)

    def gaps(
        self,
        method: str,
        others: Iterable[str],
        metric: str,
        xs: Iterable[float] = (),
        **bounds: float,
    ) -> Iterator[Check]:
        """The paired difference in each cell, ``method`` less each of the ``others``."""
        for G, x, other in product(GS, xs or self.xs, others):
            where = f"G={G}, {self.axis}={x}, {method} − {other}"
            finding = self._both_methods(G, [x], method, other, metric)
            yield Check(where, self.gap(G, x, method, other, metric), finding=finding, **bounds)

    def average_gaps(
        self, method: str, others: Iterable[str], metrics: Iterable[str], **bounds: float
    ) -> Iterator[Check]:
        """The paired differences at each G, averaged over x."""
        for G, other, metric in product(GS, others, metrics):
            gap = _average([self.gap(G, x, method, other, metric) for x in self.xs])
            finding = self._both_methods(G, list(self.xs), method, other, metric)
            yield Check(f"G={G}, {method} − {other}, {metric}", gap, finding=finding, **bounds)

    def type_gaps(
        self, methods: Iterable[str], xs: list[float], type1: str, type2: str
    ) -> Iterator[Check]:
        """That the frequency ``type1`` is above ``type2``, on average over ``xs``."""
        for G, method in product(GS, methods):
            one, two = self.average(G, xs, method, type1), self.average(G, xs, method, type2)
            # The two frequencies come from the same fits, so their errors add at worst.
            gap = Value(one.mean - two.mean, one.error + two.error)
            finding = (
                f"{self._place(G, xs)}, {_subject(method, type1)} is {one.mean:.2f} "
                f"and its {_METRIC_WORDS[type2]} {two.mean:.2f}"
            )
            yield Check(f"G={G}, {method}", gap, low=0, finding=finding)

    def falls_with_G(self, metric: str) -> Iterator[Check]:
        """That each method's mean is lower at the largest G than at the smallest."""
        for x, method in product(self.xs, METHODS):
            start, end = self.mean(GS[0], x, method, metric), self.mean(GS[-1], x, method, metric)
            finding = (
                f"at {self.symbol} = {x:g}, {_subject(method, metric)} goes from "
                f"{start.mean:.2f} at G = {GS[0]} to {end.mean:.2f} at G = {GS[-1]}"
            )
            yield Check(f"{self.axis}={x}, {method}", start - end, low=0, finding=finding)

    def _place(self, G: int, xs: list[float]) -> str:
        if len(xs) == 1:
            return f"at G = {G} and {self.symbol} = {xs[0]:g}"
        return f"at G = {G}, on average over {self.symbol}"

    def _both_methods(self, G: int, xs: list[float], method: str, other: str, metric: str) -> str:
        first, second = (self.average(G, xs, name, metric).mean for name in (method, other))
        return (
            f"{self._place(G, xs)}, {_subject(method, metric)} is {first:.2f} "
            f"and {LABELS[other]}'s {second:.2f}"
        )


def _subject(method: str, metric: str) -> str:
    return f"{LABELS[method]}'s {_METRIC_WORDS[metric]}"


def _average(values: list[Value]) -> Value:
    return reduce(Value.__add__, values) * (1 / len(values))
