"""``provenance.json``: the runs that wrote to a folder, and which code was verified on its rows."""

import json
import platform
from collections.abc import Collection, Iterable, Sequence
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path

from ffasm_core.errors import UserError
from ffasm_core.files import atomic_write

from ..study.settings import Settings, canonical
from .r_versions import r_versions
from .store import FORMAT_VERSION, check_version

_FILE = "provenance.json"
_LIBRARIES = ("ffasm", "numpy", "scipy", "numba", "scikit-learn", "pandas", "pyarrow", "joblib")


def library_versions() -> dict[str, str]:
    versions = {name: metadata.version(name) for name in (*_LIBRARIES, "hydra-core", "matplotlib")}
    system = f"{platform.system()} {platform.machine()}"
    return {"python": platform.python_version(), **versions, "system": system}


def now() -> str:
    return f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC"


@dataclass(frozen=True)
class Verification:
    """Other code gave the same rows as a stored series, and may add to it.

    replications : the numbers of those that were computed again, and agreed.
    unstable : those that were not compared, as their result turns on rounding error.
    new_metrics : those that the other code gives and these rows lack.
    changes : what takes the place of the stored settings under the other code, by top-level key.
    """

    series: str
    date: str
    replications: list[int]
    unstable: list[int]
    new_metrics: list[str]
    changes: Settings


@dataclass
class Provenance:
    """What ``provenance.json`` holds.

    seconds : the mean time of a replication, by series.
    replacements : for each series that is being replaced, an id of its successor's settings.
    """

    runs: list[Settings] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)
    verifications: list[Verification] = field(default_factory=list)
    replacements: dict[str, str] = field(default_factory=dict)

    @classmethod
    def read(cls, output: Path) -> "Provenance":
        path = output / _FILE
        if not path.exists():
            return cls()
        try:
            record = json.loads(path.read_text(encoding="utf-8"))
            check_version(record["format_version"], path)
            verifications = [Verification(**entry) for entry in record.get("verifications", [])]
            replacements = record.get("replacements", {})
            return cls(record["runs"], record["seconds"], verifications, replacements)
        except UserError:
            raise
        except (ValueError, KeyError, TypeError) as error:
            message = f"{path} is damaged; move it away, and the rows will still open"
            raise UserError(message) from error

    def write(self, output: Path) -> None:
        record = {"format_version": FORMAT_VERSION, **asdict(self)}
        text = json.dumps(record, indent=1, ensure_ascii=False) + "\n"
        with atomic_write(output / _FILE) as temporary:
            temporary.write_text(text, encoding="utf-8", newline="\n")

    def add_run(self, configs: Sequence[Settings], r_scripts: Iterable[Path] = ()) -> None:
        """Record a run, unless it repeats an earlier one."""
        versions = library_versions() | r_versions(r_scripts)
        earlier = [canonical([run["versions"], run["configs"]]) for run in self.runs]
        if canonical([versions, configs]) not in earlier:
            self.runs.append({"started": now(), "versions": versions, "configs": list(configs)})

    def forget(self, deleted: Collection[str]) -> None:
        self.verifications = [entry for entry in self.verifications if entry.series not in deleted]
        self.replacements = {k: v for k, v in self.replacements.items() if k not in deleted}

    def simulated_scenarios(self) -> set[str]:
        """The names of the scenarios that ``simulate`` and ``reproduce`` ran here."""
        names = set()
        for run in self.runs:
            for config in run["configs"]:
                names.add(config.get("scenario", {}).get("name"))
                study = config.get("study", {})
                entries = [study.get("shared", {}), *study.get("cells", [])]
                for entry in [*entries, *(study.get("variants") or [])]:
                    listed = entry.get("scenario")
                    names.update(listed if isinstance(listed, list) else [listed])
        return names - {None}
