"""A study as plain data: its cells, and the series of rows that each method gives in each."""

import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from ffasm_core.errors import UserError

from ..applications.splits import Splits
from ..r.method import R_TARGET, RMethod
from ..simulation.isolation import DeclaredMethod
from ..simulation.methods import oracle
from ..simulation.replication import Method, Scenario
from ..simulation.scoring import Metric
from .binding import bind, build_estimator, build_function, copy_if_possible
from .code import installed_fingerprint, load, our_fingerprint
from .fingerprint import digest
from .given import ENGINE_KEYS, GIVEN_TARGET, Live, NotStored, Parcel, is_estimator, is_from_session
from .settings import Settings, identify, whole_as_integers
from .source import Source, find_listed, find_source, is_r_script

# What a stored series says under "kind".
SIMULATION, APPLICATION = "simulation", "application"

_BUILT_IN = ("ffasm_core.", "ffasm_experiments.simulation.")


@dataclass(frozen=True)
class Component:
    """A scenario, a method or a metric: its settings, and all that a worker needs to build it.

    source : the user's files that count as its code.
    parcel : whatever of it was given as Python objects.
    """

    settings: Settings
    fingerprint: str
    source: Source | None = None
    parcel: Parcel | None = None

    @classmethod
    def find(
        cls, settings: Settings, folders: Sequence[Path], parcel: Parcel | None = None
    ) -> "Component":
        name, target = settings["name"], settings.get("_target_")
        if not isinstance(target, str):
            raise UserError(f"{name!r} needs a _target_, such as my_module.my_function")
        if target == R_TARGET:
            return RComponent.find_script(settings, folders, parcel)
        source, fingerprints = None, []
        if is_from_session(target):
            parcel = parcel or _from_session(name, target)
        elif (source := find_source(target, folders)) is None:
            fingerprints.append(installed_fingerprint(target))
        if listed := _listed_files(settings, folders):
            source = (source or Source(folders[0], {})).listing(listed)
        fingerprints += [part.fingerprint for part in (source, parcel) if part is not None]
        return cls(settings, _combined(fingerprints), source, parcel)

    @property
    def name(self) -> str:
        return self.settings["name"]

    @property
    def family(self) -> str | None:
        """A scenario's kind of response, if that is known before it runs."""
        return self.settings.get("family")

    def can_fit(self, family: str | None) -> bool:
        return can_fit(self.settings, family)

    @property
    def parameters(self) -> Settings:
        """A copy of the settings that the target gets, so that it cannot change how it is filed."""
        return {k: copy_if_possible(v) for k, v in self.settings.items() if k not in ENGINE_KEYS}

    def r_scripts(self) -> list[Path]:
        """The R files that count as its code."""
        listed = [self.source.folder / name for name in self.source.listed] if self.source else []
        return [*filter(is_r_script, listed), *(self.parcel.r_scripts if self.parcel else [])]

    def target(self) -> Callable[..., Any]:
        live = self._live().target
        return load(self.settings["_target_"], self.source) if live is None else live

    def scenario(self) -> Scenario:
        return bind(partial(build_function, n_arguments=1), self.target(), self._keywords())

    def method(self) -> Method:
        """Only a method that is marked as not attainable is shown the sample, with its truth."""
        target, keywords = self.target(), self._keywords()
        if not self.settings.get("attainable", True):
            run = bind(partial(build_function, n_arguments=2), target, keywords)
            return DeclaredMethod(run, sees_sample=True, read_only=target is oracle)
        if is_estimator(target):
            use_protocol = self.settings.get("use_protocol", False)
            run = bind(partial(build_estimator, use_protocol=use_protocol), target, keywords)
        else:
            run = bind(partial(build_function, n_arguments=1), target, keywords)
        is_ours = isinstance(target, type) and target.__module__.startswith("ffasm_core.")
        return DeclaredMethod(run, read_only=is_ours)

    def metric(self) -> Metric:
        return bind(partial(build_function, n_arguments=2), self.target(), self._keywords())

    def _live(self) -> Live:
        return Live(None) if self.parcel is None else self.parcel.open()

    def _keywords(self) -> Settings:
        return {**self._live().parameters, **self.parameters}


@dataclass(frozen=True, kw_only=True)
class RComponent(Component):
    """A method in R. ``script`` is the name of its file in the source's folder."""

    source: Source
    script: str

    @classmethod
    def find_script(
        cls, settings: Settings, folders: Sequence[Path], parcel: Parcel | None
    ) -> "RComponent":
        """This starts R once for each version of the files, to see that the method can run."""
        name, script = settings["name"], settings.get("script")
        if not isinstance(script, str):
            raise UserError(f"method {name} needs a script, as in script: fit.R")
        if not settings.get("attainable", True):
            raise UserError(f"method {name}: R is not shown the truth, so drop attainable: false")
        listed = _listed_files(settings, folders)
        try:
            scripts = RMethod(script).scripts(folders)
            source = Source(scripts[0].parent, {}).listing([*scripts, *listed])
            fingerprint = _combined([part.fingerprint for part in (source, parcel) if part])
            component = cls(settings, fingerprint, parcel, source=source, script=scripts[0].name)
            component.target().check()
        except UserError as error:
            raise UserError(f"method {name}: {error}") from error
        return component

    def r_scripts(self) -> list[Path]:
        return [self.source.folder / self.script, *super().r_scripts()]

    def target(self) -> RMethod:
        arguments = self._keywords()
        del arguments["script"]
        function = arguments.pop("function", None)
        script = str(self.source.locate() / self.script)
        return RMethod(script, function, arguments, version=self.source.fingerprint)

    def method(self) -> Method:
        return DeclaredMethod(self.target())


def can_fit(method: Settings, family: str | None) -> bool:
    """Whether a method takes that kind of response. Unless it lists some, it is taken to."""
    return family is None or family in method.get("_families_", [family])


def _from_session(name: str, target: str) -> Parcel:
    """What a ``_target_`` names in the notebook or the script that is running."""
    value = getattr(sys.modules["__main__"], target.removeprefix("__main__."), None)
    if value is None:
        where = "was given to run_study as an object" if target == GIVEN_TARGET else f"is {target}"
        raise NotStored(
            f"{name!r} {where}, which is not defined here, and an output folder holds no code. "
            "Pass it to run_study again, from the notebook or the script that defines it"
        )
    return Parcel(Live(value), name)


def _listed_files(settings: Settings, folders: Sequence[Path]) -> list[Path]:
    try:
        return find_listed(settings.get("_files_") or [], folders)
    except UserError as error:
        raise UserError(f"{settings['name']}: {error}") from error


def _combined(fingerprints: Sequence[str]) -> str:
    return fingerprints[0] if len(fingerprints) == 1 else digest(map(str.encode, fingerprints))


@dataclass(frozen=True, kw_only=True)
class Application(Component):
    """A scenario of real data. The driver has read them, and they travel with each task."""

    splits: Splits

    @property
    def family(self) -> str:
        return self.splits.family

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
    because today's code was verified to give the same rows. The study's own ``metrics`` and
    ``store_estimates`` are no part of any id.
    """

    scenario: Component
    protocol: Settings
    seed: int
    case: str
    methods: tuple[Component, ...]
    continued: Mapping[str, Settings] = field(default_factory=dict)
    metrics: tuple[Component, ...] = ()
    store_estimates: bool = False

    @cached_property
    def series(self) -> list[Series]:
        series = []
        for method in self.methods:
            settings = self._settings(method)
            series.append(Series(method, self.continued.get(identify(settings), settings)))
        return series

    @property
    def users_code(self) -> list[Component]:
        """The components that are not ours. An application's data are read already."""
        scenarios = [] if isinstance(self.scenario, Application) else [self.scenario]
        return [
            component
            for component in (*scenarios, *self.methods, *self.metrics)
            if component.parcel or not component.settings["_target_"].startswith(_BUILT_IN)
        ]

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
        if isinstance(self.scenario, Application):  # Decoys are added to the very same splits.
            parameters.pop("decoys", None)
            parameters.pop("forward", None)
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

    precision : bounds on Monte Carlo errors. With any, ``replications`` is the most to run.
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
    precision: Mapping[str, float] = field(default_factory=dict)

    @property
    def series(self) -> list[Series]:
        return [series for cell in self.cells for series in cell.series]
