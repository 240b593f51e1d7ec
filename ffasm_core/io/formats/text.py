"""CSV and TSV files, whatever their encoding and delimiter."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from ...errors import UserError
from .base import FileFormat, InputFile
from .decoding import find_encoding
from .sheets import Sheet, sheet_from_rows

_DELIMITERS = "\t;|,"  # The first wins a tie.
_SAMPLE_CHARACTERS = 1 << 20
_SAMPLE_LINES = 300
_LONGEST_SAMPLE_LINE = 100_000


def load_text(file: InputFile) -> list[Sheet]:
    path = file.path
    encoding, guessed = find_encoding(path, file.encoding, file.known_names)
    if guessed:
        file.notes.append(
            f"{path} is not UTF-8, and was read as {encoding}; "
            "if names look wrong, give --encoding."
        )
    try:
        with path.open(encoding=encoding, newline="") as stream:
            delimiter = _find_delimiter(stream.read(_SAMPLE_CHARACTERS))
            stream.seek(0)
            rows = _numbered_rows(path, stream, delimiter)
            return [sheet_from_rows(str(path), path.stem, rows, delimiter)]
    except UnicodeError as error:
        raise UserError(
            f"{path} is not valid {encoding}; give its --encoding, or save it as UTF-8"
        ) from error


def _numbered_rows(
    path: Path, stream: Iterable[str], delimiter: str
) -> Iterator[tuple[int, Sequence[str]]]:
    """Each row, with the line that it starts on. A quoted cell may span several lines."""
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
    # An open quotation mark takes in the following rows, which would be lost unseen.
    swallowed_row = re.compile(rf"[\r\n].*{re.escape(delimiter)} *-?\d[\d.,]*\s*$", re.MULTILINE)
    unclosed = "has a quotation mark that is not closed, or is not a table"
    line = 1
    try:
        for row in reader:
            if reader.line_num > line and any(map(swallowed_row.search, row)):
                raise UserError(f"{path}, line {line} {unclosed}")
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise UserError(f"{path}, line {line} {unclosed}") from error


def _find_delimiter(sample: str) -> str:
    """The mark that gives the most lines one number of fields.

    Decimal commas can do that too, but not in the header, so the comma has to beat the others
    outright.
    """
    if declared := re.match(r'"?sep=([^\r\n"])', sample):  # As Excel understands it.
        return declared[1]
    lines = re.split(r"\r\n?|\n", sample, maxsplit=_SAMPLE_LINES)[:_SAMPLE_LINES]
    lines = [line[:_LONGEST_SAMPLE_LINE] for line in lines]
    scores = {delimiter: _lines_of_one_width(lines, delimiter) for delimiter in _DELIMITERS}
    tabs_pad_commas = sum(",\t" in line or "\t," in line for line in lines) > len(lines) / 2
    if tabs_pad_commas:
        scores["\t"] = 0
    return max(scores, key=scores.__getitem__) if any(scores.values()) else ","


def _lines_of_one_width(lines: list[str], delimiter: str) -> int:
    """How many lines have the commonest number of fields, among those with two or more."""
    rows = (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []) for line in lines
    )
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return max(widths.values(), default=0)


TEXT = FileFormat("CSV, TSV", (".csv", ".tsv", ".tab", ".txt"), load_text)
