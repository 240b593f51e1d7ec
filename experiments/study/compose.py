"""From Hydra's own config, or from the words of a command line, to a ``Job``."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import hydra
from hydra.conf import HydraConf
from hydra.core.global_hydra import GlobalHydra
from hydra.core.singleton import Singleton
from hydra.core.utils import JobRuntime
from hydra.version import VersionBase
from omegaconf import DictConfig
from omegaconf.basecontainer import BaseContainer

from ffasm_core.errors import UserError, note

from .configuration import Folders, plan_job
from .given import Objects
from .overrides import CONFIG_ERRORS, explain, require_no_launch
from .plan import Job


def plan(
    config: DictConfig, settings: HydraConf, in_sweep: bool = False, objects: Objects | None = None
) -> Job:
    """The job of a composed config. ``settings`` say where its files came from."""
    if not in_sweep:
        require_no_launch(settings)
    sources = settings.runtime.config_sources
    folders = Folders([Path(source.path) for source in sources if source.schema == "file"])
    job = plan_job(config, folders, dict(settings.runtime.choices), objects or Objects())
    given = {override.partition("=")[0] for override in settings.overrides.task}
    for key in sorted(given & {"G", "K", "rho", "n"}):
        if not any(key in cell.scenario.settings for cell in job.cells):
            note(f"{key} has no effect on scenario {job.cells[0].scenario.name}.")
    return job


def compose_job(command: str, overrides: list[str], objects: Objects | None = None) -> Job:
    """The job of a command line, without running it."""
    with _host_set_aside(), hydra.initialize_config_module("ffasm_conf", version_base="1.3"):
        try:
            config = hydra.compose(command, overrides, return_hydra_config=True)
        except CONFIG_ERRORS as error:
            raise UserError(explain(error, command)) from error
    return plan(config, config.hydra, objects=objects)


@contextmanager
def _host_set_aside() -> Iterator[None]:
    """Hydra's state is global, and the program that calls us may use Hydra too.

    ``Singleton.get_state`` would give that program copies back, in place of its own objects.
    """
    kinds: tuple[type, ...] = (GlobalHydra, JobRuntime, VersionBase)
    instances = Singleton._instances
    hosts = {kind: instances.pop(kind) for kind in kinds if kind in instances}
    resolvers = dict(BaseContainer._resolvers)
    try:
        yield
    finally:
        for kind in kinds:
            instances.pop(kind, None)
        instances.update(hosts)
        BaseContainer._resolvers.update(resolvers)
