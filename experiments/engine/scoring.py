"""Keep a study's own metrics up to date: from stored estimates if possible, else from new fits."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from ffasm_core.arrays import Mask
from ffasm_core.errors import UserError, note
from ffasm_core.estimators.threads import collect_warnings

from ..simulation.packing import NotKept, OtherSample, unpack
from ..simulation.protocol import Protocol
from ..simulation.replication import Fit, Outcome, generate
from ..simulation.scoring import score
from ..storage.catalog import Catalog, StoredSeries
from ..storage.estimates import Estimates
from ..storage.labels import cell_name
from ..storage.scores import current_versions, make_current
from ..storage.store import OUTCOME_FIELDS, Store
from ..study.configuration import Folders
from ..study.given import Given, NotStored, default_name, is_from_session
from ..study.plan import Cell, Component, Job
from ..study.scoring import (
    find_metrics,
    given_metrics,
    remember_scenario,
    remembered_scenario,
    version_of,
)
from ..study.settings import Settings, identify
from .replay import restore_scenario

_BATCH = 500  # Replications that are scored between two writes.


@dataclass
class _Backlog:
    """The fits of one series that have a row, and which of them lack each metric."""

    series: str
    fitted: Mask
    lacking: dict[str, Mask]
    estimates: Estimates
    obstacle: str = ""  # Why a stored estimate could not be scored.

    def unscored(self) -> Mask:
        return np.any([np.zeros_like(self.fitted), *self.lacking.values()], axis=0)


@dataclass
class Scorekeeper:
    """Stores the estimates and the own metrics of fits, and knows which stored fits lack them."""

    store: Store
    _fitted: dict[str, Mask] = field(default_factory=dict)
    _failed_metrics: set[str] = field(default_factory=set)

    def catch_up(self, job: Job) -> list[Mask]:
        """Score the job's stored estimates, and say which stored rows need their fit again.

        Each cell's answer has shape (replications, methods).
        """
        refits = [self._catch_up_cell(cell, job) for cell in job.cells]
        if count := sum(int(mask.sum()) for mask in refits):
            note(
                f"{count:,} stored fits lack a metric or their estimate, so they run again. Their "
                "rows stay. With store_estimates=true, a new metric needs no new fits."
            )
        self._mention_unscored(job)
        return refits

    def _mention_unscored(self, job: Job) -> None:
        """A metric that the folder has, and that some series will be without after the job."""
        for name in current_versions(self.store.folder):
            cells = [cell for cell in job.cells if name in (m.name for m in cell.metrics)]
            scored = {series.id for cell in cells for series in cell.series}
            others = {*self.store.settings(), *(series.id for series in job.series)} - scored
            if count := sum(not self.store.scores(s, name).folder.exists() for s in others):
                note(f"{count} series lack the metric {name!r}. Run them with it to add it.")

    def _catch_up_cell(self, cell: Cell, job: Job) -> Mask:
        refits = np.zeros((job.replications, len(cell.methods)), dtype=bool)
        remember_scenario(cell.scenario)
        if not (cell.metrics or cell.store_estimates):
            return refits
        backlogs = [
            self.backlog(series.id, cell.metrics, job.replications, job.retry_failed)
            for series in cell.series
        ]
        self.score_estimates(cell, backlogs)
        for position, backlog in enumerate(backlogs):
            self._fitted[backlog.series] = backlog.fitted
            refits[:, position] = backlog.unscored()
            if backlog.obstacle:
                note(f"{cell.methods[position].name} in {cell.scenario.name}: {backlog.obstacle}.")
            if cell.store_estimates:
                is_stored = np.isin(np.arange(job.replications), list(backlog.estimates))
                refits[:, position] |= backlog.fitted & ~is_stored
        return refits

    def backlog(
        self, series: str, metrics: Sequence[Component], count: int, retry_failed: bool
    ) -> _Backlog:
        fitted, _ = self.store.progress(series, count)
        lacking = {}
        for metric in metrics:
            scores = self.store.scores(series, metric.name)
            done, failed = scores.progress(identify(version_of(metric)), count)
            lacking[metric.name] = fitted & ~(done if retry_failed else done | failed)
        return _Backlog(series, fitted, lacking, Estimates(self.store, series))

    def score_estimates(self, cell: Cell, backlogs: Sequence[_Backlog]) -> None:
        """Work off what the stored estimates allow, in this process. Each sample is drawn once."""
        for metric in cell.metrics:
            make_current(self.store.folder, version_of(metric))
        todo: dict[int, list[_Backlog]] = defaultdict(list)
        for backlog in backlogs:
            for number in np.flatnonzero(backlog.unscored()).tolist():
                if number in backlog.estimates:
                    todo[number].append(backlog)
        numbers = sorted(todo)
        for start in range(0, len(numbers), _BATCH):
            scored = _score_batch(cell, {n: todo[n] for n in numbers[start : start + _BATCH]})
            for series, outcomes in scored.items():
                self._add_scores(series, cell.metrics, outcomes)

    def keep(self, cell: Cell, series: str, outcomes: Sequence[Outcome]) -> list[Outcome]:
        """Store the estimates and the scores of new fits. Returns those that have no row yet."""
        if estimates := {one.replication: one.estimate for one in outcomes if one.estimate}:
            Estimates(self.store, series).add(estimates)
        self._add_scores(series, cell.metrics, [outcome.scores for outcome in outcomes])
        had_row = self._fitted.get(series, np.zeros(0, dtype=bool))
        return [o for o in outcomes if o.replication >= len(had_row) or not had_row[o.replication]]

    def _add_scores(
        self, series: str, metrics: Sequence[Component], fits: Sequence[Mapping[str, Outcome]]
    ) -> None:
        for metric in metrics:
            outcomes = [scores[metric.name] for scores in fits if metric.name in scores]
            if outcomes:
                self.store.scores(series, metric.name).add(version_of(metric), outcomes)
            errors = [outcome.message for outcome in outcomes if outcome.status == "error"]
            if errors and metric.name not in self._failed_metrics:
                self._failed_metrics.add(metric.name)
                note(f"Metric {metric.name!r} is missing where it fails, as with {errors[0]}")


def _score_batch(
    cell: Cell, todo: Mapping[int, Sequence[_Backlog]]
) -> dict[str, list[dict[str, Outcome]]]:
    """For each series, the new scores of each fit. They are struck from its backlog."""
    scenario, protocol = cell.scenario.scenario(), Protocol(**cell.protocol)
    functions = {metric.name: metric.metric() for metric in cell.metrics}
    scored: dict[str, list[dict[str, Outcome]]] = defaultdict(list)
    with threadpool_limits(1), collect_warnings(all_threads=True):  # The rows have the scenario's.
        for number, backlogs in todo.items():
            try:
                sample, problem = generate(scenario, protocol, cell.stream(number))
            except Exception as error:
                raise UserError(
                    f"scenario {cell.scenario.name} cannot draw replication {number} again: "
                    f"{type(error).__name__}: {error}"
                ) from error
            for backlog in backlogs:
                scores: dict[str, Outcome] = {}
                scored[backlog.series].append(scores)
                try:
                    estimate = unpack(backlog.estimates[number], sample)
                except OtherSample:
                    backlog.obstacle = (
                        "the scenario draws other data than the estimates were made from. It has "
                        "changed, or takes random numbers from elsewhere than its generator"
                    )
                    continue
                fit = Fit(number, estimate, sample, problem.seed)
                for name, lacking in backlog.lacking.items():
                    if lacking[number]:
                        try:
                            scores[name] = score(name, functions[name], fit)
                            lacking[number] = False
                        except NotKept as error:
                            backlog.obstacle = f"metric {name!r} needs the fit itself, as {error}"
    return scored


def score_stored(
    output: str | PathLike[str],
    metrics: object,
    scenario: object = None,
    config_dir: str | PathLike[str] | None = None,
    data_dir: str | None = None,
) -> pd.DataFrame:
    """Apply metrics to a folder's stored estimates, and store their numbers beside its rows.

    ``scenario`` is the function, or a list of those, that another session gave to ``run_study``.
    Returns ``series``, ``replication`` and the metrics' columns, for every stored row.
    """
    catalog = Catalog(Path(output).expanduser())
    folders = Folders([Path(config_dir).expanduser()] if config_dir else []).code
    components = find_metrics({}, given_metrics(metrics), folders)
    if not components:
        raise UserError('give a metric to score, as in {"name": function}')
    keeper = Scorekeeper(catalog.store)
    cells: dict[str, Cell] = {}
    backlogs: dict[str, list[_Backlog]] = defaultdict(list)
    without_estimate: Counter[str] = Counter()
    for stored in catalog.series.values():
        count = int(catalog.rows(stored.id)["replication"].to_numpy().max()) + 1
        backlog = keeper.backlog(stored.id, components, count, retry_failed=True)
        unscored = np.flatnonzero(backlog.unscored()).tolist()
        if lost := sum(number not in backlog.estimates for number in unscored):
            without_estimate[stored.latest["method"]["name"]] += lost
        if not backlog.estimates:
            continue
        settings = stored.latest
        key = identify({**settings, "method": None, "code": settings["code"]["scenario"]})
        if key not in cells:
            found = _scenario_of(stored, scenario, folders, data_dir)
            cells[key] = Cell(
                found, settings["protocol"], settings["seed"], "", (), metrics=components
            )
        backlogs[key].append(backlog)
    if not cells:
        raise UserError(
            f"{catalog.output} has no stored estimates. Run the study again with "
            "store_estimates=True, or with the metric in metrics=. Its rows stay."
        )
    for key, cell in cells.items():
        keeper.score_estimates(cell, backlogs[key])
        for backlog in backlogs[key]:
            if backlog.obstacle:
                where = cell_name(catalog.series[backlog.series].latest)
                raise UserError(f"cannot score the estimates of {where}: {backlog.obstacle}.")
    if without_estimate:
        note(
            f"{without_estimate.total():,} fits of {', '.join(without_estimate)} have no stored "
            "estimate, and are not scored. Run them again with store_estimates=True."
        )
    return _scores_table(catalog, [metric.name for metric in components])


def _scenario_of(
    stored: StoredSeries, given: object, folders: Sequence[Path], data_dir: str | None
) -> Component:
    settings: Settings = stored.latest["scenario"]
    functions = given if isinstance(given, list | tuple) else [] if given is None else [given]
    named = [function for function in functions if default_name(function) == settings["name"]]
    if is_from_session(settings["_target_"]) and (named or len(functions) == 1):
        parcel = Given.of((named or functions)[0], settings["name"]).parcel
        return Component.find(settings, folders, parcel)
    try:
        return remembered_scenario(stored.latest) or restore_scenario(stored, folders, data_dir)
    except NotStored as error:
        raise UserError(
            f"the samples of {settings['name']!r} must be drawn again, and an output folder holds "
            f"no code. Pass the function that run_study got, as in scenario={settings['name']}."
        ) from error
    except UserError as error:
        raise UserError(f"{error}. Give the config_dir= and data_dir= of the run.") from error


def _scores_table(catalog: Catalog, metrics: Sequence[str]) -> pd.DataFrame:
    store = Store(catalog.store.folder)  # A new one knows the columns that were just added.
    parts = []
    for series in catalog.series:
        rows = store.with_scores(series, store.fits(series).select(list(OUTCOME_FIELDS)), metrics)
        others = [name for name in OUTCOME_FIELDS if name != "replication"]
        part = rows.drop_columns(others).to_pandas()
        part.insert(0, "series", series)
        parts.append(part)
    return pd.concat(parts, ignore_index=True).infer_objects()
