"""What a user can tell the reader."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, TypedDict

from .reading import Reading


@dataclass(frozen=True)
class ReadOptions:
    """Each field is also a flag of ``ffasm fit``, and a key of a user's application."""

    subject: str | None = field(default=None, metadata={"help": "the column of subject names"})
    covariate: str | None = field(default=None, metadata={"help": "the column of covariate names"})
    time: str | None = field(default=None, metadata={"help": "the column of time points"})
    value: str | None = field(default=None, metadata={"help": "the column of values"})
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
        default=None, metadata={"help": "how to read 01/02/2024", "choices": ["dmy", "mdy"]}
    )
    start: str | float | None = field(default=None, metadata={"help": "leave out earlier times"})
    end: str | float | None = field(default=None, metadata={"help": "leave out later times"})
    missing: Sequence[str] = field(
        default=(), metadata={"help": "one more mark for a missing value", "action": "append"}
    )
    exclude: Sequence[str] = field(
        default=(), metadata={"help": "a covariate to leave out", "action": "append"}
    )


class ReadKeywords(TypedDict, total=False):
    """The fields of ``ReadOptions`` as keywords, so that an editor shows them in ``read_panel``."""

    subject: str | None
    covariate: str | None
    time: str | None
    value: str | None
    each: Literal["subject", "covariate"] | None
    sheet: Sequence[str]
    labelled: Literal["labels", "codes"] | None
    encoding: str | None
    decimal: Literal["point", "comma"] | None
    date_order: Literal["dmy", "mdy"] | None
    start: str | float | None
    end: str | float | None
    missing: Sequence[str]
    exclude: Sequence[str]


@dataclass(frozen=True)
class Known:
    """What another file, a flag or an earlier fit tells. Names are given by their ``name_key``.

    subjects, covariates : help to tell the one from the other. These covariates stay curves,
        even where they are flat.
    scalars : columns that are scalar covariates, however few subjects there are to show it.
    reserved : columns with another role, such as the response or the weights. They become
        neither curves nor scalars.
    readings : a sheet with the columns of one of these is read as that one was.
    """

    subjects: frozenset[str] = frozenset()
    covariates: frozenset[str] = frozenset()
    scalars: frozenset[str] = frozenset()
    reserved: frozenset[str] = frozenset()
    readings: tuple[Reading, ...] = ()
