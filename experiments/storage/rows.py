"""``replications.parquet``: all rows of a folder in one file, which is enough to report on."""

import json
import math
import uuid
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ffasm_core.errors import UserError
from ffasm_core.files import atomic_write

from ..simulation.recording import VECTOR_SUFFIX
from ..study.settings import Settings, canonical, flatten, identify
from .labels import AXES, key_columns
from .store import (
    MISSING,
    NEWEST_ROWS_VERSION,
    NUMBER,
    OUTCOME_FIELDS,
    VECTOR,
    Store,
    check_version,
    rows_version,
)

ROWS = "replications.parquet"


@dataclass(frozen=True)
class RowOrder:
    """The names that come first in the file, and so in every table. Others follow by alphabet."""

    scenarios: tuple[str, ...] = ()
    methods: tuple[str, ...] = ()
    metrics: tuple[str, ...] = ()

    def sort_key(self, settings: Settings) -> tuple[object, ...]:
        """An order that depends on the settings alone, and not on how the rows came about."""
        scenario = settings["scenario"]
        axes = [scenario.get(axis) for axis in (*AXES, "n")]
        return (
            _rank(scenario["name"], self.scenarios),
            [value if isinstance(value, int | float) else -1 for value in axes],
            canonical(settings["case"]),
            _by_level(scenario),
            canonical([settings["protocol"], settings["seed"]]),
            _rank(settings["method"]["name"], self.methods),
            _by_level(settings["method"]),
            canonical(settings),
        )


def _by_level(parameters: Settings) -> list[tuple[str, float, str]]:
    """Puts snr=4 before snr=10, and numbers before other levels."""
    return [
        (key, level if isinstance(level, int | float) else math.inf, canonical(level))
        for key, level in sorted(flatten(parameters).items())
    ]


def _rank(name: str, first: tuple[str, ...]) -> tuple[int, str]:
    place = first.index(name) if name in first else len(first)
    return place, name


def export_rows(
    store: Store,
    stored: Mapping[str, Settings],
    reported: Mapping[str, Settings],
    order: RowOrder,
    output: Path,
) -> dict[str, float]:
    """Write the ``stored`` series, labelled as ``reported``. Returns their mean seconds.

    Run times stay out of the file, so that equal studies give equal rows.
    """
    ids = sorted(stored, key=lambda series: order.sort_key(stored[series]))
    metrics = _metric_columns(map(store.columns, ids), order)
    keys = key_columns(reported, [metric.name for metric in metrics])
    key_table = pa.Table.from_pandas(keys.loc[ids], preserve_index=False)
    seconds = {}

    def tables() -> Iterator[pa.Table]:
        for place, series in enumerate(ids):
            rows = store.rows(series)
            timed = rows["seconds"].drop_null().to_numpy()
            if (timed > 0).any():
                seconds[series] = round(float(timed[timed > 0].mean()), 7)
            yield _series_table(key_table.slice(place, 1), rows, metrics, series, stored[series])

    pending = tables()
    first = next(pending)
    options = {"compression": "zstd", "write_statistics": ["series"], "store_schema": False}
    with (
        atomic_write(output / ROWS) as temporary,
        pq.ParquetWriter(temporary, first.schema, write_page_checksum=True, **options) as writer,
    ):
        writer.write_table(first)
        for table in pending:
            writer.write_table(table)
    return seconds


@dataclass(frozen=True)
class _MetricColumn:
    name: str
    metric: str
    type: pa.DataType

    def take_from(self, rows: pa.Table) -> pa.Array | pa.ChunkedArray:
        if self.metric in rows.schema.names and rows[self.metric].type == self.type:
            return rows[self.metric].cast(self.type)  # Parquet renames the items of a list.
        return pa.nulls(len(rows), self.type)


def _metric_columns(
    series_types: Iterable[Mapping[str, pa.DataType]], order: RowOrder
) -> list[_MetricColumn]:
    """One for each metric, or two if it is a number in one series and a vector in another."""
    found: dict[str, list[pa.DataType]] = defaultdict(list)
    for types in series_types:
        for name in types.keys() - OUTCOME_FIELDS.keys():
            found[name] += [] if types[name] == MISSING else [types[name]]
    columns = []
    for name in sorted(found, key=lambda name: _rank(name, order.metrics)):
        has_numbers, has_vectors = NUMBER in found[name], VECTOR in found[name]
        if has_numbers or not has_vectors:
            columns.append(_MetricColumn(name, name, NUMBER))
        if has_vectors:
            columns.append(
                _MetricColumn(name + VECTOR_SUFFIX if has_numbers else name, name, VECTOR)
            )
    return columns


def _series_table(
    key: pa.Table, rows: pa.Table, metrics: list[_MetricColumn], series: str, settings: Settings
) -> pa.Table:
    """The rows of one series with the file's columns: its key, outcomes, and what it came from."""
    count = len(rows)
    table = key.take(np.zeros(count, dtype=np.intp))
    table = table.append_column("replication", rows["replication"])
    for metric in metrics:
        table = table.append_column(metric.name, metric.take_from(rows))
    for name in ("status", "message", "selected"):
        table = table.append_column(name, rows[name])
    origin = {
        "seed": settings["seed"],
        "series": series,
        "fingerprint": identify(settings["code"]),
        "format_version": rows_version(rows),
        "settings": canonical(settings),
    }
    for name, value in origin.items():
        if name not in table.schema.names:  # One that varies is part of the key already.
            table = table.append_column(name, _repeated(value, count))
    return table.replace_schema_metadata()


def _repeated(value: str | int, count: int) -> pa.Array:
    if isinstance(value, str):  # Held once, however many rows there are.
        return pa.DictionaryArray.from_arrays(np.zeros(count, dtype=np.int32), [value])
    return pa.array(np.full(count, value))


class RowFile:
    """Reads ``replications.parquet`` one series at a time."""

    def __init__(self, output: Path) -> None:
        self.path = output / ROWS
        if not self.path.is_file():
            raise UserError(f"there are no stored rows in {output}; run a study with that output")
        self.settings: dict[str, Settings] = {}
        self._groups: dict[str, list[int]] = defaultdict(list)
        try:
            self._file = pq.ParquetFile(
                self.path, read_dictionary=["series", "settings"], page_checksum_verification=True
            )
            for group in range(self._file.num_row_groups):
                self._index(group)
            self.metrics = self._metric_names()
        except UserError:
            raise
        except (OSError, pa.ArrowException, KeyError, ValueError) as error:
            raise self._damaged(error) from error

    def _index(self, group: int) -> None:
        table = self._file.read_row_group(group, ["series", "settings", "format_version"], False)
        check_version(int(table["format_version"].to_numpy().max()), self.path, NEWEST_ROWS_VERSION)
        codes = table["series"].combine_chunks().indices.to_numpy()
        for row in np.sort(np.unique(codes, return_index=True)[1]):
            series = table["series"][row].as_py()
            self.settings[series] = json.loads(table["settings"][row].as_py())
            self._groups[series].append(group)

    def _metric_names(self) -> list[str]:
        names = self._file.schema_arrow.names
        return names[names.index("replication") + 1 : names.index("status")]

    def read(self, series: str) -> pa.Table:
        """The outcomes of one series, with the metrics that it has. A missing value is null."""
        columns = ["series", "replication", "status", "message", "selected", *self.metrics]
        try:
            table = self._file.read_row_groups(self._groups[series], columns, use_threads=False)
        except (OSError, pa.ArrowException) as error:
            raise self._damaged(error) from error
        table = table.filter(pc.equal(table["series"], series))
        used = [name for name in columns[1:] if table[name].null_count < len(table)]
        return table.select(used).rename_columns(
            [
                name.removesuffix(VECTOR_SUFFIX) if table[name].type == VECTOR else name
                for name in used
            ]
        )

    def _damaged(self, error: Exception) -> UserError:
        return UserError(f"{self.path} is damaged, or was not written by ffasm ({error})")


def adopt_rows(output: Path, seconds: Mapping[str, float]) -> None:
    """Make a store from ``replications.parquet``, so that published results can be extended."""
    rows, store = RowFile(output), Store(output / f".{uuid.uuid4().hex}.partial")
    for series, settings in rows.settings.items():
        table = rows.read(series)
        timed = pa.array([seconds.get(series)] * len(table), NUMBER)
        store.add_table(settings, table.append_column("seconds", timed))
    store.folder.rename(output / "store")
