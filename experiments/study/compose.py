"""From Hydra's own config, or from the words of a command line, to a ``Job``."""

from pathlib import Path

import hydra
from hydra.conf import HydraConf
from omegaconf import DictConfig

from ffasm_core.errors import UserError, note

from .configuration import Folders, plan_job
from .overrides import CONFIG_ERRORS, explain, require_no_launch
from .plan import Job


def plan(config: DictConfig, settings: HydraConf, in_sweep: bool = False) -> Job:
    """The job of a composed config. ``settings`` say where its files came from."""
    if not in_sweep:
        require_no_launch(settings)
    sources = settings.runtime.config_sources
    folders = Folders([Path(source.path) for source in sources if source.schema == "file"])
    job = plan_job(config, folders, dict(settings.runtime.choices))
    given = {override.partition("=")[0] for override in settings.overrides.task}
    for key in sorted(given & {"G", "K", "rho", "n"}):
        if not any(key in cell.scenario.settings for cell in job.cells):
            note(f"{key} has no effect on scenario {job.cells[0].scenario.name}.")
    return job


def compose_job(command: str, overrides: list[str]) -> Job:
    """The job of a command line, without running it."""
    with hydra.initialize_config_module("ffasm_conf", version_base="1.3"):
        try:
            config = hydra.compose(command, overrides, return_hydra_config=True)
        except CONFIG_ERRORS as error:
            raise UserError(explain(error, command)) from error
    return plan(config, config.hydra)
