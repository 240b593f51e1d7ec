"""What passes between a scenario, a method and the metrics."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ffasm_core.arrays import Floats, Ints
from ffasm_core.curves.container import Curves, as_curves
from ffasm_core.scores.fpca import Scores, ScoreSettings, compute_scores

from .estimands import Estimand, as_estimands
from .process import SharedWork
from .protocol import Protocol

DEFAULT_FAMILY = "gaussian"
# The levels at which an estimate gives its discoveries and its credible sets.
FDR_LEVEL = 0.1
SET_LEVEL = 0.95


@dataclass(frozen=True)
class Sample:
    """What a scenario generates: the data of one replication, and the truth behind them.

    Methods see ``curves``, ``y``, ``grid``, ``family``, ``groups`` and ``order`` alone. The rest is
    for the metrics, and each part that is given adds some.

    Parameters
    ----------
    curves : ndarray of shape (n, G, T) or Curves
        G curves of each of n subjects.
    y : ndarray of shape (n,)
        The response. For "cox", a DataFrame or a record array with ``event`` and ``time``.
    grid : ndarray of shape (T,), default=None
        The times of an array of curves. None is equally spaced times on [0, 1].
    beta : ndarray of shape (G, T), default=None
        The true coefficient functions. They give the IMSE and the metrics of selection.
    family : str, default="gaussian"
        The kind of response, as the estimators name it.
    test : callable, default=None
        Takes nothing, and gives the curves and responses of new subjects. It is called at most
        once, when a metric of prediction needs them.
    linear_r2 : callable, default=None
        Given c and W of shape (G, T), the exact R² on new subjects of the prediction c + Σ W·X.
    types : tuple of two ndarrays, default=None
        The indices of the true covariates of the paper's Type1 and Type2.
    latent : object, default=None
        Anything else that an unattainable method may want to know.
    groups : ndarray of shape (n,), default=None
        A label for each subject, such as the person of a trial. The tuning splits keep those with
        the same label together.
    decoys : ndarray of int, default=None
        The indices of covariates that are known not to matter, where the rest of the truth is
        unknown. They give the number and the share of them that are selected.
    estimands : mapping of str to float, default={}
        The true values of numbers that methods estimate, by name. They give the bias, the mean
        squared error and the coverage.
    true_covariates : ndarray of int, default=None
        The indices of the covariates that matter in any way, for effects that no β describes. They
        give the metrics of selection. None is those whose ``beta`` is not 0.
    order : ndarray of shape (n,), default=None
        Each subject's place in time, if neighbours may be alike. The tuning splits then hold out
        stretches of time.

    See Also
    --------
    Problem : The part of a sample that a method is given.

    Examples
    --------
    >>> import numpy as np
    >>> from ffasm_experiments import Sample
    >>> def scenario(rng, n=50):
    ...     curves = rng.normal(size=(n, 3, 20)).cumsum(axis=2)
    ...     beta = np.zeros((3, 20))
    ...     beta[0] = 1
    ...     y = np.trapezoid(curves[:, 0], dx=1 / 19) + rng.normal(size=n)
    ...     return Sample(curves, y, beta=beta)
    >>> scenario(np.random.default_rng(0)).curves.shape
    (50, 3, 20)
    """

    curves: Floats | Curves
    y: Floats
    grid: Floats | None = None
    beta: Floats | None = None
    family: str = DEFAULT_FAMILY
    test: Callable[[], tuple[Floats | Curves, Floats]] | None = None
    linear_r2: Callable[[float, Floats], float] | None = None
    types: tuple[Ints, Ints] | None = None
    latent: Any = None
    groups: Ints | None = None
    decoys: Ints | None = None
    estimands: Mapping[str, float] = field(default_factory=dict, kw_only=True)
    true_covariates: Ints | Sequence[int] | None = field(default=None, kw_only=True)
    order: Floats | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class Problem:
    """What a method is given. Each method of a replication gets its own copy of the same one.

    A study makes it from the scenario's sample. Its arrays are read-only, so copy one to change it.

    Parameters
    ----------
    curves : ndarray of shape (n, G, T) or Curves
        G curves of each of n subjects. An application gives a ``Curves``.
    y : ndarray of shape (n,)
        The response. For "cox", a record array of ``event`` and ``time``, as in scikit-survival.
    grid : ndarray of shape (T,) or None
        The times of an array of curves. None is equally spaced times on [0, 1].
    family : str
        The kind of response, as the estimators name it.
    protocol : Protocol
        The settings that the methods share, with the keys of ``conf/protocol`` as attributes.
    splits : list of (ndarray, ndarray)
        The (train, test) indices for tuning, as the protocol asks, stratified by class or event.
    seed : int
        For any random numbers that the method needs.
    groups : ndarray of shape (n,), default=None
        A label for each subject, if some belong together. The splits keep those together.
    order : ndarray of shape (n,), default=None
        Each subject's place in time, if it has one. The splits then hold out stretches of time.

    See Also
    --------
    Estimate : What a method returns.

    Examples
    --------
    A method that reports a metric of its own, tried outside a study:

    >>> import numpy as np
    >>> from ffasm_experiments import Problem
    >>> rng = np.random.default_rng(0)
    >>> curves, y = rng.normal(size=(30, 4, 20)), rng.normal(size=30)
    >>> splits = [(np.arange(20), np.arange(20, 30))]
    >>> problem = Problem(curves, y, None, "gaussian", protocol=None, splits=splits, seed=0)
    >>> def method(problem):
    ...     train, test = problem.splits[0]
    ...     return {"held_out": len(test)}
    >>> method(problem)
    {'held_out': 10}
    """

    curves: Floats | Curves
    y: Floats
    grid: Floats | None
    family: str
    protocol: Protocol
    splits: list[tuple[Ints, Ints]]
    seed: int
    groups: Ints | None = None
    order: Floats | None = field(default=None, kw_only=True)
    _shared: dict[str, SharedWork[Scores]] = field(default_factory=dict, init=False, repr=False)
    # In a method's copy, what gives it a copy of the scores that all methods share.
    _score_source: Callable[[ScoreSettings], Scores] | None = field(
        default=None, init=False, repr=False
    )

    def as_curves(self, curves: Floats | Curves | None = None) -> Curves:
        """Give curves as a ``Curves``, so that one method serves simulations and applications.

        Parameters
        ----------
        curves : ndarray of shape (n, G, T) or Curves, default=None
            New subjects' curves, as ``predict`` gets them. None is the problem's own.

        Returns
        -------
        Curves
            On the problem's grid, if they came as an array.

        Examples
        --------
        >>> import numpy as np
        >>> from ffasm_experiments import Problem
        >>> problem = Problem(np.ones((9, 4, 3)), np.ones(9), [0, 5, 6], "gaussian", None, [], 0)
        >>> problem.as_curves(np.ones((2, 4, 3))).times(0)
        array([0., 5., 6.])
        """
        return as_curves(self.curves if curves is None else curves, self.grid)

    def scores(self, settings: ScoreSettings | None = None) -> Scores:
        """Give the principal component scores, which are computed once for all methods.

        Parameters
        ----------
        settings : ScoreSettings, default=None
            How to smooth, truncate and scale. None is as the protocol says.

        Returns
        -------
        Scores
            Its ``matrix`` has a row for each subject, and each covariate's columns side by side.
            Its ``basis`` gives the scores of new curves (``transform``), and turns coefficients of
            the scores into functions (``expand``).

        Examples
        --------
        >>> import numpy as np
        >>> from ffasm_experiments import Problem
        >>> rng = np.random.default_rng(0)
        >>> curves, y = rng.normal(size=(30, 4, 20)), rng.normal(size=30)
        >>> splits = [(np.arange(20), np.arange(20, 30))]
        >>> problem = Problem(curves, y, None, "gaussian", None, splits, seed=0)
        >>> from ffasm_core.scores.fpca import ScoreSettings
        >>> problem.scores(ScoreSettings(bandwidth=None, n_components=2, scale=False)).matrix.shape
        (30, 8)
        """
        settings = settings or self.protocol.score_settings()
        key = repr(settings)  # The settings themselves would take n_components=1 for 1.0.
        if key not in self._shared:
            self._shared[key] = SharedWork.do(lambda: self._compute_scores(settings))
        return self._shared[key].take()

    def _compute_scores(self, settings: ScoreSettings) -> Scores:
        if self._score_source is None:
            scores = compute_scores(self.as_curves(), settings, copy=False)
        else:
            scores = self._score_source(settings)
        scores.matrix.flags.writeable = False
        return scores


@dataclass(frozen=True)
class Estimate:
    """What a method returns. Each optional part that is given adds some metrics.

    Parameters
    ----------
    coef_functions : ndarray of shape (G, T) or sequence of G ndarrays, default=None
        The estimate of each β on its grid. A method that has none, such as a forest, gives None
        with ``selected`` or ``selects=False``, and has no IMSE. One that gives ``estimands`` alone
        needs neither.
    selected : array-like of int or bool, default=None
        The selected covariates, as indices or a mask. None is those whose estimate is not 0.
    predict : callable, default=None
        Takes new curves, and gives the expected response of each subject: for "binomial" a
        probability, and for "cox" the log relative hazard.
    point_weights : callable, default=None
        Takes nothing, and gives c and W of shape (G, T), if the prediction is c + Σ W·X. A scenario
        that can then computes R² exactly.
    bands : mapping of int to (ndarray, ndarray), default=None
        The lower and upper 95% band of β, by the index of the covariate.
    predict_interval : callable, default=None
        Takes new curves, and gives 95% intervals for their responses, of shape (n, 2).
    metrics : mapping of str to float, array-like or None, default={}
        Further results to record: numbers, vectors, or None for a missing value. One that has the
        name of a built-in metric or of a column is stored with ``own_`` in front, and a warning.
    inclusion_probabilities : array-like of shape (G,), default=None
        The probability that each covariate is true. It gives the metrics of calibration.
    discoveries : array-like of int or bool, default=None
        The covariates that the method selects at a false discovery rate of 0.1, as indices or a
        mask. It gives the rate that is reached.
    credible_sets : sequence of array-like of int, default=None
        Sets of covariates, each of which holds a true one with probability 0.95. They give the
        coverage, power and size of the sets.
    selects : bool, default=True
        False for a method that keeps all covariates by design, such as ridge regression. It then
        gets no metrics of selection.
    estimands : mapping of str to Estimand or float, default={}
        Estimates of the numbers that the sample names. They give the performance measures.
    time_probabilities : callable, default=None
        Takes nothing, and gives the probability (G, T) that each curve matters at each time. It
        gives the metrics of times, and is called only where the true β have windows.

    See Also
    --------
    Problem : What a method is given.

    Examples
    --------
    >>> import numpy as np
    >>> from ffasm_experiments import Estimate
    >>> def select_nothing(problem):
    ...     zeros = np.zeros(problem.curves.shape[1:])
    ...     return Estimate(zeros, predict=lambda new: np.full(len(new), problem.y.mean()))
    >>> Estimate(np.zeros((3, 20)), selected=[2]).selection()
    array([2])
    """

    coef_functions: Floats | Sequence[Floats] | None = None
    selected: Ints | Sequence[int] | None = None
    predict: Callable[[Floats | Curves], Floats] | None = None
    point_weights: Callable[[], tuple[float, Floats]] | None = None
    bands: Mapping[int, tuple[Floats, Floats]] | None = None
    predict_interval: Callable[[Floats | Curves], Floats] | None = None
    metrics: Mapping[str, ArrayLike | None] = field(default_factory=dict)
    inclusion_probabilities: Floats | Sequence[float] | None = None
    discoveries: Ints | Sequence[int] | None = None
    credible_sets: Sequence[Ints | Sequence[int]] | None = None
    selects: bool = True
    estimands: Mapping[str, Estimand] = field(default_factory=dict, kw_only=True)
    time_probabilities: Callable[[], Floats | Sequence[Floats]] | None = field(
        default=None, kw_only=True
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "estimands", as_estimands(self.estimands))
        if self.estimands and self.coef_functions is None and self.selected is None:
            object.__setattr__(self, "selects", False)

    def selection(self) -> Ints:
        """Give the selected covariates, however ``selected`` was written.

        Returns
        -------
        ndarray of int
            Their indices, in increasing order.

        Examples
        --------
        >>> import numpy as np
        >>> from ffasm_experiments import Estimate
        >>> Estimate(np.array([[0.0, 0.0], [0.0, 1.5]])).selection()
        array([1])
        """
        if self.selected is not None:
            return as_indices(self.selected)
        if self.coef_functions is None:
            raise ValueError("an Estimate without coef_functions needs selected, or selects=False")
        return np.flatnonzero([np.any(beta) for beta in self.coef_functions])


def as_indices(covariates: Ints | Sequence[int]) -> Ints:
    """Distinct indices in increasing order, from indices or a mask."""
    given = np.asarray(covariates)
    if given.dtype == bool:
        return np.flatnonzero(given)
    return np.array(sorted(set(given.ravel().tolist()))).astype(np.intp)  # Quicker than np.unique.
