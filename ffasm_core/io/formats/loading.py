"""Find the files that were named, and load each by its format."""

import re
from collections.abc import Iterable
from pathlib import Path

from ...errors import UserError
from .base import FileFormat, InputFile
from .excel import XLS, XLSX
from .limits import MOST_BYTES, require_within
from .parquet import PARQUET
from .r_data import R_DATA
from .sheets import Sheet
from .statistical import SAS, SAS_TRANSPORT, SPSS, STATA
from .text import TEXT
from .ts import TS

FORMATS = [TEXT, XLSX, XLS, PARQUET, STATA, SPSS, SAS, SAS_TRANSPORT, R_DATA, TS]


def list_files(paths: Iterable[Path]) -> list[Path]:
    """Each file once. A folder stands for the tables in it."""
    files = []
    for path in paths:
        _require_existing(path)
        files += _tables_in(path) if path.is_dir() else [path]
    for file in files:
        require_file(file)
    return list(dict.fromkeys(files))


def require_file(path: Path) -> None:
    """Require a regular file that is not too large to read."""
    _require_existing(path)
    if not path.is_file():
        raise UserError(f"{path} is not a regular file; save the data to one first")
    require_within(path, path.stat().st_size, MOST_BYTES, "bytes")


def load_sheets(file: InputFile) -> list[Sheet]:
    """The sheets of a file that are not empty."""
    file_format = _find_format(file.path)
    try:
        sheets = file_format.load(file)
    except (UserError, MemoryError):
        raise
    except Exception as error:  # Each library has its own many errors for a broken file.
        if file_format is TEXT:  # It names its own problems, so this is none of the file's.
            raise
        names = _any_of(other for other in FORMATS if other is not TEXT)
        raise UserError(f"{file.path} is damaged, or is no {names} file: {error}") from error
    if filled := [sheet for sheet in sheets if sheet.columns]:
        return filled
    raise UserError(f"{file.path} is empty")


def _require_existing(path: Path) -> None:
    if not path.exists():
        raise UserError(f"there is no file {path}")


def _tables_in(folder: Path) -> list[Path]:
    """Hidden files, and the lock files that spreadsheets leave (~$book.xlsx), do not count."""
    suffixes = {suffix for file_format in FORMATS for suffix in file_format.suffixes}
    tables = [
        file
        for file in sorted(folder.iterdir())
        if file.suffix.lower() in suffixes and not file.name.startswith((".", "~"))
    ]
    if not tables:
        raise UserError(f"{folder} holds no {_any_of(FORMATS)} file")
    return tables


def _find_format(path: Path) -> FileFormat:
    """The first bytes count before the suffix, which is often wrong. The rest is text."""
    with path.open("rb") as file:
        head = file.read(4096)
    for file_format in FORMATS:
        if file_format.signature and re.match(file_format.signature, head, re.DOTALL):
            return file_format
    for file_format in FORMATS:
        if not file_format.signature and path.suffix.lower() in file_format.suffixes:
            return file_format
    return TEXT


def _any_of(formats: Iterable[FileFormat]) -> str:
    """Their names for a message, as in "Excel or Parquet"."""
    *others, last = dict.fromkeys(file_format.name for file_format in formats)
    return f"{', '.join(others)} or {last}" if others else last
