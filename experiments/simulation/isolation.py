"""Give each method its own copy of all that it is handed.

A read-only flag is not enough: it can be lifted, compiled code may ignore it, and it guards neither
an array's shape nor its base.
"""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from ffasm_core.arrays import Floats
from ffasm_core.curves.container import Curves
from ffasm_core.curves.imputation import CurveModel, DeferredModel
from ffasm_core.scores.fpca import Scores, ScoreSettings

from .data import Estimate, Problem, Sample
from .process import SharedWork, Surroundings, interlude

_Given = TypeVar("_Given", Problem, Sample)
_Subjects = tuple[Floats | Curves, Floats]


@dataclass(frozen=True)
class DeclaredMethod:
    """A method that says what it needs copies of, since they would cost a study a fifth more time.

    ``run`` takes the problem, and the sample too if it ``sees_sample``. Only our own code is
    trusted to be ``read_only``.
    """

    run: Callable[..., Estimate | Mapping[str, object]]
    sees_sample: bool = False
    read_only: bool = False

    def __call__(self, problem: Problem, sample: Sample) -> Estimate | Mapping[str, object]:
        return self.run(problem, sample) if self.sees_sample else self.run(problem)


def arguments_for(method: object, problem: Problem, sample: Sample) -> tuple[Problem, Sample]:
    """Copies of whichever the method could change."""
    if not isinstance(method, DeclaredMethod):
        return own_copy(problem), own_copy(sample)
    if method.read_only:
        return problem, sample
    return own_copy(problem), own_copy(sample) if method.sees_sample else sample


def lock_arrays(problem: Problem) -> None:
    """Make the data read-only, so that a method which writes to them by mistake is told."""
    for array in (problem.curves, problem.y, *(part for split in problem.splits for part in split)):
        _lock(array)


class NewSubjects:
    """A scenario's ``test``. It runs once, in the surroundings that the scenario left.

    ``seed`` is for the global generators. Each caller gets its own copy of the subjects.
    """

    def __init__(self, test: Callable[[], _Subjects], seed: int) -> None:
        self._test, self._seed, self._surroundings = test, seed, Surroundings()

    @cached_property
    def _drawn(self) -> SharedWork[_Subjects]:
        with interlude(self._surroundings, self._seed):
            return SharedWork.do(self._test)

    def __call__(self) -> _Subjects:
        curves, y = self._drawn.take()
        return copy_if_possible(curves), copy_if_possible(y)

    def __deepcopy__(self, memo: dict[int, object]) -> "NewSubjects":
        return self


def own_copy(original: _Given) -> _Given:
    """Of the same class, which may be a scenario's own subclass."""
    if isinstance(original, Problem):
        own = _copy_problem(original)
    else:
        names = [*vars(original), *(field.name for field in fields(original))]
        own = {name: copy_if_possible(getattr(original, name)) for name in dict.fromkeys(names)}
    copy = object.__new__(type(original))
    for name, value in own.items():
        object.__setattr__(copy, name, value)
    return copy


def _copy_problem(original: Problem) -> dict[str, Any]:
    given = {
        f.name: copy_if_possible(getattr(original, f.name)) for f in fields(original) if f.init
    }
    problem = replace(original, **given)
    lock_arrays(problem)
    _lock(problem.grid)
    return vars(problem) | {"_score_source": partial(_copy_scores, original)}


def _copy_scores(original: Problem, settings: ScoreSettings) -> Scores:
    scores = original.scores(settings)
    model = scores.basis.curve_model
    # To copy the model of the gaps would be to fit it, which complete curves never need.
    return deepcopy(scores, {id(model): _ModelCopy(model)} if model else {})


class _ModelCopy(DeferredModel):
    def __init__(self, original: DeferredModel) -> None:
        self._original = original

    @cached_property
    def model(self) -> CurveModel:
        return deepcopy(self._original.model)


def copy_if_possible(value: Any) -> Any:
    """Only what has no copy at all, such as a module or an open file, stays shared."""
    try:
        return deepcopy(value)
    except Exception:  # Each library refuses in its own way.
        if type(value) is dict:
            return {key: copy_if_possible(item) for key, item in value.items()}
        if type(value) in (list, tuple):
            return type(value)(map(copy_if_possible, value))
        return value


def _lock(value: object) -> None:
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
