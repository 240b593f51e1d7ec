"""What a user can tell the reader."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from typing import Any, Literal, TypedDict

from .reading import Reading


@dataclass(frozen=True)
class ReadOptions:
    """Each field is also a flag of ``ffasm fit``, and a key of a user's application."""

    subject: str | Sequence[str] | None = field(
        default=None,
        metadata={"help": "a column of subject names, or of a part of them", "action": "append"},
    )
    covariate: str | Sequence[str] | None = field(
        default=None,
        metadata={"help": "a column of covariate names, or of a part of them", "action": "append"},
    )
    time: str | Sequence[str] | None = field(
        default=None,
        metadata={"help": "a column of time points, or of a part of them", "action": "append"},
    )
    value: str | None = field(default=None, metadata={"help": "the column of values"})
    layout: str | None = field(
        default=None,
        metadata={
            "help": "long if a column has the times, and wide if the column names do",
            "choices": ["long", "wide"],
        },
    )
    each: str | None = field(
        default=None,
        metadata={"help": "what one file or sheet holds", "choices": ["subject", "covariate"]},
    )
    sheet: Sequence[str] = field(
        default=(),
        metadata={"help": "a sheet, a file in a zip or an R object to read", "action": "append"},
    )
    labelled: str | None = field(
        default=None,
        metadata={
            "help": "what to read of Stata's or SPSS's values",
            "choices": ["labels", "codes"],
        },
    )
    encoding: str | None = field(
        default=None, metadata={"help": "of text files that are not UTF-8"}
    )
    decimal: str | None = field(
        default=None, metadata={"help": "the decimal mark", "choices": ["point", "comma"]}
    )
    date_order: str | None = field(
        default=None, metadata={"help": "how to read 01/02/24", "choices": ["dmy", "mdy", "ymd"]}
    )
    time_as: str | None = field(
        default=None,
        metadata={
            "help": "how to read 2024.1, jan08 or Excel's 44256",
            "choices": ["number", "year.month", "year.quarter", "month-year", "month-day", "date"],
        },
    )
    start: str | float | None = field(default=None, metadata={"help": "leave out earlier times"})
    end: str | float | None = field(default=None, metadata={"help": "leave out later times"})
    missing: Sequence[str] = field(
        default=(), metadata={"help": "one more mark for a missing value", "action": "append"}
    )
    status_flag: Sequence[str] = field(
        default=(), metadata={"help": "one more mark to ignore beside a number", "action": "append"}
    )
    duplicates: str | None = field(
        default=None,
        metadata={
            "help": "what to take of several values at one time",
            "choices": ["mean", "last"],
        },
    )
    exclude: Sequence[str] = field(
        default=(), metadata={"help": "a covariate to leave out", "action": "append"}
    )
    reading: str | PathLike[str] | Mapping[str, Any] | None = field(
        default=None,
        metadata={"help": "a description to follow, as --describe writes it", "metavar": "FILE"},
    )

    @property
    def subject_columns(self) -> list[str]:
        return _labels(self.subject)

    @property
    def covariate_columns(self) -> list[str]:
        return _labels(self.covariate)

    @property
    def time_columns(self) -> list[str]:
        return _labels(self.time)

    @property
    def named_columns(self) -> list[str]:
        """All that the flags give a role."""
        return [
            *self.subject_columns,
            *self.covariate_columns,
            *self.time_columns,
            *_labels(self.value),
        ]


def _labels(given: str | Sequence[str] | None) -> list[str]:
    """Whether it is one or several."""
    if isinstance(given, str | int):
        return [str(given)] if given else []
    return [str(label) for label in given or ()]


class ReadKeywords(TypedDict, total=False):
    """The fields of ``ReadOptions`` as keywords, so that an editor shows them in ``read_panel``."""

    subject: str | Sequence[str] | None
    covariate: str | Sequence[str] | None
    time: str | Sequence[str] | None
    value: str | None
    layout: Literal["long", "wide"] | None
    each: Literal["subject", "covariate"] | None
    sheet: Sequence[str]
    labelled: Literal["labels", "codes"] | None
    encoding: str | None
    decimal: Literal["point", "comma"] | None
    date_order: Literal["dmy", "mdy", "ymd"] | None
    time_as: (
        Literal["number", "year.month", "year.quarter", "month-year", "month-day", "date"] | None
    )
    start: str | float | None
    end: str | float | None
    missing: Sequence[str]
    status_flag: Sequence[str]
    duplicates: Literal["mean", "last"] | None
    exclude: Sequence[str]
    reading: str | PathLike[str] | None


@dataclass(frozen=True)
class Known:
    """What another file, a flag or an earlier fit tells. Names are given by their ``name_key``.

    subjects, covariates : help to tell the one from the other. These covariates stay curves,
        even where they are flat.
    scalars : columns that are scalar covariates, however few subjects there are to show it.
    reserved : columns with another role, such as the response or the weights. They become
        neither curves nor scalars.
    readings : a sheet with the columns of one of these is read as that one was.
    raw_cells : read hidden sheets too, and pandas' periods as their numbers, as ffasm 0.1.0 did.
    uncorrected : keep the scales of times and values that ffasm 0.2.0 read, for a model of then.
    """

    subjects: frozenset[str] = frozenset()
    covariates: frozenset[str] = frozenset()
    scalars: frozenset[str] = frozenset()
    reserved: frozenset[str] = frozenset()
    readings: tuple[Reading, ...] = ()
    raw_cells: bool = False
    uncorrected: bool = False

    @cached_property
    def set_aside(self) -> frozenset[str]:
        """The columns that are no curves."""
        return self.reserved | (self.scalars - self.covariates)
