"""A stand-in for the paper's first application, from Gapminder's Systema Globalis (CC BY 4.0)."""

from pathlib import Path

import pandas as pd

from ffasm_core import Curves

from .download import PublicData

DATA = PublicData.on_github(
    "gapminder",
    "open-numbers/ddf--gapminder--systema_globalis",
    "c63631abeb62af6db3910f68be7c2b443beca50b",
    "gapminder.sha256",
)
_COUNTRIES = "ddf--entities--geo--country.csv"
_RESPONSES = ["life_expectancy_female", "life_expectancy_male"]
_YEARS, _FEWEST_YEARS, _SUBJECTS = (2000, 2020), 11, 40


def life_expectancy(data_dir: Path | None) -> tuple[Curves, pd.Series]:
    """33 yearly series of the 40 largest economies of Europe and the Americas that have them.

    Parameters
    ----------
    data_dir : Path or None
        A folder that holds the files. None downloads them once, to the user's cache.

    Returns
    -------
    curves : Curves
        The covariates.
    response : pandas.Series
        The mean of women's and men's life expectancy over 2000 to 2020, by country.

    Raises
    ------
    UserError
        If a file is missing, cannot be downloaded, or arrives with another checksum.

    Examples
    --------
    >>> curves, response = life_expectancy(None)  # doctest: +SKIP
    """
    folder = DATA.folder(data_dir)
    countries = pd.read_csv(folder / _COUNTRIES, dtype=str, keep_default_na=False)
    eligible = countries["world_4region"].isin(["europe", "americas"]) & (
        countries["un_state"] == "TRUE"
    )
    parts = []
    for path in sorted(DATA.checksums.keys() - {_COUNTRIES}):
        rows = pd.read_csv(folder / path, keep_default_na=False, na_values=[""])
        parts.append(rows.melt(["geo", "time"], var_name="covariate").dropna())
    table = pd.concat(parts).rename(columns={"geo": "subject"})
    table = table[
        table["subject"].isin(countries["country"][eligible]) & table["time"].between(*_YEARS)
    ]

    by_series = table.groupby(["subject", "covariate"])["value"]
    means, years = by_series.mean().unstack(), by_series.size().unstack(fill_value=0)
    covered = means[(years >= _FEWEST_YEARS).all(axis=1)]
    chosen = covered.nlargest(_SUBJECTS, "total_gdp_us_inflation_adjusted")
    table = table[table["subject"].isin(chosen.index) & ~table["covariate"].isin(_RESPONSES)]
    curves = Curves.from_long(table.sort_values(["covariate", "subject"]))
    return curves, chosen[_RESPONSES].mean(axis=1)
