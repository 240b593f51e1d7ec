"""Smooth over Hydra's grammar, and word its errors."""

import itertools
import re
from contextlib import ExitStack

import hydra
import yaml
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from ffasm_core.errors import suggestion

CONFIG_ERRORS = (HydraException, OmegaConfBaseException, yaml.YAMLError)
_PATH_KEYS = ("output", "data_dir")
_MISPLACED = {
    "method": "list the methods as 'methods=[ffasm,mcp]'",
    "scenario": "`ffasm simulate` runs a scenario of your choice",
    "study": "`ffasm reproduce` runs a study",
}


def is_quoted(value: str) -> bool:
    return len(value) > 1 and value[0] == value[-1] and value[0] in "'\""


def quote_path(word: str) -> str:
    """Let a path hold any character, without the quoting that Hydra's grammar needs."""
    key, equals, value = word.partition("=")
    if not equals or key.lstrip("+") not in _PATH_KEYS or is_quoted(value) or value == "null":
        return word
    return f"{key}={QuotedString(value, Quote.single).with_quotes()}"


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


def explain(error: Exception, command: str) -> str:
    """One short message for a mistake on the command line."""
    text = str(error).strip()
    if missing := re.match(r"Could not override '([^']+)'", text):
        if missing[1] in _MISPLACED:
            return f"{command} takes no {missing[1]}=; {_MISPLACED[missing[1]]}"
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
        return f"there is no {group} {name!r}. {suggestion(name, options)}"
    if text.startswith("Ambiguous value"):
        return f"{text.splitlines()[0]}. Add -m to sweep over values, or write a list as key=[a,b]."
    override = getattr(error, "override", None)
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
