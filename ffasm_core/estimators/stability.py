"""Stability selection: how often each covariate is selected on subsamples."""

import warnings
from collections import Counter
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone, is_classifier
from sklearn.model_selection import ShuffleSplit, StratifiedShuffleSplit
from sklearn.utils.validation import check_is_fitted
from threadpoolctl import threadpool_limits

from ..arrays import Floats, Ints
from ..checks import require_between, require_integer
from ..curves.container import Curves, as_curves
from ..families import make_family
from .inputs import CurvesLike, encode_response
from .selector import Selector

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class StabilitySelection(BaseEstimator):
    """Refit an estimator on subsamples drawn without replacement, and count its selections.

    Parameters
    ----------
    estimator : Selector
        Any of this package's selecting estimators. Each subsample repeats all of its steps.
    n_subsamples : int, default=100
        The number of subsamples.
    fraction : float, default=0.5
        The share of the subjects in each. Classes keep their shares.
    threshold : float, default=0.6
        The least frequency at which a covariate counts as stable.
    n_jobs : int or None, default=None
        The number of processes, which does not affect the result. -1 is one for each core.
    random_state : int, RandomState or None, default=0
        The seed of the subsamples.

    Attributes
    ----------
    frequencies_ : ndarray of shape (G,)
        The share of subsamples that selected each curve.
    selected_ : ndarray of int
        The sorted indices of the stable curves.

    Examples
    --------
    >>> from ffasm_core import FFASM
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(80, 12, 30)).cumsum(axis=2)
    >>> y = X[:, 4].mean(axis=1) + 0.1 * rng.normal(size=80)
    >>> StabilitySelection(FFASM(cv=3), n_subsamples=10).fit(X, y).summary().index[0]
    'x4'
    """

    def __init__(
        self,
        estimator: Selector,
        *,
        n_subsamples: int = 100,
        fraction: float = 0.5,
        threshold: float = 0.6,
        n_jobs: int | None = None,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.estimator = estimator
        self.n_subsamples = n_subsamples
        self.fraction = fraction
        self.threshold = threshold
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: CurvesLike, y: ArrayLike) -> Self:
        """Fit the estimator to each subsample.

        Parameters
        ----------
        X : Curves, mapping or array-like of shape (n, G, T)
            The curves, with NaN where nothing was observed.
        y : array-like of shape (n,)
            The response.

        Returns
        -------
        self
            The fitted object.

        Raises
        ------
        ValueError
            If a parameter is invalid, or the estimator refuses a subsample.
        """
        require_integer("n_subsamples", self.n_subsamples, 1)
        require_between("fraction", self.fraction, 0, 1)
        if self.threshold != 1:
            require_between("threshold", self.threshold, 0, 1)
        curves = as_curves(X, self.estimator.grid)
        response = encode_response(curves, y, make_family(self.estimator.family)).values
        shuffle = StratifiedShuffleSplit if is_classifier(self.estimator) else ShuffleSplit
        splitter = shuffle(
            self.n_subsamples, train_size=self.fraction, random_state=self.random_state
        )
        results = Parallel(self.n_jobs)(
            delayed(_select)(self.estimator, curves, response, rows)
            for rows, _ in splitter.split(response, response)
        )
        # Warnings do not leave a worker process by themselves.
        examples = {kind: text for _, caught in results for kind, text in caught.items()}
        for kind, count in Counter(kind for _, caught in results for kind in caught).items():
            message = f"in {count} of {len(results)} subsamples, for example: {examples[kind]}"
            warnings.warn(message, kind, stacklevel=2)
        counts = Counter(name for names, _ in results for name in names)
        names = curves.names + curves.scalar_names
        self._shares = pd.Series([counts[name] / len(results) for name in names], index=names)
        self.frequencies_ = self._shares.to_numpy()[: len(curves.names)]
        self.selected_ = np.flatnonzero(self.frequencies_ >= self.threshold)
        return self

    def summary(self) -> pd.DataFrame:
        """Tabulate the curves and scalar covariates, the most often selected first.

        Returns
        -------
        pandas.DataFrame
            Each one's ``frequency``, and whether it counts as ``selected``.
        """
        check_is_fitted(self)
        shares = self._shares.sort_values(ascending=False, kind="stable").rename_axis("covariate")
        return pd.DataFrame({"frequency": shares, "selected": shares >= self.threshold})

    def plot(self) -> "Figure":
        """Plot the highest selection frequencies.

        Returns
        -------
        matplotlib.figure.Figure
            A bar for each, with the threshold.
        """
        from .. import plots

        return plots.shares(self.summary()["frequency"], "Selection frequency", self.threshold)


def _select(
    estimator: Selector, curves: Curves, y: Floats, rows: Ints
) -> tuple[list[str], dict[type[Warning], str]]:
    with warnings.catch_warnings(record=True) as caught, threadpool_limits(1):
        warnings.simplefilter("always")
        names = clone(estimator).fit(curves[rows], y[rows]).selected_names_
    return names, {warning.category: str(warning.message) for warning in caught}
