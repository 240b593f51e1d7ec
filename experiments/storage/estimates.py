"""The stored estimates of one series.

``store/<series>/estimates/<checksum>.parquet`` has the columns ``replication`` and ``estimate``,
which is JSON. Like the rows, a file is written once, under the checksum of its bytes.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from ffasm_core.errors import note
from ffasm_core.files import atomic_write

from ..study.fingerprint import digest
from .store import Store, check_version

FORMAT_VERSION = 1


class Estimates(Mapping[int, str]):
    """The packed estimates by replication, as stored when first asked. One file is held at once."""

    def __init__(self, store: Store, series: str) -> None:
        self.folder = store.folder / series / "estimates"
        self._held: dict[int, str] = {}

    def add(self, estimates: Mapping[int, str]) -> None:
        columns = {"replication": list(estimates), "estimate": list(estimates.values())}
        table = pa.table(columns, metadata={"format_version": str(FORMAT_VERSION)})
        buffer = pa.BufferOutputStream()
        pq.write_table(table, buffer, compression="zstd", write_statistics=False)
        data = buffer.getvalue().to_pybytes()
        self.folder.mkdir(parents=True, exist_ok=True)
        with atomic_write(self.folder / f"{digest([data])}.parquet") as temporary:
            temporary.write_bytes(data)

    def __getitem__(self, replication: int) -> str:
        if replication not in self._held:
            columns = pq.ParquetFile(self._paths[replication]).read(use_threads=False).to_pydict()
            self._held = dict(zip(columns["replication"], columns["estimate"], strict=True))
        return self._held[replication]

    def __contains__(self, replication: object) -> bool:
        return replication in self._paths

    def __iter__(self) -> Iterator[int]:
        return iter(self._paths)

    def __len__(self) -> int:
        return len(self._paths)

    @cached_property
    def _paths(self) -> dict[int, Path]:
        paths: dict[int, Path] = {}
        for path in sorted(self.folder.glob("*.parquet")):
            data = path.read_bytes()
            if digest([data]) != path.stem:
                note(f"{path} is damaged, so its estimates count as not stored.")
                continue
            file = pq.ParquetFile(pa.BufferReader(data))
            check_version(int(file.schema_arrow.metadata[b"format_version"]), path, FORMAT_VERSION)
            numbers = file.read(["replication"], use_threads=False)["replication"].to_pylist()
            paths |= dict.fromkeys(numbers, path)
        return paths
