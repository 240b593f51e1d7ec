"""Finished replications on disk.

``store/<series>/<checksum>.parquet`` holds some rows of one series, and its settings. A file is
written once, atomically, under the checksum of its bytes. So runs can share a folder without
locks, a kill loses only what was being computed, and damage shows.
"""

import json
import shutil
import uuid
from collections.abc import Iterator, Sequence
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
        """Each replication once and in order. A result takes the place of an earlier error."""
        tables = [file.read(use_threads=False) for file in self._files(series)]
        types = _common_types([table.schema for table in tables])
        tables = [_with_types(table, types) for table in tables]
        table = pa.concat_tables(tables, promote_options="default")
        order = np.argsort(_errors(table), kind="stable")
        firsts = np.unique(table["replication"].to_numpy()[order], return_index=True)[1]
        return table.take(order[firsts])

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
