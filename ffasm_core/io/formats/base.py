"""What a file format has to provide, and what it is given."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

from .sheets import Sheet


@dataclass(frozen=True)
class InputFile:
    """A file to load.

    path : where it is.
    encoding : the one that the user gave, if any.
    known_names : the ``name_key`` of names that it probably holds, to help guess an encoding.
    notes : takes a sentence for the user about anything that is assumed or left out.
    """

    path: Path
    encoding: str | None
    known_names: Collection[str]
    notes: list[str]


@dataclass(frozen=True)
class FileFormat:
    """A kind of file, and how to load it.

    name : what messages call it.
    suffixes : in lower case, with the dot. They pick the tables out of a folder.
    load : gives a sheet for each table in the file, with the header among its rows. Any error
        but a ``UserError`` or ``MemoryError`` is reported as a damaged file.
    signature : the bytes that such a file starts with. Without one, the suffix decides.
    """

    name: str
    suffixes: tuple[str, ...]
    load: Callable[[InputFile], list[Sheet]]
    signature: bytes = b""
