"""A study's factors: the level of each in each series, and the words for them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import pandas as pd

from ffasm_core.errors import UserError, suggestion

from ..study.settings import Settings, flatten

METHOD = "method"
METHOD_LABELS = {"ffasm": "fFASM", "mcp": "MCP", "grmcp": "grMCP"}
_NAMED = ("scenario", "case", METHOD)  # Their levels are names, which need no "scenario = ".
_PARTS = ("scenario", METHOD, "protocol")
_FACTOR_LABELS = {
    "rho": "ρ",
    "scenario": "Scenario",
    "case": "Case",
    METHOD: "Method",
    "metric": "Metric",
}

Level = Any  # A number or text, or None in a series that has no such setting.
Levels = tuple[Level, ...]


@dataclass(frozen=True)
class Design:
    """The series that a table or a plot shows.

    keys : by series, the factors that tell the folder's series apart.
    settings : of each series, which also hold the factors that do not vary.
    data : for each series, a key that it shares with those that got the same data sets.
    labels : the user's words for factors, for levels that are text, and for "factor=level".
    order : for some factors, their levels in the order that the user listed them.
    """

    keys: pd.DataFrame
    settings: Mapping[str, Settings]
    data: Mapping[str, str]
    labels: Mapping[str, str] = field(default_factory=dict)
    order: Mapping[str, Sequence[Level]] = field(default_factory=dict)

    @property
    def series(self) -> list[str]:
        return list(self.keys.index)

    def levels(self, factor: str) -> dict[str, Level]:
        """The factor's level in each series."""
        if factor not in self._columns:
            known = [name for name in self._columns if "." not in name or name in self.keys]
            raise UserError(f"the study has no factor {factor!r}. {suggestion(str(factor), known)}")
        return {series: self._columns[factor].get(series) for series in self.series}

    @cached_property
    def _columns(self) -> dict[str, dict[str, Level]]:
        """Each setting by its full name and, unless that is taken, by its bare one."""
        columns: dict[str, dict[str, Level]] = defaultdict(dict)
        for series, settings in self.settings.items():
            parts = {part: settings[part] for part in (*_PARTS, "seed")}
            for key, value in flatten(parts).items():
                columns[key][series] = value if isinstance(value, int | float) else str(value)
        for part in _PARTS:
            for key in [key for key in columns if key.startswith(f"{part}.")]:
                bare = key.removeprefix(f"{part}.")
                if bare != "name" and not bare.startswith("_"):
                    columns.setdefault(bare, columns[key])
        for name in self.keys:
            # The keys leave these blank in a scenario in which they do not vary.
            fixed = columns[name] if name == "n" or name.startswith("scenario.") else {}
            columns[name] = fixed | self.keys[name].dropna().astype(object).to_dict()
        return dict(columns)

    def where(self, wanted: Mapping[str, object]) -> "Design":
        """Only the series at these levels. A method that lacks a method's parameter stays."""
        kept, order = self.series, {}
        for factor, given in wanted.items():
            levels = self.levels(factor)
            is_one = isinstance(given, str) or not isinstance(given, Iterable)
            listed: Any = [given] if is_one else given
            order[factor] = [_find_level(factor, one, levels.values()) for one in listed]
            allowed = [*order[factor], None] if self.is_of_methods(factor) else order[factor]
            kept = [series for series in kept if levels[series] in allowed]
        if not kept:
            raise UserError(f"the study has no rows where {dict(wanted)}")
        return replace(self.only(kept), order=order)

    def only(self, series: Iterable[str]) -> "Design":
        return replace(self, keys=self.keys.loc[list(series)])

    def groups(self, factors: Sequence[str]) -> dict[Levels, list[str]]:
        """The series at each combination of levels, in order, with the first factor outermost."""
        columns = [self.levels(factor) for factor in factors]
        places = [
            self._places(factor, levels) for factor, levels in zip(factors, columns, strict=True)
        ]
        groups = defaultdict(list)
        for series in self.series:
            groups[tuple(levels[series] for levels in columns)].append(series)

        def place(combination: Levels) -> list[int]:
            return [of[level] for of, level in zip(places, combination, strict=True)]

        return {combination: groups[combination] for combination in sorted(groups, key=place)}

    def _places(self, factor: str, levels: Mapping[str, Level]) -> dict[Level, int]:
        """Numbers ascend, and text keeps the order of the rows."""
        found = list(dict.fromkeys(levels.values()))
        numbers = sorted(level for level in found if isinstance(level, int | float))
        ordered = dict.fromkeys([*self.order.get(factor, ()), *numbers, *found])
        return {level: place for place, level in enumerate(ordered)}

    def is_of_methods(self, factor: str) -> bool:
        """Whether it tells methods apart, as against data sets."""
        if factor == METHOD or factor.startswith(f"{METHOD}."):
            return True
        return self._varies_within(factor, self.data)

    def left_out(self, shown: Sequence[str]) -> tuple[list[str], list[str]]:
        """The factors of the data, and of the methods, that must be shown too lest series mix.

        A setting that the name of a scenario, a case or a method already implies is not among them.
        """
        of_data: list[str] = []
        of_methods: list[str] = []
        cases = self._group_keys([name for name in ("scenario", "case") if name in self.keys])
        for factor in dict.fromkeys([*(name for name in _NAMED if name in self.keys), *self.keys]):
            is_of_methods = self.is_of_methods(factor)
            if factor in _NAMED:
                varies = len(self.groups([factor])) > 1
            else:
                varies = self._varies_within(
                    factor, self.levels(METHOD) if is_of_methods else cases
                )
            # One factor may go by two names, such as snr and scenario.snr.
            same_name = [
                name for name in (*shown, *of_data, *of_methods) if _is_alias(name, factor)
            ]
            if varies and all(self.levels(name) != self.levels(factor) for name in same_name):
                (of_methods if is_of_methods else of_data).append(factor)
        return of_data, of_methods

    def _group_keys(self, factors: Sequence[str]) -> dict[str, Levels]:
        return {series: key for key, members in self.groups(factors).items() for series in members}

    def _varies_within(self, factor: str, groups: Mapping[str, object]) -> bool:
        pairs = {(groups[series], level) for series, level in self.levels(factor).items()}
        return len(pairs) > len({group for group, _ in pairs})

    def is_attainable(self, series: str) -> bool:
        return bool(self.settings[series][METHOD].get("attainable", True))

    def factor_label(self, factor: str) -> str:
        return self.labels.get(factor, _FACTOR_LABELS.get(factor, factor))

    def level_label(self, factor: str, level: Level) -> str:
        if level is None:
            return "–"
        text = f"{level:.12g}" if isinstance(level, float) else str(level)
        for key in (f"{factor}={text}", f"{factor}={level}", level):
            if key in self.labels:
                return self.labels[key]
        if factor != METHOD:
            return text
        is_attainable = all(map(self.is_attainable, self.groups([METHOD])[level,]))
        return METHOD_LABELS.get(text, text) + ("" if is_attainable else " (not attainable)")

    def describe(self, factors: Sequence[str], levels: Levels) -> str:
        """Such as "ridge, n = 50"."""
        words = []
        for factor, level in zip(factors, levels, strict=True):
            if level is not None:
                start = "" if factor in _NAMED else f"{self.factor_label(factor)} = "
                words.append(start + self.level_label(factor, level))
        return ", ".join(words)


def _is_alias(first: str, second: str) -> bool:
    return first.rpartition(".")[2] == second.rpartition(".")[2]


def _find_level(factor: str, wanted: object, levels: Iterable[Level]) -> Level:
    """The level that is meant, also if it was typed as text on the command line."""
    known = list(dict.fromkeys(level for level in levels if level is not None))
    for level in known:
        if level == wanted or str(level) == str(wanted):
            return level
    for level in known:
        if isinstance(level, bool):
            is_meant = str(level).lower() == str(wanted)
        else:
            is_meant = isinstance(level, int | float) and level == _as_number(wanted)
        if is_meant:
            return level
    raise UserError(f"{factor} is never {wanted!r}. Its levels are {', '.join(map(str, known))}.")


def _as_number(text: object) -> float | None:
    try:
        return float(str(text))
    except ValueError:
        return None
