"""``reproduce``, ``simulate`` and ``apply``: the Hydra applications."""

import itertools
import multiprocessing
import os
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import hydra
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.experimental.callback import Callback
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from ffasm_core.errors import UserError, note

from ..study.overrides import (
    CONFIG_ERRORS,
    explain,
    flags_last,
    quote_path,
    require_same_launch,
)
from . import launchers
from .patching import help_as_text

if TYPE_CHECKING:
    from ..study.plan import Job

# Hydra tells a callback nothing of a sweep that fails, so the callback leaves here what must then
# be done. It cannot keep that itself, as it is pickled for every job.
_until_the_end: ContextVar[ExitStack] = ContextVar("until_the_end")
_jobs_by_output: ContextVar[dict[Path, list["Job"]]] = ContextVar("jobs_by_output")


def _expand_home(folder: object) -> str:
    return str(Path(str(folder)).expanduser())


OmegaConf.register_new_resolver("ffasm.expand_home", _expand_home, replace=True)


def _launch(command: str, arguments: list[str]) -> None:
    sys.argv = [f"ffasm {command}", *flags_last([quote_path(word) for word in arguments])]
    os.environ["HYDRA_FULL_ERROR"] = "1"  # So that Hydra raises, and we word the message.
    try:
        with help_as_text(), ExitStack() as stack:
            stack.callback(_until_the_end.reset, _until_the_end.set(stack))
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
    launchers.enter_job()
    job = plan(config, settings, in_sweep=True)
    if "joblib" in settings.launcher._target_ and multiprocessing.parent_process():
        exit_with(os.getppid())
        job = replace(job, n_jobs=1)  # The launcher fills the cores.
    try:
        workflow.compute_rows(job)
    except Exception as error:
        if "submitit" in settings.launcher._target_ and not isinstance(error, UserError):
            traceback.print_exc()  # For the job's log, as a pickled error has no traceback.
        raise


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
        from ..engine.backends import stop_workers
        from ..study.compose import plan

        launcher, own_path = config.hydra.launcher._target_, list(sys.path)
        with _ending_the_command(config.hydra.job.config_name):
            launchers.require_available(launcher)
            jobs = []
            for job_config in _sweep_configs(config):
                require_same_launch(job_config.hydra, config.hydra)
                jobs.append(plan(job_config, job_config.hydra, in_sweep=True))
            self.outputs = list(dict.fromkeys(job.output for job in jobs))
            by_output = {out: [job for job in jobs if job.output == out] for out in self.outputs}
            for sharing in by_output.values():
                workflow.prepare(sharing)
        _jobs_by_output.set(by_output)
        if stack := _until_the_end.get(None):
            stack.callback(stop_workers)
            stack.enter_context(_reporting_if_cut_short(jobs))
            stack.enter_context(launchers.launching(launcher, own_path))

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
            for sharing in _jobs_by_output.get().values():
                workflow.conclude(sharing)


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


@contextmanager
def _reporting_if_cut_short(jobs: Sequence["Job"]) -> Iterator[None]:
    """If a job fails, report on the rows that are stored, and say how to get the others."""
    from .. import workflow

    try:
        yield
    except UserError as error:
        for output in dict.fromkeys(job.output for job in jobs):
            if any((output / "store").glob("*/*.parquet")):
                workflow.publish(output)
        if not isinstance(error, launchers.UnfinishedJobs):
            raise
        stored, wanted = _count_rows(jobs)
        raise UserError(
            f"{error}\n{stored:,} of {wanted:,} rows are stored. The same command computes only "
            "the others."
        ) from error


def _count_rows(jobs: Sequence["Job"]) -> tuple[int, int]:
    """How many of the rows that the jobs ask for are stored, and how many they ask for."""
    from ..storage.catalog import Catalog

    wanted: dict[tuple[Path, str], int] = {}
    catalogs = {output: Catalog(output) for output in {job.output for job in jobs}}
    continued = {output: catalog.continued() for output, catalog in catalogs.items()}
    for job in jobs:
        for cell in job.cells:
            for series in cell.continuing(continued[job.output]).series:
                key = job.output, series.id
                wanted[key] = max(wanted.get(key, 0), job.replications)
    stored = 0
    for (output, series_id), count in wanted.items():
        done, failed = catalogs[output].store.progress(series_id, count)
        stored += int((done | failed).sum())
    return stored, sum(wanted.values())


def _sweep_configs(config: DictConfig) -> Iterator[DictConfig]:
    """The config of each job, composed as Hydra's sweeper and launcher will."""
    from_file = config.hydra.sweeper.get("params") or {}
    words = [f"{key}={value}" for key, value in from_file.items()]
    words += config.hydra.overrides.task
    loader = GlobalHydra.instance().config_loader()
    options = {}
    for override in OverridesParser.create(loader).parse_overrides(words):
        key = override.get_key_element()
        if not override.is_sweep_override():
            options[key] = [str(override.input_line)]
        elif not override.is_discrete_sweep():
            raise UserError(
                f"{override.input_line} has no end of values. List them as {key}=a,b,c, or as "
                f"{key}=range(start,stop,step)."
            )
        else:
            options[key] = [f"{key}={value}" for value in override.sweep_string_iterator()]
        if not options[key]:
            hint = f" glob() chooses among the files in a folder {override.key_or_group}/."
            raise UserError(
                f"{override.input_line} gives no value to run."
                + (hint if "glob(" in str(override.input_line) else "")
            )
    for overrides in itertools.product(*options.values()):
        yield loader.load_sweep_config(config, list(overrides))
