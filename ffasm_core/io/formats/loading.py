"""Find the files that were named, and load each by its kind."""

from collections.abc import Collection, Iterable
from pathlib import Path

from ...errors import UserError
from ..options import ReadOptions
from .sheets import MOST_BYTES, Sheet, require_within
from .text import load_text
from .typed import load_parquet, load_xls, load_xlsx

SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xls", ".parquet")


def list_files(paths: Iterable[Path]) -> list[Path]:
    """A folder stands for the tables in it."""
    files = []
    for path in paths:
        if not path.exists():
            raise UserError(f"there is no file {path}")
        inside = sorted(path.iterdir()) if path.is_dir() else [path]
        tables = [f for f in inside if f.suffix.lower() in SUFFIXES and f.name[0] not in ".~"]
        if path.is_dir() and not tables:
            raise UserError(f"{path} holds no CSV, TSV, Excel or Parquet file")
        files += tables if path.is_dir() else [path]
    for file in files:
        if not file.is_file():
            raise UserError(f"{file} is not a regular file; save the data to one first")
        require_within(file, file.stat().st_size, MOST_BYTES, "bytes")
    return list(dict.fromkeys(files))


def load_sheets(
    path: Path, options: ReadOptions, names: Collection[str], notes: list[str]
) -> list[Sheet]:
    """The kind of file is told from its first bytes, since extensions are often wrong."""
    with path.open("rb") as file:
        magic = file.read(4)
    loaders = {b"PAR1": load_parquet, b"PK\x03\x04": load_xlsx, b"\xd0\xcf\x11\xe0": load_xls}
    loader = loaders.get(magic)
    if loader is None:
        sheets = [load_text(path, options, names, notes)]
    else:
        try:
            sheets = loader(path)
        except (UserError, MemoryError):
            raise
        except Exception as error:  # Each library has its own many errors for a broken file.
            raise UserError(
                f"{path} is damaged, or is no Excel or Parquet file: {error}"
            ) from error
    if filled := [sheet for sheet in sheets if sheet.columns]:
        return filled
    raise UserError(f"{path} is empty")
