"""Compute a sample of every series in results/ again, and compare. Nothing is written.

Arguments name the folders to verify; by default all. Real data are read from the folder that
FFASM_DATA names, or else downloaded.
"""

import os
import re
import shlex
import sys
from dataclasses import replace
from pathlib import Path

from ffasm_experiments.engine.verify import moved_methods
from ffasm_experiments.storage.catalog import Catalog
from ffasm_experiments.storage.labels import cell_name
from ffasm_experiments.study.compose import compose_job
from ffasm_experiments.study.plan import Cell, Job
from ffasm_experiments.study.settings import Settings, identify

ROOT = Path(__file__).resolve().parents[1]
RESULTS = ROOT / "results"
ON_REAL_DATA = ["real", "sparser", "life_expectancy", "durable_goods"]
SIMULATED = ["paper", "bayes", "stress", "sensitivity", "theory", "logistic", "survival"]
SIMULATED += ["curved", "windows", "dependent"]
FOLDERS = [*SIMULATED, *ON_REAL_DATA]
ADVICE = "is out of date; see “Republishing results” in CONTRIBUTING.md"


def documented_jobs(name: str, data_dir: Path | str | None) -> list[Job]:
    """Those of the commands that docs/results.md gives for a folder.

    Any but the first are of outside rivals, which need programs of their own and are not verified.
    """
    page, jobs = (ROOT / "docs/results.md").read_text(encoding="utf-8"), []
    for line in re.findall(rf"^\S*/ffasm (.*) output=results/{name}$", page, re.M):
        command, *words = shlex.split(line)
        if data_dir and name in ON_REAL_DATA:
            words.append(f"data_dir={data_dir}")
        if "--config-dir" in words:
            place = words.index("--config-dir")
            words[place : place + 2] = [f"hydra.searchpath=['file://{ROOT / words[place + 1]}']"]
        jobs.append(compose_job(command, words))
    return jobs


def match_series(job: Job, catalog: Catalog) -> dict[str, Cell]:
    """For each series of the job, the stored one with its settings, and its cell of one method."""
    stored = {_without_code(series.latest): series.id for series in catalog.series.values()}
    cells = {}
    for cell in job.cells:
        for series in cell.series:
            if (key := _without_code(series.settings)) not in stored:
                lacking = f"{series.method.name} in {cell_name(series.settings)}"
                raise LookupError(f"{catalog.output} has no rows of {lacking}, and {ADVICE}")
            cells[stored[key]] = replace(cell, methods=(series.method,))
    return cells


def _without_code(settings: Settings) -> str:
    return identify({key: value for key, value in settings.items() if key != "code"})


def agrees(name: str) -> bool:
    job, catalog = documented_jobs(name, os.environ.get("FFASM_DATA"))[0], Catalog(RESULTS / name)
    cells = match_series(job, catalog)
    moved = moved_methods(job, catalog, cells)
    verdict = ADVICE if moved else f"agrees in all {len(cells)} series"
    print(f"results/{name} {verdict}", *moved.values(), sep="\n  ", flush=True)
    return not moved


if __name__ == "__main__":
    names = sys.argv[1:] or FOLDERS
    if unknown := set(names) - set(FOLDERS):
        sys.exit(f"results/ has no {', '.join(sorted(unknown))}; it has {', '.join(FOLDERS)}")
    outcomes = [agrees(name) for name in names]
    sys.exit(0 if all(outcomes) else 1)
