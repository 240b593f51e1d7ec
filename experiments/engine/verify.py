"""Find out whether today's code gives stored rows, as ``on_change=verify`` does."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ffasm_core.errors import UserError, note

from ..simulation.protocol import Protocol
from ..simulation.recording import Value
from ..simulation.replication import Outcome
from ..storage.catalog import Catalog, StoredSeries
from ..storage.conflicts import Conflict, conflict_error, listed
from ..storage.labels import cell_name
from ..storage.provenance import Verification, now
from ..storage.scores import column_name
from ..storage.store import OUTCOME_FIELDS
from ..study.code import OurCode
from ..study.given import NotStored
from ..study.plan import Cell, Job, Series
from ..study.settings import canonical
from .backends import run_tasks
from .nudge import nudged
from .replay import restore_cell
from .worker import Task

_SAMPLE_SIZE = 5  # Replications of each series.
_NUDGES = 16  # Tries to move a result by rounding error. A tie may fall one way many times.
# Wide enough for sums in another order, and far narrower than the solver's own tolerance.
_RELATIVE_TOLERANCE, _ABSOLUTE_TOLERANCE = 1e-6, 1e-9


@dataclass(frozen=True)
class _Trial:
    """A stored series, a cell of its one method under today's code, and the rows to compare."""

    stored: StoredSeries
    cell: Cell
    sample: list[Outcome]

    @property
    def successor(self) -> Series:
        return self.cell.series[0]


def verify(
    jobs: Sequence[Job], catalog: Catalog, conflicts: Mapping[str, Conflict]
) -> list[Verification]:
    """Compute a sample of each affected series again. Nothing is written.

    Raises a ``UserError`` unless all of them agree, and if a conflict is one of settings.
    """
    if any(conflict.settings for conflict in conflicts.values()):
        raise conflict_error(catalog.output, conflicts.values())
    trials = _plan_trials(jobs, catalog, conflicts)
    if not trials:
        return []
    note(f"Verifying {len(trials)} stored series, on up to {_SAMPLE_SIZE} replications of each.")
    # A folder may keep one series from several older codes. It is enough that one can go on.
    verified: dict[str, Verification] = {}
    differing: dict[str, tuple[_Trial, str]] = {}
    for trial, outcomes in zip(trials, _recompute(trials, jobs[0]), strict=True):
        moved = _moved(trial, outcomes)
        if difference := _unexplained(trial, moved, jobs[0]):
            differing[trial.successor.id] = trial, difference
        else:
            unstable = [stored.replication for stored, _ in moved]
            verified.setdefault(trial.successor.id, _verification(trial, outcomes, unstable))
    failed = [failure for successor, failure in differing.items() if successor not in verified]
    if failed:
        raise _disagreement(catalog, trials, failed)
    note(f"They agree, so the run goes on with {len(verified)} stored series.")
    if count := sum(len(entry.unstable) for entry in verified.values()):
        note(f"Not compared: {count} replication(s) whose result turns on rounding error.")
    if new_metrics := sorted({name for entry in verified.values() for name in entry.new_metrics}):
        note(f"Stored rows lack {', '.join(new_metrics)}; only new replications will have that.")
    return list(verified.values())


def moved_methods(
    job: Job, catalog: Catalog, cells: Mapping[str, Cell], sample_size: int = _SAMPLE_SIZE
) -> dict[str, str]:
    """The first difference of each method whose stored rows today's code does not give.

    ``cells`` has the cell of one method for each stored series to sample. They are computed again
    even if their code has not changed. Nothing is written.
    """
    trials = [
        _Trial(catalog.series[series], cell, _sample(catalog.rows(series), sample_size))
        for series, cell in cells.items()
    ]
    differences: dict[str, str] = {}
    for trial, outcomes in zip(trials, _recompute(trials, job), strict=True):
        method = trial.successor.method.name
        if method in differences:
            continue
        if difference := _unexplained(trial, _moved(trial, outcomes), job):
            differences[method] = f"{_name(trial.stored)}: {difference}"
    return differences


def _plan_trials(
    jobs: Sequence[Job], catalog: Catalog, conflicts: Mapping[str, Conflict]
) -> list[_Trial]:
    """The series that the run would extend, and all others too if it adds a series beside them.

    A run that only extends is thus not held up by a method that it does not ask for.
    """
    planned = {
        series.id: replace(cell, methods=(series.method,))
        for job in jobs
        for cell in job.cells
        for series in cell.series
    }
    answered = catalog.continued().keys()
    successors = {conflict.successor for conflict in conflicts.values()}
    adds_series = bool(planned.keys() - answered - successors)
    trials = []
    for series, conflict in conflicts.items():
        stored = catalog.series[series]
        if conflict.successor is not None:
            cell = planned[conflict.successor]
        elif adds_series:
            cell = _restore(stored, jobs[0])
        else:
            continue
        if cell.series[0].id not in answered:  # Or else on_change=keep has set the two apart.
            trials.append(_Trial(stored, cell, _sample(catalog.rows(series))))
    return trials


def _restore(stored: StoredSeries, job: Job) -> Cell:
    """The cell of a series that the run does not ask for, checked as a run's own cells are."""
    try:
        cell = restore_cell(stored, job.code_folders, job.data_dir)
        cell.scenario.scenario()
        cell.methods[0].method()
        Protocol(**cell.protocol)
    except NotStored as error:
        raise UserError(
            f"cannot verify {_name(stored)}: {error}, or use on_change=keep. Nothing was changed."
        ) from error
    except (UserError, ValueError, TypeError) as error:
        raise UserError(
            f"cannot verify {_name(stored)}: {error}\nNothing was changed. Give the --config-dir "
            "and data_dir= that it was run with, or use on_change=keep."
        ) from error
    return cell


def _sample(rows: pa.Table, size: int = _SAMPLE_SIZE) -> list[Outcome]:
    """Stored results, evenly spaced from the first to the last. An error has none to compare."""
    rows = rows.filter(pc.not_equal(rows["status"], "error"))
    places = np.linspace(0, len(rows) - 1, min(len(rows), size)).round().astype(int)
    return [
        Outcome(
            int(row["replication"]),
            row["status"],
            selected=row["selected"],
            metrics={
                name: tuple(value) if isinstance(value, list) else value
                for name, value in row.items()
                if name not in OUTCOME_FIELDS
            },
        )
        for row in rows.take(places).to_pylist()
    ]


def _recompute(trials: Sequence[_Trial], job: Job) -> list[list[Outcome]]:
    """Today's outcomes for each trial's sample, computed where the job's own would be."""
    work = [[(row.replication, [0]) for row in trial.sample] for trial in trials]
    tasks = (
        Task(index, trial.cell, work[index], OurCode.here(), job.timeout)
        for index, trial in enumerate(trials)
    )
    with closing(run_tasks(tasks, job)) as results:
        outcomes = {result.index: result.outcomes.get(0, []) for result in results}
    return [list(map(_with_scores, outcomes[index])) for index in range(len(trials))]


def _with_scores(outcome: Outcome) -> Outcome:
    """With the study's own metrics among the others, under the names that stored rows give them."""
    metrics, keys = dict(outcome.metrics), Counter(outcome.scores.keys())
    keys.update(key for name, own in outcome.scores.items() for key in own.metrics if key != name)
    shared = {key for key, count in keys.items() if count > 1}
    for name, own in outcome.scores.items():
        for key, value in own.metrics.items():
            if (column := column_name(name, key, shared)) in metrics:
                metrics[f"own_{column}"] = metrics[column]
            metrics[column] = value
    return replace(outcome, metrics=metrics)


def _moved(trial: _Trial, outcomes: Sequence[Outcome]) -> list[tuple[Outcome, Outcome]]:
    """The pairs of a stored result and today's that differ."""
    pairs = zip(trial.sample, outcomes, strict=True)
    return [(stored, today) for stored, today in pairs if _difference(stored, today)]


def _difference(stored: Outcome, today: Outcome) -> str | None:
    """The first way in which a stored result is not today's. A further metric is no difference."""
    where = f"replication {stored.replication}"
    if today.status == "error":
        return f"{where} now fails with {today.message}"
    for name, old in stored.metrics.items():
        if old is None:
            continue
        if (new := today.metrics.get(name)) is None:
            return f"{where} no longer gives {name}"
        if change := _change(old, new):
            return f"{name} of {where} {change}"
    if stored.selected != today.selected:
        return f"{where} now selects other covariates"
    return None


def _change(old: Value, new: Value) -> str | None:
    """How a number or a vector has changed. NaN agrees with NaN, and infinity with itself."""
    olds, news = (np.atleast_1d(np.asarray(value, dtype=float)).tolist() for value in (old, new))
    if len(olds) != len(news):
        return f"had {len(olds)} value(s) and now has {len(news)}"
    for place, (was, now_is) in enumerate(zip(olds, news, strict=True)):
        is_close = math.isclose(
            was, now_is, rel_tol=_RELATIVE_TOLERANCE, abs_tol=_ABSOLUTE_TOLERANCE
        )
        if not (is_close or (math.isnan(was) and math.isnan(now_is))):
            at = f" at index {place}" if len(olds) > 1 else ""
            return f"was {was:.8g}{at} and is now {now_is:.8g}"
    return None


def _unexplained(trial: _Trial, moved: Sequence[tuple[Outcome, Outcome]], job: Job) -> str | None:
    """The first difference among (stored, today's) results that rounding cannot account for.

    A few ill-conditioned fits end elsewhere whenever sums are taken in another order, even under
    the same code. If one can end at the stored result, it agrees. Otherwise it says nothing either
    way, so long as most of the sample agrees.
    """
    most_agree = 2 * len(moved) < len(trial.sample)
    for stored, today in moved:
        repeats = _rounded_otherwise(trial, today, job)
        gives_stored = any(not _difference(stored, repeat) for repeat in repeats)
        is_unstable = any(_difference(today, repeat) for repeat in repeats)
        if not (gives_stored or (most_agree and is_unstable)):
            return _difference(stored, today)
    return None


def _rounded_otherwise(trial: _Trial, today: Outcome, job: Job) -> list[Outcome]:
    """Today's results for one replication when the last digits of its data move."""
    if today.status == "error":
        return []
    repeats = [_Trial(trial.stored, nudged(trial.cell, seed), [today]) for seed in range(_NUDGES)]
    return [outcome for (outcome,) in _recompute(repeats, job) if outcome.status != "error"]


def _verification(trial: _Trial, outcomes: Sequence[Outcome], unstable: list[int]) -> Verification:
    new_metrics = {
        name
        for stored, today in zip(trial.sample, outcomes, strict=True)
        for name, value in today.metrics.items()
        if stored.metrics.get(name) is None and value is not None
    }
    as_stored = trial.stored.versions[0]
    changes = {
        key: value
        for key, value in trial.successor.settings.items()
        if canonical(value) != canonical(as_stored.get(key))
    }
    replications = [row.replication for row in trial.sample if row.replication not in unstable]
    return Verification(
        trial.stored.id, now(), replications, unstable, sorted(new_metrics), changes
    )


def _disagreement(
    catalog: Catalog, trials: Sequence[_Trial], failed: Sequence[tuple[_Trial, str]]
) -> UserError:
    lines = [f"{_name(trial.stored)}: {difference}" for trial, difference in failed]
    differing = {trial.successor.method.name for trial, _ in failed}
    agreeing = {trial.successor.method.name for trial in trials} - differing
    advice = (
        "Give another output=, add on_change=keep to hold both as separate, labelled rows, or "
        "add on_change=replace to compute them anew."
    )
    if agreeing:
        advice += (
            f"\nThe rows of {', '.join(sorted(agreeing))} agree. To go on with those, first run "
            "on_change=verify with only them in methods=; keep and replace then leave them be."
        )
    return UserError(
        f"today's code does not give the rows of {len(failed)} of {len(trials)} series in "
        f"{catalog.output}:{listed(sorted(lines))}\nNothing was changed. {advice}"
    )


def _name(stored: StoredSeries) -> str:
    return f"{stored.latest['method']['name']} in {cell_name(stored.latest)}"
