"""Finished replications on disk.

``store/<series>/<checksum>.parquet`` holds some rows of one series, and its settings. A file is
written once, atomically, under the checksum of its bytes. So runs can share a folder without
locks, a kill loses only what was being computed, and damage shows.

``store/<series>/scores/<metric>/`` is such a store too. Its series are the versions of one of the
study's own metrics.
"""

import json
import shutil
import uuid
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ffasm_core.arrays import Mask
from ffasm_core.errors import UserError, note
from ffasm_core.files import atomic_write

from ..simulation.recording import Value
from ..simulation.replication import Outcome
from ..study.fingerprint import digest
from ..study.settings import Settings, canonical, identify
from .scores import aligned, column_name, current_versions, shared_keys, with_column, with_remarks

# Version 2 tells 1.0 from 1, gives each series its "kind", and records verifications.
FORMAT_VERSION = 2
# Version 3 adds metrics that are vectors, or always missing. Rows without those stay at version 2.
NEWEST_ROWS_VERSION = 3
NUMBER, VECTOR, MISSING = pa.float64(), pa.list_(pa.float64()), pa.null()
OUTCOME_FIELDS = {
    "replication": pa.int64(),
    "status": pa.string(),
    "message": pa.string(),
    "selected": pa.string(),
    "seconds": pa.float64(),
}


def check_version(version: int, path: Path, newest: int = FORMAT_VERSION) -> None:
    if version not in range(1, newest + 1):
        raise UserError(
            f"{path} has format version {version}, and this ffasm reads 1 to {newest}; "
            "upgrade ffasm, or give another output folder"
        )


def rows_version(table: pa.Table) -> int:
    """The earliest version that can hold these rows."""
    needs_newest = any(kind in (VECTOR, MISSING) for kind in table.schema.types)
    return NEWEST_ROWS_VERSION if needs_newest else FORMAT_VERSION


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.damaged: list[Path] = []

    def add(self, settings: Settings, outcomes: Sequence[Outcome]) -> None:
        columns = {
            name: pa.array([getattr(outcome, name) for outcome in outcomes], kind)
            for name, kind in OUTCOME_FIELDS.items()
        }
        for name in dict.fromkeys(name for outcome in outcomes for name in outcome.metrics):
            columns[name] = _metric_column([outcome.metrics.get(name) for outcome in outcomes])
        self.add_table(settings, pa.table(columns))

    def add_table(self, settings: Settings, table: pa.Table) -> None:
        metadata = {"format_version": str(rows_version(table)), "settings": canonical(settings)}
        buffer = pa.BufferOutputStream()
        pq.write_table(table.replace_schema_metadata(metadata), buffer, write_statistics=False)
        data = buffer.getvalue().to_pybytes()
        path = self.folder / identify(settings) / f"{digest([data])}.parquet"
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_write(path) as temporary:
            temporary.write_bytes(data)

    def settings(self) -> dict[str, Settings]:
        """The settings of each stored series, by its id."""
        found = {}
        for folder in sorted(self.folder.glob("[!.]*/")):
            for file in self._files(folder.name):
                found[folder.name] = json.loads(file.schema_arrow.metadata[b"settings"])
                break
        return found

    def columns(self, series: str) -> dict[str, pa.DataType]:
        """The type of each column of ``rows``."""
        types = self._stored_columns(series)
        for metric in self._versions:
            for key, kind in self._score_columns(series, metric).items():
                name = column_name(metric, key, self._shared_keys)
                if name in types:
                    types[f"own_{name}"] = types[name]
                types[name] = kind
        return types

    def _stored_columns(self, series: str) -> dict[str, pa.DataType]:
        return _common_types([file.schema_arrow for file in self._files(series)])

    def progress(self, series: str, count: int) -> tuple[Mask, Mask]:
        """Which of the first ``count`` replications have a result, and which only an error."""
        done, failed = np.zeros(count, dtype=bool), np.zeros(count, dtype=bool)
        for file in self._files(series):
            table = file.read(["replication", "status"], use_threads=False)
            numbers, errors = table["replication"].to_numpy(), _errors(table)
            done[numbers[~errors & (numbers < count)]] = True
            failed[numbers[errors & (numbers < count)]] = True
        return done, failed & ~done

    def rows(self, series: str) -> pa.Table:
        """The ``fits``, with the study's own metrics."""
        return self.with_scores(series, self.fits(series), self._versions)

    def fits(self, series: str) -> pa.Table:
        """Each replication once and in order. A result takes the place of an earlier error."""
        tables = [file.read(use_threads=False) for file in self._files(series)]
        types = _common_types([table.schema for table in tables])
        tables = [_with_types(table, types) for table in tables]
        table = pa.concat_tables(tables, promote_options="default")
        order = np.argsort(_errors(table), kind="stable")
        firsts = np.unique(table["replication"].to_numpy()[order], return_index=True)[1]
        return table.take(order[firsts])

    def scores(self, series: str, metric: str) -> "Store":
        return Store(self.folder / series / "scores" / identify(metric))

    def with_scores(self, series: str, rows: pa.Table, metrics: Iterable[str]) -> pa.Table:
        """Add those of the metrics that the series has ever had, in their current versions."""
        for metric in metrics:
            store, scores = self.scores(series, metric), None
            if store._stored_columns(self._versions[metric]):
                scores = aligned(rows, store.fits(self._versions[metric]))
                for key in self._score_columns(series, metric):
                    name = column_name(metric, key, self._shared_keys)
                    rows = with_column(rows, name, scores[key])
            if store.folder.exists():
                rows = with_remarks(rows, metric, scores)
        return rows

    def _score_columns(self, series: str, metric: str) -> dict[str, pa.DataType]:
        types = self.scores(series, metric)._stored_columns(self._versions[metric])
        return {key: kind for key, kind in types.items() if key not in OUTCOME_FIELDS}

    @cached_property
    def _versions(self) -> dict[str, str]:
        return current_versions(self.folder)

    @cached_property
    def _shared_keys(self) -> set[str]:
        ids = [folder.name for folder in self.folder.glob("[!.]*/")]
        return shared_keys(
            {
                metric: {key for series in ids for key in self._score_columns(series, metric)}
                for metric in self._versions
            }
        )

    def remove(self, series: str) -> None:
        if not (self.folder / series).exists():
            return
        doomed = self.folder / f".{uuid.uuid4().hex}"
        (self.folder / series).rename(doomed)
        shutil.rmtree(doomed)

    def set_aside_damage(self) -> None:
        for path in self.damaged:
            if path.exists():
                path.replace(path.with_suffix(".damaged"))

    def _files(self, series: str) -> Iterator[pq.ParquetFile]:
        for path in sorted((self.folder / series).glob("*.parquet")):
            try:
                data = path.read_bytes()
            except FileNotFoundError:  # Another run has just set it aside.
                continue
            if digest([data]) == path.stem:
                file = pq.ParquetFile(pa.BufferReader(data))
                version = int(file.schema_arrow.metadata[b"format_version"])
                check_version(version, path, NEWEST_ROWS_VERSION)
                yield file
            elif path not in self.damaged:
                self.damaged.append(path)
                note(f"{path} is damaged. A run that needs its rows computes them again.")


def _metric_column(values: Sequence[Value]) -> pa.Array:
    """A metric that is ever a vector is one throughout, and a number is then one of length 1."""
    if any(isinstance(value, tuple) for value in values):
        return _as_vectors(values)
    return pa.array(values, MISSING if all(value is None for value in values) else NUMBER)


def _as_vectors(values: Sequence[Value]) -> pa.Array:
    return pa.array([v if v is None or isinstance(v, tuple) else (v,) for v in values], VECTOR)


def _common_types(schemas: Sequence[pa.Schema]) -> dict[str, pa.DataType]:
    """Whichever files the replications fell into, a metric gets the type it would have in one."""
    types: dict[str, pa.DataType] = {}
    for schema in schemas:
        for column in schema:
            if column.type == VECTOR or types.get(column.name, MISSING) == MISSING:
                types[column.name] = column.type
    return types


def _with_types(table: pa.Table, types: dict[str, pa.DataType]) -> pa.Table:
    for place, column in enumerate(table.schema):
        if column.type == NUMBER and types[column.name] == VECTOR:
            table = table.set_column(place, column.name, _as_vectors(table[place].to_pylist()))
    return table


def _errors(table: pa.Table) -> Mask:
    return pc.equal(table["status"], "error").to_numpy()
