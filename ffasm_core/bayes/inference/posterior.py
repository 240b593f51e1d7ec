"""The distribution of all coefficients, from which predictions come."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Posterior:
    """About a Student t with ``dof`` degrees of freedom, for the coefficients of the free columns
    followed by those of the blocks' ``columns``. Its scale matrix is ``root @ root.T``, where the
    columns of ``root`` are draws less their mean.

    shift : what predictions add to the mean, if anything.
    """

    columns: Ints
    mean: Floats
    root: Floats
    noise_variance: float
    dof: float
    shift: Floats | None = None

    @property
    def free_mean(self) -> Floats:
        return self.mean[: len(self.mean) - len(self.columns)]

    def mean_of_first(self, count: int) -> Floats:
        """The mean coefficient of each of the blocks' first so many columns."""
        coef, is_wanted = np.zeros(count), self.columns < count
        coef[self.columns[is_wanted]] = self.mean[len(self.free_mean) :][is_wanted]
        return coef

    def design(self, free: Floats, of_blocks: Floats) -> Floats:
        """What the coefficients multiply, from some subjects' (n, q) and (n, p) columns."""
        return np.hstack([free, of_blocks[:, self.columns]])

    def with_only(self, is_kept: Mask) -> "Posterior":
        """Without some of the blocks' (p,) columns."""
        is_kept = is_kept[self.columns]
        rows = np.append(np.ones(len(self.free_mean), dtype=bool), is_kept)
        return replace(
            self, columns=self.columns[is_kept], mean=self.mean[rows], root=self.root[rows]
        )

    def for_predictions(self) -> "Posterior":
        return (
            self if self.shift is None else replace(self, mean=self.mean + self.shift, shift=None)
        )

    def with_intercept_shifted(self, shift: float) -> "Posterior":
        return replace(self, mean=np.append(self.mean[0] + shift, self.mean[1:]))
