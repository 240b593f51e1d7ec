"""Eight public data sets from R packages, for the benchmark on real data."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ffasm_core import Curves
from ffasm_core.arrays import Mask
from ffasm_core.families import Binomial, Cox

from ..simulation.survival import as_records
from .r_packages import as_floats, means_of_runs, read_r_object
from .real_data import RealData

_NIR_WAVELENGTHS = np.arange(900.0, 1701.0, 2)  # In nm.
_ASH = 2  # Its column among the measures of sugar's quality.
_CHANNELS_PER_MEAN, _SAMPLES_PER_MEAN = 3, 4
_EEG_RATE = 256  # Samples in a second, which is the length of a trial.
_BIKE_CURVES = {
    "temp": "temperature",
    "atemp": "felt temperature",
    "hum": "humidity",
    "windspeed": "wind",
    "weathersit": "weather",
}
_PBC_LOGGED = ["bili", "chol", "alk.phos", "ast", "protime"]
_PBC_PLAIN = ["albumin", "platelet", "ascites", "hepato", "spiders", "edema", "stage"]
_PBC_YEARS, _PBC_DEATH = 3, 2  # The years of visits, and the status that stands for death.
_DAYS_IN_YEAR = 365.25


def tecator(folder: Path | None) -> RealData:
    """The absorbance spectra of 215 samples of meat, and their fat.

    Parameters
    ----------
    folder : Path or None
        A folder that holds the files. None downloads them once, to the user's cache.

    Returns
    -------
    RealData
        One curve over the wavelength in nm, and the percentage of fat.

    Raises
    ------
    UserError
        If a file is missing, cannot be downloaded, or arrives with another checksum.

    Examples
    --------
    >>> dataset = tecator(None)  # doctest: +SKIP
    """
    data = read_r_object(folder, "fda.usc", "tecator.rda", "tecator")
    spectra = data["absorp.fdata"]
    curves = Curves({"absorbance": as_floats(spectra["data"])}, spectra["argvals"])
    return RealData(curves, as_floats(data["y"]["Fat"]))


def gasoline(folder: Path | None) -> RealData:
    """The near-infrared spectra of 60 samples of gasoline, and their octane.

    Parameters
    ----------
    folder : Path or None
        A folder that holds the files. None downloads them once, to the user's cache.

    Returns
    -------
    RealData
        One curve over the wavelength in nm, and the octane number.

    Raises
    ------
    UserError
        If a file is missing, cannot be downloaded, or arrives with another checksum.

    Examples
    --------
    >>> dataset = gasoline(None)  # doctest: +SKIP
    """
    data = read_r_object(folder, "refund", "gasoline.RData", "gasoline")
    return RealData(Curves({"NIR": as_floats(data["NIR"])}, _NIR_WAVELENGTHS), data["octane"])


def sugar(folder: Path | None) -> RealData:
    """The fluorescence of 268 samples of sugar at seven excitations, and their ash.

    Each point is the mean of three channels. The last of the 571 is left over, and is not used.

    Parameters
    ----------
    folder : Path or None
        A folder that holds the files. None downloads them once, to the user's cache.

    Returns
    -------
    RealData
        Seven emission spectra over the wavelength in nm, and 1000 times the ash content.

    Raises
    ------
    UserError
        If a file is missing, cannot be downloaded, or arrives with another checksum.

    Examples
    --------
    >>> dataset = sugar(None)  # doctest: +SKIP
    """
    data = read_r_object(folder, "JOPS", "Sugar.rda", "Sugar")
    emissions = data["EmAx"].ravel()
    # The spectra stand in the reverse order of ExAx: each peaks at its own excitation's wavelength.
    excitations = data["ExAx"].ravel()[::-1]
    spectra = data["X"].reshape(-1, len(excitations), len(emissions))
    curves = Curves(
        means_of_runs(spectra, _CHANNELS_PER_MEAN),
        means_of_runs(emissions, _CHANNELS_PER_MEAN),
        names=[f"{excitation:.0f} nm" for excitation in excitations],
    )
    return RealData(curves, data["y"][:, _ASH])


def dti_pasat(folder: Path | None) -> RealData:
    """Two brain tracts of 100 patients with multiple sclerosis, and a test of their cognition.

    Parameters
    ----------
    folder : Path or None
        A folder that holds the files. None downloads them once, to the user's cache.

    Returns
    -------
    RealData
        The profiles along the tracts at the first visit, with their gaps, and the PASAT score.

    Raises
    ------
    UserError
        If a file is missing, cannot be downloaded, or arrives with another checksum.

    Examples
    --------
    >>> dataset = dti_pasat(None)  # doctest: +SKIP
    """
    scans = read_r_object(folder, "refund", "DTI.RData", "DTI")
    return _tracts(scans, (scans["visit"] == 1) & (scans["case"] == 1), "pasat")


def dti_case(folder: Path | None) -> RealData:
    """Two brain tracts of 100 patients with multiple sclerosis and of 42 controls.

    Parameters
    ----------
    folder : Path or None
        A folder that holds the files. None downloads them once, to the user's cache.

    Returns
    -------
    RealData
        The profiles along the tracts at the first visit, with their gaps, and 1 for a patient.

    Raises
    ------
    UserError
        If a file is missing, cannot be downloaded, or arrives with another checksum.

    Examples
    --------
    >>> dataset = dti_case(None)  # doctest: +SKIP
    """
    scans = read_r_object(folder, "refund", "DTI.RData", "DTI")
    return replace(_tracts(scans, scans["visit"] == 1, "case"), family=Binomial.name)


def bike(folder: Path | None) -> RealData:
    """The hourly weather in Washington on each day of 2011, and the riders of its shared bikes.

    The kind of weather is coded from 1 for clear to 4 for heavy rain or snow. An hour that the
    file lacks is a gap.

    Parameters
    ----------
    folder : Path or None
        A folder that holds the files. None downloads them once, to the user's cache.

    Returns
    -------
    RealData
        Five curves over the hour, the day's riders, and as groups the weeks from 1 January.

    Raises
    ------
    UserError
        If a file is missing, cannot be downloaded, or arrives with another checksum.

    Examples
    --------
    >>> dataset = bike(None)  # doctest: +SKIP
    """
    hours = pd.DataFrame(read_r_object(folder, "ISLR2", "Bikeshare.rda", "Bikeshare"))
    hours = hours.astype({"day": int, "hr": int})
    hours["weathersit"] = hours["weathersit"].cat.codes + 1
    table = hours.rename(columns=_BIKE_CURVES).melt(
        ["day", "hr"], list(_BIKE_CURVES.values()), "covariate"
    )
    curves = Curves.from_long(table, subject="day", time="hr")
    riders = curves.align(hours.groupby("day")["bikers"].sum())
    return RealData(curves, as_floats(riders), groups=(np.array(curves.subjects) - 1) // 7)


def eeg(folder: Path | None) -> RealData:
    """The EEG in five trials of each of ten alcoholics and ten controls.

    Each point is the mean of four samples. The file has the first person's first trial twice, and
    both are kept.

    Parameters
    ----------
    folder : Path or None
        A folder that holds the files. None downloads them once, to the user's cache.

    Returns
    -------
    RealData
        64 channels over a second, 1 for an alcoholic's trial, and the persons as groups.

    Raises
    ------
    UserError
        If a file is missing, cannot be downloaded, or arrives with another checksum.

    Examples
    --------
    >>> dataset = eeg(None)  # doctest: +SKIP
    """
    rows = pd.DataFrame(read_r_object(folder, "eegkitdata", "eegdata.rda", "eegdata"))
    channels = rows["channel"].unique()
    # The rows run through the samples of a channel, then the channels of a trial.
    voltages = rows["voltage"].to_numpy().reshape(-1, len(channels), _EEG_RATE)
    trials = rows.iloc[:: len(channels) * _EEG_RATE]
    curves = Curves(
        means_of_runs(voltages, _SAMPLES_PER_MEAN),
        means_of_runs(np.arange(_EEG_RATE) / _EEG_RATE, _SAMPLES_PER_MEAN),
        names=list(channels),
    )
    persons = pd.factorize(trials["subject"])[0]
    return RealData(curves, as_floats(trials["group"] == "a"), persons, Binomial.name)


def pbcseq(folder: Path | None) -> RealData:
    """Three years of visits of 245 patients with primary biliary cholangitis, and their survival.

    Patients who were followed for less than three years are left out.

    Parameters
    ----------
    folder : Path or None
        A folder that holds the files. None downloads them once, to the user's cache.

    Returns
    -------
    RealData
        Twelve curves at each patient's own visits, in years, and the years to death from the end
        of the third year. A transplant counts as censored.

    Raises
    ------
    UserError
        If a file is missing, cannot be downloaded, or arrives with another checksum.

    Examples
    --------
    >>> dataset = pbcseq(None)  # doctest: +SKIP
    """
    visits = pd.DataFrame(read_r_object(folder, "survival", "pbc.rda", "pbcseq"))
    visits["time"] = visits["day"] / _DAYS_IN_YEAR
    visits["years_left"] = visits["futime"] / _DAYS_IN_YEAR - _PBC_YEARS
    visits = visits[(visits["years_left"] > 0) & (visits["time"] <= _PBC_YEARS)]
    logs = {f"log {name}": np.log(visits[name]) for name in _PBC_LOGGED}
    table = visits.assign(**logs).melt(["id", "time"], [*logs, *_PBC_PLAIN], "covariate")
    curves = Curves.from_long(table, subject="id")
    patients = visits.groupby("id").first().loc[list(curves.subjects)]
    outcomes = {"time": patients["years_left"], "event": patients["status"] == _PBC_DEATH}
    return RealData(curves, as_records(pd.DataFrame(outcomes)), family=Cox.name)


def _tracts(scans: dict[str, np.ndarray], chosen: Mask, response: str) -> RealData:
    profiles = {tract: as_floats(scans[tract])[chosen] for tract in ("cca", "rcst")}
    curves = Curves(profiles, subjects=scans["ID"][chosen].astype(int).tolist())
    return RealData(curves, as_floats(scans[response])[chosen])
