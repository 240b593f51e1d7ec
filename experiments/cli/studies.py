"""``reproduce``, ``simulate`` and ``apply``: the Hydra applications."""

import itertools
import multiprocessing
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.experimental.callback import Callback
from hydra.types import RunMode
from omegaconf import DictConfig

from ffasm_core.errors import UserError, note

from ..study.overrides import CONFIG_ERRORS, explain, flags_last, quote_path


def _launch(command: str, arguments: list[str]) -> None:
    sys.argv = [f"ffasm {command}", *flags_last([quote_path(word) for word in arguments])]
    os.environ["HYDRA_FULL_ERROR"] = "1"  # So that Hydra raises, and we word the message.
    try:
        hydra.main("pkg://ffasm_conf", command, version_base="1.3")(run_job)()
    except CONFIG_ERRORS as error:
        raise UserError(explain(error, command)) from error


reproduce = partial(_launch, "reproduce")
simulate = partial(_launch, "simulate")
apply = partial(_launch, "apply")


def run_job(config: DictConfig) -> None:
    """Hydra's task. In a sweep, ``SweepCallback`` prepares and reports for all jobs at once."""
    from .. import workflow
    from ..engine.watchdog import exit_with
    from ..study.compose import plan

    settings = HydraConfig.get()
    if settings.mode != RunMode.MULTIRUN:
        with _ending_the_command(str(settings.job.config_name)):
            workflow.run(plan(config, settings))
        return
    job = plan(config, settings)
    if "joblib" in settings.launcher._target_ and multiprocessing.parent_process():
        exit_with(os.getppid())
        workflow.compute_rows(replace(job, n_jobs=1))  # The launcher fills the cores.
    else:
        workflow.compute_rows(job)


class SweepCallback(Callback):
    """Checks every job of a sweep before the first one starts, and reports after the last.

    ``conf/common.yaml`` names it under ``hydra.callbacks``, and Hydra calls it.

    Attributes
    ----------
    outputs : list of Path
        The folders that the sweep writes to, once it has started.

    Examples
    --------
    >>> hydra.utils.get_class("ffasm_experiments.cli.studies.SweepCallback") is SweepCallback
    True
    """

    def on_multirun_start(self, config: DictConfig, **kwargs: object) -> None:
        """Plan every job and prepare its folder, or end the command at a mistake.

        Parameters
        ----------
        config : DictConfig
            The sweep's config, with Hydra's own under ``hydra``.
        **kwargs : dict
            What else Hydra passes. It is not used.
        """
        from .. import workflow
        from ..study.compose import plan

        with _ending_the_command(config.hydra.job.config_name):
            jobs = [plan(job, job.hydra) for job in _sweep_configs(config)]
            self.outputs = list(dict.fromkeys(job.output for job in jobs))
            for output in self.outputs:
                workflow.prepare([job for job in jobs if job.output == output])

    def on_multirun_end(self, config: DictConfig, **kwargs: object) -> None:
        """Write the tables, figures and report of each folder.

        Parameters
        ----------
        config : DictConfig
            The sweep's config, with Hydra's own under ``hydra``.
        **kwargs : dict
            What else Hydra passes. It is not used.
        """
        from .. import workflow

        with _ending_the_command(config.hydra.job.config_name):
            for output in self.outputs:
                workflow.publish(output)


@contextmanager
def _ending_the_command(command: str) -> Iterator[None]:
    """Exit at once. Hydra adds lines to a job's exceptions, and goes on after a callback's."""
    try:
        yield
    except CONFIG_ERRORS as error:
        note(f"ffasm: {explain(error, command)}")
        sys.exit(2)
    except (UserError, OSError) as error:
        note(f"ffasm: {error}")
        sys.exit(2)
    except Exception:
        sys.exit(traceback.format_exc())


def _sweep_configs(config: DictConfig) -> Iterator[DictConfig]:
    from_file = config.hydra.sweeper.get("params") or {}
    words = [f"{key}={value}" for key, value in from_file.items()]
    words += config.hydra.overrides.task
    options = {}
    for override in OverridesParser.create().parse_overrides(words):
        key = override.get_key_element()
        if override.is_sweep_override():
            options[key] = [f"{key}={value}" for value in override.sweep_string_iterator()]
        else:
            options[key] = [str(override.input_line)]
    for overrides in itertools.product(*options.values()):
        yield hydra.compose(config.hydra.job.config_name, list(overrides), return_hydra_config=True)
