"""A study's own metrics: which version of each counts, and how its numbers join the rows.

They are no part of a series' id, so adding or editing one never touches a row. Each version of each
is stored apart, and the rows show only the version that was last asked for in the folder.
"""

import json
from collections import Counter
from collections.abc import Container, Iterable, Mapping
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from ffasm_core.files import atomic_write

from ..study.settings import Settings, canonical, identify

_CURRENT = ".metrics"


def make_current(store: Path, metric: Settings) -> None:
    """``metric`` has a ``name``, and all else that its numbers depend on."""
    path = store / _CURRENT / f"{identify(metric['name'])}.json"
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_write(path) as temporary:
        temporary.write_text(canonical(metric), encoding="utf-8")


def current_versions(store: Path) -> dict[str, str]:
    """The id of the version that counts, by the metric's name."""
    metrics = [json.loads(path.read_bytes()) for path in (store / _CURRENT).glob("*.json")]
    return dict(sorted((metric["name"], identify(metric)) for metric in metrics))


def shared_keys(keys_by_metric: Mapping[str, Iterable[str]]) -> set[str]:
    counts = Counter(key for name, keys in keys_by_metric.items() for key in {name, *keys})
    return {key for key, count in counts.items() if count > 1}


def column_name(metric: str, key: str, shared: Container[str]) -> str:
    """A key of a metric's dict names its column, unless another metric has that name or key."""
    return f"{metric}_{key}" if key in shared and key != metric else key


def aligned(rows: pa.Table, scores: pa.Table) -> pa.Table:
    """The scores of each row's replication, which are null where there are none."""
    return scores.take(pc.index_in(rows["replication"], scores["replication"].combine_chunks()))


def with_column(rows: pa.Table, name: str, column: pa.ChunkedArray) -> pa.Table:
    """What a method itself reports under that name makes way."""
    if name in rows.schema.names:
        rows = rows.rename_columns([f"own_{n}" if n == name else n for n in rows.schema.names])
    return rows.append_column(name, column)


def with_remarks(rows: pa.Table, metric: str, scores: pa.Table | None) -> pa.Table:
    """Each fit says if the metric warned, failed or is lacking. ``scores`` are ``aligned``."""
    statuses, messages = rows["status"].to_pylist(), rows["message"].to_pylist()
    remarks = [None] * len(rows) if scores is None else scores["message"].to_pylist()
    for place, remark in enumerate(remarks):
        if remark == "" or statuses[place] == "error":
            continue
        said = f"metric {metric!r}: {remark or 'not computed since it was added or changed'}"
        messages[place] = "; ".join(filter(None, [messages[place], said]))
        if statuses[place] == "ok":
            statuses[place] = "warning"
    for name, values in (("status", statuses), ("message", messages)):
        rows = rows.set_column(rows.schema.names.index(name), name, pa.array(values, pa.string()))
    return rows
