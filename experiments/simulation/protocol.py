"""The choices that the paper's three methods share in a study."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ffasm_core.arrays import Floats, Ints
from ffasm_core.checks import require_choice, require_integer
from ffasm_core.families import Gaussian
from ffasm_core.penalized.path import Solver
from ffasm_core.penalized.penalties import make_penalty
from ffasm_core.penalized.tuning import PathSettings, Split, make_splits
from ffasm_core.scores.factors import check_factor_settings
from ffasm_core.scores.fpca import ScoreSettings


@dataclass(frozen=True)
class Protocol:
    """The keys of ``conf/protocol``. All but ``cv`` are parameters of ``FFASM``."""

    bandwidth: float | str | None
    n_components: float | str
    scale: bool
    n_factors: int | str
    K_max: int
    C_n: float
    penalty: str
    concavity: float | None
    cv: int | str
    n_lambdas: int
    lambda_min_ratio: float | None
    tol: float
    max_iter: int

    def __post_init__(self) -> None:
        """Let each stage check its own settings now, and not in every replication."""
        self.score_settings()
        check_factor_settings(self.n_factors, self.K_max, self.C_n)
        Solver(Gaussian(), make_penalty(self.penalty, self.concavity), self.tol, self.max_iter)
        PathSettings(self.n_lambdas, self.lambda_min_ratio)
        if isinstance(self.cv, str):
            require_choice("cv", self.cv, ["holdout", "fit_on_third", "third_folds", "forward"])
        else:
            require_integer("cv", self.cv, 2)

    def score_settings(self) -> ScoreSettings:
        return ScoreSettings(self.bandwidth, self.n_components, self.scale)

    def splits(
        self,
        y: Floats,
        stratify: bool,
        rng: np.random.Generator,
        groups: Ints | None = None,
        times: Floats | None = None,
    ) -> list[Split]:
        """The tuning splits, under one of the readings of the paper's "[n/3]"."""
        if isinstance(self.cv, int) or self.cv == "third_folds":
            n_folds = len(y) // 3 if self.cv == "third_folds" else self.cv
            return make_splits(n_folds, y, stratify, rng, groups=groups, times=times)
        if self.cv == "forward":
            return make_splits(self.cv, y, stratify, rng, groups=groups, times=times)
        if stratify or groups is not None or times is not None:
            ((rest, third),) = make_splits("holdout", y, stratify, rng, groups=groups, times=times)
        else:
            third, rest = np.split(rng.permutation(len(y)), [len(y) // 3])
        return [(third, rest) if self.cv == "fit_on_third" else (rest, third)]

    def estimator_parameters(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "cv"}
