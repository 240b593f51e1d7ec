"""A study from end to end: prepare the folder, compute, store, summarise, draw and report."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ffasm_core.errors import UserError, note

from .engine.backends import stop_workers
from .engine.precision import Precision, report_precision
from .engine.runner import AlwaysFails, compute
from .engine.verify import verify
from .paper import presentation
from .paper.claims import judge_claims
from .reporting.gallery import draw_figures
from .reporting.performance import performance
from .reporting.results import load_results
from .reporting.study_report import write_report, write_tables
from .reporting.terminal import print_failures, print_results
from .storage.catalog import Catalog
from .storage.conflicts import conflict_error, find_conflicts
from .storage.folder import begin_run, locked, refresh_rows
from .storage.provenance import Provenance
from .storage.replacement import (
    announce,
    find_replacements,
    finish_replacements,
    record_replacements,
)
from .study.plan import Job


def run(job: Job) -> Job:
    """Returns the job with the series that its rows are stored under."""
    try:
        prepare([job])
        computed = compute_rows(job)
    except AlwaysFails:
        conclude([job])
        raise
    finally:
        stop_workers()
    conclude([job])
    return computed


def prepare(jobs: Sequence[Job]) -> None:
    """Check the folder that ``jobs`` share against them, and do as ``on_change`` says."""
    output, on_change = jobs[0].output, jobs[0].on_change
    planned = [series for job in jobs for series in job.series]
    with locked(output):
        catalog = Catalog(output)
        conflicts = find_conflicts(planned, catalog.series)
        if conflicts and on_change == "stop":
            raise conflict_error(output, conflicts.values())
        verified = verify(jobs, catalog, conflicts) if on_change == "verify" else []
        replacements = find_replacements(planned, catalog) if on_change == "replace" else {}
        if on_change == "replace":
            announce(replacements, len(conflicts.keys() - replacements.keys()), catalog)
        record_replacements(planned, replacements, catalog)
        begin_run(catalog, jobs, verified)


def compute_rows(job: Job) -> Job:
    """Add the rows that a prepared folder lacks. Returns the job as ``run`` does."""
    job = _continuing(job)
    try:
        if job.precision:
            Precision(job, performance).compute()
        else:
            compute(job)
    except OSError as error:
        raise UserError(
            f"cannot store rows in {job.output}: {error.strerror or error}. Finished rows are "
            "safe, and the same command goes on from them."
        ) from error
    return job


def _continuing(job: Job) -> Job:
    if not Provenance.read(job.output).verifications:
        return job
    continued = Catalog(job.output).continued()
    return replace(job, cells=tuple(cell.continuing(continued) for cell in job.cells))


def replications_taken(job: Job) -> list[int]:
    """How many replications each cell of a finished job asked for."""
    if not job.precision:
        return [job.replications] * len(job.cells)
    return list(map(Precision(job, performance).replications, job.cells))


def conclude(jobs: Sequence[Job]) -> None:
    """Once ``jobs`` have run: delete what they have replaced in their folder, and report."""
    output = jobs[0].output
    if jobs[0].on_change == "replace":
        with locked(output):
            finish_replacements([series for job in jobs for series in job.series], Catalog(output))
    publish(output)
    if bounds := [Precision(_continuing(job), performance) for job in jobs if job.precision]:
        report_precision(bounds)


def publish(output: Path, after_run: bool = True) -> None:
    """Write all that follows from the stored rows."""
    with locked(output):
        refresh_rows(output, presentation.ROW_ORDER, keep_if_damaged=not after_run)
        results = load_results(output, presentation.METRICS)
        claims = judge_claims(results)
        write_tables(results, {"claims.csv": claims}, output)
        pictures = draw_figures(results, output / "figures", presentation.FIGURES)
        opening = [presentation.claims_section(claims), presentation.last_lambda_section(results)]
        write_report(results, opening, pictures, output)
    print_results(results)
    presentation.print_claims(claims)
    print_failures(results, output)
    note(f"Wrote {output / 'report.html'}, with the tables and figures beside it.")
