"""An output folder: prepare it for a run, and bring its row file up to date afterwards."""

import json
import platform
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import yaml
from filelock import FileLock

from ffasm_core.errors import UserError
from ffasm_core.files import atomic_write

from ..study.plan import Job
from .conflicts import reconcile
from .rows import ROWS, RowOrder, adopt_rows, export_rows
from .store import FORMAT_VERSION, Store, check_version

_LIBRARIES = ("ffasm", "numpy", "scipy", "numba", "scikit-learn", "pandas", "pyarrow", "joblib")
_PROVENANCE = "provenance.json"


def library_versions() -> dict[str, str]:
    versions = {name: metadata.version(name) for name in (*_LIBRARIES, "hydra-core", "matplotlib")}
    system = f"{platform.system()} {platform.machine()}"
    return {"python": platform.python_version(), **versions, "system": system}


def require_writable(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        reason = "a file has that name" if isinstance(error, FileExistsError) else error.strerror
        raise UserError(f"cannot write to the output folder {folder}: {reason}") from error


def write_text(path: Path, text: str) -> None:
    with atomic_write(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


@contextmanager
def locked(output: Path) -> Iterator[None]:
    """Held while the files that stand for the whole folder are rewritten."""
    require_writable(output)
    with FileLock(output / ".lock"):
        yield


def prepare(jobs: Sequence[Job]) -> None:
    """Check the folder that ``jobs`` share against them, and record that they run."""
    output = jobs[0].output
    with locked(output):
        record = read_provenance(output)
        if (output / ROWS).exists() and not any((output / "store").glob("*")):
            adopt_rows(output, record["seconds"])
        store = Store(output / "store")
        reconcile(jobs, store)
        store.set_aside_damage()
        run = {"versions": library_versions(), "configs": [job.config for job in jobs]}
        if not any(run.items() <= earlier.items() for earlier in record["runs"]):
            record["runs"].append({"started": f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC", **run})
        _write_provenance(output, record)
        configs = yaml.safe_dump_all(run["configs"], allow_unicode=True, sort_keys=False)
        write_text(output / "config.yaml", configs)


def refresh_rows(output: Path, order: RowOrder, keep_if_damaged: bool = False) -> None:
    """Write ``replications.parquet`` from the store, if there is one. The caller holds the lock."""
    store = Store(output / "store")
    stored = store.settings()
    if keep_if_damaged and (output / ROWS).exists():
        for series in stored:
            store.columns(series)  # Reads every file.
        if store.damaged:  # The file may have rows that the store has lost.
            return
    if stored:
        record = read_provenance(output)
        record["seconds"] = export_rows(store, output, order)
        _write_provenance(output, record)


def read_provenance(output: Path) -> dict[str, Any]:
    """The runs that wrote to the folder, and the mean seconds of each series."""
    path = output / _PROVENANCE
    if not path.exists():
        return {"format_version": FORMAT_VERSION, "runs": [], "seconds": {}}
    try:
        record = json.loads(path.read_text(encoding="utf-8"))
        version = record["format_version"]
    except (ValueError, KeyError, TypeError) as error:
        raise UserError(f"{path} is damaged; move it away, and the rows will still open") from error
    check_version(version, path)
    return record


def _write_provenance(output: Path, record: dict[str, Any]) -> None:
    write_text(output / _PROVENANCE, json.dumps(record, indent=1, ensure_ascii=False) + "\n")
