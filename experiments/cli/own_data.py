"""``fit`` and ``predict``. They take ordinary flags, as Hydra refuses many file names."""

import argparse
import sys
import textwrap
from dataclasses import fields
from pathlib import Path

from ffasm_core.errors import UserError, note
from ffasm_core.io.options import ReadOptions

_CURVES = "CSV, TSV, Excel or Parquet files, or folders of them"


def fit(arguments: list[str]) -> None:
    from ffasm_core.estimators.registry import SELECTORS
    from ffasm_core.families import FAMILIES

    parser = argparse.ArgumentParser(
        "ffasm fit", description="Find which curves explain a response."
    )
    parser.add_argument("curves", nargs="+", type=Path, metavar="CURVES", help=_CURVES)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--response", type=Path, metavar="FILE", help="a table of subject and y")
    source.add_argument(
        "--response-series", metavar="NAME", help="take y as this series' time average"
    )
    parser.add_argument("--response-column", metavar="NAME", help="the column of y in FILE")
    parser.add_argument("--output", type=Path, default=Path("outputs/fit"), metavar="DIR")
    parser.add_argument(
        "--method",
        choices=list(SELECTORS),
        help="by default the first of these that suits the family",
    )
    parser.add_argument(
        "--family",
        choices=list(FAMILIES),
        help="by default binomial if y has two values, and else gaussian",
    )
    parser.add_argument("--seed", type=int, default=0, help="of the cross-validation folds")
    parser.add_argument(
        "--drop-unmatched",
        action="store_true",
        help="leave out subjects that lack curves or a response",
    )
    given, options = _parse(parser, arguments)
    if not 0 <= given.seed < 2**32:
        raise UserError("--seed must be at least 0 and below 2^32")
    if (given.output / "provenance.json").exists():
        raise UserError(f"{given.output} holds a study and its report; give another --output")

    from ffasm_core.io.response import read_dataset

    from ..analysis import output
    from ..analysis.fitting import analyse
    from ..reporting.terminal import print_table
    from ..storage.folder import require_writable

    require_writable(given.output)
    dataset = read_dataset(
        given.curves,
        options,
        given.response,
        given.response_column,
        given.response_series,
        given.drop_unmatched,
    )
    print("\n".join(output.shortened(output.describe_data(dataset))), flush=True)
    analysis = analyse(dataset, given.method, given.family, given.seed)
    for warning in output.shortened(analysis.warnings):
        note(f"Warning: {warning}")
    output.write_fit(analysis, options, given.output)
    model = analysis.model
    print(
        f"\n{analysis.method} selected {len(model.selected_)} covariate(s) "
        f"for a {model.family} response."
    )
    if len(model.selected_):
        print_table(output.selection_table(analysis, selected_only=True))
    for sentence in model.explain():
        print(textwrap.fill(sentence, 100))
    print_table(output.comparison_table(analysis))
    note(f"Wrote {given.output / 'report.html'}, with the tables, figures and model beside it.")


def predict(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser("ffasm predict", description="Print CSV: subject, prediction.")
    parser.add_argument("folder", type=Path, metavar="DIR", help="the output of ffasm fit")
    parser.add_argument("curves", nargs="+", type=Path, metavar="CURVES", help=_CURVES)
    given, options = _parse(parser, arguments)

    from ..analysis.prediction import predict_files
    from ..reporting.formats import to_csv

    sys.stdout.buffer.write(to_csv(predict_files(given.folder, given.curves, options)).encode())
    sys.stdout.flush()


def _parse(
    parser: argparse.ArgumentParser, arguments: list[str]
) -> tuple[argparse.Namespace, ReadOptions]:
    group = parser.add_argument_group("reading the files, where they are not plain")
    for option in fields(ReadOptions):
        group.add_argument(f"--{option.name.replace('_', '-')}", **option.metadata)
    given = parser.parse_intermixed_args(arguments)
    chosen = {option.name: getattr(given, option.name) for option in fields(ReadOptions)}
    return given, ReadOptions(
        **{name: value for name, value in chosen.items() if value is not None}
    )
