"""The name by which configs and stored rows know the experiments of ``paper/theory.py``.

A ``_target_`` is part of a stored series' identity, so it cannot move with the code. Nothing is
imported until a config asks for one of these.
"""

from ffasm_core.lazy import lazy_attributes

_EXPERIMENTS = (
    "estimated_loss",
    "factor_error",
    "factor_rules",
    "irrepresentable",
    "lasso_error",
    "linked_curves",
    "score_error",
    "truncation",
)

__getattr__ = lazy_attributes(
    __name__, dict.fromkeys(_EXPERIMENTS, "ffasm_experiments.paper.theory")
)
