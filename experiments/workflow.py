"""A study from end to end: prepare the folder, compute, store, summarise, draw and report."""

from pathlib import Path

from ffasm_core.errors import UserError, note

from .engine.runner import AlwaysFails, compute
from .paper import presentation
from .paper.claims import judge_claims
from .reporting.gallery import draw_figures
from .reporting.results import load_results
from .reporting.study_report import write_report, write_tables
from .reporting.terminal import print_failures, print_results
from .storage.folder import locked, prepare, refresh_rows
from .study.plan import Job


def run(job: Job) -> None:
    prepare([job])
    try:
        compute_rows(job)
    except AlwaysFails:
        publish(job.output)
        raise
    publish(job.output)


def compute_rows(job: Job) -> None:
    try:
        compute(job)
    except OSError as error:
        raise UserError(
            f"cannot store rows in {job.output}: {error.strerror or error}. Finished rows are "
            "safe, and the same command goes on from them."
        ) from error


def publish(output: Path, after_run: bool = True) -> None:
    """Write all that follows from the stored rows."""
    with locked(output):
        refresh_rows(output, presentation.ROW_ORDER, keep_if_damaged=not after_run)
        results = load_results(output, presentation.METRICS)
        claims = judge_claims(results)
        write_tables(results, {"claims.csv": claims}, output)
        pictures = draw_figures(results, output / "figures", presentation.FIGURES)
        write_report(results, [presentation.claims_section(claims)], pictures, output)
    print_results(results)
    presentation.print_claims(claims)
    print_failures(results, output)
    note(f"Wrote {output / 'report.html'}, with the tables and figures beside it.")
