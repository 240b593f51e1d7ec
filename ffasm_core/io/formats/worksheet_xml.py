"""What openpyxl does not tell of a sheet that it reads row by row."""

from dataclasses import dataclass, field
from string import digits
from typing import IO
from xml.parsers import expat

from .limits import require_shape


@dataclass
class Survey:
    """A worksheet's merged areas, such as "A2:A5", and its formulas' cells, such as "H2".

    ``unsaved`` are formulas with no value, and ``zero`` those with the value 0.
    """

    merged: list[str] = field(default_factory=list)
    unsaved: list[str] = field(default_factory=list)
    zero: list[str] = field(default_factory=list)
    n_formulas: int = 0

    def uncalculated(self, awaits_calculation: bool) -> list[str]:
        """Some programs save 0 for every formula, and ask Excel to calculate on opening."""
        all_zero = len(self.zero) == self.n_formulas
        return self.zero if awaits_calculation and all_zero else self.unsaved


def survey_worksheet(place: str, xml: IO[bytes]) -> Survey:
    """Also refuses a sheet that is too large, which openpyxl would take minutes to show."""
    from openpyxl.utils import column_index_from_string

    survey = Survey()
    n_rows = n_columns = column = 0
    cell: dict[str, str] = {}  # The attributes of the current cell.
    has_formula = False
    value: list[str] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal cell, has_formula, n_rows, n_columns, column
        name = tag.rpartition(":")[2]
        if name == "c":
            cell, has_formula = attributes, False
            letters = cell.get("r", "").rstrip(digits)
            column = column_index_from_string(letters) if letters else column + 1
            n_columns = max(n_columns, column)
        elif name == "row":
            n_rows, column = n_rows + 1, 0
            require_shape(place, n_rows, n_columns)
        elif name == "f":
            has_formula = True
            value.clear()
            parser.EndElementHandler = end  # Only formulas need it, and most cells have none.
        elif name == "v" and has_formula:
            parser.CharacterDataHandler = value.append
        elif name == "mergeCell":
            survey.merged.append(attributes["ref"])

    def end(tag: str) -> None:
        parser.CharacterDataHandler = None
        if tag.rpartition(":")[2] != "c":
            return
        parser.EndElementHandler = None
        survey.n_formulas += 1
        text = "".join(value).strip()
        if text == "0":
            survey.zero.append(cell.get("r", "?"))
        elif not text and cell.get("t") not in ("str", "inlineStr"):  # A result may well be "".
            survey.unsaved.append(cell.get("r", "?"))

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.ParseFile(xml)
    return survey
