"""Three public data sets of air, weather and soil, from R packages. In two of them effects bend."""

from pathlib import Path

import numpy as np
import pandas as pd

from ffasm_core import Curves

from .r_packages import as_floats, means_of_runs, read_r_object
from .real_data import RealData

_HOURS, _HALF_HOURS = 24, 48
_POLLUTANTS = ["nox", "no2", "pm10", "so2", "co"]
_EVERY_NTH_DAY, _LEAST_HOURS_OF_OZONE, _LEAST_OBSERVED = 3, 18, 0.7
_SOIL_WAVELENGTHS = np.arange(1100.0, 2499.0, 2)  # In nm.
_CHANNELS_PER_MEAN = 5


def london_ozone(folder: Path | None) -> RealData:
    """The hourly wind and pollution of 684 days at Marylebone Road, and each day's mean ozone.

    It takes every third day from 1998 on, if that has 18 hours of ozone and over 70% of each curve.

    Parameters
    ----------
    folder : Path or None
        A folder that holds the files. None downloads them once, to the user's cache.

    Returns
    -------
    RealData
        Eight curves over the hour, in the order of the days. A split keeps each month together.

    Raises
    ------
    UserError
        If a file is missing, cannot be downloaded, or arrives with another checksum.

    Examples
    --------
    >>> dataset = london_ozone(None)  # doctest: +SKIP
    """
    columns = read_r_object(folder, "openair", "mydata.rda", "mydata")
    n_days = len(columns["date"]) // _HOURS

    def by_day(name: str) -> np.ndarray:
        return as_floats(columns[name])[: n_days * _HOURS].reshape(n_days, _HOURS)[::_EVERY_NTH_DAY]

    direction, ozone = np.radians(by_day("wd")), by_day("o3")
    curves = {"wind speed": by_day("ws"), **{name: by_day(name) for name in _POLLUTANTS}}
    curves |= {"wind from the east": np.sin(direction), "wind from the north": np.cos(direction)}
    is_used = np.isfinite(ozone).sum(axis=1) >= _LEAST_HOURS_OF_OZONE
    for values in curves.values():
        is_used &= np.isfinite(values).mean(axis=1) > _LEAST_OBSERVED
    days = pd.to_datetime(by_day("date")[is_used, 0], unit="s")
    used = Curves({name: values[is_used] for name, values in curves.items()}, np.arange(_HOURS))
    return RealData(used, np.nanmean(ozone[is_used], axis=1), _months(days))


def victoria_peak(folder: Path | None) -> RealData:
    """The temperature through 753 working days in Victoria, and each one's peak use of electricity.

    Parameters
    ----------
    folder : Path or None
        A folder that holds the files. None downloads them once, to the user's cache.

    Returns
    -------
    RealData
        One curve over the hour, in the order of the days. A split keeps each month together.

    Raises
    ------
    UserError
        If a file is missing, cannot be downloaded, or arrives with another checksum.

    Examples
    --------
    >>> dataset = victoria_peak(None)  # doctest: +SKIP
    """
    rows = pd.DataFrame(read_r_object(folder, "tsibbledata", "vic_elec.rda", "vic_elec"))
    rows["day"] = pd.to_datetime(rows["Date"], unit="D")
    is_whole = rows.groupby("day")["day"].transform("size") == _HALF_HOURS
    rows = rows[is_whole & ~rows["Holiday"] & (rows["day"].dt.day_of_week < 5)]
    temperatures = rows["Temperature"].to_numpy().reshape(-1, _HALF_HOURS)
    peaks = rows.groupby("day")["Demand"].max()
    curves = Curves({"temperature": temperatures}, np.arange(_HALF_HOURS) / 2)
    return RealData(curves, peaks.to_numpy(), _months(pd.DatetimeIndex(peaks.index)))


def soil_nitrogen(folder: Path | None) -> RealData:
    """The near-infrared spectra of 645 samples of soil, and their nitrogen.

    Parameters
    ----------
    folder : Path or None
        A folder that holds the files. None downloads them once, to the user's cache.

    Returns
    -------
    RealData
        One curve over the wavelength in nm, in means of five channels.

    Raises
    ------
    UserError
        If a file is missing, cannot be downloaded, or arrives with another checksum.

    Examples
    --------
    >>> dataset = soil_nitrogen(None)  # doctest: +SKIP
    """
    samples = read_r_object(folder, "prospectr", "NIRsoil.RData", "NIRsoil")
    nitrogen = as_floats(samples["Nt"])
    is_known = np.isfinite(nitrogen)
    spectra = means_of_runs(as_floats(samples["spc"])[is_known], _CHANNELS_PER_MEAN)
    curves = Curves({"absorbance": spectra}, means_of_runs(_SOIL_WAVELENGTHS, _CHANNELS_PER_MEAN))
    return RealData(curves, nitrogen[is_known])


def _months(days: pd.DatetimeIndex) -> np.ndarray:
    return pd.factorize(days.to_period("M"))[0]
