"""Lasso, MCP and SCAD, as three members of one family."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..checks import require_between, require_choice
from ..compiled.jit import inlined


class Penalty(NamedTuple):
    """J_λ(t), where t is a coefficient's absolute value or a block's norm.

    Its slope is λ up to t = ``linear_until``·λ, and then falls evenly to 0 at ``concavity``·λ.
    """

    linear_until: float
    concavity: float

    def slope(self, size: Floats, lam: Floats) -> Floats:
        """J′_λ(size)."""
        if np.isinf(self.linear_until):
            return lam * np.ones_like(size)
        falling = (self.concavity * lam - size) / (self.concavity - self.linear_until)
        return np.clip(falling, 0, lam)


LASSO = Penalty(np.inf, np.inf)

# The concave penalties, each with its default concavity.
_CONCAVE = {"mcp": Penalty(0.0, 3.0), "scad": Penalty(1.0, 3.7)}


def make_penalty(name: str, concavity: float | None = None) -> Penalty:
    require_choice("penalty", name, [*_CONCAVE, "lasso"])
    if name == "lasso":
        return LASSO
    default = _CONCAVE[name]
    if concavity is None:
        return default
    require_between(f"the concavity of {name}", concavity, default.linear_until + 1)
    return Penalty(default.linear_until, float(concavity))


@inlined
def penalty_value(penalty: Penalty, size: float, lam: float) -> float:
    """J_λ(size)."""
    linear_until, concavity = penalty
    if lam == 0 or size <= linear_until * lam:
        return lam * size
    size = min(size, concavity * lam)
    return lam * size - (size - linear_until * lam) ** 2 / (2 * (concavity - linear_until))


@inlined
def penalty_slope(penalty: Penalty, size: float, lam: float) -> float:
    """J′_λ(size), for kernels."""
    linear_until, concavity = penalty
    if lam == 0 or size <= linear_until * lam:
        return lam
    return max((concavity * lam - size) / (concavity - linear_until), 0.0)


@inlined
def threshold(penalty: Penalty, z: float, lam: float) -> float:
    """The t ≥ 0 that minimises (t − z)²/2 + J_λ(t)."""
    linear_until, concavity = penalty
    if z <= lam:
        return 0.0
    if lam == 0 or z - lam <= linear_until * lam:
        return z - lam
    if z < concavity * lam:
        return (z * (concavity - linear_until) - concavity * lam) / (concavity - linear_until - 1)
    return z
