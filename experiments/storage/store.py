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

from ..simulation.replication import Outcome
from ..study.fingerprint import digest
from ..study.settings import Settings, canonical, identify

# Version 2 tells 1.0 from 1, gives each series its "kind", and records verifications.
FORMAT_VERSION = 2
OUTCOME_FIELDS = {
    "replication": pa.int64(),
    "status": pa.string(),
    "message": pa.string(),
    "selected": pa.string(),
    "seconds": pa.float64(),
}


def check_version(version: int, path: Path) -> None:
    if version not in range(1, FORMAT_VERSION + 1):
        raise UserError(
            f"{path} has format version {version}, and this ffasm reads 1 to {FORMAT_VERSION}; "
            "upgrade ffasm, or give another output folder"
        )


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
            columns[name] = pa.array([o.metrics.get(name) for o in outcomes], pa.float64())
        self.add_table(settings, pa.table(columns))

    def add_table(self, settings: Settings, table: pa.Table) -> None:
        metadata = {"format_version": str(FORMAT_VERSION), "settings": canonical(settings)}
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

    def columns(self, series: str) -> list[str]:
        names = (name for file in self._files(series) for name in file.schema_arrow.names)
        return list(dict.fromkeys(names))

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
                check_version(int(file.schema_arrow.metadata[b"format_version"]), path)
                yield file
            elif path not in self.damaged:
                self.damaged.append(path)
                note(f"{path} is damaged. A run that needs its rows computes them again.")


def _errors(table: pa.Table) -> Mask:
    return pc.equal(table["status"], "error").to_numpy()
