"""A fit's warnings as sentences for the report, whose advice names flags and not parameters."""

import shlex
from collections.abc import Iterable

from ffasm_core.bayes.inference.chains import ChainConvergenceWarning
from ffasm_core.estimators.cautions.dependence import DependenceWarning
from ffasm_core.estimators.cautions.logarithm import LogarithmWarning
from ffasm_core.estimators.cautions.separation import KeptSeparationWarning, StoppedShortWarning
from ffasm_core.estimators.cautions.trials import TrialsWarning
from ffasm_core.estimators.cautions.truncation import TruncationWarning
from ffasm_core.estimators.cautions.wild import WildValueWarning
from ffasm_core.estimators.training import WeightsWarning
from ffasm_core.families.poisson import UnloggedOffsetWarning
from ffasm_core.penalized.tuning import PathConvergenceWarning
from ffasm_core.scores.diagnostics import UnusableCurvesWarning

USE_EXPOSURE = "if the column is an exposure, give it with --exposure in place of --offset"


def distinct_texts(caught: Iterable[Warning]) -> list[str]:
    """Each warning's own text, once."""
    return list(dict.fromkeys(map(str, caught)))


def for_the_report(caught: Iterable[Warning]) -> list[str]:
    """A sentence for each warning that no table replaces, once."""
    return list(dict.fromkeys(filter(None, map(_sentence, caught))))


def about_a_fold(caught: Iterable[Warning]) -> list[str]:
    """The same, without what the fit to all subjects has said about the weights."""
    return for_the_report(warning for warning in caught if not isinstance(warning, WeightsWarning))


def _sentence(warning: Warning) -> str | None:
    match warning:
        case WildValueWarning(part="curve") | UnusableCurvesWarning():
            return None  # The table of coverage shows these, for every subject and covariate.
        case WildValueWarning(part="y", problem=problem):
            return f"{problem}; correct it if it is wrong, or add --exclude-subject NAME"
        case WildValueWarning(part="scalar", problem=problem):
            return f"{problem}; check its value and unit, or add --exclude-subject NAME"
        case KeptSeparationWarning(problem=problem):
            return f"{problem}; merge its rare levels, or take it out of --keep"
        case StoppedShortWarning(problem=problem):
            return f"{problem}; use --method bayes_ffasm, which keeps such coefficients finite"
        case TruncationWarning(gain=gain):
            problem = "this method cuts off parts of the curves that explain y"
            return f"{problem}; add --full-detail, which {gain}"
        case DependenceWarning(scalar=None, problem=problem):
            return (
                f"{problem}; add --order subject if the names follow time, or else --order COLUMN "
                "or --groups COLUMN"
            )
        case DependenceWarning(scalar=str(name), problem=problem):
            return f"{problem}; add --groups {shlex.quote(name)}, or --keep it"
        case LogarithmWarning(problem=problem):
            return f"{problem}; add --log with its name, and read effects as ratios"
        case UnloggedOffsetWarning(problem=problem):
            return f"{problem}; {USE_EXPOSURE}"
        case TrialsWarning(problem=problem):
            return f"{problem}; add --groups with a column that has each subject's own name"
        case WeightsWarning():
            return _about_weights(warning)
        case PathConvergenceWarning(problem=problem):
            return f"{problem}. From Python, max_iter allows more."
        case ChainConvergenceWarning(problem=problem):
            return f"{problem}. Another --seed shows how much it varies."
    return str(warning)


def _about_weights(warning: WeightsWarning) -> str:
    problem = (
        f"--weights counts copies of subjects, and these weights make {warning.n_subjects} "
        f"subjects count as {warning.total:.6g}"
    )
    if warning.were_rescaled:
        return f"{problem}. That is too few, so they were scaled to a mean of 1"
    return (
        f"{problem}. That misstates how much is known, unless they are counts; if not, add "
        "--relative-weights"
    )
