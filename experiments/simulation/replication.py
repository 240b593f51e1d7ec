"""One replication: draw a sample, give the same problem to each method, and score them."""

import json
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ffasm_core import Curves
from ffasm_core.families import Cox, has_classes

from .clock import FIT_CLOCK
from .data import Estimate, Problem, Sample
from .metrics import Metrics, evaluate
from .protocol import Protocol
from .survival import as_records

Scenario = Callable[[np.random.Generator], Sample]
Method = Callable[[Problem, Sample], Estimate | Metrics]

# Columns of the stored rows that a method's own metrics must not take.
RESERVED = frozenset(
    [
        "scenario",
        "G",
        "K",
        "rho",
        "n",
        "case",
        "method",
        "replication",
        "status",
        "message",
        "selected",
        "seconds",
        "seed",
        "series",
        "settings",
        "fingerprint",
        "format_version",
    ]
)


@dataclass(frozen=True)
class Outcome:
    """How one method fared. ``status`` is "ok", "warning", "not_converged" or "error"."""

    replication: int
    status: str
    message: str = ""
    seconds: float = 0.0
    selected: str = ""
    metrics: Metrics = field(default_factory=dict)


def generate(
    scenario: Scenario, protocol: Protocol, stream: Sequence[int]
) -> tuple[Sample, Problem]:
    """The data of the replication whose random numbers ``stream`` names."""
    for_data, for_tuning = np.random.SeedSequence(list(stream)).spawn(2)
    sample = scenario(np.random.Generator(np.random.SFC64(for_data)))
    if not isinstance(sample, Sample):
        raise TypeError(f"a scenario must return a Sample, not {type(sample).__name__}")
    if sample.test is not None:
        sample = replace(sample, test=cache(sample.test))
    rng = np.random.default_rng(for_tuning)
    seed = int(rng.integers(2**31))
    if sample.family == Cox.name:
        records = as_records(sample.y)
        sample, splits = replace(sample, y=records), protocol.splits(records["event"], True, rng)
    else:
        splits = protocol.splits(sample.y, has_classes(sample.family), rng)
    for shared in (sample.curves, sample.y, *(part for split in splits for part in split)):
        if isinstance(shared, np.ndarray):  # No method may change what the next one sees.
            shared.flags.writeable = False
    problem = Problem(sample.curves, sample.y, sample.grid, sample.family, protocol, splits, seed)
    return sample, problem


def apply_method(method: Method, sample: Sample, problem: Problem, number: int) -> Outcome:
    """Run and score one method. Exceptions and warnings pass to the caller."""
    np.random.seed(problem.seed)  # noqa: NPY002  For methods that use the global generator.
    start = FIT_CLOCK.read()
    result = method(problem, sample)
    seconds, selected = FIT_CLOCK.read() - start, ""
    if isinstance(result, Estimate):
        metrics: Mapping[str, float] = evaluate(sample, result)
        if result.selects and isinstance(sample.curves, Curves) and sample.beta is None:
            names = [sample.curves.names[g] for g in result.selection()]
            selected = json.dumps(names, ensure_ascii=False)
    elif isinstance(result, Mapping):
        metrics = result
    else:
        raise TypeError(f"a method must return an Estimate or a dict, not {type(result).__name__}")
    if taken := RESERVED & set(metrics):
        raise ValueError(f"a metric cannot be called {min(taken)!r}")
    numbers = {str(name): float(value) for name, value in metrics.items()}
    return Outcome(number, "ok", "", seconds, selected, numbers)


def replicate(
    scenario: Scenario,
    methods: Sequence[Method],
    protocol: Protocol,
    stream: Sequence[int],
    before_fit: Callable[[Sequence[Outcome]], None] = lambda finished: None,
) -> list[Outcome]:
    """One outcome per method, whatever goes wrong. ``stream`` ends in the replication's number.

    ``before_fit`` gets the outcomes so far before each method starts, in case that never returns.
    """
    number = stream[-1]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        # These concern the code and not the fit, and many are raised only once per process.
        for kind in (DeprecationWarning, PendingDeprecationWarning, ResourceWarning):
            warnings.simplefilter("ignore", kind)
        try:
            sample, problem = generate(scenario, protocol, stream)
        except Exception as error:
            return [Outcome(number, "error", f"in the scenario: {_describe(error)}")] * len(methods)
        outcomes: list[Outcome] = []
        from_scenario = len(caught)
        for method in methods:
            before_fit(outcomes)
            del caught[from_scenario:]
            try:
                outcome = apply_method(method, sample, problem, number)
            except (Exception, SystemExit) as error:
                outcomes.append(Outcome(number, "error", _describe(error)))
            else:
                outcomes.append(_with_warnings(outcome, caught))
    return outcomes


def _with_warnings(outcome: Outcome, caught: list[warnings.WarningMessage]) -> Outcome:
    if not caught:
        return outcome
    stalled = [w for w in caught if issubclass(w.category, ConvergenceWarning)]
    status = "not_converged" if stalled else "warning"
    return replace(outcome, status=status, message=_describe((stalled or caught)[0].message))


def _describe(problem: object) -> str:
    text = f"{type(problem).__name__}: {problem}"[:500]
    return text.encode(errors="replace").decode()
