"""Applications whose data are the user's own files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ffasm_core import Curves
from ffasm_core.arrays import Floats
from ffasm_core.checks import listing
from ffasm_core.curves.labels import find, name_key
from ffasm_core.curves.order import as_order
from ffasm_core.errors import UserError, note
from ffasm_core.io.description_file import with_reading_loaded
from ffasm_core.io.formats.loading import list_files
from ffasm_core.io.options import Known, ReadOptions
from ffasm_core.io.reader import LongData, read_table
from ffasm_core.io.response import Dataset, match, read_dataset, read_response
from ffasm_core.io.subject_table import SubjectColumn

from .real_data import RealData


def from_files(
    data_dir: Path,
    curves: str | Sequence[str],
    response: str | None = None,
    response_column: str | None = None,
    response_series: str | None = None,
    drop_unmatched: bool = False,
    *,
    order: str | None = None,
    **options: Any,
) -> tuple[Curves, pd.Series] | RealData:
    """Read an application from your own files, as ``ffasm fit`` does.

    Parameters
    ----------
    data_dir : Path
        The folder that the paths are relative to.
    curves : str or sequence of str
        The files or folders of the curves.
    response : str, default=None
        The file of the response.
    response_column : str, default=None
        The column that holds the response.
    response_series : str, default=None
        The series whose time average is the response, in place of a file.
    drop_unmatched : bool, default=False
        Whether to leave out subjects that lack curves or a response, and not to stop.
    order : str, default=None
        The column in the response's file that has each subject's place in time, or "subject" for
        names that are numbers. Names that are dates need none.
    **options : dict
        The reading flags of ``ffasm fit``, with underscores for hyphens.

    Returns
    -------
    curves : Curves
        The covariates.
    response : pandas.Series
        The response, by subject. With an ``order``, all three come as one ``RealData``.

    Raises
    ------
    UserError
        If the files cannot be read or matched, or the response is not numeric.

    Examples
    --------
    >>> curves, response = from_files(
    ...     Path("examples/data"), "indicators.csv", "growth.csv"
    ... )  # doctest: +SKIP
    """
    paths = [data_dir / path for path in ([curves] if isinstance(curves, str) else curves)]
    file = None if response is None else data_dir / response
    if options.get("reading"):
        options["reading"] = data_dir / options["reading"]
    reading = with_reading_loaded(ReadOptions(**options))
    found, y = _curves_and_response(
        read_dataset(paths, reading, file, response_column, response_series, drop_unmatched)
    )
    if order is None:
        return found, y
    return RealData(found, y.to_numpy(float), order=_times(order, found, file, reading))


def _times(label: str, curves: Curves, file: Path | None, options: ReadOptions) -> Floats:
    if label == "subject":
        column = pd.Series(curves.subjects)
    elif file is None:
        raise UserError("`order` names a column in the file of the response, and there is none")
    else:
        by_subject = read_response(file, label, options, []).values
        column = pd.Series([*by_subject, None]).iloc[find(curves.subjects, by_subject.index)]
    try:
        times = as_order(column, f"the order {label!r}", options.date_order)
    except ValueError as error:
        raise UserError(str(error)) from error
    if lacking := [curves.subjects[i] for i in np.flatnonzero(np.isnan(times))]:
        raise UserError(f"the order {label!r} is missing for {listing(lacking)}; fill it in")
    return times


def house_sales(
    data_dir: Path | None, response: str, exclude: Sequence[str], years: Sequence[int]
) -> tuple[Curves, pd.Series]:
    """The paper's second application, from one export of monthly series per province.

    Parameters
    ----------
    data_dir : Path or None
        The folder of the exports. They cannot be downloaded, so None is an error.
    response : str
        A file in ``data_dir``, or the start of the name of one series.
    exclude : sequence of str
        Series whose names hold any of these are left out.
    years : sequence of int
        The curves run from the earliest of these to the latest.

    Returns
    -------
    curves : Curves
        The covariates.
    response : pandas.Series
        The response, by province.

    Raises
    ------
    UserError
        If there is no folder, a file cannot be read, or ``response`` does not name one series.

    Examples
    --------
    >>> curves, response = house_sales(
    ...     Path("exports"), "商品房销售面积_累计值", exclude=["累计"], years=[2022, 2023]
    ... )  # doctest: +SKIP
    """
    if data_dir is None:
        raise UserError(
            "house_sales needs data_dir=, a folder with one file per province from the National "
            "Bureau of Statistics of China; docs/your-data.md says what to export"
        )
    options = ReadOptions(each="subject", start=str(min(years)), end=str(max(years)))
    file = data_dir / response
    panel = read_table([path for path in list_files([data_dir]) if path != file], options, Known())
    found = (
        read_response(file, None, options, panel.notes)
        if file.is_file()
        else _yearly_total(panel, response)
    )
    unwanted = [name for name in panel.names("covariate") if any(word in name for word in exclude)]
    if unwanted:
        panel.drop("covariate", unwanted)
        panel.notes.append(
            f"Left out {len(unwanted)} series by application.exclude: {listing(unwanted)}."
        )
    return _curves_and_response(match(panel, found, drop_unmatched=False))


def _yearly_total(panel: LongData, prefix: str) -> SubjectColumn:
    """December's value of a year-to-date (累计) series, or twelve times a monthly series' mean."""
    names = [
        name for name in panel.names("covariate") if name_key(name).startswith(name_key(prefix))
    ]
    if len(names) != 1:
        raise UserError(
            f"{len(names)} series start with {prefix!r}, and the response must be one. Set "
            f"application.response to a file, "
            f"or to one of {listing(names or panel.names('covariate'))}."
        )
    rows = panel.table[panel.table["covariate"] == names[0]]
    if "累计" in names[0]:
        rows, months = rows[np.round(rows["time"] * 12) % 12 == 11], 1
    else:
        months = 12
    totals = rows.groupby("subject", observed=True)["value"].mean() * months
    panel.drop("covariate", names)
    return SubjectColumn(totals.set_axis(list(totals.index)), panel.places, f"series {names[0]!r}")


def _curves_and_response(dataset: Dataset) -> tuple[Curves, pd.Series]:
    for text in dataset.notes:
        note(text)
    if not pd.api.types.is_numeric_dtype(dataset.y):
        raise UserError("an application needs a numeric response")
    return dataset.curves, dataset.y
