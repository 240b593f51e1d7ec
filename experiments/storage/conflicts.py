"""Notice stored rows that were made by other code, or under other settings."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ffasm_core.errors import UserError

from ..study.given import ENGINE_KEYS, is_from_session
from ..study.plan import APPLICATION, Series, can_fit
from ..study.settings import Settings, canonical, flatten, whole_as_integers
from .catalog import StoredSeries, is_format_1

_CELL = ("case", "scenario.name", "scenario.G", "scenario.K", "scenario.rho")
_MOST_LISTED = 6


@dataclass
class Conflict:
    """How a stored series differs from what a run asks for, in sentences.

    ``successor`` is the id of a planned series that differs from it in nothing but code.
    """

    code: set[str] = field(default_factory=set)
    settings: set[str] = field(default_factory=set)
    successor: str | None = None


@dataclass(frozen=True)
class Comparable:
    """A series' settings as text under dotted keys, and its fingerprints apart from them."""

    settings: dict[str, str]
    settings_in_format_1: dict[str, str]
    code: dict[str, str]
    is_format_1: bool
    is_application: bool
    method: Settings
    family: str | None

    @classmethod
    def of(cls, settings: Settings) -> "Comparable":
        chosen = {key: value for key, value in settings.items() if key not in ("code", "kind")}
        texts = _texts(chosen), _texts(whole_as_integers(chosen))
        is_application = settings.get("kind") == APPLICATION
        method, family = settings["method"], settings["scenario"].get("family")
        return cls(*texts, settings["code"], is_format_1(settings), is_application, method, family)

    def spelled_like(self, stored: "Comparable") -> dict[str, str]:
        return self.settings_in_format_1 if stored.is_format_1 else self.settings

    def succeeds(self, stored: "Comparable") -> bool:
        return self.spelled_like(stored) == stored.settings

    def place(self, as_in_format_1: bool) -> frozenset[tuple[str, str]]:
        """The cell, the method and the levels of all factors."""
        texts = self.settings_in_format_1 if as_in_format_1 else self.settings
        names = ("case", "scenario.name", "method.name")
        return frozenset(item for item in texts.items() if item[0] in names or _is_factor(item[0]))

    def repeats(self, stored: "Comparable") -> bool:
        return self.place(stored.is_format_1) == stored.place(stored.is_format_1)

    def shares_cell_with(self, stored: "Comparable") -> bool:
        """Whether the two have the same data, seed and protocol."""
        return _without_method(self.spelled_like(stored)) == _without_method(stored.settings)


def _without_method(settings: dict[str, str]) -> dict[str, str]:
    return {key: text for key, text in settings.items() if not key.startswith("method.")}


def _texts(settings: Settings) -> dict[str, str]:
    return {key: canonical(value) for key, value in flatten(settings).items()}


def find_conflicts(
    planned: Sequence[Series], stored: Mapping[str, StoredSeries]
) -> dict[str, Conflict]:
    """The stored series that differ from a series which the run would add, by their ids.

    Series that the run itself asks for are no conflict, so one sweep may vary anything. Nor are
    other methods' series in its cells, so a method can join such a sweep later.
    """
    asked = {series.id for series in planned}
    answered = {planned_id for series in stored.values() for planned_id in series.answers_for}
    new = {s.id: Comparable.of(s.settings) for s in planned if s.id not in answered}
    if not new:
        return {}
    others = {s.id: Comparable.of(s.latest) for s in stored.values() if not s.answers_for & asked}
    # A series that is stored with these very settings is not a change of some other's settings.
    unmatched = [
        series
        for series in new.values()
        if not any(series.succeeds(old) for old in others.values())
    ]
    conflicts = {}
    for stored_id, old in others.items():
        successor = _successor(old, new)
        conflict = Conflict(successor=successor)
        for series in new.values():
            conflict.code |= _code_changes(stored[stored_id], old, series)
        if successor is None:
            in_its_cell = [series for series in unmatched if series.shares_cell_with(old)]
            for series in in_its_cell or unmatched:
                conflict.settings |= _setting_changes(old, series)
        if conflict.code or conflict.settings or successor:
            conflicts[stored_id] = conflict
    return conflicts


def _successor(old: Comparable, new: Mapping[str, Comparable]) -> str | None:
    """In format 1 both 1 and 1.0 may match a stored 1. Then the 1 is taken."""
    matching = [name for name, series in new.items() if series.succeeds(old)]
    return max(matching, key=lambda name: new[name].settings == old.settings, default=None)


def _code_changes(stored: StoredSeries, old: Comparable, new: Comparable) -> set[str]:
    def differs(part: str) -> bool:
        return all(version["code"][part] != new.code[part] for version in stored.versions)

    changes = {"the code of ffasm itself has changed"} if differs("ffasm") else set()
    if old.is_format_1:  # Its other fingerprints were taken in another way, and tell nothing.
        return changes
    for part, what in (("scenario", "code or data"), ("method", "code")):
        name = old.settings[f"{part}.name"]
        if name == new.settings[f"{part}.name"] and differs(part):
            changes.add(f"the {what} of {part} {name} has changed{_other_causes(new, part)}")
    return changes


def _other_causes(series: Comparable, part: str) -> str:
    """What else counts as the code of this scenario or method."""
    if is_from_session(json.loads(series.settings.get(f"{part}._target_", '""'))):
        return ", or a function or a value that it uses"
    return ", or one of its _files_" if f"{part}._files_" in series.settings else ""


def _setting_changes(stored: Comparable, planned: Comparable) -> set[str]:
    """Only settings that two series share can conflict: another method has others.

    Each case, and each real data set, may have a protocol of its own. A method says nothing of the
    cells that it sits out. A parameter of a scenario or a method is a factor, and another level of
    it is no change.
    """
    old, new = stored.settings, planned.spelled_like(stored)
    is_other_data_set = planned.is_application and old["scenario.name"] != new["scenario.name"]
    is_other_cell = is_other_data_set or not can_fit(planned.method, stored.family)
    shared = {"seed"}
    if old["case"] == new["case"] and not is_other_cell:
        shared.add("protocol")
    if old["method.name"] == new["method.name"]:
        shared.add("method")
    if all(old.get(key) == new.get(key) for key in _CELL) and not is_other_cell:
        shared.add("scenario")
    return {
        f"{key} was {old.get(key, 'not set')} and is now {new.get(key, 'not set')}"
        for key in old.keys() | new.keys()
        if old.get(key) != new.get(key) and key.split(".")[0] in shared and not _is_factor(key)
    }


def _is_factor(key: str) -> bool:
    group, *names = key.split(".")
    return group in ("scenario", "method") and names[0] not in ENGINE_KEYS


def conflict_error(output: Path, conflicts: Iterable[Conflict]) -> UserError:
    """Says what differs, code first, and what can be done about it."""
    code: set[str] = set()
    settings: set[str] = set()
    for conflict in conflicts:
        code |= conflict.code
        settings |= conflict.settings
    differences = [*sorted(code), *sorted(settings)] or ["the code has changed"]
    advice = (
        "Give another output=, add on_change=keep to hold both as separate, labelled rows, or "
        "add on_change=replace to replace those of them that this run computes again."
    )
    if not settings:
        advice = (
            "Add on_change=verify to compute a sample of the stored rows again, and go on with "
            f"them if they agree.\nOr: {advice}"
        )
    return UserError(
        f"{output} holds rows that differ from this run:{listed(differences)}\n"
        f"Nothing was changed. {advice}"
    )


def listed(lines: Sequence[str], most: int = _MOST_LISTED) -> str:
    """The first few lines, indented, and a count of the rest."""
    shown = list(lines[:most])
    if len(lines) > most:
        shown.append(f"and {len(lines) - most} more")
    return "".join(f"\n  {line}" for line in shown)
