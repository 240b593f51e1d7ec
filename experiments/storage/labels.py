"""Tell the series of one folder apart, by the settings in which they differ."""

import shlex
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping

import pandas as pd

from ..study.given import ENGINE_KEYS, is_from_session
from ..study.plan import APPLICATION
from ..study.settings import Settings, flatten, identify

AXES = ("G", "K", "rho")
KEYS = ("scenario", *AXES, "method")
_CELL_KEYS = ("scenario.name", *(f"scenario.{axis}" for axis in AXES))
_ALWAYS_SHOWN = {*_CELL_KEYS, "method.name"}
_NOT_SET = "default"
# The other columns of the files and tables that factors appear in.
_TAKEN = frozenset(
    {
        *(*KEYS, "n", "case", "seed", "series", "settings", "fingerprint", "format_version"),
        *("replication", "status", "message", "selected", "seconds", "label", "setting", "cell"),
        *("data", "application", "results", "vectors", "metric", "mean", "sd", "mc_se", "median"),
        *("replications", "lower", "upper", "errors", "warnings", "not_converged", "other"),
        *("minus", "other_series", "estimand", "measure", "value", "count", "covariate", "times"),
        *("above", "up_to", "covariates", "claimed", "true_share", "estimate"),
        *("numerator", "denominator"),
    }
)


def varying(stored: Mapping[str, Settings], within_case: bool = False) -> dict[str, Settings]:
    """For each series, the settings in which it differs from a comparable series.

    Those that every table shows anyway are left out, and all code counts as one ``fingerprint``.
    ``within_case`` also leaves out what the name of a case, or of a data set, already says.
    """
    flat_settings = {series: _flat(settings) for series, settings in stored.items()}
    keys = {key for flat in flat_settings.values() for key in flat} - _ALWAYS_SHOWN
    differences: dict[str, Settings] = {series: {} for series in stored}
    for key in sorted(keys):
        groups: dict[tuple[str, ...], Settings] = defaultdict(dict)
        for series, flat in flat_settings.items():
            group = _comparison_group(flat, key, within_case, stored[series].get("kind"))
            groups[group][series] = flat.get(key, _NOT_SET)
        shown_as = "n" if key == "scenario.n" else key
        for values in groups.values():
            if len({repr(value) for value in values.values()}) > 1:  # As text, 1 is not 1.0.
                for series, value in values.items():
                    differences[series][shown_as] = value
    return differences


def _flat(settings: Settings) -> Settings:
    flat = flatten({key: value for key, value in settings.items() if key not in ("code", "kind")})
    return {**flat, "fingerprint": identify(settings["code"])}


def _comparison_group(
    flat: Settings, key: str, within_case: bool, kind: str | None
) -> tuple[str, ...]:
    """What two series must share for a difference in ``key`` to be worth a label.

    That one method has a parameter which another lacks, for example, is no news.
    """
    shared = []
    if key.startswith("scenario.") or key == "fingerprint":
        shared.append("scenario.name")
    if key.startswith("method.") or key == "fingerprint":
        shared.append("method.name")
    if within_case:
        shared.append("case")
        # A case may set something anew for each of its cells, and a study for each data set.
        if flat["case"] or kind == APPLICATION:
            shared += _CELL_KEYS
    return tuple(str(flat.get(name)) for name in shared)


def factor_columns(stored: Mapping[str, Settings], metrics: Collection[str] = ()) -> pd.DataFrame:
    """One row per series: scenario, G, K, rho, method, and each further setting that varies.

    A parameter of a scenario or a method has its bare name, such as ``snr``. It is ``scenario.snr``
    only if another factor, one of the ``metrics`` or a column of our own has that name.
    """
    table = _qualified_columns(stored)
    bare_names = _bare_names(list(table), metrics)
    for key in bare_names:
        table[key] = _levels(stored, key, table[key].notna())
    return table.rename(columns=bare_names)


def key_columns(stored: Mapping[str, Settings], metrics: Collection[str] = ()) -> pd.DataFrame:
    """The ``factor_columns`` for a file, which also has each factor under its qualified name.

    That name stays the same whatever is added to the folder, so programs can rely on it.
    """
    qualified, factors = _qualified_columns(stored), factor_columns(stored, metrics)
    return qualified.join(factors.drop(columns=qualified.columns, errors="ignore"))


def _qualified_columns(stored: Mapping[str, Settings]) -> pd.DataFrame:
    differences = varying(stored)
    records = [_key_record(settings, differences[series]) for series, settings in stored.items()]
    table = pd.DataFrame(records, index=list(stored), dtype=object)
    return pd.DataFrame({name: _with_one_type(table[name]) for name in table})


def _bare_names(keys: list[str], metrics: Collection[str]) -> dict[str, str]:
    names = {key: key.partition(".")[2] for key in keys if key.startswith(("scenario.", "method."))}
    uses = Counter([*names.values(), *keys, *metrics, *_TAKEN, *ENGINE_KEYS])
    return {key: name for key, name in names.items() if uses[name] == 1}


def _levels(stored: Mapping[str, Settings], key: str, varies: pd.Series) -> pd.Series:
    """A factor's level in each series that sets it, also in a scenario that has only one."""
    levels = {}
    for series, settings in stored.items():
        flat = flatten(settings)
        if key in flat and (varies[series] or key.startswith("scenario.")):
            levels[series] = "null" if flat[key] is None else flat[key]
    column = pd.Series(levels, dtype=object, name=key)
    is_switch = all(isinstance(level, bool) for level in levels.values())
    return column.astype("boolean") if is_switch else _with_one_type(column)


def _key_record(settings: Settings, differences: Settings) -> Settings:
    scenario = settings["scenario"]
    record = {"scenario": scenario["name"]}
    record |= {axis: scenario.get(axis) for axis in AXES}
    record["method"] = settings["method"]["name"]
    if settings["case"]:
        record["case"] = settings["case"]
    return record | {key: "null" if value is None else value for key, value in differences.items()}


def _with_one_type(column: pd.Series) -> pd.Series:
    """The column as integers, floats or text, since a Parquet column cannot mix them."""
    types = {type(value) for value in column.dropna()}
    if types <= {int} and column.name != "rho":
        return column.astype("Int64")
    if types <= {int, float} and not _floats_would_mislead(column):
        return column.astype(float)
    return column.map(str, na_action="ignore")


def _floats_would_mislead(column: pd.Series) -> bool:
    """Whether the column has an integer that would be taken for another setting as a float."""
    integers = {value for value in column if type(value) is int}
    floats = {value for value in column if type(value) is float}
    is_count_or_share = str(column.name).endswith("n_components")
    return bool(integers if is_count_or_share else integers & floats)


def describe(settings: Settings) -> str:
    return ", ".join(f"{key}={'null' if v is None else v}" for key, v in settings.items())


def cell_name(settings: Settings) -> str:
    scenario = settings["scenario"]
    axes = describe({axis: scenario[axis] for axis in AXES if axis in scenario})
    return ", ".join(filter(None, [scenario["name"], axes, settings["case"]]))


def series_names(stored: Mapping[str, Settings]) -> dict[str, str]:
    """For messages, such as "mcp in factor, G=20, K=3, n=50"."""
    names = {}
    for series, differences in varying(stored, within_case=True).items():
        settings = stored[series]
        name = f"{settings['method']['name']} in {cell_name(settings)}"
        names[series] = f"{name}, {describe(differences)}" if differences else name
    return names


def can_replay(settings: Settings) -> bool:
    """A folder holds no code, so only the notebook or the script can rerun what it defined."""
    return not any(is_from_session(settings[part]["_target_"]) for part in ("scenario", "method"))


def replay_command(output: str, series: str, replication: int) -> str:
    return f"ffasm replay output={shlex.quote(output)} series={series} replication={replication}"
