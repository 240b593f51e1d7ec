"""A study as plain data: its cells, and the series of rows that each method gives in each."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, cast

from ffasm_core.errors import UserError

from ..applications.splits import Splits
from ..simulation.data import Estimate, Problem
from ..simulation.methods import EstimatorMethod
from ..simulation.replication import Method, Scenario
from .code import installed_fingerprint, load, our_fingerprint
from .settings import Settings, identify, whole_as_integers
from .source import Source, find_source

# What a stored series says under "kind".
SIMULATION, APPLICATION = "simulation", "application"

# Keys of a scenario's or a method's file that are for the engine, and are not passed on.
_ENGINE_KEYS = frozenset({"_target_", "name", "use_protocol", "attainable", "credit"})


@dataclass(frozen=True)
class Component:
    """A scenario or a method: its settings, and all that a worker needs to build it."""

    settings: Settings
    fingerprint: str
    source: Source | None = None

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

    def target(self) -> Callable[..., Any]:
        return load(self.settings["_target_"], self.source)

    def scenario(self) -> Scenario:
        return self._bound(self.target(), n_arguments=1)

    def method(self) -> Method:
        """Only a method that is marked as not attainable is shown the sample, with its truth."""
        target = self.target()
        if not self.settings.get("attainable", True):
            return self._bound(target, n_arguments=2)
        if inspect.isclass(target) and hasattr(target, "fit"):
            run: Callable[[Problem], Estimate] = EstimatorMethod(
                target, self.parameters, self.settings.get("use_protocol", False)
            )
        else:
            run = self._bound(target, n_arguments=1)
        return lambda problem, sample: run(problem)

    def _bound(self, target: Callable[..., Any], n_arguments: int) -> Callable[..., Any]:
        if inspect.isclass(target):
            return cast(Callable[..., Any], target(**self.parameters))
        inspect.signature(target).bind(*[None] * n_arguments, **self.parameters)
        return partial(target, **self.parameters)


@dataclass(frozen=True, kw_only=True)
class Application(Component):
    """A scenario of real data. The driver has read them, and they travel with each task."""

    splits: Splits

    def scenario(self) -> Scenario:
        return self.splits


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
    """One scenario under one protocol, with the methods that run on it.

    ``continued`` maps the id of a series to the settings of a stored one that takes its place,
    because today's code was verified to give the same rows.
    """

    scenario: Component
    protocol: Settings
    seed: int
    case: str
    methods: tuple[Component, ...]
    continued: Mapping[str, Settings] = field(default_factory=dict)

    @cached_property
    def series(self) -> list[Series]:
        series = []
        for method in self.methods:
            settings = self._settings(method)
            series.append(Series(method, self.continued.get(identify(settings), settings)))
        return series

    def _settings(self, method: Component) -> Settings:
        """All that a method's rows depend on.

        In a scenario and in the protocol 0.0 is 0. But n_components=1 is a count and 1.0 a share,
        and any parameter of a method might make the same distinction.
        """
        protocol = whole_as_integers(self.protocol)
        protocol["n_components"] = self.protocol["n_components"]
        return {
            "kind": APPLICATION if isinstance(self.scenario, Application) else SIMULATION,
            "seed": self.seed,
            "case": self.case,
            "scenario": whole_as_integers(self.scenario.settings),
            "protocol": protocol,
            "method": method.settings,
            "code": {
                "ffasm": our_fingerprint(),
                "scenario": self.scenario.fingerprint,
                "method": method.fingerprint,
            },
        }

    @cached_property
    def _scenario_key(self) -> int:
        parameters = whole_as_integers(self.scenario.parameters)
        return int(identify([self.scenario.name, parameters]), 16)

    def stream(self, replication: int) -> tuple[int, int, int]:
        """All that a replication's random numbers depend on."""
        return self.seed, self._scenario_key, replication

    def continuing(self, stored: Mapping[str, Settings]) -> "Cell":
        """This cell, adding its rows to those of ``stored`` that are listed under its ids."""
        return replace(self, continued={s.id: stored[s.id] for s in self.series if s.id in stored})


@dataclass(frozen=True)
class Job:
    """One run of a command, or one job of a sweep.

    timeout : the seconds that one fit may take.
    config : kept for the record.
    code_folders, data_dir : where the user's code and data were looked for.
    """

    cells: tuple[Cell, ...]
    replications: int
    output: Path
    n_jobs: int
    backend: Settings
    on_change: str
    retry_failed: bool
    timeout: float | None
    config: Settings
    code_folders: tuple[Path, ...]
    data_dir: str | None

    @property
    def series(self) -> list[Series]:
        return [series for cell in self.cells for series in cell.series]
