"""Notice stored rows that were made under other settings, or by other code."""

from collections.abc import Iterator, Sequence

from ffasm_core.errors import UserError, note

from ..study.plan import Job, Settings, canonical, flatten
from .store import Store

_CELL = ("case", "scenario.name", "scenario.G", "scenario.K", "scenario.rho")
_MOST_LISTED = 6


def reconcile(jobs: Sequence[Job], store: Store) -> None:
    """Stop, keep or replace, as ``on_change`` says, before ``jobs`` add new series to a store.

    Series that the jobs themselves ask for are no conflict, so one sweep may vary anything.
    """
    planned = {s.id: s.settings for job in jobs for cell in job.cells for s in cell.series}
    stored = store.settings()
    on_change = jobs[0].on_change
    if on_change == "keep":
        return
    new = [_flat(planned[s]) for s in planned if s not in stored or on_change == "replace"]
    conflicts: dict[str, list[str]] = {}
    for series in stored.keys() - planned.keys():
        old = _flat(stored[series])
        if found := [text for flat in new for text in _differences(old, flat)]:
            conflicts[series] = found
    if not conflicts:
        return
    if on_change == "replace":
        for series in conflicts:
            store.remove(series)
        note(f"Deleted the rows of {len(conflicts)} series that had other settings or code.")
        return
    differences = sorted({text for found in conflicts.values() for text in found})
    listed = "".join(f"\n  {text}" for text in differences[:_MOST_LISTED])
    raise UserError(
        f"{jobs[0].output} holds rows that differ from this run:{listed}\n"
        "Nothing was changed. Give another output=, add on_change=keep to hold both as separate, "
        "labelled rows, or add on_change=replace to delete the stored rows that differ."
    )


def _flat(settings: Settings) -> dict[str, str]:
    return {key: canonical(value) for key, value in flatten(settings).items()}


def _differences(old: dict[str, str], new: dict[str, str]) -> Iterator[str]:
    """Only settings that two series share can conflict: another method has its own."""
    shared = {"seed", "code.ffasm"}
    if old["case"] == new["case"]:
        shared.add("protocol")
    if old["method.name"] == new["method.name"]:
        shared |= {"method", "code.method"}
    if old["scenario.name"] == new["scenario.name"]:
        shared.add("code.scenario")
    if all(old.get(key) == new.get(key) for key in _CELL):
        shared.add("scenario")
    for key in old.keys() | new.keys():
        if old.get(key) == new.get(key) or not {key, key.split(".")[0]} & shared:
            continue
        if key.startswith("code."):
            part = key.removeprefix("code.")
            owner = "ffasm itself" if part == "ffasm" else f"{part} {old[part + '.name']}"
            yield f"the {'code or data' if part == 'scenario' else 'code'} of {owner} has changed"
        else:
            yield f"{key} was {old.get(key, 'not set')} and is now {new.get(key, 'not set')}"
