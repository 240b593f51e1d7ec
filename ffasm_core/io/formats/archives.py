"""Unpack compressed files and zip archives, once their size is known to be within the limit."""

import bz2
import gzip
import lzma
import re
import shutil
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from io import BufferedIOBase
from pathlib import Path, PurePosixPath
from typing import IO

from ...checks import listing
from ...errors import UserError
from .base import InputFile

ZIP_SIGNATURE = rb"PK(\x03\x04|\x05\x06)"
_BLOCK_BYTES = 1 << 20
_ENCRYPTED, _UTF8_NAME = 0x1, 0x800  # Flags of a zip's member.
# The standard library cannot unpack a zip's other methods a block at a time.
_ZIP_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_SUFFIXES_WITH_SHEETS = (".xlsx", ".xlsm", ".xls", ".rda", ".rdata")


@dataclass(frozen=True)
class Compression:
    """A way to compress one file. ``signature`` is a regular expression for its first bytes."""

    name: str
    suffix: str
    signature: bytes
    open: Callable[[Path], BufferedIOBase]


COMPRESSIONS = [
    Compression("gzip", ".gz", rb"\x1f\x8b", gzip.GzipFile),
    Compression("bzip2", ".bz2", rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.BZ2File),
    Compression("xz", ".xz", rb"\xfd7zXZ\x00", lzma.LZMAFile),
]


def unpacked_name(name: str) -> str:
    """A file's name without the suffix of a compression: "a.csv" for "a.csv.gz"."""
    path = PurePosixPath(name)
    is_compressed = path.suffix.lower() in [compression.suffix for compression in COMPRESSIONS]
    return path.stem if is_compressed else path.name


def decompress(file: InputFile, compression: Compression, folder: Path) -> InputFile:
    """Unpack the file into a folder."""
    # Such a file does not state its size. Measuring first keeps a huge one off the disk.
    with compression.open(file.path) as stream:
        while block := stream.read(_BLOCK_BYTES):
            file.tally.add_bytes(file.place, len(block))
    with compression.open(file.path) as stream:
        path = _save(stream, folder / unpacked_name(file.path.name))
    return replace(file, path=path, origin=file.place)


def unzip(file: InputFile, is_table: Callable[[str], bool], folder: Path) -> Iterator[InputFile]:
    """Unpack the tables of a zip into a folder, one at a time, whatever folders they were in."""
    with zipfile.ZipFile(file.path) as archive:
        members = {_member_name(member): member for member in archive.infolist()}
        names = [name for name in sorted(members) if not _is_clutter(name)]
        tables = [name for name in names if is_table(name)]
        others = [name for name in names if not is_table(name)]
        if not tables:
            contents = f"only {listing(others)}" if others else "and is empty"
            raise UserError(f"{file.place} holds no table that can be read, {contents}")
        if others:
            file.notes.append(f"{file.place}: left out {listing(others)}, as no table.")
        has_workbook = any(name.lower().endswith(_SUFFIXES_WITH_SHEETS) for name in tables)
        if file.asked_for(tables) or not has_workbook:  # Otherwise --sheet is for the workbooks.
            tables, file = file.choose(tables), replace(file, sheet=())
        # No member unpacks to more than it states: zipfile stops there, and calls it damaged.
        file.tally.add_bytes(file.place, sum(members[name].file_size for name in tables))
        for name in tables:
            _require_readable(file, members[name])
            with archive.open(members[name]) as stream:
                path = _save(stream, folder / PurePosixPath(name).name)
            yield replace(file, path=path, origin=f"{file.place}/{name}")
            path.unlink()


def _member_name(member: zipfile.ZipInfo) -> str:
    """Many programs write names in UTF-8 and do not say so."""
    name = member.filename.replace("\\", "/")
    if member.flag_bits & _UTF8_NAME:
        return name
    try:
        return name.encode("cp437").decode()
    except UnicodeError:
        return name


def _is_clutter(name: str) -> bool:
    """Folders, hidden files, lock files, and what macOS adds to a zip."""
    return re.search(r"/$|(^|/)(\.[^./]|~|__MACOSX/)", name) is not None


def _require_readable(file: InputFile, member: zipfile.ZipInfo) -> None:
    if member.flag_bits & _ENCRYPTED:
        raise UserError(f"{file.place} has a password; unpack it, and give the files in it")
    if member.compress_type not in _ZIP_METHODS:
        raise UserError(
            f"{file.place} is compressed in an unusual way; unpack it, and give the files in it"
        )


def _save(stream: IO[bytes] | BufferedIOBase, path: Path) -> Path:
    with path.open("wb") as target:
        shutil.copyfileobj(stream, target, _BLOCK_BYTES)
    return path
