"""Run a study from Python."""

import inspect
import json
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path

import pandas as pd

from ffasm_core.errors import UserError

from . import workflow
from .r.session import close_sessions
from .storage.labels import AXES
from .storage.rows import ROWS
from .study.compose import compose_job
from .study.given import Given, Objects, default_name
from .study.overrides import quote_path, quoted
from .study.scoring import given_metrics

_NESTED = ("factors", "precision")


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

        ``methods`` is a list, or a dict by the names that the rows should have. Each is the name
        of a YAML file, a function of a ``Problem``, an estimator or its class, or an ``r_method``.
        An estimator is cloned for each fit, and gets the problem's grid, family, splits and seed
        for those of its parameters that are at their defaults.

        ``scenario`` is the name of a YAML file, or a function of a NumPy generator that returns a
        ``Sample``. That gets those of ``G``, ``n``, ``K`` and ``rho`` that it takes; one that you
        do not set is at the function's default, if it has one.

        ``metrics`` is a dict, by name, of functions of an ``Estimate`` and the ``Sample`` that give
        a number or a dict of numbers. They are applied to every method. With
        ``store_estimates=True``, one that is added or edited later needs no new fits.

        ``factors`` gives levels to parameters of the scenario or the methods, as in
        ``{"snr": [1, 4], "n": [50, 200]}``. All combinations run, and each factor is a column.

        ``precision`` bounds the Monte Carlo error of metrics or performance measures, as in
        ``{"imse": 0.01}``. Each cell stops once it is that precise, or at ``replications``.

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
    methods = _given_methods(settings.get("methods"))
    if methods:
        settings["methods"] = list(methods)
    metrics = given_metrics(settings.pop("metrics", None))
    nested = {key: _as_data(key, settings.pop(key)) for key in _NESTED if key in settings}
    scenario = None if isinstance(settings.get("scenario", ""), str) else settings.pop("scenario")
    words = [*map(quote_path, overrides), *(f"{k}={_spell(v)}" for k, v in settings.items())]
    command, objects = _command(words), Objects(methods, metrics=metrics, settings=nested)
    if scenario is not None:
        if command != "simulate":
            raise UserError("a study or an application has its own data, so leave out scenario=")
        given = _given_scenario(scenario, _keys(words))
        objects = replace(objects, scenario=given)
        words = ["~scenario", f"+scenario.name={_spell(given.settings['name'])}", *words]
    if config_dir is not None:
        words.append(
            f"hydra.searchpath={_spell([f'file://{Path(config_dir).expanduser().absolute()}'])}"
        )
    try:
        job = workflow.run(compose_job(command, words, objects))
    finally:
        close_sessions()
    asked: dict[int, list[str]] = defaultdict(list)
    for cell, count in zip(job.cells, workflow.replications_taken(job), strict=True):
        asked[count] += [series.id for series in cell.series]
    filters = [[("series", "in", ids), ("replication", "<", n)] for n, ids in asked.items()]
    return pd.read_parquet(job.output / ROWS, filters=filters)


def _as_data(key: str, value: object) -> object:
    """With lists for tuples, ranges and arrays, and with Python's numbers for NumPy's."""

    def convert(item: object) -> object:
        if isinstance(item, range):
            return list(item)
        if hasattr(item, "tolist"):
            return item.tolist()
        raise UserError(
            f"{key} may hold numbers, text, booleans and lists of them, not {type(item).__name__}. "
            "Let a name stand for such an object."
        )

    return json.loads(json.dumps(value, default=convert))


def _given_methods(methods: object) -> dict[str, Given]:
    """The methods by their names. Empty if names are all there is, as on the command line."""
    if isinstance(methods, Mapping):
        if not methods or not all(isinstance(name, str) and name for name in methods):
            raise UserError('methods must have names as its keys, as in {"mine": function}')
        return {name: Given.of(method, name) for name, method in methods.items()}
    listed = methods if isinstance(methods, list | tuple) else [methods]
    if methods is None or all(isinstance(method, str) for method in listed):
        return {}
    names = [default_name(method) for method in listed]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise UserError(
            f"two methods are called {repeated[0]!r}. Name them, as in "
            'methods={"first": ..., "second": ...}'
        )
    return _given_methods(dict(zip(names, listed, strict=True)))


def _given_scenario(scenario: object, keys_set: set[str]) -> Given:
    """The scenario with a setting for each of the study's axes that it takes."""
    if not callable(scenario):
        raise UserError(f"scenario must be a name or a function, not {type(scenario).__name__}")
    given = Given.of(scenario, default_name(scenario))
    parameters = inspect.signature(scenario).parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    axes: dict[str, object] = {}
    for axis in (*AXES, "n"):
        if axis in keys_set and (axis in parameters or takes_any):
            axes[axis] = f"${{{axis}}}"
        elif axis in parameters:
            default = parameters[axis].default
            if default is inspect.Parameter.empty:
                axes[axis] = f"${{{axis}}}"
            elif type(default) in (int, float):
                axes[axis] = default
    return replace(given, settings=given.settings | axes)


def _keys(words: list[str]) -> set[str]:
    return {word.partition("=")[0] for word in words}


def _command(words: list[str]) -> str:
    keys = _keys(words)
    if "study" in keys:
        return "reproduce"
    return "apply" if "application" in keys else "simulate"


def _spell(value: object) -> str:
    """A value in the grammar of Hydra's command line."""
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_spell, value))}]"
    if isinstance(value, str | PathLike):
        return quoted(str(value))
    return "null" if value is None else str(value)
