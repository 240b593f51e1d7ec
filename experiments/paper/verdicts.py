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
    "is otherwise open: too close to call. A part holds if none is against and at least three "
    "quarters are for. It fails if some are against and at most a quarter of the decided ones are "
    "for, and partly holds if more are. A claim holds if all its parts do, and fails if any one "
    f"does. Verdicts need {FEWEST_REPLICATIONS} replications."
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
    """The claim is that ``low < value < high``.

    where : names the comparison in a list.
    finding : the numbers behind it in words, such as "at G = 20, fFASM's TPR is 0.80".
    """

    where: str
    value: Value
    low: float = float("-inf")
    high: float = float("inf")
    finding: str = ""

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


def worst(checks: Sequence[Check]) -> Check:
    """The comparison that goes furthest against the claim, among the decided ones if any is."""
    against = [check for check in checks if check.side == "against"]
    return min(against or checks, key=lambda check: check.margin)


def evidence(checks: Sequence[Check]) -> str:
    """The counts of a part, and its worst comparison with the Monte Carlo error."""
    sides, check = Counter(check.side for check in checks), worst(checks)
    counts = ", ".join(
        f"{sides[side]} {side}" for side in ("for", "against", "open") if sides[side]
    )
    passes = "passes" if check.margin > 0 else "misses"
    margin = f"{passes} by {abs(check.margin):.3g} ± {check.value.error:.2g}"
    return f"{counts}; the worst {margin}: {check.finding}"


def explain(statement: str, checks: Sequence[Check]) -> str:
    """In plain words, how often a part's ``statement`` is true, and the worst exception."""
    sides, total = Counter(check.side for check in checks), len(checks)
    opening = statement if statement.startswith("fFASM") else statement[0].upper() + statement[1:]
    if sides["for"] == total:
        return f"{opening} in all {total} comparisons."
    if sides["for"]:
        only = "only " if judge_part(checks) == FAILS else ""
        sentence = f"{opening} in {only}{sides['for']} of {total} comparisons"
    else:
        sentence = f"None of the {total} comparisons shows that {statement}"
    if sides["open"]:
        sentence += f" ({sides['open']} {'is' if sides['open'] == 1 else 'are'} too close to call)"
    if sides["against"]:
        sentence += f". The worst case: {worst(checks).finding}"
    return f"{sentence}."
