"""Find the files that were named, unpack them, and load each by its format."""

import re
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from ...errors import UserError
from .archives import COMPRESSIONS, ZIP_SIGNATURE, decompress, unpacked_name, unzip
from .base import FileFormat, InputFile
from .excel import WORKBOOK_MEMBER, XLS, XLSX
from .foreign import foreign_format, is_binary
from .limits import MOST_BYTES, require_within
from .parquet import PARQUET
from .r_data import R_DATA
from .sheets import Sheet
from .statistical import SAS, SAS_TRANSPORT, SPSS, STATA
from .text import TEXT
from .ts import TS

FORMATS = [TEXT, XLSX, XLS, PARQUET, STATA, SPSS, SAS, SAS_TRANSPORT, R_DATA, TS]
# Such files may be anything, so they count only in a folder that has no other tables.
_OF_INSTRUMENTS = (".dat", ".prn", ".asc", ".xy", ".dpt")
_HEAD_BYTES = 4096
_MOST_LAYERS = 3  # Of archives within archives.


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
    """The sheets of a file that are not empty. Those of a zip are those of the files in it."""
    if filled := [sheet for sheet in _load(file, _MOST_LAYERS) if sheet.columns]:
        return filled
    raise UserError(f"{file.place} is empty")


def _load(file: InputFile, layers_left: int) -> list[Sheet]:
    if layers_left < 0:
        raise UserError(f"{file.place} lies in too many archives; unpack it first")
    with file.path.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
    for compression in COMPRESSIONS:
        if re.match(compression.signature, head):
            with TemporaryDirectory() as folder:
                with _damage_reported(file, compression.name):
                    unpacked = decompress(file, compression, Path(folder))
                return _load(unpacked, layers_left - 1)
    if re.match(ZIP_SIGNATURE, head):
        return _load_zip(file, head, layers_left)
    return _load_as(_find_format(file, head), file)


def _load_zip(file: InputFile, head: bytes, layers_left: int) -> list[Sheet]:
    """Workbooks and other documents are zip archives too."""
    with _damage_reported(file, "Excel or zip"), zipfile.ZipFile(file.path) as archive:
        members = archive.namelist()
    if any(map(WORKBOOK_MEMBER.fullmatch, members)):
        return _load_as(XLSX, file)
    if foreign := foreign_format(head, members):
        raise _refusal(file, foreign)
    with TemporaryDirectory() as folder, _damage_reported(file, "zip"):
        tables = unzip(file, _is_table, Path(folder))
        return [sheet for table in tables for sheet in _load(table, layers_left - 1)]


def _load_as(file_format: FileFormat, file: InputFile) -> list[Sheet]:
    if file_format is TEXT:  # It names its own problems, so any other error is none of the file's.
        sheets = file_format.load(file)
    else:
        with _damage_reported(file, file_format.name):
            sheets = file_format.load(file)
    file.tally.add_cells(file.place, sum(sheet.n_rows * len(sheet.columns) for sheet in sheets))
    return sheets


@contextmanager
def _damage_reported(file: InputFile, format_name: str) -> Iterator[None]:
    try:
        yield
    except (UserError, MemoryError):
        raise
    except Exception as error:  # Each library has its own many errors for a broken file.
        raise UserError(
            f"{file.place} is damaged, or is no {format_name} file: {error}. "
            "Download or save it again."
        ) from error


def _find_format(file: InputFile, head: bytes) -> FileFormat:
    """The first bytes count before the suffix, which is often wrong. The rest is text."""
    for file_format in FORMATS:
        if file_format.signature and re.match(file_format.signature, head, re.DOTALL):
            return file_format
    if foreign := foreign_format(head, members=()):
        raise _refusal(file, foreign)
    suffix = file.path.suffix.lower()
    for file_format in FORMATS:
        is_told_by_suffix = not file_format.signature and file_format is not TEXT
        if is_told_by_suffix and suffix in file_format.suffixes:
            return file_format
    if is_binary(head):
        raise _refusal(file, f"a damaged or unknown kind of {suffix or 'binary'} file")
    return TEXT


def _refusal(file: InputFile, what: str) -> UserError:
    way_out = "Unpack it first" if what.endswith("archive") else "Save its table as CSV or .xlsx"
    return UserError(f"{file.place} is {what}, which cannot be read. {way_out}.")


def _require_existing(path: Path) -> None:
    if not path.exists():
        raise UserError(f"there is no file {path}")


def _tables_in(folder: Path) -> list[Path]:
    """Hidden files, and the lock files that spreadsheets leave (~$book.xlsx), do not count."""
    files = [file for file in sorted(folder.iterdir()) if not file.name.startswith((".", "~"))]
    tables = [file for file in files if _is_table(file.name)]
    tables = tables or [file for file in files if file.suffix.lower() in _OF_INSTRUMENTS]
    if not tables:
        *others, last = dict.fromkeys(file_format.name for file_format in FORMATS)
        raise UserError(f"{folder} holds no {', '.join(others)} or {last} file")
    return tables


def _is_table(name: str) -> bool:
    """Whether a file of this name, in a folder or a zip, is to be read."""
    suffix = Path(unpacked_name(name)).suffix.lower()
    return suffix == ".zip" or any(suffix in file_format.suffixes for file_format in FORMATS)
