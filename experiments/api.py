"""Run a study from Python."""

from os import PathLike
from pathlib import Path

import pandas as pd
from hydra.core.override_parser.types import Quote, QuotedString

from . import workflow
from .storage.rows import ROWS
from .study.compose import compose_job
from .study.overrides import quote_path


def run_study(
    *overrides: str, config_dir: str | PathLike[str] | None = None, **settings: object
) -> pd.DataFrame:
    """Run a study as the command line does, and return the rows that were asked for.

    ``study=`` makes it ``ffasm reproduce``, ``application=`` makes it ``ffasm apply``, and
    otherwise it is ``ffasm simulate``. Only rows that the output folder lacks are computed. The
    tables, figures and report are written there too.

    Parameters
    ----------
    *overrides : str
        Settings as on the command line, for keys that cannot be keywords, such as
        ``"protocol.bandwidth=0.1"`` or ``"+method.ffasm.penalty=lasso"``.
    config_dir : str or path, default=None
        A folder with your own methods, scenarios, studies or applications.
    **settings : dict
        Settings as keywords, such as ``methods``, ``replications``, ``seed``, ``n_jobs``,
        ``output`` and ``on_change``. ``ffasm simulate --help`` lists them with their defaults.

    Returns
    -------
    pandas.DataFrame
        A row for each cell, method and replication, with the columns of ``replications.parquet``.

    Raises
    ------
    UserError
        If a setting is wrong, if the folder holds rows of other code or settings and ``on_change``
        does not resolve that, or if a method fails in every replication.

    Examples
    --------
    >>> import contextlib, io, tempfile
    >>> from ffasm_experiments import run_study
    >>> with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
    ...     rows = run_study(G=8, methods=["ffasm", "mcp"], replications=2, n_jobs=1, output=folder)
    >>> rows["method"].tolist()
    ['ffasm', 'ffasm', 'mcp', 'mcp']
    """
    words = [*map(quote_path, overrides), *(f"{k}={_spell(v)}" for k, v in settings.items())]
    if config_dir is not None:
        words.append(f"hydra.searchpath={_spell([f'file://{Path(config_dir).absolute()}'])}")
    job = workflow.run(compose_job(_command(words), words))
    asked = [series.id for series in job.series]
    filters = [("series", "in", asked), ("replication", "<", job.replications)]
    return pd.read_parquet(job.output / ROWS, filters=filters)


def _command(words: list[str]) -> str:
    keys = {word.partition("=")[0] for word in words}
    if "study" in keys:
        return "reproduce"
    return "apply" if "application" in keys else "simulate"


def _spell(value: object) -> str:
    """A value in the grammar of Hydra's command line."""
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_spell, value))}]"
    if isinstance(value, str | PathLike):
        return QuotedString(str(value), Quote.single).with_quotes()
    return "null" if value is None else str(value)
