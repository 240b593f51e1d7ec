"""``factors``: find whose parameter each factor is, and cross the levels."""

import copy
import inspect
import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path

from ffasm_core.errors import UserError, suggestion

from ..r.method import R_TARGET, RMethod
from ..r.session import RError, Session
from .given import ENGINE_KEYS, Given, Objects, is_estimator
from .plan import Component
from .settings import Settings, canonical, flatten

# Where a level goes in a cell's config, such as ("method", "ffasm", "penalty").
Key = tuple[str, ...]

# These describe the data. A method that takes one too is not meant.
_AXES = ("G", "K", "rho", "n")
_OF_THE_DATA = (*_AXES, "family")
_ANY = "**"  # Among the parameters of a function that takes any keyword.


class Factors:
    """The factors of one job. A factor applies to those of its cells that have the parameter."""

    def __init__(self, configured: object, folders: Sequence[Path], objects: Objects) -> None:
        configured = {} if configured is None else configured
        if not isinstance(configured, Mapping):
            raise UserError("factors must give each factor its levels, as in {snr: [1, 4]}")
        self.levels = {
            name: levels if isinstance(levels, list) else [levels]
            for name, levels in flatten(configured).items()
        }
        for name, levels in self.levels.items():
            if not levels:
                raise UserError(f"the factor {name!r} has no levels")
        self._folders, self._objects = folders, objects
        self._unused = set(self.levels)
        self._parameters: dict[str, set[str]] = {}

    def cross(self, config: Settings) -> Iterator[Settings]:
        """A cell's config at each combination of levels."""
        keys = {name: found for name in self.levels if (found := self._keys(name, config))}
        self._unused -= keys.keys()
        for levels in itertools.product(*(self.levels[name] for name in keys)):
            crossed = copy.deepcopy(config)
            for name, level in zip(keys, levels, strict=True):
                for key in keys[name]:
                    _assign(crossed, key, level)
            yield crossed

    def require_all_used(self) -> None:
        known = set().union(*self._parameters.values()) - {_ANY}
        if self._unused:
            name = min(self._unused)
            raise UserError(
                f"the factor {name!r} is no parameter of the scenario or of a method. "
                + suggestion(name, sorted(known))
            )

    def _keys(self, name: str, config: Settings) -> list[Key]:
        source = "application" if "application" in config else "scenario"
        parts = tuple(name.split("."))
        group, within = parts[0], parts[1:]
        if within and group in (source, "protocol"):
            return [parts]
        if len(within) > 1 and group == "method" and within[0] in config["method"]:
            return [parts]
        if within and group in config["method"]:
            return [("method", *parts)]
        methods: list[Key] = [("method", method) for method in config["method"]]
        if within and group == "method":
            return [(*owner, *within) for owner in self._takers(within[0], methods, config)]
        if name in _AXES and f"${{{name}}}" in canonical(config[source]):
            return [parts]
        owners: list[Key] = [(source,)] if name in _OF_THE_DATA else [(source,), *methods]
        takers = self._takers(group, owners, config)
        if (source,) in takers and len(takers) > 1:
            raise UserError(
                f"both the {source} and method {takers[1][1]} take {name!r}. Call the factor "
                f"{source}.{name} or method.{name}"
            )
        keys = [(*owner, *parts) for owner in takers]
        return [*keys, parts] if keys and name in _AXES else keys

    def _takers(self, parameter: str, owners: list[Key], config: Settings) -> list[Key]:
        """Those that name the parameter, or else those that take any."""
        taken = {owner: self._parameters_of(owner, config) for owner in owners}
        naming = [owner for owner in owners if parameter in taken[owner]]
        return naming or [owner for owner in owners if _ANY in taken[owner]]

    def _parameters_of(self, owner: Key, config: Settings) -> set[str]:
        if owner == ("application",):
            return {*config["application"], "n_train", "decoys", "forward"} - ENGINE_KEYS
        if owner == ("scenario",):
            settings, given = config["scenario"], self._objects.scenario
        else:
            settings, given = config["method"][owner[1]], self._objects.methods.get(owner[1])
        identity = canonical([owner, settings])
        if identity not in self._parameters:
            declared = _declared_parameters(settings, given, self._folders)
            self._parameters[identity] = {*settings, *declared} - ENGINE_KEYS
        return self._parameters[identity]


def _declared_parameters(
    settings: Settings, given: Given | None, folders: Sequence[Path]
) -> list[str]:
    if settings.get("_target_") == R_TARGET:
        return _parameters_in_r(settings, folders)
    target = Component.find(settings, folders, given.parcel if given else None).target()
    if is_estimator(target) and not inspect.isclass(target):
        target = type(target)
    parameters = list(inspect.signature(target).parameters.values())
    names = [_ANY if p.kind is p.VAR_KEYWORD else p.name for p in parameters]
    # A function's first argument is the generator or the problem.
    return names if inspect.isclass(target) else names[1:]


def _parameters_in_r(settings: Settings, folders: Sequence[Path]) -> list[str]:
    try:
        script = RMethod(str(settings.get("script"))).scripts(folders)[0]
        with closing(Session(script, quiet=True)) as session:
            names = session.describe(settings.get("function"))["arguments"].tolist()
    except (UserError, RError) as error:
        raise UserError(f"method {settings['name']}: {error}") from error
    return [_ANY if name == "..." else name for name in names]


def _assign(config: Settings, key: Key, level: object) -> None:
    for name in key[:-1]:
        config = config.setdefault(name, {})
    config[key[-1]] = level
