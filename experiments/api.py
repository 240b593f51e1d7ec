"""Run a study from Python."""

from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
from hydra.core.override_parser.types import Quote, QuotedString

from . import workflow
from .storage.rows import ROWS
from .study.compose import compose_job
from .study.overrides import quote_path


def run_study(
    *overrides: str, config_dir: str | PathLike[str] | None = None, **settings: Any
) -> pd.DataFrame:
    """Do what the command line does, and return the rows that were asked for.

    Settings are keywords, or strings as on the command line. ``study=`` makes it ``reproduce``,
    ``application=`` makes it ``apply``, and otherwise it is ``simulate``.
    """
    words = [*map(quote_path, overrides), *(f"{k}={_spell(v)}" for k, v in settings.items())]
    keys = {word.partition("=")[0] for word in words}
    command = "reproduce" if "study" in keys else "apply" if "application" in keys else "simulate"
    if config_dir is not None:
        words.append(f"hydra.searchpath={_spell([f'file://{Path(config_dir).absolute()}'])}")
    job = workflow.run(compose_job(command, words))
    asked = [series.id for series in job.series]
    filters: Any = [("series", "in", asked), ("replication", "<", job.replications)]
    return pd.read_parquet(job.output / ROWS, filters=filters)


def _spell(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_spell, value))}]"
    if isinstance(value, str | PathLike):
        return QuotedString(str(value), Quote.single).with_quotes()
    return "null" if value is None else str(value)
