"""Write one replication's data as CSV files, for ``ffasm fit`` or for R, with the truth beside."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd

from ffasm_core.curves.container import Curves
from ffasm_core.errors import UserError

from ..simulation.data import Problem, Sample, as_indices
from ..simulation.responses import response_kind
from ..storage.folder import require_writable


def export_sample(sample: Sample, problem: Problem, folder: Path) -> str:
    """Returns the command that fits the files."""
    require_writable(folder)
    if any(folder.iterdir()):
        raise UserError(f"{folder} is not empty; give a new folder as export=")
    curves = problem.as_curves()
    tables = _data_tables(curves, sample.y, sample.family) | _truth_tables(sample, curves)
    if problem.groups is not None:
        tables["response"]["group"] = problem.groups
    if problem.order is not None:
        tables["response"]["order"] = problem.order
    tables["splits"] = _splits_table(problem, curves)
    if sample.test is not None:
        new, y = sample.test()
        of_new = _data_tables(problem.as_curves(new), y, sample.family)
        tables |= {f"test_{name}": table for name, table in of_new.items()}
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False, lineterminator="\n")
    return _fit_command(tables, sample.family, folder)


def _subjects(curves: Curves) -> list[object]:
    """Those without labels count from 1, as in R."""
    is_numbered = curves.subjects == tuple(range(len(curves)))
    return list(range(1, len(curves) + 1)) if is_numbered else list(curves.subjects)


def _data_tables(curves: Curves, y: np.ndarray, family: str) -> dict[str, pd.DataFrame]:
    subjects, kind = pd.Series(_subjects(curves), name="subject"), response_kind(family)
    parts = []
    for name, panel in zip(curves.names, curves.covariates(), strict=True):
        values = panel.values[0]
        columns = {
            "subject": subjects.repeat(values.shape[1]).to_numpy(),
            "covariate": name,
            "time": np.broadcast_to(panel.times, values.shape).ravel(),
            "value": values.ravel(),
        }
        parts.append(pd.DataFrame(columns).dropna(subset="time"))
    y = np.asarray(kind.standard_form(y))
    response = {name: y[name].astype(float) for name in kind.columns} or {"y": y}
    tables = {"curves": pd.concat(parts), "response": subjects.to_frame().assign(**response)}
    if curves.scalar_names:
        scalars = pd.DataFrame(curves.scalars, columns=list(curves.scalar_names))
        for name, levels in curves.scalar_levels.items():
            scalars[name] = scalars[name].map(dict(enumerate(levels)))
        tables["scalars"] = pd.concat([subjects, scalars], axis=1)
    return tables


def _truth_tables(sample: Sample, curves: Curves) -> dict[str, pd.DataFrame]:
    tables = {}
    if sample.beta is not None:
        G, T = sample.beta.shape
        times = np.linspace(0, 1, T) if sample.grid is None else sample.grid
        names = np.repeat(curves.names, T)
        columns = {"covariate": names, "time": np.tile(times, G), "beta": sample.beta.ravel()}
        tables["true_beta"] = pd.DataFrame(columns)
    if sample.true_covariates is not None:
        true = np.array(curves.names)[as_indices(sample.true_covariates)]
        tables["true_covariates"] = pd.DataFrame({"covariate": true})
    if sample.estimands:
        values = list(sample.estimands.items())
        tables["true_estimands"] = pd.DataFrame(values, columns=["estimand", "true"])
    return tables


def _splits_table(problem: Problem, curves: Curves) -> pd.DataFrame:
    subjects = _subjects(curves)
    rows = [
        (number, part, subjects[place])
        for number, split in enumerate(problem.splits, start=1)
        for part, places in zip(("train", "test"), split, strict=True)
        for place in places
    ]
    return pd.DataFrame(rows, columns=["split", "part", "subject"])


def _fit_command(tables: dict[str, pd.DataFrame], family: str, folder: Path) -> str:
    words = ["ffasm", "fit", folder / "curves.csv", "--response", folder / "response.csv"]
    words += ["--family", family, "--response-column"]
    words += ["time", "--event-column", "event"] if "event" in tables["response"] else ["y"]
    if "group" in tables["response"]:
        words += ["--groups", "group"]
    if "order" in tables["response"]:
        words += ["--order", "order"]
    if "scalars" in tables:
        words += ["--scalars", folder / "scalars.csv"]
    return shlex.join(map(str, words))
