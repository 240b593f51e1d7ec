"""What a file format has to provide, and what it is given."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ...checks import listing
from ...curves.labels import name_key
from ...errors import UserError, suggestion
from .limits import Tally
from .sheets import Sheet


@dataclass(frozen=True)
class InputFile:
    """A file to load.

    path : where it is. For one that was unpacked, that is a temporary folder.
    encoding : the one that the user gave, if any.
    known_names : the ``name_key`` of names that it probably holds, to help guess an encoding.
    notes : takes a sentence for the user about anything that is assumed or left out.
    sheet : the title, or titles, of the tables that the user wants from a file with several.
    labelled : whether the user wants the "labels" or the "codes" of labelled values.
    raw_cells, uncorrected : as in ``Known``.
    separator_of : gives the separator that the user stated for a place, if any.
    origin : where the user finds a file that was unpacked.
    tally : of the file that the user named.
    """

    path: Path
    encoding: str | None
    known_names: Collection[str]
    notes: list[str]
    sheet: str | Sequence[str] = ()
    labelled: str | None = None
    raw_cells: bool = False
    origin: str = ""
    tally: Tally = field(default_factory=Tally)
    uncorrected: bool = False
    separator_of: Callable[[str], str | None] = lambda _: None

    @property
    def place(self) -> str:
        """What messages call it."""
        return self.origin or str(self.path)

    def asked_for(self, titles: Sequence[str]) -> list[str]:
        """Those of the titles that the user named, with or without a folder and a suffix."""
        names = [self.sheet] if isinstance(self.sheet, str) else self.sheet
        keys = {name_key(str(name)) for name in names}
        return [
            title
            for title in titles
            if keys & set(map(name_key, (title, Path(title).name, Path(title).stem)))
        ]

    def choose(self, titles: Sequence[str]) -> list[str]:
        """The titles of the tables to read: those that the user named, or else all."""
        if not self.sheet:
            return list(titles)
        chosen = self.asked_for(titles)
        if not chosen:
            name = self.sheet if isinstance(self.sheet, str) else str(self.sheet[0])
            raise UserError(f"{self.place} has no sheet {name!r}. {suggestion(name, titles)}")
        if others := [title for title in titles if title not in chosen]:
            self.notes.append(f"{self.place}: left out {listing(others)}, as --sheet asks.")
        return chosen


@dataclass(frozen=True)
class FileFormat:
    """A kind of file, and how to load it.

    name : what messages call it.
    suffixes : in lower case, with the dot. They pick the tables out of a folder.
    load : gives a sheet for each table in the file, with the header among its rows. Any error
        but a ``UserError`` or ``MemoryError`` is reported as a damaged file.
    signature : a regular expression for the bytes that such a file starts with. Without one, the
        suffix decides.
    """

    name: str
    suffixes: tuple[str, ...]
    load: Callable[[InputFile], list[Sheet]]
    signature: bytes = b""
