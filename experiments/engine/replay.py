"""Run one stored replication again in this process, hiding nothing."""

import faulthandler
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from threadpoolctl import threadpool_limits

from ffasm_core.errors import UserError, note, suggestion

from ..simulation.data import Problem, Sample
from ..simulation.protocol import Protocol
from ..simulation.replication import Outcome, apply_method, generate
from ..storage.catalog import Catalog, StoredSeries
from ..study.application import load_application
from ..study.configuration import Folders
from ..study.given import NotStored
from ..study.plan import Cell, Component


def rebuild_cell(output: Path, series: str, config_dir: Path | None, data_dir: str | None) -> Cell:
    """The cell of one series, with its stored settings and today's code."""
    stored = _find_series(output, series)
    with _asking_for_folders():
        cell = restore_cell(stored, Folders([config_dir] if config_dir else []).code, data_dir)
    if cell.series[0].id not in stored.answers_for:
        note("The code has changed since these rows were stored, so the result may differ.")
    return cell


def draw_again(
    output: Path, series: str, replication: int, config_dir: Path | None, data_dir: str | None
) -> tuple[Sample, Problem]:
    """The data of one replication. The method's code is not needed for that."""
    stored, folders = _find_series(output, series), Folders([config_dir] if config_dir else []).code
    with _asking_for_folders():
        scenario = restore_scenario(stored, folders, data_dir)
    settings = stored.latest
    if scenario.fingerprint != settings["code"]["scenario"]:
        note("The scenario has changed since these rows were stored, so the data may differ.")
    cell = Cell(scenario, settings["protocol"], settings["seed"], settings["case"], ())
    with threadpool_limits(1):
        return generate(scenario.scenario(), Protocol(**cell.protocol), cell.stream(replication))


def _find_series(output: Path, series: str) -> StoredSeries:
    stored = Catalog(output).series
    if series not in stored:
        raise UserError(f"{output} has no series {series!r}. {suggestion(series, stored)}")
    return stored[series]


@contextmanager
def _asking_for_folders() -> Iterator[None]:
    try:
        yield
    except NotStored:
        raise
    except UserError as error:
        raise UserError(f"{error}. Give the --config-dir and data_dir= of the run.") from error


def restore_cell(stored: StoredSeries, folders: Sequence[Path], data_dir: str | None) -> Cell:
    """A cell of the one method of a stored series. This imports what its settings name."""
    settings = stored.latest
    scenario = restore_scenario(stored, folders, data_dir)
    method = Component.find(settings["method"], folders)
    return Cell(scenario, settings["protocol"], settings["seed"], settings["case"], (method,))


def restore_scenario(
    stored: StoredSeries, folders: Sequence[Path], data_dir: str | None
) -> Component:
    if stored.is_application:
        return load_application(stored.latest["scenario"], data_dir, folders)
    return Component.find(stored.latest["scenario"], folders)


def run_again(cell: Cell, replication: int) -> Outcome:
    faulthandler.enable(file=2)  # A crash, too, then shows where it happened.
    scenario, method = cell.scenario.scenario(), cell.methods[0].method()
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("always")
        sample, problem = generate(scenario, Protocol(**cell.protocol), cell.stream(replication))
        return apply_method(method, sample, problem, replication)
