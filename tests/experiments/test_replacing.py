"""No run loses a row that it was not asked to compute again."""

import tempfile
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from ffasm_experiments import Sample, UserError, run_study, workflow
from ffasm_experiments.storage.store import Store
from ffasm_experiments.study.compose import compose_job
from ffasm_experiments.study.given import Given, Objects
from support import own_method, stored_rows

pytestmark = pytest.mark.usefixtures("no_figures", "fits_in_driver")


def draw(rng, snr=1):
    return Sample(rng.normal(size=(9, 1, 3)), snr * rng.normal(size=9))


def method_of(version):
    """Version 0 always fails."""
    return lambda problem, alpha=1: {"version": version**2 / version}


@dataclass(frozen=True)
class Run:
    """``snrs`` and ``seeds`` are swept over. The process dies as it stores piece ``dies_at``."""

    methods: tuple = ("a", "b")
    version: int = 1
    alpha: int = 1
    snrs: tuple = (1, 2)
    seeds: tuple = (1,)
    replications: int = 3
    on_change: str = "replace"
    dies_at: int | None = None


def some_of(*values):
    return st.lists(st.sampled_from(values), min_size=1, unique=True).map(tuple)


RUNS = st.builds(
    Run,
    methods=some_of("a", "b"),
    version=st.sampled_from([1, 2, 0]),
    alpha=st.sampled_from([1, 1, 2]),
    snrs=some_of(1, 2),
    seeds=some_of(1, 2),
    replications=st.integers(1, 3),
    on_change=st.sampled_from(["replace", "replace", "replace", "keep", "stop"]),
    dies_at=st.sampled_from([None, None, None, 0, 1]),
)


@cache
def composed(version):
    methods = {name: Given.of(method_of(version), name) for name in "ab"}
    words = ["~scenario", "+scenario.name=draw", "methods=[a,b]", "n_jobs=1"]
    return compose_job("simulate", words, Objects(methods, Given.of(draw, "draw")))


def jobs_of(run, output):
    def with_level(component, **level):
        return replace(component, settings=component.settings | level)

    job = composed(run.version)
    (cell,) = job.cells
    methods = tuple(with_level(m, alpha=run.alpha) for m in cell.methods if m.name in run.methods)
    cells = [
        replace(cell, scenario=with_level(cell.scenario, snr=snr), seed=seed, methods=methods)
        for snr in run.snrs
        for seed in run.seeds
    ]
    job = replace(job, output=output, replications=run.replications, on_change=run.on_change)
    return [replace(job, cells=(cell,)) for cell in cells]


def carry_out(run, output):
    """As a sweep does, but without the report."""
    jobs, add, pieces = jobs_of(run, output), Store.add, iter(range(1000))

    def add_or_die(*arguments, **options):
        if next(pieces) == run.dies_at:
            raise KeyboardInterrupt
        add(*arguments, **options)

    with pytest.MonkeyPatch.context() as patch, suppress(KeyboardInterrupt, UserError):
        patch.setattr(Store, "add", add_or_die)
        patch.setattr(workflow, "publish", lambda output: None)
        workflow.prepare(jobs)
        for job in jobs:
            with suppress(workflow.AlwaysFails):
                workflow.compute_rows(job)
        workflow.conclude(jobs)


def rows_in(output):
    """(method, alpha, snr, replication), seed and version of each row. An error has version 0."""
    store, found = Store(output / "store"), set()
    for series, stored in store.settings().items():
        place = stored["method"]["name"], stored["method"]["alpha"], stored["scenario"]["snr"]
        for row in store.rows(series).to_pylist():
            found.add(((*place, row["replication"]), stored["seed"], row.get("version", 0)))
    return found


@pytest.mark.release
@settings(max_examples=40)
@given(st.lists(RUNS, min_size=2, max_size=4))
@example([Run(), Run(methods=("a",), snrs=(1,), version=2)])
@example([Run(), Run(version=2, replications=1)])
@example([Run(), Run(version=0)])
@example([Run(), Run(version=2, dies_at=1)])
@example([Run(seeds=(1, 2)), Run(version=2)])
@example([Run(seeds=(1, 2)), Run(seeds=(3,))])
@example([Run(), Run(alpha=2)])
def test_no_sequence_of_runs_loses_a_row_that_was_not_asked_for_again(runs):
    with tempfile.TemporaryDirectory() as folder:
        output, before = Path(folder), set()
        for run in runs:
            carry_out(run, output)
            after = rows_in(output)
            for place, seed, version in before - after:
                method, alpha, snr, _ = place
                assert run.on_change == "replace"
                assert method in run.methods and alpha == run.alpha and snr in run.snrs
                successors = {(s, v) for p, s, v in after if p == place and s in run.seeds}
                assert any(v == run.version for _, v in successors)
                assert run.version or not version, "an error took the place of a result"
                seeds_held = {s for p, s, _ in before if p[:3] == place[:3]} - set(run.seeds)
                assert seed in run.seeds or seeds_held == {seed}, "a level of a sweep went"
            before = after


@pytest.mark.parametrize("seeds", [(1,), (2,)])
@pytest.mark.parametrize("mishap", [{"dies_at": 1}, {"version": 0}, {"replications": 1}])
def test_a_replacement_that_was_cut_short_is_completed(mishap, seeds, tmp_path):
    first = Run(snrs=(1,))
    carry_out(first, tmp_path)
    old, wanted = rows_in(tmp_path), replace(first, version=2, seeds=seeds)
    carry_out(replace(wanted, **mishap), tmp_path)
    assert rows_in(tmp_path) > old
    carry_out(wanted, tmp_path)
    assert rows_in(tmp_path) == {(place, seeds[0], 2) for place, *_ in old}


@pytest.mark.parametrize("version", [1, 2])
def test_replacing_one_level_of_a_sweep_keeps_the_other(version, tmp_path):
    carry_out(Run(seeds=(1, 2)), tmp_path)
    carry_out(Run(seeds=(1,), version=version), tmp_path)
    assert {row[1:] for row in rows_in(tmp_path)} == {(1, version), (2, 1)}


def test_what_will_go_and_what_stays_is_said(tmp_path, capsys):
    study = partial(run_study, scenario=draw, output=tmp_path, n_jobs=1)
    study(methods={"a": method_of(1)}, replications=3)
    capsys.readouterr()
    rows = study(methods={"a": method_of(2)}, replications=2, on_change="replace")
    said = capsys.readouterr().err
    assert said.index("a in draw: 3 rows") < said.index("Running")
    assert "1 series stay beside their replacements" in said
    assert rows["version"].tolist() == [2, 2]
    assert sorted(stored_rows(tmp_path)["version"]) == [1, 1, 1, 2, 2]


def test_a_sweep_replaces_only_its_own_cells(ffasm, tmp_path):
    conf = own_method(tmp_path / "conf", "return {'version': 1}")
    common = ["-m", "-cd", conf, "methods=[mine]", "replications=1", f"output={tmp_path}", "n=20"]
    assert ffasm("simulate", *common, "G=6,7,8")[0] == 0
    own_method(conf, "return {'version': 2}")
    assert ffasm("simulate", *common, "G=6,7", "on_change=replace")[0] == 0
    assert stored_rows(tmp_path)[["G", "version"]].to_numpy().tolist() == [[6, 2], [7, 2], [8, 1]]
