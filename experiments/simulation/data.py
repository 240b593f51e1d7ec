"""What passes between a scenario, a method and the metrics."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ffasm_core.arrays import Floats, Ints
from ffasm_core.curves.container import as_curves
from ffasm_core.scores.fpca import Scores, ScoreSettings, compute_scores

from .protocol import Protocol


@dataclass(frozen=True)
class Sample:
    """What a scenario generates. Methods see ``curves``, ``y``, ``grid`` and ``family`` alone.

    curves : an (n, G, T) array on ``grid``, or a ``Curves``.
    beta : the (G, T) true coefficient functions, if they are known.
    test : gives the curves and responses of new subjects, when a metric needs them.
    linear_r2 : the exact R² on new subjects of the prediction c + Σ W·X, given c and W.
    types : the true covariates of the paper's Type1 and Type2.
    latent : anything else that an unattainable method may want to know.
    """

    curves: Any
    y: Floats
    grid: Floats | None = None
    beta: Floats | None = None
    family: str = "gaussian"
    test: Callable[[], tuple[Any, Floats]] | None = None
    linear_r2: Callable[[float, Floats], float] | None = None
    types: tuple[Ints, Ints] | None = None
    latent: Any = None


@dataclass(frozen=True)
class Problem:
    """What a method is given. All methods of a replication get the same one.

    splits : the (train, test) indices for tuning, as the protocol asks.
    seed : for any random numbers that the method needs.
    """

    curves: Any
    y: Floats
    grid: Floats | None
    family: str
    protocol: Protocol
    splits: list[tuple[Ints, Ints]]
    seed: int
    _shared: dict[str, tuple[Scores, list[Warning]]] = field(default_factory=dict, repr=False)

    def scores(self, settings: ScoreSettings | None = None) -> Scores:
        """The principal component scores, by default the protocol's, computed once for all."""
        settings = settings or self.protocol.score_settings()
        key = repr(settings)  # The settings themselves would take n_components=1 for 1.0.
        if key not in self._shared:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                scores = compute_scores(as_curves(self.curves, self.grid), settings)
            scores.matrix.flags.writeable = False
            self._shared[key] = scores, [w.category(str(w.message)) for w in caught]
        scores, raised = self._shared[key]
        for warning in raised:  # Each method answers for them, whichever came first.
            warnings.warn(warning, stacklevel=2)
        return scores


@dataclass(frozen=True)
class Estimate:
    """What a method returns. Only ``coef_functions`` is required.

    coef_functions : the estimate of each β on its grid.
    selected : indices of the selected covariates; by default those whose estimate is not 0.
    predict : the expected response for new curves.
    point_weights : gives c and W, if the prediction is c + Σ W·X.
    bands, predict_interval : 95% bands by covariate, and (n, 2) 95% intervals for new curves.
    metrics : further numbers to record.
    """

    coef_functions: Floats | Sequence[Floats]
    selected: Ints | Sequence[int] | None = None
    predict: Callable[[Any], Floats] | None = None
    point_weights: Callable[[], tuple[float, Floats]] | None = None
    bands: Mapping[int, tuple[Floats, Floats]] | None = None
    predict_interval: Callable[[Any], Floats] | None = None
    metrics: Mapping[str, float] = field(default_factory=dict)

    def selection(self) -> Ints:
        if self.selected is None:
            return np.flatnonzero([np.any(beta) for beta in self.coef_functions])
        given = np.asarray(self.selected)
        return np.flatnonzero(given) if given.dtype == bool else np.unique(given).astype(np.intp)
