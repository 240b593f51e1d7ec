"""A stand-in for the paper's second application, from the Opportunity Insights Economic Tracker."""

from pathlib import Path

import pandas as pd

from ffasm_core import Curves

from .download import PublicData

DATA = PublicData.on_github(
    "economic-tracker",
    "OpportunityInsights/EconomicTracker",
    "cd7f8182e7313133c2944ffd00f1285b3ea2af57",
    "tracker.sha256",
)
# For each file, the series that are covariates or the response.
_SERIES = {
    "data/Affinity - State - Monthly.csv": "^spend_(?!durables$)",
    "data/Employment - State - Weekly.csv": "^emp",
    "data/UI Claims - State - Weekly.csv": "_regular$",
}
_RESPONSE = "spend_s_durables"
_YEARS, _FEWEST_MONTHS, _FEWEST_STATES = (2022, 2023), 12, 49


def durable_goods(data_dir: Path | None) -> tuple[Curves, pd.Series]:
    """Monthly spending, and weekly employment and claims, in US states over 2022 and 2023.

    Parameters
    ----------
    data_dir : Path or None
        A folder that holds the files. None downloads them once, to the user's cache.

    Returns
    -------
    curves : Curves
        The covariates.
    response : pandas.Series
        The mean of the series of spending on durable goods, by state.

    Raises
    ------
    UserError
        If a file is missing, cannot be downloaded, or arrives with another checksum.

    Examples
    --------
    >>> curves, response = durable_goods(None)  # doctest: +SKIP
    """
    folder = DATA.folder(data_dir)
    states = pd.read_csv(folder / "data/GeoIDs - State.csv", index_col="statefips")["statename"]
    table = pd.concat(_read(folder / path, pattern) for path, pattern in _SERIES.items())
    table["subject"] = table["statefips"].map(states)

    months = table.groupby(["subject", "covariate"])["month"].nunique().unstack(fill_value=0)
    covered = months >= _FEWEST_MONTHS
    series = covered.columns[covered.sum() >= _FEWEST_STATES]
    subjects = covered.index[covered[series].all(axis=1)]
    table = table[table["subject"].isin(subjects) & table["covariate"].isin(series)]
    is_response = table["covariate"] == _RESPONSE
    curves = Curves.from_long(table[~is_response].sort_values(["covariate", "subject"]))
    return curves, table[is_response].groupby("subject")["value"].mean()


def _read(path: Path, pattern: str) -> pd.DataFrame:
    rows = pd.read_csv(path, na_values=["."], low_memory=False)
    rows = rows[rows["year"].between(*_YEARS)]
    time = pd.to_datetime(rows[["year", "month"]].assign(day=rows.filter(like="day_").iloc[:, 0]))
    keys = {"statefips": rows["statefips"], "time": time, "month": time.dt.to_period("M")}
    return rows.filter(regex=pattern).assign(**keys).melt(list(keys), var_name="covariate").dropna()
