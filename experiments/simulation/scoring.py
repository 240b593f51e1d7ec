"""Apply one of a study's own metrics to one estimate, or keep that for later ones."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace

import numpy as np

from ffasm_core.estimators.threads import collect_warnings

from .data import Estimate, Sample
from .isolation import copy_if_possible, own_copy
from .metrics import BUILT_IN
from .packing import NotKept, pack
from .process import contained
from .recording import record
from .replication import Fit, Outcome, describe, storable

Metric = Callable[[Estimate, Sample], object]


def score(name: str, metric: Metric, fit: Fit) -> Outcome:
    """The metric's numbers, or its error. It works on copies. Only ``NotKept`` is raised."""
    try:
        with collect_warnings(all_threads=True) as caught, contained(fit.seed):
            result = metric(_standard_copy(fit.estimate), own_copy(fit.sample))
        numbers = result if isinstance(result, Mapping) else {name: result}
        recorded, remarks = record(dict.fromkeys(BUILT_IN, 0.0), numbers)
    except NotKept:
        raise
    except (Exception, SystemExit) as error:
        return Outcome(fit.replication, "error", describe(error))
    remarks += [describe(warning) for warning in caught[:1]]
    values = {column: value for column, value in recorded.items() if column not in BUILT_IN}
    status = "warning" if remarks else "ok"
    return Outcome(fit.replication, status, storable("; ".join(remarks)), metrics=values)


def with_estimate(outcome: Outcome, fit: Fit) -> Outcome:
    """The outcome with its packed estimate, or with a remark on why that cannot be stored."""
    try:
        with collect_warnings(all_threads=True), contained(fit.seed):
            return replace(outcome, estimate=pack(fit.estimate, fit.sample))
    except Exception as error:
        remarks = [outcome.message, f"the estimate is not stored: {describe(error)}"]
        status = "warning" if outcome.status == "ok" else outcome.status
        return replace(outcome, status=status, message="; ".join(filter(None, remarks)))


def _standard_copy(estimate: Estimate) -> Estimate:
    """Whichever way a method wrote them, a metric gets indices and, on one grid, a (G, T) array."""
    own = {k: v if callable(v) else copy_if_possible(v) for k, v in vars(estimate).items()}
    if estimate.selects:
        own["selected"] = estimate.selection()
    if estimate.coef_functions is not None:
        functions = [np.array(beta, dtype=float) for beta in estimate.coef_functions]
        on_one_grid = len({beta.shape for beta in functions}) == 1
        own["coef_functions"] = np.array(functions) if on_one_grid else functions
    standard = copy(estimate)
    vars(standard).update(own)
    return standard
