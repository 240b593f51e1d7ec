"""Decide whether a column with value labels, such as 1 for "Chile", has names or numbers."""

from collections import Counter
from collections.abc import Mapping, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from ...checks import listing
from .base import InputFile
from .typed import Column

ValueLabels = Mapping[float | str, str]
_LEAST_REPEATS = 3  # So many columns with the same labels are measurements on one scale.


def apply_value_labels(
    file: InputFile, columns: Sequence[Column], labels_of: Mapping[str, ValueLabels]
) -> list[Column]:
    """Put labels in place of the codes, in each column that has a label for every value.

    ``labels_of`` has the labels of some columns, by their headers.
    """
    if file.labelled == "codes":
        return list(columns)
    n_uses = Counter(frozenset(labels.items()) for labels in labels_of.values())
    result, named, on_a_scale = [], [], []
    partly_labelled: dict[float | str, str] = {}
    for column in columns:
        labels = labels_of.get(column.label, {})
        codes = pc.unique(column.values).drop_null() if labels else pa.array([])
        used = {code: labels[code] for code in codes.to_pylist() if code in labels}
        is_scale = n_uses[frozenset(labels.items())] >= _LEAST_REPEATS
        if not used or len(used) < len(codes):
            partly_labelled |= used
        elif is_scale and file.labelled != "labels":
            on_a_scale.append(column.label)
        else:
            named.append(column.label)
            column = _with_labels(column, codes, used)
        result.append(column)
    if named:
        file.notes.append(
            f"{file.place}: column {listing(named)} is read as its value labels; "
            "--labelled codes reads the numbers."
        )
    if on_a_scale:
        file.notes.append(
            f"{file.place}: columns {listing(on_a_scale)} share their value labels, and are read "
            "as numbers; --labelled labels reads the labels."
        )
    if partly_labelled:
        pairs = [f"{_code_text(code)} = {label}" for code, label in partly_labelled.items()]
        file.notes.append(
            f"{file.place}: among values without a label, {listing(pairs)} stayed as stored; "
            "name any code that marks a missing value with --missing."
        )
    return result


def _with_labels(column: Column, codes: pa.Array, labels: ValueLabels) -> Column:
    """Codes that share a label keep their code beside it, so that two subjects stay two."""
    n_codes = Counter(labels.values())
    names = [
        label if n_codes[label] == 1 else f"{label} ({_code_text(code)})"
        for code, label in labels.items()
    ]
    positions = pc.index_in(column.values, codes)
    return Column(column.label, pa.DictionaryArray.from_arrays(positions, names))


def _code_text(code: float | str) -> str:
    return code if isinstance(code, str) else f"{code:.15g}"
