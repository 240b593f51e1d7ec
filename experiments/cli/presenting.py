"""``table`` and ``plot``: a stored study's metrics over its factors."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from ffasm_core.errors import UserError, note

if TYPE_CHECKING:
    from ..stored_study import Study

_FORMATS = {".tex": "latex", ".md": "markdown", ".csv": "csv"}
_PICTURES = (".pdf", ".png", ".svg", ".eps")


def table(arguments: list[str]) -> None:
    parser = _parser(
        "table",
        "Tabulate a stored study's metrics over its factors, with Monte Carlo errors. A factor "
        "that you leave out gets rows of its own.",
        "ffasm table outputs/mine --rows n,snr --metrics imse,bias --output table.tex",
    )
    _add_names(parser, "--rows", "factors, the outermost first; metric may be among them")
    _add_names(parser, "--columns", "likewise; by default, method")
    add = parser.add_argument
    add("--digits", action="append", default=[], metavar="[METRIC=]N", help="decimals")
    add(
        "--better",
        action="append",
        default=[],
        metavar="METRIC=WAY",
        help="lower, higher, a target or null; your own metrics are marked only if named here",
    )
    add("--no-errors", action="store_true", help="leave out the Monte Carlo errors")
    add("--format", choices=_FORMATS.values(), help="by default that of --output, or markdown")
    add("--caption", help="puts LaTeX in a table float")
    add("--output", type=Path, metavar="FILE", help="by default the table is printed")
    given = parser.parse_args(arguments)
    suffix = given.output.suffix.lower() if given.output else ".md"
    if not (kind := given.format or _FORMATS.get(suffix)):
        raise UserError(f"--output must end in {', '.join(_FORMATS)}, unless you give --format")
    made = _load(given).table(
        given.rows,
        "method" if given.columns is None else given.columns,
        given.metrics,
        _digits(given.digits),
        _labels(given.label),
        where=_where(given.where),
        better=_pairs("--better", given.better),
        errors=not given.no_errors,
    )
    if kind == "latex":
        text = made.to_latex(caption=given.caption)
    else:
        text = made.to_csv() if kind == "csv" else made.to_markdown()
    if given.output:
        given.output.write_text(text, encoding="utf-8", newline="\n")
        note(f"Wrote {given.output}.")
    else:
        print(text, end="")


def plot(arguments: list[str]) -> None:
    parser = _parser(
        "plot",
        "Plot a stored study's metrics over its factors, with 95% Monte Carlo intervals. A factor "
        "that you leave out gets panels or cells of its own.",
        "ffasm plot outputs/mine --metrics imse --x snr --col n --output imse.pdf",
    )
    add = parser.add_argument
    add("--kind", default="line", help="line (the default), nested_loop, zip or lollipop")
    _add_names(parser, "--x", "the factor along the axis, or those that make the cells")
    _add_names(parser, "--col", "factors whose levels get a column of panels each")
    _add_names(parser, "--row", "factors whose levels get a row of panels each")
    add("--log", action="store_true", help="a logarithmic axis for the metric")
    add("--output", type=Path, required=True, metavar="FILE", help=", ".join(_PICTURES))
    given = parser.parse_args(arguments)
    if given.output.suffix.lower() not in _PICTURES:
        raise UserError(f"--output must end in {', '.join(_PICTURES)}")
    figure = _load(given).plot(
        given.metrics,
        given.x,
        given.col,
        given.kind,
        row=given.row,
        where=_where(given.where),
        labels=_labels(given.label),
        log=given.log,
    )
    from ffasm_core.plots import style

    with style():
        figure.savefig(given.output)
    note(f"Wrote {given.output}.")


def _parser(command: str, purpose: str, example: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        f"ffasm {command}", description=purpose, epilog=f"example: {example}"
    )
    add = parser.add_argument
    add("folder", help="the output of a study")
    _add_names(parser, "--metrics", "columns of the rows, or measures such as bias or total.bias")
    add(
        "--where",
        action="append",
        default=[],
        metavar="FACTOR=A,B",
        help="keep only these levels, in this order",
    )
    add(
        "--label",
        action="append",
        default=[],
        metavar="NAME=TEXT",
        help="text for a factor, a metric or a method; for a level, FACTOR:LEVEL=TEXT",
    )
    add("--reference", metavar="METHOD", help="of relative precision; by default the first")
    add("--level", type=float, default=0.95, help="the nominal coverage; by default 0.95")
    return parser


def _add_names(parser: argparse.ArgumentParser, flag: str, purpose: str) -> None:
    def split(text: str) -> list[str]:
        return [name.strip() for name in text.split(",") if name.strip()]

    parser.add_argument(flag, action="extend", type=split, metavar="A,B", help=purpose)


def _load(given: argparse.Namespace) -> "Study":
    from ..stored_study import load_study

    # The other commands on a study name its folder so.
    return load_study(given.folder.removeprefix("output="), given.reference, given.level)


def _pairs(flag: str, words: list[str]) -> dict[str, str]:
    for word in words:
        if "=" not in word:
            raise UserError(f"{flag} takes NAME=VALUE, not {word!r}")
    return dict(word.split("=", 1) for word in words)


def _where(words: list[str]) -> dict[str, object]:
    return {factor: levels.split(",") for factor, levels in _pairs("--where", words).items()}


def _labels(words: list[str]) -> dict[str, str]:
    labels = _pairs("--label", words)
    return {name.replace(":", "=", 1): text for name, text in labels.items()} | labels


def _digits(words: list[str]) -> int | dict[str, int] | None:
    try:
        if len(words) == 1 and "=" not in words[0]:
            return int(words[0])
        return {name: int(count) for name, count in (word.split("=") for word in words)} or None
    except ValueError:
        raise UserError("--digits takes one whole number, or METRIC=N for each metric") from None
