"""Recognise formats that are not read, so that a refusal can name them."""

import re
from collections.abc import Sequence

# Regular expressions for a file's first bytes.
_BINARY = {
    "a PDF document": rb"%PDF-",
    "a MATLAB file": rb"MATLAB \d\.\d MAT-file",
    "an HDF5 or NetCDF file": rb"\x89HDF|CDF[\x01\x02\x05]",
    "an SQLite database": rb"SQLite format 3",
    "an Access database": rb"....Standard (Jet|ACE) DB",
    "a Feather or Arrow file": rb"ARROW1|FEA1",
    "a NumPy array": rb"\x93NUMPY",
    "a Python pickle": rb"\x80[\x02-\x05]",
    "an SPSS portable file": rb".{40}ASCII SPSS PORT FILE",
    "a SAS catalog of formats": rb"\x00{12}\xc2\xea\x81\x63",
    "a SAS CPORT file": rb"\*\*COMPRESSED\*\*",
    "an EDF recording": rb"0 {7}.{160}\d\d\.\d\d\.\d\d",
    "a picture": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a",
    "a tar archive": rb".{257}ustar",
    "a 7z archive": rb"7z\xbc\xaf",
    "a RAR archive": rb"Rar!\x1a",
    "a Zstandard archive": rb"\x28\xb5\x2f\xfd",
}
# The same for text, in lower case and from its first visible character.
_TEXT = {
    "a web page (HTML)": (
        rb"(<\?xml[^>]*>\s*)?<(!doctype html|html|head|meta|body|style|table|div)[\s>]"
        rb"|mime-version:"
    ),
    "an XML file": rb"<\?xml|<!--|<[\w:]+\s+xmlns",
    "a JSON file": rb'\{\s*"|\[\s*[\[{]',
    "an RTF document": rb"\{\\rtf",
    "a Weka ARFF file": rb"(%[^\n]*\n\s*)*@relation\s",
    "a PC-Axis file": rb'(charset|axis-version)="',
    "a Git LFS pointer, and not the data": rb"version https://git-lfs",
}
# Regular expressions for the name of a member, in the formats that are zip archives.
_ZIPPED = {
    "an OpenDocument file (.ods)": r"content\.xml",
    "a binary Excel workbook (.xlsb)": r"xl/workbook\.bin",
    "a Word document": r"word/document\.xml",
    "a PowerPoint presentation": r"ppt/presentation\.xml",
    "an Apple Numbers file": r"Index/Document\.iwa",
}
_CONTROL_CHARACTERS = re.compile(rb"[\x01-\x08\x0e-\x19]")
_MOSTLY_TEXT = 0.02  # The greatest share of control characters in text. Random bytes have 0.08.


def foreign_format(head: bytes, members: Sequence[str]) -> str | None:
    """What a file is, as in "a PDF document", by its first bytes and the members of a zip."""
    for name, pattern in _ZIPPED.items():
        if any(re.fullmatch(pattern, member) for member in members):
            return name
    if members:
        return None
    for name, signature in _BINARY.items():
        if re.match(signature, head, re.DOTALL):
            return name
    # Without zeros and a byte-order mark, ASCII looks the same in every encoding.
    text = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff \t\r\n").lower()
    return next((name for name, signature in _TEXT.items() if re.match(signature, text)), None)


def is_binary(head: bytes) -> bool:
    """Whether these first bytes are no text in any encoding."""
    may_be_utf16 = head.startswith((b"\xff\xfe", b"\xfe\xff")) or head.count(0) > len(head) / 4
    return not may_be_utf16 and len(_CONTROL_CHARACTERS.findall(head)) > _MOSTLY_TEXT * len(head)
