"""The record of how a sheet was read, to show to the user and to read new files alike."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from enum import StrEnum
from typing import Any, Self

from ..checks import listing
from .description import Description, Season


class Role(StrEnum):
    """What a column was taken for."""

    SUBJECT = "subject"
    OTHER_NAME = "other name"  # Of the subject, such as a code beside a name.
    COVARIATE = "covariate"
    TIME = "time"
    VALUE = "value"
    MULTIPLIER = "multiplier"  # Of the values, as a power of ten.
    SCALAR = "scalar"
    RESERVED = "reserved"  # For the response, the weights and the like.
    UNUSED = "unused"


class Source(StrEnum):
    """Where a sheet keeps the names of its subjects or covariates, or its times."""

    COLUMNS = "columns"
    HEADER = "column names"
    COLUMNS_AND_HEADER = "columns and column names"
    SHEET = "name of the file or sheet"
    ROW_NUMBERS = "row numbers"


@dataclass(frozen=True)
class ColumnUse:
    """A column's label and role. ``why`` says why it is unused."""

    label: str
    role: Role
    why: str = ""


@dataclass(frozen=True)
class TimeLabel:
    """A time as the file has it, as the curves have it, and in words."""

    label: str
    time: float
    meaning: str


@dataclass(frozen=True)
class Reading:
    """How one sheet was read.

    place : the file, and the sheet of a workbook.
    columns : each column in order, with its role.
    subjects_from, covariates_from, times_from : where these were found.
    time_style : the kind of time that the labels were taken for.
    date_order, decimal : as given or found, and None where the sheet did not show them.
    first_time, last_time : the earliest and the latest label.
    notes : the rows and columns that were left out, and whatever was assumed.
    title : the name of the file or sheet.
    keys : the labels of the columns that name a covariate, in the order in which they do.
    description : what would read the sheet in this way again. Fits of ffasm 0.2.0 have none.
    """

    place: str
    columns: tuple[ColumnUse, ...]
    subjects_from: Source
    covariates_from: Source
    times_from: Source
    time_style: str
    date_order: str | None
    decimal: str | None
    first_time: TimeLabel
    last_time: TimeLabel
    notes: tuple[str, ...] = ()
    title: str = ""
    keys: tuple[str, ...] = ()
    description: Description | None = None

    @property
    def name_sources(self) -> tuple[Source, Source]:
        return self.subjects_from, self.covariates_from

    @property
    def season(self) -> Season | None:
        return self.description.season if self.description else None

    def labels(self, role: Role) -> list[str]:
        """The labels of the columns that have this role."""
        return [column.label for column in self.columns if column.role is role]

    def with_uses(self, uses: Mapping[int, ColumnUse]) -> Self:
        """The same reading, with other roles for the columns at these positions."""
        columns = tuple(uses.get(j, column) for j, column in enumerate(self.columns))
        return replace(self, columns=columns)

    def describe(self) -> list[str]:
        """Lines that say what was taken for what. They hold neither the place nor the notes."""
        first, last = self.first_time, self.last_time
        lines = [
            f"Subjects: {self._origin(self.subjects_from, Role.SUBJECT)}",
            f"Covariates: {self._origin(self.covariates_from, Role.COVARIATE)}",
            f"Times: {self._origin(self.times_from, Role.TIME)}, "
            f"from {first.label!r} ({first.meaning}) to {last.label!r} ({last.meaning})",
            f"Values: {_columns(self.labels(Role.VALUE))}",
        ]
        headings = {
            Role.MULTIPLIER: "Powers of ten of the values",
            Role.OTHER_NAME: "Other names of the subjects",
            Role.SCALAR: "One value for each subject",
            Role.RESERVED: "Named by a flag, so no covariate",
        }
        for role, heading in headings.items():
            if labels := self.labels(role):
                lines.append(f"{heading}: {_columns(labels)}")
        return lines + [f"Not used: {_columns(labels)} ({why})" for why, labels in self.unused()]

    def unused(self) -> list[tuple[str, list[str]]]:
        """Each reason for leaving a column out, with the labels of those columns."""
        by_reason: dict[str, list[str]] = {}
        for column in self.columns:
            if column.role is Role.UNUSED:
                by_reason.setdefault(column.why, []).append(column.label or "(unnamed)")
        return list(by_reason.items())

    def _origin(self, source: Source, role: Role) -> str:
        if source is Source.COLUMNS_AND_HEADER:
            return f"{_columns(self.labels(role))}, and the column names"
        return _columns(self.labels(role)) if source is Source.COLUMNS else f"the {source}"

    def to_json(self) -> dict[str, Any]:
        """Plain values, as ``json.dumps`` takes them."""
        description = self.description and self.description.to_plain()
        return asdict(replace(self, description=None)) | {"description": description}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        """The reading that ``to_json`` was given."""
        description = stored.get("description")
        return cls(
            place=stored["place"],
            columns=tuple(
                ColumnUse(column["label"], Role(column["role"]), column["why"])
                for column in stored["columns"]
            ),
            subjects_from=Source(stored["subjects_from"]),
            covariates_from=Source(stored["covariates_from"]),
            times_from=Source(stored["times_from"]),
            time_style=stored["time_style"],
            date_order=stored["date_order"],
            decimal=stored["decimal"],
            first_time=TimeLabel(**stored["first_time"]),
            last_time=TimeLabel(**stored["last_time"]),
            notes=tuple(stored["notes"]),
            title=stored["title"],
            keys=tuple(stored["keys"]),
            description=Description.from_plain(description) if description else None,
        )


def _columns(labels: list[str]) -> str:
    names = [label or "(unnamed)" for label in labels]
    return f"column {names[0]!r}" if len(names) == 1 else f"columns {listing(names)}"
