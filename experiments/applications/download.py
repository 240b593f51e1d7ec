"""Public data files: from a local folder, or downloaded once and checked against their SHA-256."""

import logging
import os
import time
from dataclasses import dataclass
from http import HTTPStatus
from pathlib import Path
from urllib.parse import quote

import pooch
import requests

from ffasm_core.errors import UserError, note

_TIMEOUT = 30
_PAUSES = (1.0, 3.0, 9.0)  # Seconds before each further try.
_BUSY = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)


@dataclass(frozen=True)
class PublicData:
    """``checksums`` has each file's hash, by its path under ``url`` and in the folder ``name``."""

    name: str
    url: str
    checksums: dict[str, str]

    @classmethod
    def on_github(cls, name: str, repository: str, commit: str, listing: str) -> "PublicData":
        lines = Path(__file__).with_name(listing).read_text(encoding="utf-8").splitlines()
        checksums = {
            path: checksum for checksum, path in (line.split(maxsplit=1) for line in lines)
        }
        return cls(name, f"https://raw.githubusercontent.com/{repository}/{commit}/", checksums)

    def folder(self, data_dir: Path | None) -> Path:
        """A folder that has all the files. ``data_dir`` is that folder or the one above it."""
        if data_dir is None:
            return self._download(
                Path(os.environ.get("FFASM_CACHE") or pooch.os_cache("ffasm")) / self.name
            )
        folder = data_dir / self.name if (data_dir / self.name).is_dir() else data_dir
        if absent := [path for path in self.checksums if not (folder / path).is_file()]:
            raise UserError(
                f"{folder} lacks {len(absent)} file(s). {self._instructions(folder, absent)}"
            )
        if changed := self._stale(folder):
            note(
                f"{len(changed)} file(s) in {folder} differ from the pinned ones, "
                f"such as {changed[0]}; "
                "results may differ from the published ones."
            )
        return folder

    def _stale(self, folder: Path) -> list[str]:
        return [
            path
            for path, checksum in self.checksums.items()
            if not (folder / path).is_file() or pooch.file_hash(str(folder / path)) != checksum
        ]

    def _download(self, folder: Path) -> Path:
        pooch.get_logger().setLevel(logging.WARNING)
        if wanted := self._stale(folder):
            note(f"Downloading {len(wanted)} file(s) to {folder}.")
        for done, path in enumerate(wanted):
            url = self.url + quote(path)
            try:
                _fetch(url, self.checksums[path], folder / path)
            except OSError as error:
                advice = self._instructions(folder, wanted[done:])
                raise UserError(f"cannot download the data ({_reason(error)}). {advice}") from error
            except ValueError as error:
                raise UserError(
                    f"{url} does not have the expected SHA-256 checksum, and was not kept. "
                    "Try again, or give a copy with data_dir=."
                ) from error
        return folder

    def _instructions(self, folder: Path, paths: list[str]) -> str:
        return (
            f"Fetch these from {self.url} and put them, under the same paths, in {folder} "
            "or in a folder that you give as data_dir=:\n  " + "\n  ".join(paths)
        )


def _fetch(url: str, checksum: str, target: Path) -> None:
    """pooch's own retries would also repeat a request that cannot succeed, such as after a 404."""
    downloader = pooch.HTTPDownloader(timeout=_TIMEOUT)
    for pause in (*_PAUSES, None):
        try:
            pooch.retrieve(url, checksum, target.name, target.parent, downloader=downloader)
            return
        except (requests.RequestException, ValueError) as error:
            if pause is None or not _is_transient(error):
                raise
            note(f"Could not get {target.name} ({_reason(error)}). Trying again in {pause:g} s.")
            time.sleep(pause)


def _status(error: Exception) -> int | None:
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return error.response.status_code
    return None


def _is_transient(error: Exception) -> bool:
    status = _status(error)
    return status is None or status >= HTTPStatus.INTERNAL_SERVER_ERROR or status in _BUSY


def _reason(error: Exception) -> str:
    if status := _status(error):
        return f"the server answered {status}"
    if isinstance(error, requests.Timeout):
        return "the server did not answer in time"
    if isinstance(error, requests.ConnectionError):
        return "no connection"
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return "the transfer was cut"
    return str(error) if isinstance(error, OSError) else "it arrived damaged"
