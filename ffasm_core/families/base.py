"""Response distributions, each given by the b of its loss −y·z + b(z)."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import expit, xlogy

from ..arrays import Floats
from ..checks import require_choice


class Family(ABC):
    can_separate = False

    @abstractmethod
    def mean(self, z: Floats) -> Floats:
        """b′(z)."""

    @abstractmethod
    def variance(self, mean: Floats) -> Floats:
        """b″(z), as a function of the mean."""

    @abstractmethod
    def deviance(self, y: Floats, z: Floats) -> Floats:
        """Twice each subject's loss, less that of a perfect fit."""


class Gaussian(Family):
    def mean(self, z: Floats) -> Floats:
        return z

    def variance(self, mean: Floats) -> Floats:
        return np.ones_like(mean)

    def deviance(self, y: Floats, z: Floats) -> Floats:
        return (y - z) ** 2


class Binomial(Family):
    can_separate = True

    def mean(self, z: Floats) -> Floats:
        return expit(z)

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean)

    def deviance(self, y: Floats, z: Floats) -> Floats:
        return 2 * np.logaddexp(0, (1 - 2 * y) * z)


class Poisson(Family):
    def mean(self, z: Floats) -> Floats:
        return np.exp(np.minimum(z, 300))  # A wild trial step must cost much, not overflow.

    def variance(self, mean: Floats) -> Floats:
        return mean

    def deviance(self, y: Floats, z: Floats) -> Floats:
        return 2 * (xlogy(y, y) - y - y * z + self.mean(z))


FAMILIES = {"gaussian": Gaussian(), "binomial": Binomial(), "poisson": Poisson()}


def make_family(name: str) -> Family:
    require_choice("family", name, FAMILIES)
    return FAMILIES[name]
