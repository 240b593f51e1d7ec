"""``report`` and ``replay``: the commands that start from stored rows."""

import argparse
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ffasm_core.errors import UserError, note, suggestion

from ..study.overrides import is_quoted


def report(arguments: list[str]) -> None:
    purpose = "Make the tables, figures and report from stored rows. Nothing is computed anew."
    settings, _ = _parse("report", purpose, arguments, {"output": "outputs/paper"})
    output = _existing(settings["output"])
    from .. import workflow

    workflow.publish(output, after_run=False)


def replay(arguments: list[str]) -> None:
    purpose = (
        "Run one stored replication again here, and show its warnings or its traceback. With "
        "export=FOLDER, write its data and their truth there instead, as CSV files."
    )
    defaults = {"output": "outputs/paper", "series": "ID", "replication": "0", "data_dir": ""}
    settings, config_dir = _parse("replay", purpose, arguments, defaults | {"export": ""})
    if not settings["replication"].isdecimal():
        raise UserError(f"replication must be a whole number, not {settings['replication']!r}")
    from ..engine.export import export_sample
    from ..engine.replay import draw_again, rebuild_cell, run_again

    output, series = _existing(settings["output"]), settings["series"]
    number, data_dir = int(settings["replication"]), settings["data_dir"] or None
    if settings["export"]:
        folder = Path(settings["export"]).expanduser()
        with _showing_traceback(but_for=UserError):
            data = draw_again(output, series, number, config_dir, data_dir)
            command = export_sample(*data, folder)
        note(f"Wrote the data of replication {number} to {folder}. To fit them:")
        print(command)
        return
    cell = rebuild_cell(output, series, config_dir, data_dir)
    with _showing_traceback():
        outcome = run_again(cell, number)
    note("The replication ran to its end.")
    if outcome.message:
        note(f"Warning: {outcome.message}.")
    for name, value in outcome.metrics.items():
        print(f"{name}: {_spell(value)}")


@contextmanager
def _showing_traceback(but_for: type[Exception] | tuple[()] = ()) -> Iterator[None]:
    try:
        yield
    except but_for:
        raise
    except Exception:
        sys.exit(traceback.format_exc())


def _spell(value: float | tuple[float, ...] | None) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_spell, value))}]"
    return "missing" if value is None else f"{value:.6g}"


def _existing(folder: str) -> Path:
    output = Path(folder).expanduser()
    if not ((output / "store").is_dir() or (output / "replications.parquet").is_file()):
        raise UserError(f"there are no stored rows in {output}; give a study's folder as output=")
    return output


def _parse(
    command: str, purpose: str, arguments: list[str], defaults: dict[str, str]
) -> tuple[dict[str, str], Path | None]:
    parser = argparse.ArgumentParser(f"ffasm {command}", description=purpose)
    listed = " ".join(f"{key}={value}" for key, value in defaults.items())
    parser.add_argument("settings", nargs="*", metavar="key=value", help=listed)
    parser.add_argument("--config-dir", "-cd", type=Path, help="the folder of your own code")
    parsed = parser.parse_intermixed_args(arguments)
    settings = dict(defaults)
    for word in parsed.settings:
        key, equals, value = word.partition("=")
        if not equals or key not in defaults:
            raise UserError(f"{command} has no setting {key!r}. {suggestion(key, defaults)}")
        settings[key] = value[1:-1] if is_quoted(value) else value
    return settings, parsed.config_dir
