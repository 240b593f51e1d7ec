"""Find the columns of a long table that hold its values."""

from ..header import NoTable
from ..table import Table
from ..vocabulary import is_id_label, is_remark_label, is_row_number_label
from .given import Given


def find_value_columns(table: Table, free: list[int], given: Given, has_key: bool) -> list[int]:
    """The column called "value" if it holds all the values, or else each column of numbers."""
    if given.value is not None:
        return [given.value]
    labelled = [j for j in table.header.roles["value"] if j in free]
    if labelled and (has_key or table.label_keys[labelled[0]] == "obs value"):
        return labelled[:1]
    # A column such as "Country Code" is no series, even where it holds numbers.
    roles = {role: js for role, js in table.header.roles.items() if role not in ("value", "y")}
    naming = {j for js in roles.values() for j in js if table.label_keys[j] != "t"}
    naming.update(j for j in free if labelled and is_id_label(table.labels[j]))
    naming.update(table.id_columns(free))
    values = [
        j
        for j in free
        if not (j in naming or is_row_number_label(table.labels[j]) or table.is_text(j))
        and not (table.is_empty(j) and (labelled or is_remark_label(table.labels[j])))
    ]
    if not values:
        raise NoTable(f"{table.sheet.place} has no column of numbers; name the values with --value")
    return values
