"""One replication: draw a sample, give the same problem to each method, and score them."""

import json
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from ffasm_core import Curves
from ffasm_core.checks import public_category
from ffasm_core.curves.order import as_order
from ffasm_core.estimators.threads import collect_warnings

from .clock import FIT_CLOCK
from .data import Estimate, Problem, Sample
from .estimands import as_truths
from .isolation import NewSubjects, arguments_for, lock_arrays
from .metrics import evaluate, own_metrics
from .process import contained
from .protocol import Protocol
from .recording import Value, record
from .responses import response_kind

Scenario = Callable[[np.random.Generator], Sample]
Method = Callable[[Problem, Sample], Estimate | Mapping[str, object]]

_LONGEST_MESSAGE = 500


@dataclass(frozen=True)
class Outcome:
    """How one method fared. ``status`` is "ok", "warning", "not_converged" or "error".

    estimate : packed, if it is to be stored.
    scores : how each of the study's own metrics fared on that estimate, by its name.
    """

    replication: int
    status: str
    message: str = ""
    seconds: float = 0.0
    selected: str = ""
    metrics: dict[str, Value] = field(default_factory=dict)
    estimate: str = ""
    scores: Mapping[str, "Outcome"] = field(default_factory=dict)


@dataclass(frozen=True)
class Fit:
    """What a metric judges. ``seed`` is for the global generators."""

    replication: int
    estimate: Estimate
    sample: Sample
    seed: int


def generate(
    scenario: Scenario, protocol: Protocol, stream: Sequence[int]
) -> tuple[Sample, Problem]:
    """The data of the replication whose random numbers ``stream`` names."""
    for_data, for_tuning = (np.random.SeedSequence(stream, spawn_key=(k,)) for k in range(2))
    scenario_seed, test_seed, *_ = map(int, for_data.pool)  # For the global generators.
    with contained(scenario_seed):
        sample = scenario(np.random.Generator(np.random.SFC64(for_data)))
        if not isinstance(sample, Sample):
            raise TypeError(f"a scenario must return a Sample, not {type(sample).__name__}")
        if sample.test is not None:
            sample = replace(sample, test=NewSubjects(sample.test, test_seed))
    rng = np.random.default_rng(for_tuning)
    seed = int(rng.integers(2**31))
    groups = None if sample.groups is None else np.asarray(sample.groups)
    if groups is not None and groups.shape != (len(sample.y),):
        raise ValueError(f"groups must have one label for each of the {len(sample.y)} subjects")
    order = None if sample.order is None else as_order(pd.Series(sample.order))
    if order is not None and (order.shape != (len(sample.y),) or not np.isfinite(order).all()):
        raise ValueError(f"order must have one time for each of the {len(sample.y)} subjects")
    kind = response_kind(sample.family)
    sample = replace(sample, y=kind.standard_form(sample.y), estimands=as_truths(sample.estimands))
    strata = kind.strata(sample.y)
    splits = protocol.splits(
        sample.y if strata is None else strata, strata is not None, rng, groups, order
    )
    problem = Problem(
        sample.curves,
        sample.y,
        sample.grid,
        sample.family,
        protocol,
        splits,
        seed,
        groups,
        order=order,
    )
    lock_arrays(problem)
    return sample, problem


def apply_method(method: Method, sample: Sample, problem: Problem, number: int) -> Outcome:
    """Run and score one method. Exceptions and warnings pass to the caller."""
    return _fit(method, sample, problem, number)[0]


def _fit(method: Method, sample: Sample, problem: Problem, number: int) -> tuple[Outcome, Fit]:
    selected = ""
    with contained(problem.seed):
        start = FIT_CLOCK.read()
        result = method(*arguments_for(method, problem, sample))
        seconds = FIT_CLOCK.read() - start
        if isinstance(result, Estimate):
            metrics, remarks = record(evaluate(sample, result), own_metrics(sample, result))
            selected = _selected_names(sample, result)
            remarks += [
                f"the scenario has no estimand {name!r}, only {', '.join(sample.estimands)}"
                for name in result.estimands
                if sample.estimands and name not in sample.estimands
            ]
        elif isinstance(result, Mapping):
            metrics, remarks = record({}, result)
            result = Estimate(metrics=metrics, selects=False)
        else:
            kind = type(result).__name__
            raise TypeError(f"a method must return an Estimate or a dict, not {kind}")
    status = "warning" if remarks else "ok"
    outcome = Outcome(number, status, storable("; ".join(remarks)), seconds, selected, metrics)
    return outcome, Fit(number, result, sample, problem.seed)


def _selected_names(sample: Sample, estimate: Estimate) -> str:
    """As JSON, for an application."""
    if estimate.selects and isinstance(sample.curves, Curves) and sample.beta is None:
        names = [sample.curves.names[g] for g in estimate.selection()]
        return json.dumps(names, ensure_ascii=False)
    return ""


def replicate(
    scenario: Scenario,
    methods: Sequence[Method],
    protocol: Protocol,
    stream: Sequence[int],
    before_fit: Callable[[Sequence[Outcome]], None] = lambda finished: None,
    after_fit: Callable[[Sequence[Outcome], Fit], None] = lambda finished, fit: None,
) -> list[Outcome]:
    """One outcome per method, whatever goes wrong. ``stream`` ends in the replication's number.

    ``before_fit`` gets the outcomes so far before each method starts, in case that never returns.
    ``after_fit`` gets them after each method that gives an estimate.
    """
    number = stream[-1]
    with collect_warnings(all_threads=True) as caught:
        # These concern the code and not the fit, and many are raised only once per process.
        for kind in (DeprecationWarning, PendingDeprecationWarning, ResourceWarning):
            warnings.simplefilter("ignore", kind)
        try:
            sample, problem = generate(scenario, protocol, stream)
        except (Exception, SystemExit) as error:
            return [Outcome(number, "error", f"in the scenario: {describe(error)}")] * len(methods)
        outcomes: list[Outcome] = []
        from_scenario = len(caught)
        for method in methods:
            before_fit(outcomes)
            del caught[from_scenario:]
            try:
                outcome, fit = _fit(method, sample, problem, number)
            except (Exception, SystemExit) as error:
                outcomes.append(Outcome(number, "error", describe(error)))
            else:
                outcomes.append(_with_warnings(outcome, caught))
                after_fit(outcomes, fit)
    return outcomes


def _with_warnings(outcome: Outcome, caught: list[Warning]) -> Outcome:
    if not caught:
        return outcome
    stalled = [w for w in caught if isinstance(w, ConvergenceWarning)]
    status = "not_converged" if stalled else "warning"
    messages = [describe((stalled or caught)[0]), outcome.message]
    return replace(outcome, status=status, message="; ".join(filter(None, messages)))


def describe(problem: BaseException) -> str:
    kind = public_category(problem) if isinstance(problem, Warning) else type(problem)
    return storable(f"{kind.__name__}: {problem}")


def storable(message: str) -> str:
    return message[:_LONGEST_MESSAGE].encode(errors="replace").decode()
