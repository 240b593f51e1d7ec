"""``read``, ``fit`` and ``predict``. They take ordinary flags, as Hydra refuses many file names."""

import argparse
import math
import sys
import textwrap
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from ffasm_core.bayes.terms import effect_kinds
from ffasm_core.errors import UserError, note
from ffasm_core.estimators.registry import SELECTORS
from ffasm_core.families import FAMILIES
from ffasm_core.files import atomic_write
from ffasm_core.io.description_file import WAY_OUT, to_yaml, with_reading_loaded
from ffasm_core.io.files import draft_reading
from ffasm_core.io.formats.loading import FORMATS, list_files
from ffasm_core.io.options import ReadOptions

from ..analysis.roles import Roles
from ..reporting.formats import to_csv

if TYPE_CHECKING:
    from ffasm_core.io.reader import LongData

    from ..analysis.inputs import Inputs

_Flags = TypeVar("_Flags", ReadOptions, Roles)
_WIDTH = 100


def read(arguments: list[str]) -> None:
    parser = _parser_of_fit("ffasm read", "Show how the files are read. It takes the flags of fit.")
    parser.add_argument(
        "--output", type=Path, metavar="FILE", help="write CSV: subject, covariate, time, value"
    )
    parser.add_argument(
        "--describe", type=Path, metavar="FILE", help="write what the files hold, for --reading"
    )
    given = parser.parse_intermixed_args(arguments)
    roles = _gather(Roles, given)
    files = [*given.curves, *filter(None, [roles.response, roles.scalars, given.reading])]
    for flag, output in {"--output": given.output, "--describe": given.describe}.items():
        if output is not None and roles.lagging:
            raise UserError(f"{flag} is for curves as they are read, so leave out --lags")
        if output is not None:
            _require_new_file(flag, output, list(map(Path, files)))

    from ..analysis import description
    from ..analysis.coverage import coverage_cautions, coverage_table, survey
    from ..reporting.terminal import print_table

    try:
        inputs, data = _read_inputs(given, roles)
    except UserError as refusal:
        if given.describe is None or given.reading:
            raise
        _write(
            given.describe, draft_reading(_curve_files(given, roles), _gather(ReadOptions, given))
        )
        reason = str(refusal).removesuffix(WAY_OUT).strip()
        raise UserError(f"{reason} Put {given.describe} right, and give it as --reading.") from None
    coverage = survey(inputs.curves)
    for place, lines in description.layouts(inputs.readings):
        print(place, *lines, sep="\n  ", end="\n\n")
    print(*description.overview(inputs, coverage), *inputs.notes, sep="\n")
    print_table(coverage_table(coverage))
    _warn([*coverage_cautions(coverage), *inputs.cautions])
    if given.output is not None and data is not None:
        _write(given.output, to_csv(data.for_writing()))
    if given.describe is not None:
        described = {each.place: each.description for each in inputs.readings if each.description}
        _write(given.describe, to_yaml(described, inputs.options))


def _curve_files(given: argparse.Namespace, roles: Roles) -> list[Path]:
    from ..analysis.columns import curve_files

    return curve_files(given.curves, [roles.response, roles.scalars])


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_write(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")
    note(f"Wrote {path}.")


def fit(arguments: list[str]) -> None:
    parser = _parser_of_fit("ffasm fit", "Find which curves explain a response.")
    parser.add_argument("--output", type=Path, default=Path("outputs/fit"), metavar="DIR")
    given = parser.parse_intermixed_args(arguments)
    roles = _gather(Roles, given)
    if not roles.has_response:
        parser.error("give the response: --response, --response-column or --response-series")
    if not 0 <= given.seed < 2**32:
        raise UserError("--seed must be at least 0 and below 2^32")
    if given.n_jobs is not None and given.n_jobs < 1 and given.n_jobs != -1:
        raise UserError("--n-jobs must be at least 1, or -1 for all cores")
    _require_share("--fdr", given.fdr, example=0.1)
    if (given.output / "provenance.json").exists():
        raise UserError(f"{given.output} holds a study and its report; give another --output")

    from ..analysis import answer, description, report, sizes, validation
    from ..analysis.coverage import coverage_cautions, survey
    from ..analysis.fitting import Choices, analyse
    from ..analysis.output import write_fit
    from ..reporting.terminal import print_table
    from ..storage.folder import require_writable

    require_writable(given.output)
    inputs = _read_inputs(given, roles)[0]
    coverage = survey(inputs.curves)
    print(*description.short_form(inputs, coverage), sep="\n", flush=True)
    _warn([*coverage_cautions(coverage), *inputs.cautions])
    effects, amounts = given.effects or (), dict(given.by or ())
    choices = Choices(
        given.method,
        given.family,
        given.fdr,
        given.full_detail,
        given.seed,
        effects,
        amounts,
        given.n_jobs,
    )
    analysis = analyse(inputs, coverage, choices)
    notes = write_fit(analysis, given.output)
    for paragraph in answer.findings(analysis):
        print(f"\n{textwrap.fill(paragraph, _WIDTH)}")
    if analysis.summary["selected"].any():
        print_table(report.selection_table(analysis, selected_only=True))
    if analysis.effects is not None and not (shown := sizes.effects_shown(analysis)).empty:
        print_table(shown)
    kind = "numeric" if analysis.family.is_least_squares else analysis.family.name
    print(f"Methods for a {kind} response, tested on hidden subjects:")
    print_table(validation.comparison_table(analysis))
    _warn([*description.shortened(answer.fit_cautions(analysis)), *notes])
    note(f"Wrote {given.output / 'report.html'}, with the tables, figures and model beside it.")


def predict(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser("ffasm predict", description="Print CSV: subject, prediction.")
    parser.add_argument("folder", type=Path, metavar="DIR", help="the output of ffasm fit")
    _add_curves(parser)
    add = parser.add_argument
    add("--scalars", type=Path, metavar="FILE", help="a table of subject, scalars and any offset")
    add("--offset", metavar="COLUMN", help="another column than the fit's, or one number for all")
    add("--exposure", metavar="COLUMN", help="the same, for a fit with --exposure")
    add("--interval", action="store_true", help="add the lower and upper end of an interval")
    add("--level", type=float, metavar="P", help="how often that should hold; by default 0.95")
    add(
        "--survival-at",
        type=float,
        action="append",
        metavar="TIME",
        help="give the chance of no event up to this time; by default at three times of the fit",
    )
    _add_flags(parser, "reading the files, where they differ from those of the fit", ReadOptions)
    given = parser.parse_intermixed_args(arguments)
    _require_share("--level", given.level, example=0.95)

    from ..analysis.prediction import Request, predict_files, rounded

    level = given.level or (0.95 if given.interval else None)
    request = Request(given.scalars, given.offset, level, given.survival_at or (), given.exposure)
    table = predict_files(given.folder, given.curves, _read_options(given), request)
    if sys.stdout.isatty():  # A file or a pipe gets every digit.
        table = rounded(table)
    sys.stdout.buffer.write(to_csv(table).encode())
    sys.stdout.flush()


def _read_inputs(given: argparse.Namespace, roles: Roles) -> tuple["Inputs", "LongData | None"]:
    from ..analysis.inputs import gather_inputs
    from ..analysis.lagged_inputs import gather_lagged

    roles = roles.with_exposure_as_offset()
    if roles.lagging:
        return gather_lagged(given.curves, _read_options(given), roles), None
    return gather_inputs(given.curves, _read_options(given), roles)


def _read_options(given: argparse.Namespace) -> ReadOptions:
    return with_reading_loaded(_gather(ReadOptions, given))


def _amount(text: str) -> tuple[str, float]:
    name, _, number = text.rpartition("=")
    with suppress(ValueError):
        if name and math.isfinite(float(number)):
            return name, float(number)
    raise argparse.ArgumentTypeError(f"give a name and a number, as in pm10=10, and not {text!r}")


def _parser_of_fit(name: str, purpose: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(name, description=purpose)
    _add_curves(parser)
    _add_flags(parser, "the response, and the subjects' other columns", Roles)
    add = parser.add_argument_group("the model").add_argument
    add("--method", choices=list(SELECTORS), help="by default the first that suits the family")
    add(
        "--family",
        choices=list(FAMILIES),
        help="by default what a flag above calls for; else binomial if y has two values, "
        "multinomial if it has more words, and gaussian for numbers",
    )
    add(
        "--effects",
        action="append",
        choices=["auto", *effect_kinds()],
        help="weigh only this kind of effect beside smooth ones, and not all; may be repeated",
    )
    add(
        "--by",
        action="append",
        type=_amount,
        metavar="NAME=AMOUNT",
        help="give this covariate's effect for so many units, and not for one",
    )
    add("--fdr", type=float, metavar="Q", help="select curves at this false discovery rate")
    add("--full-detail", action="store_true", help="keep the paper's methods from smoothing")
    add("--n-jobs", type=int, metavar="N", help="workers for the folds; by default all cores")
    add("--seed", type=int, default=0, help="of the folds, and of bayes_ffasm's sampling")
    _add_flags(parser, "reading the files, where they are not plain", ReadOptions)
    return parser


def _add_curves(parser: argparse.ArgumentParser) -> None:
    formats = ", ".join(dict.fromkeys(file_format.name for file_format in FORMATS))
    purpose = f"files ({formats}), or folders of them"
    parser.add_argument("curves", nargs="+", type=Path, metavar="CURVES", help=purpose)


def _add_flags(parser: argparse.ArgumentParser, title: str, kind: type[_Flags]) -> None:
    group = parser.add_argument_group(title)
    for option in fields(kind):
        group.add_argument(f"--{option.name.replace('_', '-')}", **option.metadata)


def _gather(kind: type[_Flags], given: argparse.Namespace) -> _Flags:
    chosen = {option.name: getattr(given, option.name) for option in fields(kind)}
    return kind(**{name: value for name, value in chosen.items() if value is not None})


def _require_share(flag: str, value: float | None, example: float) -> None:
    if value is not None and not 0 < value < 1:
        raise UserError(f"{flag} must lie between 0 and 1, as in {flag} {example}")


def _require_new_file(flag: str, output: Path, inputs: Iterable[Path]) -> None:
    if output.is_dir():
        raise UserError(f"{flag} names the file to write, but {output} is a folder")
    if output.exists() and any(map(output.samefile, list_files(inputs))):
        raise UserError(f"{output} is one of the files to read; give another {flag}")


def _warn(sentences: Iterable[str]) -> None:
    sys.stdout.flush()
    for sentence in sentences:
        note(f"Warning: {sentence}")
