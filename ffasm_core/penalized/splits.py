"""Training and test parts, for tuning."""

import warnings
from collections.abc import Iterable
from typing import Any, Protocol, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.model_selection import KFold, ShuffleSplit, StratifiedKFold, StratifiedShuffleSplit

from ..arrays import Floats, Ints, Mask
from ..checks import DataWarning, is_integer, require_choice, require_integer
from ..curves.order import holds_out_time, stretches
from ..families import Family


class Splitter(Protocol):
    """A scikit-learn splitter, such as ``KFold``."""

    def split(self, X: Any, y: Any) -> Iterable[tuple[ArrayLike, ArrayLike]]: ...


Split = tuple[Ints, Ints]
CrossValidation = int | str | Splitter | Iterable[tuple[ArrayLike, ArrayLike]]
HOLDOUT, FORWARD = "holdout", "forward"
_FORWARD_FOLDS = 5
Seed = int | np.random.Generator | np.random.RandomState | None


def make_splits(
    cv: CrossValidation,
    y: Floats | Ints,
    stratify: bool,
    random_state: Seed,
    order: Ints | None = None,
    groups: Ints | None = None,
    times: Floats | None = None,
    laps: int = 1,
) -> list[Split]:
    """(train, test) indices from a number of folds, "holdout", "forward", a splitter or pairs.

    The first two deal the subjects in ``order``, if it is given, and keep ``groups`` whole. With
    ``times`` they hold out stretches of time, unless the groups are series of their own. The
    stretches are dealt out in so many ``laps``. Splitters and pairs speak of positions. To
    ``stratify``, y holds the strata, or times and events.
    """
    y = y[:, 1] if y.ndim == 2 else y
    if isinstance(random_state, np.random.Generator):
        random_state = int(random_state.integers(2**32))
    if not (np.isscalar(cv) or cv is None):
        return _given_splits(cv, y, groups)
    if isinstance(cv, str):
        require_choice("cv", cv, [HOLDOUT, FORWARD])
    else:
        require_integer("cv", cv, 2)
    n_folds = int(cast(int, cv)) if is_integer(cv) else None
    by_time = holds_out_time(times, groups)
    if cv == FORWARD:
        return _checked_splits(_forwards(times, groups if by_time else None), len(y))
    if times is not None and by_time:
        return _checked_splits(_split_stretches(n_folds, times, groups, laps), len(y))
    rows = np.arange(len(y)) if order is None else order
    pairs: Iterable[Split | tuple[Mask, Mask]]
    if groups is None:
        pairs = _split_units(n_folds, y[rows], stratify, random_state, "subjects")
    else:
        pairs = _split_groups(n_folds, y[rows], stratify, random_state, groups[rows])
    return _checked_splits([(rows[train], rows[test]) for train, test in pairs], len(y))


def family_folds(
    cv: int | str,
    y: Floats,
    family: Family,
    random_state: Seed,
    groups: Ints | None = None,
    times: Floats | None = None,
    laps: int = 1,
) -> list[Split]:
    """Folds that are stratified if the family asks for it."""
    strata = family.strata(y)
    dealt = y if strata is None else strata
    return make_splits(cv, dealt, strata is not None, random_state, None, groups, times, laps)


def _split_stretches(
    n_folds: int | None, times: Floats, groups: Ints | None, laps: int
) -> list[tuple[Mask, Mask]]:
    """Each fold has one stretch of each lap. A hold-out is the last of three such folds."""
    stretch = stretches(times, (n_folds or 3) * laps, groups) % (n_folds or 3)
    count = int(stretch.max()) + 1
    if n_folds is not None and count < n_folds:
        message = f"there are only {count} stretches of time, so tuning uses {count} folds and not"
        warnings.warn(f"{message} {n_folds}", DataWarning, stacklevel=4)
    return [(stretch != k, stretch == k) for k in (range(count) if n_folds else [count - 1])]


def _forwards(times: Floats | None, groups: Ints | None) -> list[tuple[Mask, Mask]]:
    """Each stretch of the later half of the time is predicted from all before it."""
    if times is None:
        raise ValueError("cv='forward' needs each subject's place in time; give `order` to fit")
    stretch = stretches(times, 2 * _FORWARD_FOLDS, groups)
    count = int(stretch.max()) + 1
    return [(stretch < k, stretch == k) for k in range((count + 1) // 2, count)]


def _split_units(
    n_folds: int | None, y: Floats | Ints, stratify: bool, random_state: Seed, units: str
) -> Iterable[Split]:
    """Folds of single units, or a hold-out if there is no number of folds."""
    if n_folds is None:
        splitter = _holdout(len(y), stratify, random_state)
    else:
        splitter = _folds(n_folds, y, stratify, random_state, units)
    return cast(Iterable[Split], splitter.split(np.zeros((len(y), 1)), y))


def _split_groups(
    n_folds: int | None, y: Floats | Ints, stratify: bool, random_state: Seed, groups: Ints
) -> Iterable[tuple[Mask, Mask]]:
    """Deal whole groups. Their strata say whether they have a member of the rarest class."""
    codes, names = pd.factorize(groups)
    if len(names) < 2:
        raise ValueError("all subjects are in one group, so none can be held out for tuning")
    strata = np.zeros(len(names))
    if stratify:
        classes, counts = np.unique(y, return_counts=True)
        is_rare = y == classes[counts.argmin()]
        strata[codes[is_rare]] = 1
        # Where groups mix the classes, it does no harm if few are without the rare one.
        is_mixed = strata[codes[~is_rare]].any()
        fewest_without = (n_folds or 2) if is_mixed else 2
        stratify = strata.sum() >= 2 and len(strata) - strata.sum() >= fewest_without
    pairs = _split_units(n_folds, strata, stratify, random_state, "groups")
    return [(np.isin(codes, train), np.isin(codes, test)) for train, test in pairs]


def _given_splits(cv: Any, y: Floats | Ints, groups: Ints | None) -> list[Split]:
    if hasattr(cv, "split"):
        cv = cv.split(np.zeros((len(y), 1)), y, *([] if groups is None else [groups]))
    splits = _checked_splits(cv, len(y))
    if groups is not None and any(np.isin(groups[b], groups[a]).any() for a, b in splits):
        warnings.warn(
            "cv puts members of one group in both the training and the test part, so tuning will "
            "favour too large a model; give a number of folds, or a splitter such as GroupKFold",
            DataWarning,
            stacklevel=3,
        )
    return splits


def _holdout(n: int, stratify: bool, random_state: Seed) -> Splitter:
    if stratify:  # The held-out part needs room for both classes.
        return StratifiedShuffleSplit(1, test_size=max(n // 3, 2), random_state=random_state)
    return ShuffleSplit(1, test_size=max(n // 3, 1), random_state=random_state)


def _folds(
    count: int, y: Floats | Ints, stratify: bool, random_state: Seed, units: str
) -> Splitter:
    most = int(np.unique(y, return_counts=True)[1].min()) if stratify else len(y)
    if most < count:
        holder = "the smaller class has" if stratify else "there are"
        message = f"{holder} only {most} {units}, so tuning uses {most} folds and not {count}"
        warnings.warn(message, DataWarning, stacklevel=4)
    folds = StratifiedKFold if stratify else KFold
    return folds(min(count, most), shuffle=True, random_state=random_state)


def _checked_splits(pairs: Any, n: int) -> list[Split]:
    try:
        splits = [(np.arange(n)[np.asarray(a)], np.arange(n)[np.asarray(b)]) for a, b in pairs]
    except (TypeError, IndexError) as error:
        raise ValueError(f"cv must give (train, test) indices of {n} subjects: {error}") from None
    if not splits or any(len(train) < 2 or len(test) < 1 for train, test in splits):
        raise ValueError("cv must give splits with at least two training and one test subject")
    if any(np.bincount(train, minlength=n)[test].any() for train, test in splits):
        raise ValueError("cv puts a subject in both the training and the test part of a split")
    return splits
