"""The .ts files of sktime, aeon and the UCR and UEA archives.

Each line after "@data" is a subject. Colons part its curves and, last, its response. A curve is
values between commas or, with "@timeStamps true", pairs such as (2007-01-01 12:00,3.5).
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ...errors import UserError
from .base import FileFormat, InputFile
from .decoding import open_text
from .sheets import Chunk, Sheet, sheet_from_chunks, sheet_from_rows
from .text import require_readable_size

_PAIR = re.compile(r"\(([^(),]*),([^(),]*)\)")
_COLON_OUTSIDE_PAIRS = re.compile(r":(?![^(),]*,[^(),]*\))")
_SPLIT = re.compile(r"(?i)_(train|test)$")  # The two files of a problem hold the same covariate.
_CHUNK_ROWS = 50_000


@dataclass(frozen=True)
class _Case:
    """One subject: its line in the file, the text of each curve, and any response."""

    line: int
    curves: list[str]
    response: str


def load_ts(file: InputFile) -> list[Sheet]:
    """A long table whose subjects are numbered from 1, and any responses as a sheet "y"."""
    require_readable_size(file, ",")
    with open_text(file) as stream:
        lines = ((k, text.strip()) for k, text in enumerate(stream, start=1))
        lines = ((k, text) for k, text in lines if text and not text.startswith(("#", "%")))
        switches = _switches(file, lines)
        has_times = "@timestamps" in switches
        has_response = bool(switches & {"@classlabel", "@targetlabel"})
        cases = [_case(k, text, has_times, has_response) for k, text in lines]
    if not cases:
        return []
    name = _SPLIT.sub("", file.path.stem)
    chunks = _chunks(file, cases, _covariate_names(file, name, cases), has_times)
    sheets = [sheet_from_chunks(file.place, name, chunks, delimiter=",")]
    if has_response:
        rows = [(case.line, (str(i), case.response)) for i, case in enumerate(cases, start=1)]
        header = (cases[0].line - 1, ("subject", "y"))
        sheets.append(sheet_from_rows(f"{file.place} (labels)", "y", iter([header, *rows]), ","))
    return sheets


def _switches(file: InputFile, lines: Iterator[tuple[int, str]]) -> set[str]:
    """Read up to "@data", and give the settings that are true, in lower case."""
    switches: set[str] = set()
    for _, text in lines:
        key, *words = text.lower().split()
        if key == "@data":
            return switches
        if words[:1] == ["true"]:
            switches.add(key)
    raise UserError(f"{file.place} has no line '@data', and so is no .ts file of time series")


def _case(line: int, text: str, has_times: bool, has_response: bool) -> _Case:
    parts = _COLON_OUTSIDE_PAIRS.split(text) if has_times else text.split(":")
    return _Case(line, parts[:-1], parts[-1]) if has_response else _Case(line, parts, "")


def _covariate_names(file: InputFile, name: str, cases: list[_Case]) -> list[str]:
    count = len(cases[0].curves)
    for case in cases:
        if len(case.curves) != count or not case.curves:
            raise UserError(
                f"{file.place}, line {case.line} has {len(case.curves)} curve(s), and should have "
                f"{count or 'some'}. Check its colons, and whether it ends in a label."
            )
    return [name] if count == 1 else [f"dimension {k}" for k in range(1, count + 1)]


def _chunks(
    file: InputFile, cases: list[_Case], names: list[str], has_times: bool
) -> Iterator[Chunk]:
    subjects, covariates, times, values = ["subject"], ["covariate"], ["time"], ["value"]
    lines = [cases[0].line - 1]
    for number, case in enumerate(cases, start=1):
        for name, curve in zip(names, case.curves, strict=True):
            if has_times and _PAIR.sub("", curve).strip(", "):
                raise UserError(
                    f"{file.place}, line {case.line} should have only pairs such as (1,2.5), "
                    "since the file says '@timeStamps true'"
                )
            points = _PAIR.findall(curve) if has_times else list(enumerate(curve.split(",")))
            times += [str(time) for time, _ in points]
            values += ["" if value.strip() == "?" else value for _, value in points]
            subjects += [str(number)] * len(points)
            covariates += [name] * len(points)
            lines += [case.line] * len(points)
        if len(lines) >= _CHUNK_ROWS or number == len(cases):
            columns = [
                pa.array(cells, pa.string()) for cells in (subjects, covariates, times, values)
            ]
            yield Chunk(columns, np.array(lines, np.int32))
            subjects, covariates, times, values, lines = [], [], [], [], []


TS = FileFormat(".ts", (".ts",), load_ts)
