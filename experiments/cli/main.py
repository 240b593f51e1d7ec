"""The ``ffasm`` command. A subcommand's module is imported only when it is called."""

import io
import os
import sys
from importlib import import_module

from ffasm_core.errors import UserError, note, suggestion

_COMMANDS = {
    "reproduce": ("studies", "run the paper's study, or study=NAME, and draw its figures"),
    "simulate": ("studies", "run one cell, or a sweep of cells with -m"),
    "apply": ("studies", "compare methods on repeated splits of real data"),
    "report": ("stored", "make the tables, figures and report from stored rows"),
    "table": ("presenting", "tabulate stored rows over any factors, as LaTeX, Markdown or CSV"),
    "plot": ("presenting", "draw a line, nested-loop, zip or lollipop plot of stored rows"),
    "replay": ("stored", "run one stored replication again, with its traceback"),
    "read": ("own_data", "show how your own files are read, before you fit"),
    "fit": ("own_data", "find which curves in your own files explain a response"),
    "predict": ("own_data", "predict the response of new subjects from a fit"),
}

_FOLDER_FLAGS = ("--output", "--config-dir", "-cd")

_HELP = """\
usage: ffasm COMMAND ...

Select among many correlated curves by taking their shared factors out first.

commands:
{commands}

examples:
  ffasm reproduce replications=20
  ffasm simulate -m scenario=equicorrelated G=20,50 rho=0,0.5,0.9 'methods=[ffasm,grmcp]'
  ffasm fit curves.csv --response y.csv --output my_fit

`ffasm COMMAND --help` lists a command's settings."""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name must not crash a terminal that lacks it.
        sys.stdout.reconfigure(errors="backslashreplace")
    command, *arguments = sys.argv[1:] or ["--help"]
    if command in ("-h", "--help", "help"):
        lines = (f"  {name:<10} {purpose}" for name, (_, purpose) in _COMMANDS.items())
        print(_HELP.format(commands="\n".join(lines)))
    elif command == "--version":
        print("ffasm", import_module("importlib.metadata").version("ffasm"))
    else:
        sys.exit(run(command, arguments))


def run(command: str, arguments: list[str]) -> int:
    """The exit status. A user's mistake gives one message and no traceback."""
    try:
        if command not in _COMMANDS:
            raise UserError(f"there is no command {command!r}. {suggestion(command, _COMMANDS)}")
        module = import_module(f".{_COMMANDS[command][0]}", __package__)
        getattr(module, command)([_expand_home(word) for word in arguments])
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (UserError, OSError, MemoryError) as error:
        note(f"ffasm: {error}")
        return 2
    except KeyboardInterrupt:
        if _COMMANDS[command][0] == "studies":
            note("ffasm: interrupted. The same command goes on from here.")
        else:
            note("ffasm: interrupted.")
        return 130
    return 0


def _expand_home(word: str) -> str:
    """A shell leaves the ~ of ``--output=~/fit`` as it is, and that of a quoted path."""
    flag, equals, value = word.partition("=") if word.startswith("-") else ("", "", word)
    # Other words that start with ~ are Hydra's deletions, or the mark of a missing value.
    if value.startswith("~/") or (value.startswith("~") and flag in _FOLDER_FLAGS):
        return flag + equals + os.path.expanduser(value)  # noqa: PTH111  Path's can raise.
    return word
