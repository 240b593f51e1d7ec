"""Tell the series of one folder apart, by the settings in which they differ."""

import shlex
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..study.plan import Settings, canonical, flatten, identify

KEYS = ("scenario", "G", "K", "rho", "method")
_KNOWN_ORDER = (
    *("factor", "equicorrelated"),
    *("ffasm", "mcp", "grmcp", "group_ffasm", "bayes_ffasm", "oracle"),
)
_NAMED_ANYWAY = {"scenario.name", "scenario.G", "scenario.K", "scenario.rho", "method.name"}


def comparable(settings: Settings) -> Settings:
    """Flat settings, with all code under one fingerprint."""
    flat = flatten({key: value for key, value in settings.items() if key != "code"})
    return {**flat, "fingerprint": identify(settings["code"])}


def varying(stored: Mapping[str, Settings], within_case: bool = False) -> dict[str, Settings]:
    """For each series, its settings that differ among series to which they apply."""

    def scope(flat: Settings, key: str) -> tuple[str, ...]:
        groups = ("scenario", "method") if key == "fingerprint" else (key.split(".")[0],)
        owners = [flat.get(f"{group}.name", "") for group in groups]
        if not within_case:
            return tuple(owners)
        # A case may set something anew for each of its cells.
        cell = [str(flat.get(name)) for name in sorted(_NAMED_ANYWAY - {"method.name"})]
        return (*owners, flat["case"], *cell * bool(flat["case"]))

    flats = {series: comparable(settings) for series, settings in stored.items()}
    keys = sorted({key for flat in flats.values() for key in flat} - _NAMED_ANYWAY)
    seen = defaultdict(set)
    for flat in flats.values():
        for key in keys:
            seen[key, scope(flat, key)].add(repr(flat.get(key, "default")))
    return {
        series: {
            "n" if key == "scenario.n" else key: flat.get(key, "default")
            for key in keys
            if len(seen[key, scope(flat, key)]) > 1
        }
        for series, flat in flats.items()
    }


def key_columns(stored: Mapping[str, Settings]) -> pd.DataFrame:
    """One row per series: scenario, G, K, rho, method, and further settings that vary."""
    extras = varying(stored)
    table = pd.DataFrame(
        [
            {
                "scenario": settings["scenario"]["name"],
                **{axis: settings["scenario"].get(axis) for axis in ("G", "K", "rho")},
                "method": settings["method"]["name"],
                **({"case": settings["case"]} if settings["case"] else {}),
                **{key: "null" if v is None else v for key, v in extras[series].items()},
            }
            for series, settings in stored.items()
        ],
        index=list(stored),
        dtype=object,
    )
    return pd.DataFrame({name: _uniform(table[name]) for name in table})


def _numeric(column: pd.Series) -> bool:
    return all(type(value) in (int, float) for value in column.dropna())


def _uniform(column: pd.Series) -> pd.Series:
    if not _numeric(column):
        return column.map(str, na_action="ignore").astype("str")
    whole = column.name != "rho" and all(type(value) is int for value in column.dropna())
    return column.astype("Int64" if whole else float)


def describe(settings: Settings) -> str:
    return ", ".join(f"{key}={'null' if v is None else v}" for key, v in settings.items())


def cell_name(settings: Settings) -> str:
    scenario = settings["scenario"]
    axes = describe({axis: scenario[axis] for axis in ("G", "K", "rho") if axis in scenario})
    return ", ".join(filter(None, [scenario["name"], axes, settings["case"]]))


def sort_key(settings: Settings) -> tuple[Any, ...]:
    """An order that depends on the settings alone, and not on how the rows came about."""

    def rank(name: str) -> tuple[int, str]:
        return (_KNOWN_ORDER.index(name) if name in _KNOWN_ORDER else len(_KNOWN_ORDER)), name

    scenario = settings["scenario"]
    axes = [scenario.get(axis) for axis in ("G", "K", "rho", "n")]
    return (
        rank(scenario["name"]),
        [value if isinstance(value, int | float) else -1 for value in axes],
        canonical([settings["case"], scenario, settings["protocol"], settings["seed"]]),
        rank(settings["method"]["name"]),
        canonical(settings),
    )


def replay_command(output: str, series: str, replication: int) -> str:
    return f"ffasm replay output={shlex.quote(output)} series={series} replication={replication}"
