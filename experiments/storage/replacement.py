"""``on_change=replace``: a stored series goes only once the run has computed all of it again."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from ffasm_core.errors import note

from ..study.plan import Series
from ..study.settings import Settings, canonical, identify
from .catalog import Catalog, StoredSeries
from .conflicts import Comparable, listed
from .labels import series_names


def find_replacements(planned: Sequence[Series], catalog: Catalog) -> dict[str, Series]:
    """For each stored series that the run computes again, the series that takes its place.

    That is the same method in the same cell, at the same levels of all factors. It may differ in
    code. It may also differ in seed or protocol, unless the folder holds several of those: then
    they are a sweep, and the run has only added to it.
    """
    asked, answered = {series.id for series in planned}, catalog.continued()
    stored = {series.id: Comparable.of(series.latest) for series in catalog.series.values()}
    unasked = {series.id for series in catalog.series.values() if not series.answers_for & asked}
    at_place = defaultdict(list)
    for old_id, old in stored.items():
        at_place[old.place(old.is_format_1)].append(old_id)
    certain: dict[str, Series] = {}
    changed: dict[str, Series] = {}
    for series in planned:
        new = Comparable.of(series.settings)
        places = {new.place(as_in_format_1) for as_in_format_1 in (False, True)}
        same = [old for place in places for old in at_place[place] if new.repeats(stored[old])]
        is_sweep = len({canonical(stored[old].settings) for old in same}) > 1
        for old_id in sorted(unasked.intersection(same)):
            if new.succeeds(stored[old_id]) or _is_under_way(old_id, series, catalog):
                certain.setdefault(old_id, series)
            elif not is_sweep and series.id not in answered:
                changed.setdefault(old_id, series)
    return changed | certain


def record_replacements(
    planned: Sequence[Series], replacements: Mapping[str, Series], catalog: Catalog
) -> None:
    """Put them in the catalog's provenance. A series that the run asks for is wanted after all."""
    asked = {series.id for series in planned}
    under_way = catalog.provenance.replacements
    for old in catalog.series.values():
        if old.answers_for & asked:
            under_way.pop(old.id, None)
    under_way |= {old: _without_code(new.settings) for old, new in replacements.items()}


def announce(replacements: Mapping[str, Series], n_others: int, catalog: Catalog) -> None:
    """Say what will go. ``n_others`` counts the series that differ from the run and stay."""
    if replacements:
        names = _names(catalog.series)
        lines = [f"{names[old]}: {len(catalog.rows(old)):,} rows" for old in replacements]
        note(
            f"Replacing {len(lines)} stored series. Each is deleted once all its replications are "
            f"stored anew:{listed(lines, most=len(lines))}"
        )
    if n_others:
        note(f"{n_others} series with other code or settings stay: they are not computed again.")


def finish_replacements(planned: Sequence[Series], catalog: Catalog) -> None:
    """Delete the series whose successors are complete. The caller holds the lock."""
    continued, names = catalog.continued(), _names(catalog.series)
    deleted, staying = set(), []
    for old, new in find_replacements(planned, catalog).items():
        if not _is_under_way(old, new, catalog):
            continue
        new_rows = catalog.rows(identify(continued[new.id])) if new.id in continued else None
        if lacking := _count_lacking(catalog.rows(old), new_rows):
            staying.append(f"{names[old]} (store/{old}): {lacking:,} replications")
        else:
            catalog.store.remove(old)
            deleted.add(old)
    if deleted:
        catalog.provenance.forget(deleted)
        catalog.provenance.write(catalog.output)
        note(f"Deleted the {len(deleted)} series that were computed again.")
    if staying:
        note(
            f"{len(staying)} series stay beside their replacements, which lack some of their "
            f"results:{listed(staying)}\nRun on_change=replace with more replications or with "
            "retry_failed=true. Or delete those folders, and run ffasm report."
        )


def _is_under_way(old: str, new: Series, catalog: Catalog) -> bool:
    return catalog.provenance.replacements.get(old) == _without_code(new.settings)


def _without_code(settings: Settings) -> str:
    """So that a replacement that failed goes on once its code is mended."""
    return identify({key: value for key, value in settings.items() if key != "code"})


def _count_lacking(old: pa.Table, new: pa.Table | None) -> int:
    """The old rows without a new one. An error takes the place of an error, but of no result."""
    if new is None:
        return len(old)
    old_numbers, new_numbers = old["replication"].to_numpy(), new["replication"].to_numpy()
    old_errors, new_errors = (rows["status"].to_numpy() == "error" for rows in (old, new))
    has_result = np.isin(old_numbers, new_numbers[~new_errors])
    fails_again = old_errors & np.isin(old_numbers, new_numbers)
    return int((~(has_result | fails_again)).sum())


def _names(stored: Mapping[str, StoredSeries]) -> dict[str, str]:
    return series_names({series.id: series.latest for series in stored.values()})
