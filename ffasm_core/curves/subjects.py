"""Which row of a column or table belongs to which subject.

Labels are matched, and what has none goes by position. The hard case is an unnamed index of whole
numbers, which may hold ids or the row numbers that pandas gives by itself. Subjects therefore
remember the rows that they were cut from: scikit-learn cuts X and y alike, so a plain Series
comes back with just those numbers as its index.
"""

import warnings
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..checks import DataWarning, listing
from .labels import ABSENT, find, printed, repeated, require_distinct

# They are the user's own: text, numbers, dates or tuples.
Labels = tuple[Any, ...]

SPLIT_BY_POSITION = (
    "scikit-learn splits and scores by position, so give it y in the order of X: "
    "y = curves.align(y)"
)
_HOW_TO_GO_BY_POSITION = "If the rows are in the subjects' order, pass them with .to_numpy()"


@dataclass(frozen=True)
class Cut:
    """The ``rows`` at which some subjects stood among the ``labels`` of a whole."""

    labels: Labels
    rows: Ints


@dataclass(frozen=True)
class Subjects:
    """The n subjects of some curves.

    labels : 0, 1 and so on, unless ``are_labelled``.
    could_be_row_numbers : whether the labels come from an unnamed index of whole numbers.
    order_is_disputed : whether the tables of curves had the subjects in different orders.
    cuts : where they stood in each whole that they were taken from, the earliest first.
    scalar_labels : the index of the scalar covariates, if only they have labels.
    """

    labels: Labels
    are_labelled: bool
    could_be_row_numbers: bool = False
    order_is_disputed: bool = False
    cuts: tuple[Cut, ...] = ()
    scalar_labels: Labels = ()

    def __len__(self) -> int:
        return len(self.labels)

    def take(self, rows: Ints) -> "Subjects":
        """The subjects at these positions."""
        earlier = [Cut(cut.labels, cut.rows[rows]) for cut in self.cuts]
        return replace(
            self,
            labels=tuple(self.labels[i] for i in rows),
            cuts=(*earlier, Cut(self.labels, rows)),
            scalar_labels=self.scalar_labels and tuple(self.scalar_labels[i] for i in rows),
        )

    def align(self, column: Any, what: str, may_be_pairs: bool = False) -> Any:
        """One value per subject, in their order. ``what`` names the column in messages.

        With ``may_be_pairs`` it may have two or three columns, as a survival response has.
        """
        if isinstance(column, Mapping):
            # The name says that the keys are labels, even if they are 0, 1 and so on.
            keyed = pd.Series(list(column.values()), pd.Index(list(column), tupleize_cols=False))
            return replace(self, are_labelled=True).align(keyed.rename_axis("subject"), what)
        if isinstance(column, pd.DataFrame) and column.shape[1] == 1:
            column = column.iloc[:, 0]
        if (rows := self.rows_in(index_of(column), what)) is not None:
            column = column.iloc[rows]
        if np.shape(column) == (len(self), 1):
            return np.ravel(column)
        is_pairs = may_be_pairs and np.shape(column) in [(len(self), 2), (len(self), 3)]
        if np.shape(column) != (len(self),) and not is_pairs:
            raise ValueError(
                f"{what} must hold one value for each of the {len(self)} subjects, "
                f"but has shape {np.shape(column)}"
            )
        if isinstance(column, pd.Series | pd.DataFrame) and self.are_labelled:
            return column.set_axis(pd.Index(self.labels, name="subject", tupleize_cols=False))
        return column

    def rows_in(self, index: pd.Index | None, what: str) -> Ints | None:
        """The row of each subject in something with this index. None means as they stand."""
        if index is None:
            self.warn_if_disputed(f"{what} is taken")
            return None
        if not self.are_labelled:
            self._require_order_of_scalars(index, what)
            self._warn_if_only_other_is_shuffled(index, what)
            return None
        if _agree(self.labels, index):
            return None
        if could_be_row_numbers(index):
            for cut in (Cut(self.labels, np.arange(len(self))), *self.cuts):
                if np.array_equal(index, cut.rows):
                    return self._rows_in_plain(index, cut, what)
            if is_plain(index):  # It is of another length, which the caller refuses.
                return None
        rows = find(self.labels, index)
        if (rows == ABSENT).any():
            self._refuse_unless_row_numbers(index, rows, what)
            return None
        _check_other_rows(index, rows, what)
        _warn_of_spellings(self.labels, index[rows], what)
        return None if np.array_equal(rows, np.arange(len(index))) else rows

    def warn_if_disputed(self, event: str) -> None:
        """Say which order counts for something without labels, if there were several."""
        if self.order_is_disputed:
            _warn(
                f"the tables of curves have their subjects in different orders, and {event} in "
                f"the order of the first ({listing(self.labels, 3)}). "
                "To choose the order, use Curves(..., subjects=...)"
            )

    def _rows_in_plain(self, index: pd.Index, whole: Cut, what: str) -> Ints | None:
        """Row numbers go by position, unless the subjects are those numbers in another order."""
        in_order = np.arange(len(whole.labels))
        as_labels = find(whole.labels, in_order)
        if (as_labels == ABSENT).any() or np.array_equal(as_labels, in_order):
            self.warn_if_disputed(f"{what} is taken")
            return None
        rows = find(self.labels, index)
        by_label = (rows != ABSENT).all() and not isinstance(self.labels[0], str)
        _warn(
            f"the index of {what} may hold row numbers or subjects, as these are 0, 1, … in "
            f"another order; it is taken as {'subjects' if by_label else 'row numbers'}. "
            f"{_HOW_TO_GO_BY_POSITION}; if it holds subjects, name it with .rename_axis('id')"
        )
        return rows if by_label else None

    def _refuse_unless_row_numbers(self, index: pd.Index, rows: Ints, what: str) -> None:
        """Some subjects are absent. A filtered or shuffled table may have no labels at all."""
        absent = [self.labels[i] for i in np.flatnonzero(rows == ABSENT)]
        problem = f"{what} has no value for subject {listing(absent)}"
        is_subject = find(index, self.cuts[0].labels if self.cuts else self.labels) != ABSENT
        if self.cuts and is_subject.all() and len(index) == len(self):
            raise ValueError(
                f"{problem}: it was split apart from X, or is in another order. {SPLIT_BY_POSITION}"
            )
        either_could_be = could_be_row_numbers(index) or self.could_be_row_numbers
        is_unrelated = is_subject.mean() < 0.5 if len(index) else True
        if either_could_be and len(index) == len(self) and (is_unrelated or self._shifts(index)):
            _warn(
                f"the labels of {what} ({listing(index, 3)}) are not those of the subjects "
                f"({listing(self.labels, 3)}) and may be row numbers, so it is taken by position. "
                f"{_HOW_TO_GO_BY_POSITION}; if not, give both the same labels"
            )
            return
        if len(others := index.delete(rows[rows != ABSENT])):
            problem += f", but has {listing(others)}"
        raise ValueError(f"{problem}. Correct the labels. {_HOW_TO_GO_BY_POSITION}")

    def _shifts(self, index: pd.Index) -> bool:
        """Whether each subject is its row's number plus a constant, as when ids count from 1."""
        texts = [printed(label) for label in self.labels]
        if not (could_be_row_numbers(index) and all(text.isdecimal() for text in texts)):
            return False
        return len({int(text) - row for text, row in zip(texts, index.tolist(), strict=True)}) == 1

    def _warn_if_only_other_is_shuffled(self, index: pd.Index, what: str) -> None:
        """pandas would match these row numbers to those of the tables of curves."""
        if not (self.could_be_row_numbers and could_be_row_numbers(index)) or is_plain(index):
            return
        was_cut_alike = any(np.array_equal(index, cut.rows) for cut in self.cuts)
        if not was_cut_alike and np.array_equal(np.sort(index), np.sort(self.labels)):
            _warn(
                f"{what} has the row numbers of the curves in another order, and is taken by "
                f"position. {_HOW_TO_GO_BY_POSITION}; if not, use .sort_index()"
            )

    def _require_order_of_scalars(self, index: pd.Index, what: str) -> None:
        """Curves without labels cannot say which of two labelled orders is theirs."""
        if not self.scalar_labels or is_plain(index) or _agree(self.scalar_labels, index):
            return
        rows = find(self.scalar_labels, index)
        if (rows != ABSENT).all() and not np.array_equal(rows, np.arange(len(self))):
            raise ValueError(
                f"{what} has its subjects in another order than the scalar covariates, and the "
                "curves have no labels; give theirs with Curves(..., subjects=...)"
            )


def name_subjects(
    n: int, given: Iterable[Hashable] | None, indexes: Iterable[pd.Index | None] = ()
) -> Subjects:
    """The subjects that were given, or else those of the first table with labels."""
    if given is not None:
        labels = tuple(given.tolist() if hasattr(given, "tolist") else given)
        require_distinct(labels, "subject")
        return Subjects(labels, are_labelled=True)
    present = [index for index in indexes if index is not None]
    if all(map(is_plain, present)):
        return Subjects(tuple(range(n)), are_labelled=False, could_be_row_numbers=bool(present))
    first = next((index for index in present if not could_be_row_numbers(index)), present[0])
    return Subjects(tuple(first.tolist()), True, could_be_row_numbers(first))


def index_of(values: object) -> pd.Index | None:
    """The row labels of a Series or DataFrame."""
    return values.index if isinstance(values, pd.Series | pd.DataFrame) else None


def could_be_row_numbers(index: pd.Index) -> bool:
    """Whether this may be what is left of pandas' own index after filtering or shuffling."""
    return index.name is None and isinstance(index.dtype, np.dtype) and index.dtype.kind == "i"


def is_plain(index: pd.Index) -> bool:
    """Whether this is the index 0, 1, … of a table that was given no labels."""
    return could_be_row_numbers(index) and np.array_equal(index, np.arange(len(index)))


def _agree(labels: Labels, index: pd.Index) -> bool:
    return list(map(printed, labels)) == list(map(printed, index.tolist()))


def _check_other_rows(index: pd.Index, rows: Ints, what: str) -> None:
    """Every subject has a row. It must have only one, and rows of others are reported."""
    used = set(map(printed, index[rows]))
    if twice := [label for label in repeated(index) if label in used]:
        raise ValueError(f"{what} has several rows for subject {listing(twice)}; keep one of each")
    if len(others := index.delete(rows)):
        _warn(f"{what} also has subject {listing(others)}, left out for want of curves")


def _warn_of_spellings(labels: Labels, partners: pd.Index, what: str) -> None:
    pairs = zip(map(printed, labels), map(printed, partners), strict=True)
    if respelt := [(ours, theirs) for ours, theirs in pairs if ours != theirs]:
        ours, theirs = respelt[0]
        _warn(
            f"{what} spells {len(respelt)} subject(s) differently, so that {theirs!r} is taken "
            f"for {ours!r}; give both the same labels"
        )


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=4)
