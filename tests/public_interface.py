"""List what is public, as plain data that one release can be held to by the next.

Each ``tests/stored/v*/public.json`` is what ``describe`` gave for one release.
"""

import contextlib
import inspect
import io
import re
import warnings
from importlib import import_module

import numpy as np
import pandas as pd
import yaml
from sklearn.base import BaseEstimator

import ffasm_core
from ffasm_experiments import Problem, Sample
from ffasm_experiments.cli.main import run
from support import ROOT, factor_data

PACKAGES = ["ffasm_core", "ffasm_experiments"]
COMMANDS = ["reproduce", "simulate", "apply", "report", "replay", "read", "fit", "predict"]
CURVES, RESPONSE = ROOT / "examples/data/indicators.csv", ROOT / "examples/data/growth.csv"


def describe(scratch):
    return {
        "objects": {name: describe_object(resolve(name)) for name in public_names()},
        "attributes": attributes(),
        "flags": {command: flags(command) for command in COMMANDS},
        "config_keys": config_keys(),
        "targets": {name: parameters(resolve(name)) for name in targets()},
        "columns": output_columns(scratch),
    }


def public_names():
    return [f"{package}.{name}" for package in PACKAGES for name in import_module(package).__all__]


def resolve(dotted):
    module, _, name = dotted.rpartition(".")
    return getattr(import_module(module), name)


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("ffasm_")


def public_methods(kind):
    found = {name: getattr(kind, name) for name in dir(kind) if not name.startswith("_")}
    return {name: it for name, it in found.items() if inspect.isroutine(it) and is_ours(it)}


def describe_object(thing):
    if not inspect.isclass(thing):
        return {"parameters": parameters(thing)}
    bases = [base.__name__ for base in thing.__mro__[1:] if not is_ours(base)]
    if issubclass(thing, Exception):
        return {"bases": bases}
    methods = {name: parameters(method) for name, method in public_methods(thing).items()}
    return {"parameters": parameters(thing), "bases": bases, "methods": methods}


def parameters(function):
    """Each parameter as "name kind", followed by " = default" if it has one."""
    described = []
    for parameter in inspect.signature(function).parameters.values():
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        if not parameter.name.startswith("_"):
            described.append(f"{parameter.name} {parameter.kind.name}{default}")
    return described


def attributes():
    """What an instance of each class has, once fitted, beyond what scikit-learn gives it."""
    X, y = factor_data(np.random.default_rng(0))
    core, classes = ffasm_core, y > np.median(y)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        instances = {
            "Curves": core.Curves(X),
            "FFAS": core.FFAS().fit(X),
            "FFASM": core.FFASM(cv=2).fit(X, y),
            "FFASM binomial": core.FFASM(family="binomial", cv=2, n_lambdas=3).fit(X, classes),
            "FunctionalMCP": core.FunctionalMCP(cv=2).fit(X, y),
            "FunctionalGroupMCP": core.FunctionalGroupMCP(cv=2).fit(X, y),
            "BayesFFASM": core.BayesFFASM().fit(X, y),
            "Stability": core.StabilitySelection(core.FFASM(cv=2), n_subsamples=2).fit(X, y),
            "Sample": Sample(X, y),
            "Problem": Problem(X, y, None, "gaussian", None, [], 0),
        }
    inherited = set(dir(BaseEstimator))
    found = {
        label: [n for n in dir(it) if n[0] != "_" and n not in inherited and hasattr(it, n)]
        for label, it in instances.items()
    }
    for label, it in instances.items():
        if hasattr(it, "summary"):
            found[f"{label} summary"] = list(it.summary())
    return found


def flags(command):
    """The flags, their choices and the settings that a command's help names."""
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        run(command, ["--help"])
    text = text.getvalue()
    choices = [
        f"{flag} {choice}"
        for flag, listed in re.findall(r"(--[\w-]+) \{(.*?)\}", text)
        for choice in listed.split(",")
    ]
    return sorted({*re.findall(r"--[\w-]+|^\w+(?=:)|\w+=", text, re.M), *choices})


def config_keys():
    def keys(settings, prefix=""):
        for key, value in settings.items():
            if key not in ("defaults", "hydra"):
                yield prefix + key
                if isinstance(value, dict):
                    yield from keys(value, f"{prefix}{key}.")

    return {
        file.relative_to(ROOT / "conf").as_posix(): list(keys(yaml.safe_load(file.read_text())))
        for file in sorted((ROOT / "conf").rglob("*.yaml"))
    }


def targets():
    texts = [file.read_text() for file in (ROOT / "conf").rglob("*.yaml")]
    return sorted({name for text in texts for name in re.findall(r"_target_: ([\w.]+)", text)})


def output_columns(scratch):
    """The files that the commands write, with the columns of those that are tables."""
    small = ["replications=2", "n_jobs=1", "G=20"]
    fit = [CURVES, "--response", RESPONSE]
    apply = ["--config-dir", ROOT / "examples", "application=regions", "splits=2", "n_jobs=1"]
    runs = {
        "simulate": ["simulate", *small, "methods=[ffasm,mcp,bayes_ffasm]", "output={}"],
        "reproduce": ["reproduce", *small, "output={}"],
        "apply": ["apply", *apply, "output={}"],
        "fit bayes_ffasm": ["fit", *fit, "--output={}"],
        "fit ffasm": ["fit", *fit, "--method=ffasm", "--output={}"],
    }
    found = {}
    for number, (label, (command, *arguments)) in enumerate(runs.items()):
        output = scratch / str(number)
        with contextlib.chdir(ROOT):
            assert run(command, [str(word).replace("{}", str(output)) for word in arguments]) == 0
        for file in sorted([*output.glob("[!.]*.*"), *output.glob("figures/*.png")]):
            read = {".csv": pd.read_csv, ".parquet": pd.read_parquet}.get(file.suffix)
            found[f"{label}: {file.relative_to(output)}"] = list(read(file)) if read else []
    return found
