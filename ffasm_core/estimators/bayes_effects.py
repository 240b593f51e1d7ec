"""What a fitted ``BayesFFASM`` says about how its covariates matter."""

import warnings
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ..arrays import Floats
from ..bayes.summaries.effects import LevelEffect, joint_effects, probability_of
from ..bayes.terms import BASIC, effect_kinds
from ..checks import DataWarning, listing, require_between
from ..curves.labels import ABSENT, find
from ..curves.panel import as_numbers
from . import term_inputs
from .bayes_prediction import AveragingPredictor

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEVELS = 101


class EffectReporter(AveragingPredictor):
    """The kinds and the shapes of the effects."""

    level_ranges_: Floats

    @property
    def effect_kinds_(self) -> pd.DataFrame:
        """The probability that each covariate has an effect of each kind."""
        names = pd.Index(self._names(), name="covariate")
        table = pd.DataFrame(0.0, names, effect_kinds())
        table["smooth"] = self._summary_columns()["probability"]
        if self.draws_ is not None and len(self.terms_) > len(BASIC):
            order = term_inputs.term_order(self.basis_, self.scalars_)
            of_blocks = np.array([term.effect for term in self.terms_])[self.draws_.models.terms]
            for kind in dict.fromkeys(of_blocks.tolist()):
                by_number = probability_of(self.draws_.models, of_blocks == kind, len(order))
                table[kind] = by_number[np.argsort(order)]
            table.loc[self._is_kept(), "smooth"] = np.nan
        return table

    def _average(self) -> term_inputs.Profiles:
        return term_inputs.Profiles(self.basis_, self.scalars_)

    def joint_effects(self) -> pd.DataFrame:
        """Tabulate the pairs of curves that may have an effect together.

        Returns
        -------
        pandas.DataFrame
            The ``first`` and the ``second`` curve, and the ``probability``, the likeliest first.
            It has the few pairs that were weighed, and none unless ``effects`` allows them.
        """
        check_is_fitted(self)
        found = [] if self.draws_ is None else joint_effects(self.draws_.models)
        rows = [(*(self.basis_.names[g] for g in pair), chance) for pair, chance in found]
        return pd.DataFrame(rows, columns=["first", "second", "probability"])

    def level_effect(
        self, covariate: str, level: float = 0.95, at: ArrayLike | None = None
    ) -> pd.DataFrame:
        """Give a covariate's effect on the linear predictor, were it to stay at each level.

        The effect is averaged over the models, and is relative to its mean over the subjects of
        the fit. The other covariates, and the factors, are held at their means.

        Parameters
        ----------
        covariate : str
            The name of a curve, or of a scalar covariate that is a number.
        level : float, default=0.95
            The probability that the band covers at each level, between 0 and 1.
        at : array-like of shape (m,), default=None
            The levels. By default they span its row of ``level_ranges_``.

        Returns
        -------
        pandas.DataFrame
            With the columns ``level``, ``estimate``, ``lower`` and ``upper``.

        Raises
        ------
        ValueError
            If there is no such covariate, or it is a category.
        """
        check_is_fitted(self)
        require_between("level", level, 0, 1)
        effect = self._level_effect(covariate, at)
        lower, upper = effect.band(level)
        columns = {"level": effect.levels, "estimate": effect.mean, "lower": lower, "upper": upper}
        return pd.DataFrame(columns)

    def _level_effect(self, name: str, at: ArrayLike | None = None) -> LevelEffect:
        self._require_one_predictor("effects")
        (place,), G = find([name], self._names()), len(self.basis_.names)
        if place == ABSENT or (place >= G and not self.scalars_.is_number[place - G]):
            raise ValueError(f"{name!r} is no curve or number among {listing(self._names())}")
        if at is None:
            lowest, highest = self.level_ranges_[place]
            at = np.linspace(lowest, highest, _LEVELS)
        levels = np.atleast_1d(as_numbers(at, "at"))
        if levels.ndim > 1 or not np.isfinite(levels).all():
            raise ValueError(f"give the levels of {name!r} in `at`, as a list of finite numbers")

        no_factors = np.zeros_like(self.factor_model_.projection)
        data, free = self._average().at_levels(place, levels).as_inputs(no_factors)
        number = np.argsort(term_inputs.term_order(self.basis_, self.scalars_))[place]
        own = np.hstack([term.columns(data).of_covariate(number) for term in self.terms_])
        design = self.posterior_.design(free, own)
        return LevelEffect.of(levels, design, self.posterior_)

    def _curved_shapes(self) -> dict[str, str]:
        """In words, for each covariate in the model whose effect is probably curved."""
        if self.is_linear_:
            return {}
        curved = self.effect_kinds_["curved"]
        names = [name for name in self.selected_names_ if curved[name] > 0.5]
        if self._is_of_all_classes:
            return {name: f"changes with {name!r}, but not in a straight line" for name in names}
        return {name: self._level_effect(name).shape(name) for name in names}

    def _probable_pairs(self) -> list[tuple[str, str, float]]:
        table = self.joint_effects()
        return list(table[table["probability"] > 0.5].itertuples(index=False, name=None))

    def _point_weights(self) -> tuple[float, Floats]:
        if not self.is_linear_:
            message = "the weights leave out the model's curved and joint effects"
            warnings.warn(message, DataWarning, stacklevel=3)
        if self.predict_from == "selected":
            return self.basis_.integral_weights(self.coef_functions_)
        return self.basis_.integral_weights(self._straight_functions())

    def plot_effects(self) -> "Figure":
        """Plot the effect of each curve and number in the model against its level.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each, with a 95% band, over the levels in the data. Any curves that act
            together are named.
        """
        from .. import plots

        check_is_fitted(self)
        without_level = set(compress(self.scalars_.names, ~self.scalars_.is_number))
        names = [name for name in self.selected_names_ if name not in without_level]
        return plots.level_effects({n: self.level_effect(n) for n in names}, self._probable_pairs())
