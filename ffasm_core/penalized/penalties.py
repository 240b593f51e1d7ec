"""Lasso, MCP and SCAD, as three members of one family."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..checks import require_between, require_choice


@dataclass(frozen=True)
class Penalty:
    """J_λ(t), whose slope is λ up to t = ``bend``·λ and then falls evenly to 0 at ``flat``·λ."""

    bend: float
    flat: float

    def slope(self, size: Floats, lam: Floats) -> Floats:
        """J′_λ at a coefficient's absolute value or a block's norm."""
        if np.isinf(self.bend):
            return lam * np.ones_like(size)
        return np.clip((self.flat * lam - size) / (self.flat - self.bend), 0, lam)


LASSO = Penalty(np.inf, np.inf)

# For each concave penalty: where it bends, and its default concavity.
_CONCAVE = {"mcp": (0.0, 3.0), "scad": (1.0, 3.7)}


def make_penalty(name: str, concavity: float | None = None) -> Penalty:
    require_choice("penalty", name, [*_CONCAVE, "lasso"])
    if name == "lasso":
        return LASSO
    bend, default = _CONCAVE[name]
    flat = default if concavity is None else concavity
    require_between(f"the concavity of {name}", flat, bend + 1)
    return Penalty(bend, float(flat))
