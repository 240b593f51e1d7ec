"""A multinomial regression as a stratified Cox model, which the ridge solver knows.

Each subject is a stratum with a row for each class, and its own class has the event. The partial
likelihood is then the multinomial one. A column becomes K − 1, which share their block's penalty.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ffasm_core.arrays import Floats, Ints
from ffasm_core.families import Cox
from ffasm_core.families.multinomial import class_contrasts, count_classes
from ffasm_core.families.survival_data import with_strata
from ffasm_core.penalized.design import Regression
from ffasm_core.penalized.splits import Split


@dataclass(frozen=True)
class Choices:
    n_classes: int
    family = Cox()

    @classmethod
    def among(cls, y: Floats) -> Self:
        return cls(count_classes(y))

    @cached_property
    def _contrasts(self) -> Floats:
        return class_contrasts(self.n_classes)

    def regression(self, of_subjects: Regression) -> Regression:
        """Its first free column is a constant, which a Cox model passes over."""
        n, K = len(of_subjects.y), self.n_classes
        is_chosen = (of_subjects.y[:, None] == np.arange(K)).ravel()
        y = with_strata(np.column_stack([np.ones(n * K), is_chosen]), np.arange(n).repeat(K))
        weights = of_subjects.sample_weight
        units = np.arange(n) if of_subjects.groups is None else of_subjects.groups
        return Regression(
            np.asfortranarray(np.kron(of_subjects.penalized, self._contrasts)),
            of_subjects.sizes * (K - 1),
            np.column_stack([np.ones(n * K), np.kron(of_subjects.free, self._contrasts)]),
            y,
            sample_weight=None if weights is None else weights.repeat(K),
            groups=units.repeat(K),
        )

    def splits(self, of_subjects: list[Split]) -> list[Split]:
        return [(self._rows(train), self._rows(test)) for train, test in of_subjects]

    def _rows(self, subjects: Ints) -> Ints:
        return (subjects[:, None] * self.n_classes + np.arange(self.n_classes)).ravel()

    def by_class(self, coef: Floats) -> Floats:
        """(K, …, p), from the coefficients (…, p·(K − 1)) of the rows' columns."""
        by_column = coef.reshape(*coef.shape[:-1], -1, self.n_classes - 1)
        return np.moveaxis(by_column @ self._contrasts.T, -1, 0)
