"""Columns with one value for each subject: its other names, and the scalar covariates."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..arrays import Mask
from ..curves.labels import name_key
from ..dates.labels import plain_number
from ..errors import UserError
from .numbers import missing_labels
from .options import Known
from .reading import ColumnUse, Role
from .table import Table
from .vocabulary import is_id_label, is_measurement_label, is_row_number_label

_FEW_SUBJECTS = 3  # So few may well each have a category of their own.


@dataclass(frozen=True)
class Attribute:
    """A column that is constant within each subject of its sheet.

    ``values`` are numbers or texts by subject name, without those that are missing.
    """

    place: str
    label: str
    values: pd.Series


@dataclass
class SubjectColumns:
    """The attributes of all sheets. ``uses`` has the role of each, by the key of its label."""

    scalars: pd.DataFrame
    reserved: pd.DataFrame
    other_names: dict[str, list[str]] = field(default_factory=dict)
    uses: dict[str, ColumnUse] = field(default_factory=dict)


def find_attributes(
    table: Table, columns: Iterable[int], subjects: pd.Categorical, rows: Mask, mark: str | None
) -> dict[int, Attribute]:
    """Those of the columns that have one value for each subject. ``subjects`` are the rows'."""
    found = {}
    positions = np.flatnonzero(rows)
    for j in columns:
        present = ~table.numbers(j).missing[rows]
        if (values := _values(table, j, positions[present], mark)) is None:
            present = ~missing_labels(table.numbers(j), table.options)[rows]
        owners, cells = subjects.codes[present], table.cells(j).codes[rows][present]
        distinct, firsts = np.unique(owners, return_index=True)
        # Texts that differ may still be one number, as 1 and 1.0 are.
        compared = cells if values is None else values
        if (compared != compared[firsts][np.searchsorted(distinct, owners)]).any():
            continue
        texts = np.array(table.cells(j).texts, dtype=object)
        first_values = texts[cells[firsts]] if values is None else values[firsts]
        series = pd.Series(first_values, subjects.categories[distinct], dtype=first_values.dtype)
        found[j] = Attribute(table.sheet.place, table.labels[j], series)
    return found


def _values(table: Table, j: int, rows: np.ndarray, mark: str | None) -> np.ndarray | None:
    """The numbers in these rows; or None if some are text, or codes such as 007."""
    column = table.numbers(j)
    is_code = any(re.fullmatch(r"0\d+|\d{16,}", cell) for cell in table.sample(j))
    for possible in (mark or "point", "point", "comma"):
        if column.readable[possible][rows].all() and not is_code:
            return column.values(possible)[rows]
    return None


def sort_attributes(
    attributes: Sequence[Attribute], subjects: Sequence[str], known: Known
) -> SubjectColumns:
    """Join the columns of one label across sheets, and give each its role."""
    by_label = defaultdict(list)
    for attribute in attributes:
        by_label[name_key(attribute.label)].append(attribute)
    spellings = {name_key(subject): subject for subject in subjects} if attributes else {}
    index = pd.Index(subjects, dtype=object, name="subject")
    result = SubjectColumns(pd.DataFrame(index=index), pd.DataFrame(index=index))
    for key, group in by_label.items():
        label = group[0].label
        values = _joined(group, spellings)
        use = result.uses[key] = _use_of(label, values, known)
        if use.role is Role.SCALAR:
            result.scalars[label] = values
        elif use.role is Role.RESERVED:
            result.reserved[label] = values
        elif use.role is Role.OTHER_NAME:
            for subject, name in values.items():
                result.other_names.setdefault(str(subject), []).append(_as_name(name))
    return result


def _joined(group: list[Attribute], spellings: dict[str, str]) -> pd.Series:
    """One row for each subject and distinct value. Numbers become text if any sheet has text."""
    values = pd.concat([attribute.values for attribute in group])
    values.index = pd.Index([spellings.get(name_key(name)) for name in values.index], dtype=object)
    values = values[values.index.notna()]
    if not pd.api.types.is_numeric_dtype(values):
        texts = values.map(_as_name)
        values = texts.groupby(texts.map(name_key).to_numpy()).transform("min")  # "F" and "f".
    return values[~pd.MultiIndex.from_arrays([values.index, values]).duplicated()]


def _use_of(label: str, values: pd.Series, known: Known) -> ColumnUse:
    key = name_key(label)
    if values.index.has_duplicates:
        if key in known.reserved | known.scalars:
            subject = values.index[values.index.duplicated()][0]
            one, other = values[subject].iloc[:2]
            raise UserError(
                f"{subject!r} has two values of {label!r}, {one} and {other}. "
                "It needs one for each subject, so correct the wrong one."
            )
        return ColumnUse(label, Role.UNUSED, "differs from one file or sheet to the next")
    if key in known.reserved:
        return ColumnUse(label, Role.RESERVED)
    if key in known.scalars:
        return ColumnUse(label, Role.SCALAR)
    n_distinct = values.nunique()
    if n_distinct <= 1:
        return ColumnUse(label, Role.UNUSED, "the same throughout" if n_distinct else "empty")
    if (stray := _stray_text(values)) and not is_id_label(label):
        why = f"{stray!r} is no number; add --missing {stray!r} if it marks a missing value"
        return ColumnUse(label, Role.UNUSED, why)
    if is_measurement_label(label):
        return ColumnUse(label, Role.UNUSED, "how the values were measured")
    if n_distinct == len(values) and _could_be_names(label, values):
        return ColumnUse(label, Role.OTHER_NAME)
    is_text = not pd.api.types.is_numeric_dtype(values)
    if is_text and n_distinct > max(_FEW_SUBJECTS, len(values) / 2):
        return ColumnUse(label, Role.UNUSED, "too many different texts for a category")
    if is_row_number_label(label) or (not is_text and is_id_label(label)):
        return ColumnUse(label, Role.UNUSED, "an id")
    return ColumnUse(label, Role.SCALAR)


def _stray_text(values: pd.Series) -> str | None:
    """The one text in a column of measurements that is no number, if there is just one."""
    if pd.api.types.is_numeric_dtype(values):
        return None
    texts = [text for text in values.unique() if plain_number(text) is None]
    return texts[0] if len(texts) == 1 and values.nunique() > 2 * _FEW_SUBJECTS else None


def _could_be_names(label: str, values: pd.Series) -> bool:
    """Distinct numbers are measurements, unless their label says otherwise or they only count."""
    if is_row_number_label(label) or is_id_label(label):
        return True
    if len(values) <= _FEW_SUBJECTS:
        return False
    if not pd.api.types.is_numeric_dtype(values):
        return True
    return values.min() in (0, 1) and bool((np.diff(np.sort(values)) == 1).all())


def _as_name(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.15g}"
