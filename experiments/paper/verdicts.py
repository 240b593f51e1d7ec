"""Decide a claim from comparisons that have Monte Carlo error."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

Z = 2.58
FEWEST_REPLICATIONS = 30
HOLDS, PARTLY, FAILS, UNDECIDED = "holds", "partly holds", "fails", "too few replications to tell"

RULE = (
    "Each claim has one or more parts, and each part is a set of comparisons. A comparison is for "
    f"or against the claim if it lies more than {Z} Monte Carlo standard errors on that side, and "
    "is open otherwise. A part holds if none is against and at least three quarters are for. It "
    "fails if some are against and at most a quarter of the decided ones are for, and partly holds "
    "if more are. A claim holds if all its parts do, and fails if any one does. Verdicts need "
    f"{FEWEST_REPLICATIONS} replications. The thresholds that stand for the paper's words, such as "
    "“sharply”, are ours. The rules were tightened after the first results were known."
)


@dataclass(frozen=True)
class Value:
    """An estimate and its standard error. Sums treat their terms as independent."""

    mean: float
    error: float = 0.0

    def __add__(self, other: "Value") -> "Value":
        return Value(self.mean + other.mean, (self.error**2 + other.error**2) ** 0.5)

    def __sub__(self, other: "Value") -> "Value":
        return self + other * -1

    def __mul__(self, factor: float) -> "Value":
        return Value(self.mean * factor, self.error * abs(factor))


@dataclass(frozen=True)
class Check:
    """The claim is that ``low < value < high``."""

    where: str
    value: Value
    low: float = float("-inf")
    high: float = float("inf")

    @property
    def margin(self) -> float:
        return min(self.value.mean - self.low, self.high - self.value.mean)

    @property
    def side(self) -> str:
        if self.margin > Z * self.value.error:
            return "for"
        return "against" if self.margin < -Z * self.value.error else "open"


def judge_part(checks: Sequence[Check]) -> str:
    sides = Counter(check.side for check in checks)
    if not sides["against"]:
        return HOLDS if sides["for"] >= 0.75 * len(checks) else UNDECIDED
    return FAILS if 3 * sides["for"] <= sides["against"] else PARTLY


def combine(verdicts: Sequence[str]) -> str:
    """A claim says that all its parts are true, so it is as weak as the weakest."""
    return min(verdicts, key=(FAILS, PARTLY, UNDECIDED, HOLDS).index)


def evidence(checks: Sequence[Check]) -> str:
    sides = Counter(check.side for check in checks)
    worst = min(checks, key=lambda check: check.margin)
    counts = ", ".join(
        f"{sides[side]} {side}" for side in ("for", "against", "open") if sides[side]
    )
    return f"{counts}; worst {worst.value.mean:.3g} ± {worst.value.error:.2g} at {worst.where}"
