"""Turn a composed Hydra config into a checked ``Job``. Config objects go no further than this."""

import copy
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import yaml
from omegaconf import DictConfig, ListConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ffasm_core.checks import require_choice, require_integer
from ffasm_core.errors import UserError, note, suggestion

from ..simulation.protocol import Protocol
from ..simulation.scenarios import check_rho
from .application import load_application
from .factors import Factors
from .given import Given, Objects
from .plan import Application, Cell, Component, Job
from .scoring import find_metrics
from .settings import Settings, canonical, flatten

_AXES = ("G", "K", "rho", "n")
_DATA_SOURCES = ("scenario", "application")
_DEFAULT_N = 100


@dataclass(frozen=True)
class Folders:
    """Where the user's own YAML and Python files are looked for."""

    config: Sequence[Path] = ()

    @property
    def code(self) -> list[Path]:
        groups = ("", "method", "scenario", "application", "..")
        return [*((f / group).resolve() for f in self.config for group in groups), Path.cwd()]

    def read(self, group: str, name: str) -> Settings:
        found: dict[str, Path] = {}
        for folder in (Path(str(files("ffasm_conf"))), *reversed(self.config)):
            found |= {file.stem: file for file in (folder / group).glob("*.yaml")}
        if name not in found:
            raise UserError(f"there is no {group} {name!r}. {suggestion(name, found)}")
        settings = _plain(OmegaConf.load(found[name]), resolve=False)
        if not isinstance(settings, dict):
            raise UserError(f"{found[name]} must hold keys and values")
        return {"name": name, **settings}


def plan_job(config: DictConfig, folders: Folders, chosen: Settings, objects: Objects) -> Job:
    """``chosen`` has the name of the file that each config group took."""
    with _explained(""):
        raw = _plain(config, resolve=False)
        raw.pop("hydra", None)
        raw |= objects.settings
        for group in _DATA_SOURCES:
            if chosen.get(group):
                raw[group].setdefault("name", chosen[group])
        if objects.scenario is not None:
            raw["scenario"] = objects.scenario.settings | raw["scenario"]
        study = raw.pop("study", None)
        named = OmegaConf.create({**raw, "study": {"name": (study or {}).get("name")}})
        top = _plain(named, may_lack=bool(raw["factors"]))
        count_key = "splits" if "application" in raw else "replications"
        _check_top_level(top, count_key)
        load = partial(
            load_application, data_dir=top.get("data_dir"), folders=folders.code, loaded={}
        )
        precision = _bounds(top["precision"])
        factors = Factors(top["factors"], folders.code, objects)
        entries = [{}] if study is None else _entries(study, raw)
        cells = []
        for entry in _on_chosen_data(entries, top.get("applications")):
            crossed = factors.cross(_cell_config(raw, entry, folders, objects))
            case = str(entry.get("case", ""))
            cells += _joined([_cell(each, case, folders, objects, load) for each in crossed])
        factors.require_all_used()
        cells = _without_unsuited(cells)
    # Where files happen to lie is no part of a result.
    record = {k: v for k, v in top.items() if k not in ("output", "data_dir", "study")}
    return Job(
        cells=_distinct(cells),
        replications=top[count_key],
        output=Path(str(top["output"])).expanduser().absolute(),
        n_jobs=top["n_jobs"],
        backend=top["backend"],
        on_change=top["on_change"],
        retry_failed=top["retry_failed"],
        timeout=top["timeout"],
        config=record if study is None else {**record, "study": study},
        code_folders=tuple(folders.code),
        data_dir=top.get("data_dir"),
        precision=precision,
    )


def _bounds(precision: object) -> dict[str, float]:
    if precision is None:
        return {}
    if isinstance(precision, dict):
        bounds = flatten(precision)
        if all(type(bound) in (int, float) and bound > 0 for bound in bounds.values()):
            return bounds
    raise UserError("precision must give each metric a bound above 0, as in {imse: 0.01}")


def _on_chosen_data(entries: list[Settings], chosen: list[str] | str | None) -> list[Settings]:
    """The entries of a study that use one of the ``chosen`` applications. None chooses all."""
    if chosen is None:
        return entries
    chosen = chosen if isinstance(chosen, list) else [chosen]
    available = {entry["application"] for entry in entries if "application" in entry}
    if not (available and chosen):
        raise UserError("applications must list some data sets of a study such as study=real")
    for name in map(str, chosen):
        if name not in available:
            raise UserError(f"the study has no data set {name!r}. {suggestion(name, available)}")
    return [entry for entry in entries if entry.get("application") in chosen]


def _joined(cells: list[Cell]) -> list[Cell]:
    """Cells that differ only in a method's factor are one, whose samples are drawn once."""
    sharing: dict[str, list[Cell]] = defaultdict(list)
    for cell in cells:
        sharing[canonical([cell.scenario.settings, cell.protocol, cell.seed])].append(cell)
    joined = []
    for alike in sharing.values():
        methods = {canonical(method.settings): method for cell in alike for method in cell.methods}
        joined.append(replace(alike[0], methods=tuple(methods.values())))
    return joined


def _without_unsuited(cells: list[Cell]) -> list[Cell]:
    """A method sits out the cells whose kind of response is not among its ``_families_``."""
    kept, remarks = [], []
    for cell in cells:
        family, name = cell.scenario.family, cell.scenario.name
        suited = tuple(method for method in cell.methods if method.can_fit(family))
        remarks += [
            f"{method.name} sits out {name}, since it cannot fit a {family} response."
            for method in cell.methods
            if not method.can_fit(family)
        ]
        if suited:
            kept.append(replace(cell, methods=suited))
    if remarks and not kept:
        raise UserError(f"no method is left to run: {remarks[0]}")
    for remark in dict.fromkeys(remarks):
        note(remark)
    return kept


def _distinct(cells: list[Cell]) -> tuple[Cell, ...]:
    """Each cell once, also if it was listed in two spellings such as rho=0 and rho=0.0."""
    by_series = {tuple(series.id for series in cell.series): cell for cell in cells}
    return tuple(by_series.values())


def _check_top_level(top: Settings, count_key: str) -> None:
    require_integer(count_key, top.get(count_key), 1)
    require_integer("seed", top["seed"], 0)
    if top["seed"] >= 2**63:
        raise ValueError("seed must be below 2^63")
    if top["n_jobs"] != -1:
        require_integer("n_jobs, unless it is -1 for all cores,", top["n_jobs"], 1)
    require_choice("on_change", top["on_change"], ["stop", "verify", "keep", "replace"])
    require_choice("retry_failed", top["retry_failed"], [True, False])
    require_choice("store_estimates", top["store_estimates"], [True, False])
    timeout = top["timeout"]
    if timeout is not None and not (type(timeout) in (int, float) and timeout > 0):
        raise ValueError(f"timeout must be a number of seconds above 0, or null, not {timeout!r}")
    if top["output"] in (None, ""):
        raise ValueError("output must name a folder")
    if top.get("rho") is not None:
        check_rho(top["rho"])
    if top.get("K") is not None:
        require_integer("K", top["K"], 0)


def _entries(study: Settings, raw: Settings) -> list[Settings]:
    """Each cell of a study under each variant, with lists of values crossed."""
    given = {axis: raw[axis] for axis in _AXES if raw.get(axis) is not None}
    entries = {}
    variants: list[Settings] = study.get("variants") or [{}]
    for variant, cell in itertools.product(variants, study["cells"]):
        merged = {"n": _DEFAULT_N, **study.get("shared", {}), **cell, **variant}
        merged |= {axis: value for axis, value in given.items() if axis in merged}
        options = [_options(key, value) for key, value in merged.items()]
        for values in itertools.product(*options):
            entry = dict(zip(merged, values, strict=True))
            entries[canonical(entry)] = entry
    return list(entries.values())


def _options(key: str, value: object) -> list[object]:
    """The values that a cell's key takes in turn. A list of methods or metrics is one value."""
    return value if isinstance(value, list) and key not in ("methods", "metrics") else [value]


def _cell_config(raw: Settings, entry: Settings, folders: Folders, objects: Objects) -> Settings:
    """The config of one entry of a study, with its scenario's and its methods' files read in."""
    settings = copy.deepcopy(raw)
    del settings["output"]
    for source in _DATA_SOURCES:
        if source in entry:
            settings[source] = folders.read(source, entry[source])
    for key, value in entry.items():
        group, _, name = key.rpartition(".")
        if group:
            settings[group][name] = value
        elif name not in _DATA_SOURCES:
            settings[name] = value
    if "scenario" in entry:
        settings["scenario"] |= raw["scenario"]
    settings["method"] = _method_settings(settings, folders, objects.methods)
    return settings


def _cell(
    config: Settings,
    case: str,
    folders: Folders,
    objects: Objects,
    load: Callable[[Settings], Application],
) -> Cell:
    resolved = _plain(OmegaConf.create(config))
    with _explained("protocol: "):
        Protocol(**resolved["protocol"])
    if "application" in resolved:
        scenario: Component = load(resolved["application"])
    else:
        scenario = _find(resolved["scenario"], folders, objects.scenario)
        with _explained(f"scenario {scenario.name}: "):
            scenario.scenario()
    methods = tuple(
        _find(method, folders, objects.methods.get(name))
        for name, method in resolved["method"].items()
    )
    for method in methods:
        with _explained(f"method {method.name}: "):
            method.method()
    if len({method.name for method in methods}) < len(methods):
        raise UserError("two methods have the same name")
    return Cell(
        scenario,
        resolved["protocol"],
        resolved["seed"],
        case,
        methods,
        metrics=find_metrics(resolved["metrics"], objects.metrics, folders.code),
        store_estimates=resolved["store_estimates"],
    )


def _method_settings(settings: Settings, folders: Folders, given: Mapping[str, Given]) -> Settings:
    names, changes = settings["methods"], settings["method"]
    names = [names] if isinstance(names, str) else names
    if not (isinstance(names, list) and names):
        raise UserError("methods must list at least one method, as in 'methods=[ffasm,mcp]'")
    defined = {}
    for name in map(str, dict.fromkeys([*names, *changes])):
        changed = changes.get(name, {})
        if name in given:
            file = given[name].file
            base = (folders.read("method", file) if file else {}) | given[name].settings
        else:
            base = {"name": name} if "_target_" in changed else folders.read("method", name)
        defined[name] = base | changed
    return {name: defined[name] for name in map(str, names)}


def _find(settings: Settings, folders: Folders, given: Given | None) -> Component:
    named = {**settings, "name": str(settings["name"])}
    return Component.find(named, folders.code, given.parcel if given else None)


def _plain(config: DictConfig | ListConfig, resolve: bool = True, may_lack: bool = False) -> Any:
    """``may_lack`` allows for a ??? that a factor has yet to fill."""
    return OmegaConf.to_container(
        config, resolve=resolve, throw_on_missing=resolve and not may_lack
    )


@contextmanager
def _explained(where: str) -> Iterator[None]:
    try:
        yield
    except UserError:
        raise
    except OmegaConfBaseException as error:
        raise UserError(where + str(error).splitlines()[0]) from error
    except (ValueError, TypeError, MemoryError, yaml.YAMLError) as error:
        raise UserError(f"{where}{error}") from error
    except KeyError as error:
        raise UserError(f"{where}the config lacks the key {error}") from error
