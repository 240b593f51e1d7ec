"""An output folder: prepare it for a run, and bring its row file up to date afterwards."""

import os
import socket
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import yaml
from filelock import FileLock, Timeout

from ffasm_core.errors import UserError, note
from ffasm_core.files import atomic_write

from ..study.plan import Job
from .catalog import Catalog, settings_to_report, stored_series
from .provenance import Provenance, Verification
from .rows import ROWS, RowOrder, adopt_rows, export_rows
from .store import Store

_SILENT_WAIT = 2.0  # Seconds. Most holders of the lock are done by then.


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
    # The holder's name is in a file of its own, as those who wait may empty the lock's.
    lock, holder = FileLock(output / ".lock"), output / ".lock.holder"
    try:
        lock.acquire(timeout=_SILENT_WAIT)
    except Timeout:
        note(f"Waiting for {_read_holder(holder)} to finish with the folder {output}.")
        lock.acquire()
    try:
        with suppress(OSError):  # The name is not worth a failure, such as on a full disk.
            since = time.strftime("%Y-%m-%d %H:%M:%S")
            name = f"process {os.getpid()} on {socket.gethostname()}, at work since {since},"
            holder.write_text(name, encoding="utf-8")
        yield
    finally:
        with suppress(OSError):
            holder.unlink()
        lock.release()


def _read_holder(file: Path) -> str:
    try:
        name = file.read_text(encoding="utf-8", errors="replace")
    except OSError:
        name = ""
    return name or "another process"


def begin_run(catalog: Catalog, jobs: Sequence[Job], verified: Sequence[Verification]) -> None:
    """Record that ``jobs`` run. The caller holds the lock."""
    output, store, provenance = catalog.output, catalog.store, catalog.provenance
    if (output / ROWS).exists() and not any(store.folder.glob("*")):
        adopt_rows(output, provenance.seconds)
    store.set_aside_damage()
    provenance.verifications += verified
    configs = [job.config for job in jobs]
    users_code = [part for job in jobs for cell in job.cells for part in cell.users_code]
    provenance.add_run(configs, [script for part in users_code for script in part.r_scripts()])
    provenance.write(output)
    text = yaml.safe_dump_all(configs, allow_unicode=True, sort_keys=False)
    write_text(output / "config.yaml", text)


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
        provenance = Provenance.read(output)
        reported = settings_to_report(stored_series(stored, provenance))
        provenance.seconds = export_rows(store, stored, reported, order, output)
        provenance.write(output)
