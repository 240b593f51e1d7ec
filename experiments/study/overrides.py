"""Smooth over Hydra's grammar, word its errors, and refuse the settings that it would ignore."""

import itertools
import re
from contextlib import ExitStack

import hydra
import yaml
from hydra.conf import HydraConf
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ffasm_core.errors import UserError, suggestion

CONFIG_ERRORS = (HydraException, OmegaConfBaseException, yaml.YAMLError)
_PATH_KEYS = ("output", "data_dir")
# The keys under these are the user's to choose, so none needs a + to be new. Planning checks them.
_OPEN_GROUPS = ("method.", "factors.", "precision.")
# One value of a list, a dict or a sweep: in quotes, or up to the next mark that is not escaped.
_QUOTED = r""" *'(?:\\.|[^'])*'| *"(?:\\.|[^"])*\""""
_ITEM = re.compile(_QUOTED + r"|(?:\\.|\$\{[^}]*\}|[^][(){},])+")
_ITEM_IN_DICT = re.compile(_QUOTED + r"|(?:\\.|\$\{[^}]*\}|[^][(){},:])+")
_MISPLACED = {
    "method": "list the methods as 'methods=[ffasm,mcp]'",
    "scenario": "`ffasm simulate` runs a scenario of your choice",
    "application": "`ffasm apply` runs one, and 'applications=[a,b]' chooses among a study's",
    "study": "`ffasm reproduce` runs a study",
}


def is_quoted(value: str) -> bool:
    return len(value) > 1 and value[0] == value[-1] and value[0] in "'\""


def quote_path(word: str) -> str:
    """An override as Hydra's grammar needs it: a path or a letter beyond ASCII is quoted."""
    key, equals, value = word.partition("=")
    if not equals or key.startswith("-"):
        return word
    if key.startswith(_OPEN_GROUPS):
        key = f"++{key}"
    if is_quoted(value) or value == "null":
        return f"{key}={value}"
    if key.lstrip("+") in _PATH_KEYS:
        return f"{key}={quoted(value)}"
    # A colon is part of a value, unless it follows the key of a dict.
    item = _ITEM_IN_DICT if value.startswith(("{", "[{")) else _ITEM
    return f"{key}={item.sub(_quoted_beyond_ascii, value)}"


def quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def _quoted_beyond_ascii(match: re.Match[str]) -> str:
    text = match[0].strip(" ")
    if text.isascii() or is_quoted(text):
        return match[0]
    return quoted(re.sub(r"\\([][(){}:=, \\])", r"\1", text))


def flags_last(words: list[str]) -> list[str]:
    """Hydra's parser refuses overrides on both sides of a flag."""
    takes_value = ("--config-dir", "-cd", "--config-path", "-cp", "--package", "-p")
    flags: list[str] = []
    overrides: list[str] = []
    for previous, word in itertools.pairwise(["", *words]):
        is_override = previous not in takes_value and re.match(r"~|[^-].*=|\w=", word)
        if is_override:
            overrides.append(word)
        else:
            flags.append(word)
    return overrides + flags


def require_no_launch(settings: HydraConf) -> None:
    """Outside a sweep, Hydra ignores its launcher and its sweeper."""
    chosen = _launch_settings(settings)
    given = [key for key, value in chosen.items() if not _is_plain(key, value)]
    if any(key.startswith("hydra.launcher") for key in given):
        raise UserError(
            "a launcher is set, but only a sweep uses it, so the work would run on this machine. "
            "Run the ffasm command with -m, which a single job may have too, or choose "
            "hydra/launcher=basic to run here."
        )
    if given:
        raise UserError(
            f"{given[0]} is set, but only a sweep uses it. Run the ffasm command with -m."
        )


def require_same_launch(of_job: HydraConf, of_sweep: HydraConf) -> None:
    """Hydra sets up its launcher and its sweeper before it reads the files that are swept over."""
    wanted, used = _launch_settings(of_job), _launch_settings(of_sweep)
    differing = [key for key, value in wanted.items() if value != used.get(key)]
    if not differing:
        return
    key = differing[0]
    group = key.split(".")[1]
    if key.endswith("._target_"):
        what, word = f"the {group}", f"hydra/{group}={of_job.runtime.choices[f'hydra/{group}']}"
    else:
        what, word = key, f"{key}=..."
    raise UserError(
        f"a file that is swept over sets {what}, which would be ignored, since a sweep has one "
        f"{group} for all its jobs. Give {word} on the command line, or run one file at a time "
        "with -m."
    )


def _launch_settings(settings: HydraConf) -> dict[str, object]:
    """By their keys on the command line, with each ``_target_`` first."""
    found: dict[str, object] = {}
    for group in ("launcher", "sweeper"):
        values = OmegaConf.to_container(getattr(settings, group))
        assert isinstance(values, dict)
        for key in ("_target_", *values):
            found[f"hydra.{group}.{key!s}"] = values[key]
    return found


def _is_plain(key: str, value: object) -> bool:
    """Whether a setting is as it is with Hydra's basic launcher and sweeper."""
    if key.endswith("._target_"):
        return str(value).endswith((".BasicLauncher", ".BasicSweeper"))
    return value in (None, {})


def explain(error: Exception, command: str) -> str:
    """One short message for a mistake on the command line."""
    text = str(error).strip()
    if missing := re.match(r"Could not override '([^']+)'", text):
        if missing[1] in _MISPLACED:
            return f"{command} takes no {missing[1]}=; {_MISPLACED[missing[1]]}"
        if missing[1].startswith("hydra.launcher."):
            return (
                f"the launcher has no setting {missing[1]!r}. Choose one that has, such as "
                "hydra/launcher=submitit_slurm, and add -m. `--cfg hydra -p hydra.launcher` lists "
                "its settings."
            )
        with ExitStack() as stack:
            if not GlobalHydra.instance().is_initialized():
                stack.enter_context(
                    hydra.initialize_config_module("ffasm_conf", version_base="1.3")
                )
            known = _keys(hydra.compose(command))
        return (
            f"{command} has no setting {missing[1]!r}. {suggestion(missing[1], known)} "
            "(A key that is new needs a + in front.)"
        )
    if options := getattr(error, "options", None):
        group, _, name = str(getattr(error, "missing_cfg_file", "")).rpartition("/")
        if name.startswith("submitit") and not any("submitit" in known for known in options):
            return (
                f"the launcher {name} needs the extra 'slurm'. Run pip install 'ffasm[slurm]' "
                "(in a clone, '.[slurm]')."
            )
        return f"there is no {group} {name!r}. {suggestion(name, options)}"
    if text.startswith("Ambiguous value"):
        return f"{text.splitlines()[0]}. Add -m to sweep over values, or write a list as key=[a,b]."
    override = getattr(error, "override", None)
    if override and not override.partition("=")[0].isascii():
        return f"cannot read {override!r}: a key beyond ASCII can be set only in a YAML file"
    first = (
        " ".join(text.splitlines()) if isinstance(error, yaml.YAMLError) else text.splitlines()[0]
    )
    return f"cannot read {override!r}: {first}" if override else first


def _keys(config: DictConfig, prefix: str = "") -> list[str]:
    keys = []
    for key, value in config.items_ex(resolve=False):
        keys.append(f"{prefix}{key!s}")
        if isinstance(value, DictConfig):
            keys += _keys(value, f"{prefix}{key!s}.")
    return keys
