"""Run one stored replication again in this process, hiding nothing."""

import faulthandler
import warnings
from collections.abc import Sequence
from pathlib import Path

from threadpoolctl import threadpool_limits

from ffasm_core.errors import UserError, note, suggestion

from ..simulation.protocol import Protocol
from ..simulation.replication import Outcome, apply_method, generate
from ..storage.catalog import Catalog, StoredSeries
from ..study.application import load_application
from ..study.configuration import Folders
from ..study.given import NotStored
from ..study.plan import Cell, Component


def rebuild_cell(output: Path, series: str, config_dir: Path | None, data_dir: str | None) -> Cell:
    """The cell of one series, with its stored settings and today's code."""
    stored = Catalog(output).series
    if series not in stored:
        raise UserError(f"{output} has no series {series!r}. {suggestion(series, stored)}")
    folders = Folders([config_dir] if config_dir else []).code
    try:
        cell = restore_cell(stored[series], folders, data_dir)
    except NotStored:
        raise
    except UserError as error:
        raise UserError(f"{error}. Give the --config-dir and data_dir= of the run.") from error
    if cell.series[0].id not in stored[series].answers_for:
        note("The code has changed since these rows were stored, so the result may differ.")
    return cell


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
