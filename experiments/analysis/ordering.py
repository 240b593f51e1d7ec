"""The subjects' places in time, from a column or from their names."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ffasm_core.curves.labels import sorted_positions
from ffasm_core.curves.order import are_dates, as_order, times_of_labels
from ffasm_core.errors import UserError

BY_NAME = "subject"  # What --order calls the subjects' own names.


def order_of_column(values: pd.Series, date_order: str | None) -> pd.Series:
    try:
        times = as_order(values, f"--order {values.name!r}", date_order)
    except ValueError as error:
        raise UserError(str(error)) from error
    return pd.Series(times, values.index, name=values.name)


def order_of_names(subjects: Sequence[str], date_order: str | None) -> pd.Series:
    """Dates or numbers. Other names, such as "week 9" and "week 10", are taken in their order."""
    if are_dates(subjects):
        return order_of_column(pd.Series(subjects, subjects, name=BY_NAME), date_order)
    times = times_of_labels(subjects)
    ranks = np.argsort(sorted_positions(subjects))
    return pd.Series(ranks if times is None else times, subjects, float, BY_NAME)


def order_of_dates(
    subjects: Sequence[str], date_order: str | None, notes: list[str]
) -> pd.Series | None:
    """If the names are dates."""
    if not are_dates(subjects):
        return None
    try:
        order = order_of_names(subjects, date_order)
    except UserError:
        notes.append(
            "The subjects' names are dates that can be read in two ways. Add --date-order to have "
            "them taken as the order in time."
        )
        return None
    notes.append(
        "The subjects' names are dates, and were taken as their order in time. --unordered treats "
        "them as independent."
    )
    return order
