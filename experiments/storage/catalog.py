"""The series that a folder holds, each with all the code that is known to give its rows."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pyarrow as pa

from ..study.plan import APPLICATION
from ..study.settings import Settings, identify
from .provenance import Provenance
from .rows import ROWS, RowFile
from .store import Store


@dataclass(frozen=True)
class StoredSeries:
    """``versions`` are its settings as stored, and then under each code that was verified."""

    id: str
    versions: tuple[Settings, ...]
    is_application: bool

    @property
    def latest(self) -> Settings:
        return self.versions[-1]

    @cached_property
    def answers_for(self) -> set[str]:
        """The ids of the planned series whose rows these are."""
        return {identify(settings) for settings in self.versions}


def is_format_1(settings: Settings) -> bool:
    """Such settings hold 1 where 1.0 was given, and fingerprints of the code's very text."""
    return "kind" not in settings


def stored_series(
    stored: Mapping[str, Settings], provenance: Provenance
) -> dict[str, StoredSeries]:
    versions = {series: [settings] for series, settings in stored.items()}
    for verification in provenance.verifications:
        if verification.series in stored:
            versions[verification.series].append(stored[verification.series] | verification.changes)
    simulated = provenance.simulated_scenarios()
    return {
        series: StoredSeries(series, tuple(known), _is_application(known[-1], simulated))
        for series, known in versions.items()
    }


def _is_application(settings: Settings, simulated: set[str]) -> bool:
    if not is_format_1(settings):
        return settings["kind"] == APPLICATION
    # Format 1 did not say. Every application had n_train, though so may a user's scenario.
    return "n_train" in settings["scenario"] and settings["scenario"]["name"] not in simulated


def settings_to_report(series: Mapping[str, StoredSeries]) -> dict[str, Settings]:
    """Each series' settings, under whichever of its codes the most series share.

    So rows that were verified are labelled and paired as one study, both with rows that the new
    code added and with rows that were not verified yet.
    """
    shared: Counter[tuple[str, str]] = Counter()
    for stored in series.values():
        shared.update({item for version in stored.versions for item in version["code"].items()})

    def commonest(stored: StoredSeries, part: str) -> str:
        latest_first = [version["code"][part] for version in reversed(stored.versions)]
        return max(latest_first, key=lambda fingerprint: shared[part, fingerprint])

    return {
        stored.id: stored.latest
        | {"code": {part: commonest(stored, part) for part in stored.latest["code"]}}
        for stored in series.values()
    }


class Catalog:
    """Reads a folder without changing it: its store, or else its ``replications.parquet``."""

    def __init__(self, output: Path) -> None:
        self.output = output
        self.provenance = Provenance.read(output)
        self.store = Store(output / "store")
        settings = self.store.settings()
        self._file = RowFile(output) if not settings and (output / ROWS).exists() else None
        self.series = stored_series(
            self._file.settings if self._file else settings, self.provenance
        )

    def rows(self, series: str) -> pa.Table:
        """The outcomes of one series, with a column for each metric."""
        if self._file:
            return self._file.read(series)
        return self.store.rows(series)

    def continued(self) -> dict[str, Settings]:
        """For each id that a stored series answers for, the settings that it is stored under."""
        return {
            planned: stored.versions[0]
            for stored in self.series.values()
            for planned in stored.answers_for
            if planned == stored.id or planned not in self.series
        }
