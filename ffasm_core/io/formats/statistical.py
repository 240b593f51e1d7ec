"""The data files of Stata, SPSS and SAS. The last two need pyreadstat, which is an extra."""

import re
import warnings
from collections.abc import Mapping
from functools import partial

import pandas as pd
import pyarrow as pa
from pandas.io.stata import StataReader

from ...errors import UserError
from .base import FileFormat, InputFile
from .decoding import decode_texts
from .limits import MOST_CELLS, require_shape
from .sheets import Sheet
from .typed import Column, sheet_from_columns
from .value_labels import ValueLabels, apply_value_labels

_STATA_14 = 118  # The first version of the format in UTF-8.
# Those of SPSS and SAS that show a date as its month, quarter, week or year, or in words.
_PERIOD_FORMAT = re.compile(
    r"(MOYR|QYR|WKYR|MONYY|YYMON|YYMM[CDNPS]?|MMYY[CDNPS]?|YYQR?[CDNPS]?|YEAR|WORDDAT[EX])[\d.]*"
)


def load_stata(file: InputFile) -> list[Sheet]:
    with StataReader(file.path, convert_categoricals=False) as reader, warnings.catch_warnings():
        warnings.simplefilter("ignore", UnicodeWarning)  # It then reads Latin-1, as Stata did.
        frame = reader.read(nrows=_most_rows(len(reader.variable_labels())))
        label_sets = reader.value_labels()
        # pandas has no public way to tell which set of labels belongs to which column.
        set_names = dict(zip(frame.columns, reader._lbllist, strict=True))
        states_encoding = reader._format_version >= _STATA_14
    labels_of: dict[str, ValueLabels] = {
        column: {int(code): label for code, label in label_sets[name].items()}
        for column, name in set_names.items()
        if name in label_sets
    }
    if not (states_encoding or file.uncorrected):
        frame, labels_of = _decoded(file, frame, labels_of)
    return [_sheet(file, frame, labels_of)]


def _decoded(
    file: InputFile, frame: pd.DataFrame, labels_of: Mapping[str, ValueLabels]
) -> tuple[pd.DataFrame, dict[str, ValueLabels]]:
    """A file that does not state its encoding was read as Latin-1, which keeps every byte."""
    columns = [name for name in frame if pd.api.types.infer_dtype(frame[name]) == "string"]
    texts = {*frame, *(text for name in columns for text in frame[name].dropna().unique())}
    texts.update(label for labels in labels_of.values() for label in labels.values())
    new = decode_texts(file, texts)
    frame = frame.assign(**{name: frame[name].map(new) for name in columns}).rename(columns=new)
    return frame, {
        new[column]: {code: new[label] for code, label in labels.items()}
        for column, labels in labels_of.items()
    }


def _load_with_pyreadstat(program: str, function: str, file: InputFile) -> list[Sheet]:
    try:
        import pyreadstat
    except ImportError:
        raise UserError(
            f"{file.place} is a file of {program}, and reading it needs the extra 'spss-sas'. "
            "Run pip install 'ffasm[spss-sas]' (in a clone, '.[spss-sas]'), or save it as CSV."
        ) from None
    read = partial(getattr(pyreadstat, function), str(file.path))
    states_encoding = function != "read_xport"
    if not states_encoding:
        read = partial(read, encoding="ISO-8859-1")
    _, about = read(metadataonly=True)
    require_shape(file.place, about.number_rows or 0, about.number_columns)
    formats = [] if file.uncorrected else filter(None, about.original_variable_types.values())
    of_periods = list(filter(_PERIOD_FORMAT.fullmatch, formats))
    frame, about = read(row_limit=_most_rows(about.number_columns), extra_date_formats=of_periods)
    # pyreadstat makes a duration of 25 hours one o'clock, so times are read again as seconds.
    if elapsed := [name for name in frame if _holds_times_of_day(frame[name])]:
        seconds, _ = read(usecols=elapsed, disable_datetime_conversion=True, row_limit=len(frame))
        for name in elapsed:
            frame[name] = pd.to_timedelta(seconds[name], unit="s")
    labels_of = about.variable_value_labels
    if not states_encoding:
        frame, labels_of = _decoded(file, frame, labels_of)
    return [_sheet(file, frame, labels_of)]


def _holds_times_of_day(column: pd.Series) -> bool:
    return pd.api.types.infer_dtype(column.dropna()) == "time"


def _most_rows(n_columns: int) -> int:
    """Enough rows to show that a table is beyond the limit."""
    return MOST_CELLS // max(n_columns, 1) + 1


def _sheet(file: InputFile, frame: pd.DataFrame, labels_of: Mapping[str, ValueLabels]) -> Sheet:
    columns = [Column(str(name), pa.array(values)) for name, values in frame.items()]
    return sheet_from_columns(file, apply_value_labels(file, columns, labels_of))


# Before Stata 13, a file began with its version, its byte order and a 1.
STATA = FileFormat("Stata", (".dta",), load_stata, rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01")
SPSS = FileFormat(
    "SPSS", (".sav", ".zsav"), partial(_load_with_pyreadstat, "SPSS", "read_sav"), rb"\$FL[23]"
)
SAS = FileFormat(
    "SAS",
    (".sas7bdat",),
    partial(_load_with_pyreadstat, "SAS", "read_sas7bdat"),
    rb"\x00{12}\xc2\xea\x81\x60",
)
SAS_TRANSPORT = FileFormat(
    "SAS", (".xpt",), partial(_load_with_pyreadstat, "SAS", "read_xport"), rb"HEADER RECORD\*{7}LIB"
)
