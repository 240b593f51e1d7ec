"""Weights as copies of subjects: how many there are, who they are, and their moments."""

import numpy as np

from ..arrays import Floats, Ints


def whole_copies(n: int, sample_weight: Floats | None) -> Floats:
    """Each subject's weight to the nearest whole number, and at least 1."""
    return np.ones(n) if sample_weight is None else np.maximum(np.round(sample_weight), 1)


def rows_of_copies(copies: Floats, places: Floats | Ints) -> Ints:
    """Who would stand at these places if each row were repeated, without repeating any."""
    return np.searchsorted(np.cumsum(copies), places, side="right")


def count_subjects(n: int, sample_weight: Floats | None) -> int:
    """How many subjects n weighted rows stand for. Small weights do not make the rows fewer."""
    return n if sample_weight is None else max(round(float(sample_weight.sum())), n)


def mean_and_deviation(values: Floats, weights: Floats | None) -> tuple[Floats, Floats]:
    """The mean and the standard deviation of the rows, each counted as its weight says."""
    if weights is None:
        return values.mean(axis=0), values.std(axis=0)
    mean = np.average(values, axis=0, weights=weights)
    return mean, np.sqrt(np.average((values - mean) ** 2, axis=0, weights=weights))
