"""The data files of R packages, at pinned commits of CRAN's mirror on GitHub."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ffasm_core.arrays import Floats
from ffasm_core.curves.panel import as_numbers

from .download import PublicData

_COMMITS = {
    "fda.usc": "6e39e779d3e58594060a2f4783fa07e1b187d157",
    "refund": "309db7775d521ade1f1a7fe1ea9c7dd5785b553d",
    "JOPS": "3fb308d0cd7f04e4e1195abe60fa5b9aa41bfbf7",
    "ISLR2": "0cee84852568b58379cd37bd2b7235ee1f64ffea",
    "eegkitdata": "62a293d9cfa2332e2d41a240ba5ca32b9dfaad5e",
    "survival": "e4f35ec7d7d7da14bf678a48c4304bb57d7047bb",
    "openair": "484984449516b0bbccaf78cac90fa48e6409ba51",
    "tsibbledata": "acf0f581154a0238298292c7604e2a512f67b957",
    "prospectr": "d04fa0dd4c48f5ccbb428171eeb7748864c8c27e",
}


def package_file(package: str, file: str) -> PublicData:
    """One file of a package's data folder, so that a data set needs no file but its own."""
    repository, path = f"cran/{package}", f"data/{file}"
    listed = PublicData.on_github(repository, repository, _COMMITS[package], "cran.sha256")
    return replace(listed, checksums={path: listed.checksums[f"{package}/{path}"]})


def read_r_object(folder: Path | None, package: str, file: str, name: str) -> dict[str, Any]:
    """The parts of the list, or the columns of the data frame, that a file has under ``name``.

    ``folder`` is the package's own, or holds it as PACKAGE or as cran/PACKAGE. A factor is a
    ``pandas.Categorical``.
    """
    import rdata  # It is slow to import.

    if folder is not None and (folder / package).is_dir():
        folder = folder / package
    path = package_file(package, file).folder(folder) / "data" / file
    # Data frames stay dictionaries, since rdata cannot convert those that hold matrices.
    factor = rdata.conversion.DEFAULT_CLASS_MAP["factor"]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Missing constructor for R class")
        objects = rdata.read_rda(
            path, constructor_dict={"factor": factor}, default_encoding="ascii"
        )
    return dict(objects[name])


def as_floats(values: ArrayLike) -> Floats:
    """Floats, with NaN for R's NA."""
    return as_numbers(values if np.ma.isMaskedArray(values) else np.asarray(values), "the data")


def means_of_runs(values: Floats, length: int) -> Floats:
    """The means of consecutive runs along the last axis. What is left over is dropped."""
    n_runs = values.shape[-1] // length
    return values[..., : n_runs * length].reshape(*values.shape[:-1], n_runs, length).mean(axis=-1)
