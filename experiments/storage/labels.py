"""Tell the series of one folder apart, by the settings in which they differ."""

import shlex
from collections import defaultdict
from collections.abc import Mapping

import pandas as pd

from ..study.given import is_from_session
from ..study.plan import APPLICATION
from ..study.settings import Settings, flatten, identify

AXES = ("G", "K", "rho")
KEYS = ("scenario", *AXES, "method")
_CELL_KEYS = ("scenario.name", *(f"scenario.{axis}" for axis in AXES))
_ALWAYS_SHOWN = {*_CELL_KEYS, "method.name"}
_NOT_SET = "default"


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


def key_columns(stored: Mapping[str, Settings]) -> pd.DataFrame:
    """One row per series: scenario, G, K, rho, method, and further settings that vary."""
    differences = varying(stored)
    records = [_key_record(settings, differences[series]) for series, settings in stored.items()]
    table = pd.DataFrame(records, index=list(stored), dtype=object)
    return pd.DataFrame({name: _with_one_type(table[name]) for name in table})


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


def can_replay(settings: Settings) -> bool:
    """A folder holds no code, so only the notebook or the script can rerun what it defined."""
    return not any(is_from_session(settings[part]["_target_"]) for part in ("scenario", "method"))


def replay_command(output: str, series: str, replication: int) -> str:
    return f"ffasm replay output={shlex.quote(output)} series={series} replication={replication}"
