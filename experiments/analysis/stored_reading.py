"""reading.json: how a fit read its files, so that ``predict`` can read new ones alike."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Self

from ffasm_core.curves.labels import name_key
from ffasm_core.errors import UserError
from ffasm_core.io.options import ReadOptions
from ffasm_core.io.reading import Reading, Role

from .columns import Fills
from .inputs import Inputs
from .roles import Lagging

READING = "reading.json"
# Version 1 has only the period. Version 3 added the lags; and 4 the groups, strata, trials,
# descriptions and the fit's id. Before version 4, a category called "none" was a missing value.
_VERSION = 4


@dataclass(frozen=True)
class StoredReading:
    """``options`` and ``readings`` are those of the fit, and ``fills`` those of its ``Inputs``.

    response, offset, groups, strata, trials : their labels.
    log : the names of all whose logarithm was taken.
    version : of the file's format.
    fit_id : as the model that it belongs to has it too.
    """

    options: ReadOptions = field(default_factory=ReadOptions)
    readings: tuple[Reading, ...] = ()
    response: str | None = None
    offset: str | None = None
    log: tuple[str, ...] = ()
    fills: Fills = field(default_factory=dict)
    version: int = _VERSION
    lagging: Lagging | None = None
    groups: str | None = None
    strata: str | None = None
    trials: str | None = None
    fit_id: str | None = None

    @classmethod
    def of(cls, inputs: Inputs) -> Self:
        return cls(
            inputs.options,
            tuple(inputs.readings),
            response=None if inputs.y is None else str(inputs.y.name),
            offset=inputs.roles.offset,
            log=tuple(inputs.roles.log),
            fills=inputs.fills,
            lagging=inputs.roles.lagging,
            groups=inputs.roles.groups,
            strata=inputs.roles.strata,
            trials=inputs.roles.trials,
        )

    @property
    def reserved(self) -> set[str]:
        """The columns of the curves' files that had another role than that of a covariate."""
        return {label for reading in self.readings for label in reading.labels(Role.RESERVED)}

    @property
    def is_uncorrected(self) -> bool:
        """As in ``Known.uncorrected``."""
        return self.version < 4

    @property
    def has_exposure(self) -> bool:
        return self.offset is not None and name_key(self.offset) in map(name_key, self.log)

    def to_text(self) -> str:
        stored = asdict(self) | {"readings": [reading.to_json() for reading in self.readings]}
        return (
            json.dumps({"format_version": stored.pop("version"), **stored}, ensure_ascii=False)
            + "\n"
        )

    @classmethod
    def load(cls, folder: Path) -> Self:
        """A folder with only a model in it, as ``save_model`` writes it, says nothing."""
        path = folder / READING
        if not path.is_file():
            return cls()
        try:
            stored = json.loads(path.read_text(encoding="utf-8"))
            if stored["format_version"] == 1:
                return cls(ReadOptions(start=stored["start"], end=stored["end"]), version=1)
            if stored["format_version"] in range(2, _VERSION + 1):
                flags = {key: flag for key, flag in stored["options"].items() if flag != []}
                if stored["format_version"] < 4:
                    flags["missing"] = [*flags.get("missing", []), "none"]
                return cls(
                    ReadOptions(**flags),
                    tuple(map(Reading.from_json, stored["readings"])),
                    stored["response"],
                    stored["offset"],
                    tuple(stored["log"]),
                    stored["fills"],
                    stored["format_version"],
                    Lagging(**stored["lagging"]) if stored.get("lagging") else None,
                    stored.get("groups"),
                    stored.get("strata"),
                    stored.get("trials"),
                    stored.get("fit_id"),
                )
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise UserError(f"{path} is damaged ({error!r}); run `ffasm fit` again") from error
        raise UserError(f"{path} has a format version that needs a newer ffasm")
