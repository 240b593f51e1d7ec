"""Find the encoding of a text file."""

import codecs
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import charset_normalizer

from ...curves.labels import name_key
from ...errors import UserError
from .base import InputFile

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = ("cp1252", "gb18030", "cp1251", "cp932", "cp949", "big5", "cp1250")
# Indicator, region, time and year, which head most Chinese tables.
_CHINESE_HEADERS = ("指标", "地区", "时间", "年份")
_BLOCK_BYTES = 1 << 22


@contextmanager
def open_text(file: InputFile) -> Iterator[TextIO]:
    """Open a file in its encoding, with its line ends as they are."""
    encoding, guessed = _find_encoding(file)
    if guessed:
        _note_guess(file, encoding)
    try:
        with file.path.open(encoding=encoding, newline="") as stream:
            yield stream
    except UnicodeError as error:
        raise UserError(
            f"{file.place} is not valid {encoding}; give its --encoding, or save it as UTF-8"
        ) from error


def decode_texts(file: InputFile, texts: Collection[str]) -> dict[str, str]:
    """What each text should be, of a file in an unknown encoding that was read as Latin-1."""
    sample = b"\n".join(sorted(text.encode("latin-1") for text in texts if not text.isascii()))
    encoding = "utf-8" if _decodes(sample, "utf-8") else file.encoding
    if encoding is None:
        encoding = _guess(file.place, sample, file.known_names)
        _note_guess(file, encoding)
    try:
        return {text: text.encode("latin-1").decode(encoding) for text in texts}
    except (UnicodeError, LookupError):
        raise UserError(f"{file.place} is not valid {encoding}; give its --encoding") from None


def _note_guess(file: InputFile, encoding: str) -> None:
    file.notes.append(
        f"{file.place} is not UTF-8, and was read as {encoding}; "
        "if names look wrong, give --encoding."
    )


def _find_encoding(file: InputFile) -> tuple[str, bool]:
    """The encoding, and whether it is a guess."""
    given = file.encoding
    with file.path.open("rb") as stream:
        head = stream.read(4096)
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding, False
    if head.count(0) > len(head) / 4:  # In UTF-16, one of an ASCII character's two bytes is zero.
        zeros_come_second = head[1::2].count(0) > head[::2].count(0)
        return ("utf-16-le" if zeros_come_second else "utf-16-be"), False
    if given is not None:
        try:
            "text".encode(given)
        except LookupError:
            raise UserError(f"there is no encoding {given!r}; try cp1252 or gbk") from None
    sample = _first_block_not_in_utf8(file.path)
    if sample is None:
        return "utf-8", False
    if given:
        return given, False
    return _guess(file.place, sample, file.known_names), True


def _first_block_not_in_utf8(path: Path) -> bytes | None:
    with path.open("rb") as file:
        while block := file.read(_BLOCK_BYTES) + file.readline(_BLOCK_BYTES):
            try:
                codecs.getincrementaldecoder("utf-8")().decode(
                    block, final=len(block) < _BLOCK_BYTES
                )
            except UnicodeDecodeError:
                return block
    return None


def _guess(place: str, sample: bytes, names: Collection[str]) -> str:
    """Judge by the distinct cells that are not ASCII, since the digits say nothing."""
    cells = [
        cell for cell in dict.fromkeys(re.split(rb'[,;\t\r\n"]', sample)) if not cell.isascii()
    ]
    text = b"\n".join(cells[:2000])
    if _is_mostly_utf8(text):
        bad = next(cell for cell in cells if not _decodes(cell, "utf-8"))
        raise UserError(
            f"{place} mixes UTF-8 with another encoding, at {bad.decode(errors='replace')!r}; "
            "type that text again and save the file as UTF-8"
        )
    possible = [encoding for encoding in _CODE_PAGES if _decodes(text, encoding)]
    if not possible:
        raise UserError(f"cannot tell the encoding of {place}; give it with --encoding")

    def n_expected_words(encoding: str) -> int:
        decoded = text.decode(encoding)
        known = sum(name_key(cell) in names for cell in decoded.split("\n"))
        return known + sum(word in decoded for word in _CHINESE_HEADERS)

    best = max(possible, key=n_expected_words)
    if n_expected_words(best) > 0:
        return best
    # Western names have an accent here and there. Other scripts have next to no ASCII letters.
    n_ascii_letters = len(re.findall(rb"[A-Za-z]", text))
    n_other_bytes = len(re.findall(rb"[\x80-\xff]", text))
    if "cp1252" in possible and n_ascii_letters > n_other_bytes:
        return "cp1252"
    likeliest = charset_normalizer.from_bytes(text, cp_isolation=possible).best()
    return likeliest.encoding if likeliest else possible[0]


def _is_mostly_utf8(text: bytes) -> bool:
    """Whether UTF-8 fails on some characters, but on at most a quarter of those beyond ASCII."""
    decoded = text.decode(errors="replace")
    n_failed = decoded.count("\ufffd")
    n_beyond_ascii = len(re.findall(r"[^\x00-\x7f]", decoded))
    return 0 < n_failed <= n_beyond_ascii / 4


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
