"""CSV and TSV files, whatever their encoding and delimiter."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path

from ...errors import UserError
from ..options import ReadOptions
from .decoding import find_encoding
from .sheets import Sheet, collect_columns


def load_text(path: Path, options: ReadOptions, names: Collection[str], notes: list[str]) -> Sheet:
    encoding, guessed = find_encoding(path, options.encoding, names)
    if guessed:
        notes.append(
            f"{path} is not UTF-8, and was read as {encoding}; "
            "if names look wrong, give --encoding."
        )
    try:
        with path.open(encoding=encoding, newline="") as file:
            delimiter = _find_delimiter(file.read(1 << 20))
            file.seek(0)
            columns, lines, _ = collect_columns(path, _records(path, file, delimiter))
    except UnicodeError as error:
        raise UserError(
            f"{path} is not valid {encoding}; give its --encoding, or save it as UTF-8"
        ) from error
    return Sheet(str(path), path.stem, columns, lines, delimiter)


def _records(
    path: Path, file: Iterable[str], delimiter: str
) -> Iterator[tuple[int, Sequence[str]]]:
    reader, line = csv.reader(file, delimiter=delimiter, skipinitialspace=True), 0
    unclosed = "has a quotation mark that is not closed, or is not a table"
    try:
        for row in reader:
            # An open quotation mark takes in the following rows, which would be lost unseen.
            if reader.line_num > line + 1 and any(
                re.search(rf"[\r\n].*{re.escape(delimiter)} *-?\d[\d.,]*\s*$", cell, re.M)
                for cell in row
            ):
                raise UserError(f"{path}, line {line + 1} {unclosed}")
            yield line + 1, row
            line = reader.line_num
    except csv.Error as error:
        raise UserError(f"{path}, line {line + 1} {unclosed}") from error


def _find_delimiter(sample: str) -> str:
    """The mark that gives the most lines one number of fields. Decimal commas can do that too,
    but not in the header, so the comma has to beat the others outright."""
    if declared := re.match(r'"?sep=([^\r\n"])', sample):
        return declared[1]
    lines = [line[:100_000] for line in re.split(r"\r\n?|\n", sample, maxsplit=300)[:300]]

    def agreement(delimiter: str) -> int:
        rows = (
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            for line in lines
        )
        # A tab before or after a comma is padding.
        padded = (
            delimiter == "\t"
            and sum(",\t" in line or "\t," in line for line in lines) > len(lines) / 2
        )
        counts = Counter(len(row) for row in rows if len(row) > 1 and not padded)
        return max(counts.values(), default=0)

    scores = {delimiter: agreement(delimiter) for delimiter in "\t;|,"}
    return max(scores, key=scores.__getitem__) if any(scores.values()) else ","
