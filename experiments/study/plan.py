"""A study as plain data: its cells, and the series of rows that each method gives in each."""

import inspect
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from ffasm_core.errors import UserError

from ..simulation.methods import EstimatorMethod
from ..simulation.replication import Method, Scenario
from .code import Source, find_source, installed_fingerprint, load, our_fingerprint
from .fingerprint import digest

Settings = dict[str, Any]

# Keys of a scenario's or a method's file that are for the engine, and are not passed on.
_ENGINE_KEYS = frozenset({"_target_", "name", "use_protocol", "attainable", "credit"})


def canonical(value: Any) -> str:
    """JSON in which equal settings read the same: keys are sorted, and 0.0 is 0."""

    def whole(text: str) -> float:
        return int(number) if (number := float(text)).is_integer() else number

    plain = json.loads(json.dumps(value), parse_float=whole)
    return json.dumps(plain, sort_keys=True, ensure_ascii=False)


def identify(value: Any) -> str:
    return digest([canonical(value).encode()])


@dataclass(frozen=True)
class Component:
    """A scenario or a method: its settings, and all that a worker needs to build it.

    ``ready`` is a scenario that the driver has built already, as it holds data.
    """

    settings: Settings
    fingerprint: str
    source: Source | None = None
    ready: Scenario | None = None

    @classmethod
    def find(cls, settings: Settings, folders: Sequence[Path]) -> "Component":
        target = settings.get("_target_")
        if not isinstance(target, str):
            raise UserError(f"{settings['name']!r} needs a _target_, such as my_module.my_function")
        source = find_source(target, folders)
        return cls(
            settings, source.fingerprint if source else installed_fingerprint(target), source
        )

    @property
    def name(self) -> str:
        return self.settings["name"]

    @property
    def parameters(self) -> Settings:
        return {key: value for key, value in self.settings.items() if key not in _ENGINE_KEYS}

    def target(self) -> Any:
        return load(self.settings["_target_"], self.source)

    def scenario(self) -> Scenario:
        return self.ready or self._bound(self.target(), n_arguments=1)

    def method(self) -> Method:
        """Only a method that is marked as not attainable is shown the sample, with its truth."""
        target = self.target()
        if not self.settings.get("attainable", True):
            return self._bound(target, n_arguments=2)
        if inspect.isclass(target) and hasattr(target, "fit"):
            run: Any = EstimatorMethod(
                target, self.parameters, self.settings.get("use_protocol", False)
            )
        else:
            run = self._bound(target, n_arguments=1)
        return lambda problem, sample: run(problem)

    def _bound(self, target: Any, n_arguments: int) -> Callable[..., Any]:
        if inspect.isclass(target):
            instance: Any = target(**self.parameters)
            return instance
        inspect.signature(target).bind(*[None] * n_arguments, **self.parameters)
        return partial(target, **self.parameters)


@dataclass(frozen=True)
class Series:
    """The replications of one method in one cell. Rows are pooled only within a series."""

    method: Component
    settings: Settings

    @cached_property
    def id(self) -> str:
        return identify(self.settings)


@dataclass(frozen=True)
class Cell:
    """One scenario under one protocol, with the methods that run on it."""

    scenario: Component
    protocol: Settings
    seed: int
    case: str
    methods: tuple[Component, ...]

    @cached_property
    def series(self) -> list[Series]:
        shared = {
            "seed": self.seed,
            "case": self.case,
            "scenario": self.scenario.settings,
            "protocol": self.protocol,
        }
        code = {"ffasm": our_fingerprint(), "scenario": self.scenario.fingerprint}
        return [
            Series(m, {**shared, "method": m.settings, "code": {**code, "method": m.fingerprint}})
            for m in self.methods
        ]

    @cached_property
    def _key(self) -> int:
        return int(identify([self.scenario.name, self.scenario.parameters]), 16)

    def stream(self, replication: int) -> tuple[int, int, int]:
        """All that a replication's random numbers depend on."""
        return self.seed, self._key, replication


@dataclass(frozen=True)
class Job:
    """One run of a command, or one job of a sweep. ``config`` is kept for the record."""

    cells: tuple[Cell, ...]
    replications: int
    output: Path
    n_jobs: int
    backend: Settings
    on_change: str
    retry_failed: bool
    config: Settings


def flatten(settings: Mapping[str, Any], prefix: str = "") -> Settings:
    """Nested settings under dotted keys."""
    flat: Settings = {}
    for key, value in settings.items():
        nested = isinstance(value, Mapping) and value
        flat |= flatten(value, f"{prefix}{key}.") if nested else {f"{prefix}{key}": value}
    return flat
