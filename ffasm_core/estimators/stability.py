"""Stability selection: how often each covariate is selected on subsamples."""

import warnings
from collections import Counter
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from ..arrays import Ints
from ..checks import public_category, require_between, require_integer
from ..curves.container import as_curves
from ..families import make_family
from ..progress import counting, showing
from .inputs import CurvesLike
from .selector import Selector
from .subsamples import draw_subsamples
from .threads import collect_warnings, one_blas_thread
from .training import Training, gather_training

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A warning's category and text. Unlike another library's warning itself, they always pickle.
_Message = tuple[type[Warning], str]


class StabilitySelection(BaseEstimator):
    """Refit an estimator on subsamples drawn without replacement, and count its selections.

    Parameters
    ----------
    estimator : Selector
        Any of this package's selecting estimators. Each subsample repeats all of its steps.
    n_subsamples : int, default=100
        The number of subsamples.
    fraction : float, default=0.5
        The share of the subjects in each, or of the groups if there are any. Classes and events
        keep their shares, and at least two members.
    threshold : float, default=0.6
        The least frequency at which a covariate counts as stable.
    n_jobs : int or None, default=None
        The number of joblib's workers, which does not affect the result. -1 is one for each core.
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

    __metadata_request__fit: ClassVar = dict.fromkeys(["offset", "groups", "order", "strata"], True)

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

    def fit(
        self,
        X: CurvesLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        *,
        order: ArrayLike | None = None,
        strata: ArrayLike | None = None,
    ) -> Self:
        """Fit the estimator to all subjects, for its warnings, and then to each subsample.

        Parameters
        ----------
        X : Curves, mapping or array-like of shape (n, G, T)
            The curves, with NaN where nothing was observed.
        y : array-like of shape (n,) or (n, 2)
            The response, as for the estimator.
        sample_weight : array-like of shape (n,), default=None
            How many subjects each counts for. A subject is drawn with its whole weight.
        offset : array-like of shape (n,), default=None
            A known part of the linear predictor.
        groups : array-like of shape (n,), default=None
            A label that is shared by rows that belong together. They are drawn together, and the
            estimator is given their groups.
        order : array-like of shape (n,), default=None
            Each subject's place in time. Whole stretches of time are then drawn, out of twenty,
            unless there are groups that overlap in time.
        strata : array-like of shape (n,), default=None
            The strata of a Cox model.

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
        family, rng = make_family(self.estimator.family), check_random_state(self.random_state)
        with collect_warnings() as about_all, showing("Stability selection"):
            curves = as_curves(X, self.estimator.grid)
            training = gather_training(
                curves, y, family, sample_weight, offset, groups, order, strata
            )
            # Doubts about the data are raised once, by this fit, and not by every subsample.
            clone(self.estimator)._fit_with_cautions(training)
            selections = Parallel(self.n_jobs, return_as="generator")(
                delayed(_select)(self.estimator, training, rows)
                for rows in draw_subsamples(training, family, self.n_subsamples, self.fraction, rng)
            )
            results = list(counting(selections, "subsample", self.n_subsamples))
        _reissue(about_all, [messages for _, messages in results])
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
    estimator: Selector, training: Training, rows: Ints
) -> tuple[list[str], list[_Message]]:
    """The names that a subsample selects, and its warnings, which cannot leave a process alone."""
    with collect_warnings() as caught, one_blas_thread:
        try:
            model, part = clone(estimator), training.take(rows, make_family(estimator.family))
            model._fit(model._training_scores(part), part)
            return model.selected_names_, list(map(_message, caught))
        except ValueError as error:
            raise ValueError(
                f"all {len(training.curves)} subjects can be fitted, but a subsample of "
                f"{len(rows)} cannot, so raise `fraction`. In that subsample, {error}"
            ) from error


def _message(warning: Warning) -> _Message:
    return public_category(warning), str(warning)


def _reissue(about_all: list[Warning], about_subsamples: list[list[_Message]]) -> None:
    """Give each warning about the whole data, and one of each category for what else came up."""
    known = {_message(warning): warning for warning in about_all}
    for warning in known.values():
        warnings.warn(warning, stacklevel=3)
    news = [
        {category: text for category, text in messages if (category, text) not in known}
        for messages in about_subsamples
    ]
    examples = {category: text for texts in news for category, text in texts.items()}
    for category, text in examples.items():
        count = sum(category in texts for texts in news)
        message = f"in {count} of {len(news)} subsamples, for example: {text}"
        warnings.warn(message, category, stacklevel=3)
